"""Families of comparisons: which pairs of groups, or of visits, are compared."""

import itertools

import numpy as np

from mckernels.inputs import Integers, Reals

OF_GROUPS = ("pairwise", "control")
OF_VISITS = ("baseline", "pairwise", "successive")


def pairs(size: int, kind: str) -> Integers:
    """[pair, (later, earlier)]. Those with the first, be it control or baseline, come first."""
    if kind == "successive":
        return np.column_stack([np.arange(1, size), np.arange(size - 1)])
    every = np.array([(j, i) for i, j in itertools.combinations(range(size), 2)])
    return every if kind == "pairwise" else every[: size - 1]


def differences(size: int, kind: str) -> Reals:
    """The ``pairs`` as rows of weights."""
    later, earlier = pairs(size, kind).T
    return np.eye(size)[later] - np.eye(size)[earlier]
