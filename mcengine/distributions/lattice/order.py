"""The order in which the lattice rule takes the variables. A good one halves its error."""

import numpy as np
from scipy.linalg import lapack

from mckernels.inputs import Integers, Reals

_NEGLIGIBLE_VARIANCE = 1e-13
_NEGLIGIBLE_WEIGHT = 1e-9
_MOST_REORDERED = 100  # variables; with more, the search costs more than it saves
_LEAST_VARIANCE = 0.1  # of the largest left, so that no pivot is mostly rounding


def _most_telling_first(factor: Reals) -> Reals:
    """Each next variable is the one that explains the most of the others' remaining variance.

    A lattice is most even in its first coordinates, so the integrand should vary most in those.
    """
    rest = factor.copy()
    turned = np.empty_like(factor)
    taken = []
    for column in range(len(factor)):
        squares = (rest @ rest.T) ** 2
        variances = np.sqrt(squares.diagonal())
        able = np.flatnonzero(variances > _LEAST_VARIANCE * variances.max())
        explained = squares[able].sum(axis=1) / variances[able] - variances[able]
        pivot = able[(explained >= explained.max() - 1e-9).argmax()]  # ties are common
        direction = rest[pivot] / np.sqrt(variances[pivot])
        turned[:, column] = rest @ direction
        rest -= turned[:, column, None] * direction
        rest[pivot] = 0
        taken.append(pivot)
    return turned[taken]


def separated(corr: Reals) -> tuple[Reals, Integers]:
    """A triangular factor, and the rows whose last weight is in each column.

    In a singular or large matrix, the variable with the most variance left goes first.
    """
    pivoted, _, rank, _ = lapack.dpstrf(corr, lower=1, tol=_NEGLIGIBLE_VARIANCE)
    factor = np.tril(pivoted)[:, :rank]
    if rank == len(corr) <= _MOST_REORDERED:
        return _most_telling_first(factor), np.arange(rank + 1)
    last = rank - 1 - (abs(factor[:, ::-1]) > _NEGLIGIBLE_WEIGHT).argmax(axis=1)
    order = np.argsort(last, kind="stable")
    return np.ascontiguousarray(factor[order]), np.searchsorted(last[order], np.arange(rank + 1))
