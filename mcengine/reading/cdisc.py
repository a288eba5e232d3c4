"""The conventions of CDISC's analysis data sets (ADaM)."""

import shlex
from dataclasses import replace

import numpy as np
import pandas as pd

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


def without_imputed_rows(sheet: Sheet) -> None:
    if (column := sheet.get("dtype")) is None:
        return
    places, distinct = labels.distinct_cells(sheet, column)
    kinds = labels.texts(sheet, column, distinct)
    imputed = np.array([folded(kind) not in _OBSERVED_TYPES for kind in kinds], bool)
    if imputed.any():
        rows, everything = imputed[places], shlex.quote(f"{column}={','.join(sorted(set(kinds)))}")
        sheet.notes.append(
            f"{rows.sum():,} row(s) that {column} marks as imputed or derived "
            f"({some(np.array(kinds)[imputed])}) are left out. To use them, give "
            f"--where {everything}."
        )
        sheet.keep(~rows)


def unscheduled_rows(sheet: Sheet, visit: str | None) -> np.ndarray:
    """ADaM leaves AVISIT empty for a value that falls in no visit's window."""
    if visit is None or folded(visit) not in NAMES["visit"]:
        return np.zeros(len(sheet.cells), bool)
    if (unscheduled := ~labels.is_filled(sheet, visit)).any():
        sheet.notes.append(f"{unscheduled.sum():,} row(s) with no {visit} are left out.")
    return unscheduled


def check_one_parameter(sheet: Sheet, taken: list[str]) -> None:
    """Two measurements may alternate between visits, and so never show up as repeated rows."""
    column = sheet.get("paramcd") or sheet.get("param")
    if column is None or any(folded(name).startswith("param") for name in taken):
        return
    found = labels.texts(sheet, column, labels.distinct_cells(sheet, column)[1])
    if (
        len(
            found := list(
                {folded(one): one for one in found if folded(one) not in MISSING}.values()
            )
        )
        > 1
    ):
        raise sheet.refuse(
            f"the rows hold {len(found)} parameters: {some(found)}. Choose one, as with --where "
            f"{shlex.quote(f'{column}={found[0]}')}.",
            column=column,
        )


def with_numbers(
    sheet: Sheet, column: str, used: Integers, positions: Integers, levels: Levels
) -> tuple[Levels, Reals | None]:
    """Each level's number from a column such as AVISITN, which then serves as its code too."""
    if folded(column) not in _NUMBERED_BY or not (
        numbered := sheet.get(_NUMBERED_BY[folded(column)])
    ):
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
