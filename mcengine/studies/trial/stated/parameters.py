"""A trial's parameters: those of several groups, and when its subjects enter and are looked at."""

import itertools
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from mcengine.base import limits
from mcengine.base.words import share_or_fraction
from mcengine.studies.common.parameters import (
    SEVERAL_GROUPS_DEPTHS,
    Deviations,
    Dropout,
    Effect,
    Mean,
    SeveralGroups,
)
from mcengine.studies.common.settings import LISTED, NO_VALUE, RUN_OF_NUMBERS, or_none, word
from mcengine.studies.trial.stated.entries import Entry, as_name, entries_of

_EXAMPLE = "such as [0.5, 0.75]"


def _look(value: object) -> float:
    information = share_or_fraction(value)
    if not 0 < information <= 1:
        raise ValueError(f"give each look's share of the information, between 0 and 1, {_EXAMPLE}")
    return information


def _interim(shares: list[float]) -> list[float]:
    """The looks before the final analysis, which other tools list too."""
    if any(later <= earlier for earlier, later in itertools.pairwise(shares)):
        raise ValueError("list the looks earliest first, and each once")
    shares = [information for information in shares if information < 1]
    if not shares:
        raise ValueError(f"give the shares of the information before the end, {_EXAMPLE}")
    if len(shares) > limits.LOOKS:
        raise ValueError(f"{len(shares)} looks are over the limit of {limits.LOOKS}")
    return shares


_LOOK_SCHEMA = {
    "type": ["number", "string"],
    "exclusiveMinimum": 0,
    "maximum": 1,
    "pattern": r"^[\d. %/]+$",
}
_Shares = Annotated[
    list[Annotated[float, BeforeValidator(_look)]], LISTED, AfterValidator(_interim)
]
Looks = Annotated[
    _Shares | None,
    BeforeValidator(or_none),
    WithJsonSchema({"anyOf": [_LOOK_SCHEMA, {"type": "array", "items": _LOOK_SCHEMA}, NO_VALUE]}),
]


def _names(value: object) -> object:
    """The list may be written without its brackets."""
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, list) or len(names) < 2:
        raise ValueError("name two or more, as in [placebo, active], or give their number as k")
    texts = list(map(as_name, names))
    if len({text.casefold() for text in texts}) < len(texts):
        raise ValueError("give each arm a name of its own")
    return texts


Arms = Annotated[
    list[str],
    BeforeValidator(_names),
    WithJsonSchema({"type": ["array", "string"], "items": {"type": ["string", "number"]}}),
]
EffectAt = Annotated[str, *word("last", "target")]


class Endpoint(Entry):
    effect: Effect | None = Field(None, description="As the parameter: one, or one for each arm.")
    mu: Annotated[list[list[Mean]], RUN_OF_NUMBERS] | None = Field(
        None, description="In place of effect: each arm's mean at each visit."
    )
    sd: Annotated[Deviations, RUN_OF_NUMBERS] | None = Field(
        None, description="The SD, or one for each visit, or such a list for each arm."
    )


_Correlation = Annotated[float, Field(ge=-1, le=1)]
_EndpointList = Annotated[
    list[Endpoint] | None,
    *entries_of(Endpoint, "endpoints", limits.ENDPOINTS, "'pain: {effect: -0.5, sd: 2}'"),
]
_Covariates = Annotated[
    Annotated[list[_Correlation], Field(min_length=1, max_length=limits.COVARIATES), LISTED] | None,
    BeforeValidator(or_none),
    WithJsonSchema(
        {"anyOf": [{"type": ["number", "array"], "items": {"type": "number"}}, NO_VALUE]}
    ),
]


class Parameters(SeveralGroups):
    arms: Arms | None = Field(None, description="The arms' names, the control first.")
    endpoints: _EndpointList = Field(
        None,
        description="Each endpoint's name, with its own effect or mu, and sd. The first one drives "
        "the dropout.",
    )
    endpoint_correlation: _Correlation | list[list[_Correlation]] = Field(
        0.0, description="Between two endpoints at one visit; or a matrix of those."
    )
    covariates: _Covariates = Field(
        None,
        description="Baseline covariates to adjust for: each one's correlation with every visit of "
        "the first endpoint, such as [0.5, 0.2].",
    )
    effect_at: EffectAt | None = Field(
        None,
        description="What the effect is: the difference at the last visit (last), or the "
        "difference that is tested (target). It is needed where those two differ.",
    )
    dropout: Dropout = Field(
        "fixed",
        description="fixed counts, random, or by the last value (outcome) or the next (unseen). "
        "With retention, the default is random.",
    )
    accrual: float | None = Field(
        None,
        ge=1e-9,
        le=1e9,
        description="The subjects who enter in one unit of time, all arms together.",
    )
    looks: Looks = Field(
        None, description="The interim analyses, as shares of the final information."
    )

    @model_validator(mode="before")
    @classmethod
    def _leave_at_random(cls, values: dict[str, object]) -> dict[str, object]:
        """A retention is a chance of staying. Fixed counts would leave out how that turns out."""
        return {"dropout": "random"} | values if "retention" in values else values


DEPTHS = SEVERAL_GROUPS_DEPTHS | {"looks": 1, "arms": 1, "covariates": 1}
