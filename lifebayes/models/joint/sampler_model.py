"""A lifetime model's log posterior and its gradient, written out as one function for NUTS.

Numba's time to compile grows with the number of array operations, and reaches minutes for a likelihood with
every kind of row. So the scalar graphs of the prior and the row terms, with PyTensor's gradients of them,
are set out as one function with a loop for each kind of row. Where it can, the loop takes a block of rows at
a time, in the lanes of the processor's vectors. In the generated source:

- `z` is the sampler's point, and `u` = centre + frame z is the unbounded point;
- `x` holds the free parameters' coordinates, and then the fixed ones';
- `total` is the log density, and `slope`, `by_u` and `gradient` are its derivatives in x, u and z;
- `data` holds every other number, at the places that `sampler_layout` gives.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from lifebayes.models.distributions.nodes.distribution import RowKind
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.likelihood import Kinds
from lifebayes.models.joint.sampler_layout import (
    BELOW,
    CENTRE,
    DIAGONAL,
    INFORMATION,
    EffectsPlaces,
    Layout,
    RowLine,
    RowTerm,
    sampler_data,
    sampler_key,
)
from lifebayes.models.joint.transform import Effects
from lifebayes.models.symbolic.numba_source import NumbaSource
from lifebayes.models.symbolic.numpy_function import NumpyFunction
from lifebayes.models.symbolic.tensor import Expression


class FusedDensity:
    """The `WhitenedDensity` of a lifetime model with its data. No source is written until it is asked for."""

    def __init__(self, joint: JointModel, centre: np.ndarray, frame: np.ndarray) -> None:
        self._joint, self._kinds = joint, _kinds_to_compile(joint)
        self.size, self.key = len(joint.free), sampler_key(joint, self._kinds)
        self.data = sampler_data(joint, self._kinds, centre, frame)

    def pymc_model(self) -> Any:
        import pymc as pm

        log_posterior = FusedLogPosterior(self._joint, self._kinds)
        with pm.Model() as model:
            z = pm.Flat("z", shape=self.size)
            pm.Potential("log_posterior", log_posterior(z, pm.Data("data", self.data))[0])
        return model

    def numba_source(self) -> NumbaSource:
        return _Writer(self._joint, self._kinds).write().between("", "return total")


def _kinds_to_compile(joint: JointModel) -> Kinds:
    """The kinds of row that are present, and those that the next data set is likely to have."""
    kinds = {*joint.likelihood.kinds, ("survivor", 0)}
    if any(component for _, component in kinds):
        kinds |= {("failure", k + 1) for k in joint.distribution.failing}
    else:
        kinds.add(("failure", 0))
    return tuple(sorted(kinds))


class _Summand(NamedTuple):
    """One term, x[place] * weight, of an argument of the distribution. Both are source text."""

    argument: int  # which of the varying arguments
    place: str
    weight: str


class _Writer:
    """Writes the lines that go from `z` to `total`, and then back by the chain rule to `gradient`."""

    def __init__(self, joint: JointModel, kinds: Kinds) -> None:
        self.joint, self.layout, self.source = joint, Layout(joint, kinds), NumbaSource()
        self.blocks = list(zip(joint.transform.effects, self.layout.effects, strict=True))
        self.place_in_x = {name: str(j) for j, name in enumerate(joint.free)}
        self.place_in_x |= {name: f"size + {j}" for j, name in enumerate(joint.fixed)}

    def write(self) -> NumbaSource:
        self._make_room()
        self._u_from_z()
        names = self._x_and_prior_from_u()
        for block, at in self.blocks:
            self._effects_from_u(block, at)
        for kind, bounds in zip(self.layout.kinds, itertools.pairwise(self.layout.table_bounds), strict=True):
            self._likelihood_and_slopes(kind, *bounds)
        for block, at in self.blocks:
            self._effects_slopes_in_u(block, at)
        self._slopes_in_u(names)
        self._gradient_in_z()
        return self.source

    def _add(self, *lines: str) -> None:
        self.source.lines += lines

    def _for_each_parameter(self, bounds: str) -> None:
        """Open a loop over parameters `j`, in which `line` is where j's line starts in `data`."""
        self._add(
            f"for j in range({bounds}):", f"    line = {self.layout.header_length} + j * (full + {BELOW})"
        )

    def _make_room(self) -> None:
        fixed = len(self.layout.fixed)
        self._add(
            f"u = scratch(size); by_u = scratch(size); full = np.intp(data[{self.layout.full_columns}])",
            f"x = scratch(size + {fixed}); slope = scratch(size + {fixed})",
        )

    def _u_from_z(self) -> None:
        self._for_each_parameter("size")
        self._add(
            f"    moved = data[line + {CENTRE}] + data[line + {DIAGONAL}] * z[j]",
            f"    for k in range(full): moved += data[line + {BELOW} + k] * z[k]",
            "    u[j] = moved",
        )

    def _x_and_prior_from_u(self) -> dict[int, str]:
        """Fill x for every parameter but the batch effects, and start `total` at their log prior.

        Returns the names of the slots of the `PriorTerm`.
        """
        for name, place in zip(self.joint.fixed, self.layout.fixed, strict=True):
            self._add(f"x[{self.place_in_x[name]}] = data[{place}]")
        prior, count = self.layout.prior, len(self.joint.transform.axes)
        inputs = [f"{array}[{j}]" for array in ("u", "slope") for j in range(count)]
        names = self.source.block(prior.function, inputs, [])
        stored = [f"data[{place}]" for place in self.layout.prior_stored]
        names |= _as_stored(prior.function, prior.stored, stored)
        self.source.extend(names, prior.forward)
        log_prior, *x = (names[slot] for slot in prior.function.outputs[: 1 + count])
        self._add(f"total = {log_prior} + 0.0", *(f"x[{j}] = {value}" for j, value in enumerate(x)))
        return names

    def _for_each_effect(self, block: Effects, at: EffectsPlaces) -> None:
        """Open a loop over a block's effects `j`, with `sd` and `w` as `Effects` defines them."""
        log_sd = f"data[{at.log_spread}]" if block.spread is None else f"x[{block.spread}]"
        self._add(f"sd = math.exp({log_sd})")
        self._for_each_parameter(f"np.intp(data[{at.start}]), np.intp(data[{at.stop}])")
        self._add(f"    w = 1 / (1 + data[line + {INFORMATION}] * sd * sd)")

    def _effects_from_u(self, block: Effects, at: EffectsPlaces) -> None:
        self._for_each_effect(block, at)
        self._add("    x[j] = sd * math.sqrt(w) * u[j]", "    total += (math.log(w) - w * u[j] * u[j]) / 2")

    def _likelihood_and_slopes(self, kind: tuple[RowKind, int], start: int, stop: int) -> None:
        """Add the rows of one kind to `total` and `slope`. They lie from data[start] up to data[stop]."""
        term, line = self.layout.terms[kind], self.layout.row_lines[kind]
        varying = self.joint.likelihood.varying
        settled = [name for name in self.joint.distribution.supports if name in self.joint.fixed]
        arguments = [
            f"a{start}_{j}" if name in line.weights else f"x[{self.place_in_x[name]}]"
            for j, name in enumerate([*varying, *settled])
        ]
        names = self.source.block(term.function, arguments, term.per_point)

        # The log-likelihood, and a slope whose place is the same in every row, is summed in a variable of its
        # own, which can stay in a register.
        read = functools.partial(_in_block, term.block_rows)
        dense, sparse = self._summands(line, read)
        sums = {f"sum{start}_{k}": summand for k, summand in enumerate(dense)}
        zero, subtotal = "0.0" if term.block_rows == 1 else "lanes.zeros()", f"total{start}"
        self._add(*(f"{running} = {zero}" for running in (subtotal, *sums)))

        stride = line.length * term.block_rows
        self._add(f"for i in range(np.intp(data[{start}]), np.intp(data[{stop}]), {stride}):")
        factors = [(j, f"x[{place}]", weight) for j, place, weight in dense]
        factors += [(j, f"lanes.gather(x, {place})", weight) for j, place, weight in sparse]
        for j in map(varying.index, line.weights):
            self._add(f"    {arguments[j]} = {zero}")
            self._add(*(_add_product(arguments[j], a, b) for of, a, b in factors if of == j))
        self._row_term(term, line, names)

        log_likelihood, *slopes = (names[slot] for slot in term.function.outputs)
        self._add(_add_product(subtotal, read(line.units), log_likelihood))
        by = [f"by{start}_{j}" for j in range(len(slopes))]
        for name, slope in zip(by, slopes, strict=True):
            self._add(f"    {name} = {_product(read(line.units), slope)}")
        self._add(*(_add_product(running, by[j], weight) for running, (j, _, weight) in sums.items()))
        for j, place, weight in sparse:
            self._add(f"    lanes.add_at(slope, {place}, {_product(by[j], weight)})")
        self._add(f"total += lanes.sum_lanes({subtotal})")
        self._add(*(f"slope[{place}] += lanes.sum_lanes({name})" for name, (_, place, _) in sums.items()))

    def _row_term(self, term: RowTerm, line: RowLine, names: dict[int, str]) -> None:
        """Compute a block's log-likelihood and slopes, and put their names among `names`."""
        stored = [_in_block(term.block_rows, place) for place in line.stored]
        if term.block_rows > 1:
            names.update(zip(term.stored, stored, strict=True))
            self.source.extend_in_lanes(names, term.function, term.per_row, indent="    ")
        else:
            names |= _as_stored(term.function, term.stored, stored)
            self.source.extend(names, term.per_row, indent="    ")

    def _summands(self, line: RowLine, read: Callable[[int], str]) -> tuple[list[_Summand], list[_Summand]]:
        """The varying arguments' terms: those with one place in x for all rows, and those without."""
        varying, dense, sparse = self.joint.likelihood.varying, [], []
        for j, name in enumerate(varying):
            if name in line.weights:
                parameters = zip(self.layout.predictors[name].dense, line.weights[name].dense, strict=True)
                dense += [_Summand(j, self.place_in_x[which], read(place)) for which, place in parameters]
            else:
                dense.append(_Summand(j, self.place_in_x[name], "1.0"))
        for name, at in line.weights.items():
            sparse += [
                _Summand(varying.index(name), read(parameter), read(weight))
                for parameter, weight in zip(at.sparse_parameters, at.sparse_weights, strict=True)
            ]
        return dense, sparse

    def _effects_slopes_in_u(self, block: Effects, at: EffectsPlaces) -> None:
        """Fill `by_u` for a block's effects, and add what they give to the slope of their spread."""
        self._for_each_effect(block, at)
        self._add("    by_u[j] = slope[j] * sd * math.sqrt(w) - w * u[j]")
        if block.spread is not None:
            self._add(f"    slope[{block.spread}] += slope[j] * x[j] * w + (1 - w) * (w * u[j] * u[j] - 1)")

    def _slopes_in_u(self, names: dict[int, str]) -> None:
        """Fill `by_u` for the other parameters, given the names of the slots of the `PriorTerm`."""
        prior, count = self.layout.prior, len(self.joint.transform.axes)
        self.source.extend(names, prior.backward)
        self._add(
            *(f"by_u[{j}] = {names[slot]}" for j, slot in enumerate(prior.function.outputs[1 + count :]))
        )

    def _gradient_in_z(self) -> None:
        self._for_each_parameter("size")
        self._add(
            f"    gradient[j] = data[line + {DIAGONAL}] * by_u[j]",
            f"    for k in range(min(j, full)): gradient[k] += data[line + {BELOW} + k] * by_u[j]",
        )


def _as_stored(function: NumpyFunction, slots: Sequence[int], numbers: Sequence[str]) -> dict[int, str]:
    """The source text of some slots, given that of the numbers in `data` that hold them."""
    flags = {early.slot for early in function.early if early.variable.dtype == "bool"}
    pairs = zip(slots, numbers, strict=True)
    return {slot: f"({number} != 0)" if slot in flags else number for slot, number in pairs}


def _in_block(block_rows: int, place: int) -> str:
    """The source text of the numbers at one place in the lines of the block that starts at `i`."""
    return f"data[i + {place}]" if block_rows == 1 else f"lanes.read_block(data, i + {place * block_rows})"


def _product(a: str, b: str) -> str:
    return f"lanes.add_product(-0.0, {a}, {b})"  # to add -0 changes no number, so LLVM leaves it out


def _add_product(name: str, a: str, b: str) -> str:
    """A line, within the loop over blocks, that adds a b to a variable."""
    return f"    {name} = lanes.add_product({name}, {a}, {b})"


class FusedLogPosterior(Op):
    """The generated function as a PyTensor operation: from z and `data`, the log density and its gradient."""

    def __init__(self, joint: JointModel, kinds: Kinds) -> None:
        body = _Writer(joint, kinds).write()
        self.source = body.between(
            "size = len(z); gradient = np.empty(size); data = np.ascontiguousarray(data)",
            "return np.asarray(total), gradient",
        )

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
