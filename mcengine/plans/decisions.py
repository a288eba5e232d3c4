"""From one look's statistics to what is rejected, and whether to stop.

The kernel's ``deciding.py`` walks through the same strategy by critical values. Here the walk is by
p-values, which gives the adjusted ones on the way.
"""

from __future__ import annotations

import math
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
        """A one-sided p-value."""
        t = null.distance(self.estimates[index]) / self.errors[index]
        return max(float(special.stdtr(self.df[index], -t)), _SMALLEST_TAIL)


class Verdict(NamedTuple):
    """On one hypothesis. With looks, the interval and the adjusted p-value are repeated ones."""

    lower: float
    upper: float
    raw_pvalue: float
    pvalue: float
    rejected: bool
    pvalue_error: float  # 0 unless it is integrated or simulated


class Outlook(NamedTuple):
    """Where the first hypothesis stands at a look. The looks follow that one."""

    information: float
    z: float  # in the treatment's favour
    boundary: float
    conditional_power: float  # NaN at the final analysis


class Decision(NamedTuple):
    outcome: str  # continue, efficacy, futility or final
    verdicts: list[Verdict]
    outlook: Outlook | None  # None for a fixed design


def _joint_law(plan: Plan, statistics: Statistics, state: int) -> Distribution | None:
    together = plan.strategy.tested_together(state)
    if not len(together):
        return None
    rows = (statistics.factors / statistics.errors[:, None])[together]
    alternative = plan.hypotheses[together[0]].alternative
    return strategies.largest_t(rows, statistics.shared_df, alternative)


def _least_alpha(
    plan: Plan, statistics: Statistics, progress: Progress, state: int, index: int
) -> tuple[float, float]:
    """At which a hypothesis is rejected in this state, and that number's Monte-Carlo error."""
    hypothesis = plan.hypotheses[index]
    tail = statistics.tail(index, hypothesis.null)
    law = _joint_law(plan, statistics, state)
    if law:
        adjusted = law.sf(-special.stdtrit(statistics.shared_df, tail))
        return adjusted.value, adjusted.error
    size = plan.schedule.least_size(tail, hypothesis.two_sided, progress)
    return min(size / hypothesis.tail(plan.strategy.shares[state, index]), 1.0), 0.0


def _raw_pvalues(plan: Plan, statistics: Statistics) -> Reals:
    pvalues = []
    for index, hypothesis in enumerate(plan.hypotheses):
        sides = 2 if hypothesis.two_sided else 1
        pvalues.append(sides * statistics.tail(index, hypothesis.null))
    return np.array(pvalues)


def _adjusted(plan: Plan, statistics: Statistics, progress: Progress, raw: Reals) -> Reals:
    """[hypothesis, (p-value, its error)], as in Bretz, Maurer, Brannath and Posch (2009).

    Alpha is raised until one more is rejected: the one with the least p-value for its share.
    """
    strategy = plan.strategy
    adjusted = np.zeros((len(raw), 2))
    left = list(range(len(raw)))
    state = 0
    reached = 0.0, 0.0
    while left:
        index = left.pop(np.argmin(raw[left] / strategy.shares[state, left]))
        reached = max(reached, _least_alpha(plan, statistics, progress, state, index))
        adjusted[index] = reached
        state = strategy.successors[state, index]
    return adjusted


def _first_tails(plan: Plan, statistics: Statistics, progress: Progress) -> Reals:
    """Each hypothesis's one-sided level while none is rejected. The intervals go by these."""
    indices = range(len(plan.hypotheses))
    law = _joint_law(plan, statistics, 0)
    if law:
        tail = special.stdtr(statistics.shared_df, -law.isf(plan.alpha).value)
        return np.full(len(indices), tail)
    return np.array([plan.tails(index, 0, progress)[-1] for index in indices])


def _verdicts(plan: Plan, statistics: Statistics, progress: Progress) -> list[Verdict]:
    tails = _first_tails(plan, statistics, progress)
    criticals = np.where(tails > 0, -special.stdtrit(statistics.df, tails), math.inf)
    widths = criticals * statistics.errors
    raw = _raw_pvalues(plan, statistics)
    adjusted = _adjusted(plan, statistics, progress, raw).tolist()
    verdicts = []
    for index, hypothesis in enumerate(plan.hypotheses):
        estimate = statistics.estimates[index]
        pvalue, error = adjusted[index]
        verdicts.append(
            Verdict(
                lower=float(estimate - widths[index]) if hypothesis.side >= 0 else -math.inf,
                upper=float(estimate + widths[index]) if hypothesis.side <= 0 else math.inf,
                raw_pvalue=float(raw[index]),
                pvalue=pvalue,
                rejected=pvalue < plan.alpha,
                pvalue_error=error,
            )
        )
    return verdicts


def _outlook(plan: Plan, statistics: Statistics, progress: Progress) -> Outlook:
    hypothesis = plan.hypotheses[0]
    favoured = Null.at(hypothesis.margin, plan.favour)
    opposed = Null.at(hypothesis.margin, -plan.favour)
    # The smaller of the two tails has all its digits.
    for_it, against_it = (statistics.tail(0, null) for null in (favoured, opposed))
    z = float(-special.ndtri(for_it) if for_it < against_it else special.ndtri(against_it))
    boundary = float(plan.boundaries(progress)[-1])
    power = math.nan
    if not progress.final:
        tail = hypothesis.tail(plan.alpha)
        power = plan.schedule.conditional_power(z, tail, hypothesis.two_sided, progress)
    return Outlook(progress.shares[-1], z, boundary, power)


def decide(plan: Plan, statistics: Statistics, progress: Progress) -> Decision:
    verdicts = _verdicts(plan, statistics, progress)
    if not plan.schedule.looks:
        return Decision("final", verdicts, None)
    outlook = _outlook(plan, statistics, progress)
    if progress.final:
        return Decision("final", verdicts, outlook)
    if all(verdict.rejected for verdict in verdicts):
        return Decision("efficacy", verdicts, outlook)
    bound = plan.schedule.futility[len(progress.shares) - 1]
    is_futile = bound is not None and outlook.z < bound
    return Decision("futility" if is_futile else "continue", verdicts, outlook)
