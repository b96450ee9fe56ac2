"""The zoo's other models, each against a likelihood written another way, and their refusals."""

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from tests.zoo.cases import evaluator

pytestmark = pytest.mark.usefixtures("double_precision")

REPAIRS, ENDS = np.array([2.0, 5, 6, 6, 1, 8]), np.array([7.0, 9, 4])
UNIT, TIME = np.repeat(["b", "a", "c"], 3), np.tile([0.0, 1, 3], 3)
WEAR = np.array([0, 1.1, 2.9, 0, 2.2, 5.8, 0, 0.4, 1.6])
STRESS, CYCLES = np.array([400.0, 400, 300, 300, 250, 150]), np.array([30.0, 50, 400, 900, 2000, 2000])
BROKE = np.array([1, 1, 1, 0, 0, 0], bool)
LIVES, CAUSE = np.array([0.5, 1.2, 0.8, 2, 2.5]), np.array([1, 2, 3, 1, 0])


def test_power_law_process_against_scipys_weibull_truncated_at_each_repair():
    """The wait for the next repair is what is left of a Weibull life, given survival to the last one."""
    life, expected = stats.weibull_min(1.4, scale=3), 0
    for repairs, end in [([2, 5, 6, 6], 7), ([1, 8], 9), ([], 4)]:
        expected += life.logpdf(repairs).sum() + life.logsf(end) - life.logsf([0, *repairs]).sum()
    at = evaluator(lb.zoo.power_law_process(REPAIRS, ENDS, age=5))(shape=1.4, scale=3)
    assert at["log_likelihood"] == pytest.approx(expected, rel=1e-12)
    assert at["mean_repairs"] == pytest.approx(-life.logsf(5))
    assert at["repair_rate"] == pytest.approx(life.pdf(5) / life.sf(5))


def test_linear_degradation_against_scipy():
    slope = np.array([2, 1, 0.5])  # of a, b and c
    model = lb.zoo.linear_degradation(UNIT, TIME, WEAR, threshold=10)
    at = evaluator(model)(mu=0.1, sigma=0.6, noise=0.2, slope=slope)
    errors = [0.1, -0.1, 0.2, -0.2, -0.1, 0.1]
    assert at["log_likelihood"] == pytest.approx(stats.norm(0, 0.2).logpdf(errors).sum())
    assert dict(zip(model.coords["unit"], at["life"], strict=True)) == {"a": 5, "b": 10, "c": 20}
    worn_out = stats.lognorm(0.6, scale=np.exp(0.1)).sf(10 / np.array([at["B10"], at["median_life"]]))
    np.testing.assert_allclose(worn_out, [0.1, 0.5])


def test_fatigue_limit_against_scipy_with_run_outs_on_both_sides_of_the_limit():
    def life(stress):
        return stats.lognorm(0.5, scale=np.exp(3.6) * (200 / (stress - 200)) ** 3)

    evaluate = evaluator(lb.zoo.fatigue_limit(STRESS, CYCLES, BROKE, at=220))
    at = evaluate(limit=200, exponent=3, mu=3.6, sigma=0.5)
    expected = life(STRESS[:3]).logpdf(CYCLES[:3]).sum() + life(STRESS[3:5]).logsf(CYCLES[3:5]).sum()
    assert at["log_likelihood"] == pytest.approx(expected, rel=1e-10)
    np.testing.assert_allclose([at["B10"], at["median_life"]], life(220).ppf([0.1, 0.5]))
    assert life(at["strength"]).cdf(2000) == pytest.approx(0.1)
    assert evaluate(limit=230, exponent=3, mu=3.6, sigma=0.5)["B10"] == np.inf


def test_marshall_olkin_against_three_independent_scipy_shocks():
    share = np.array([0.5, 0.2, 0.3])
    shocks = [stats.weibull_min(1.7, scale=2 * part ** (-1 / 1.7)) for part in share]
    expected = sum(
        shock.logpdf(time) if cause == k else shock.logsf(time)
        for time, cause in zip(LIVES, CAUSE, strict=True)
        for k, shock in enumerate(shocks, 1)
    )
    at = evaluator(lb.zoo.marshall_olkin(LIVES, CAUSE, age=1.5))(shape=1.7, scale=2, share=share)
    assert at["log_likelihood"] == pytest.approx(expected, rel=1e-12)
    first, second, both = (shock.sf(1.5) for shock in shocks)
    reliabilities = [at["reliability"], at["reliability1"], at["reliability2"]]
    np.testing.assert_allclose(reliabilities, [first * second * both, first * both, second * both])


@pytest.mark.parametrize("shape", [0.4, 1, 2.5])
def test_discrete_weibull_against_scipys_density_integrated_over_each_demand(shape):
    life = stats.weibull_min(shape, scale=6)
    at = evaluator(lb.zoo.discrete_weibull([1, 3, 8, 10], [1, 1, 1, 0], mission=4))(shape=shape, scale=6)
    chances = [integrate.quad(life.pdf, n - 1, n)[0] for n in (1, 3, 8)]
    assert at["log_likelihood"] == pytest.approx(np.log(chances).sum() + life.logsf(10), rel=1e-8)
    np.testing.assert_allclose([at["q"], at["reliability"]], life.sf([1, 4]))


@pytest.mark.parametrize(
    ("build", "values"),
    [
        (lambda c: lb.zoo.power_law_process(c * REPAIRS, c * ENDS), lambda c: {"shape": 2, "scale": 3 * c}),
        (
            lambda c: lb.zoo.marshall_olkin(c * LIVES, CAUSE),
            lambda c: {"shape": 2, "scale": 3 * c, "share": [0.5, 0.25, 0.25]},
        ),
        (
            lambda c: lb.zoo.fatigue_limit(c * STRESS, c * CYCLES, BROKE),
            lambda c: {"limit": 200 * c, "exponent": 3, "mu": 3 + np.log(c), "sigma": 0.5},
        ),
        (
            lambda c: lb.zoo.linear_degradation(UNIT, c * c * TIME, c * WEAR, 10 * c),
            lambda c: {"mu": -np.log(c), "sigma": 1, "noise": 0.2 * c, "slope": np.array([2, 1, 0.5]) / c},
        ),
    ],
)
def test_a_change_of_units_changes_the_prior_by_its_jacobian_alone(build, values):
    before, after = (evaluator(build(c))(**values(c))["log_prior"] for c in (1.0, 3600.0))
    ratios = np.hstack(
        [np.divide(values(3600.0)[name], value) for name, value in values(1.0).items() if name != "mu"]
    )
    assert after + np.log(ratios).sum() == pytest.approx(before, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "arguments", "word"),
    [
        ("emed", ([1, np.nan],), "positive"),
        ("emed", ([1], 3, "flat"), "Unknown prior"),
        ("weibull", ([0, 1],), "positive"),
        ("eiwd_mixture", ([1, 2], [0, 1], 3, 4), "components"),
        ("eiwd_mixture", ([1, 2], [1, 2], 3, 4, 1, "gamma"), "pairs a and b"),
        ("eiwd_mixture", ([1, 2], [1], 3, 4), "for each"),
        ("marshall_olkin", ([1, 2, 3], [1, 2]), "for each"),
        ("weibull", ([[1, 1], [2, 1]],), "one column"),
        ("weibull_lomax", ([1, 2], [1, 3], 0), "components"),
        ("power_law_process", (ENDS, REPAIRS), "latest end"),
        ("linear_degradation", (UNIT, TIME, WEAR + 5, 10), "from 0"),
        ("linear_degradation", (UNIT, TIME, -WEAR, 10), "rises"),
        ("fatigue_limit", ([2, 1], [1, 2], ["Failed", "Censored"]), "True or False"),
        ("marshall_olkin", ([1, 2], [1, 4]), "cause"),
        ("discrete_weibull", ([0, 2],), "from 1"),
        ("discrete_weibull", ([1.5, 2],), "whole"),
    ],
)
def test_data_that_would_be_misread_are_refused(name, arguments, word):
    with pytest.raises(ValueError, match=word):
        getattr(lb.zoo, name)(*arguments)
