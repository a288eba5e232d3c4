"""The keys that the repeated-measures studies share: a design, its population, and the tests."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mcengine.base import limits
from mcengine.models.population import ERRORS, PRECISIONS
from mcengine.studies.common.settings import (
    LISTED,
    PERCENTAGE,
    RUN_OF_NUMBERS,
    Levels,
    Settings,
    Whole,
    several,
    word,
)


def _no_share(value: object) -> object:
    if str(value).lstrip(" .")[:1].isdigit():
        raise ValueError(
            "dropout says why subjects leave. Say how many stay with retention: if 20% leave, "
            "write retention: 80%"
        )
    return value


Errors = Annotated[str, *word(*ERRORS)]
Precision = Annotated[str, *word(*PRECISIONS)]
Dropout = Annotated[str, *word("fixed", "random", "outcome", "unseen"), BeforeValidator(_no_share)]
Deviation = Annotated[float, Field(ge=1e-50, le=1e50)]
Deviations = Deviation | list[Deviation] | list[list[Deviation]]
Mean = Annotated[float, Field(ge=-1e100, le=1e100)]
RandomDeviations = Annotated[
    list[Annotated[float, Field(ge=0, le=1e50)]], Field(min_length=2, max_length=2)
]
Times = Annotated[list[Mean], Field(min_length=1), LISTED]
Share = Annotated[float, Field(gt=0, le=1), *PERCENTAGE]
Retention = Annotated[Share | list[Share] | list[list[Share]], RUN_OF_NUMBERS]
Effect = Annotated[Mean | Annotated[list[Mean], Field(min_length=1)], RUN_OF_NUMBERS]
Allocation = Annotated[list[Annotated[float, Field(ge=1e-6, le=1e9)]], Field(min_length=2)]
Alphas = Annotated[list[Annotated[float, Field(ge=1e-12, lt=1), *PERCENTAGE]], *several()]


class SharedOptions(Settings):
    precision: Precision = Field("double", description="double, or single, which is faster.")
    level: Levels = Field([0.95], description="The confidence levels; a test's size is 1 - level.")
    alpha: Alphas | None = Field(None, description="In place of level: the sizes of the tests.")

    @property
    def levels(self) -> list[float]:
        if self.alpha is None:
            return self.level
        self.forbid(("level",), "alpha gives the level already.")
        return sorted({round(1 - alpha, 15) for alpha in self.alpha})


class RepeatedMeasures(Settings):
    counts: list[Whole] | None = Field(None, description="The subjects seen at each visit.")
    p: Whole | None = Field(None, ge=1, le=limits.VISITS, description="The number of visits.")
    times: Times | None = Field(
        None,
        description="The times of the visits, in any unit; 0, 1, 2, ... by default, or from 1 in a "
        "trial with no baseline.",
    )
    n: Whole | None = Field(
        None, ge=1, le=limits.SUBJECTS, description="The subjects who start, in the first group."
    )
    retention: Retention = Field(
        1.0,
        description="The share of n left at the last visit, such as 0.8 or 80%; or a share for "
        "each visit; or such a list for each group.",
    )
    mu: Any = None  # each study says what shape it has,
    effect: Any = None  # and what this is
    sigma2: float = Field(1.0, ge=1e-100, le=1e100, description="The variance of one value.")
    sd: Deviations | None = Field(
        None, description="In place of sigma2: the SD at each visit, or such a list for each group."
    )
    rho: float = Field(
        0.5,
        description="The correlation; for ar1 that of neighbours, for spatial that of visits "
        "one unit of time apart, and for slopes that of the intercept and the slope.",
    )
    covariance: str | list[list[float]] = Field(
        "cs",
        description="cs (compound symmetry), ar1, spatial, slopes, a covariance matrix, or with "
        "sd a correlation matrix.",
    )
    random_sd: RandomDeviations | None = Field(
        None,
        description="For slopes: the SDs of the subjects' own intercepts and slopes, such as "
        "[8, 0.5]. sd is then that of the errors about each line.",
    )
    errors: Errors = Field("normal", description="normal, t (heavy-tailed) or skewed (chi-square).")
    errors_df: float = Field(5.0, ge=0.1, le=1e6, description="The df of t or skewed errors.")
    dropout: Dropout = Field(
        "fixed",
        description="fixed counts, random, or by the last value (outcome) or the next (unseen).",
    )
    dropout_slope: float = Field(
        1.0, ge=-100, le=100, description="The rise in the probit of leaving, per SD of that value."
    )

    @property
    def has_slopes(self) -> bool:
        return str(self.covariance).strip().casefold() == "slopes"


class OneGroup(RepeatedMeasures):
    mu: list[Mean] | None = Field(None, description="The mean at each visit; 0 by default.")
    effect: Mean | None = Field(
        None, description="In place of mu: the change by the last visit, in proportion to time."
    )


class SeveralGroups(RepeatedMeasures):
    counts: list[Whole] | list[list[Whole]] | None = Field(  # type: ignore[assignment]
        None, description="The subjects seen at each visit; or such a list for each group."
    )
    k: Whole | None = Field(
        None, ge=2, le=limits.GROUPS, description="The number of groups. The first is the control."
    )
    allocation: Allocation | None = Field(
        None, description="The groups' sizes in proportion, the control first, such as 1:2."
    )
    mu: list[list[Mean]] | None = Field(None, description="Each group's mean at each visit.")
    effect: Effect | None = Field(
        None,
        description="In place of mu: every other group's difference from the control at the last "
        "visit, or one for each. It grows in proportion to time.",
    )


# The lists in one value. A list under retention or effect gives alternatives, as for a number.
ONE_GROUP_DEPTHS = {"counts": 1, "times": 1, "mu": 1, "covariance": 2, "sd": 1, "random_sd": 1}
SEVERAL_GROUPS_DEPTHS = ONE_GROUP_DEPTHS | {"allocation": 1, "mu": 2, "sd": 2}
