"""R-hat, effective sizes, standard errors and Pareto k, against ArviZ."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from lifebayes.losses.diagnostics import effective_size, pareto_k, rank_diagnostics, standard_error
from lifebayes.losses.draws import Draws
from lifebayes.losses.expectations import Values
from lifebayes.losses.formulas import QLF

SHAPES = [(4, 1000), (2, 21), (3, 333), (1, 500)]


def chains(shape, correlation, seed=0):
    return lfilter([1], [1, -correlation], np.random.default_rng(seed).standard_normal(shape))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("correlation", [-0.6, 0, 0.5, 0.99])
@pytest.mark.parametrize("form", [np.exp, np.round, lambda x: x + np.arange(len(x))[:, None]])
def test_sizes_errors_and_r_hat_equal_arviz(shape, correlation, form):
    draws = form(chains(shape, correlation))
    r_hat, bulk = rank_diagnostics(draws)
    assert effective_size(draws) == pytest.approx(array_stats.ess(draws, method="mean"), rel=1e-9)
    assert standard_error(draws) == pytest.approx(array_stats.mcse(draws), rel=1e-9)
    assert bulk == pytest.approx(array_stats.ess(draws), rel=1e-9)
    assert r_hat == pytest.approx(
        array_stats.rhat(draws if len(draws) > 1 else draws.reshape(2, -1)), rel=1e-9
    )


@pytest.mark.parametrize("shape", [(4, 1000), (2, 50), (4, 100)])
@pytest.mark.parametrize("power", [0.1, 0.5, 1.2])
def test_pareto_k_equals_arviz(shape, power):
    draws = np.random.default_rng(1).random(shape) ** -power
    assert pareto_k(draws) == pytest.approx(array_stats.pareto_khat(draws, r_eff=1, tail="right"), abs=1e-9)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_changes_nothing(unit):
    draws = np.exp(chains((4, 200), 0.5))
    assert standard_error(draws * unit) / unit == pytest.approx(standard_error(draws))
    assert pareto_k(draws * unit) == pytest.approx(pareto_k(draws))
    assert rank_diagnostics(draws * unit)[1] == pytest.approx(rank_diagnostics(draws)[1])


def test_level_draws_have_no_error_and_no_tail():
    level = np.ones((4, 100))
    assert (standard_error(level), pareto_k(level), effective_size(level)) == (0, 0, 400)


def test_a_quadratic_risk_has_its_error_where_some_draws_are_infinite():
    """As a Lomax mean life is. Such a draw has the loss 1."""
    draws = np.exp(0.3 * chains((4, 1000), 0))
    draws[:, ::50] = np.inf
    found = Draws("mttf", Values(draws, np.log(draws))).outcome(QLF())
    losses = np.where(np.isinf(draws), 1, ((found.estimate - np.fmin(draws, 1e9)) / np.fmin(draws, 1e9)) ** 2)
    assert found.risk == pytest.approx(losses.mean())
    assert found.risk_error == pytest.approx(array_stats.mcse(losses))
