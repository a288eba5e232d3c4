"""How many groups and visits a scenario has. Several keys may say so, and they must agree."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.studies.common.parameters import RepeatedMeasures, SeveralGroups
from mckernels.inputs import Reals


def rows_of(value: Any) -> list[list[float]]:
    """A list for each group, or one for all of them. There is none if the value is no list."""
    if not isinstance(value, list):
        return []
    return value if value and isinstance(value[0], list) else [value]


@dataclass(frozen=True)
class Shape:
    k: int
    times: Reals
    baseline: bool  # the first visit is the start, at which everyone is seen
    groups_key: str  # the key that gives k, if any does
    visits_key: str

    @property
    def p(self) -> int:
        return len(self.times)

    @property
    def elapsed(self) -> Reals:
        """The time since a subject started, at each visit."""
        return self.times - (self.times[0] if self.baseline else min(self.times[0], 0))

    @property
    def progress(self) -> Reals:
        """The share of the study's time that has passed at each visit."""
        return np.ones(1) if self.p == 1 else self.elapsed / self.elapsed[-1]

    def table(self, key: str, rows: list[list[float]], what: str, shared: bool = True) -> Reals:
        """[group, visit]. If it may be ``shared``, one row serves for all the groups."""
        groups_fit = len(rows) == self.k or (shared and len(rows) == 1)
        if groups_fit and set(map(len, rows)) == {self.p}:
            return np.array(rows, dtype=float) * np.ones((self.k, 1))
        groups = f", {'or such' if shared else 'in'} a list for each of the {self.k} groups"
        source, counted = (self.visits_key, "visits") if groups_fit else (self.groups_key, "groups")
        problem = f"give {what} for each of the {self.p} visits{groups if self.k > 1 else ''}."
        if source not in ("", key):
            problem += f" The number of {counted} comes from {source}."
        raise SettingError(key, problem)


def _agreed(stated: dict[str, int | None], tables: dict[str, int], what: str) -> tuple[str, int]:
    """The first key that gives the number, and that number. ``table`` checks the tables."""
    given = [(key, number) for key, number in stated.items() if number is not None]
    first, size = next(iter([*given, *tables.items()]), ("", 0))
    for key, number in given:
        if number != size:
            raise SettingError(
                key,
                f"{first} has {size} {what}, but {key} has {number}. Make them agree, or remove "
                "one of them.",
            )
    return first, size


def _groups(given: SeveralGroups, default: int | None) -> tuple[str, int]:
    tables = {key: len(rows_of(getattr(given, key))) for key in ("counts", "mu", "sd", "retention")}
    tables = {key: rows for key, rows in tables.items() if rows > 1}
    names = getattr(given, "arms", None)
    stated = {
        "counts": tables.pop("counts", None),
        "k": given.k,
        "arms": len(names) if names else None,
        "allocation": len(given.allocation) if given.allocation else None,
        "effect": len(given.effect) + 1 if isinstance(given.effect, list) else None,
    }
    key, k = _agreed(stated, tables, "groups")
    k = k or default or 0
    if k < 2:
        raise SettingError("k", "this is missing. Give the number of groups, 2 or more.")
    limits.check(key, k, limits.GROUPS, "groups")
    return key, k


def _visits(given: RepeatedMeasures) -> tuple[str, int]:
    keys = "counts", "mu", "sd", "covariance", "retention"
    rows_by_key = {key: rows_of(getattr(given, key)) for key in keys}
    tables = {key: max(map(len, rows)) for key, rows in rows_by_key.items() if rows}
    if tables.get("retention") == 1:  # that is the last visit's share
        del tables["retention"]
    times = len(given.times) if given.times else None
    key, p = _agreed(
        {"counts": tables.pop("counts", None), "times": times, "p": given.p}, tables, "visits"
    )
    if not key:
        raise SettingError(
            "p" if given.n else "counts",
            "this is missing. A design is counts, or n with p or times.",
        )
    limits.check(key, p, limits.VISITS, "visits")
    return key, p


def shape_of(given: RepeatedMeasures, baseline: bool, default_groups: int | None) -> Shape:
    visits_key, p = _visits(given)
    if p < 1 + baseline:
        raise SettingError(
            visits_key, "give two visits or more. A trial may have one, with baseline: none."
        )
    start = 0 if baseline else 1  # without a baseline, the first visit comes after the start
    times = np.array(given.times or range(start, start + p), dtype=float)
    back = np.diff(times) <= 0
    if back.any():
        earlier, later = times[back.argmax() :][:2]
        raise SettingError(
            "times", f"{later:g} follows {earlier:g}. List them earliest first, once."
        )
    groups_key, k = _groups(given, default_groups) if isinstance(given, SeveralGroups) else ("", 1)
    return Shape(k, times, baseline, groups_key, visits_key)
