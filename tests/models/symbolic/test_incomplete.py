"""The incomplete gamma and beta functions, on arrays and on scalars, against mpmath."""

import itertools

import mpmath
import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models.symbolic.incomplete import LogTail

GAMMA = list(itertools.product([-900, -30, -1, 0.5, 3, 5.9, 9], [0.003, 0.7, 4, 350]))
BETA = list(itertools.product([-900, -30, -1, 0.3, 4, 45], [0.02, 3, 200], [0.1, 40]))


def by_mpmath(upper, u, a, b=None):
    """The smaller tail is computed, and the other follows from it."""
    if b is None:
        ranges = (0, mpmath.exp(u)), (mpmath.exp(u), mpmath.inf)
        late = bool(u > 0 and mpmath.exp(u) > a)
        tail = mpmath.gammainc(a, *ranges[late], regularized=True)
    else:
        late = bool(u > mpmath.log(a / b))
        u, a, b = (-u, b, a) if late else (u, a, b)
        tail = mpmath.betainc(a, b, 0, 1 / (1 + mpmath.exp(-u)), regularized=True)
    return mpmath.log(tail) if late == upper else mpmath.log1p(-tail)


@pytest.mark.parametrize("upper", [False, True])
@pytest.mark.parametrize("points", [GAMMA, BETA], ids=["gamma", "beta"])
def test_values_in_both_tails(points, upper):
    tail = LogTail(upper, (0,) * (len(points[0]) - 1))
    with mpmath.workdps(40):
        expected = [float(by_mpmath(upper, *map(mpmath.mpf, point))) for point in points]
    on_scalars = tail.on_scalars(lambda function: function)
    np.testing.assert_allclose(tail.on_arrays(*np.transpose(points)), expected, rtol=1e-10, atol=1e-300)
    np.testing.assert_allclose([on_scalars(*[*p, 0][:3]) for p in points], expected, rtol=1e-10, atol=1e-300)


@pytest.mark.parametrize("orders", [(1,), (2,), (3,), (1, 0), (0, 1), (1, 1)])
@pytest.mark.parametrize(("upper", "u"), [(False, -60), (False, 0.4), (True, 0.4), (True, 7)])
def test_derivatives_in_the_shapes(orders, upper, u):
    tail, shapes = LogTail(upper, orders), (1.7, 0.6)[: len(orders)]
    with mpmath.workdps(25):
        expected = float(mpmath.diff(lambda *at: by_mpmath(upper, mpmath.mpf(u), *at), shapes, orders))
    assert tail.on_arrays(u, *shapes) == pytest.approx(expected, rel=1e-6, abs=1e-6 * (sum(orders) > 1))
    if sum(orders) == 1:
        assert tail.on_scalars(lambda function: function)(*[u, *shapes, 0][:3]) == pytest.approx(
            expected, rel=1e-6
        )


@pytest.mark.parametrize("shape", [0.1, 2.5, 3000])
def test_the_gamma_quantile_against_scipy(shape):
    p = np.array([1e-25, 0.1, 0.9, 1 - 2.0**-40])
    ours = lb.Model("gamma").at(shape=shape, rate=2).quantile(p)
    np.testing.assert_allclose(ours, stats.gamma(shape, scale=0.5).ppf(p), rtol=1e-9)
