"""The general methods on targets written in plain NumPy, which know nothing of lifetimes."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

from lifebayes.errors import ImproperPosteriorError, NotApplicableError
from lifebayes.inference.methods import solve
from lifebayes.inference.problem import Problem
from lifebayes.inference.target import Target
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import POSITIVE, REAL, UNIT_INTERVAL

SAMPLE = np.random.default_rng(3).normal(-2.0, 1.5, 20)
N, MEAN, SQUARES = len(SAMPLE), SAMPLE.mean(), len(SAMPLE) * SAMPLE.var()
# Under the prior 1/variance (Gelman et al., Bayesian Data Analysis, section 3.2):
POSTERIORS = {
    "mean": stats.t(N - 1, MEAN, np.sqrt(SQUARES / (N - 1) / N)),
    "variance": stats.invgamma((N - 1) / 2, scale=SQUARES / 2),
}


class NormalSample(Target):
    def __init__(self, sample):
        super().__init__({"mean": REAL, "variance": POSITIVE})
        self.sample = np.asarray(sample)

    def log_likelihood_at(self, x):
        squares = len(self.sample) * (self.sample.var() + (self.sample.mean() - x["mean"]) ** 2)
        log_variance = x["variance"]
        return -(len(self.sample) * (np.log(2 * np.pi) + log_variance) + squares * np.exp(-log_variance)) / 2

    def log_prior_at(self, x):
        return -x["variance"]


class StudentLocation(Target):
    """One observation, 3, from Student's t about `centre`. Under a flat prior the posterior is that t."""

    def __init__(self, freedom):
        super().__init__({"centre": REAL})
        self.freedom = freedom

    def log_likelihood_at(self, x):
        return -(self.freedom + 1) / 2 * np.log1p((x["centre"] - 3) ** 2 / self.freedom)

    def log_prior_at(self, x):
        return 0.0


class Coin(Target):
    """Seven heads and three tails, under a beta(2, 2) prior."""

    def __init__(self):
        super().__init__({"p": UNIT_INTERVAL})

    def log_likelihood_at(self, x):
        return 7 * special.log_expit(x["p"]) + 3 * special.log_expit(-x["p"])

    def log_prior_at(self, x):
        return special.log_expit(x["p"]) + special.log_expit(-x["p"])


def solved(target, method):
    return solve(Problem(target), method)


@pytest.mark.parametrize("name", POSTERIORS)
def test_quadrature_gives_the_normal_posteriors_of_scipy(name):
    solution, truth = solved(NormalSample(SAMPLE), "quadrature"), POSTERIORS[name]
    (row,) = solution.estimate_rows("SELF", name, advise=True)
    assert row["status"] == "ok"
    assert (row["estimate"], row["risk"]) == pytest.approx((truth.mean(), truth.var()), rel=1e-6)
    interval = solution.interval_rows(name, 0.9, advise=True)[0]
    assert (interval["lower"], interval["upper"]) == pytest.approx(truth.interval(0.9), rel=1e-3)


def test_a_function_of_the_parameters_has_its_closed_form():
    sd = Quantity("sd", lambda x: x["variance"] / 2, POSITIVE)
    (row,) = solved(NormalSample(SAMPLE), "quadrature").estimate_rows("SELF", [sd])
    truth = np.sqrt(SQUARES / 2) * special.gamma((N - 2) / 2) / special.gamma((N - 1) / 2)
    assert row["estimate"] == pytest.approx(truth, rel=1e-6)


def test_a_probability_has_the_beta_posterior_of_scipy():
    (row,) = solved(Coin(), "quadrature").estimate_rows("SELF", None)
    assert (row["estimate"], row["risk"]) == pytest.approx(stats.beta(9, 5).stats(), rel=1e-6)


def test_tierney_kadane_gives_its_formula_worked_by_hand():
    def laplace(power):
        """Of variance^power times the posterior, whose peak is at the sample's mean and SQUARES / (2a)."""
        a = N / 2 + 1 - power
        variance = SQUARES / (2 * a)
        return variance**-a * np.exp(-a) * np.sqrt(variance / N * variance**2 / a)

    mean, variance = solved(NormalSample(SAMPLE), "tierney-kadane").estimate_rows("SELF", None)
    assert mean["status"] == variance["status"] == "ok"
    assert mean["estimate"] == pytest.approx(MEAN, rel=1e-6)
    first, second = laplace(1) / laplace(0), laplace(2) / laplace(0)
    assert (variance["estimate"], variance["risk"]) == pytest.approx((first, second - first**2), rel=1e-6)
    assert variance["estimate"] == pytest.approx(POSTERIORS["variance"].mean(), rel=0.05)


def test_lindley_by_differences_gives_its_formula_worked_by_hand():
    """With v the variance's MLE, the prior takes 2v/N away, and the third derivatives add 4v/N and v/N."""
    mean, variance = solved(NormalSample(SAMPLE), "lindley").estimate_rows("SELF", None)
    expected = MEAN, SAMPLE.var() * (1 + 3 / N)
    assert (mean["estimate"], variance["estimate"]) == pytest.approx(expected, rel=1e-6)


def test_mle_gives_the_sample_moments_and_their_textbook_errors():
    solution, variance = solved(NormalSample(SAMPLE), "mle"), SAMPLE.var()
    rows = solution.estimate_rows("SELF", None)
    assert [row["estimate"] for row in rows] == pytest.approx([MEAN, variance], rel=1e-8)
    errors = [np.sqrt(variance / N), variance * np.sqrt(2 / N)]
    assert [row["standard_error"] for row in rows] == pytest.approx(errors, rel=1e-5)
    greatest = stats.norm(MEAN, SAMPLE.std()).logpdf(SAMPLE).sum()
    assert solution.provenance()["log_likelihood"] == pytest.approx(greatest)


@pytest.mark.parametrize("method", ["quadrature", "tierney-kadane"])
@pytest.mark.parametrize(("target", "name"), [(StudentLocation(1), "centre"), (NormalSample([1, 4]), "mean")])
def test_a_cauchy_posterior_has_no_mean(target, name, method):
    (row,) = solved(target, method).estimate_rows("SELF", name)
    assert row["status"] == "undefined"
    assert np.isnan(row["estimate"])


def test_a_cauchy_posterior_has_the_interval_of_scipy():
    interval = solved(StudentLocation(1), "quadrature").interval_rows(None, 0.9)[0]
    assert interval["status"] == "ok"
    assert (interval["lower"], interval["upper"]) == pytest.approx(stats.cauchy(3).interval(0.9), rel=1e-3)


def test_a_t_with_two_degrees_of_freedom_has_a_mean_and_no_variance():
    (row,) = solved(StudentLocation(2), "quadrature").estimate_rows("SELF", None)
    assert row["estimate"] == pytest.approx(3, rel=1e-4)
    assert np.isnan(row["risk"])
    assert "its risk does not" in row["note"]


@pytest.mark.parametrize("method", ["quadrature", "tierney-kadane"])
def test_an_improper_posterior_is_refused(method):
    with pytest.raises(ImproperPosteriorError, match="does not fall away"):
        solved(NormalSample([1.0]), method)


@pytest.mark.parametrize("method", ["exact", "mps"])
def test_a_method_that_needs_an_extra_declines(method):
    with pytest.raises(NotApplicableError, match=f"{method} .* Use nuts"):
        solved(NormalSample(SAMPLE), method)


def test_a_solution_survives_pickling():
    solution = solved(Coin(), "quadrature")
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.estimate_rows("SELF", "p") == solution.estimate_rows("SELF", "p")
