"""A long table's visits: which are used, and in what order."""

from collections.abc import Sequence

import numpy as np

from mcengine.base import limits
from mcengine.base.errors import nearest
from mcengine.reading import cdisc, chronology, labels
from mcengine.reading.labels import Levels
from mcengine.reading.sheet import Name, Sheet, folded, some
from mckernels.inputs import Integers


def _listed_order(sheet: Sheet, column: str, levels: Levels, listed: Sequence[Name]) -> list[int]:
    order: list[int] = []
    for name in listed:
        position = levels.position(name)
        if position is None:
            problem = f"the visit '{name}' is not here. {nearest(name, levels.names)}"
            raise sheet.refuse(problem, column=column)
        if position in order:
            raise sheet.refuse(f"the visit '{name}' is listed twice.", column=column)
        order.append(position)
    return order


def _own_order(sheet: Sheet, column: str, names: list[str], fix: str) -> Sequence[int]:
    declared = labels.declared_order(sheet, column)
    as_declared = np.argsort([declared.index(folded(name)) for name in names if declared]).tolist()
    # R sorts a factor's levels by the alphabet unless told otherwise: week 10 before week 2.
    if sheet.has_factors and declared != sorted(declared):
        return as_declared
    try:
        return chronology.order(names)
    except chronology.UnclearOrder as reason:
        if not declared:
            raise sheet.refuse(
                f"the order of the visits is unclear: {reason}. {fix}: {some(names)}.",
                column=column,
            ) from None
    sheet.notes.append(f"The visits are in the order of the codes or levels of '{column}'.")
    return as_declared


def read(
    sheet: Sheet,
    column: str,
    used: Integers,
    listed: Sequence[Name] | None,
    if_unclear: str = "List them with --visits",
) -> tuple[Integers, Levels]:
    """Each used row's visit, -1 if that is not listed; and the visits, earliest first."""
    positions, levels = labels.read(sheet, column, used, "visit")
    levels, numbers = cdisc.with_numbers(sheet, column, used, positions, levels)
    count = len(levels.names if listed is None else listed)
    limits.check(f"{sheet.name}, column '{column}'", count, limits.VISITS, "visits")
    if listed is not None:
        order: Sequence[int] = _listed_order(sheet, column, levels, listed)
    else:
        order = (
            _own_order(sheet, column, levels.names, if_unclear)
            if numbers is None
            else numbers.argsort().tolist()
        )
    place = np.full(len(levels.names), -1)
    place[list(order)] = range(len(order))
    if unlisted := levels.subset(np.flatnonzero(place < 0)).names:
        sheet.notes.append(
            f"Visits left out, as they were not listed: {some(unlisted)} "
            f"({(place[positions] < 0).sum():,} rows)."
        )
    return place[positions], levels.subset(order)
