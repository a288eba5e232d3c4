"""The compiler's short cuts mean what the Python means."""

import itertools
from typing import NamedTuple

import numba
import numpy as np
import pytest

from mckernels.simd.jit import allocator, inline, serial, step


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    """The usual one would not see an edit here."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def digits(start, stop, stride):
    number = 0
    for digit in range(start, stop, stride):
        number = 20 * number + digit + 10
    for digit in range(stop):
        number = 20 * number + digit
    return number


def test_ranges():
    compiled = serial(digits)
    for bounds in itertools.product(range(-3, 4), range(-3, 4), (-2, -1, 1, 3)):
        assert compiled(*bounds) == digits(*bounds)


def rearrange(table, out, last):
    for row in range(len(table)):
        plane, line = table[row], table[row, 1]
        out[row, 0], out[row, 1] = table[row, 1, 2], plane[0, 1] + line[0]
        out[row, 2] = plane.size + 10 * len(line) + 100 * plane[1:].shape[0]
        out[row, 3] = table[-1, row % 2, -2] + line[-1] + line[last]
        out[row, 4] = (
            table[row:, 1:, 2][0, 1] + 100 * table[1 : row + 1, :9].size + line[:-1][last - 1]
        )
    out[-1] = 7
    out[0, 1:3] = out.reshape((3, 2, 5))[1, 0, 4] + out.reshape((-1, 2))[4, 1]


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, lambda x: x[::-2]])
def test_indexing(layout):
    table, outs = layout(np.arange(60.0).reshape(5, 3, 4) ** 2), np.zeros((2, 6, 5), np.int64)
    rearrange(table, outs[0], 3)
    serial(rearrange)(table, outs[1], 3)
    np.testing.assert_array_equal(*outs)


@step
def element(values, index):
    return values[index]


def test_bounds_are_checked_within_a_step_when_that_is_asked_for(monkeypatch):
    """Or `make test-bounds` could not fail."""
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    kernel = serial(lambda values, index: element(values[1:], index))
    assert kernel(np.arange(4.0), 2) == 3
    with pytest.raises(IndexError):
        kernel(np.arange(4.0), 3)


class Pair(NamedTuple):
    values: np.ndarray
    flag: bool


@allocator
def second_row(table):
    return Pair(table[1], True)


@inline
def total(pair, times=2):
    running = 0.0
    for index in range(len(pair.values)):
        if index % 2 == 0:
            kept = pair.values[index]  # set in one round, and read in the next
        running += kept * times * pair.flag
    return running


def use_parts(table):
    return second_row(table).values, total(second_row(table)), total(second_row(table), times=1)


def test_parts_take_tuples_and_defaults_and_their_views_stay_alive():
    row, *totals = serial(use_parts)(np.arange(8.0).reshape(2, 4).copy())
    np.full(8, -1.0)  # would take over the memory, if that had been freed
    assert (row.tolist(), totals) == ([4, 5, 6, 7], [40, 20])


@step
def either(extra):
    if extra is None:
        return 1
    return extra.no_such_attribute


def test_a_branch_for_what_is_absent_is_not_compiled():
    assert serial(lambda pair: either(pair.values))(Pair(None, True)) == 1
