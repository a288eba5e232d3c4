"""How alpha is shared among the hypotheses, and passed on as they are rejected."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mcengine.plans import graphs
from mcengine.plans.hypotheses import Hypothesis
from mckernels.inputs import Integers, Reals

if TYPE_CHECKING:
    from mcengine.distributions.distribution import Distribution

TITLES = {
    "none": "no adjustment",
    "dunnett": "Dunnett's method",
    "bonferroni": "Bonferroni's method",
    "holm": "Holm's method",
    "dunnett-stepdown": "Dunnett's step-down method",
    "hochberg": "Hochberg's method",
    "sequence": "a fixed sequence",
    "graph": "a graph that passes alpha on",
}
IN_ONE_STEP = ("none", "dunnett", "bonferroni")  # no hypothesis's test depends on another's
STEPPING_DOWN = ("holm", "dunnett-stepdown")  # the first step tests them all
IN_ORDER = ("sequence", "graph")  # some start with no alpha, so their intervals are not adjusted
JOINT = ("dunnett", "dunnett-stepdown")
WITH_LOOKS = ("none", "bonferroni", "holm", "sequence", "graph")  # Maurer and Bretz (2013)
WITH_BONFERRONIS_INTERVALS = ("bonferroni", "holm", "hochberg")


class Strategy(NamedTuple):
    """A table of levels, by the set of hypotheses that is rejected already.

    Sets that leave the same levels are one state. The first state has nothing rejected, and a
    rejection never leads to an earlier one.
    """

    shares: Reals  # [state, hypothesis]: of alpha
    successors: Integers  # [state, hypothesis]: the state once that hypothesis is rejected too
    joint: bool = False  # those that have a share are tested together, by their largest t
    steps_up: bool = False  # it takes the last state that rejects enough to get past that state
    interval_share: float = 1.0  # of alpha, for each interval

    def tested_together(self, state: int) -> Integers:
        """The hypotheses that need the law of their largest t; none if there is only one."""
        sharing = np.flatnonzero(self.shares[state])
        return sharing if self.joint and len(sharing) > 1 else sharing[:0]


def named(adjust: str, hypotheses: Sequence[Hypothesis]) -> Strategy:
    """The stepwise methods are Holm's (1979), Hochberg's (1988) and Naik's (1975)."""
    count = len(hypotheses)
    every = np.ones((1, count), np.int64)
    rejected = np.arange(count)[:, None]
    one_more = every * np.minimum(rejected + 1, count - 1)
    interval_share = 1 / count if adjust in WITH_BONFERRONIS_INTERVALS else 1.0
    if adjust == "graph":
        return Strategy(*graphs.tabulated(graphs.Graph.of(hypotheses)))
    if adjust == "sequence":
        return Strategy(np.eye(count), one_more)
    if adjust in ("holm", "hochberg"):
        shares = every / (count - rejected)
        return Strategy(
            shares, one_more, steps_up=adjust == "hochberg", interval_share=interval_share
        )
    if adjust == "dunnett-stepdown":
        sets = np.arange(2**count)[:, None]  # with a bit for each hypothesis
        bits = 2 ** np.arange(count)
        return Strategy(np.where(sets & bits, 0.0, 1.0), sets | bits, joint=True)
    fixed = np.full((1, count), interval_share)
    return Strategy(fixed, 0 * every, joint=adjust == "dunnett", interval_share=interval_share)


def _at_opposite_margins(rows: Reals) -> Reals:
    """The statistics where equivalence is found wrongly most often.

    Arms at the same margin err together, through the control that they share. So the worst case has
    them split between the two margins, with the control's part in each half as even as can be.
    """
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    correlation = rows @ rows.T
    signs = np.zeros(len(rows))
    for statistic in np.argsort(-correlation.sum(axis=1), kind="stable"):
        signs[statistic] = -1 if correlation[statistic] @ signs > 0 else 1
    return signs[:, None] * rows


def largest_t(rows: Reals, df: float, alternative: str) -> Distribution:
    """Dunnett's (1955) law, for estimates whose covariance is ``rows @ rows.T``."""
    from mcengine.distributions.distribution import Distribution
    from mcengine.distributions.maxt import LargestT

    if alternative == "equivalence":
        rows = _at_opposite_margins(rows)
        alternative = "greater"
    return Distribution(LargestT.from_rows(rows, df, alternative=alternative))
