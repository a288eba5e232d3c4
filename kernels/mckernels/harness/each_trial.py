"""The compiled loop that calls a user's Numba function on one trial after another.

This is plain Numba, since the function is. It is compiled for each function, and is never cached.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload

from mckernels.inputs import Integers, Reals
from mckernels.simd.arrays import rows_at

_Recipe = Callable[..., Any] | None


def _put(item: Any, row: Reals, place: int) -> Any:
    """Write an item's numbers end to end, as far as the row reaches. Return the next place."""


def _put_number(item: Any, row: Any, place: Any) -> Any:
    if place < len(row):
        row[place] = item
    return place + 1


def _put_array(item: Any, row: Any, place: Any) -> Any:
    for number in item.flat:
        place = _put(number, row, place)
    return place


@overload(_put, strict=False)
def _compile_put(item: Any, row: Any, place: Any) -> _Recipe:
    if isinstance(item, types.Float | types.Integer | types.Boolean):
        return _put_number
    if isinstance(item, types.Array):
        return _put_array
    if isinstance(item, types.BaseTuple) and len(item):
        return lambda item, row, place: _put(item[1:], row, _put(item[0], row, place))
    if isinstance(item, types.BaseTuple | types.NoneType):
        return lambda item, row, place: place
    return None


@numba.njit(nogil=True)
def call_on_each(
    function: Any, arguments: tuple[Any, ...], count: int, reached: Integers
) -> tuple[Any, Reals]:
    """The last result as it is, and [trial, number] of them all.

    Each array among the ``arguments`` has a row for each trial. ``reached[0]`` is kept at the trial
    in hand, in case the function raises.
    """
    result = function(*rows_at(arguments, 0))
    numbers = np.empty((count, _put(result, np.empty(0), 0)))
    for index in range(count):
        reached[0] = index
        if index:
            result = function(*rows_at(arguments, index))
        if _put(result, rows_at((numbers,), index)[0], 0) != numbers.shape[1]:
            raise ValueError("its arrays must have the same lengths in every trial")
    return result, numbers
