"""What a trial's config asks to be worked out from its samples."""

import contextlib
from fractions import Fraction
from typing import Annotated

from pydantic import Field, PlainValidator, WithJsonSchema

from mcengine.base.errors import SettingError
from mcengine.models.hypothesis import SIDES, Hypothesis
from mcengine.studies.common.parameters import Mean, SharedOptions
from mcengine.studies.common.settings import unpacked, word, words
from mckernels import inputs

RIVALS = {"ancova": inputs.ANCOVA, "locf": inputs.LOCF, "within": inputs.WITHIN_SUBJECTS}
METHODS = ("mmrm", *RIVALS)
INFERENCES = {
    "kenward-roger": inputs.KENWARD_ROGER,
    "observed": inputs.OBSERVED,
    "satterthwaite": inputs.SATTERTHWAITE,
}
_LARGEST_WEIGHT = 1e6


def _weight(value: object) -> float:
    top, slash, bottom = str(value).partition("/")
    with contextlib.suppress(ValueError, ArithmeticError):
        weight = float(Fraction(int(top), int(bottom))) if slash else float(top)
        if abs(weight) <= _LARGEST_WEIGHT:
            return weight
    raise ValueError(f"a weight is a number up to {_LARGEST_WEIGHT:g}, or a fraction such as 1/3")


def _target(value: object) -> str | int | list[float]:
    if isinstance(value := unpacked(value), list):
        return list(map(_weight, value))
    text = str(value).strip().casefold().removesuffix(".0")
    if text in ("last", "mean"):
        return text
    if not text.isdecimal():
        raise ValueError("it is not known")
    return int(text)


_TARGET_SCHEMA = {
    "anyOf": [
        {"enum": ["last", "mean"]},
        {"type": "integer", "minimum": 1},
        {"type": "array", "items": {"type": ["number", "string"], "pattern": r"^[-\d./ ]+$"}},
    ]
}
Methods = Annotated[list[str], words(*METHODS)]
Inferences = Annotated[list[str], words(*INFERENCES)]
Adjustments = Annotated[list[str], words("none", "dunnett", "bonferroni", "holm")]
Alternative = Annotated[str, *word(*SIDES)]
Estimator = Annotated[str, *word("naive", "improved")]
Baseline = Annotated[str, *word("first", "none")]
Target = Annotated[str | int | list[float], PlainValidator(_target), WithJsonSchema(_TARGET_SCHEMA)]


class Options(SharedOptions):
    method: Methods = Field(list(METHODS), description="mmrm, ancova, locf, within.")
    inference: Inferences = Field(
        ["kenward-roger"], description="For mmrm: kenward-roger, observed, satterthwaite."
    )
    adjust: Adjustments = Field(
        ["none"], description="Across arms: none, dunnett, bonferroni, holm."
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

    @property
    def hypothesis(self) -> Hypothesis:
        if self.alternative == "equivalence" and self.levels[0] <= 0.5:
            raise SettingError(
                "level" if self.alpha is None else "alpha",
                "with alternative: equivalence, each test's size must be below 0.5.",
            )
        return Hypothesis.from_options(dict(self))

    @property
    def analyses(self) -> list[tuple[str, str]]:
        """Each method, and for mmrm each kind of inference. By default, those that apply."""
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
        return [
            (method, inference)
            for method in methods
            for inference in (self.inference if method == "mmrm" else [""])
        ]
