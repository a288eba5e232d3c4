"""Correlation and covariance matrices: making them, checking them, and finding their structure."""

import math
from collections.abc import Sized
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from mcengine.base import limits
from mcengine.base.errors import SettingError, warn_of_imprecision
from mckernels.inputs import Reals

_NOISE = 1e-9  # what rounding may leave in a matrix that is right
_DOUBLE_ROUNDING = 1e-14
_SINGLE_ROUNDING = 1e-7
_DECIMALS = range(2, 9)  # that a matrix may have been written with
_DECIMALS_IN_SINGLE = range(2, 6)


def structured(structure: str, size: int, rho: float) -> Reals:
    """Compound symmetry (cs) or AR(1)."""
    lags = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    return np.where(lags == 0, 1.0, rho) if structure == "cs" else rho**lags


def lowest_rho(structure: str, size: int) -> float:
    return -1 / (size - 1) if structure == "cs" and size > 1 else -1.0


def _checked_square(given: ArrayLike, key: str) -> Reals:
    try:
        limits.check(key, len(cast(Sized, given)), limits.COMPARISONS, "rows")
        matrix = np.array(given, dtype=float)
    except SettingError:
        raise
    except (TypeError, ValueError):
        raise SettingError(key, "give a square matrix of numbers.") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise SettingError(key, f"give a square matrix; this has the shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0] + 1
        raise SettingError(key, f"row {row}, column {column} is not a finite number.")
    return matrix


def checked_symmetric(given: ArrayLike, key: str, noise: float = _NOISE) -> Reals:
    matrix = _checked_square(given, key)
    uneven = abs(matrix - matrix.T) > noise * abs(matrix).max()
    if uneven.any():
        row, column = np.argwhere(uneven)[0]
        raise SettingError(
            key,
            f"the matrix is not symmetric: row {row + 1}, column {column + 1} is "
            f"{matrix[row, column]:.12g}, and its mirror image is {matrix[column, row]:.12g}.",
        )
    return (matrix + matrix.T) / 2


def _last_place(matrix: Reals) -> float:
    """How far the entries seem to have been rounded: a unit of their last decimal."""
    for decimals in _DECIMALS:
        if abs(matrix - matrix.round(decimals)).max() < _DOUBLE_ROUNDING:
            return 10.0**-decimals
    was_single = abs(matrix).max() < 2 and (matrix == matrix.astype(np.float32)).all()
    if not was_single:
        return _NOISE
    for decimals in _DECIMALS_IN_SINGLE:
        if abs(matrix - matrix.round(decimals)).max() < _SINGLE_ROUNDING:
            return 10.0**-decimals
    return 5 * _SINGLE_ROUNDING  # arithmetic in it leaves a few units


def _is_semidefinite(matrix: Reals) -> bool:
    try:
        np.linalg.cholesky(matrix + _NOISE * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def _semidefinite_near(matrix: Reals) -> Reals:
    values, vectors = np.linalg.eigh(matrix)
    rows = vectors * np.sqrt(np.maximum(values, 0))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows @ rows.T


def checked_correlation(given: ArrayLike, key: str = "corr") -> Reals:
    """What rounding explains is repaired, with a warning."""
    written = _checked_square(given, key)
    place = _last_place(written) * (1 + 1e-6)
    noise = min(place, 1e-6)  # a coarsely rounded matrix is still symmetric, with ones
    matrix = checked_symmetric(written, key, noise)
    wrong = abs(np.diag(matrix) - 1) > noise
    if wrong.any():
        row = int(wrong.argmax())
        raise SettingError(
            key,
            f"the diagonal holds {matrix[row, row]:.12g} in row {row + 1}, not 1. "
            "Scale a covariance matrix to correlations first.",
        )
    np.fill_diagonal(matrix, 1.0)
    repaired = matrix if _is_semidefinite(matrix) else _semidefinite_near(matrix)
    change = abs(repaired - written).max()
    explained = (3 + math.sqrt(len(matrix)) / 4) * place  # many entries' roundings add up
    if change > explained:
        raise SettingError(
            key,
            "the matrix is not positive semidefinite: its smallest eigenvalue is "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}. Check the entries, or give more digits.",
        )
    if change > _NOISE:
        message = f"{key}: the rounded matrix was repaired. The largest change is {change:.2g}."
        warn_of_imprecision(message, stacklevel=4)
    np.fill_diagonal(repaired, 1.0)
    return np.clip(repaired, -1, 1)


def without_repeats(corr: Reals, signed: bool) -> Reals:
    """Drop each statistic that is an earlier one again, since it cannot change the maximum."""
    kept = ~np.triu((corr if signed else abs(corr)) > 1 - 1e-15, 1).any(axis=0)
    return corr if kept.all() else corr[np.ix_(kept, kept)]


def factor(corr: Reals) -> Reals:
    """A matrix with unit rows whose products are ``corr``, singular or not."""
    try:
        return np.linalg.cholesky(corr).astype(float)
    except np.linalg.LinAlgError:
        from scipy.linalg import lapack

        pivoted, order, rank, _ = lapack.dpstrf(corr, lower=1, tol=_NOISE)
        rows = np.tril(pivoted)[np.argsort(order), :rank]
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def loadings(corr: Reals) -> Reals | None:
    """The λ with corr[i, j] = λ_i λ_j off the diagonal, as in Dunnett's design, if there is one."""
    off = corr - np.eye(len(corr))
    i, j = np.unravel_index(abs(off).argmax(), off.shape)
    if off[i, j] == 0:
        return np.zeros(len(corr))
    third = abs(off[i] * off[j]).argmax()
    square = (
        off[i, j] * off[i, third] / off[j, third]
        if off[j, third] * off[i, third]
        else abs(off[i, j])
    )
    if square <= 0:
        return None
    solution = off[i] / np.sqrt(square)
    solution[i] = np.sqrt(square)
    fits = abs(np.outer(solution, solution) - np.diag(solution**2) - off).max() < 1e-13
    return solution if fits else None
