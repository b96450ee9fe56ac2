"""Units that never fail, with labelled survivors, closed forms and groups, against one-dimensional sums."""

import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.model import specify

TIMES = [1.45, 2.35, 4.12, 7.37, 9.04]
PRIORS = {"rate1": "gamma(2,10)", "w": "beta(1,1)"}
MODEL = lb.Model("exponential+never", priors=PRIORS)


def circuits(can_fail, cannot, unknown):
    """Five failures, and so many survivors at 10 of each kind."""
    return lb.Lifetimes(
        [*TIMES, 10, 10, 10],
        [1] * 5 + [0] * 3,
        [1] * 5 + [can_fail, cannot, unknown],
        component=[1, 1, 0, 0, 0, 1, 2, 0],
    )


def terms(can_fail, cannot, unknown):
    """By the binomial theorem, the posterior is a mixture of gamma(7, b) × beta(p, q): weights, b, p, q."""
    j = np.arange(unknown + 1)
    b, p, q = 10 + sum(TIMES) + 10 * (can_fail + j), 6 + can_fail + j, 1 + cannot + unknown - j
    weight = special.comb(unknown, j) * special.beta(p, q) / b**7.0
    return weight / weight.sum(), b, p, q


@pytest.mark.parametrize("method", ["exact", "quadrature"])
@pytest.mark.parametrize("survivors", [(2, 5, 6), (0, 0, 13), (3, 4, 0), (0, 9, 0)])
def test_survivors_labels_count_against_the_binomial_expansion(method, survivors):
    weight, b, p, q = terms(*survivors)
    rows = lb.fit(MODEL, circuits(*survivors), method).estimates("SELF", ["rate1", "w"])
    assert list(rows.estimate) == pytest.approx([weight @ (7 / b), weight @ (p / (p + q))], rel=1e-6)
    assert set(rows.status) == {"ok"}


def test_a_labelled_survivor_is_predicted_by_its_own_component_against_the_gamma_posterior():
    weight, b, _, _ = terms(2, 5, 6)
    rows = lb.predict(lb.fit(MODEL, circuits(2, 5, 6), "quadrature"), 5)
    remaining = rows[rows.quantity == "remaining-life"].set_index("component")
    assert remaining.probability[1] == pytest.approx(1 - weight @ (b / (b + 5)) ** 7, rel=1e-5)
    assert (remaining.probability[2], remaining.lower[2]) == (0, np.inf)
    assert list(remaining.units) == [6, 2, 5]
    assert set(rows.status) == {"ok"}


def test_a_failure_labelled_as_never_is_refused_only_if_survivors_have_labels():
    def data(survivor):
        return lb.Lifetimes([1, 2, 4, 9], [1, 1, 1, 0], component=[1, 2, 1, survivor])

    with pytest.raises(lb.InputError, match="failure of the component never"):
        lb.fit(MODEL, data(2), "mle")
    plain = lb.Lifetimes([1, 2, 4, 9], [1, 1, 1, 0])
    first, second = (lb.fit(MODEL, one, "exact").estimates("SELF").estimate for one in (data(0), plain))
    assert list(first) == pytest.approx(list(second))


def test_crosscheck_has_exact_as_its_reference():
    rows = lb.crosscheck(MODEL, circuits(2, 5, 6), "SELF", methods=["exact", "quadrature"])
    assert list(rows.verdict) == ["reference", "agrees"] * 2


def test_the_median_and_density_of_one_lots_share_against_its_beta_posterior():
    """By 100 every unit that can fail has done so, but for a chance of 1e-5, so w is beta(7, 15)."""
    data = lb.Lifetimes(
        [1, 2, 4, 7, 9, 100, 2, 3, 5, 8, 12, 15, 100],
        [1] * 5 + [0] + [1] * 6 + [0],
        [1] * 5 + [15] + [1] * 6 + [14],
        columns={"lot": ["A"] * 6 + ["B"] * 7},
    )
    posterior = lb.fit(
        lb.Model("exponential+never", priors=PRIORS, by="lot", shared="rate1"), data, "quadrature"
    )
    (row,) = posterior.estimates("ABS", "w[lot=B]").itertuples()
    assert (row.status, row.estimate) == ("ok", pytest.approx(stats.beta(7, 15).median(), rel=3e-4))
    at = [0.2, 0.3, 0.5]
    assert posterior.density("w[lot=B]", at) == pytest.approx(stats.beta(7, 15).pdf(at), rel=3e-3)


def test_e_bayes_against_the_closed_form_averaged_over_the_hyperprior():
    """With every survivor known not to fail, the rate's posterior given b is gamma(7, b + Σt)."""
    priors = {"mine": {"rate1": "gamma(2,b)", "b": "uniform(5,15)", "w": "beta(1,1)"}}
    rows = lb.sensitivity(
        "exponential+never", circuits(0, 9, 0), priors, "SELF", "rate1", method="quadrature"
    )
    (row,) = rows[rows.prior == "mine, E-Bayes"].itertuples()
    assert row.estimate == pytest.approx(0.7 * np.log((15 + sum(TIMES)) / (5 + sum(TIMES))), rel=1e-6)


@pytest.mark.parametrize("p", [1e-12, 0.005, 0.3, 0.9])
def test_a_quantile_is_scipys_weibull_one_at_its_share_of_those_that_can_fail(p):
    rng = np.random.default_rng(1)
    (shape, scale), w = rng.lognormal(size=(2, 200)), rng.uniform(size=200)
    x = {"shape1": np.log(shape), "scale1": np.log(scale), "w": special.logit(w)}
    expected = stats.weibull_min.ppf(np.minimum(p / w, 1), shape, scale=scale)
    assert Curves(specify("weibull+never").base).quantile(x, p) == pytest.approx(expected, rel=1e-9, abs=0)
