"""From one look's statistics to what is rejected, and whether to stop.

The kernel's ``deciding.py`` walks through the same strategy by critical values. Here the walk is by
p-values, which gives the adjusted ones on the way.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from mcengine.base import limits
from mcengine.plans import strategies
from mcengine.plans.plan import Plan
from mcengine.plans.rejection import Null
from mcengine.plans.schedule import Progress
from mckernels.inputs import Reals

if TYPE_CHECKING:
    from mcengine.distributions.distribution import Distribution

_SMALLEST_TAIL = 1e-300


class Statistics(NamedTuple):
    """Of each hypothesis."""

    estimates: Reals
    factors: Reals  # [hypothesis, any]: the estimates' covariance is factors @ factors.T
    df: Reals

    @property
    def errors(self) -> Reals:
        return np.hypot.reduce(self.factors, axis=1, initial=0)

    @property
    def shared_df(self) -> float:
        """For the law of the largest t. Each statistic then keeps that level on its own df."""
        return max(float(np.median(self.df)), limits.SMALLEST_DF)

    def tail(self, index: int, null: Null) -> float:
        """A one-sided p-value; NaN where there is no statistic."""
        t = null.distance(self.estimates[index]) / self.errors[index]
        return float(np.maximum(special.stdtr(self.df[index], -t), _SMALLEST_TAIL))


class Standing(NamedTuple):
    """What the looks so far leave to one hypothesis."""

    progress: Progress = Progress()
    settled: float | None = None  # the p-value that it keeps, once it is rejected or dropped
    # A look that had all its information spent all its alpha. That look's z is tested from then on.
    last_z: float | None = None


class Stage(NamedTuple):
    """Where a trial stands as a look begins."""

    standings: Sequence[Standing]
    look: int = 0
    final: bool = True
    dropped: Sequence[str] = ()  # arms


class Verdict(NamedTuple):
    """On one hypothesis. With looks, the interval and the adjusted p-value are repeated ones."""

    lower: float
    upper: float
    raw_pvalue: float
    pvalue: float
    rejected: bool
    pvalue_error: float  # 0 unless it is integrated or simulated


class Outlook(NamedTuple):
    """Where one hypothesis stands at a look, with the alpha that it has there."""

    information: float
    z: float  # in its arm's favour
    boundary: float
    conditional_power: float  # NaN at the end, and where the hypothesis is not being tested


class Decision(NamedTuple):
    outcome: str  # continue, efficacy, futility or final
    success: bool
    verdicts: list[Verdict]
    outlooks: list[Outlook]  # none for a fixed design
    dropped: list[str]  # arms, at this look or before


class _Walk(NamedTuple):
    """By hypothesis."""

    pvalues: Reals
    errors: Reals
    shares: Reals  # of alpha: as it was when the hypothesis was rejected, or else as it is left


def _joint_law(plan: Plan, statistics: Statistics, state: int) -> Distribution | None:
    together = plan.strategy.tested_together(state)
    if not len(together):
        return None
    rows = (statistics.factors / statistics.errors[:, None])[together]
    alternative = plan.hypotheses[together[0]].alternative
    return strategies.largest_t(rows, statistics.shared_df, alternative)


def _alpha_needed_alone(
    plan: Plan, statistics: Statistics, standing: Standing, index: int
) -> float:
    """If the hypothesis had all of it. That is infinite where there is no statistic."""
    hypothesis = plan.hypotheses[index]
    tail = statistics.tail(index, hypothesis.null)
    if standing.last_z is not None:
        tail = special.ndtr(-abs(standing.last_z) if hypothesis.two_sided else -standing.last_z)
    if math.isnan(tail):
        return math.inf
    size = plan.schedule.least_size(tail, hypothesis.two_sided, standing.progress)
    return size / hypothesis.tail(1)


def _walk(plan: Plan, statistics: Statistics, standings: Sequence[Standing]) -> _Walk:
    """The adjusted p-values, as in Bretz, Maurer, Brannath and Posch (2009).

    Alpha is raised until one more is rejected: the one that needs the least, for its share.
    """
    strategy = plan.strategy
    count = len(standings)
    alone = np.array(
        [_alpha_needed_alone(plan, statistics, standings[index], index) for index in range(count)]
    )
    settled = np.array([standing.settled for standing in standings], float)
    walk = _Walk(np.ones(count), np.zeros(count), strategy.shares[0].copy())
    is_left = np.ones(count, bool)
    order = []
    state = 0
    reached = 0.0, 0.0
    while len(testable := np.flatnonzero(is_left & (strategy.shares[state] > 0))):
        needed = alone[testable] / strategy.shares[state, testable]
        needed = np.where(np.isnan(settled[testable]), needed, settled[testable])
        index = testable[needed.argmin()]
        step = min(needed.min(), 1.0), 0.0
        law = _joint_law(plan, statistics, state)
        if law:
            tail = statistics.tail(index, plan.hypotheses[index].null)
            adjusted = law.sf(-special.stdtrit(statistics.shared_df, tail))
            step = adjusted.value, adjusted.error
        reached = step if strategy.steps_up else max(reached, step)
        walk.pvalues[index], walk.errors[index] = reached
        is_left[index] = False
        order.append(index)
        state = strategy.successors[state, index]
        if reached[0] < plan.alpha:
            walk.shares[is_left] = strategy.shares[state, is_left]
    if strategy.steps_up:
        walk.pvalues[order[::-1]] = np.minimum.accumulate(walk.pvalues[order[::-1]])
    return walk


def _interval_tails(plan: Plan, statistics: Statistics, standings: Sequence[Standing]) -> Reals:
    """The chance beyond each end."""
    law = _joint_law(plan, statistics, 0)
    if law:
        tail = special.stdtr(statistics.shared_df, -law.isf(plan.alpha).value)
        return np.full(len(standings), tail)
    share = plan.strategy.interval_share
    return np.array(
        [
            plan.tails(index, share, standing.progress)[-1]
            for index, standing in enumerate(standings)
        ]
    )


def _verdicts(plan: Plan, statistics: Statistics, stage: Stage, walk: _Walk) -> list[Verdict]:
    tails = _interval_tails(plan, statistics, stage.standings)
    criticals = np.where(tails > 0, -special.stdtrit(statistics.df, tails), math.inf)
    widths = criticals * statistics.errors
    verdicts = []
    for index, hypothesis in enumerate(plan.hypotheses):
        estimate = statistics.estimates[index]
        verdicts.append(
            Verdict(
                lower=float(estimate - widths[index]) if hypothesis.side >= 0 else -math.inf,
                upper=float(estimate + widths[index]) if hypothesis.side <= 0 else math.inf,
                raw_pvalue=statistics.tail(index, hypothesis.null) / hypothesis.tail(1),
                pvalue=float(walk.pvalues[index]),
                rejected=bool(walk.pvalues[index] < plan.alpha),
                pvalue_error=float(walk.errors[index]),
            )
        )
    return verdicts


def _z(plan: Plan, statistics: Statistics, index: int) -> float:
    hypothesis = plan.hypotheses[index]
    opposed = Null.at(hypothesis.margin, -hypothesis.favour)
    # The smaller of the two tails has all its digits.
    for_it, against_it = (statistics.tail(index, null) for null in (hypothesis.favoured, opposed))
    return float(-special.ndtri(for_it) if for_it < against_it else special.ndtri(against_it))


def _outlook(plan: Plan, statistics: Statistics, stage: Stage, walk: _Walk, index: int) -> Outlook:
    hypothesis = plan.hypotheses[index]
    progress, settled, last_z = stage.standings[index]
    share = walk.shares[index] * hypothesis.arms.isdisjoint(stage.dropped)
    z = _z(plan, statistics, index) if last_z is None else last_z
    boundary = float(-special.ndtri(plan.tails(index, share, progress)[-1]))
    power = math.nan
    is_tested = share > 0 and settled is None and progress.shares[-1] > 0 and not math.isnan(z)
    if is_tested and not progress.final:
        tail = hypothesis.tail(plan.alpha * share)
        power = plan.schedule.conditional_power(z, tail, hypothesis.two_sided, progress)
    return Outlook(progress.shares[-1], z, boundary, power)


def _futile_arms(
    plan: Plan, bound: float, rejected: list[bool], outlooks: list[Outlook]
) -> list[str]:
    working = {hypothesis.arm for hypothesis in itertools.compress(plan.hypotheses, rejected)}
    firsts = plan.first_of_each_arm
    return [arm for arm in firsts if arm not in working and outlooks[firsts[arm]].z < bound]


def decide(plan: Plan, statistics: Statistics, stage: Stage | None = None) -> Decision:
    """A fixed design needs no ``stage``."""
    indices = range(len(plan.hypotheses))
    stage = stage or Stage([Standing()] * len(indices))
    walk = _walk(plan, statistics, stage.standings)
    verdicts = _verdicts(plan, statistics, stage, walk)
    rejected = [verdict.rejected for verdict in verdicts]
    success = plan.success.holds(rejected)
    if not plan.schedule.looks:
        return Decision("final", success, verdicts, [], [])

    outlooks = [_outlook(plan, statistics, stage, walk, index) for index in indices]
    dropped = list(stage.dropped)
    if stage.final or success:
        return Decision(
            "final" if stage.final else "efficacy", success, verdicts, outlooks, dropped
        )
    bound = plan.schedule.futility[stage.look]
    if bound is not None:
        dropped = list(dict.fromkeys(dropped + _futile_arms(plan, bound, rejected, outlooks)))
    some_left = any(
        walk.shares[index] and not rejected[index] and hypothesis.arms.isdisjoint(dropped)
        for index, hypothesis in enumerate(plan.hypotheses)
    )
    return Decision("continue" if some_left else "futility", success, verdicts, outlooks, dropped)
