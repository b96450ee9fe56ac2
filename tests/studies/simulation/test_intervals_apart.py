"""An interval counts in a study even where the estimate beside it is undefined."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.report.tables.simulation_intervals import interval_table
from lifebayes.studies.simulation.replicate import Replicator


def test_intervals_without_estimates_against_the_gamma_posterior(tmp_path):
    """With two failures the rate is gamma(2, total time), which has no E[1/rate²] and so no QLF estimate."""
    given = {"priors": "jeffreys", "methods": "exact", "losses": "QLF", "replications": 20, "level": 0.6}
    study = lb.Study("exponential", truth={"rate": 2}, schemes=["type-2(9,2)", "type-2(5,2)"], **given)
    rows = lb.simulate(study, workers=1, out=tmp_path)
    row = rows.to_dict("records")[0]
    totals = [data.lower @ data.count for data, _ in (Replicator(study).draw(0, n) for n in range(20))]
    lower, upper = stats.gamma(2, scale=1 / np.array(totals)).interval(0.6)
    assert (row["used"], row["failed"], row["intervals_used"], row["hdi_intervals_used"]) == (0, 20, 20, 20)
    assert np.isnan(row["mean"]) and row["coverage"] == np.mean((lower <= 2) & (upper >= 2))
    assert row["length"] == pytest.approx(np.mean(upper - lower), rel=1e-4)
    assert [line[-1] for line in interval_table([row])] == ["used", "20", "20"]
    assert [best["note"] for best in rows.attrs["best"] if best["measure"] == "length"] == [""]
    pd.testing.assert_frame_equal(lb.simulate(study, workers=1, out=tmp_path), rows, check_exact=True)
