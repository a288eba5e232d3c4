"""What a trial tests: two arms, an endpoint, the target, the margin and the alternative."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from mcengine.base.errors import SettingError
from mcengine.base.words import listed_numbers, percent
from mcengine.plans.rejection import Null
from mckernels.inputs import Reals

SIDES = {"two-sided": 0, "greater": 1, "less": -1, "equivalence": 0}
TARGETS = ("last", "mean", "slope")  # or else a visit's number, or weights
SHARED_KEYS = ("baseline", "target", "margin", "alternative")  # the options that a hypothesis takes
# A whole trial's rates, in the kernel's order. With two arms each is the rejection rate.
OF_ALL_ARMS = ("power_any", "power_all", "familywise_error")
_ROUNDING = 1e-9  # a difference this close to the margin, relatively, is on it


def _of_the_slope(times: Reals) -> Reals:
    """The weights that give the least-squares slope."""
    if len(times) < 2:
        raise SettingError("target", "a slope needs two visits or more. Add visits.")
    centred = times - times.mean()
    centred[abs(centred) < _ROUNDING * np.ptp(times)] = 0
    return centred / (centred @ centred)


@dataclasses.dataclass(frozen=True)
class Hypothesis:
    baseline: str = "first"
    target: str | int | list[float] = "last"
    margin: float = 0.0
    alternative: str = "two-sided"
    name: str = ""
    arm: str = ""
    versus: str = ""  # the arm that it is compared with, unless that is the control
    endpoint: str = ""  # if the plan names any
    weight: float = 0.0  # in a graph: its share of alpha at the start,
    passes: Mapping[str, float] = dataclasses.field(default_factory=dict)  # and to whom it goes
    favour: int = 1  # 1 or -1: the side of the margin on which its arm is the better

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

    @property
    def favoured(self) -> Null:
        """The null that is rejected only in its arm's favour."""
        return Null.at(self.margin, self.favour)

    @property
    def outcome(self) -> tuple[str, str]:
        """Hypotheses that share it come from one fit."""
        return self.endpoint, str(self.target)

    @property
    def arms(self) -> set[str]:
        """Those that it needs, beside the control."""
        return {self.arm, self.versus} - {""}

    def weights(self, times: Reals, visits_key: str) -> Reals:
        """The target's, on the visits at these times."""
        p = len(times)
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
        elif target == "slope":  # the arms do not differ at a baseline that is adjusted for
            weights[self.first :] = _of_the_slope(times)[self.first :]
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
        elif self.target == "slope":
            where = " in the slope over time"
        elif names:
            place = -1 if self.target == "last" else int(self.target) - self.first - 1
            where = f" at visit '{names[place]}'"
        else:
            where = " at the last visit" if self.target == "last" else f" at visit {self.target}"
        relation = {"two-sided": "not ", "greater": "above ", "less": "below "}.get(
            self.alternative, "within ±"
        )
        other = f"'{self.versus}'" if self.versus else "the control"
        return f"the difference from {other}{where} is {relation}{self.margin:zg}"


def as_stated(options: Mapping[str, Any]) -> list[Hypothesis]:
    """Those that a trial's options name, or else one with no name, which stands for every arm's."""
    entries = options.get("hypotheses") or [{}]
    shared = {key: options[key] for key in SHARED_KEYS if key in options}
    return [Hypothesis.from_options(shared | entry) for entry in entries]


def by_outcome(hypotheses: Sequence[Hypothesis]) -> list[list[int]]:
    """The places of those that share each fit."""
    places: dict[tuple[str, str], list[int]] = {}
    for index, hypothesis in enumerate(hypotheses):
        places.setdefault(hypothesis.outcome, []).append(index)
    return list(places.values())
