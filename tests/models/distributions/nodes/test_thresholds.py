"""Thresholds, bounded ranges, and families made of others, against SciPy and closed forms."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.errors import ImproperPosteriorError, NotApplicableError

TIMES = np.array([2.3, 2.5, 2.9, 3.4, 3.8, 4.9, 7.1])
DATA, TIED = lb.Lifetimes(TIMES), lb.Lifetimes([3, 3, 3, 4, 5, 7, 9])
TWO = {"a": "positive", "b": "positive"}


@pytest.mark.parametrize(
    ("name", "values", "theirs"),
    [
        ("shifted(weibull)", {"shape": 0.7, "scale": 2, "threshold": 3}, stats.weibull_min(0.7, 3, 2)),
        ("exponentiated(weibull)", {"shape": 1.7, "scale": 2, "alpha": 3}, stats.exponweib(3, 1.7, 0, 2)),
        ("inverse(gamma)", {"shape": 3.5, "rate": 2}, stats.invgamma(3.5, scale=2)),
    ],
)
def test_families_made_of_others_against_scipy(name, values, theirs):
    ours, p = lb.Model(name).at(**values), np.array([0.001, 0.4, 0.999])
    np.testing.assert_allclose(ours.quantile(p), t := theirs.ppf(p), rtol=1e-9)
    np.testing.assert_allclose(ours.reliability([1, *t]), theirs.sf([1, *t]), rtol=1e-9)
    np.testing.assert_allclose(ours.density([1, *t]), theirs.pdf([1, *t]), rtol=1e-9)
    assert ours.mttf() == pytest.approx(theirs.mean(), rel=1e-7)


@pytest.mark.parametrize(
    ("formula", "support", "mean"),
    [
        ({"log_cdf": lambda t, a, b: pt.log(1 - (1 - t**a) ** b)}, (0, 1), 3 * special.beta(1.5, 3)),
        ({"log_cdf": lambda t, a, b: a * pt.log(t / b)}, (0, "b"), stats.powerlaw(2, scale=3).mean()),
        ({"log_survival": lambda t, a, b: pt.log((b / t) ** a)}, ("b", np.inf), stats.pareto(2, 0, 3).mean()),
        (
            {"log_cdf": lambda t, a, b: -a * (-pt.log(t)) ** b},
            (0, 1),
            stats.weibull_min(3, scale=2 ** (-1 / 3)).expect(lambda y: np.exp(-y)),
        ),
    ],
    ids=["kumaraswamy", "power", "pareto", "unit-weibull"],
)
def test_a_textbook_form_gets_its_range_and_scipys_mean(formula, support, mean):
    family = lb.Family("mine", TWO, **formula)
    assert family.support == support
    assert lb.Model(family).at(a=2, b=3).mttf() == pytest.approx(mean, rel=1e-7)


def test_the_logarithm_of_a_negated_factor_of_unknown_sign():
    family = lb.Family("mine", TWO, log_cdf=lambda t, a, b: -a * pt.exp(b * pt.log(-pt.log(t))))
    assert lb.Model(family).at(a=2, b=3).reliability(0.5) == pytest.approx(-np.expm1(-2 * np.log(2) ** 3))


def test_an_end_that_is_no_parameter_is_refused_with_the_remedy():
    with pytest.raises(lb.InputError, match="that end as a parameter of its own"):
        lb.Family("mine", TWO, log_survival=lambda t, a, b: pt.log(1 - a * t / b) / a)


def test_times_outside_a_known_range_are_refused():
    with pytest.raises(lb.InputError, match="lie below 1"):
        lb.fit("kumaraswamy", DATA, "mle")


def test_paretos_maximum_is_at_the_first_failure_and_has_no_wald_interval():
    posterior = lb.fit("pareto", DATA, "mle")
    rows = posterior.estimates()
    np.testing.assert_allclose(rows["estimate"], [1 / np.log(TIMES / 2.3).mean(), 2.3], rtol=1e-6)
    assert rows["standard_error"].isna().all()
    with pytest.raises(NotApplicableError, match="not regular"):
        posterior.intervals()


@pytest.mark.parametrize("method", ["lindley", "tierney-kadane"])
@pytest.mark.parametrize("name", ["pareto", "shifted(exponential)"])
def test_expansions_decline_where_the_problem_is_not_regular(name, method):
    with pytest.raises(NotApplicableError, match="not regular"):
        lb.fit(name, DATA, method).estimates()


def test_a_shifted_exponential_against_its_marginal_posterior():
    model = lb.Model("shifted(exponential)", priors={"rate": "gamma(2,1)"})
    marginal = stats.uniform(0, 2.3)

    def moment(power):
        return marginal.expect(lambda g: g**power * (1 + TIMES.sum() - 7 * g) ** -9.0, epsabs=0)

    found = lb.fit(model, DATA, "quadrature").estimates(of="threshold")
    assert found["estimate"][0] == pytest.approx(moment(1) / moment(0), rel=1e-6)


def test_an_interior_maximum_against_scipys_fit():
    t = stats.weibull_min(3, 5, 2).ppf(np.linspace(0.01, 0.99, 50))
    shape, threshold, scale = stats.weibull_min.fit(t, 3, loc=5, scale=2)
    rows = lb.fit("shifted(weibull)", lb.Lifetimes(t), "mle").estimates()
    np.testing.assert_allclose(rows["estimate"], [shape, scale, threshold], rtol=1e-3)


@pytest.mark.parametrize("name", ["shifted(weibull)", "shifted(lognormal)"])
def test_ties_at_the_first_failure_make_the_posterior_improper(name):
    with pytest.raises(ImproperPosteriorError, match="3 failures are tied at 3"):
        lb.fit(name, TIED, "quadrature")


@pytest.mark.slow
def test_a_prior_that_keeps_the_density_finite_makes_up_for_ties():
    model = lb.Model("shifted(weibull)", priors={"shape": "uniform(1,20)"})
    row = lb.fit(model, TIED, "quadrature").estimates(of="threshold").iloc[0]
    assert row["status"] == "ok"
    assert 0 < row["estimate"] < 3


ROUNDED = lb.Lifetimes(lower=np.arange(3, 10), upper=np.arange(4, 11), count=[30, 12, 8, 5, 3, 2, 1])


def test_a_maximum_at_the_start_of_the_first_interval_is_the_geometric_distributions():
    whole_steps = ROUNDED.count @ np.arange(7)
    rows = lb.fit("shifted(exponential)", ROUNDED, "mle").estimates()
    np.testing.assert_allclose(rows["estimate"], [np.log1p(61 / whole_steps), 3], rtol=1e-5)


@pytest.mark.slow
def test_a_posterior_whose_mode_is_on_a_corner_against_a_grid_in_scipy():
    model = lb.Model("shifted(exponential)", priors={"rate": "gamma(2,1)"})
    rate, threshold = np.meshgrid(np.linspace(0.1, 2.5, 300), np.linspace(2, 4, 2001))
    weight, life = stats.gamma(2).pdf(rate), stats.expon(threshold, 1 / rate)
    for low, high, count in zip(ROUNDED.lower, ROUNDED.upper, ROUNDED.count, strict=True):
        weight *= (life.sf(low) - life.sf(high)) ** count
    rows = lb.fit(model, ROUNDED, "quadrature").estimates()
    expected = [np.average(one, weights=weight) for one in (rate, threshold)]
    np.testing.assert_allclose(rows["estimate"], expected, rtol=1e-3)


def test_a_family_with_a_range_of_its_own_cannot_be_shifted():
    with pytest.raises(lb.InputError, match="has a range of its own"):
        lb.Model("shifted(shifted(weibull))")
