"""Handing a named tuple to a merged function as one value.

Numba takes an argument apart into its numbers, some hundreds for a kernel's working arrays, and the
function puts them together again. Where the call will vanish, that only costs time to compile.
"""

from collections.abc import Sequence

from numba import types
from numba.core.datamodel import ArgPacker, default_manager, models


class _Whole(models.PrimitiveModel):
    def __init__(self, kind: types.Type) -> None:
        super().__init__(default_manager, kind, default_manager[kind].get_value_type())


class _Models:
    def lookup(self, kind: types.Type) -> models.DataModel:
        return _Whole(kind) if isinstance(kind, types.BaseNamedTuple) else default_manager[kind]


def packer(kinds: Sequence[types.Type]) -> ArgPacker:
    return ArgPacker(_Models(), kinds)
