"""Tallies with their zeros left out, which is how they are sent, merged and stored."""

from typing import NamedTuple

import numpy as np

from mcengine.studies.common.contract import Arrays
from mckernels.inputs import Integers


class Sparse(NamedTuple):
    size: int
    places: Integers
    values: Integers

    def dense(self) -> Integers:
        array = np.zeros(self.size, np.int64)
        array[self.places] = self.values
        return array


Tally = dict[str, Sparse]


def _sparse(array: Integers) -> Sparse:
    places = np.flatnonzero(array != 0)
    return Sparse(array.size, places, array.ravel()[places])


def pack(arrays: Arrays) -> Tally:
    return {name: _sparse(array) for name, array in arrays.items()}


def unpack(tally: Tally) -> Arrays:
    """The arrays come back flat."""
    return {name: sparse.dense() for name, sparse in tally.items()}


def merge(first: Tally, second: Tally) -> Tally:
    merged = first | second
    for name in first.keys() & second.keys():
        total = first[name].dense()
        total[second[name].places] += second[name].values
        merged[name] = _sparse(total)
    return merged
