"""A trial's plans as the kernel's tables. Each critical value is tabulated over the df."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from mcengine.distributions.statistics import families
from mcengine.models import df_grid
from mcengine.plans import strategies
from mcengine.plans.plan import Plan
from mcengine.plans.schedule import Progress
from mcengine.plans.strategies import Strategy
from mckernels.inputs import KEPT, PASSED_ON, STEPPED_UP, Integers, Reals, Rules, Strategies

_MOST_EXACT = 64  # shares of one hypothesis. A graph with more has them interpolated,
_STEP = math.log(2) / 8  # between logarithms this far apart, which is right to 10⁻⁴ in z
_LEAST_SHARE = 1e-15
_DIGITS = 12  # of a share's logarithm; two that agree so far are one


def sizes_analysed(method: str, counts: Integers, weights: Reals) -> Reals:
    """Each arm's, as far as they set the correlation between two comparisons with one arm."""
    if method in ("locf", "ancova"):
        return counts[:, 0 if method == "locf" else np.flatnonzero(weights)[-1]].astype(float)
    return counts @ weights**2


@functools.lru_cache(maxsize=256)
def _dunnetts(sizes: tuple[float, ...], alpha: float, alternative: str) -> Reals:
    rows = families.differences(len(sizes), "control") / np.sqrt(sizes)
    return df_grid.of_maximum(
        lambda df: strategies.largest_t(rows, df, alternative).isf(alpha).value
    )


class _Levels(NamedTuple):
    """Those at which one hypothesis is tested. A joint test has one for each state."""

    shares: list[float]  # of alpha
    by_state: Reals  # as in ``Strategies.levels``


def _levels(strategy: Strategy, index: int) -> _Levels:
    shares = strategy.shares[:, index]
    if strategy.joint:
        return _Levels(shares.tolist(), np.where(shares > 0, np.arange(len(shares)), -1))
    is_other = (shares > 0) & (shares != strategy.interval_share)
    logarithms = np.log(np.maximum(shares[is_other], _LEAST_SHARE)).round(_DIGITS)
    knots = np.unique(logarithms)
    if len(knots) > _MOST_EXACT:
        knots = _STEP * np.union1d(np.floor(knots / _STEP), np.ceil(knots / _STEP))
    by_state = np.where(shares > 0, 0.0, -1.0)
    if len(knots):
        by_state[is_other] = np.interp(logarithms, knots, 1 + np.arange(len(knots)))
    return _Levels([strategy.interval_share, *np.exp(knots).tolist()], by_state)


class Tables:
    """The distinct tables of critical values, by the rows that the kernel knows them by."""

    def __init__(self) -> None:
        self._rows: dict[bytes, int] = {}
        self._of_single_tests: dict[tuple[object, ...], list[int]] = {}

    def row(self, table: Reals) -> int:
        return self._rows.setdefault(table.tobytes(), len(self._rows))

    def of_test(self, plan: Plan, index: int, share: float, progress: Progress) -> list[int]:
        """One for each look. A boundary is the t that has its tail, at each df."""
        key = plan.alpha * share, plan.hypotheses[index].two_sided, *progress.shares
        if key not in self._of_single_tests:
            tails = plan.tails(index, share, progress).tolist()
            self._of_single_tests[key] = [self.row(df_grid.of_t(tail)) for tail in tails]
        return self._of_single_tests[key]

    def of_futility(self, bounds: Sequence[float | None]) -> Reals:
        """``Interim.futility``"""
        rows = [-1 if z is None else self.row(df_grid.of_t(special.ndtr(-z))) for z in bounds]
        return np.array([*rows, -1], float)

    @property
    def criticals(self) -> Reals:
        return np.frombuffer(b"".join(self._rows)).copy()


class Sampled(NamedTuple):
    """What one analysis's critical values depend on, by hypothesis."""

    relative_sizes: Reals  # of its arm, over that of the arm that it is compared with
    shares: Sequence[Sequence[float]]  # of the information, at each look


def _rows(
    tables: Tables,
    plan: Plan,
    sampled: Sampled,
    index: int,
    shares: list[float],
    progress: Progress,
) -> list[list[int]]:
    """[level, look]"""
    rows = []
    for level, share in enumerate(shares):
        together = plan.strategy.tested_together(level if plan.strategy.joint else 0)
        if index in together:
            sizes = 1.0, *sorted(sampled.relative_sizes[together].tolist())
            alternative = plan.hypotheses[index].alternative
            rows.append([tables.row(_dunnetts(sizes, plan.alpha, alternative))])
        else:
            rows.append(tables.of_test(plan, index, share, progress))
    return rows


def _passing(strategy: Strategy) -> int:
    if strategy.steps_up:
        return STEPPED_UP
    return PASSED_ON if len(strategy.shares) > 1 else KEPT


def _strategies(plans: list[Plan], levels: list[list[_Levels]]) -> Strategies | None:
    count = len(plans[0].hypotheses)
    if count == 1 and all(plan.strategy.shares[0, 0] == 1 for plan in plans):
        return None
    states = max(len(plan.strategy.shares) for plan in plans)
    by_state, successors = np.zeros((2, len(plans), count, states))
    for test, plan in enumerate(plans):
        used = len(plan.strategy.shares)
        by_state[test, :, :used] = [of_one.by_state for of_one in levels[test]]
        successors[test, :, :used] = plan.strategy.successors.T
    passing = np.array([_passing(plan.strategy) for plan in plans])
    clauses = np.array(plans[0].success.clauses, np.int64).reshape(-1, 3)
    return Strategies(by_state, successors, passing, clauses)


def build(
    plans: list[Plan], analyses: list[Sampled], nulls: Reals, tables: Tables
) -> tuple[Rules, Reals]:
    """The rules, and ``Scoring.intervals``."""
    count = len(nulls)
    looks = len(analyses[0].shares[0])
    levels = [[_levels(plan.strategy, index) for index in range(count)] for plan in plans]
    most_levels = max(len(of_one.shares) for of_test in levels for of_one in of_test)
    boundaries = np.zeros((len(analyses), len(plans), looks, count, most_levels))
    intervals = np.zeros((len(analyses), len(plans), count))
    for analysis, test, index in np.ndindex(intervals.shape):
        sampled = analyses[analysis]
        shares = levels[test][index].shares
        rows = functools.partial(_rows, tables, plans[test], sampled, index)
        by_level = rows(shares, Progress(sampled.shares[index]))
        boundaries[analysis, test, :, index, : len(shares)] = np.transpose(by_level)
        intervals[analysis, test, index] = rows(shares[:1], Progress())[0][0]
    return Rules(nulls, boundaries, _strategies(plans, levels), tables.criticals), intervals
