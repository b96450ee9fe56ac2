import math

import pytest

import lifebayes as lb
from lifebayes.report.tables.formats import render
from lifebayes.report.tables.weibull_lomax import weibull_lomax_layout
from lifebayes.studies.refereeing.published import weibull_lomax
from lifebayes.studies.refereeing.published.entries import read_entries


def test_the_design_is_the_papers():
    about = weibull_lomax.study().description()
    assert (about["truth"], about["replications"]) == ({"alpha1": 2, "alpha2": 3, "p": 0.45}, 1000)
    assert [lb.schemes.as_scheme(scheme).units for scheme in about["schemes"]] == [30, 30, 50, 50]
    assert [list(priors.values()) for priors in about["priors"].values()] == [
        ["gamma(0.2,0.35)", "gamma(0.12,0.15)", "beta(1.5,3.5)"],
        ["jeffreys", "jeffreys", "uniform"],
    ]


def test_every_printed_cell_gets_its_own_simulated_value_and_yardstick(tmp_path):
    rows = weibull_lomax.reproduce(replications=2, workers=1, out=tmp_path)
    simulated = lb.simulate(weibull_lomax.study(2), out=tmp_path)
    simulated = simulated.set_index(["scheme", "prior", "method", "loss", "quantity"]).sort_index()
    assert list(rows["claimed"]) == [float(cell["printed"]) for cell in read_entries("weibull-lomax")]
    for row in rows[rows["method"] != "mle"].itertuples():
        for method, value in ((row.method, row.computed), ("quadrature", row.quadrature)):
            own = simulated.loc[(row.scheme, row.prior, method, row.loss, row.quantity), row.field]
            assert value == pytest.approx(own, nan_ok=True)
    assert set(rows["verdict"]) == {"not-checkable"}  # two replications prove nothing
    impossible = rows[rows["cause"].str.contains("below the squared bias")]
    assert list(impossible["printed"]) == ["0.09753"]
    text = render(weibull_lomax_layout(rows), "table")
    assert all(printed in text for printed in rows["printed"]) and max(map(len, text.splitlines())) <= 100


@pytest.mark.parametrize(
    ("field", "claimed", "value", "error", "verdict"),
    [
        ("mean", 2.1, 2.15, 0.02, "matches"),
        ("mean", 2.1, 2.25, 0.02, "differs"),
        ("mean", 2.1, 3.0, 0.5, "not-checkable"),
        ("mse", 1.7, 1.9, 0.1, "matches"),
        ("mse", 0.014, 1.9, 0.6, "differs"),
        ("mse", 1.0, 1.9, 0.6, "not-checkable"),
        ("mse", 1.0, math.nan, math.nan, "not-checkable"),
    ],
)
def test_a_large_monte_carlo_error_never_makes_a_match(field, claimed, value, error, verdict):
    own = {field: value, f"{field}_error": error, "used": 1000, "truth": 2}
    assert weibull_lomax._verdict(claimed, own, field)[0] == verdict


@pytest.mark.slow
def test_the_mle_against_a_separate_simulation_of_20000_life_tests():
    """The reference values were found without lifebayes, and are rounded to the digits given."""
    study = lb.Study(
        "weibull-lomax",
        truth={"alpha1": 2, "alpha2": 3, "p": 0.45},
        fixed={"theta1": 0.5, "theta2": 1.5},
        schemes="progressive(1*25)",
        methods="mle",
        replications=2000,
    )
    rows = lb.simulate(study, workers=1)
    assert (abs(rows["mean"] - [2.48, 3.35, 0.441]) < 4 * rows["mean_error"]).all()
    assert (abs(rows["mse"] - [1.9, 2.1, 0.0143]) < 4 * rows["mse_error"]).all()
