"""Each visit's time: from a column, from a list, or from the visits' own names."""

from collections.abc import Sequence

import numpy as np

from mcengine.base.errors import SettingError
from mcengine.reading import chronology, covariates, numeric
from mcengine.reading.sheet import Cell, Sheet, some
from mckernels.inputs import Integers, Reals

_MOST_UNEVEN = 1e6  # the span of the times, against the least gap


def listed(asked: object) -> Reals | None:
    """The times, if that is what was given, and not a column's name or nothing."""
    parts = asked.split(",") if isinstance(asked, str) else np.ravel(np.array(asked, object))
    if len(parts) < 2:
        return None
    try:
        return np.array([float(part) for part in parts])
    except (TypeError, ValueError):
        if isinstance(asked, str):
            return None
        raise SettingError("time", "give a column's name, or a number for each visit.") from None


def in_column(
    sheet: Sheet,
    column: str,
    used: Integers,
    visit_of: Integers,
    visits: Sequence[str],
    missing: Sequence[Cell] = (),
    decimal: str | None = None,
) -> Reals:
    """The one value that each visit's rows have, or NaN if they have none."""
    only = sheet.only(column, used)
    rows = numeric.numbers(only, [column], missing, decimal, "leave it empty")[:, 0]
    times, row = covariates.one_for_each(rows, visit_of, len(visits))
    if row is not None:
        visit = visit_of[row]
        raise sheet.refuse(
            f"the visit '{visits[visit]}' has two times, {rows[row]:.15g} and {times[visit]:.15g}. "
            "All subjects must share them, so name a column of the planned times.",
            used[row],
            column,
        )
    return times


def checked(given: Reals | None, visits: Sequence[str], if_unnamed: str) -> Reals:
    """Each visit's time. Where none are ``given``, the visits' names must hold them."""
    stated = chronology.times(visits) if given is None else given
    if stated is None:
        raise SettingError(
            "time", f"the visits' names do not show their times: {some(visits)}. {if_unnamed}"
        )
    times = np.array(stated, float)
    if len(times) != len(visits):
        raise SettingError(
            "time", f"give one for each of the {len(visits)} visits in the model: {some(visits)}."
        )
    known = np.isfinite(times)
    if not known.all():
        raise SettingError("time", f"the visit '{visits[int(known.argmin())]}' has none. Give it.")
    order = times.argsort()
    close = np.diff(times[order]) <= np.ptp(times) / _MOST_UNEVEN
    if close.any():
        first, second = (visits[visit] for visit in order[close.argmax() :][:2])
        raise SettingError(
            "time", f"'{first}' and '{second}' are at the same time, or all but. Correct it."
        )
    return times
