"""Selecting rows with --where, and suggesting a selection where rows repeat."""

import contextlib
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcengine.base.errors import SettingError, nearest
from mcengine.reading import cdisc, cleaning, labels
from mcengine.reading.roles import Roles
from mcengine.reading.sheet import MISSING, Name, Sheet, as_text, folded, some
from mckernels.inputs import Integers

_MOST_VALUES = 60  # of a column that is worth selecting on


def _key(cell: object) -> str:
    """4, 4.0 and 4.00 are one value, and so are all the ways to write nothing."""
    text = folded(labels.label_text(cell))
    return "" if text in MISSING else text


def _number(text: str) -> float:
    with contextlib.suppress(ValueError):
        return float(text)
    return np.nan


def _rows_with(sheet: Sheet, column: str, chosen: Any) -> np.ndarray:
    places, distinct = labels.distinct_cells(sheet, column)
    shown = labels.texts(sheet, column, distinct)
    names, codes = (np.array(list(map(_key, each)), object) for each in (shown, distinct))
    numbers = np.array(list(map(_number, codes)))

    def matches(value: object) -> np.ndarray:
        key = _key(value)
        for found in (names == key, codes == key, numbers == _number(key)):
            if found.any():
                return found
        if isinstance(value, str) and "," in value:
            return np.any([matches(part) for part in value.split(",")], axis=0)
        raise sheet.refuse(f"no row has '{as_text(value)}'. {nearest(value, shown)}", column=column)

    values = list(chosen) if pd.api.types.is_list_like(chosen) else [chosen]
    return np.any([np.zeros(len(distinct), bool), *map(matches, values)], axis=0)[places]


def checked_conditions(key: str, given: object) -> Mapping[Name, object]:
    if not isinstance(given, Mapping | None):
        example = "{'PARAMCD': 'FEV1'}" if key == "where" else "{'reason': 'adverse event'}"
        raise SettingError(key, f"give a dict of columns and values, such as {example}.")
    return given or {}


def subjects_with(
    sheet: Sheet, conditions: Mapping[Name, object], used: Integers, subject_of: Integers
) -> np.ndarray:
    """Those who have, in each column named, one of the values given.

    A reason for leaving is often written in one row only. So any row will do, but an empty cell
    counts only if all the subject's are empty.
    """
    chosen = np.ones(subject_of.max() + 1, bool)
    for name, values in conditions.items():
        column = sheet.find(name)
        filled = labels.is_filled(sheet, column)[used]
        telling = filled | (np.bincount(subject_of, filled) == 0)[subject_of]
        chosen &= np.bincount(subject_of, _rows_with(sheet, column, values)[used] & telling) > 0
    return chosen


class Filtered(NamedTuple):
    whole: Sheet  # as it was before
    passes: dict[str, np.ndarray]  # by column: the rows that meet its condition


def apply(sheet: Sheet, where: Mapping[Name, object] | None) -> Filtered:
    """Keep the rows that have, in each column named, one of the values given."""
    where, whole = checked_conditions("where", where), replace(sheet, notes=[])
    passes: dict[str, np.ndarray] = {}
    for name, values in where.items():
        column = sheet.find(name)  # two spellings may name the same
        passes[column] = _rows_with(sheet, column, values) & passes.get(column, True)
    kept = np.all([np.ones(len(sheet.cells), bool), *passes.values()], axis=0)
    if where and not kept.any():
        raise sheet.refuse("no row meets all the conditions of --where. Drop one.")
    if where:
        sheet.notes.append(f"--where keeps {kept.sum():,} of {len(kept):,} rows.")
    if "dtype" not in map(folded, where):
        passes |= cdisc.observed_rows(sheet, kept)
    if passes:
        sheet.keep(np.all(list(passes.values()), axis=0))
    return Filtered(whole, passes)


def _numbered(sheet: Sheet, columns: Sequence[str | None]) -> Integers:
    """Rows that agree in these columns get the same number."""
    cells = pd.DataFrame(
        {name: cleaning.column(sheet, name).array for name in filter(None, columns)}
    )
    return cells.groupby(list(cells), dropna=False, sort=False, observed=True).ngroup().to_numpy()


def _picks_visits(filtered: Filtered, column: str, roles: Roles) -> bool:
    """Or else it picks subjects, or what was measured, and then the baseline differs too."""
    if column == roles.visit or cdisc.picks_visits(column):
        return True
    if roles.baseline is None or folded(column).startswith("param"):
        return False
    whole, passes = filtered.whole, filtered.passes[column]
    subject_of = _numbered(whole, [roles.subject, roles.group])
    series_of = _numbered(whole, [roles.subject, roles.group, roles.baseline])
    telling = ~passes & np.isin(subject_of, subject_of[passes])
    telling &= labels.is_filled(whole, roles.baseline)
    return bool(2 * np.isin(series_of[telling], series_of[passes]).sum() > telling.sum())


def account_for_subjects(sheet: Sheet, filtered: Filtered, roles: Roles) -> None:
    """Count those whom the filter removes. One that picks visits removes nobody.

    A subject whose visits have all gone then keeps one row, with no visit and no value.
    """
    whole, passes = filtered
    kept = np.all(list(passes.values()), axis=0)
    if not roles.long or np.all(kept):
        return
    subject_of = _numbered(whole, [roles.subject, roles.group])
    lost = ~np.isin(subject_of, subject_of[kept]) & labels.is_filled(whole, roles.subject)
    leavers = lost.copy()
    for column in passes if lost.any() else ():
        leavers &= passes[column] | _picks_visits(filtered, column, roles)
    if removed := len(np.setdiff1d(subject_of[lost], subject_of[leavers])):
        sheet.notes.append(f"--where leaves out {removed:,} subject(s) altogether.")
    if not len(rows := np.flatnonzero(leavers)):
        return
    if roles.baseline is not None:  # a row that has it is preferred
        rows = rows[np.argsort(~labels.is_filled(whole, roles.baseline)[rows], kind="stable")]
    restored = np.zeros(len(kept), bool)
    restored[rows[np.unique(subject_of[rows], return_index=True)[1]]] = True
    sheet.cells = whole.cells[kept | restored]
    sheet.blank(restored[kept | restored], [roles.visit, roles.value])


def _repeats(keys: Integers) -> int:
    return len(keys) - len(np.unique(keys))


def advice_on_repeats(sheet: Sheet, taken: list[str], used: Integers, keys: Integers) -> str:
    """The columns that tell rows with one key apart, and a --where that leaves one of each."""
    choices = {}
    for column in sheet.columns:
        if column and column not in taken and sheet.columns.count(column) == 1:
            cells = cleaning.column(sheet, column).iloc[used]
            places, distinct = pd.factorize(cells, use_na_sentinel=False)
            few = len(distinct) <= min(_MOST_VALUES, len(used) / 3)
            if few and _repeats(keys * len(distinct) + places) < _repeats(keys):
                choices[column] = places, labels.texts(sheet, column, distinct)
    kept, conditions = np.ones(len(keys), bool), list[str]()
    while choices and _repeats(keys[kept]):
        # The best condition leaves the most keys with exactly one row.
        outcomes = {
            (column, index): int(
                (np.unique(keys[kept & (places == index)], return_counts=True)[1] == 1).sum()
            )
            + len(np.unique(keys[kept & (places == index)]))
            for column, (places, shown) in choices.items()
            for index in range(len(shown))
            if _repeats(keys[kept & (places == index)]) < _repeats(keys[kept])
        }
        if not outcomes:
            break
        column, index = max(outcomes, key=outcomes.__getitem__)
        kept &= choices[column][0] == index
        conditions.append(f"--where {shlex.quote(f'{column}={choices[column][1][index]}')}")
    if (
        not conditions
        or _repeats(keys[kept])
        or len(np.unique(keys[kept])) < len(np.unique(keys)) / 2
    ):
        return ""
    return (
        f"Such rows differ in {some(list(choices))}. Select one of each, as with "
        f"{' '.join(conditions)}."
    )
