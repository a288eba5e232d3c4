"""Selecting rows with --where, and suggesting a selection where rows repeat."""

import contextlib
import shlex
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcengine.base.errors import SettingError, nearest
from mcengine.reading import cdisc, cleaning, labels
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
    names, codes = (np.array(list(map(_key, cells)), object) for cells in (shown, distinct))
    numbers = np.array(list(map(_number, codes)))

    def matches(value: object) -> np.ndarray:
        key = _key(value)
        for matching in (names == key, codes == key, numbers == _number(key)):
            if matching.any():
                return matching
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
    """The subjects who have, in each column named, one of the values given.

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

    @property
    def kept(self) -> np.ndarray:
        """The rows that meet every condition."""
        return np.all([np.ones(len(self.whole.cells), bool), *self.passes.values()], axis=0)


def apply(sheet: Sheet, where: Mapping[Name, object] | None) -> Filtered:
    """Keep the rows that have, in each column named, one of the values given."""
    where = checked_conditions("where", where)
    whole = replace(sheet, notes=[])
    passes: dict[str, np.ndarray] = {}
    for name, values in where.items():
        column = sheet.find(name)  # two spellings may name the same
        passes[column] = _rows_with(sheet, column, values) & passes.get(column, True)
    kept = Filtered(whole, passes).kept
    if where and not kept.any():
        raise sheet.refuse("no row meets all the conditions of --where. Drop one.")
    if where:
        sheet.notes.append(f"--where keeps {kept.sum():,} of {len(kept):,} rows.")
    if "dtype" not in map(folded, where):
        passes |= cdisc.observed_rows(sheet, kept)
    filtered = Filtered(whole, passes)
    if passes:
        sheet.keep(filtered.kept)
    return filtered


def _repeats(keys: Integers) -> int:
    return len(keys) - len(np.unique(keys))


def _merit(keys: Integers) -> int:
    """Of the rows that a condition leaves: each key counts, and twice if it has exactly one row."""
    _, rows = np.unique(keys, return_counts=True)
    return len(rows) + int((rows == 1).sum())


def _telling_columns(
    sheet: Sheet, taken: list[str], used: Integers, keys: Integers
) -> dict[str, tuple[Integers, list[str]]]:
    """Those with few values that tell some repeats apart: each row's value, and the labels."""
    telling = {}
    for column in sheet.columns:
        if column and column not in taken and sheet.columns.count(column) == 1:
            cells = cleaning.column(sheet, column).iloc[used]
            places, distinct = pd.factorize(cells, use_na_sentinel=False)
            few = len(distinct) <= min(_MOST_VALUES, len(used) / 3)
            if few and _repeats(keys * len(distinct) + places) < _repeats(keys):
                telling[column] = places, labels.texts(sheet, column, distinct)
    return telling


def advice_on_repeats(sheet: Sheet, taken: list[str], used: Integers, keys: Integers) -> str:
    """The columns that tell rows with one key apart, and a --where that leaves one of each."""
    telling = _telling_columns(sheet, taken, used, keys)
    kept = np.ones(len(keys), bool)
    conditions: list[str] = []
    while _repeats(keys[kept]):
        merits = {
            (column, index): _merit(keys[kept & (places == index)])
            for column, (places, shown) in telling.items()
            for index in range(len(shown))
            if _repeats(keys[kept & (places == index)]) < _repeats(keys[kept])
        }
        if not merits:
            return ""
        column, index = max(merits, key=merits.__getitem__)
        places, shown = telling[column]
        kept &= places == index
        conditions.append(f"--where {shlex.quote(f'{column}={shown[index]}')}")
    if not conditions or kept.sum() < len(np.unique(keys)) / 2:
        return ""
    return (
        f"Such rows differ in {some(list(telling))}. Select one of each, as with "
        f"{' '.join(conditions)}."
    )
