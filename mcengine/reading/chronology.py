"""Putting visits in order from their names."""

import datetime
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

_SCREENING, _BASELINE, _NUMBERED, _END, _FOLLOW_UP = range(5)
_STAGES = {
    **dict.fromkeys(("screening", "screen"), _SCREENING),
    **dict.fromkeys(("baseline", "base", "bl", "pre", "pretest", "before"), _BASELINE),
    **dict.fromkeys(("post", "posttest", "after", "final", "end"), _END),
    **dict.fromkeys(("followup", "fu"), _FOLLOW_UP),
}
_DAYS = {
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 1440),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1 / 24),
    **dict.fromkeys(("d", "day", "days"), 1.0),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), 7.0),
    **dict.fromkeys(("m", "mo", "month", "months"), 30.4375),
    **dict.fromkeys(("y", "yr", "year", "years"), 365.25),
}
_LATEST = 1e9  # a larger number is a code, and no time
_COUNTERS = ("visit", "time", "t", "v", "wave")
_DATE_FORMATS = [
    *(
        f"{order} {year}"
        for order in ("%d %m", "%m %d", "%d %b", "%b %d", "%d %B", "%B %d")
        for year in ("%Y", "%y")
    ),
    *("%Y %m %d", "%Y %m %d %H %M", "%Y %m %d %H %M %S", "%Y %m", "%b %Y", "%B %Y"),
]
_NUMBER = re.compile(r"(?:(?<![^\s(])-)?\d+(?:[.,]\d+)?")  # a hyphen is a minus only after a space
_CLOCK = re.compile(r"(-?)(\d{1,9}):(\d\d)(?::(\d\d(?:\.\d+)?))?")


class UnclearOrder(Exception):
    """Its text says why."""


def _tokens(label: str) -> list[str]:
    return re.findall(
        r"\d+|[^\W\d_]+", label.casefold().replace("follow-up", "fu").replace("follow up", "fu")
    )


def _ranked(labels: Sequence[str], keys: Sequence[object]) -> tuple[int, ...]:
    for index, key in enumerate(keys):
        if key in keys[:index]:
            twin = labels[keys.index(key)]
            raise UnclearOrder(f"'{twin}' and '{labels[index]}' seem to be the same time")
    return tuple(sorted(range(len(keys)), key=keys.__getitem__))  # type: ignore[arg-type]


def _minutes(time: re.Match[str]) -> float:
    sign, hours, minutes, seconds = time.groups()
    total = 60 * int(hours) + int(minutes) + float(seconds or 0) / 60
    return -total if sign else total


def _by_clock(labels: Sequence[str]) -> tuple[int, ...] | None:
    """It is tried before the dates, since 01:10:00 would pass for one."""
    times = list(filter(None, map(_CLOCK.fullmatch, labels)))
    return _ranked(labels, list(map(_minutes, times))) if len(times) == len(labels) else None


def _by_date(labels: Sequence[str]) -> tuple[int, ...] | None:
    texts = [" ".join(x for x in _tokens(label) if x != "t") for label in labels]
    orders = set()
    for layout in _DATE_FORMATS:
        try:
            dates = [datetime.datetime.strptime(text, layout) for text in texts]
        except ValueError:
            continue
        orders.add(_ranked(labels, dates))
    if len(orders) > 1:
        raise UnclearOrder(f"in dates such as '{labels[0]}', the day or the month may come first")
    return orders.pop() if orders else None


class _Reading(NamedTuple):
    """What a label says of its time."""

    stage: int
    numbers: list[float]
    unit: str  # the words beside the numbers


def _reading(label: str, shared_tokens: int) -> _Reading:
    """The first tokens, which all the labels share, say nothing."""
    tokens = _tokens(label)[shared_tokens:]
    if "".join(tokens) in _STAGES:
        return _Reading(_STAGES["".join(tokens)], [], "")
    numbers = [float(text.replace(",", ".")) for text in _NUMBER.findall(label.replace("−", "-"))]
    if not numbers:
        raise UnclearOrder(f"'{label}' holds no number or date")
    return _Reading(_NUMBERED, numbers, " ".join(word for word in tokens if not word.isdigit()))


def _by_number(labels: Sequence[str]) -> tuple[int, ...]:
    columns = zip(*map(_tokens, labels), strict=False)
    shared = list(itertools.takewhile(lambda tokens: len(set(tokens)) == 1, columns))
    readings = [_reading(label, len(shared)) for label in labels]
    numbered = [reading for reading in readings if reading.stage == _NUMBERED]

    units = {reading.unit for reading in numbered}
    if len(units) > 1:
        if not units <= _DAYS.keys():
            raise UnclearOrder("their names follow different patterns")
        for reading in numbered:
            reading.numbers[-1] *= _DAYS[reading.unit]

    stages = [reading.stage for reading in readings]
    starts_by_zero = any(reading.numbers[-1] <= 0 for reading in numbered)
    for stage, is_unclear in ((_FOLLOW_UP, bool(numbered)), (_BASELINE, starts_by_zero)):
        if is_unclear and stage in stages:
            named = labels[stages.index(stage)]
            raise UnclearOrder(f"'{named}' may fall anywhere among the numbered ones")
    return _ranked(labels, [(reading.stage, reading.numbers) for reading in readings])


def order(labels: Sequence[str]) -> tuple[int, ...]:
    """The positions of the labels, earliest first."""
    if all(_NUMBER.fullmatch(label) for label in labels):
        return _by_number(labels)
    return _by_clock(labels) or _by_date(labels) or _by_number(labels)


def times(labels: Sequence[str]) -> list[float] | None:
    """The times of visits in order, if their names differ only in a number.

    A first visit whose name has no number is at 0.
    """
    named_start = len(labels) > 1 and not _NUMBER.search(labels[0])
    numbered = labels[named_start:]
    written = [_NUMBER.findall(label) for label in numbered]
    patterns = {_NUMBER.sub("", label).casefold() for label in numbered}
    if set(map(len, written)) != {1} or len(patterns) > 1:
        return None
    numbers = [0.0] if named_start else []
    numbers += [float(text.replace(",", ".")) for (text,) in written]
    rising = all(earlier < later < _LATEST for earlier, later in itertools.pairwise(numbers))
    return numbers if rising else None


def stated_times(labels: Sequence[str]) -> list[float] | None:
    """As ``times``, unless the names merely count the visits: 1, 2, 3 with no unit of time."""
    numbers = times(labels)
    if numbers is None or _DAYS.keys() & set(_tokens(labels[-1])):
        return numbers
    numbered = numbers if _NUMBER.search(labels[0]) else numbers[1:]
    counts = all(later - earlier == 1 for earlier, later in itertools.pairwise(numbered))
    return None if counts else numbers


def stem(column: str) -> str | None:
    """A column's name less its time, such as 'bdi' for bdi.2m; None if it holds no time."""
    tokens = _tokens(column)
    if not any(token.isdigit() or token in _STAGES for token in tokens):
        return None
    timing = (*_STAGES, *_DAYS, *_COUNTERS)
    return " ".join(token for token in tokens if not token.isdigit() and token not in timing)
