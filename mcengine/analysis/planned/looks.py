"""Which look this is, and what the earlier ones leave to it."""

import itertools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, Field, ValidationError

from mcengine.analysis.findings import Look
from mcengine.base import decoding, files, limits
from mcengine.base.errors import InputError, SettingError
from mcengine.base.words import percent
from mcengine.plans.schedule import LEAST_GAIN, Progress
from mcengine.reading.sheet import folded

After = str | os.PathLike[str] | Mapping[str, Any]


class _Saved(BaseModel):
    """What is read of an earlier look's JSON."""

    plan: dict[str, Any]
    decision: Literal["continue", "efficacy", "futility", "final"]
    looks: Annotated[list[Look], Field(min_length=1)]


class Earlier(NamedTuple):
    name: str
    plan: dict[str, Any]
    decision: str
    looks: list[Look]


def read(after: After) -> Earlier:
    name = "the earlier analysis"
    try:
        if isinstance(after, str | os.PathLike):
            name = str(after)
            content = files.read_bytes(Path(after), limits.DATA_BYTES)
            text = decoding.decode(content, name, fix=decoding.SAVE_AS_UTF8).text
            saved = _Saved.model_validate_json(text)
        else:
            saved = _Saved.model_validate(after)
    except ValidationError as failure:
        problem = failure.errors()[0]
        place = ".".join(map(str, problem["loc"])) or "the whole"
        raise InputError(
            f"{name}: this is not the JSON of a look ({place}: {problem['msg']}). Make that with "
            "'mcengine analyze DATA --design CONFIG --look N --format json'."
        ) from None
    if saved.decision in ("efficacy", "final"):
        reason = "was the final analysis" if saved.decision == "final" else "stopped for efficacy"
        raise InputError(
            f"{name}: look {saved.looks[-1].look} {reason}, so the trial's verdict stands, and no "
            "look follows. To describe later data, analyse them without the design."
        )
    shares = [0, *(look.information for look in saved.looks), 1]
    numbers = [look.look for look in saved.looks]
    is_rising = all(share < later for share, later in itertools.pairwise(shares))
    if not is_rising or numbers != list(range(1, len(numbers) + 1)):
        raise InputError(f"{name}: its looks are out of order. Analyse that look again.")
    return Earlier(name, saved.plan, saved.decision, saved.looks)


def check_same_plan(earlier: Earlier, plan: Mapping[str, Any]) -> None:
    for key in {**plan, **earlier.plan}:
        before, now = (values.get(key) for values in (earlier.plan, plan))
        if before != now and folded(str(before)) != folded(str(now)):
            before, now = ("not given" if value is None else value for value in (before, now))
            raise InputError(
                f"{earlier.name}: this is a look by another plan. There {key} is {before}, and "
                f"here it is {now}. All the looks need the same config and flags."
            )


def number(look: object, interim: int, earlier: Earlier | None) -> int:
    """Of this look, from 1, in a plan with so many ``interim`` ones."""
    final = interim + 1
    had = len(earlier.looks) if earlier else 0
    planned = f"the plan has {interim} interim look(s), and its final analysis is look {final}"
    if not interim:
        planned = "the plan has no interim looks"
    if earlier and had > interim:
        raise SettingError("after", f"this is look {had}, but {planned}.")
    if look is None:
        if interim and not earlier:
            raise SettingError("look", f"{planned}. Say which this is, with --look.")
        return had + 1
    is_by_name = folded(look) == "final"
    text = str(final) if is_by_name else folded(look)
    if not (text.isdecimal() and 1 <= int(text) <= final):
        raise SettingError("look", f"there is no look {look}: {planned}.")
    asked = int(text)
    if asked > 1 and not earlier:
        raise SettingError(
            "after",
            f"the boundary of look {asked} depends on the looks before it. Give the JSON of the "
            "last one with --after. If none was made, --set looks=none makes this the only test.",
        )
    if earlier and asked != had + 1 and not is_by_name:
        raise SettingError(
            "look",
            f"{earlier.name} is look {had}, so the next is look {had + 1}, and not {asked}. Check "
            "the number and the file. To end the trial with no further look, give --look final.",
        )
    return asked


def progress(
    share: float, look: int, final: int, earlier: Earlier | None
) -> tuple[Progress, list[str]]:
    """With this share of the information; and warnings, where the trial has left its schedule."""
    shares = [seen.information for seen in earlier.looks] if earlier else []
    warnings = []
    if earlier and share < shares[-1] + LEAST_GAIN:
        raise InputError(
            f"these data have {percent(share, 3)} of the planned information, and look "
            f"{len(shares)} had {percent(shares[-1], 3)} in {earlier.name}. A look must add to it, "
            "so give all the data up to now."
        )
    if earlier and earlier.decision == "futility":
        warnings.append(
            f"Look {len(shares)} advised stopping for futility. That rule is not binding, so the "
            "test keeps its size."
        )
    if look > len(shares) + 1:
        warnings.append(
            f"No look is taken to have been made since look {len(shares)}. If one was, this "
            "boundary is too low: give that look's JSON with --after."
        )
    has_all = share > 1 - LEAST_GAIN
    if has_all and look < final:
        warnings.append(
            f"Look {look} has all the planned information already, so it spends all of alpha, and "
            "is the final analysis."
        )
    return Progress([*shares, share], has_all or look == final), warnings
