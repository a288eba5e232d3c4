"""One row for each subject and one column for each visit, however the sheet was laid out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcengine import limits
from mcengine.reading import cells, changes, labels, subjects, visit_column
from mcengine.reading.labels import Levels
from mcengine.reading.roles import Roles
from mcengine.reading.sheet import Sheet, some
from mckernels.inputs import Integers, Reals


@dataclass(frozen=True)
class Dataset:
    name: str
    values: Reals  # [subject, visit], NaN where missed
    group_of: Integers
    subjects: np.ndarray  # their names
    groups: Levels
    visits: Levels
    notes: list[str]
    warnings: list[str]

    def without_gaps(self) -> np.ndarray:
        """For each subject: was no visit missed before the last one attended?"""
        seen = ~np.isnan(self.values)
        return np.asarray((seen[:, 1:] <= seen[:, :-1]).all(axis=1))


def _used_rows(sheet: Sheet, roles: Roles, numbers: Reals) -> Integers:
    """A row without values still counts if fully labelled: it may be a subject or a repeat."""
    used = ~np.isnan(numbers).all(axis=1)
    if not used.any():
        raise sheet.refuse(
            f"there are no values in {some(roles.values)}. Check the columns' names."
        )
    naming = [name for name in (roles.subject, roles.group, roles.visit) if name is not None]
    if naming and not used.all():
        used |= np.all([labels.is_filled(sheet, name) for name in naming], axis=0)
    return np.flatnonzero(used)


def build(sheet: Sheet, roles: Roles, missing: Sequence[Any], decimal: str | None) -> Dataset:
    limits.check(sheet.name, len(roles.values), limits.VISITS, "visits")
    limits.check(sheet.name, len(sheet.cells) * len(roles.values), limits.DATA_VALUES, "cells")
    numbers = cells.numbers(sheet, roles.values, missing, decimal)
    used = _used_rows(sheet, roles, numbers)
    subjects.refuse_summary_rows(sheet, roles, used)
    visit_of, visits = np.zeros(len(used), np.int64), Levels(roles.values)
    if roles.long:
        visit_of, visits = visit_column.read(sheet, roles.visit, used, roles.visits)
    who = subjects.identify(sheet, roles, used, visit_of)
    shape, listed = (len(who.names), len(visits.names)), visit_of >= 0
    limits.check(sheet.name, shape[0] * shape[1], limits.DATA_VALUES, "cells")
    used, subject_of, visit_of = used[listed], who.of_row[listed], visit_of[listed]
    subjects.refuse_repeats(sheet, roles, subject_of * shape[1] + visit_of, used)
    values = np.full(shape, np.nan)
    values[subject_of[:, None], visit_of[:, None] + np.arange(len(roles.values))] = numbers[used]

    attended, present = ~np.isnan(values).all(axis=0), ~np.isnan(values).all(axis=1)
    if not attended.all():
        empty = np.array(visits.names)[~attended]
        sheet.notes.append(f"Visits left out, as nobody attended them: {some(empty)}.")
    if not present.all():
        sheet.notes.append(
            f"Subjects left out, as they have no value: {some(who.names[~present])}."
        )
    if attended.sum() < 2:
        raise sheet.refuse("fewer than two visits have values, so there is no change to compare.")
    peopled, group_of = np.unique(who.group_of[present], return_inverse=True)
    values = values[np.ix_(present, attended)]
    warnings = cells.suspect_codes(sheet, roles.values, values) + changes.warnings(
        sheet, roles, values
    )
    return Dataset(
        name=sheet.name,
        values=values,
        group_of=group_of,
        subjects=who.names[present],
        groups=who.groups.subset(peopled),
        visits=visits.subset(np.flatnonzero(attended)),
        notes=sheet.notes,
        warnings=sheet.warnings + warnings,
    )
