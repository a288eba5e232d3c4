"""A family of statistics as the sparse rows that the kernels take, and one event's chance."""

import numpy as np

from mcengine.distributions.statistics import one_statistic
from mckernels.inputs import Events, Integers, Reals

_NEGLIGIBLE = 1e-13
_PAIRS_AT_ONCE = 64  # keeps the dense blocks small


def from_rows(rows: Reals, signed: bool, df: float) -> Events:
    """One t statistic for each row, which has length 1."""
    kept = abs(rows) > _NEGLIGIBLE
    starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    return Events(starts, np.nonzero(kept)[1].copy(), rows[kept], rows.shape[1], 1, signed, df)


def between_groups(covariances: Reals, pairs: Integers, df: float) -> Events:
    """One T² for each pair of groups, whose mean vectors have these covariances."""
    groups, rank, _ = covariances.shape
    roots = np.linalg.cholesky(covariances)
    lengths = [np.zeros(1, np.int64)]
    columns = []
    weights = []
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        some = pairs[start : start + _PAIRS_AT_ONCE]
        first, second = some.T
        rows = np.linalg.solve(
            np.linalg.cholesky(covariances[first] + covariances[second]),
            np.concatenate([roots[first], -roots[second]], axis=2),
        )
        places = (some[:, :, None] * rank + np.arange(rank)).reshape(len(some), 1, 2 * rank)
        kept = abs(rows) > _NEGLIGIBLE
        lengths.append(kept.sum(axis=2).ravel())
        columns.append(np.broadcast_to(places, rows.shape)[kept])
        weights.append(rows[kept])
    starts = np.cumsum(np.concatenate(lengths))
    return Events(
        starts, np.concatenate(columns), np.concatenate(weights), groups * rank, rank, False, df
    )


def nanoseconds(events: Events) -> float:
    """A rough time for one replication. It is a formula, so that choices made by it repeat."""
    return 40 + 2 * events.dimension + len(events.starts) / 4 + len(events.weights) / 12


def one_sf(events: Events, x: float) -> float:
    """The chance of one event."""
    return (
        one_statistic.signed_sf(x, events.df)
        if events.signed
        else float(one_statistic.sf(x, events.rank, events.df))
    )


def one_isf(events: Events, alpha: float) -> float:
    return (
        one_statistic.signed_isf(alpha, events.df)
        if events.signed
        else one_statistic.isf(alpha, events.rank, events.df)
    )
