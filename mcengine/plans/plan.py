"""A plan: hypotheses, a strategy and a schedule."""

import functools
from dataclasses import dataclass, field

from scipy import special

from mcengine.plans import strategies
from mcengine.plans.hypotheses import Hypothesis
from mcengine.plans.schedule import Progress, Schedule
from mcengine.plans.strategies import Strategy
from mckernels.inputs import Reals


@dataclass(frozen=True)
class Plan:
    hypotheses: list[Hypothesis]
    adjust: str
    alpha: float
    schedule: Schedule = field(default_factory=Schedule)
    favour: int = 1  # 1 or -1: the side of the margin on which the treatment is the better

    @functools.cached_property
    def strategy(self) -> Strategy:
        return strategies.named(self.adjust, len(self.hypotheses))

    def tails(self, index: int, state: int, progress: Progress) -> Reals:
        """Each look's one-sided p-value at the boundary, for a hypothesis that is tested alone."""
        hypothesis = self.hypotheses[index]
        tail = hypothesis.tail(self.alpha * self.strategy.shares[state, index])
        return self.schedule.tails(tail, hypothesis.two_sided, progress)

    def boundaries(self, progress: Progress) -> Reals:
        """The z that rejects the first hypothesis at each look, while nothing is rejected."""
        return -special.ndtri(self.tails(index=0, state=0, progress=progress))
