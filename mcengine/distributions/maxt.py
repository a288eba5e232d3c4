"""The distribution of the largest of several correlated t statistics."""

import functools
import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mcengine.base import limits
from mcengine.base.errors import SettingError, one_of
from mcengine.distributions import quadrature
from mcengine.distributions.bounds import Bounds, from_sums
from mcengine.distributions.distribution import Distribution
from mcengine.distributions.lattice import Lattice
from mcengine.distributions.maximum import MOST_FOR_THIRD_ORDER, Maximum, TailIntegral, checked_df
from mcengine.distributions.quadrature import joint_tails
from mcengine.distributions.statistics import correlation, events, families
from mcengine.distributions.statistics.events import one_sf
from mckernels.inputs import Events, Reals

ALTERNATIVES = ("two-sided", "greater", "less")


def checked_sizes(given: ArrayLike, most: int) -> Reals:
    try:
        sizes = np.array(given, dtype=float)
    except (TypeError, ValueError):
        sizes = np.array([])
    if sizes.ndim != 1 or len(sizes) < 2 or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise SettingError("sizes", "give a positive size for each of two groups or more.")
    limits.check("sizes", len(sizes), most, "groups")
    return sizes


class LargestT(Maximum):
    power = 2

    def __init__(
        self,
        corr: ArrayLike,
        df: float,
        alternative: str = "two-sided",
        rows: Reals | None = None,
        equal_groups: int = 0,
        most_for_third_order: int = MOST_FOR_THIRD_ORDER,
    ) -> None:
        self.df = checked_df(df)
        self.alternative = one_of("alternative", alternative, ALTERNATIVES)
        self._signed = self.alternative != "two-sided"
        self.corr = correlation.checked_correlation(corr)
        self._rows = rows  # a sparse factor of the matrix, where one is known
        self._equal_groups = 0 if self._signed else equal_groups  # if these are all their pairs
        self.most_for_third_order = most_for_third_order

    @classmethod
    def from_rows(cls, rows: Reals, df: float, **settings: Any) -> Self:
        """Each statistic's numerator is its row times a standard normal vector."""
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        return cls(rows @ rows.T, df, rows=rows, **settings)

    @classmethod
    def between_groups(cls, sizes: Reals, family: str, df: float, alternative: str) -> Self:
        rows = families.differences(len(sizes), family) / np.sqrt(sizes)
        equal = family == "pairwise" and (sizes == sizes[0]).all()
        return cls.from_rows(
            rows, df, alternative=alternative, equal_groups=len(sizes) if equal else 0
        )

    def __repr__(self) -> str:
        return f"MaxT(m={len(self.corr)}, df={self.df:g}, alternative={self.alternative!r})"

    @functools.cached_property
    def _distinct(self) -> Reals:
        return correlation.without_repeats(self.corr, self._signed)

    @functools.cached_property
    def events(self) -> Events:
        rows = self._rows
        if rows is None or self._distinct is not self.corr:
            rows = correlation.factor(self._distinct)
        return events.from_rows(rows, self._signed, self.df)

    @functools.cached_property
    def lattice(self) -> Lattice:
        return Lattice(self._distinct, self.df, self._signed)

    @functools.cached_property
    def _joint(self) -> joint_tails.Joint:
        return joint_tails.Joint(self.corr, self.df, self._signed)

    def _find_integral(self) -> TailIntegral | None:
        if self._equal_groups:
            tail = quadrature.equal_tukey(self._equal_groups)
            return quadrature.OverVariance(tail, 1, self.events.m, self.df)
        loadings = correlation.loadings(self._distinct)
        if loadings is not None and abs(loadings).max() <= quadrature.SHARPEST_LOADING:
            tail = quadrature.one_factor(loadings, self._signed)
            return quadrature.OverVariance(tail, 1, self.events.m, self.df)
        return self._inclusion_exclusion if len(self.corr) <= 3 else None

    def _inclusion_exclusion(self, x: float) -> tuple[float, float]:
        """The tail of two or three statistics, for which S₁ - S₂ + S₃ is exact."""
        t = self.to_t(x)
        s1 = len(self.corr) * one_sf(self.events, x)
        fine, coarse = (
            s1 - self._joint.pair_sums(t, rule)[0] + self._joint.triple_sum(t, rule)
            for rule in (joint_tails.FINE, joint_tails.COARSE)
        )
        return min(fine, 1.0), abs(fine - coarse) + 1e-11 * fine

    def pair_sum(self, second_order: Bounds) -> float:
        return super().pair_sum(second_order) if self._distinct is self.corr else math.nan

    def bounds(self, x: float, order: int) -> Bounds:
        m = len(self.corr)
        t = self.to_t(x)
        s2, tree = self._joint.pair_sums(t)
        s3 = self._joint.triple_sum(t) if order > 2 else math.nan
        return from_sums(m, m * one_sf(self.events, x), s2, s3, tree)


class MaxT(Distribution):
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

    def __init__(self, corr: ArrayLike, df: float, alternative: str = "two-sided") -> None:
        super().__init__(LargestT(corr, df, alternative))

    @classmethod
    def dunnett(cls, sizes: ArrayLike, df: float, alternative: str = "two-sided") -> Self:
        """Each group minus the first, the control."""
        checked = checked_sizes(sizes, limits.COMPARISONS + 1)
        return cls._of(LargestT.between_groups(checked, "control", df, alternative))

    @classmethod
    def tukey(cls, sizes: ArrayLike, df: float, alternative: str = "two-sided") -> Self:
        """All pairs, later minus earlier, on the t scale: the studentized range over √2."""
        checked = checked_sizes(sizes, limits.GROUPS)
        return cls._of(LargestT.between_groups(checked, "pairwise", df, alternative))
