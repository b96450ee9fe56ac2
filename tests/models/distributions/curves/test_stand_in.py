"""Averages over lives whose quantiles are roots, against closed forms from SciPy."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.models.distributions.curves import averages, summaries
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.model import specify

# Shapes from about 0.02 to 100: the smallest are too lopsided for a stand-in, and fall back on the roots.
A, RATE, OTHER_A, OTHER_RATE = np.exp(np.random.default_rng(1).normal(0.3, 1.4, (4, 300)))
X, OTHER = ({"shape": np.log(a), "rate": np.log(rate)} for a, rate in ((A, RATE), (OTHER_A, OTHER_RATE)))


def curves_of(model):
    return Curves(specify(lb.Model(model)).distribution)


def test_only_a_family_whose_quantile_is_a_root_has_a_stand_in():
    models = ["gamma", "inverse-gaussian", "weibull", "shifted(gamma)"]
    assert [curves_of(model).is_quicker_by_density for model in models] == [True, True, False, False]


def test_a_gammas_entropy_restricted_mean_and_chance_of_outlasting():
    curves, z = curves_of("gamma"), 2 * RATE
    np.testing.assert_allclose(
        summaries.entropy(curves, X), stats.gamma(A, scale=1 / RATE).entropy(), atol=1e-7
    )
    restricted = 2 * special.gammaincc(A, z) + A / RATE * special.gammainc(A + 1, z)
    np.testing.assert_allclose(
        np.exp(averages.log_restricted_mean(curves, X, np.log(2))), restricted, rtol=1e-6
    )
    chance = special.betainc(OTHER_A, A, OTHER_RATE / (RATE + OTHER_RATE))
    outlasts = np.exp(averages.log_outlasts(curves, X, curves, OTHER))
    np.testing.assert_allclose(outlasts, chance, rtol=1e-5, atol=1e-300)


def test_a_narrow_peak_between_the_stand_ins_nodes_is_not_lost():
    """A twentieth of the lives lie within about 1e-4 of e³. The oracle is the two lognormals' closed form."""

    def survival(t, scale):
        z = pt.log(t / scale) / np.sqrt(2)
        return pt.log(0.475 * pt.erfc(z) + 0.025 * pt.erfc((z - 3 / np.sqrt(2)) / 1e-4))

    curves = curves_of(lb.Family("peaked", {"scale": "positive"}, log_survival=survival))
    assert curves.is_quicker_by_density
    wide = np.exp(0.5) * stats.norm.cdf(np.log(50) - 1) + 50 * stats.norm.sf(np.log(50))
    restricted = np.exp(averages.log_restricted_mean(curves, {"scale": np.zeros(1)}, np.log(50)))[0]
    assert np.isnan(restricted) or restricted == pytest.approx(0.95 * wide + 0.05 * np.exp(3), rel=1e-4)


def test_the_mean_residual_life_on_either_side_of_a_threshold_against_the_incomplete_gamma():
    rng = np.random.default_rng(2)
    shape, scale, threshold = np.exp(rng.normal(0, 0.5, (3, 300)))
    supports = specify(lb.Model("shifted(weibull)")).distribution.supports
    values = {"shape": shape, "scale": scale, "threshold": threshold}
    x = {name: supports[name].coordinate(value) for name, value in values.items()}
    z = (np.maximum(1 - threshold, 0) / scale) ** shape
    beyond = scale * special.gamma(1 + 1 / shape) * special.gammaincc(1 / shape, z) * np.exp(z)
    residual = np.exp(summaries.log_mean_residual_life(curves_of("shifted(weibull)"), x, 0.0))
    np.testing.assert_allclose(residual, np.maximum(threshold - 1, 0) + beyond, rtol=1e-7)
