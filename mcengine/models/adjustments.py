"""Critical values and adjusted p-values for a family of intervals, on the t scale."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcengine.distributions.distribution import Distribution
from mcengine.distributions.maxt import LargestT, MaxT
from mcengine.distributions.statistics import one_statistic
from mcengine.estimators.estimate import Estimate
from mcengine.models import design
from mckernels.inputs import Reals

ADJUSTMENTS = ("maxt", "scheffe", "bonferroni", "tukey")
_EXACT_DF = 16  # up to so many df, a table's entries are each computed
_DEGREE = 8  # of the polynomial that gives the others


class Adjustment(NamedTuple):
    critical: Callable[[float], Estimate]  # of alpha
    pvalues: Callable[[Reals], Estimate]  # of |t|
    df: float | None = None  # that these are for, where each interval has a df of its own


def by_formula(rank: int, df: float, tests: int = 1) -> Adjustment:
    """Scheffé's for a rank above 1, Bonferroni's for several tests, or both."""
    return Adjustment(
        lambda alpha: Estimate(math.sqrt(one_statistic.isf(alpha / tests, rank, df)), 0.0, "exact"),
        lambda t: Estimate(np.minimum(tests * one_statistic.sf(t**2, rank, df), 1), 0 * t, "exact"),
    )


def scaled(adjustment: Adjustment, factor: float) -> Adjustment:
    """For a statistic that is ``factor`` times the adjustment's own."""

    def critical(alpha: float) -> Estimate:
        unscaled = adjustment.critical(alpha)
        return Estimate(unscaled.value * factor, unscaled.error * factor, unscaled.method)

    return Adjustment(critical, lambda t: adjustment.pvalues(t / factor))


def by_max_t(law: Distribution) -> Adjustment:
    return Adjustment(law.isf, law.sf)


def by_t2max(law: Distribution) -> Adjustment:
    def critical(alpha: float) -> Estimate:
        square = law.isf(alpha)
        root = math.sqrt(square.value)
        return Estimate(root, square.error / (2 * root), square.method)

    return Adjustment(critical, lambda t: law.sf(t**2))


def exact_max_t(between: Reals, contrasts: Reals, covariances: Reals, df: float) -> Adjustment:
    """For every row of weights on the groups, crossed with every contrast between visits."""
    helmert = design.helmert(contrasts.shape[1])
    roots = contrasts @ helmert.T @ np.linalg.cholesky(helmert @ covariances @ helmert.T)
    rows = np.einsum("ag,gcz->acgz", between, roots).reshape(len(between) * len(contrasts), -1)
    # Third-order bounds would cost seconds for each small p-value.
    return by_max_t(Distribution(LargestT.from_rows(rows, df, most_for_third_order=0)))


def between_visits(adjust: str, contrasts: Reals, covariance: Reals, df: float) -> Adjustment:
    """For one group, whose means have this covariance."""
    m, p = contrasts.shape
    if adjust == "maxt":
        return exact_max_t(np.ones((1, 1)), contrasts, covariance[None], df)
    if adjust == "tukey":
        return by_max_t(MaxT.tukey(np.ones(p), df))
    return by_formula(p - 1, df) if adjust == "scheffe" else by_formula(1, df, tests=m)


def half_widths(adjust: str, pairs: Reals, covariance: Reals, df: float) -> Reals:
    """Of one group's 95% intervals for differences between visits."""
    critical = between_visits(adjust, pairs, covariance, df).critical(0.05)
    return critical.value * np.sqrt(np.diag(pairs @ covariance @ pairs.T))


def tukey_scales(contrasts: Reals, covariance: Reals, as_skk_print: bool) -> Reals:
    """What Tukey's critical value multiplies. For a pair of visits it is the standard error."""
    half_sums = abs(contrasts).sum(axis=1) / 2
    variances = np.diag(covariance)
    if as_skk_print:  # their (3.3)
        inverse = np.divide(1, abs(contrasts), out=np.zeros_like(contrasts), where=contrasts != 0)
        return half_sums * np.sqrt(2 * (inverse @ variances) / inverse.sum(axis=1))
    # A contrast is a weighted sum of pairs, so it holds whenever all their intervals do.
    pairs = np.sqrt(np.maximum(np.add.outer(variances, variances) - 2 * covariance, 0))
    return ((np.maximum(contrasts, 0) @ pairs) * np.maximum(-contrasts, 0)).sum(axis=1) / half_sums


def for_each_df(critical: Callable[[float], float], most: int) -> Reals:
    """A table for df = 0 to ``most``. Past the first few, log c is a smooth function of 1/df."""
    exact = [math.inf, *(critical(df) for df in range(1, min(most, _EXACT_DF) + 1))]
    curve = np.polynomial.Chebyshev.interpolate(
        lambda inverses: np.log([critical(1 / x) for x in inverses]), _DEGREE, [0, 1 / _EXACT_DF]
    )
    return np.concatenate([exact, np.exp(curve(1 / np.arange(_EXACT_DF + 1, most + 1)))])


def carried_over_df(square: float, rank: int, planned_df: float) -> Callable[[float], float]:
    """A squared critical value at other df, keeping the chance that one statistic exceeds it."""
    chance = float(one_statistic.sf(square, rank, planned_df))
    return lambda df: one_statistic.isf(chance, rank, df)
