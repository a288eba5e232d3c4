"""The distribution of the largest T² between groups."""

import functools
import math
from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mcengine.base import limits
from mcengine.base.errors import SettingError, one_of
from mcengine.distributions import quadrature
from mcengine.distributions.bounds import Bounds, from_sums
from mcengine.distributions.distribution import Distribution
from mcengine.distributions.maximum import Maximum, TailIntegral, checked_df
from mcengine.distributions.statistics import events, families
from mcengine.distributions.statistics.counts import checked_counts, error_df
from mcengine.distributions.statistics.events import one_sf
from mckernels.inputs import Events, Reals


def _checked_size(key: str, given: object, limit: int, what: str) -> int:
    if not isinstance(given, Real) or not float(given).is_integer() or float(given) < 2:
        raise SettingError(key, f"give a whole number of {what}, 2 or more, not {given!r}.")
    limits.check(key, float(given), limit, what)
    return int(float(given))


class LargestT2(Maximum):
    def __init__(self, p: int, k: int, df: float, family: str = "pairwise") -> None:
        self._rank = _checked_size("p", p, limits.VISITS, "visits") - 1
        self._k = _checked_size("k", k, limits.GROUPS, "groups")
        self._df = checked_df(df)
        self._family = one_of("family", family, families.OF_GROUPS)
        self._unequal: Reals | None = None  # the groups' covariances, unless they are all alike

    @classmethod
    def from_covariances(cls, covariances: Reals, df: float, family: str) -> Self:
        """From those of the groups' mean contrasts: [group, contrast, contrast]."""
        largest = cls(covariances.shape[1] + 1, len(covariances), df, family)
        if abs(covariances - covariances[0]).max() > 1e-12 * covariances.max():
            largest._unequal = covariances
        return largest

    def __repr__(self) -> str:
        return f"T2Max(p={self._rank + 1}, k={self._k}, df={self._df:g}, family={self._family!r})"

    @functools.cached_property
    def events(self) -> Events:
        alike = np.broadcast_to(np.eye(self._rank), (self._k, self._rank, self._rank))
        covariances = alike if self._unequal is None else self._unequal
        return events.between_groups(covariances, families.pairs(self._k, self._family), self._df)

    def _over_variance(self, tail: quadrature.Tail) -> TailIntegral:
        return quadrature.OverVariance(tail, self._rank, self.events.m, self._df)

    def _find_integral(self) -> TailIntegral | None:
        if self._unequal is None and self._family == "control":
            return self._over_variance(quadrature.equal_control(self._rank, self._k))
        if self._unequal is None and self._rank == 1:
            return self._over_variance(quadrature.equal_tukey(self._k))
        return None

    def bounds(self, x: float, order: int) -> Bounds:
        m = self.events.m
        k = self._k
        s1 = m * one_sf(self.events, x)
        if m == 1:
            return from_sums(m, s1, 0.0, 0.0, 0.0)
        if self._unequal is not None:
            return from_sums(m, s1)
        # Two pairs that share a group are correlated by ½, and any others not at all.
        sharing, apart = (
            self._over_variance(quadrature.both_chi_squares(self._rank, rho))(x)[0]
            for rho in (0.5, 0.0)
        )
        share_a_group = math.comb(m, 2) if self._family == "control" else k * math.comb(k - 1, 2)
        s2 = share_a_group * sharing + (math.comb(m, 2) - share_a_group) * apart
        return from_sums(m, s1, s2, tree=(m - 1) * sharing)


class T2Max(Distribution):
    """The law of Koizumi and Seo's T²max, for groups with the same counts. Values are T², not T.

    Parameters
    ----------
    p, k
        The numbers of visits and of groups.
    df
        The error degrees of freedom; fractional or infinite too.
    family
        "pairwise" for all pairs of groups, "control" for each against the first.

    Examples
    --------
    >>> round(T2Max(p=4, k=3, df=261, family="control").isf(0.05).value, 3)
    9.349
    """

    def __init__(self, p: int, k: int, df: float, family: str = "pairwise") -> None:
        super().__init__(LargestT2(p, k, df, family))

    @classmethod
    def from_counts(cls, counts_by_group: ArrayLike, family: str = "pairwise") -> Self:
        """From each group's subjects at each visit, the control first. Nothing is discarded."""
        counts = checked_counts(counts_by_group, "counts_by_group")
        covariances = np.eye(counts.shape[1] - 1) / counts[:, 1:, None]
        return cls._of(LargestT2.from_covariances(covariances, error_df(counts), family))
