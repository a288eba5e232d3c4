"""A Numba type that holds one number for each replication of a block.

``Floats``, ``Words`` and ``Mask`` are LLVM vectors. They take Python's operators, with plain
numbers on either side, so a kernel reads as the recipe for one replication and runs a block of
them. LLVM splits each vector over the registers the CPU has, be they AVX-512, AVX2 or NEON.
Leaving this to the loop vectoriser costs a trip through memory between any two loops, and it
gives up silently.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from mckernels.inputs import LANES

Floats: TypeAlias = Any  # float64 lanes
Words: TypeAlias = Any  # uint64 lanes
Mask: TypeAlias = Any  # boolean lanes
LaneArray: TypeAlias = Any  # an array whose elements are lanes
Emit: TypeAlias = Callable[..., ir.Value]


class LanesType(types.Type):
    def __init__(self, scalar: types.Type, element: ir.Type) -> None:
        self.scalar = scalar
        self.vector = ir.VectorType(element, LANES)
        super().__init__(f"Lanes({scalar})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: LanesType) -> None:
        super().__init__(manager, lanes_type, lanes_type.vector)


FLOATS = LanesType(types.float64, ir.DoubleType())
WORDS = LanesType(types.uint64, ir.IntType(64))
MASK = LanesType(types.boolean, ir.IntType(1))
_INDEX = ir.IntType(32)


def _spread(context: Any, builder: Any, value: Any, given: Any, target: LanesType) -> ir.Value:
    if given == target:
        return value
    scalar = context.cast(builder, value, given, target.scalar)
    first = builder.insert_element(target.vector(ir.Undefined), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _lowering(operands: list[LanesType], emit: Emit) -> Emit:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        triples = zip(values, signature.args, operands, strict=True)
        return emit(builder, *(_spread(context, builder, *triple) for triple in triples))

    return lower


def _declare(function: Any, result: Any, operands: list[LanesType], needs_lanes: bool) -> None:
    def fits(given: Any, target: LanesType) -> bool:
        return given == target or isinstance(given, types.Number | types.Boolean)

    class Template(AbstractTemplate):
        key = function

        def generic(self, given: tuple[Any, ...], keywords: Any) -> Any:
            if needs_lanes and operands[0] not in given:
                return None
            matches = len(given) == len(operands) and all(map(fits, given, operands))
            return result(*given) if matches else None

    infer_global(function, types.Function(Template))


def _binary(name: str, operand: LanesType, result: LanesType, emit: Emit) -> None:
    """Give lanes the operator ``name`` and its in-place form."""
    for spelling in (f"__{name}__", f"__i{name}__"):
        if function := getattr(operator, spelling, None):
            _declare(function, result, [operand, operand], needs_lanes=True)
            for pair in ((operand, operand), (operand, types.Number), (types.Number, operand)):
                lower_builtin(function, *pair)(_lowering([operand, operand], emit))


def _function(result: Any, operands: list[LanesType], emit: Emit) -> Any:
    """A function for kernels to call; a plain number may stand for any operand."""

    def function(*arguments: Any) -> Any:
        raise TypeError("lanes exist only inside kernels")

    _declare(function, result, operands, needs_lanes=False)
    lower_builtin(function, types.VarArg(types.Any))(_lowering(operands, emit))
    return function


def _llvm(name: str, scalar_result: bool = False) -> Emit:
    def emit(builder: Any, *values: Any) -> ir.Value:
        vector = values[0].type
        kind = ir.FunctionType(vector.element if scalar_result else vector, [vector] * len(values))
        full_name = f"llvm.{name}.v{LANES}{vector.element.intrinsic_name}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)

    return emit


def _comparison(symbol: str) -> Emit:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


def _pick(symbol: str) -> Emit:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


_B = ir.IRBuilder
for _name, _emit in {"add": _B.fadd, "sub": _B.fsub, "mul": _B.fmul, "truediv": _B.fdiv}.items():
    _binary(_name, FLOATS, FLOATS, _emit)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _binary(_name, FLOATS, MASK, _comparison(_symbol))
for _name, _emit in {"add": _B.add, "sub": _B.sub, "mul": _B.mul, "xor": _B.xor}.items():
    _binary(_name, WORDS, WORDS, _emit)
for _name, _emit in {"lshift": _B.shl, "rshift": _B.lshr}.items():
    _binary(_name, WORDS, WORDS, _emit)
for _name, _emit in {"and": _B.and_, "or": _B.or_}.items():
    _binary(_name, WORDS, WORDS, _emit)
    _binary(_name, MASK, MASK, _emit)

floats = _function(FLOATS, [FLOATS], lambda builder, value: value)
words = _function(WORDS, [WORDS], lambda builder, value: value)
mask = _function(MASK, [MASK], lambda builder, value: value)
lane_numbers = _function(WORDS, [], lambda builder: WORDS.vector(list(range(LANES))))
to_bits = _function(WORDS, [FLOATS], lambda builder, x: builder.bitcast(x, WORDS.vector))
from_bits = _function(FLOATS, [WORDS], lambda builder, x: builder.bitcast(x, FLOATS.vector))

fma = _function(FLOATS, [FLOATS] * 3, _llvm("fma"))
sqrt = _function(FLOATS, [FLOATS], _llvm("sqrt"))
absolute = _function(FLOATS, [FLOATS], _llvm("fabs"))
maximum = _function(FLOATS, [FLOATS] * 2, _pick(">"))  # the second operand, if either is NaN
minimum = _function(FLOATS, [FLOATS] * 2, _pick("<"))
where = _function(FLOATS, [MASK, FLOATS, FLOATS], _B.select)
invert = _function(MASK, [MASK], lambda builder, x: builder.xor(x, MASK.vector([1] * LANES)))

any_lane = _function(types.boolean, [MASK], _llvm("vector.reduce.or", scalar_result=True))
sum_lanes = _function(types.int64, [WORDS], _llvm("vector.reduce.add", scalar_result=True))
count_lanes = _function(
    types.int64,
    [MASK],
    lambda builder, x: builder.zext(
        builder.ctpop(builder.bitcast(x, ir.IntType(LANES))), ir.IntType(64)
    ),
)


@intrinsic
def polynomial(typing_context: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule on a tuple of coefficients, highest power first."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        total, *rest = (
            _spread(context, builder, coefficient, types.float64, FLOATS)
            for coefficient in cgutils.unpack_tuple(builder, values[1])
        )
        for coefficient in rest:
            total = _llvm("fma")(builder, total, values[0], coefficient)
        return total

    return FLOATS(FLOATS, coefficients), lower


@intrinsic
def in_lane(typing_context: Any, value: Any, lane: Any) -> Any:
    """The number that ``value`` holds in one lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        return builder.extract_element(*values)

    return value.scalar(value, types.int64), lower


@intrinsic
def look_up(typing_context: Any, row: Any, index: Any) -> Any:
    """``row[index]`` in each lane, for a contiguous float row and whole ``Floats`` in range."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        data = context.make_array(row)(context, builder, values[0]).data
        places = builder.fptosi(values[1], ir.VectorType(_INDEX, LANES))
        found = FLOATS.vector(ir.Undefined)
        for lane in map(_INDEX, range(LANES)):
            address = builder.gep(data, [builder.extract_element(places, lane)])
            found = builder.insert_element(found, builder.load(address), lane)
        return found

    return FLOATS(row, FLOATS), lower
