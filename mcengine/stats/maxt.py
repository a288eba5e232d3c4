"""The distribution of the largest of several correlated t statistics."""

import functools
import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mcengine import limits
from mcengine.errors import SettingError, one_of
from mcengine.stats import correlation, design, events, joint, quadrature
from mcengine.stats.bounds import Bounds, from_sums
from mcengine.stats.maximum import Maximum, TailIntegral, checked_df
from mcengine.stats.sampling import one_sf
from mckernels.inputs import Events, Reals

ALTERNATIVES = ("two-sided", "greater", "less")


def checked_sizes(given: Any, most: int) -> Reals:
    try:
        sizes = np.array(given, dtype=float)
    except (TypeError, ValueError):
        sizes = np.array([])
    if sizes.ndim != 1 or len(sizes) < 2 or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise SettingError("sizes", "give a positive size for each of two groups or more.")
    limits.check("sizes", len(sizes), most, "groups")
    return sizes


class MaxT(Maximum):
    """The law of max |T_j| for a multivariate t, or of max T_j if one-sided.

    Parameters
    ----------
    corr
        The statistics' correlation matrix. It may be singular.
    df
        The degrees of freedom of their common variance estimate; fractional or infinite too.
    alternative
        "two-sided", "greater" or "less". For "less" the statistic is max(-T_j), so an observed
        T of -2.1 has the p-value ``sf(2.1)``.

    Examples
    --------
    >>> round(MaxT.dunnett([26, 26, 9, 26, 29], df=111).isf(0.10).value, 6)
    2.200433
    """

    _power = 2

    def __init__(self, corr: ArrayLike, df: float, alternative: str = "two-sided") -> None:
        self._df = checked_df(df)
        self._alternative = one_of("alternative", alternative, ALTERNATIVES)
        self._signed = self._alternative != "two-sided"
        self._corr = correlation.checked_correlation(corr)
        self._rows: Reals | None = None  # a sparse factor of the matrix, where one is known
        self._equal_groups = 0  # if these are all pairs of equal groups

    @classmethod
    def _from_rows(cls, rows: Reals, df: float, alternative: str = "two-sided") -> Self:
        """Each statistic's numerator is its row times a standard normal vector."""
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        law = cls(rows @ rows.T, df, alternative)
        law._rows = rows
        return law

    @classmethod
    def _between(cls, sizes: Reals, family: str, df: float, alternative: str) -> Self:
        rows = design.differences(len(sizes), family) / np.sqrt(sizes)
        return cls._from_rows(rows, df, alternative)

    @classmethod
    def dunnett(cls, sizes: ArrayLike, df: float, alternative: str = "two-sided") -> Self:
        """Each group minus the first, the control."""
        return cls._between(
            checked_sizes(sizes, limits.COMPARISONS + 1), "control", df, alternative
        )

    @classmethod
    def tukey(cls, sizes: ArrayLike, df: float, alternative: str = "two-sided") -> Self:
        """All pairs, later minus earlier, on the t scale: the studentized range over √2."""
        checked = checked_sizes(sizes, limits.GROUPS)
        law = cls._between(checked, "pairwise", df, alternative)
        if not law._signed and (checked == checked[0]).all():
            law._equal_groups = len(checked)
        return law

    def __repr__(self) -> str:
        return f"MaxT(m={len(self._corr)}, df={self._df:g}, alternative={self._alternative!r})"

    @functools.cached_property
    def _distinct(self) -> Reals:
        return correlation.without_repeats(self._corr, self._signed)

    @functools.cached_property
    def _events(self) -> Events:
        known = self._rows is not None and self._distinct is self._corr
        rows: Any = self._rows if known else correlation.factor(self._distinct)
        return events.from_rows(rows, self._signed, self._df)

    @functools.cached_property
    def _joint(self) -> joint.Joint:
        return joint.Joint(self._corr, self._df, self._signed)

    def _find_integral(self) -> TailIntegral | None:
        if self._equal_groups:
            tail = quadrature.equal_tukey(self._equal_groups)
            return quadrature.OverVariance(tail, 1, self._m, self._df)
        loadings = correlation.loadings(self._distinct)
        if loadings is not None and abs(loadings).max() <= quadrature.SHARPEST_LOADING:
            tail = quadrature.one_factor(loadings, self._signed)
            return quadrature.OverVariance(tail, 1, self._m, self._df)
        return self._inclusion_exclusion if len(self._corr) <= 3 else None

    def _inclusion_exclusion(self, x: float) -> tuple[float, float]:
        t, s1 = self._to_t(x), len(self._corr) * one_sf(self._events, x)
        fine, coarse = (
            s1 - self._joint.pair_sums(t, rule)[0] + self._joint.triple_sum(t, rule)
            for rule in (joint.FINE, joint.COARSE)
        )
        return min(fine, 1.0), abs(fine - coarse) + 1e-11 * fine

    def _s2(self, x: float) -> float:
        return super()._s2(x) if self._distinct is self._corr else math.nan

    def _bounds(self, x: float, order: int) -> Bounds:
        m, t = len(self._corr), self._to_t(x)
        s2, tree = self._joint.pair_sums(t)
        s3 = self._joint.triple_sum(t) if order > 2 else math.nan
        return from_sums(m, m * one_sf(self._events, x), s2, s3, tree)
