"""A plan: hypotheses, a strategy and a schedule, and what counts as success."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from scipy import special

from mcengine.plans import strategies
from mcengine.plans.hypotheses import Hypothesis
from mcengine.plans.schedule import Progress, Schedule
from mcengine.plans.strategies import Strategy
from mcengine.plans.success import Success, of_all
from mckernels.inputs import Reals


@dataclass(frozen=True)
class Plan:
    hypotheses: list[Hypothesis]
    adjust: str
    alpha: float
    schedule: Schedule = field(default_factory=Schedule)
    stated_success: Success | None = None

    @functools.cached_property
    def strategy(self) -> Strategy:
        return strategies.named(self.adjust, self.hypotheses)

    @property
    def success(self) -> Success:
        return self.stated_success or of_all(len(self.hypotheses))

    @property
    def first_of_each_arm(self) -> dict[str, int]:
        """The hypothesis by which an arm is judged futile."""
        firsts: dict[str, int] = {}
        for index, hypothesis in enumerate(self.hypotheses):
            firsts.setdefault(hypothesis.arm, index)
        return firsts

    def tails(self, index: int, share: float, progress: Progress) -> Reals:
        """Each look's one-sided p-value at the boundary, for a hypothesis with this much alpha."""
        hypothesis = self.hypotheses[index]
        tail = hypothesis.tail(self.alpha * share)
        return self.schedule.tails(tail, hypothesis.two_sided, progress)

    def boundaries(self, index: int, progress: Progress) -> Reals:
        """The z that rejects a hypothesis at each look, while nothing is rejected."""
        return -special.ndtri(self.tails(index, self.strategy.shares[0, index], progress))

    def with_arms_called(self, names: Mapping[str, str], also_hypotheses: bool) -> Self:
        renamed = [
            replace(
                hypothesis,
                name=names[hypothesis.arm] if also_hypotheses else hypothesis.name,
                arm=names[hypothesis.arm],
                versus=names.get(hypothesis.versus, ""),
            )
            for hypothesis in self.hypotheses
        ]
        return replace(self, hypotheses=renamed)
