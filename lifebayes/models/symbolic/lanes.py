"""Let generated Numba source work on a block of rows at once, with a row in each lane of a vector.

`in_lanes` turns a run of a `NumpyFunction`'s instructions into one call. The other functions move numbers in
and out of vectors. All but `read_block` and `zeros` also take plain floats, so one loop serves blocks of
`LANES` rows and single rows alike.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from lifebayes.models.symbolic.lane_math import FLOATS, FUNCTIONS, LANES, LOGIC, Vector, power
from lifebayes.models.symbolic.numpy_function import Instruction
from lifebayes.models.symbolic.tensor import operation

_LANE = ir.IntType(32)


class _Lanes(types.Type):
    """Numba's name for a vector of floats."""

    def __init__(self) -> None:
        super().__init__("lifebayes_lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _Lanes) -> None:
        super().__init__(manager, numba_type, FLOATS)


_VECTOR = _Lanes()


def lane_function(step: Instruction, constants: Sequence[Any]) -> Callable[..., Vector] | None:
    """The instruction as a function of vectors; None if it has none, as the incomplete gamma has not."""
    name, dtype, inputs = operation(step.variable), step.variable.dtype, step.variable.owner.inputs
    if name == "Pow" and (exponent := constants[step.arguments[1]]) is not None and abs(exponent) < 64:
        return lambda base, _: power(base, float(exponent))
    if name == "Cast" and (dtype == "float64" or inputs[0].dtype == "bool"):
        return lambda x: x
    return LOGIC[name] if name in LOGIC and dtype == "bool" else FUNCTIONS.get(name)


def in_lanes(
    steps: Sequence[Instruction], constants: Sequence[Any], inputs: Sequence[int], outputs: Sequence[int]
) -> Any:
    """A function for Numba, from a tuple of the slots `inputs` to one of the slots `outputs`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = cgutils.unpack_tuple(builder, arguments[0])
        slots = dict(zip(inputs, _vectors(context, builder, signature.args[0], given), strict=True))

        def read(slot: int) -> Vector:
            return slots[slot] if slot in slots else Vector(builder, None).like(constants[slot])

        for step in steps:
            function = lane_function(step, constants)
            assert function
            slots[step.slot] = function(*map(read, step.arguments))
        return context.make_tuple(builder, signature.return_type, [read(slot).value for slot in outputs])

    @intrinsic
    def function(context: Any, given: Any) -> Any:
        return types.UniTuple(_VECTOR, len(outputs))(given), generate

    return function


@intrinsic
def zeros(context: Any) -> Any:
    return _VECTOR(), lambda context, builder, *_: Vector(builder, None).like(0).value


@intrinsic
def read_block(context: Any, numbers: Any, start: Any) -> Any:
    """`LANES` consecutive numbers, from a pointer or a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = arguments[0]
        if isinstance(numbers, types.Array):
            first = context.make_array(numbers)(context, builder, first).data
        return builder.load(builder.bitcast(builder.gep(first, [arguments[1]]), FLOATS.as_pointer()), align=8)

    is_contiguous = not isinstance(numbers, types.Array) or numbers.is_contig
    return (_VECTOR(numbers, types.intp), generate) if is_contiguous else None


@intrinsic
def add_product(context: Any, start: Any, a: Any, b: Any) -> Any:
    """start + a b: a vector if any of the three is."""
    is_vector = _VECTOR in (start, a, b)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not is_vector:
            return builder.fadd(arguments[0], builder.fmul(*arguments[1:]))
        first, *factors = _vectors(context, builder, signature.args, arguments)
        return factors[0].call("fmuladd", factors[1], first).value

    return (_VECTOR(start, a, b) if is_vector else types.float64(*[types.float64] * 3)), generate


@intrinsic
def sum_lanes(context: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = _each_lane(builder, arguments[0])
        while len(terms) > 1:
            terms = list(map(builder.fadd, terms[: len(terms) // 2], terms[len(terms) // 2 :]))
        return terms[0]

    return types.float64(vector), generate


@intrinsic
def gather(context: Any, pointer: Any, places: Any) -> Any:
    """The number at each lane's place. Places are whole numbers, held as floats."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers = [builder.load(address) for address in _addresses(builder, *arguments)]
        return _joined(builder, numbers) if places == _VECTOR else numbers[0]

    return places(pointer, places), generate


@intrinsic
def add_at(context: Any, pointer: Any, places: Any, amounts: Any) -> Any:
    """Add each lane's amount to the number at its place, one by one, since places may repeat."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(builder, *arguments[:2])
        for address, amount in zip(addresses, _each_lane(builder, arguments[2]), strict=True):
            builder.store(builder.fadd(builder.load(address), amount), address)
        return context.get_dummy_value()

    return types.none(pointer, places, amounts), generate


def _vectors(context: Any, builder: Any, numba_types: Any, values: Any) -> list[Vector]:
    """The values as vectors. A plain number stands in every lane."""
    vectors = []
    for numba_type, value in zip(numba_types, values, strict=True):
        if numba_type != _VECTOR:
            value = _joined(builder, [context.cast(builder, value, numba_type, types.float64)] * LANES)
        vectors.append(Vector(builder, value))
    return vectors


def _joined(builder: Any, numbers: Sequence[Any]) -> Any:
    vector = ir.Constant(FLOATS, ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, _LANE(lane))
    return vector


def _each_lane(builder: Any, value: Any) -> list[Any]:
    if value.type != FLOATS:
        return [value]
    return [builder.extract_element(value, _LANE(lane)) for lane in range(LANES)]


def _addresses(builder: Any, pointer: Any, places: Any) -> list[Any]:
    whole = [builder.fptosi(place, ir.IntType(64)) for place in _each_lane(builder, places)]
    return [builder.gep(pointer, [place]) for place in whole]
