"""A linear model's data, made ready for REML: free of units, and condensed by pattern."""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import solve_triangular

from mcengine.base import limits
from mcengine.base.errors import InputError
from mcengine.models.mixed.layout import Strata
from mckernels.inputs import Integers, Reals

ALONE = 1 - 1e-6  # a leverage beyond which some effect rests on one subject
_ALIASED = 1e-9  # the share of a column's length that the earlier columns leave unexplained
_MOST_EXTREME = 1e150  # of the values, whose squares must still be floats
_NO_VARIATION = 1e-13  # of the residuals, against the values
_ROWS_AT_ONCE = 20_000


class Rows(NamedTuple):
    """One row for each observed value."""

    x: Reals  # [row, column]
    y: Reals
    subject: Integers  # from 0, with none skipped
    visit: Integers  # likewise

    def among(self, kept: np.ndarray) -> Self:
        subject = np.unique(self.subject[kept], return_inverse=True)[1]
        return type(self)(self.x[kept], self.y[kept], subject, self.visit[kept])


class Stratum(NamedTuple):
    patterns: slice
    subjects: slice


@dataclass(frozen=True)
class Observations:
    """The columns are made orthonormal, and y becomes its least-squares residual over ``unit``.

    A pattern is the subjects of one stratum who attended the same visits.
    """

    values: Reals  # [subject, visit, (columns..., y)], 0 where missed; sorted by pattern
    pattern_of: Integers  # [subject]
    seen: Reals  # [pattern, visit], 1 or 0
    sizes: Integers  # [pattern]: the true number of subjects
    stratum_of: Integers  # [pattern], ascending
    unit: float
    kept: Integers  # the columns that are not aliased
    triangle: Reals  # x[:, kept] = orthonormal columns @ triangle
    least_squares: Reals  # the coefficients of the orthonormal columns
    aliases: Reals  # x = x[:, kept] @ aliases

    @property
    def residual_df(self) -> int:
        return int(self.sizes @ self.seen.sum(axis=1)) - len(self.kept)

    @functools.cached_property
    def strata(self) -> list[Stratum]:
        patterns, subjects = map(np.bincount, (self.stratum_of, self.stratum_of[self.pattern_of]))
        return list(map(Stratum, slices(patterns), slices(subjects)))

    def together(self, patterns: slice = slice(None)) -> Reals:
        """[visit, visit]: the subjects who attended both."""
        return (self.seen[patterns].T * self.sizes[patterns]) @ self.seen[patterns]

    def condensed(self) -> Self:
        """The likelihood depends on a pattern's subjects only through their cross products.

        So a large pattern is replaced by fewer, artificial subjects that have the same ones.
        """
        parts = np.split(self.values, np.flatnonzero(np.diff(self.pattern_of)) + 1)
        visits, width = self.values.shape[1:]
        for pattern, (part, attended) in enumerate(zip(parts, self.seen > 0, strict=True)):
            if len(part) > 2 * attended.sum() * width:
                triangle = triangle_of(part[:, attended].reshape(len(part), -1))
                parts[pattern] = np.zeros((len(triangle), visits, width))
                parts[pattern][:, attended] = triangle.reshape(len(triangle), -1, width)
        pattern_of = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        return replace(self, values=np.concatenate(parts), pattern_of=pattern_of)


def slices(sizes: Iterable[int]) -> list[slice]:
    """Of parts with these sizes, laid end to end."""
    edges = itertools.accumulate(sizes, initial=0)
    return list(itertools.starmap(slice, itertools.pairwise(edges)))


def check_size(subjects: int, visits: int, columns: int) -> None:
    limits.check("mmrm", visits, limits.VISITS_FOR_MMRM, "visits")
    limits.check("mmrm", columns, limits.MMRM_COLUMNS, "columns of fixed effects")
    limits.check("mmrm", visits * columns, limits.MMRM_VISITS_BY_COLUMNS, "visits × columns")
    limits.check(
        "mmrm", subjects * visits * columns, limits.MMRM_CELLS, "subjects × visits × columns"
    )


def triangle_of(matrix: Reals) -> Reals:
    """The R of a QR decomposition. Taken in parts, its time and memory stay linear in the rows."""
    triangle: Any = matrix[:0]
    for start in range(0, len(matrix), _ROWS_AT_ONCE):
        triangle = np.linalg.qr(
            np.vstack([triangle, matrix[start : start + _ROWS_AT_ONCE]]), mode="r"
        )
    return triangle


def _independent_columns(triangle: Reals) -> Integers:
    """Each column that the kept ones before it do not explain, as R chooses them."""
    lengths = np.linalg.norm(triangle, axis=0)
    if len(triangle) >= len(lengths) and (abs(np.diag(triangle)) > _ALIASED * lengths).all():
        return np.arange(len(lengths))
    basis = np.zeros((len(triangle), 0))
    kept = []
    for index, column in enumerate(triangle.T):
        for _ in range(2):  # once more, for what rounding left
            column = column - basis @ (basis.T @ column)
        rest = np.linalg.norm(column)
        if rest > _ALIASED * lengths[index]:
            basis = np.column_stack([basis, column / rest])
            kept.append(index)
    return np.array(kept, np.int64)


def patterns(
    rows: Rows, strata: Strata | None = None
) -> tuple[Integers, tuple[Reals, Integers, Integers]]:
    """Each subject's pattern; and each pattern's visits, size and stratum."""
    visits = int(rows.visit.max()) + 1
    codes = np.bincount(rows.subject, 2.0**rows.visit).astype(np.int64)
    codes += strata.of_subject.astype(np.int64) << visits if strata else 0
    distinct, pattern_of, sizes = np.unique(codes, return_inverse=True, return_counts=True)
    seen = (distinct[:, None] >> np.arange(visits) & 1).astype(float)
    return pattern_of, (seen, sizes, distinct >> visits)


def prepare(rows: Rows, strata: Strata | None = None) -> Observations:
    subjects = int(rows.subject.max()) + 1
    visits = int(rows.visit.max()) + 1
    check_size(subjects, visits, rows.x.shape[1])
    # Squares of the raw values could overflow.
    scales = np.maximum(abs(rows.x).max(axis=0, initial=0), 1e-300)
    y_scale = max(float(abs(rows.y).max()), 1e-300)
    if rows.y.any() and not 1 / _MOST_EXTREME < y_scale < _MOST_EXTREME:
        raise InputError(f"a float cannot hold the variance of values near {y_scale:.0e}. Rescale.")
    whole = triangle_of(np.column_stack([rows.x / scales, rows.y / y_scale]))
    kept = _independent_columns(whole[:, :-1])
    if not 0 < len(kept) < len(rows.y):
        raise InputError(
            f"{len(rows.y):,} values cannot fit {len(kept)} fixed effects and a covariance. The "
            "model needs at least one effect, and more values than effects."
        )
    basis, triangle = np.linalg.qr(whole[:, kept])
    triangle = triangle * scales[kept]
    least_squares = basis.T @ whole[:, -1] * y_scale
    inverse = np.zeros((len(scales), len(kept)))
    inverse[kept] = solve_triangular(triangle, np.eye(len(kept)))
    residuals = rows.y - rows.x @ (inverse @ least_squares)
    unit = float(np.sqrt(np.mean((residuals / y_scale) ** 2))) * y_scale
    if not unit > _NO_VARIATION * y_scale:
        raise InputError(
            "the model fits the values exactly, so no variance is left. Check the columns."
        )

    pattern_of, by_pattern = patterns(rows, strata)
    order = np.argsort(pattern_of, kind="stable")
    values = np.zeros((subjects, visits, len(kept) + 1))
    place = np.argsort(order)[rows.subject]
    values[place, rows.visit, :-1] = rows.x @ inverse
    values[place, rows.visit, -1] = residuals / unit
    aliases = inverse[kept] @ basis.T @ whole[:, :-1] * scales
    return Observations(
        values, pattern_of[order], *by_pattern, unit, kept, triangle, least_squares, aliases
    )
