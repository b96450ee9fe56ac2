"""A sum over rows that is moved inside a formula, against NumPy's plain sum."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy.special import logsumexp

from lifebayes.models.symbolic.numpy_function import NumpyFunction
from lifebayes.models.symbolic.row_sum import sum_over_rows
from lifebayes.models.symbolic.stable import log_add
from lifebayes.models.symbolic.tensor import operation

TIMES, COUNTS = np.array([0.3, 1.0, 2.5, 7.0]), np.array([1.0, 4.0, 2.0, 1.0])


def summed(formula):
    a, b, t, count = (pt.dscalar() for _ in range(4))
    return NumpyFunction([a, b], [t, count], [sum_over_rows(formula(pt, a, b, t), count, [t], [a, b])])


@pytest.mark.parametrize(
    ("formula", "sums_in_each_call"),
    [
        (lambda m, a, b, t: m.log(a), 0),
        (lambda m, a, b, t: (a - 1) * m.log(t) - b * t * m.sqrt(t) + a * m.log(b), 0),
        (lambda m, a, b, t: -(a * (m.log(t) - b) - m.exp(a * (m.log(t) - b))), 2),
        (lambda m, a, b, t: t / a + m.log1p(b * t) * a, 2),
    ],
)
def test_it_equals_the_plain_sum_and_sufficient_statistics_are_taken_once(formula, sums_in_each_call):
    a, b = np.random.default_rng(0).uniform(0.5, 2, (2, 5, 1))
    function = summed(formula)
    plain = (formula(np, a, b, TIMES) * COUNTS).sum(1, keepdims=True)
    assert function.bind(TIMES, COUNTS)(a, b)[0] == pytest.approx(plain, rel=1e-12)
    assert sum(operation(step.variable) == "RowSum" for step in function.late) == sums_in_each_call


def test_a_steep_shape_on_tied_times_does_not_cancel():
    function = summed(lambda m, a, b, t: a * (t - b)).bind(np.full(3, 20.1), np.array([1.0, 3.0, 7.0]))
    assert function(np.array([1e15]), np.array([20.1]))[0] == 0


def test_a_mixture_on_a_grid_equals_scipys_logsumexp_where_the_terms_overflow_or_underflow():
    function = summed(lambda m, a, b, t: log_add([a * t, b * t, a - 1]))
    a = np.array([-1e5, -740, -100, -1, 0, 2, 101, 1e5])[:, None, None]
    b = np.append(a, -np.inf)[None, :, None]
    terms = logsumexp(np.broadcast_arrays(a * TIMES, b * TIMES, a - 1), axis=0)
    assert function.bind(TIMES, COUNTS)(a, b)[0][..., 0] == pytest.approx(terms @ COUNTS, rel=1e-12)
    assert "LogAdd" in [operation(step.variable) for step in function.late]
