"""Derivatives by the chain rule on instructions, against PyTensor's own `grad` of the whole graph."""

import numpy as np
import pytensor.tensor as pt
import pytest

import lifebayes as lb
from lifebayes.models.joint.likelihood import terms
from lifebayes.models.model import specify
from lifebayes.models.symbolic.numpy_function import NumpyFunction
from lifebayes.models.symbolic.partials import Partials, indices


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        ("weibull", "interval"),
        ("lognormal", "survivor"),
        ("gamma", "survivor"),
        ("lomax", "left"),
        ("exponentiated-weibull", "failure"),
        ("exponential+rayleigh", "failure"),
    ],
)
def test_to_the_third_order_against_pytensor(model, kind):
    distribution, rng = specify(lb.Model(model)).distribution, np.random.default_rng(1)
    by, values = distribution.symbols()
    (log_times,), (term,) = terms(distribution, ((kind, 0),), values)
    graphs = {(): term}
    for index in indices(len(by), 3)[1:]:
        graphs[index] = pt.grad(graphs[index[:-1]], by[index[-1]], disconnected_inputs="ignore")
    times, points = np.sort(rng.normal(size=(len(log_times), 50)), axis=0), rng.normal(0, 0.5, (len(by), 50))
    ours = Partials(by, log_times, term, 3).bind(*times)(*points)
    theirs = NumpyFunction(by, log_times, [*graphs.values()]).bind(*times)(*points)
    for mine, expected in zip(ours, theirs, strict=True):
        assert np.isfinite(mine).all()
        np.testing.assert_allclose(*np.broadcast_arrays(mine, expected), rtol=1e-8, atol=1e-8)


def test_a_value_that_is_held_constant_passes_on_no_derivative():
    from pytensor.gradient import zero_grad

    x = pt.dscalar()
    assert Partials([x], [], x * x * zero_grad(x), 3).bind()(np.float64(3)) == [27, 18, 6, 0]
