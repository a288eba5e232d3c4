"""What a trial tests: the target in which its arms are compared, the margin and the alternative."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from mcengine.base.errors import SettingError
from mcengine.base.words import listed_numbers, percent
from mcengine.plans.rejection import Null
from mckernels.inputs import Reals

SIDES = {"two-sided": 0, "greater": 1, "less": -1, "equivalence": 0}
# A whole trial's rates, in the kernel's order. With two arms each is the rejection rate.
OF_ALL_ARMS = ("power_any", "power_all", "familywise_error")
_ROUNDING = 1e-9  # a difference this close to the margin, relatively, is on it


@dataclasses.dataclass(frozen=True)
class Hypothesis:
    baseline: str = "first"
    target: str | int | list[float] = "last"
    margin: float = 0.0
    alternative: str = "two-sided"
    name: str = ""
    arm: str = ""  # which is compared with the control

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        names = {field.name for field in dataclasses.fields(cls)}
        return cls(**{name: options[name] for name in names & options.keys()})

    def __post_init__(self) -> None:
        if self.equivalence and not self.margin > 0:
            raise SettingError(
                "margin",
                "alternative: equivalence tests that the difference lies within ± margin. Give a "
                "margin above 0.",
            )

    @property
    def first(self) -> int:
        """The first visit that is an outcome, counted from 0."""
        return int(self.baseline == "first")

    @property
    def side(self) -> int:
        return SIDES[self.alternative]

    @property
    def equivalence(self) -> bool:
        return self.alternative == "equivalence"

    @property
    def two_sided(self) -> bool:
        return self.alternative == "two-sided"

    @property
    def null(self) -> Null:
        if self.equivalence:  # Schuirmann's (1987) two one-sided tests
            return Null(-self.margin, self.margin, needs_both=True)
        return Null.at(self.margin, self.side)

    def tail(self, alpha: float) -> float:
        """The chance beyond a critical value, on one side."""
        return alpha / 2 if self.two_sided else alpha

    def weights(self, p: int, visits_key: str) -> Reals:
        """The target's, on each of p visits."""
        weights = np.zeros(p)
        target = self.target
        outcomes = p - self.first
        which = "visits after the baseline" if self.first else "visits"
        if isinstance(target, list):
            if len(target) != outcomes or not any(target):
                raise SettingError(
                    "target",
                    f"{visits_key} has {outcomes} {which}. Give a weight for each, not all 0.",
                )
            weights[self.first :] = target
        elif isinstance(target, int):
            if not self.first < target <= p:
                baseline = ", and the baseline is visit 1" if self.first else ""
                raise SettingError(
                    "target",
                    f"{visits_key} has {p} visits{baseline}. Give a visit's number from "
                    f"{self.first + 1} to {p}, not its time.",
                )
            weights[target - 1] = 1
        elif target == "mean":
            weights[self.first :] = 1 / outcomes
        else:
            weights[-1] = 1
        return weights

    def is_alternative(self, truths: Reals, sizes: Reals) -> np.ndarray:
        """Is the null hypothesis false? Each true difference is a sum of terms of such a size."""
        return np.asarray(self.null.distance(truths) > _ROUNDING * (sizes + abs(self.margin)))

    def test_in_words(self, alpha: float | None) -> str:
        size = "" if alpha is None else f" at {percent(alpha)}"
        if self.equivalence:
            return f"a pair of one-sided tests{size} each" if size else "a pair of one-sided tests"
        return f"a one-sided test{size}" if self.side else f"a two-sided test{size}"

    def claim(self, names: Sequence[str] = ()) -> str:
        """What a rejection shows. The visits after the baseline may have ``names``."""
        outcomes = "the visits after the baseline" if self.first else "the visits"
        if isinstance(self.target, list):
            where = f", with the weights {listed_numbers(self.target)} on {outcomes},"
        elif self.target == "mean":
            where = f", averaged over {outcomes},"
        elif names:
            place = -1 if self.target == "last" else int(self.target) - self.first - 1
            where = f" at visit '{names[place]}'"
        else:
            where = " at the last visit" if self.target == "last" else f" at visit {self.target}"
        relation = {"two-sided": "not ", "greater": "above ", "less": "below "}.get(
            self.alternative, "within ±"
        )
        return f"the difference from the control{where} is {relation}{self.margin:zg}"
