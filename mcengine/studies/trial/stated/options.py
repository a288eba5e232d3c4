"""What a trial's config asks to be worked out from its samples."""

from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, WithJsonSchema

from mcengine.base.errors import SettingError
from mcengine.base.words import fraction, listed
from mcengine.models import imputation
from mcengine.plans import spending, strategies, success
from mcengine.plans.hypotheses import SHARED_KEYS, Hypothesis
from mcengine.plans.plan import Plan
from mcengine.plans.schedule import Schedule
from mcengine.studies.common.parameters import Mean, SharedOptions
from mcengine.studies.common.settings import NO_VALUE, or_none, several, unpacked, word, words
from mcengine.studies.trial.stated import adjustments
from mcengine.studies.trial.stated import hypotheses as named
from mcengine.studies.trial.stated.analyses import (
    BUILT_IN,
    IMPUTATIONS,
    INFERENCES,
    METHODS,
    WITH_COVARIATES,
    WITH_LOOKS,
    Analysis,
    in_order,
    method_name,
    with_supplied,
)
from mcengine.studies.trial.stated.hypotheses import Alternative, Hypotheses, Target

_LARGEST_FUTILITY = 5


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
_METHOD_SCHEMA = {"anyOf": [{"enum": [*BUILT_IN, *imputation.OTHER_NAMES]}, {"type": "string"}]}
MethodName = Annotated[str, BeforeValidator(method_name), WithJsonSchema(_METHOD_SCHEMA)]
MethodNames = Annotated[list[MethodName], *several(), AfterValidator(in_order)]
Inferences = Annotated[list[str], words(*INFERENCES)]
Variances = Annotated[list[str], words(*imputation.VARIANCES)]
Deltas = Annotated[list[Mean], *several()]
Adjustments = Annotated[list[str], words(*strategies.TITLES)]
Estimator = Annotated[str, *word("naive", "improved")]
Baseline = Annotated[str, *word("first", "none")]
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


def check_one_endpoint_for_delta(tested: Collection[str]) -> None:
    if len(tested) > 1:
        raise SettingError(
            "delta",
            "this is in one endpoint's units, but the hypotheses have several. Remove it, or test "
            "one endpoint.",
        )


class Options(SharedOptions):
    method: MethodNames = Field(
        list(METHODS),
        description="mmrm, ancova, locf, within; and, to impute the values of those who left, mar, "
        "jump, copy, increments; and the names of your own.",
    )
    versus: Annotated[MethodName | None, BeforeValidator(or_none)] = Field(
        None, description="The method that each other one is compared with, trial by trial."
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
    hypotheses: Hypotheses = Field(
        None,
        description="Each one's name, with its arm and any endpoint, versus, target, margin, "
        "alternative, weight and passes. By default, each arm against the control.",
    )
    adjust: Adjustments | None = Field(
        None,
        description="Across the hypotheses: graph, sequence, holm, hochberg, bonferroni, dunnett, "
        "dunnett-stepdown, none. By default it is any graph, or else dunnett where that fits, or "
        "else holm.",
    )
    success: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description="The rejections that make the trial a success: names, and, or, and brackets. "
        "By default it needs them all.",
    )
    baseline: Baseline = Field(
        "first", description="first: the first visit is adjusted for. none: all are outcomes."
    )
    target: Target = Field(
        "last",
        description="Where the arms are compared: last, mean, slope, a visit's number from 1, or "
        "a weight for each visit after the baseline.",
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
        description="Drop an arm at a look where z, in its favour, is below this; or one for each "
        "look.",
    )

    def check_size_below_half(self, whose: str) -> None:
        if self.levels[0] <= 0.5:
            key = "level" if self.alpha is None else "alpha"
            raise SettingError(key, f"{whose} size must be below 0.5.")

    @property
    def first(self) -> int:
        """The first visit that is an outcome, counted from 0."""
        return Hypothesis(self.baseline).first

    def hypotheses_for(self, arms: Sequence[str], endpoints: Sequence[str]) -> list[Hypothesis]:
        written = {key: getattr(self, key) for key in self.model_fields_set & set(SHARED_KEYS)}
        hypotheses = named.resolved(self.hypotheses, written, arms, endpoints)
        if any(hypothesis.equivalence for hypothesis in hypotheses):
            self.check_size_below_half("with alternative: equivalence, each test's")
        return hypotheses

    def placing_errors(self, index: int) -> AbstractContextManager[None]:
        """For those of one hypothesis."""
        return (
            self.hypotheses[index].placing_errors(named.KEY) if self.hypotheses else nullcontext()
        )

    @property
    def imputes(self) -> bool:
        return any(method in IMPUTATIONS for method in self.method)

    def idle_keys(self, has_looks: bool) -> dict[str, str]:
        idle = {}
        if "mmrm" not in self.method:
            idle["inference"] = "It is for mmrm. List that under method"
        if self.versus and len(self.analyses) == 1:
            idle["versus"] = "There is no other method to compare. List more under method"
        if not self.imputes:
            remedy = "It is for mar, jump, copy and increments. List one under method"
            idle |= {"variance": remedy, "delta": remedy}
        for key in ("target", "margin", "alternative"):
            if self.hypotheses and all(key in entry.given for entry in self.hypotheses):
                idle[key] = "Every hypothesis has its own. Change it there"
        remedy = "It is for a trial with interim looks. Add accrual and looks to the grid"
        if not has_looks and self.spending != "none":
            idle["spending"] = remedy
        if not has_looks and self.futility is not None:
            idle["futility"] = remedy
        return idle

    def _with_method(self, methods: list[str]) -> Self:
        """It stays known whether the config named any."""
        return self.model_construct(self.model_fields_set, **dict(self) | {"method": methods})

    @property
    def own_methods(self) -> list[str]:
        return [method for method in self.method if method not in BUILT_IN]

    def for_own_methods(self, supplied: Collection[str]) -> Self:
        return self._with_method(with_supplied(self.method, supplied))

    def _keeping(self, methods: Sequence[str], whose: str) -> Self:
        """With those of the default methods, if none is named. A user's own takes any trial."""
        others = [method for method in self.method if method in BUILT_IN and method not in methods]
        if others and "method" in self.model_fields_set:
            raise SettingError(
                "method", f"{whose} takes only {listed(methods)}. Remove {listed(others)}."
            )
        return self._with_method([method for method in self.method if method not in others])

    def for_covariates(self) -> Self:
        return self._keeping(WITH_COVARIATES, "a trial with covariates")

    def for_looks(self) -> Self:
        self.check_size_below_half("with looks, the test's")
        if self.estimator == "improved":
            raise SettingError(
                "estimator", "improved does not fit a trial with looks. Write estimator: naive."
            )
        return self._keeping(WITH_LOOKS, "a trial with looks")

    def _check(self, index: int, hypothesis: Hypothesis, has_looks: bool) -> None:
        with self.placing_errors(index):
            if has_looks and hypothesis.equivalence:
                raise SettingError(
                    "alternative",
                    "a trial with looks takes two-sided, greater or less, not equivalence.",
                )
            if self.imputes and hypothesis.versus:
                raise SettingError(
                    "versus",
                    "a method that imputes compares each arm with the control. List other "
                    "methods, or remove this.",
                )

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
        self, hypotheses: list[Hypothesis], looks: Sequence[float] = ()
    ) -> dict[tuple[float, str], Plan]:
        """By level and adjustment."""
        for index, hypothesis in enumerate(hypotheses):
            self._check(index, hypothesis, bool(looks))
        if any(self.delta):
            check_one_endpoint_for_delta({hypothesis.endpoint for hypothesis in hypotheses})
        adjusts = self.adjust or [adjustments.by_default(hypotheses, bool(looks))]
        for adjust in adjusts:
            adjustments.check(adjust, hypotheses, bool(looks))
        schedule = self._schedule(looks)
        names = [hypothesis.name for hypothesis in hypotheses]
        stated = None if self.success is None else success.parsed(self.success, names)
        return {
            (level, adjust): Plan(hypotheses, adjust, round(1 - level, 15), schedule, stated)
            for level in self.levels
            for adjust in adjusts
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
