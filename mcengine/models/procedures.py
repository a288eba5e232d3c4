"""Estimating the groups' mean profiles from values with gaps: [subject, visit], NaN if missed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mcengine.base import limits
from mcengine.base.errors import InputError
from mcengine.distributions.statistics import one_statistic
from mcengine.distributions.statistics.counts import error_df
from mcengine.models import design
from mckernels.inputs import Integers, Reals


@dataclass(frozen=True)
class FTest:
    statistic: float
    df1: int
    df2: float
    pvalue: float


def f_test(statistic: float, df1: int, df2: float) -> FTest:
    return FTest(statistic, df1, df2, float(one_statistic.sf(statistic * df1, df1, df2)))


@dataclass(frozen=True)
class Fit:
    """Only contrasts between visits mean anything: each group's level is left open."""

    means: Reals  # [group, visit]
    covariances: Reals  # [group, visit, visit]: of the means, over ``variance``
    variance: float  # the estimate of gamma², or 1 where the covariances hold it all
    df: float
    test: FTest  # of equal means for one group, of group × visit for several
    covariance: Reals | None = None  # of one subject's values, where it is estimated freely


def in_contrasts(means: Reals, covariances: Reals) -> tuple[Reals, Reals]:
    helmert = design.helmert(means.shape[-1])
    return means @ helmert.T, helmert @ covariances @ helmert.T


def wald(means: Reals, covariances: Reals) -> Reals:
    """For equal means in one group, or parallel profiles in several. Leading axes are samples."""
    contrasts, spreads = in_contrasts(means, covariances)
    precisions = np.linalg.inv(spreads)
    contrasts = contrasts[..., None]
    if means.shape[-2] > 1:
        weighted = (precisions @ contrasts).sum(axis=-3, keepdims=True)
        contrasts = contrasts - np.linalg.solve(precisions.sum(axis=-3, keepdims=True), weighted)
    return (contrasts * (precisions @ contrasts)).sum(axis=(-3, -2, -1))


def _tested(means: Reals, covariances: Reals, variance: float, df: float) -> Fit:
    df1 = max(len(means) - 1, 1) * (means.shape[1] - 1)
    statistic = float(wald(means, covariances)) / df1 / variance
    return Fit(means, covariances, variance, df, f_test(statistic, df1, df))


def _error_variance(residual: float, df: int, groups: Sequence[Reals]) -> float:
    if df <= 0:
        raise InputError(
            "there are so few values that the error df is 0. More subjects with two or more "
            "visits are needed."
        )
    largest = max(float(np.nanmax(abs(values))) for values in groups)
    if residual <= df * (1e-14 * largest) ** 2:
        raise InputError(
            "the error variance is 0: the values are constant, or all subjects change alike. "
            "Check that the right columns were named."
        )
    return residual / df


def _about_own_mean(values: Reals) -> Reals:
    shifted = values - np.nanmax(values, axis=1, keepdims=True)  # exact, even near 1e9
    return shifted - np.nanmean(shifted, axis=1, keepdims=True)


def information(seen: NDArray[np.bool_]) -> Reals:
    """The information matrix of the visits' effects, once each subject's own is eliminated."""
    attended = seen.astype(float)
    return np.diag(attended.sum(axis=0)) - (attended.T / attended.sum(axis=1)) @ attended


def within(groups: Sequence[Reals]) -> Fit:
    """Least squares with an effect for each subject. Gaps may fall anywhere."""
    helmert = design.helmert(groups[0].shape[1])
    means = []
    covariances = []
    residual = 0.0
    df = 0
    for values in groups:
        seen = ~np.isnan(values)
        centred = _about_own_mean(values)
        covariances.append(
            helmert.T @ np.linalg.inv(helmert @ information(seen) @ helmert.T) @ helmert
        )
        means.append(covariances[-1] @ np.nansum(centred, axis=0))
        residual += float(np.nansum(_about_own_mean(centred - means[-1]) ** 2))
        df += int(seen.sum()) - len(values) - len(helmert)
    variance = _error_variance(residual, df, groups)
    return _tested(np.array(means), np.array(covariances), variance, df)


def skk(groups: Sequence[Reals]) -> Fit:
    """Seo, Kikuchi and Koizumi's procedure as printed, for one group without gaps."""
    (values,) = groups
    values = values - values[0, 0]
    visits = (~np.isnan(values)).sum(axis=1)
    counts = (~np.isnan(values)).sum(axis=0)
    residual = 0.0
    df = 0
    for attended in np.unique(visits):
        pattern = _about_own_mean(values[visits == attended, :attended])
        residual += float(((pattern - pattern.mean(axis=0)) ** 2).sum())
        df += (int(attended) - 1) * (len(pattern) - 1)
    variance = _error_variance(residual, df, groups)
    means = np.nanmean(values, axis=0)
    df1 = len(means) - 1
    statistic = float(counts @ (means - means.mean()) ** 2) / df1 / variance
    return Fit(means[None], np.diag(1 / counts)[None], variance, df, f_test(statistic, df1, df))


def ml(groups: Sequence[Reals]) -> Fit:
    """Maximum likelihood with any common covariance, for data without gaps.

    The likelihood factors into a regression of each visit on the earlier ones.
    """
    groups = [values - values[0, 0] for values in groups]
    k = len(groups)
    p = groups[0].shape[1]
    means = np.zeros((k, p))
    counts = np.zeros((k, p))
    effects = np.zeros((p, p))
    for visit in range(p):
        present = [values[~np.isnan(values[:, visit]), : visit + 1] for values in groups]
        averages = np.array([values.mean(axis=0) for values in present])
        centred = np.vstack([values - values.mean(axis=0) for values in present])
        if np.linalg.matrix_rank(centred, rtol=1e-10) <= visit:
            raise InputError(
                f"ml cannot estimate the covariance at visit number {visit + 1}: its "
                f"{len(centred)} subjects are too few, or their values are collinear. "
                "Use the method within, or mmrm with a simpler covariance."
            )
        slopes = np.linalg.lstsq(centred[:, :visit], centred[:, visit])[0]
        means[:, visit] = averages[:, visit] + (means[:, :visit] - averages[:, :visit]) @ slopes
        counts[:, visit] = [len(values) for values in present]
        effects[visit] = slopes @ effects[:visit]
        effects[visit, visit] = np.std(centred[:, visit] - centred[:, :visit] @ slopes)
    if np.linalg.cond(effects) ** 2 > limits.CONDITION_NUMBER_FOR_ML:
        raise InputError(
            "ml's covariance matrix is all but singular, with a condition number over "
            f"{limits.CONDITION_NUMBER_FOR_ML:.0e}. Use the method mmrm, which bears more."
        )
    fit = _tested(means, (effects / counts[:, None]) @ effects.T, 1.0, math.inf)
    return replace(fit, covariance=effects @ effects.T)


# ``complete`` and ``cutdown`` are ``within`` on fewer values.
PROCEDURES: dict[str, Callable[[Sequence[Reals]], Fit]] = {
    "within": within,
    "skk": skk,
    "complete": within,
    "ml": ml,
    "cutdown": within,
}


def planned(method: str, counts: Integers) -> tuple[Reals, float]:
    """The covariance over gamma², and the df, that one group's counts alone give."""
    p = len(counts)
    if method == "skk":
        sizes = design.pattern_sizes(counts)
        return np.diag(1 / counts), float(np.maximum(sizes - 1, 0) @ np.arange(p))
    used = np.full(p, counts[-1]) if method == "complete" else counts
    helmert = design.helmert(p)
    return helmert.T / used[1:] @ helmert, math.inf if method == "ml" else error_df(used)
