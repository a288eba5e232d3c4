"""Putting visits in order from their names."""

import datetime
import itertools
import re
from collections.abc import Sequence

_STAGES = {
    "screening": -2, "screen": -2,
    "baseline": -1, "base": -1, "bl": -1, "pre": -1, "pretest": -1, "before": -1,
    "post": 1, "posttest": 1, "after": 1, "final": 1, "end": 1,
    "followup": 2, "fu": 2,
}  # fmt: skip
_DAYS = {
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 1440),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1 / 24),
    **dict.fromkeys(("d", "day", "days"), 1.0),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), 7.0),
    **dict.fromkeys(("m", "mo", "month", "months"), 30.4375),
    **dict.fromkeys(("y", "yr", "year", "years"), 365.25),
}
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


def _by_clock(labels: Sequence[str]) -> tuple[int, ...] | None:
    """01:10:00 would pass for a date too."""
    times = [found for label in labels if (found := _CLOCK.fullmatch(label))]
    if len(times) < len(labels):
        return None
    minutes = [60 * int(one[2]) + int(one[3]) + float(one[4] or 0) / 60 for one in times]
    return _ranked(labels, [-x if one[1] else x for one, x in zip(times, minutes, strict=True)])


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


def _by_number(labels: Sequence[str]) -> tuple[int, ...]:
    columns = zip(*map(_tokens, labels), strict=False)
    shared = list(itertools.takewhile(lambda tokens: len(set(tokens)) == 1, columns))
    stages = []
    numbers = []
    rests = []
    for label in labels:
        words = [word for word in _tokens(label)[len(shared) :] if not word.isdigit()]
        found = [float(x.replace(",", ".")) for x in _NUMBER.findall(label.replace("−", "-"))]
        stage = "".join(words) in _STAGES and not any(
            x.isdigit() for x in _tokens(label)[len(shared) :]
        )
        if not stage and not found:
            raise UnclearOrder(f"'{label}' holds no number or date")
        stages.append(_STAGES["".join(words)] if stage else 0)
        numbers.append([] if stage else found)
        rests.append("" if stage else " ".join(words))
    timed = [index for index, stage in enumerate(stages) if not stage]
    if len({rests[index] for index in timed}) > 1:
        if any(rests[index] not in _DAYS for index in timed):
            raise UnclearOrder("their names follow different patterns")
        for index in timed:
            numbers[index][-1] *= _DAYS[rests[index]]
    if timed and (2 in stages or (-1 in stages and min(numbers[i][-1] for i in timed) <= 0)):
        named = labels[stages.index(2 if 2 in stages else -1)]
        raise UnclearOrder(f"'{named}' may fall anywhere among the numbered ones")
    return _ranked(labels, list(zip(stages, numbers, strict=True)))


def order(labels: Sequence[str]) -> tuple[int, ...]:
    """The positions of the labels, earliest first."""
    plain_numbers = all(_NUMBER.fullmatch(label) for label in labels)
    return (None if plain_numbers else _by_clock(labels) or _by_date(labels)) or _by_number(labels)


def times(labels: Sequence[str]) -> list[float] | None:
    """Of visits in order, if their names differ only in a number. A baseline with none is at 0."""
    named_start = len(labels) > 1 and not _NUMBER.search(labels[0])
    numbered = labels[named_start:]
    found = [_NUMBER.findall(label) for label in numbered]
    if set(map(len, found)) != {1} or len({_NUMBER.sub("", x).casefold() for x in numbered}) > 1:
        return None
    numbers = [0.0] * named_start + [float(one.replace(",", ".")) for (one,) in found]
    return numbers if all(a < b < 1e9 for a, b in itertools.pairwise(numbers)) else None


def stem(column: str) -> str | None:
    """A column's name less its time, such as 'bdi' for bdi.2m; None if it holds no time."""
    tokens = _tokens(column)
    if not any(token.isdigit() or token in _STAGES for token in tokens):
        return None
    timing = (*_STAGES, *_DAYS, *_COUNTERS)
    return " ".join(token for token in tokens if not token.isdigit() and token not in timing)
