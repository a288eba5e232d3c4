"""What the user asks of an analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mcengine.base import limits
from mcengine.base.errors import SettingError, nearest, one_of
from mcengine.models import adjustments, imputation, procedures
from mcengine.models.mixed import fallback, fitted
from mcengine.plans import strategies
from mcengine.reading import row_filter
from mcengine.reading.dataset import Dataset, Imputing
from mcengine.reading.sheet import Name, folded
from mckernels.inputs import Reals

REGRESSIONS = ("ancova", "locf")
METHODS = (*procedures.PROCEDURES, "mmrm", *REGRESSIONS, *imputation.ASSUMPTIONS)
ADJUSTMENTS = (*adjustments.ADJUSTMENTS, "scheffe-bonferroni", "none")
_OF_SEVERAL_VISITS = ("covariance", "inference", "time")
_OF_THE_MIXED_MODEL = (
    "baseline",
    "covariates",
    "covariance_by_group",
    "weights",
    *_OF_SEVERAL_VISITS,
)
_FALLING_BACK = ["us", "toeph", "arh1", "cs"]
_USE_IMPUTATION = "It is for the methods that impute: add --method mar, jump, copy or increments."


def states_a_plan(design: object, flags: Mapping[str, object]) -> bool:
    """Is anything asked for that only a trial's plan has?"""
    return (
        design is not None
        or any(name in flags for name in ("target", "margin", "alternative", "alpha"))
        or folded(flags.get("method")) in REGRESSIONS
        or folded(flags.get("adjust")) in strategies.TITLES.keys() - ADJUSTMENTS
    )


def checked_adjustment(adjust: object, choices: tuple[str, ...] = ADJUSTMENTS) -> str:
    return one_of("adjust", folded(str(adjust)).replace("é", "e"), choices)


def checked_level(level: object) -> float:
    if not isinstance(level, float) or not 0 < level < 1:
        raise SettingError("level", f"give a number between 0 and 1, such as 0.95, not {level}.")
    return level


def checked_weights(weights: object) -> str:
    return one_of("weights", weights, ("equal", "observed"))


def group_position(data: Dataset, key: str, label: Name) -> int:
    position = data.groups.position(label)
    if position is None:
        raise SettingError(key, f"there is no group '{label}'. {nearest(label, data.groups.names)}")
    return position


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
    covariance_by_group: bool = False
    time: object = None
    weights: str | None = None
    variance: str | None = None
    delta: object = None
    only: Mapping[Name, object] | None = None
    tipping: bool = False
    by_default: bool = False  # the model is to be chosen as the data allow
    covariates_by_visit: bool = False  # each has an effect at each visit, as in a simulated trial
    target: Reals | None = None  # a plan's weights on the visits that are modelled,
    pairs: Reals | None = None  # and [hypothesis, group]: on the groups

    def __post_init__(self) -> None:
        method = imputation.OTHER_NAMES.get(folded(str(self.method)), self.method)
        self.method = one_of("method", method, METHODS)
        self.adjust = checked_adjustment(self.adjust)
        self.level = checked_level(self.level)
        if self.imputes:
            self._check_imputation()
        else:
            self._forbid(("variance", "delta", "only", "tipping"), _USE_IMPUTATION)
            if self.method != "mmrm":
                lacking = _OF_SEVERAL_VISITS if self.method in REGRESSIONS else _OF_THE_MIXED_MODEL
                self._forbid(lacking, "Leave --method out, or give mmrm.")
        if self.covariance is not None:
            self.covariance = fallback.checked_structures(self.covariance)
        if self.inference is not None:
            self.inference = one_of("inference", self.inference, fitted.INFERENCES)
        if self.weights is not None:
            self.weights = checked_weights(self.weights)

    @property
    def structures(self) -> list[str]:
        """Of the covariance, in the order in which they are tried."""
        return self.covariance or (_FALLING_BACK if self.by_default else ["us"])

    @property
    def level_weights(self) -> str:
        """Of a covariate's levels, in the means."""
        return self.weights or ("observed" if self.imputes else "equal")

    @property
    def needs_the_mixed_model(self) -> bool:
        return any(map(self._is_given, _OF_THE_MIXED_MODEL))

    @property
    def from_baseline(self) -> bool:
        """Is each visit to be compared with a baseline that nobody has named?"""
        is_family = isinstance(self.contrasts, str) and folded(self.contrasts) == "baseline"
        return is_family and self.baseline is None

    @property
    def can_compare_levels(self) -> bool:
        """Whether the means at each visit may be compared, in place of changes from a baseline."""
        return self.from_baseline and self.method == "mmrm" and self.adjust != "tukey"

    @property
    def imputes(self) -> bool:
        return self.method in imputation.ASSUMPTIONS

    @property
    def imputing(self) -> Imputing | None:
        if self.imputes or self.method == "locf":
            return Imputing(row_filter.checked_conditions("only", self.only))
        return None

    def _is_given(self, key: str) -> bool:
        return getattr(self, key) is not None and getattr(self, key) is not False

    def _forbid(self, keys: Sequence[str], fix: str) -> None:
        for key in keys:
            if self._is_given(key):
                raise SettingError(key, f"{self.method} does not take this. {fix}")

    def _check_imputation(self) -> None:
        self._forbid(("inference",), "Its standard errors are the jackknife's: see --variance.")
        self._forbid(("covariance_by_group",), "Its groups share one covariance. Leave this out.")
        self._forbid(("weights",), "Its means are averages over all the subjects. Leave this out.")
        variance = "frequentist" if self.variance is None else self.variance
        self.variance = one_of("variance", variance, imputation.VARIANCES)
        if self.baseline is None:
            raise SettingError(
                "baseline",
                f"{self.method} compares the groups at each visit, adjusted for a baseline. Name "
                "its visit or column with --baseline, or give --baseline none.",
            )

    def check(self, data: Dataset) -> None:
        several = len(data.groups.names) > 1
        if self.imputes and not several:
            problem = f"{self.method} compares groups. Name their column with --group."
            raise SettingError("method", problem)
        if self.imputes and self.control is None and (self.method != "mar" or self.tipping):
            raise SettingError(
                "control",
                f"{'--tipping' if self.method == 'mar' else self.method} needs to know which group "
                f"is the control. Name it with --control. {nearest('', data.groups.names)}",
            )
        if self.covariance_by_group and not several:
            problem = "there is only one group. Name their column with --group."
            raise SettingError("covariance_by_group", problem)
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
        return None if self.control is None else group_position(data, "control", self.control)
