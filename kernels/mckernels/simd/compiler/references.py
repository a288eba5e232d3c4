"""Counting the references that a tuple of arrays holds, without taking the whole tuple apart."""

from collections.abc import Iterator

from llvmlite import ir
from numba import types
from numba.core.runtime.context import NRTContext

from mckernels.simd.lowering import Builder


def _members(kind: types.Type, *path: int) -> Iterator[tuple[types.Type, list[int]]]:
    if isinstance(kind, types.BaseTuple):
        for place, member in enumerate(kind):
            yield from _members(member, *path, place)
    elif not isinstance(kind, types.Number | types.Boolean):
        yield kind, list(path)


class Counter(NRTContext):
    def get_meminfos(
        self, builder: Builder, kind: types.Type, value: ir.Value
    ) -> list[tuple[types.Type, ir.Value]]:
        owners = []
        for member, path in _members(kind):
            if isinstance(member, types.Array):
                place = self._context.data_model_manager[member].get_field_position("meminfo")
                owners.append((member, builder.extract_value(value, [*path, place])))
            else:
                inner = builder.extract_value(value, path) if path else value
                owners += super().get_meminfos(builder, member, inner)
        return owners
