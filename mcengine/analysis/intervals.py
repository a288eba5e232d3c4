"""Simultaneous intervals and adjusted p-values for a family of estimates, whatever fitted them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mcengine.analysis.contrasts import Contrasts
from mcengine.analysis.findings import Interval
from mcengine.base import limits
from mcengine.base.errors import InputError, SettingError
from mcengine.distributions.statistics import families
from mcengine.estimators.estimate import Estimate
from mcengine.models.adjustments import Adjustment
from mckernels.inputs import Integers, Reals


class GroupPairs(NamedTuple):
    """The groups that are compared. One group alone counts as a pair with nothing."""

    family: str
    order: list[int]  # of the groups, with any control first
    pairs: Integers  # [pair, (later, earlier)]
    weights: Reals  # [pair, group]
    names: list[list[str]]


class Columns(NamedTuple):
    """Those of an ``Interval``, after its labels."""

    estimate: Reals
    se: Reals
    lower: Reals
    upper: Reals
    pvalue: Reals
    pvalue_error: Reals
    df: Reals
    raw_pvalue: Reals


class Family(NamedTuple):
    columns: Columns
    critical: Estimate


def group_pairs(groups: list[str], control: int | None) -> GroupPairs:
    k = len(groups)
    family = "pairwise" if control is None else "control"
    order = sorted(range(k), key=lambda group: group != control)
    if k == 1:
        return GroupPairs(family, order, np.zeros((1, 2), np.int64), np.ones((1, 1)), [[]])
    pairs = np.array(order)[families.pairs(k, family)]
    names = [[groups[index] for index in pair] for pair in pairs]
    return GroupPairs(family, order, pairs, np.eye(k)[pairs[:, 0]] - np.eye(k)[pairs[:, 1]], names)


def check_count(adjust: str, intervals: int) -> None:
    if adjust == "maxt" and intervals > limits.COMPARISONS:
        raise SettingError(
            "adjust",
            f"maxt is limited to {limits.COMPARISONS:,} intervals, and here are {intervals:,}. "
            "Use scheffe or bonferroni, or fewer contrasts.",
        )
    limits.check("contrasts", intervals, limits.INTERVALS, "intervals")


def _with_same_tail(t: Reals | float, df: Reals | float, other_df: Reals | float) -> Reals:
    """The t on ``other_df`` that is as rare as this one is on its own."""
    if np.allclose(df, other_df, rtol=1e-9):
        return t * np.ones(np.broadcast(df, other_df).shape)
    return -special.stdtrit(other_df, np.maximum(special.stdtr(df, -t), 1e-300))


def simultaneous(
    estimates: Reals,
    errors: Reals,
    df: Reals,
    adjustment: Adjustment,
    level: float,
    scales: Reals | None = None,
) -> Family:
    """The critical value multiplies ``scales``, which are the standard errors by default.

    Where the df differ, every interval gets the same level on its own df.
    """
    alpha = 1 - level
    scales = errors if scales is None else scales
    own_df, law_df = (df, adjustment.df) if adjustment.df else (1.0, 1.0)
    critical = adjustment.critical(alpha)
    t = _with_same_tail(abs(estimates) / scales, own_df, law_df)
    adjusted = adjustment.pvalues(t)
    # Both may be simulated, and their noise must not make them disagree.
    noisy: Reals = adjusted.value
    pvalues = np.where(t > critical.value, np.minimum(noisy, alpha), np.maximum(noisy, alpha))
    widths = _with_same_tail(critical.value, law_df, own_df) * scales
    raw = 2 * special.stdtr(df, -abs(estimates) / errors)
    bounds = estimates - widths, estimates + widths
    if not np.isfinite(bounds).all():
        raise InputError(
            f"an interval with {df.min():.2g} df has no finite limits. Simplify the model, or "
            "lower the level."
        )
    return Family(Columns(estimates, errors, *bounds, pvalues, adjusted.error, df, raw), critical)


def among_empty_rows(family: Family, given: np.ndarray) -> Family:
    """With a row of NaN wherever ``given`` is False."""
    columns = np.full((len(Columns._fields), len(given)), np.nan)
    columns[:, given] = family.columns
    return Family(Columns(*columns), family.critical)


def labelled(family: Family, pairs: GroupPairs, contrasts: Contrasts) -> list[Interval]:
    names = [(groups, visits) for groups in pairs.names for visits in contrasts.names]
    rows = np.column_stack(family.columns).tolist()
    return [Interval(*name, *row) for name, row in zip(names, rows, strict=True)]
