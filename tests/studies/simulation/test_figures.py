"""A study's absolute errors, lengths, durations and ranking of schemes, against exponential theory."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb
from lifebayes.studies.simulation.ranking import best_schemes
from lifebayes.studies.simulation.replicate import Replication, Replicator
from lifebayes.studies.simulation.results import Results


def test_mae_length_and_duration_against_exponential_theory():
    """With r of n failed, the MLE is inverse gamma, and the test lasts a sum of exponential spacings."""
    sizes = {"type-2(10,8)": (10, 8), "type-2(40,8)": (40, 8), "complete(30)": (30, 30)}
    study = lb.Study("exponential", truth={"rate": 2}, schemes=[*sizes], methods="mle", replications=300)
    rows = lb.simulate(study, workers=1)
    for row, (n, r) in zip(rows.itertuples(), sizes.values(), strict=True):
        mle, spacings = stats.invgamma(r, scale=2 * r), 1 / (2 * np.arange(n, n - r, -1))
        assert abs(row.mae - mle.expect(lambda x: abs(x - 2))) < 4 * row.mae_error
        assert abs(row.length - mle.mean() * 2 * np.sinh(1.959964 / np.sqrt(r))) < 4 * row.length_error
        assert abs(row.duration - spacings.sum()) < 4 * row.duration_error
        assert row.duration_error == pytest.approx(np.sqrt(spacings @ spacings / 300), rel=0.25)
        assert np.isnan(row.hdi_length)
    assert [(one["measure"], one["scheme"], one["clear"]) for one in rows.attrs["best"]] == [
        ("mse", "complete(30)", True),
        ("length", "complete(30)", True),
        ("duration", "type-2(40,8)", True),
        ("trace", "complete(30)", True),
        ("determinant", "complete(30)", True),
    ]


def test_hdis_and_new_losses_against_scipys_gamma_on_each_replication():
    study = lb.Study(
        "exponential",
        truth={"rate": 2},
        schemes="type-2(8,5)",
        priors="jeffreys",
        methods=["exact", "tierney-kadane"],
        losses=["ABS", "balanced(SELF,0.3)"],
        replications=8,
        level=0.6,
    )
    median, mean, declined, approximate = lb.simulate(study, workers=1).itertuples()
    samples = [Replicator(study).draw(0, number)[0] for number in range(8)]
    totals, unit = np.array([data.lower @ data.count for data in samples]), stats.gamma(5)
    below = optimize.brentq(lambda p: unit.pdf(unit.ppf(p)) - unit.pdf(unit.ppf(p + 0.6)), 1e-6, 0.39)
    lower, upper = unit.ppf([below, below + 0.6])[:, None] / totals
    assert median.hdi_length == pytest.approx(np.mean(upper - lower), rel=1e-4)
    assert median.hdi_coverage == np.mean((lower < 2) & (upper > 2))
    assert median.length == pytest.approx(np.mean(np.ptp(unit.interval(0.6)) / totals), rel=1e-4)
    assert median.mae == pytest.approx(np.abs(unit.median() / totals - 2).mean(), rel=1e-8)
    assert mean.mean == pytest.approx(np.mean(5 / totals), rel=1e-7)  # the MLE is the posterior mean
    assert approximate.mean == pytest.approx(mean.mean, rel=0.02)
    assert declined.failed == 8 and "Use nuts or quadrature" in declined.note
    assert declined.duration == median.duration


def test_any_kind_of_interval_gets_its_columns():
    results = Results(lb.Study("exponential", truth={"rate": 2}, schemes="complete(5)", replications=2))
    for number, ends in enumerate([(1.0, 3.0), (3.0, 7.0)]):
        results.add(Replication(0, number, np.ones((1, 3)), [], {"bootstrap-t": np.array([ends])}))
    (row,), _ = results.summary()
    assert (row["bootstrap_t_length"], row["bootstrap_t_coverage"]) == (3, 0.5)


@pytest.mark.parametrize(
    ("figures", "best", "clear"),
    [
        ([(1.5, 0.1), (1.0, 0.1)], "1", True),
        ([(1.2, 0.1), (1.0, 0.1)], "1", False),
        ([(1.5, 0.1), (1.0, 0.1), (2.0, 0.9)], "1", False),  # the third might yet be best
        ([(1.0, 0.0), (1.0 - 1e-12, 0.0)], "0", False),  # equal but for rounding
        ([(2.0, np.nan), (1.0, np.nan)], "1", False),
    ],
)
def test_a_lead_is_clear_only_beyond_two_errors_of_every_difference(figures, best, clear):
    common = {"prior": "p", "method": "exact", "loss": "ELF", "quantity": "rate", "failed": 0}
    rows = [common | {"scheme": str(n), "risk": v, "risk_error": e} for n, (v, e) in enumerate(figures)]
    (found,) = best_schemes(rows)
    assert (found["scheme"], found["clear"], found["note"]) == (best, clear, "")
    assert "may not be comparable" in best_schemes([rows[0] | {"failed": 1}, *rows[1:]])[0]["note"]
