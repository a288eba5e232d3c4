"""The types that pass between Numba and code which extends it."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.typing import Signature

Builder: TypeAlias = ir.IRBuilder
Values: TypeAlias = Sequence[ir.Value]
Lower: TypeAlias = Callable[[BaseContext, Builder, Signature, Values], ir.Value]
Intrinsic: TypeAlias = tuple[Signature, Lower]  # what a call returns, and how to emit it
