"""The hypotheses that a config names, and the keys that they share with its options."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, WithJsonSchema

from mcengine.base import limits
from mcengine.base.errors import SettingError, nearest, one_of
from mcengine.base.words import fraction, share_or_fraction
from mcengine.plans.hypotheses import SIDES, TARGETS, Hypothesis
from mcengine.studies.common.parameters import Mean
from mcengine.studies.common.settings import unpacked, word
from mcengine.studies.trial.stated.entries import Entry, Name, as_name, entries_of, named

KEY = "hypotheses"
_LARGEST_WEIGHT = 1e6
_WHOLE = 1 + 1e-9  # shares that add up to 1 but for rounding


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
    if text in TARGETS:
        return text
    if not text.isdecimal():
        raise ValueError("it is not known")
    return int(text)


def _part(value: object) -> float:
    part = share_or_fraction(value)
    if not 0 <= part <= 1:
        raise ValueError("a share of alpha lies from 0 to 1, such as 0.5, 1/2 or 50%")
    return part + 0.0  # never -0


def _heirs(value: object) -> object:
    """One name alone gets it all."""
    if isinstance(value, list):
        raise ValueError("give each name with its share, as in {low: 1/2, high: 1/2}")
    return value if isinstance(value, dict) else {as_name(value): 1}


_TARGET_SCHEMA = {
    "anyOf": [
        {"enum": list(TARGETS)},
        {"type": "integer", "minimum": 1},
        {"type": "array", "items": {"type": ["number", "string"], "pattern": r"^[-\d./ ]+$"}},
    ]
}
_PART_SCHEMA = {"type": ["number", "string"], "minimum": 0, "maximum": 1, "pattern": r"^[\d. %/]+$"}
_HEIRS_SCHEMA = {"type": ["object", "string", "number"], "additionalProperties": _PART_SCHEMA}
Alternative = Annotated[str, *word(*SIDES)]
Target = Annotated[str | int | list[float], PlainValidator(_target), WithJsonSchema(_TARGET_SCHEMA)]
_Part = Annotated[float, BeforeValidator(_part), WithJsonSchema(_PART_SCHEMA)]
_Heirs = Annotated[dict[Name, _Part], BeforeValidator(_heirs), WithJsonSchema(_HEIRS_SCHEMA)]


class Named(Entry):
    arm: Name | None = Field(None, description="The arm; by default, the one of this name.")
    versus: Name | None = Field(None, description="The arm to compare with, if not the control.")
    endpoint: Name | None = Field(
        None, description="The endpoint; by default the one of this name, or else the first."
    )
    target: Target | None = Field(None, description="In place of the option's.")
    margin: Mean | None = Field(None, description="In place of the option's.")
    alternative: Alternative | None = Field(None, description="In place of the option's.")
    weight: _Part = Field(0.0, description="In a graph: its share of alpha at the start.")
    passes: _Heirs = Field({}, description="In a graph: who gets what share of its alpha.")


def _checked_heirs(entry: Named, names: Sequence[str]) -> dict[str, float]:
    """With each name in its proper spelling."""
    spellings = {name.casefold(): name for name in names}
    heirs = {}
    for written, part in entry.passes.items():
        heir = spellings.get(written.casefold())
        if heir is None:
            others = [name for name in names if name != entry.name]
            problem = f"this is no hypothesis. {nearest(written, others)}"
            raise SettingError("passes", problem, (written,))
        if heir == entry.name and part:
            problem = "a hypothesis cannot pass alpha to itself. Name another."
            raise SettingError("passes", problem, (written,))
        heirs[heir] = part
    if sum(heirs.values()) > _WHOLE:
        raise SettingError(
            "passes",
            f"these add up to {sum(heirs.values()):.10g}, which is more alpha than it has. Lower "
            "them to 1 in all, with fractions such as 1/3 if need be.",
        )
    return heirs


def _checked_graph(entries: list[Named] | None) -> list[Named] | None:
    if entries is None:
        return None
    names = [entry.name for entry in entries]
    checked = []
    so_far = 0.0
    for entry in entries:
        with entry.placing_errors(KEY):
            so_far += entry.weight
            if so_far > _WHOLE:
                raise SettingError(
                    "weight",
                    f"with this one the weights add up to {so_far:.10g}, and would not hold the "
                    "level. Lower them to 1 in all, with fractions such as 1/3 if need be.",
                )
            checked.append(entry.model_copy(update={"passes": _checked_heirs(entry, names)}))
    return checked


Hypotheses = Annotated[
    list[Named] | None,
    *entries_of(Named, KEY, limits.HYPOTHESES, "'primary: {arm: high, endpoint: score}'"),
    AfterValidator(_checked_graph),
]


def _with_its_alternative(stated: Mapping[str, Any]) -> Hypothesis:
    if stated.get("margin") and "alternative" not in stated:
        raise SettingError(
            "margin",
            "a margin needs its alternative. Add alternative: greater or less, for the side "
            "of the margin on which the difference is to be shown to lie; or equivalence, or "
            "two-sided.",
        )
    return Hypothesis.from_options(stated)


def _arms(entry: Named, arms: Sequence[str]) -> tuple[str, str]:
    """Its own, and the one that it is compared with unless that is the control."""
    control, *others = arms
    arm = named("arm", entry.arm, entry.name, arms) or (others[0] if len(others) == 1 else None)
    if arm is None:
        raise SettingError(
            "arm", f"this is missing. Say which arm is tested. {nearest('', others)}"
        )
    if arm == control:
        raise SettingError(
            "arm", f"'{arm}' is the control, which other arms are compared with. Name one of those."
        )
    versus = one_of("versus", entry.versus or control, arms)
    if versus == arm:
        raise SettingError("versus", f"'{arm}' cannot be compared with itself. Name another arm.")
    return arm, "" if versus == control else versus


def _resolved(
    entry: Named, shared: Mapping[str, Any], arms: Sequence[str], endpoints: Sequence[str]
) -> Hypothesis:
    needed = ("arm", "margin") if entry.alternative else ("arm",)
    with entry.placing_errors(KEY, *needed):
        arm, versus = _arms(entry, arms)
        if entry.endpoint and not any(endpoints):
            problem = "the grid names no endpoints. Add them there, or remove this."
            raise SettingError("endpoint", problem)
        endpoint = named("endpoint", entry.endpoint, entry.name, endpoints) or endpoints[0]
        hypothesis = _with_its_alternative({**shared, **entry.given})
    return replace(hypothesis, arm=arm, versus=versus, endpoint=endpoint)


def resolved(
    entries: list[Named] | None,
    shared: Mapping[str, Any],
    arms: Sequence[str],
    endpoints: Sequence[str],
) -> list[Hypothesis]:
    """By default, each arm against the control on the first endpoint.

    ``shared`` are the options that are written.
    """
    if entries is None:
        common = _with_its_alternative(shared)
        return [replace(common, name=arm, arm=arm, endpoint=endpoints[0]) for arm in arms[1:]]
    hypotheses = [_resolved(entry, shared, arms, endpoints) for entry in entries]
    claims = [replace(hypothesis, name="", weight=0, passes={}) for hypothesis in hypotheses]
    for index, claim in enumerate(claims):
        earlier = claims.index(claim)
        if earlier < index:
            raise SettingError(
                KEY,
                f"this tests the very same as '{entries[earlier].name}'. Give it its own arm, "
                "endpoint, target or margin, or remove it.",
                (entries[index].name,),
            )
    return hypotheses
