"""Counts of subjects by group and visit, and the contrasts between visits and groups."""

import itertools
from typing import Any

import numpy as np

from mcengine import limits
from mcengine.errors import SettingError
from mckernels.inputs import Integers, Reals

FAMILIES = ("pairwise", "control")
CONTRASTS = ("baseline", "pairwise", "successive")


def checked_counts(counts: Any, key: str = "counts") -> Integers:
    """[group, visit], from one list of counts for each group."""
    try:
        table = np.array(counts, dtype=float)
    except (TypeError, ValueError):
        raise SettingError(key, "every group needs one count for each visit.") from None
    if table.ndim != 2 or table.shape[1] < 2:
        raise SettingError(key, "each group needs a list of counts, for two visits or more.")
    limits.check(key, len(table), limits.GROUPS, "groups")
    limits.check(key, table.shape[1], limits.VISITS, "visits")
    if not (table >= 1).all() or (table != np.floor(table)).any():
        raise SettingError(key, "each count must be a whole number, 1 or more.")
    limits.check(key, table.max(), limits.SUBJECTS, "subjects")
    if (rises := table[:, 1:] > table[:, :-1]).any():
        group, visit = np.argwhere(rises)[0]
        raise SettingError(
            key,
            f"the count rises from {table[group, visit]:g} to {table[group, visit + 1]:g} at visit "
            f"{visit + 2}. Counts are the subjects still seen at each visit, so they cannot rise.",
        )
    if (table[:, 1:] == 1).all():
        raise SettingError(
            key, "no error df is left. Some group needs two subjects at its second visit."
        )
    return table.astype(np.int64)


def falling_counts(n: int, p: int, retention: float) -> list[int]:
    """From n down to n × retention in even steps, halves rounded up."""
    return [int(n * (1 - (1 - retention) * visit / (p - 1)) + 0.5 + 1e-9) for visit in range(p)]


def pattern_sizes(counts: Integers) -> Integers:
    """The subjects whose last visit is each one."""
    sizes = counts.copy()
    sizes[..., :-1] -= counts[..., 1:]
    return sizes


def error_df(counts: Integers) -> int:
    return int((counts[..., 1:] - 1).sum())


def helmert(p: int) -> Reals:
    """Orthonormal contrasts of each visit with the earlier ones.

    Being nested, they mean the same for subjects with any number of visits.
    """
    steps = np.arange(1.0, p)[:, None]
    return (np.tri(p - 1, p) - steps * np.eye(p - 1, p, 1)) / np.sqrt(steps * (steps + 1))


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
