"""The vector forms of PyTensor's operations, against NumPy's and SciPy's functions of single numbers."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import special

from lifebayes.models.symbolic.lane_math import FUNCTIONS, LANES, LOGIC
from lifebayes.models.symbolic.lanes import lane_function
from lifebayes.models.symbolic.numba_source import NumbaSource
from lifebayes.models.symbolic.numpy_function import NumpyFunction
from lifebayes.models.symbolic.tensor import operation

X, Y = pt.dscalar(), pt.dscalar()
CASES = {  # an expression, and its oracle
    "exp": (pt.exp(X), lambda x, y: np.exp(x)),
    "expm1": (pt.expm1(X), lambda x, y: np.expm1(x)),
    "log": (pt.log(X), lambda x, y: np.log(x)),
    "log1p": (pt.log1p(X), lambda x, y: np.log1p(x)),
    "log1mexp": (pt.log1mexp(X), lambda x, y: np.where(x < -1, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))),
    "softplus": (pt.softplus(X), lambda x, y: np.logaddexp(0, x)),
    "sigmoid": (pt.sigmoid(X), lambda x, y: np.where(x < -40, np.exp(x), special.expit(x))),
    "sinh": (pt.sinh(X), lambda x, y: np.sinh(x)),
    "cosh": (pt.cosh(X), lambda x, y: np.cosh(x)),
    "erfc": (pt.erfc(X), lambda x, y: np.where(x > 26, np.exp(-x * x) * special.erfcx(x), special.erfc(x))),
    "erfcx": (pt.erfcx(X), lambda x, y: special.erfcx(x)),
    "sqrt": (pt.sqrt(X), lambda x, y: np.sqrt(x)),
    "square": (pt.sqr(X), lambda x, y: x * x),
    "reciprocal": (pt.reciprocal(X), lambda x, y: 1 / x),
    "fifth power": (X**5, lambda x, y: x**5),
    "negative power": (X**-1, lambda x, y: 1 / x),
    "broken power": (abs(X) ** 0.001, lambda x, y: abs(x) ** 0.001),
    "arithmetic": (-(X + Y) / (X - Y), lambda x, y: -(x + y) / (x - y)),
    "sign": (pt.sign(X) * Y, lambda x, y: np.sign(x) * y),
    "maximum": (pt.maximum(X, Y), np.maximum),
    "minimum": (pt.minimum(X, Y), np.minimum),
    "clip": (pt.clip(X, -1, 2), lambda x, y: np.clip(x, -1, 2)),
    "switch": (pt.switch((X < Y) & (X >= 0), X, Y), lambda x, y: np.where((x < y) & (x >= 0), x, y)),
    "or and not": (~((X > Y) | (Y <= 0)), lambda x, y: ~((x > y) | (y <= 0))),
    "equal": (pt.eq(X, Y), np.equal),
    "unequal": (pt.neq(X, Y), np.not_equal),
    "infinite": (pt.cast(pt.isinf(X), "int64"), lambda x, y: np.isinf(x)),
    "not a number": (pt.isnan(X), lambda x, y: np.isnan(x)),
    "truth": (pt.cast(X, "bool"), lambda x, y: x != 0),
}
FUNCTION = NumpyFunction([X, Y], [], [expression for expression, _ in CASES.values()])


@pytest.fixture(scope="module")
def computed():
    """Arguments of every size and sign, with each pair of the special ones, and every case's values."""
    rng = np.random.default_rng(1)
    edges = [0, 5e-324, 1e-310, 1e-17, 1, np.log(2), 40, 709.7, 709.8, 710.4, 745, 746, 1e308, np.inf, np.nan]
    pairs = np.reshape(np.meshgrid(*[np.append(edges, np.negative(edges))] * 2), (2, -1))
    sizes = np.hstack([np.exp(rng.uniform(-reach, reach, (2, 9001))) for reach in (0.01, 1, 7, 700)])
    arguments = np.hstack([pairs, sizes * rng.choice([-1, 1], sizes.shape)])
    x, y = arguments[:, : arguments.shape[1] // LANES * LANES].copy()

    source, names = NumbaSource(), {0: "lanes.read_block(x, i)", 1: "lanes.read_block(y, i)"}
    source.lines += [f"room = scratch(out.size); lane = np.arange({LANES}.0)"]
    source.lines += [f"for i in range(0, len(x), {LANES}):"]
    source.extend_in_lanes(names, FUNCTION, FUNCTION.late, "    ")
    for n, slot in enumerate(FUNCTION.outputs):
        places = f"lanes.add_product(1.0 * {n} * len(x) + i, 1.0, lanes.read_block(lane, 0))"
        source.lines.append(f"    lanes.add_at(room, {places}, {names[slot]})")
    source.lines.append("for j in range(len(out)): out[j] = room[j]")
    run = source.compile("x, y, out", final_function=True)
    parts = []
    for start in range(0, len(x), 64 * LANES):  # the room is on the stack
        some = slice(start, start + 64 * LANES)
        parts.append(np.zeros((len(CASES), len(x[some]))))
        run(x[some], y[some], parts[-1].ravel())
    return x, y, dict(zip(CASES, np.hstack(parts), strict=True))


@pytest.mark.parametrize("name", CASES)
@np.errstate(all="ignore")
def test_against_numpy_and_scipy(computed, name):
    x, y, values = computed
    expected = 1.0 * CASES[name][1](x, y)
    # exp(x²) inherits the rounding of x², up to 700 times that of x. So does the oracle.
    rounding = 2e-15 * (1 + (np.fmin(x * x, 750) if name.startswith("erfc") else 0))
    close = np.abs(values[name] - expected) <= rounding * np.abs(expected) + 1e-320
    same = (values[name] == expected) | (np.isnan(values[name]) & np.isnan(expected))
    wrong = ~(same | (close & np.isfinite(expected)))
    assert not wrong.any(), (x[wrong][:3], y[wrong][:3], values[name][wrong][:3], expected[wrong][:3])


def test_every_vector_form_is_among_the_cases():
    tried = {operation(step.variable).removeprefix("Scalar") for step in FUNCTION.late}
    assert tried >= {name.removeprefix("Scalar") for name in FUNCTIONS | LOGIC}


@pytest.mark.parametrize(
    "expression", [pt.gammaln(X), X**Y, pt.cast(X, "int64"), pt.cast(X, "int64") & pt.cast(Y, "int64")]
)
def test_an_operation_with_no_vector_form_says_so(expression):
    function = NumpyFunction([X, Y], [], [expression])
    assert lane_function(function.late[-1], function.constants) is None
