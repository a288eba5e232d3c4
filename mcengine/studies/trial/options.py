"""What a trial's config asks to be worked out from its samples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.base.words import fraction, listed
from mcengine.models import imputation
from mcengine.plans import spending, strategies
from mcengine.plans.hypotheses import SIDES, Hypothesis
from mcengine.plans.plan import Plan
from mcengine.plans.schedule import Schedule
from mcengine.studies.common.parameters import Mean, SharedOptions
from mcengine.studies.common.settings import NO_VALUE, or_none, several, unpacked, word, words
from mcengine.studies.trial.analyses import IMPUTATIONS, INFERENCES, METHODS, WITH_LOOKS, Analysis

_LARGEST_WEIGHT = 1e6
_LARGEST_FUTILITY = 5


def _weight(value: object) -> float:
    weight = fraction(value)
    if abs(weight) <= _LARGEST_WEIGHT:
        return weight
    raise ValueError(f"a weight is a number up to {_LARGEST_WEIGHT:g}, or a fraction such as 1/3")


def _target(value: object) -> str | int | list[float]:
    value = unpacked(value)
    if isinstance(value, list):
        return list(map(_weight, value))
    text = str(value).strip().casefold().removesuffix(".0")
    if text in ("last", "mean"):
        return text
    if not text.isdecimal():
        raise ValueError("it is not known")
    return int(text)


def _futility_bound(value: object) -> float | None:
    if or_none(value) is None:
        return None
    z = fraction(value)
    if abs(z) <= _LARGEST_FUTILITY:
        return z + 0.0  # never -0
    raise ValueError(f"give a z between ±{_LARGEST_FUTILITY}, or none for no stopping")


def _futility(value: object) -> float | list[float | None] | None:
    value = unpacked(value)
    return list(map(_futility_bound, value)) if isinstance(value, list) else _futility_bound(value)


_Z_SCHEMA = {"anyOf": [{"type": "number"}, NO_VALUE]}
_TARGET_SCHEMA = {
    "anyOf": [
        {"enum": ["last", "mean"]},
        {"type": "integer", "minimum": 1},
        {"type": "array", "items": {"type": ["number", "string"], "pattern": r"^[-\d./ ]+$"}},
    ]
}
Methods = Annotated[list[str], words(*METHODS, *IMPUTATIONS, **imputation.OTHER_NAMES)]
Inferences = Annotated[list[str], words(*INFERENCES)]
Variances = Annotated[list[str], words(*imputation.VARIANCES)]
Deltas = Annotated[list[Mean], *several()]
Adjustments = Annotated[list[str], words(*strategies.TITLES)]
Alternative = Annotated[str, *word(*SIDES)]
Estimator = Annotated[str, *word("naive", "improved")]
Baseline = Annotated[str, *word("first", "none")]
Target = Annotated[str | int | list[float], PlainValidator(_target), WithJsonSchema(_TARGET_SCHEMA)]
_SPENDING_SCHEMA = {
    "anyOf": [
        {"enum": ["obrien-fleming", "o'brien-fleming", "pocock", "none"]},
        {"type": "string", "pattern": r"^(kim-demets|hwang-shih-decani) [-\d./]+$"},
    ]
}
Spending = Annotated[str, BeforeValidator(spending.checked), WithJsonSchema(_SPENDING_SCHEMA)]
Futility = Annotated[
    float | list[float | None] | None,
    PlainValidator(_futility),
    WithJsonSchema({"anyOf": [_Z_SCHEMA, {"type": "array", "items": _Z_SCHEMA}]}),
]


class Options(SharedOptions):
    method: Methods = Field(
        list(METHODS),
        description="mmrm, ancova, locf, within; and, to impute the values of those who left, mar, "
        "jump, copy, increments.",
    )
    inference: Inferences = Field(
        ["kenward-roger"], description="For mmrm: kenward-roger, observed, satterthwaite."
    )
    variance: Variances = Field(
        ["frequentist"], description="For the methods that impute: frequentist, anchored."
    )
    delta: Deltas = Field(
        [0.0],
        description="For the methods that impute: added to each missed value, in every arm "
        "but the control.",
    )
    adjust: Adjustments = Field(
        ["dunnett"],
        description="Across several arms: dunnett, dunnett-stepdown, bonferroni, holm, none.",
    )
    baseline: Baseline = Field(
        "first", description="first: the first visit is adjusted for. none: all are outcomes."
    )
    target: Target = Field(
        "last",
        description="Where the arms are compared: last, mean, a visit's number from 1, or a "
        "weight for each visit after the baseline.",
    )
    margin: Mean = Field(0.0, description="The difference under the null hypothesis.")
    alternative: Alternative = Field(
        "two-sided",
        description="two-sided; that an arm's difference from the control is greater or less than "
        "the margin; or equivalence, that it lies within ± margin.",
    )
    estimator: Estimator = Field(
        "naive",
        description="Of the rejection rates: naive counts them, and improved has far less error. "
        "Unless naive is written, sample-size takes improved wherever it applies.",
    )
    spending: Spending = Field(
        "obrien-fleming",
        description="How the looks spend alpha: obrien-fleming; pocock; kim-demets or "
        "hwang-shih-decani, with its parameter; or none, which keeps all of it for the end.",
    )
    futility: Futility = Field(
        None,
        description="Stop at a look where z, in the treatment's favour, is below this; or one for "
        "each look.",
    )

    def check_size_below_half(self, whose: str) -> None:
        if self.levels[0] <= 0.5:
            key = "level" if self.alpha is None else "alpha"
            raise SettingError(key, f"{whose} size must be below 0.5.")

    @property
    def hypothesis(self) -> Hypothesis:
        if self.margin and "alternative" not in self.model_fields_set:
            raise SettingError(
                "margin",
                "a margin needs its alternative. Add alternative: greater or less, for the side "
                "of the margin on which the difference is to be shown to lie; or equivalence, or "
                "two-sided.",
            )
        if self.alternative == "equivalence":
            self.check_size_below_half("with alternative: equivalence, each test's")
        return Hypothesis.from_options(dict(self))

    @property
    def imputes(self) -> bool:
        return any(method in IMPUTATIONS for method in self.method)

    def idle_keys(self, has_looks: bool) -> dict[str, str]:
        idle = {}
        if "mmrm" not in self.method:
            idle["inference"] = "It is for mmrm. List that under method"
        if not self.imputes:
            remedy = "It is for mar, jump, copy and increments. List one under method"
            idle |= {"variance": remedy, "delta": remedy}
        remedy = "It is for a trial with interim looks. Add accrual and looks to the grid"
        if not has_looks and self.spending != "none":
            idle["spending"] = remedy
        if not has_looks and self.futility is not None:
            idle["futility"] = remedy
        return idle

    def for_looks(self) -> Self:
        """With the methods that fit a trial with looks, if none is named."""
        if self.alternative == "equivalence":
            raise SettingError(
                "alternative",
                "a trial with looks takes two-sided, greater or less, not equivalence.",
            )
        self.check_size_below_half("with looks, the test's")
        if self.estimator == "improved":
            raise SettingError(
                "estimator", "improved does not fit a trial with looks. Write estimator: naive."
            )
        if "method" not in self.model_fields_set:
            return self.model_copy(update={"method": list(WITH_LOOKS)})
        others = [method for method in self.method if method not in WITH_LOOKS]
        if others:
            raise SettingError(
                "method",
                f"a trial with looks takes only {listed(WITH_LOOKS)}. Remove {listed(others)}.",
            )
        return self

    def _schedule(self, looks: Sequence[float]) -> Schedule:
        futility = self.futility
        if not isinstance(futility, list):
            futility = [futility] * len(looks)
        if looks and len(futility) != len(looks):
            raise SettingError(
                "futility",
                f"this lists {len(futility)} bound(s), but looks has {len(looks)} before the final "
                "analysis. Give one for each, with none for no stopping, or one number for all.",
            )
        return Schedule(looks, self.spending, futility)

    def plans(
        self, arms: Sequence[str], looks: Sequence[float] = (), favour: int = 1
    ) -> dict[tuple[float, str], Plan]:
        """By level and adjustment. Each arm but the first is compared with that one."""
        if "dunnett-stepdown" in self.adjust:
            what = "comparisons for dunnett-stepdown"
            limits.check("adjust", len(arms) - 1, limits.STEPPED_DOWN, what)
        shared = self.hypothesis
        hypotheses = [replace(shared, name=arm, arm=arm) for arm in arms[1:]]
        schedule = self._schedule(looks)
        # With two arms there is nothing to adjust for.
        adjusts = len(arms) > 2 or "adjust" in self.model_fields_set
        return {
            (level, adjust): Plan(
                hypotheses, adjust, round(1 - level, 15), schedule, shared.side or favour
            )
            for level in self.levels
            for adjust in (self.adjust if adjusts else ["none"])
        }

    def _variants(self, method: str) -> list[Analysis]:
        if method in IMPUTATIONS:
            deltas = [delta + 0.0 for delta in self.delta]  # never -0
            return [
                Analysis(method, variance, delta) for variance in self.variance for delta in deltas
            ]
        if method == "mmrm":
            return [Analysis(method, inference) for inference in self.inference]
        return [Analysis(method)]

    @property
    def analyses(self) -> list[Analysis]:
        """Each method, with each of the settings that it takes. By default, those that apply."""
        methods = self.method
        if self.baseline == "none":
            if "within" in methods and "method" in self.model_fields_set:
                raise SettingError(
                    "method",
                    "within compares changes from the baseline, so it cannot be used with "
                    "baseline: none. List the other methods.",
                )
            methods = [method for method in methods if method != "within"]
        if self.estimator == "improved" and "method" not in self.model_fields_set:
            methods = [method for method in methods if method != "locf"]
        return [analysis for method in methods for analysis in self._variants(method)]
