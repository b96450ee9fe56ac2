import functools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.studies.refereeing.published.entries import read_entries
from lifebayes.studies.refereeing.published.weibull import sample

reproduce = functools.cache(lb.reproduce)


def matches(rows):
    return int((rows["verdict"] == "matches").sum()), len(rows)


@pytest.mark.parametrize("paper", ["emed", "weibull", "eiwd-mixture"])
def test_every_printed_cell_has_a_row_and_only_differences_have_causes(paper):
    rows = reproduce(paper)
    assert list(rows["printed"]) == [cell["printed"] for cell in read_entries(paper)]
    assert ((rows["cause"] != "") == (rows["verdict"] == "differs")).all()
    assert any("olerance" in note for note in rows.attrs["notes"])


def test_emed_matches_all_but_the_elf_risks():
    rows = reproduce("emed")
    elf = rows["loss"].str.endswith("ELF") & ~rows["loss"].str.endswith("SELF") & (rows["field"] == "risk")
    assert matches(rows[~elf]) == (224, 224) and matches(rows[elf]) == (0, 64)
    assert rows[elf]["cause"].str.contains("-ln B").all()
    assert rows["note"].str.contains("Within the tolerance").sum() == 1


def test_emed_elf_risk_against_scipy():
    row = reproduce("emed").query("table == 5 and beta == 3 and loss == 'ELF'").iloc[0]
    rate = -stats.gamma(2, scale=3).logcdf(lb.read("carbon-fibre").lower).sum()
    assert row["computed"] == pytest.approx(special.digamma(101) - math.log(100), rel=1e-9)
    assert row["claimed"] - row["computed"] == pytest.approx(math.log(rate), abs=1e-5)


def test_weibull_counts():
    rows = reproduce("weibull")
    shape = rows.query("4 <= table <= 6")
    assert matches(shape.query("field == 'estimate'")) == (107, 108)
    assert matches(shape.query("field == 'risk'")) == (108, 108)
    estimates = rows.query("field == 'estimate'")
    assert [matches(estimates[estimates["table"] == t])[0] for t in (3, 7, 8, 9)] == [24, 71, 23, 49]


def test_weibull_table_8_follows_other_priors():
    rows = reproduce("weibull").query("table == 8 and field == 'estimate'")
    assert rows.query("prior == 'gamma'")["cause"].str.contains("gamma(0.53,3.38)", regex=False).sum() == 23
    assert rows.query("prior == 'gumbel2'")["cause"].str.contains("gumbel2(0.64)", regex=False).all()


def test_weibull_gumbel_column_is_nearer_to_4_5_than_to_the_stated_4_51():
    rows = reproduce("weibull").query("table == 4 and prior == 'gumbel2' and true_shape == 0.8")
    rows = rows.query("field == 'estimate'")
    model = lb.Model("weibull", priors={"shape": "gumbel2(4.5)", "scale": "gumbel2(2.17)"})
    other = lb.fit(model, sample(10, 0.8, 0.5), "lindley-diagonal").estimates(list(rows["loss"]), "shape")
    assert np.abs(other["estimate"].to_numpy() - rows["claimed"]).max() < 1e-4
    assert np.abs(rows["computed"] - rows["claimed"]).min() > 3e-4


def test_weibull_exact_column_against_scipy_quad():
    rows = reproduce("weibull").query("n == 10 and true_shape == 0.8 and true_scale == 0.5")
    rows = rows.query("prior == 'jeffreys' and loss == 'SELF' and field == 'estimate'").set_index("quantity")
    x = sample(10, 0.8, 0.5).lower

    def moment(power):  # the scale integrates out in closed form
        return integrate.quad(
            lambda k: k ** (8 + power) * np.prod(x**k) / np.sum(x**k) ** 10, 0, 8, epsabs=0
        )[0]

    assert rows.loc["shape", "exact"] == pytest.approx(moment(1) / moment(0), rel=1e-6)
    assert math.isnan(rows.loc["scale", "exact"])
    assert list(rows.loc["scale", ["verdict", "exact_status"]]) == ["matches", "undefined"]


def test_weibull_negative_risks_never_pass_as_ok():
    negative = reproduce("weibull").query("computed < 0")
    assert len(negative) > 20 and set(negative["status"]) <= {"unreliable", "undefined"}


def test_eiwd_is_checked_against_itself():
    rows = reproduce("eiwd-mixture")
    assert set(rows[rows["loss"].isin(["SELF", "QLF"])]["verdict"]) == {"not-checkable"}
    assert [matches(rows[rows["loss"] == loss])[0] for loss in ("PLF", "WBLF", "WLF")] == [18, 21, 0]
    row = rows.query("prior == 'uniform' and quantity == 'w' and loss == 'PLF' and field == 'estimate'").iloc[
        0
    ]
    assert row["computed"] == pytest.approx(math.sqrt(0.3875**2 + 0.0035), abs=1e-4)
    assert "exchanged" in row["cause"]
    assert (
        rows.query("field == 'risk' and claimed > 0.9")["note"].str.contains("ten times").tolist()
        == [True] * 4
    )
