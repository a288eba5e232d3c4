"""What the code that extends Numba shares: its types, and the layout of an array."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.typing import Signature

Builder: TypeAlias = ir.IRBuilder
Values: TypeAlias = Sequence[ir.Value]
Lower: TypeAlias = Callable[[BaseContext, Builder, Signature, Values], ir.Value]
Intrinsic: TypeAlias = tuple[Signature, Lower]  # what a call returns, and how to emit it


def contiguous_strides(builder: Builder, shape: Values, item_bytes: ir.Value) -> list[ir.Value]:
    strides = [item_bytes]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    return strides
