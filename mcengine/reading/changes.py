"""What change is measured from: a visit, a column, or nothing if the values are changes already."""

import re
from collections.abc import Sequence

import numpy as np

from mcengine.reading import cdisc, covariates, labels
from mcengine.reading.roles import Roles
from mcengine.reading.sheet import Sheet, folded
from mckernels.inputs import Reals

# The kinds of change that values may be:
ABSOLUTE = "absolute"
RELATIVE = "relative"

_CHANGE = re.compile(r"(?<![a-z])(p?chg|changes?|cfb|delta|diff|difference)(?![a-z])|δ")
_RELATIVE = re.compile(r"pchg|pct|percent|%|relative")
_BASELINE_COLUMN = re.compile(r"base|basval|baseval|baseline|bl")
_BASELINE_VISIT = re.compile(r"(?<![a-z])(baseline|base|bl)(?![a-z])")
_LATER = re.compile(r"post|from|after")
_TIME_ZERO = re.compile(r"[^\d]*(?<![\d.,])0+([.,]0+)?[^\d]*|pre|pretest|before")
_SCREENING = re.compile(r"screen|run.?in")
_ROUNDING = 1e-9  # of the largest baseline


def _says_change(column: str) -> bool:
    return bool(_CHANGE.search(folded(re.sub(r"([a-z])([A-Z])", r"\1 \2", column))))


def _is_called_baseline(visit: str) -> bool:
    return bool(_BASELINE_VISIT.search(folded(visit)) and not _LATER.search(folded(visit)))


def is_a_start(visit: str) -> bool:
    return _is_called_baseline(visit) or bool(_TIME_ZERO.fullmatch(folded(visit)))


def baseline_column(sheet: Sheet, roles: Roles) -> str | None:
    """The baseline's column, such as ADaM's BASE, in a long table that has no rows for it."""
    if not roles.long:
        return None
    taken = [*roles.columns(), *(covariates.column_of(sheet, name) for name in roles.covariates)]
    named = [name for name in sheet.columns if _BASELINE_COLUMN.fullmatch(folded(name))]
    if len(named) != 1 or named[0] in taken or not labels.is_filled(sheet, named[0]).any():
        return None
    visits = labels.texts(sheet, roles.visit, labels.distinct_cells(sheet, roles.visit)[1])
    if any(map(is_a_start, visits)):
        return None
    # Under another name it may be some other measurement's.
    is_sure = folded(named[0]) == "baseline" or cdisc.is_adam(roles.columns())
    if is_sure or _says_change(roles.value):
        return named[0]
    sheet.notes.append(f"If '{named[0]}' is the baseline, give --baseline {named[0]} to use it.")
    return None


def copy_of_baseline(values: Reals, baseline: Reals | None) -> int | None:
    """The baseline's own visit may be among the others: as a copy of it, or as a change of 0."""
    copies = np.fmax.reduce(abs(values), axis=0) == 0
    if baseline is not None:
        gaps = abs(values - baseline[:, None])
        copies |= np.fmax.reduce(gaps, axis=0) <= _ROUNDING * np.fmax.reduce(abs(baseline))
    return int(copies.argmax()) if copies.any() else None


def baseline_visit(visits: Sequence[str]) -> int:
    """The index of the visit called baseline, or of time 0 after a screening; or else 0."""
    called = [index for index, visit in enumerate(visits) if _is_called_baseline(visit)]
    if called:
        return called[0]
    starts = [index for index, visit in enumerate(visits) if is_a_start(visit)]
    return starts[0] if starts and _SCREENING.search(folded(visits[0])) else 0


def _scatter_around_zero(first_values: Reals, baseline: Reals | None) -> bool:
    """Some are negative though no baseline is, and their mean is nearer 0 than the baselines'."""
    if baseline is None:
        return False
    mean = np.nanmean(first_values)
    has_other_sign = np.nanmin(first_values) < 0 <= np.fmin.reduce(baseline)
    return bool(has_other_sign and abs(mean) < abs(mean - np.nanmean(baseline)))


def kind(roles: Roles, visits: Sequence[str], values: Reals, baseline: Reals | None) -> str:
    """Which kind of change from the baseline the values are already; empty if they are none."""
    starts_at_zero = np.nanmax(abs(values[:, 0])) == 0
    named = all(map(_says_change, roles.values)) and not any(map(is_a_start, visits))
    if not (starts_at_zero or named or _scatter_around_zero(values[:, 0], baseline)):
        return ""
    return RELATIVE if _RELATIVE.search(folded(roles.values[0])) else ABSOLUTE
