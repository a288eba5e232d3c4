"""Which look this is, and what the earlier ones leave to it."""

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from mcengine.analysis.findings import Look
from mcengine.base import decoding, files, limits
from mcengine.base.errors import InputError, SettingError
from mcengine.base.words import percent, quoted
from mcengine.plans.decisions import Stage, Standing
from mcengine.plans.plan import Plan
from mcengine.plans.schedule import LEAST_GAIN, Progress
from mcengine.reading.sheet import folded
from mckernels.inputs import Reals

After = str | os.PathLike[str] | Mapping[str, Any]


class _Saved(BaseModel):
    """What is read of an earlier look's JSON."""

    plan: dict[str, Any]
    decision: Literal["continue", "efficacy", "futility", "final"]
    looks: Annotated[list[Look], Field(min_length=1)]
    dropped: list[str]
    values_seen: dict[str, int]


class Earlier(NamedTuple):
    name: str
    plan: dict[str, Any]
    decision: str
    looks: list[Look]
    dropped: dict[str, int]  # each such arm's number of values

    @property
    def latest(self) -> int:
        return self.looks[-1].look

    def of(self, name: str) -> list[Look]:
        return [look for look in self.looks if folded(look.name) == folded(name)]


def _is_in_order(looks: Sequence[Look]) -> bool:
    """Each hypothesis has a row at each look, its information never falls, and some is to come."""
    for name in {look.name for look in looks}:
        rows = [look for look in looks if look.name == name]
        shares = [0, *(look.information for look in rows), math.inf]
        is_rising = all(share <= later for share, later in itertools.pairwise(shares))
        if not is_rising or [look.look for look in rows] != list(range(1, looks[-1].look + 1)):
            return False
    return any(look.information < 1 for look in looks if look.look == looks[-1].look)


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
    is_decided = all(look.rejected for look in saved.looks if look.look == saved.looks[-1].look)
    if saved.decision == "final" or is_decided:
        reason = "was the final analysis" if saved.decision == "final" else "stopped for efficacy"
        raise InputError(
            f"{name}: look {saved.looks[-1].look} {reason}, so the trial's verdict stands, and no "
            "look follows. To describe later data, analyse them without the design."
        )
    if not _is_in_order(saved.looks):
        raise InputError(f"{name}: its looks are out of order. Analyse that look again.")
    dropped = {folded(arm): saved.values_seen.get(arm, 0) for arm in saved.dropped}
    return Earlier(name, saved.plan, saved.decision, saved.looks, dropped)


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
    had = earlier.latest if earlier else 0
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


def still_dropped(earlier: Earlier | None, values_seen: Mapping[str, int]) -> list[str]:
    """The rule is not binding, so an arm that has more data than it had is tested again."""
    dropped = earlier.dropped if earlier else {}
    return [arm for arm, count in values_seen.items() if count <= dropped.get(folded(arm), -1)]


def _standing(had: Sequence[Look], share: float, final: bool, is_dropped: bool) -> Standing:
    """Of a hypothesis that has ``had`` these looks, and now has this share of its information."""
    shares = [look.information for look in had]
    settled = had[-1].pvalue if had and (had[-1].rejected or is_dropped) else None
    for number, look in enumerate(had, 1):
        if look.information > 1 - LEAST_GAIN:
            return Standing(Progress(shares[:number]), settled, look.z)
    share = max([share, *shares])
    return Standing(Progress([*shares, share], final or share > 1 - LEAST_GAIN), settled)


def _check_gain(plan: Plan, shares: Reals, earlier: Earlier) -> None:
    histories = [earlier.of(hypothesis.name) for hypothesis in plan.hypotheses]
    if not all(histories):
        raise InputError(f"{earlier.name} lacks some of the hypotheses. Analyse that look again.")
    before = np.array([history[-1].information for history in histories])
    if (shares < before + LEAST_GAIN).all():
        raise InputError(
            f"these data have {percent(shares[0], 3)} of the planned information, and look "
            f"{earlier.latest} had {percent(before[0], 3)} in {earlier.name}. A look must add to "
            "it, so give all the data up to now."
        )


def _against_advice(plan: Plan, earlier: Earlier, dropped: Sequence[str]) -> list[str]:
    advised = [arm for arm in plan.first_of_each_arm if folded(arm) in earlier.dropped]
    kept = [arm for arm in advised if arm not in dropped]
    if earlier.decision != "continue":
        advice = f"stopping for {earlier.decision}"
    elif kept:
        advice = f"dropping {quoted(kept)}, but there are new data, and they are tested"
    else:
        return []
    holds = "That rule is not binding, so the test keeps its size."
    return [f"Look {earlier.latest} advised {advice}. {holds}"]


def stage(
    plan: Plan, shares: Reals, look: int, earlier: Earlier | None, dropped: Sequence[str]
) -> tuple[Stage, list[str]]:
    """With these shares of the information; and warnings, where the trial has left its schedule."""
    had = earlier.latest if earlier else 0
    warnings = []
    if earlier:
        _check_gain(plan, shares, earlier)
        warnings += _against_advice(plan, earlier, dropped)
    if look > had + 1:
        warnings.append(
            f"No look is taken to have been made since look {had}. If one was, this "
            "boundary is too low: give that look's JSON with --after."
        )
    is_final = look > len(plan.schedule.looks)
    standings = [
        _standing(
            earlier.of(hypothesis.name) if earlier else [],
            float(share),
            is_final,
            not hypothesis.arms.isdisjoint(dropped),
        )
        for hypothesis, share in zip(plan.hypotheses, shares, strict=True)
    ]
    has_all = all(standing.progress.final for standing in standings if standing.settled is None)
    if has_all and not is_final:
        warnings.append(
            f"Look {look} has all the planned information already, so it spends all of alpha, and "
            "is the final analysis."
        )
    return Stage(standings, look - 1, has_all, dropped), warnings
