"""A loop over a range, with no branch of its own. Numba's first divides to find its length."""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext

from mckernels.simd.lowering import Builder

RANGE = types.range_state64_type
RUNNING_RANGE = types.range_iter64_type
_NEXT = types.Pair(types.int64, types.boolean)


def begun(context: BaseContext, builder: Builder, bounds: ir.Value) -> ir.Value:
    """The place of the counter, the stop and the step."""
    start, *rest = (builder.extract_value(bounds, field) for field in range(3))
    counter = cgutils.alloca_once_value(builder, start)
    running = context.get_value_type(RUNNING_RANGE)(None)
    for field, value in enumerate([counter, *rest]):
        running = builder.insert_value(running, value, field)
    return running


def advanced(context: BaseContext, builder: Builder, running: ir.Value) -> ir.Value:
    """The next number, and whether it is still in the range."""
    counter, stop, step = (builder.extract_value(running, field) for field in range(3))
    number = builder.load(counter)
    builder.store(builder.add(number, step, flags=["nsw"]), counter)
    below, above = (builder.icmp_signed(sign, number, stop) for sign in "<>")
    within = builder.select(builder.icmp_signed(">", step, step.type(0)), below, above)
    pair = builder.insert_value(context.get_value_type(_NEXT)(None), number, 0)
    return builder.insert_value(pair, within, 1)
