"""The conventions of CDISC's analysis data sets (ADaM)."""

import re
import shlex
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from mcengine.base.errors import InputError
from mcengine.reading import labels, numeric
from mcengine.reading.labels import Levels
from mcengine.reading.sheet import MISSING, Sheet, as_text, folded, some
from mckernels.inputs import Integers, Reals

NAMES = {  # the first that a file has is taken
    "subject": ("usubjid",),
    "group": ("trtp", "trta", "trt01p", "trt01a"),
    "visit": ("avisit", "avisitn"),
    "value": ("aval",),
}
_NUMBERED_BY = {"visit": "visitnum"} | {name: f"{name}n" for name in (*NAMES["group"], "avisit")}
_OBSERVED_TYPES = {*MISSING, "average"}  # a mean of readings at one visit imputes nothing
_OF_VISITS = re.compile(r"dtype|anl\d+fl|a?visit(n|num)?")
_ENOUGH_SUBJECTS = 1000  # to tell a derived visit by
_FEWEST_DISTINCT = 3
_NEARLY_ALL = 0.9
_NO_COINCIDENCE = 1e-6


def is_adam(columns: Iterable[str]) -> bool:
    return any(folded(column) in names for column in columns for names in NAMES.values())


def picks_visits(column: str) -> bool:
    """Does a condition on it choose among each subject's visits?"""
    return bool(_OF_VISITS.fullmatch(folded(column)))


def observed_rows(sheet: Sheet, wanted: np.ndarray) -> dict[str, np.ndarray]:
    """The rows that DTYPE does not mark as imputed, under that column's name.

    It is empty if all the ``wanted`` rows are observed.
    """
    column = sheet.get("dtype")
    if column is None:
        return {}
    places, distinct = labels.distinct_cells(sheet, column, wanted)
    kinds = labels.texts(sheet, column, distinct)
    imputed = np.array([folded(kind) not in _OBSERVED_TYPES for kind in kinds], bool)
    if not imputed.any():
        return {}
    observed = np.ones(len(wanted), bool)
    observed[wanted] = ~imputed[places]
    everything = shlex.quote(f"{column}={','.join(sorted(set(kinds)))}")
    sheet.notes.append(
        f"{(~observed).sum():,} row(s) that {column} marks as imputed or derived "
        f"({some(np.array(kinds)[imputed])}) are left out. To use them, give --where {everything}."
    )
    return {column: observed}


def _last_seen(values: Reals) -> Reals:
    return pd.DataFrame(values).ffill(axis=1).to_numpy()[:, -1]


def _copies_earlier(later: Reals, earlier: Reals) -> bool:
    """Nearly all of a visit's values repeat an earlier one, far more often than values tie."""
    steps = np.diff(earlier, axis=1)
    tie_rate = ((steps == 0).sum() + 1) / (np.isfinite(steps).sum() + 2)
    compared = ~np.isnan(later) & ~np.isnan(earlier).all(axis=1)
    later, earlier = later[compared], earlier[compared]
    if len(np.unique(later)) < _FEWEST_DISTINCT:  # as when all have reached the end of a scale
        return False
    after_first = earlier[:, 1:]
    sources = _last_seen(earlier), np.fmin.reduce(after_first, 1), np.fmax.reduce(after_first, 1)
    copies = max(int((later == source).sum()) for source in sources)
    by_chance = special.bdtrc(copies - 1, len(later), tie_rate)
    return bool(copies >= _NEARLY_ALL * len(later) and by_chance < _NO_COINCIDENCE)


def derived_visits(values: Reals) -> np.ndarray:
    """Which visits repeat a subject's last, lowest or highest value, as End of Treatment does."""
    derived = np.zeros(values.shape[1], bool)
    sample = values[:: 1 + len(values) // _ENOUGH_SUBJECTS]
    for visit in range(2, len(derived)):
        earlier = sample[:, :visit][:, ~derived[:visit]]
        derived[visit] = _copies_earlier(sample[:, visit], earlier)
    return derived


def blank_unscheduled_values(sheet: Sheet, visit: str | None, value: str) -> None:
    """ADaM leaves AVISIT empty for a value that falls in no visit's window. Its subject stays."""
    if visit is None or folded(visit) not in NAMES["visit"]:
        return
    unscheduled = ~labels.is_filled(sheet, visit) & labels.is_filled(sheet, value)
    if unscheduled.any():
        sheet.notes.append(f"{unscheduled.sum():,} row(s) with no {visit} are left out.")
        sheet.blank(unscheduled, [value])


def parameter_column(sheet: Sheet) -> str | None:
    return sheet.get("paramcd") or sheet.get("param")


def parameters(sheet: Sheet, column: str | None = None) -> tuple[str, list[str]]:
    """The column that says what each row measures, unless that is given, and what it holds."""
    column = column or parameter_column(sheet)
    if column is None:
        return "", []
    written = labels.texts(sheet, column, labels.distinct_cells(sheet, column)[1])
    spellings = {folded(text): text for text in written if folded(text) not in MISSING}
    return column, list(spellings.values())


def check_one_parameter(sheet: Sheet, taken: list[str]) -> None:
    """Two measurements may alternate between visits, and so never show up as repeated rows."""
    if any(folded(name).startswith("param") for name in taken):
        return
    column, names = parameters(sheet)
    if len(names) > 1:
        raise sheet.refuse(
            f"the rows hold {len(names)} parameters: {some(names)}. Choose one, as with "
            f"--where {shlex.quote(f'{column}={names[0]}')}.",
            column=column,
        )


def with_numbers(
    sheet: Sheet, column: str, used: Integers, positions: Integers, levels: Levels
) -> tuple[Levels, Reals | None]:
    """Each level's number from a column such as AVISITN, which then serves as its code too."""
    numbered = sheet.get(_NUMBERED_BY[folded(column)]) if folded(column) in _NUMBERED_BY else None
    if not numbered:
        return levels, None
    try:
        numbers = numeric.numbers(sheet, [numbered], (), None)[used, 0]
    except InputError:
        return levels, None  # it was not asked for, so it cannot stop the file
    spans = pd.Series(numbers).groupby(positions).agg(["min", "max"])
    if (spans["min"] != spans["max"]).any() or spans["min"].duplicated().any():
        return levels, None
    codes = dict(zip(map(as_text, spans["min"]), levels.names, strict=True))
    return replace(levels, codes=codes | levels.codes), spans["min"].to_numpy()
