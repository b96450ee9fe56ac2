"""The PyMC model that NUTS samples: the same posterior, in whitened coordinates, as one fused operation.

Its variable is z, where u = centre + frame z; near the mode it is a standard normal in any unit of time.
Numba's time to compile grows with the number of array operations, and reaches minutes for a likelihood with
every kind of row. So the scalar graphs of the prior and the row terms, with PyTensor's gradients of them,
are set out as one function with a plain loop for each kind of row.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import (
    register_funcify_and_cache_key,
)

from lifebayes.errors import NotApplicableError
from lifebayes.models.distributions.nodes.distribution import Distribution, RowKind
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.likelihood import Kinds, terms
from lifebayes.models.joint.transform import build, number_symbols
from lifebayes.models.symbolic.numba_source import NumbaSource
from lifebayes.models.symbolic.numpy_function import NumpyFunction, Step
from lifebayes.models.symbolic.scalars import derivative_errors
from lifebayes.models.symbolic.tensor import Expression

_MOST_DENSE = 24  # a predictor with more coefficients is mostly zeros: a factor with many levels


class _Rows(NamedTuple):
    """One kind of row's term and its slopes, sorted by how often each step must be taken."""

    numpy_function: NumpyFunction  # its inputs are the varying arguments, the fixed ones, and the log-times
    columns: list[int]  # slots that hang on the row but on no free parameter: once for a data set
    before: list[Step]  # on no row: once for a point
    within: list[Step]


@functools.lru_cache(maxsize=256)
def _rows(
    distribution: Distribution, free: tuple[str, ...], predicted: tuple[str, ...], kind: tuple[RowKind, int]
) -> _Rows:
    coordinates, values = distribution.symbols()
    fixed = dict(zip(distribution.supports, coordinates, strict=True))
    by = [fixed.pop(name) for name in free]
    (log_times,), (term,) = terms(distribution, (kind,), values)
    try:
        slopes = pt.grad(term, by, disconnected_inputs="ignore")
    except derivative_errors() as error:
        raise NotApplicableError(
            "nuts needs a gradient, which PyTensor cannot give for this family. Use quadrature, with at "
            "most 3 parameters left free."
        ) from error
    numpy_function = NumpyFunction(by, [*fixed.values(), *log_times], [term, *slopes])
    steps, by_row = (
        numpy_function.early + numpy_function.late,
        set(range(len(coordinates), len(coordinates) + len(log_times))),
    )
    in_cell = {free.index(name) for name in predicted}
    by_row |= in_cell
    for step in steps:
        by_row |= {step.slot} if by_row.intersection(step.arguments) else set()
    within = [step for step in numpy_function.late if step.slot in by_row]
    read = {*numpy_function.outputs, *(slot for step in within for slot in step.arguments)}
    columns = sorted(read & by_row - in_cell - {step.slot for step in within})
    return _Rows(numpy_function, columns, [step for step in steps if step.slot not in by_row], within)


class _Predictor(NamedTuple):
    """How a row holds its weights in one predicted argument."""

    dense: tuple[str, ...]  # the parameters that have a weight in every row, though it may be zero
    width: int  # the most others that any row hangs on; each takes a place in x and a weight


def _predictors(joint: JointModel) -> dict[str, _Predictor]:
    found, effects = {}, set(joint.free[len(joint.transform.axes) :])
    for name, (parameters, matrix) in joint.likelihood.weights.items():
        dense = tuple(parameter for parameter in parameters if parameter not in effects)
        dense = dense if len(dense) <= _MOST_DENSE else ()
        others = np.append(0, np.cumsum(~np.isin(parameters, dense)[matrix.indices]))
        found[name] = _Predictor(dense, int(np.diff(others[matrix.indptr]).max()))
    return found


def sampler_key(joint: JointModel, kinds: Kinds) -> tuple[Any, ...]:
    """All that the compiled model hangs on."""
    effects = tuple(
        (block.places.start, block.places.stop, block.spread) for block in joint.transform.effects
    )
    predictors = tuple(_predictors(joint).items())
    return joint.distribution, joint.transform.axes, effects, tuple(joint.fixed), predictors, kinds


def sampler_data(joint: JointModel, kinds: Kinds, centre: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """All that can change without compiling again, as one array. `frame` is lower triangular.

    First come the parts whose length the model sets: the fixed values, the priors' numbers, each block of
    effects' places and fixed spread, the number of the frame's columns that are not just diagonal, and where
    each kind of row starts. Then, for each free parameter: its centre, its information if it is an effect,
    the frame's diagonal, and its line in those columns. Last come the rows. A row is its count, what its
    term needs of its times, and its weights in each predicted argument.
    """
    likelihood, predictors = joint.likelihood, _predictors(joint)
    numbers, information = [*joint.fixed.values(), *joint.transform.numbers], np.zeros(len(centre))
    for block in joint.transform.effects:
        numbers += [block.places.start, block.places.stop, block.log_spread]
        information[block.places] = block.information
    below = np.tril(frame, -1)
    numbers.append(full := np.flatnonzero(below.any(0)).max(initial=-1) + 1)
    parts = [np.column_stack([centre, information, np.diag(frame), below[:, :full]]).ravel()]
    weights = [_weights(joint, name, predictor) for name, predictor in predictors.items()]
    tables = dict.fromkeys(kinds, np.zeros(0))
    for kind, group in zip(likelihood.kinds, likelihood.groups, strict=True):
        rows = _rows(joint.distribution, likelihood.varying, tuple(predictors), kind)
        slots = rows.numpy_function.settle(*likelihood.settled, *group.log_times)
        columns = [
            group.count,
            *(slots[slot] for slot in rows.columns),
            *(own[group.cell] for own in weights),
        ]
        tables[kind] = np.column_stack(columns).ravel()
    parts += tables.values()
    return np.concatenate([numbers, len(numbers) + len(parts) + np.cumsum(list(map(len, parts))), *parts])


def _weights(joint: JointModel, name: str, predictor: _Predictor) -> np.ndarray:
    """For each cell, the dense weights, and then pairs of a parameter's place in x and its weight."""
    parameters, matrix = joint.likelihood.weights[name]
    place = {parameter: j for j, parameter in enumerate([*joint.free, *joint.fixed])}
    is_dense = np.isin(parameters, predictor.dense)
    places, others = np.array([place[one] for one in parameters])[~is_dense], matrix[:, ~is_dense]
    cell = np.repeat(np.arange(others.shape[0]), np.diff(others.indptr))
    pairs = np.zeros((others.shape[0], predictor.width, 2))
    pairs[cell, np.arange(others.nnz) - others.indptr[cell]] = np.transpose(
        [places[others.indices], others.data]
    )
    return np.hstack([matrix[:, is_dense].toarray(), pairs.reshape(len(pairs), 2 * predictor.width)])


def sampler_model(log_posterior: FusedLogPosterior, data: np.ndarray) -> Any:
    import pymc as pm

    with pm.Model() as model:
        z = pm.Flat("z", shape=log_posterior.size)
        pm.Potential("log_posterior", log_posterior(z, pm.Data("data", data))[0])
    return model


class FusedLogPosterior(Op):
    """From z and `sampler_data`, the log density and its gradient in z.

    `source` returns the two as arrays. `in_place` is given `size` and fills `gradient`, so it can work on
    C's pointers. Neither hangs on the number of rows, cells or batches.
    """

    def __init__(self, joint: JointModel, kinds: Kinds) -> None:
        self.size, self._body = len(joint.free), NumbaSource()
        self._write(joint, kinds)
        self.source = self._body.between(
            "size = len(z); gradient = np.empty(size)", "return np.asarray(total), gradient"
        )
        self.in_place = self._body.between("", "return total")

    def _write(self, joint: JointModel, kinds: Kinds) -> None:
        source, axes, fixed = self._body, joint.transform.axes, len(joint.fixed)
        add, u, numbers = source.lines.append, _scalars(len(axes)), number_symbols(axes)
        blocks = fixed + len(numbers)
        starts = blocks + 3 * len(joint.transform.effects) + 1
        own_line = f"    line = {starts + len(kinds) + 1} + j * (full + 3)"  # of parameter j in the data

        # x holds the free parameters' coordinates and then the fixed ones'; `slope` is the gradient in x.
        add(f"u = scratch(size); by_u = scratch(size); full = np.intp(data[{starts - 1}])")
        add(f"x = scratch(size + {fixed}); slope = scratch(size + {fixed})")
        source.lines += ["for j in range(size):", own_line]
        add("    moved = data[line] + data[line + 2] * z[j]")
        add("    for k in range(full): moved += data[line + 3 + k] * z[k]")
        add("    u[j] = moved")
        source.lines += [f"x[size + {j}] = data[{j}]" for j in range(fixed)]
        graph = build(axes, u, numbers)
        log_prior = pt.add(*graph.log_priors, *graph.log_jacobians)
        given = [f"u[{j}]" for j in range(len(axes))] + [f"data[{n}]" for n in range(fixed, blocks)]
        total, *x = source.compute(u + numbers, [log_prior, *graph.coordinates], given)
        add(f"total = {total} + 0.0")
        source.lines += [f"x[{j}] = {coordinate}" for j, coordinate in enumerate(x)]

        loops = []  # over each block of effects; see `Effects`
        for at, block in zip(range(blocks, starts, 3), joint.transform.effects, strict=False):
            loop = [
                f"sd = math.exp({f'data[{at + 2}]' if block.spread is None else f'x[{block.spread}]'})",
                f"for j in range(np.intp(data[{at}]), np.intp(data[{at + 1}])):",
                own_line,
                "    w = 1 / (1 + data[line + 1] * sd * sd)",
            ]
            source.lines += [
                *loop,
                "    x[j] = sd * math.sqrt(w) * u[j]",
                "    total += (math.log(w) - w * u[j] * u[j]) / 2",
            ]
            loops += [*loop, "    by_u[j] = slope[j] * sd * math.sqrt(w) - w * u[j]"]
            if block.spread is not None:
                loops.append(
                    f"    slope[{block.spread}] += slope[j] * x[j] * w + (1 - w) * (w * u[j] * u[j] - 1)"
                )
        for n, kind in enumerate(kinds, starts):
            self._add_rows(joint, kind, n)
        source.lines += loops

        # The chain rule: to first order the log-likelihood is its slopes times the coordinates.
        slopes = _scalars(len(axes))
        linear = pt.add(log_prior, *map(pt.mul, slopes, graph.coordinates))
        given += [f"slope[{j}]" for j in range(len(axes))]
        by_u = source.compute(u + numbers + slopes, pt.grad(linear, u), given)
        source.lines += [f"by_u[{j}] = {slope}" for j, slope in enumerate(by_u)]
        source.lines += ["for j in range(size):", own_line]
        add("    gradient[j] = data[line + 2] * by_u[j]")
        add("    for k in range(min(j, full)): gradient[k] += data[line + 3 + k] * by_u[j]")

    def _add_rows(self, joint: JointModel, kind: tuple[RowKind, int], n: int) -> None:
        """The loop over the rows of one kind, which start at the place that data[n] gives."""
        source, varying, predictors = self._body, joint.likelihood.varying, _predictors(joint)
        add, rows = source.lines.append, _rows(joint.distribution, varying, tuple(predictors), kind)
        place = {name: str(j) for j, name in enumerate(joint.free)}
        place |= {name: f"size + {j}" for j, name in enumerate(joint.fixed)}
        settled = [name for name in joint.distribution.supports if name in joint.fixed]
        inputs = [
            f"a{n}_{j}" if name in predictors else f"x[{place[name]}]"
            for j, name in enumerate([*varying, *settled])
        ]
        names = source.block(rows.numpy_function, inputs, rows.before)

        # For each argument, the place in x and the weight of each of its terms. A slope whose place is the
        # same in every row is summed in a variable of its own, which can stay in a register.
        length, dense, sparse = 1 + len(rows.columns), {}, {}
        for name, (parameters, width) in predictors.items():
            dense[name] = [(place[one], f"data[i + {k}]") for k, one in enumerate(parameters, length)]
            first, length = length + len(parameters), length + len(parameters) + 2 * width
            sparse[name] = [
                (f"np.uintp(data[i + {k}])", f"data[i + {k + 1}]") for k in range(first, length, 2)
            ]
        sums = [
            (f"sum{n}_{j}_{k}", j, at, weight)
            for j, name in enumerate(varying)
            for k, (at, weight) in enumerate(dense[name] if name in predictors else [(place[name], "1.0")])
        ]
        source.lines += [f"{total} = 0.0" for total, *_ in sums]
        add(f"for i in range(np.intp(data[{n}]), np.intp(data[{n + 1}]), {length}):")
        for name in predictors:
            products = [f"x[{at}] * {weight}" for at, weight in dense[name] + sparse[name]]
            add(f"    {inputs[varying.index(name)]} = {' + '.join(products) or 0.0}")
        flags = {step.slot for step in rows.numpy_function.early if step.variable.dtype == "bool"}
        for j, slot in enumerate(rows.columns, 1):
            names[slot] = f"(data[i + {j}] != 0)" if slot in flags else f"data[i + {j}]"
        source.extend(names, rows.within, indent="    ")
        term, *slopes = (names[slot] for slot in rows.numpy_function.outputs)
        add(f"    total += data[i] * {term}")
        source.lines += [f"    by{n}_{j} = data[i] * {slope}" for j, slope in enumerate(slopes)]
        source.lines += [f"    {total} += by{n}_{j} * {weight}" for total, j, _, weight in sums]
        for name, pairs in sparse.items():
            source.lines += [
                f"    slope[{at}] += by{n}_{varying.index(name)} * {weight}" for at, weight in pairs
            ]
        source.lines += [f"slope[{at}] += {total}" for total, _, at, _ in sums]

    def make_node(self, z: Expression, data: Expression) -> Apply:
        return Apply(self, [z, data], [pt.dscalar(), z.type()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = self.source.compile(final_function=True)(*inputs)

    def pullback(
        self, inputs: Any, outputs: Sequence[Expression], cotangents: Sequence[Expression]
    ) -> list[Any]:
        return [cotangents[0] * outputs[1], DisconnectedType()()]

    L_op = pullback  # its name before PyTensor 3

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, False], [False, False]]


@register_funcify_and_cache_key(FusedLogPosterior)
def _funcify(
    op: FusedLogPosterior, node: Apply | None = None, **kwargs: Any
) -> tuple[Callable[..., Any], str | None]:
    return op.source.compile(), op.source.digest()


def _scalars(count: int) -> list[Expression]:
    return [pt.dscalar() for _ in range(count)]
