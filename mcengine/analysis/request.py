"""What the user asks of an analysis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mcengine.base import limits
from mcengine.base.errors import SettingError, nearest, one_of
from mcengine.models import adjustments, procedures
from mcengine.models.mixed import fallback, fitted
from mcengine.reading.dataset import Dataset
from mcengine.reading.sheet import Name, folded

METHODS = (*procedures.PROCEDURES, "mmrm")
ADJUSTMENTS = (*adjustments.ADJUSTMENTS, "scheffe-bonferroni", "none")


def checked_adjustment(adjust: object, choices: tuple[str, ...] = ADJUSTMENTS) -> str:
    return one_of("adjust", folded(str(adjust)).replace("é", "e"), choices)


def checked_level(level: object) -> float:
    if not isinstance(level, float) or not 0 < level < 1:
        raise SettingError("level", f"give a number between 0 and 1, such as 0.95, not {level}.")
    return level


@dataclass
class Request:
    control: Name
    method: str
    adjust: str
    contrasts: object
    level: float
    baseline: Name = None
    covariates: Sequence[Name] | None = None
    covariance: Any = None
    inference: str | None = None

    def __post_init__(self) -> None:
        self.method = one_of("method", self.method, METHODS)
        self.adjust, self.level = checked_adjustment(self.adjust), checked_level(self.level)
        for key in ("baseline", "covariates", "covariance", "inference"):
            if self.method != "mmrm" and getattr(self, key) is not None:
                raise SettingError(key, f"{self.method} does not take this. Add --method mmrm.")
        self.covariance = fallback.checked_structures(
            "us" if self.covariance is None else self.covariance
        )
        if self.inference is not None:
            self.inference = one_of("inference", self.inference, fitted.INFERENCES)

    def check(self, data: Dataset) -> None:
        several = len(data.groups.names) > 1
        if several and self.method == "skk":
            raise SettingError("method", "skk is for one group. Use within, or cutdown.")
        if self.adjust == "tukey" and (several or self.baseline is not None):
            raise SettingError("adjust", "tukey is for one group. maxt is exact for several.")
        if not several and self.control is not None:
            raise SettingError(
                "control", "there is only one group. Name their column with --group."
            )
        if self.adjust == "tukey":
            limits.check("adjust", len(data.visits.names), limits.GROUPS, "visits for tukey")

    def control_position(self, data: Dataset) -> int | None:
        if self.control is None:
            return None
        if (position := data.groups.position(self.control)) is None:
            problem = (
                f"there is no group '{self.control}'. {nearest(self.control, data.groups.names)}"
            )
            raise SettingError("control", problem)
        return position
