"""The one vector, `data`, from which the sampler's compiled density reads all of its numbers.

`Layout` says where each number lies. `sampler_data` writes them there, and the code that `sampler_model`
generates reads them from there. The vector has three parts:

1. the header, whose length the model sets;
2. a line for each free parameter, which gives its part in u = centre + frame z;
3. a table for each kind of row, with a line for each row. Rows are taken in blocks, whose lines are
   interleaved: the first number of every row in the block, then the second, and so on.
"""

from __future__ import annotations

import functools
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from lifebayes.errors import NotApplicableError
from lifebayes.models.distributions.nodes.distribution import Distribution, RowKind
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.likelihood import Kinds, terms
from lifebayes.models.joint.rows import RowGroup
from lifebayes.models.joint.transform import Axis, build, number_symbols
from lifebayes.models.symbolic.lane_math import LANES
from lifebayes.models.symbolic.lanes import lane_function
from lifebayes.models.symbolic.numpy_function import Instruction, NumpyFunction
from lifebayes.models.symbolic.scalars import derivative_errors

# The places in a parameter's line. `INFORMATION` is zero but for a batch effect. From `BELOW` on lie the
# frame's entries below its diagonal, in as many of its first columns as have any.
CENTRE, INFORMATION, DIAGONAL, BELOW = range(4)

_MOST_DENSE = 24  # a predictor with more coefficients is mostly zeros: a factor with many levels


class RowTerm(NamedTuple):
    """The log-likelihood of one kind of row and its slopes, split by how often each part is computed."""

    function: NumpyFunction  # of the varying arguments, the fixed ones, and the log-times
    stored: list[int]  # slots that hang on the row but on no free parameter: once for a data set
    per_point: list[Instruction]
    per_row: list[Instruction]
    block_rows: int  # `LANES` if every instruction for a row has a vector form, and else 1


class PriorTerm(NamedTuple):
    """The transform and the log prior, for every parameter but the batch effects.

    The function takes u, and then the log-likelihood's slopes in the coordinates; the transform's numbers are
    settled. It gives the log prior, the coordinates, and the log posterior's slopes in u.
    """

    function: NumpyFunction
    stored: list[int]  # slots that hang on the numbers alone: once for a data set
    forward: list[Instruction]  # what does not wait for the slopes
    backward: list[Instruction]


class Predictor(NamedTuple):
    """The form of an argument that is a weighted sum of parameters, with weights that differ by row."""

    dense: tuple[str, ...]  # the parameters that have a weight in every row, though it may be zero
    width: int  # the most others that any row hangs on


class WeightPlaces(NamedTuple):
    """Where a row's line holds its weights in one predictor."""

    dense: range  # the weights of `Predictor.dense`
    sparse_parameters: range  # the places in x of the other parameters that the row hangs on
    sparse_weights: range  # and their weights


class RowLine(NamedTuple):
    """The places in the line of one row."""

    units: int  # the number of units that the row stands for
    stored: range  # the values of `RowTerm.stored`
    weights: dict[str, WeightPlaces]  # for each predicted argument
    length: int


class EffectsPlaces(NamedTuple):
    """Where the header describes one block of batch effects."""

    start: int  # the block's first place among the free parameters
    stop: int
    log_spread: int  # read only if the spread is fixed


class Layout:
    """The places in `data`. They hang on the model's structure, and not on its rows, cells or batches."""

    def __init__(self, joint: JointModel, kinds: Kinds) -> None:
        transform, header = joint.transform, _Places()
        self.fixed = header.take(len(joint.fixed))  # the fixed parameters' coordinates
        self.prior = _prior_term(transform.axes)
        self.prior_stored = header.take(len(self.prior.stored))
        self.effects = [EffectsPlaces(*header.take(len(EffectsPlaces._fields))) for _ in transform.effects]
        (self.full_columns,) = header.take(1)  # how many of the frame's columns each parameter's line holds
        self.table_bounds = header.take(len(kinds) + 1)  # where each table starts, and where the last ends
        self.header_length = header.length

        self.kinds, self.predictors = kinds, _predictors(joint)
        varying, predicted = joint.likelihood.varying, tuple(self.predictors)
        self.terms = {kind: _row_term(joint.distribution, varying, predicted, kind) for kind in kinds}
        self.row_lines = {kind: _row_line(term, self.predictors) for kind, term in self.terms.items()}


class _Places:
    """Hands out consecutive places, from 0."""

    def __init__(self) -> None:
        self.length = 0

    def take(self, count: int) -> range:
        self.length += count
        return range(self.length - count, self.length)


def _row_line(term: RowTerm, predictors: Mapping[str, Predictor]) -> RowLine:
    line, weights = _Places(), {}
    (units,), stored = line.take(1), line.take(len(term.stored))
    for name, predictor in predictors.items():
        dense, pairs = line.take(len(predictor.dense)), line.take(2 * predictor.width)
        weights[name] = WeightPlaces(dense, pairs[::2], pairs[1::2])
    return RowLine(units, stored, weights, line.length)


@functools.lru_cache(maxsize=64)
def _prior_term(axes: tuple[Axis, ...]) -> PriorTerm:
    u, slopes, numbers = [pt.dscalar() for _ in axes], [pt.dscalar() for _ in axes], number_symbols(axes)
    graph = build(axes, u, numbers)
    log_prior = pt.add(*graph.log_priors, *graph.log_jacobians)
    # To first order, the log-likelihood is its slopes times the coordinates.
    by_u = pt.grad(pt.add(log_prior, *map(pt.mul, slopes, graph.coordinates)), u)
    function = NumpyFunction([*u, *slopes], numbers, [log_prior, *graph.coordinates, *by_u])
    waiting = _hanging_on(function.late, set(range(len(u), 2 * len(u))))
    return PriorTerm(
        function,
        [slot for slot in sorted(function.settled_read) if function.constants[slot] is None],
        [instruction for instruction in function.late if instruction.slot not in waiting],
        [instruction for instruction in function.late if instruction.slot in waiting],
    )


def _hanging_on(instructions: list[Instruction], slots: set[int]) -> set[int]:
    """These slots, and those of the instructions that depend on any of them."""
    slots = set(slots)
    for instruction in instructions:
        if slots.intersection(instruction.arguments):
            slots.add(instruction.slot)
    return slots


@functools.lru_cache(maxsize=256)
def _row_term(
    distribution: Distribution,
    varying: tuple[str, ...],
    predicted: tuple[str, ...],
    kind: tuple[RowKind, int],
) -> RowTerm:
    coordinates, values = distribution.symbols()
    fixed = dict(zip(distribution.supports, coordinates, strict=True))
    by = [fixed.pop(name) for name in varying]
    (log_times,), (term,) = terms(distribution, (kind,), values)
    try:
        slopes = pt.grad(term, by, disconnected_inputs="ignore")
    except derivative_errors() as error:
        raise NotApplicableError(
            "nuts needs a gradient, which PyTensor cannot give for this family. Use quadrature, with at "
            "most 3 parameters left free."
        ) from error
    function = NumpyFunction(by, [*fixed.values(), *log_times], [term, *slopes])
    time_slots = set(range(len(coordinates), len(coordinates) + len(log_times)))
    return _split_by_row(function, time_slots, {varying.index(name) for name in predicted})


def _split_by_row(function: NumpyFunction, time_slots: set[int], predicted_slots: set[int]) -> RowTerm:
    """Sort a term's instructions, given the slots of the inputs that differ from row to row."""
    instructions = function.early + function.late
    by_row = _hanging_on(instructions, time_slots | predicted_slots)
    per_point = [instruction for instruction in instructions if instruction.slot not in by_row]
    per_row = [instruction for instruction in function.late if instruction.slot in by_row]
    read = {*function.outputs, *(slot for instruction in per_row for slot in instruction.arguments)}
    computed = predicted_slots | {instruction.slot for instruction in per_row}
    block_rows = LANES if all(lane_function(step, function.constants) for step in per_row) else 1
    return RowTerm(function, sorted((read & by_row) - computed), per_point, per_row, block_rows)


def _predictors(joint: JointModel) -> dict[str, Predictor]:
    predictors, effects = {}, set(joint.free[len(joint.transform.axes) :])
    for name, (parameters, matrix) in joint.likelihood.weights.items():
        dense = tuple(parameter for parameter in parameters if parameter not in effects)
        dense = dense if len(dense) <= _MOST_DENSE else ()
        sparse_so_far = np.append(0, np.cumsum(~np.isin(parameters, dense)[matrix.indices]))
        predictors[name] = Predictor(dense, int(np.diff(sparse_so_far[matrix.indptr]).max()))
    return predictors


def sampler_key(joint: JointModel, kinds: Kinds) -> Hashable:
    """The model's structure: all that the layout and the compiled code hang on."""
    effects = tuple(
        (block.places.start, block.places.stop, block.spread) for block in joint.transform.effects
    )
    predictors = tuple(_predictors(joint).items())
    return joint.distribution, joint.transform.axes, effects, tuple(joint.fixed), predictors, kinds


def sampler_data(joint: JointModel, kinds: Kinds, centre: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """The vector `data` of a model with its data. `frame` is lower triangular."""
    layout, likelihood = Layout(joint, kinds), joint.likelihood
    parameter_lines = _parameter_lines(joint, centre, frame)
    tables = dict.fromkeys(kinds, np.zeros(0))
    for kind, group in zip(likelihood.kinds, likelihood.groups, strict=True):
        tables[kind] = _in_blocks(_table(joint, layout, kind, group), layout, kind).ravel()
    body = [parameter_lines.ravel(), *tables.values()]

    header = np.empty(layout.header_length)
    header.put(layout.fixed, list(joint.fixed.values()))
    slots = layout.prior.function.settle(*map(np.float64, joint.transform.numbers))
    header.put(layout.prior_stored, [slots[slot] for slot in layout.prior.stored])
    for at, block in zip(layout.effects, joint.transform.effects, strict=True):
        header[at.start], header[at.stop] = block.places.start, block.places.stop
        header[at.log_spread] = block.log_spread
    header[layout.full_columns] = parameter_lines.shape[1] - BELOW
    header.put(layout.table_bounds, layout.header_length + np.cumsum([len(part) for part in body]))
    return np.concatenate([header, *body])


def _parameter_lines(joint: JointModel, centre: np.ndarray, frame: np.ndarray) -> np.ndarray:
    below = np.tril(frame, -1)
    full_columns = np.flatnonzero(below.any(0)).max(initial=-1) + 1
    lines = np.zeros((len(centre), BELOW + full_columns))
    lines[:, CENTRE], lines[:, DIAGONAL], lines[:, BELOW:] = centre, np.diag(frame), below[:, :full_columns]
    for block in joint.transform.effects:
        lines[block.places, INFORMATION] = block.information
    return lines


def _in_blocks(table: np.ndarray, layout: Layout, kind: tuple[RowKind, int]) -> np.ndarray:
    """A table, shaped (block, place in a line, row). Copies of the last row, with no units, fill it up."""
    block_rows = layout.terms[kind].block_rows
    spare = table[-1:].repeat(-len(table) % block_rows, axis=0)
    spare[:, layout.row_lines[kind].units] = 0
    return np.vstack([table, spare]).reshape(-1, block_rows, table.shape[1]).mT


def _table(joint: JointModel, layout: Layout, kind: tuple[RowKind, int], group: RowGroup) -> np.ndarray:
    """The rows of one kind, shaped (row, place in its line)."""
    term, line = layout.terms[kind], layout.row_lines[kind]
    table = np.zeros((len(group.count), line.length))
    table[:, line.units] = group.count
    slots = term.function.settle(*joint.likelihood.settled, *group.log_times)
    for place, slot in zip(line.stored, term.stored, strict=True):
        table[:, place] = slots[slot]

    place_in_x = {parameter: j for j, parameter in enumerate([*joint.free, *joint.fixed])}
    for name, at in line.weights.items():
        parameters, by_cell = joint.likelihood.weights[name]
        is_dense, weights = np.isin(parameters, layout.predictors[name].dense), by_cell[group.cell]
        table[:, list(at.dense)] = weights[:, is_dense].toarray()
        # A row with fewer sparse terms than there is room for keeps weights of zero in the rest.
        sparse = weights[:, ~is_dense]
        sparse_parameters = np.array([place_in_x[parameter] for parameter in parameters])[~is_dense]
        row = np.repeat(np.arange(len(table)), np.diff(sparse.indptr))
        rank = np.arange(sparse.nnz) - sparse.indptr[row]  # of each sparse term, within its row
        table[row, np.array(at.sparse_parameters, int)[rank]] = sparse_parameters[sparse.indices]
        table[row, np.array(at.sparse_weights, int)[rank]] = sparse.data
    return table
