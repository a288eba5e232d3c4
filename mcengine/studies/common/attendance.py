"""The subjects seen at each visit: from counts, or from n, the allocation and the retention."""

import numpy as np

from mcengine.base.errors import SettingError
from mcengine.distributions.statistics.counts import checked_counts
from mcengine.studies.common.contract import Values
from mcengine.studies.common.parameters import RepeatedMeasures
from mcengine.studies.common.shape import Shape, rows_of
from mckernels.inputs import Integers, Reals

# It stands in for n where that does not matter, since no scenario can be made without one.
ANY_SIZE = 100


def _rounded(amounts: Reals) -> Reals:
    """Halves go up, also where floating point has left them a little short."""
    return np.floor(amounts + 0.5 + 1e-9)


def _written(given: RepeatedMeasures, shape: Shape) -> Reals:
    return shape.table("counts", rows_of(given.counts), "a count")


def starting(given: RepeatedMeasures, shape: Shape) -> Reals:
    """Each group's size."""
    if given.counts is not None:
        return _written(given, shape)[:, 0]
    if given.n is None:
        raise SettingError(
            "n", "this is missing. Give the subjects who start, or let 'sample-size' find them."
        )
    parts = np.array(getattr(given, "allocation", None) or np.ones(shape.k))
    return _rounded(given.n * parts / parts[0])


def retained(given: RepeatedMeasures, shape: Shape) -> Reals:
    """[group, visit]: the share of those who start. Given one share, they leave evenly in time."""
    if given.counts is not None:
        counts = _written(given, shape)
        return counts / counts[:, :1]
    rows = [
        (1 - (1 - row[0]) * shape.progress).tolist() if len(row) == 1 else row
        for row in rows_of(given.retention) or rows_of([given.retention])
    ]
    shares = shape.table("retention", rows, "one share, or a share")
    if shape.baseline and (shares[:, 0] < 1).any():
        raise SettingError(
            "retention", "everyone is seen at the first visit, so the list must begin with 100%."
        )
    rises = np.diff(shares) > 0
    if rises.any():
        raise SettingError(
            "retention",
            f"the share rises at visit {np.argwhere(rises)[0, 1] + 2}. Give the share that is "
            "still seen at each visit, which cannot rise.",
        )
    return shares


def counts_of(given: RepeatedMeasures, shape: Shape) -> Integers:
    """[group, visit]"""
    if given.counts is not None:
        given.forbid(("n", "allocation", "retention"), "counts gives the design already.")
        return checked_counts(_written(given, shape), fewest=1)
    sizes = starting(given, shape)
    if sizes.min() < 1:
        raise SettingError("n", f"the allocation leaves group {sizes.argmin() + 1} empty. Raise n.")
    counts = _rounded(sizes[:, None] * retained(given, shape))
    if counts.min() < 1:
        size = sizes[counts[:, -1].argmin()]
        raise SettingError("retention", f"nobody of {size:g} is left at the last visit. Raise it.")
    return checked_counts(counts, "n", fewest=1)


def resized(values: Values, n: int) -> Values:
    """The same design with n subjects in its first group."""
    if values.get("counts") is None:
        return values | {"n": n}
    counts = np.array(values["counts"])
    first = int(counts.flat[0])
    return values | {"counts": ((2 * n * counts + first) // (2 * first)).tolist()}
