"""A Numba type that holds one number for each replication of a block.

``Floats``, ``Words``, ``Mask`` and their kin are LLVM vectors. They take Python's operators, with
plain numbers on either side, so a kernel reads as the recipe for one replication and runs a block
of them. LLVM splits each vector over the registers the CPU has, be they AVX-512, AVX2 or NEON.
Leaving this to the loop vectoriser costs a trip through memory between any two loops, and it gives
up silently.
"""

import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.imputils import lower_cast
from numba.core.typeconv import Conversion
from numba.core.typing import Context, Signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from mckernels.inputs import LANES
from mckernels.simd.lowering import Builder, Intrinsic, Lower, Values

# These exist only in compiled code, where Numba checks them. To mypy they are just names.
Floats: TypeAlias = Any  # float64 lanes
Words: TypeAlias = Any  # uint64 lanes
Singles: TypeAlias = Any  # float32 lanes
Halves: TypeAlias = Any  # uint32 lanes
Mask: TypeAlias = Any  # boolean lanes
LaneArray: TypeAlias = Any  # an array whose elements are lanes
Emit: TypeAlias = Callable[..., ir.Value]


class LanesType(types.Type):
    def __init__(self, scalar: types.Type, element: ir.Type) -> None:
        self.scalar = scalar
        self.vector = ir.VectorType(element, LANES)
        super().__init__(f"Lanes({scalar})")

    def can_convert_to(self, typing_context: Context, other: types.Type) -> Conversion | None:
        conversions = {(SINGLES, FLOATS): Conversion.promote, (FLOATS, SINGLES): Conversion.unsafe}
        return conversions.get((self, other))


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, lanes_type: LanesType) -> None:
        super().__init__(manager, lanes_type, lanes_type.vector)


FLOATS = LanesType(types.float64, ir.DoubleType())
WORDS = LanesType(types.uint64, ir.IntType(64))
MASK = LanesType(types.boolean, ir.IntType(1))
SINGLES = LanesType(types.float32, ir.FloatType())
HALVES = LanesType(types.uint32, ir.IntType(32))
_INDEX = ir.IntType(32)

# An operand is one of a few types. All operands of one kind take the first of them that any has.
Kind: TypeAlias = tuple[LanesType, ...]
# A dict leads from the first operand's type to the result's.
Result: TypeAlias = types.Type | Kind | dict[LanesType, LanesType]
_REAL = FLOATS, SINGLES
_BITS = WORDS, HALVES
_MASK = (MASK,)


def real_lanes(element: types.Type) -> LanesType:
    """For an array of this element, be it a plain float or lanes."""
    return SINGLES if element in (types.float32, SINGLES) else FLOATS


@lower_cast(LanesType, LanesType)
def _convert(
    context: BaseContext, builder: Builder, given: LanesType, target: LanesType, value: ir.Value
) -> ir.Value:
    return (builder.fpext if target == FLOATS else builder.fptrunc)(value, target.vector)


def _spread(
    context: BaseContext, builder: Builder, value: ir.Value, given: types.Type, target: LanesType
) -> ir.Value:
    """The value as lanes of the target type. A plain number goes into every lane."""
    if isinstance(given, LanesType):
        return context.cast(builder, value, given, target)
    scalar = context.cast(builder, value, given, target.scalar)
    first = builder.insert_element(target.vector(ir.Undefined), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _settled(kind: Kind, given: Sequence[types.Type]) -> LanesType:
    """The type that all operands of this kind take: its first that any of them has."""
    return next((lanes for lanes in kind if lanes in given), kind[0])


def _lowering(operands: list[Kind], emit: Emit) -> Lower:
    def lower(
        context: BaseContext, builder: Builder, signature: Signature, values: Values
    ) -> ir.Value:
        targets = [_settled(kind, signature.args) for kind in operands]
        triples = zip(values, signature.args, targets, strict=True)
        return emit(builder, *(_spread(context, builder, *triple) for triple in triples))

    return lower


def _declare(
    function: Callable[..., object], result: Result, operands: list[Kind], needs_lanes: bool
) -> None:
    def fits(given: types.Type, kind: Kind) -> bool:
        return given in kind or isinstance(given, types.Number | types.Boolean)

    class Template(AbstractTemplate):
        key = function

        def generic(self, given: tuple[types.Type, ...], keywords: object) -> Signature | None:
            if len(given) != len(operands) or not all(map(fits, given, operands)):
                return None
            if (needs_lanes and not {*given} & {*operands[0]}) or {*given} == {*_BITS}:
                return None
            if isinstance(result, dict):
                return result[_settled(operands[0], given)](*given)
            return (_settled(result, given) if isinstance(result, tuple) else result)(*given)

    infer_global(function, types.Function(Template))


def _binary(name: str, kind: Kind, result: Kind, emit: Emit) -> None:
    """Give lanes the operator ``name`` and its in-place form."""
    for spelling in (f"__{name}__", f"__i{name}__"):
        if function := getattr(operator, spelling, None):
            _declare(function, result, [kind, kind], needs_lanes=True)
            for pair in itertools.product([*kind, types.Number], repeat=2):
                if pair != (types.Number, types.Number):
                    lower_builtin(function, *pair)(_lowering([kind, kind], emit))


def _function(result: Result, operands: list[Kind], emit: Emit) -> Callable[..., Any]:
    """A function for kernels to call; a plain number may stand for any operand."""

    def function(*arguments: object) -> None:
        raise TypeError("lanes exist only inside kernels")

    _declare(function, result, operands, needs_lanes=False)
    lower_builtin(function, types.VarArg(types.Any))(_lowering(operands, emit))
    return function


def _llvm(name: str, scalar_result: bool = False) -> Emit:
    def emit(builder: Builder, *values: ir.Value) -> ir.Value:
        vector = values[0].type
        kind = ir.FunctionType(vector.element if scalar_result else vector, [vector] * len(values))
        full_name = f"llvm.{name}.v{LANES}{vector.element.intrinsic_name}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)

    return emit


def _comparison(symbol: str) -> Emit:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


def _pick(symbol: str) -> Emit:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _reinterpret(kinds: Kind) -> Emit:
    """The same bits, as the one of these types that has their width."""

    def emit(builder: Builder, value: ir.Value) -> ir.Value:
        return builder.bitcast(value, kinds[value.type in (SINGLES.vector, HALVES.vector)].vector)

    return emit


def _split(builder: Builder, words: ir.Value) -> ir.Value:
    """Each word's low half, then its high one, fill two sets of lanes. That needs no shuffling."""
    halves = builder.bitcast(words, ir.VectorType(HALVES.vector.element, 2 * LANES))
    places = (ir.VectorType(_INDEX, LANES)(list(range(at, at + LANES))) for at in (0, LANES))
    return cgutils.pack_array(
        builder, [builder.shuffle_vector(halves, halves, half) for half in places]
    )


_B = ir.IRBuilder
for _name, _emit in {"add": _B.fadd, "sub": _B.fsub, "mul": _B.fmul, "truediv": _B.fdiv}.items():
    _binary(_name, _REAL, _REAL, _emit)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _binary(_name, _REAL, _MASK, _comparison(_symbol))
for _name, _emit in {"add": _B.add, "sub": _B.sub, "mul": _B.mul, "xor": _B.xor}.items():
    _binary(_name, _BITS, _BITS, _emit)
for _name, _emit in {"lshift": _B.shl, "rshift": _B.lshr}.items():
    _binary(_name, _BITS, _BITS, _emit)
for _name, _emit in {"and": _B.and_, "or": _B.or_}.items():
    _binary(_name, _BITS, _BITS, _emit)
    _binary(_name, _MASK, _MASK, _emit)

floats = _function(
    FLOATS,
    [_REAL],
    lambda builder, x: x if x.type == FLOATS.vector else builder.fpext(x, FLOATS.vector),
)
singles = _function(SINGLES, [(SINGLES,)], lambda builder, value: value)
words = _function(WORDS, [(WORDS,)], lambda builder, value: value)
mask = _function(MASK, [_MASK], lambda builder, value: value)
lane_numbers = _function(WORDS, [], lambda builder: WORDS.vector(list(range(LANES))))
to_bits = _function({FLOATS: WORDS, SINGLES: HALVES}, [_REAL], _reinterpret(_BITS))
from_bits = _function({WORDS: FLOATS, HALVES: SINGLES}, [_BITS], _reinterpret(_REAL))
halves_of = _function(types.UniTuple(HALVES, 2), [(WORDS,)], _split)
to_singles = _function(SINGLES, [(HALVES,)], lambda builder, x: builder.sitofp(x, SINGLES.vector))

fma = _function(_REAL, [_REAL] * 3, _llvm("fma"))
sqrt = _function(_REAL, [_REAL], _llvm("sqrt"))
absolute = _function(_REAL, [_REAL], _llvm("fabs"))
maximum = _function(_REAL, [_REAL] * 2, _pick(">"))  # the second operand, if either is NaN
minimum = _function(_REAL, [_REAL] * 2, _pick("<"))
where = _function(_REAL, [_MASK, _REAL, _REAL], _B.select)
invert = _function(MASK, [_MASK], lambda builder, x: builder.xor(x, MASK.vector([1] * LANES)))

any_lane = _function(types.boolean, [_MASK], _llvm("vector.reduce.or", scalar_result=True))
sum_lanes = _function(types.int64, [(WORDS,)], _llvm("vector.reduce.add", scalar_result=True))
count_lanes = _function(
    types.int64,
    [_MASK],
    lambda builder, x: builder.zext(
        builder.ctpop(builder.bitcast(x, ir.IntType(LANES))), ir.IntType(64)
    ),
)


@intrinsic
def polynomial(typing_context: Context, x: LanesType, coefficients: types.UniTuple) -> Intrinsic:
    """Horner's rule on a tuple of coefficients, highest power first."""

    def lower(context: BaseContext, builder: Builder, _: Signature, values: Values) -> ir.Value:
        total, *rest = (
            _spread(context, builder, coefficient, types.float64, x)
            for coefficient in cgutils.unpack_tuple(builder, values[1])
        )
        for coefficient in rest:
            total = _llvm("fma")(builder, total, values[0], coefficient)
        return total

    return x(x, coefficients), lower


@intrinsic
def in_lane(typing_context: Context, value: LanesType, lane: types.Integer) -> Intrinsic:
    """The number that ``value`` holds in one lane."""

    def lower(context: BaseContext, builder: Builder, _: Signature, values: Values) -> ir.Value:
        return builder.extract_element(*values)

    return value.scalar(value, types.int64), lower


@intrinsic
def look_up(typing_context: Context, row: types.Array, index: LanesType) -> Intrinsic:
    """``row[index]`` in each lane, for a contiguous float row and whole ``Floats`` in range."""

    def lower(context: BaseContext, builder: Builder, _: Signature, values: Values) -> ir.Value:
        data = context.make_array(row)(context, builder, values[0]).data
        places = builder.fptosi(values[1], ir.VectorType(_INDEX, LANES))
        entries = FLOATS.vector(ir.Undefined)
        for lane in map(_INDEX, range(LANES)):
            address = builder.gep(data, [builder.extract_element(places, lane)])
            entries = builder.insert_element(entries, builder.load(address), lane)
        return entries

    return FLOATS(row, FLOATS), lower


@intrinsic
def add_at(
    typing_context: Context, row: types.Array, places: LanesType, amounts: LanesType
) -> Intrinsic:
    """``row[place] += amount`` for each lane in turn, for an integer row and places in range."""

    def lower(context: BaseContext, builder: Builder, _: Signature, values: Values) -> ir.Value:
        array = context.make_array(row)(context, builder, values[0])
        for lane in map(_INDEX, range(LANES)):
            place, amount = (builder.extract_element(value, lane) for value in values[1:])
            address = cgutils.get_item_pointer(context, builder, row, array, [place])
            builder.store(builder.add(builder.load(address), amount), address)
        return context.get_dummy_value()

    return types.void(row, WORDS, WORDS), lower
