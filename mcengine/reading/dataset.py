"""One row for each subject and one column for each visit, however the sheet was laid out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcengine.base import limits
from mcengine.reading import covariates, labels, numeric, subjects, visit_column
from mcengine.reading.covariates import Covariate
from mcengine.reading.labels import Levels
from mcengine.reading.roles import Roles
from mcengine.reading.sheet import Cell, Sheet, some
from mckernels.inputs import Integers, Reals


class Absent(NamedTuple):
    """The subjects who have no value. They count only towards the dropout."""

    group_of: Integers
    baseline: Reals  # empty unless it has a column of its own


@dataclass(frozen=True)
class Dataset:
    name: str
    values: Reals  # [subject, visit], NaN where missed
    group_of: Integers
    subjects: np.ndarray  # their names
    groups: Levels
    visits: Levels
    empty_visits: list[str]  # left out, as nobody attended them
    covariates: list[Covariate]  # each [subject, visit]
    baseline: Covariate | None  # [subject], where it has a column of its own
    absent: Absent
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


def build(sheet: Sheet, roles: Roles, missing: Sequence[Cell], decimal: str | None) -> Dataset:
    limits.check(sheet.name, len(roles.values), limits.VISITS, "visits")
    limits.check(sheet.name, len(sheet.cells) * len(roles.values), limits.DATA_VALUES, "cells")
    numbers = numeric.numbers(sheet, roles.values, missing, decimal)
    used = _used_rows(sheet, roles, numbers)
    subjects.refuse_summary_rows(sheet, roles, used)
    visit_of, visits = np.zeros(len(used), np.int64), Levels(roles.values)
    if roles.long:
        visit_of, visits = visit_column.read(sheet, roles.visit, used, roles.visits)
    who = subjects.identify(sheet, roles, used, visit_of)
    shape, listed = (len(who.names), len(visits.names)), visit_of >= 0
    limits.check(sheet.name, shape[0] * shape[1], limits.DATA_VALUES, "cells")
    used, subject_of, visit_of = used[listed], who.of_row[listed], visit_of[listed]
    hints = ["If each row is one visit, name --visit and --value instead."] * (not roles.long)
    hints += ["If ids restart in each group, name it with --group."] * (not roles.group)
    subjects.refuse_repeats(sheet, roles, subject_of * shape[1] + visit_of, used, " ".join(hints))
    values = np.full(shape, np.nan)
    cell_of = subject_of[:, None], visit_of[:, None] + np.arange(len(roles.values))
    values[cell_of] = numbers[used]
    further = [
        covariates.by_visit(covariates.read(sheet, name, used, missing, decimal), cell_of, shape)
        for name in roles.covariates
    ]
    baseline = None
    if roles.baseline is not None:
        starts = numeric.numbers(sheet, [roles.baseline], missing, decimal)[used, 0]
        baseline = covariates.by_subject(
            sheet, Covariate(roles.baseline, starts), used, subject_of, who.names
        )
        sheet.warnings += numeric.suspect_codes(sheet, [roles.baseline], baseline.values)

    attended, present = ~np.isnan(values).all(axis=0), ~np.isnan(values).all(axis=1)
    if empty := visits.subset(np.flatnonzero(~attended)).names:
        sheet.notes.append(f"Visits left out, as nobody attended them: {some(empty)}.")
    if not present.all():
        sheet.notes.append(
            f"Subjects left out, as they have no value: {some(who.names[~present])}."
        )
    peopled, group_of = np.unique(who.group_of[present], return_inverse=True)
    lost = ~present & np.isin(who.group_of, peopled)
    absent = Absent(
        np.searchsorted(peopled, who.group_of[lost]),
        baseline.values[lost] if baseline else np.zeros(0),
    )
    values = values[np.ix_(present, attended)]
    for one in further:
        if one.levels is None:
            sheet.warnings += numeric.suspect_codes(sheet, [one.name], one.values)
    return Dataset(
        name=sheet.name,
        values=values,
        group_of=group_of,
        subjects=who.names[present],
        groups=who.groups.subset(peopled),
        visits=visits.subset(np.flatnonzero(attended)),
        empty_visits=empty,
        covariates=[one.at(np.ix_(present, attended)) for one in further],
        baseline=baseline and baseline.at(present),
        absent=absent,
        notes=sheet.notes,
        warnings=sheet.warnings + numeric.suspect_codes(sheet, roles.values, values),
    )
