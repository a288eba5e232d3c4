"""One row for each subject and one column for each visit, however the sheet was laid out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from mcengine.base import limits
from mcengine.reading import (
    cdisc,
    changes,
    covariates,
    labels,
    numeric,
    row_filter,
    schedule,
    subjects,
    visit_column,
)
from mcengine.reading.covariates import Covariate
from mcengine.reading.labels import Levels
from mcengine.reading.roles import Roles
from mcengine.reading.sheet import Cell, Name, Sheet, some
from mckernels.inputs import Integers, Reals


class Absent(NamedTuple):
    """The subjects who have no value. They count only towards the dropout."""

    group_of: Integers
    baseline: Reals  # empty unless it has a column of its own


class Imputing(NamedTuple):
    """Missed values will be filled in, so a subject who has none at all is kept."""

    only: Mapping[Name, object]  # the conditions that a subject must meet to be ``chosen``


@dataclass(frozen=True)
class Dataset:
    name: str
    endpoint: str  # what is measured: ADaM's parameter, or a long table's column; else empty
    values: Reals  # [subject, visit], NaN where missed
    change_kind: str  # if they are changes from the baseline already
    group_of: Integers
    subjects: np.ndarray  # their names
    groups: Levels
    visits: Levels
    times: Reals | None  # [visit], where they have a column of their own
    empty_visits: list[str]  # left out, as nobody attended them
    covariates: list[Covariate]  # each [subject, visit]
    baseline: Covariate | None  # [subject], where it has a column of its own
    absent: Absent
    valueless: list[str]  # the names of those, and of any in a group that has no value at all
    chosen: np.ndarray  # [subject]
    notes: list[str]
    warnings: list[str]

    def at_visits(self, kept: Integers) -> Self:
        return replace(
            self,
            values=self.values[:, kept],
            visits=self.visits.subset(kept),
            times=None if self.times is None else self.times[kept],
            covariates=[covariate.at(np.s_[:, kept]) for covariate in self.covariates],
        )

    def without_gaps(self) -> np.ndarray:
        """For each subject: was no visit missed before the last one attended?"""
        seen = ~np.isnan(self.values)
        return np.asarray((seen[:, 1:] <= seen[:, :-1]).all(axis=1))


def _values(sheet: Sheet, roles: Roles, missing: Sequence[Cell], decimal: str | None) -> Reals:
    """[row, column]"""
    limits.check(sheet.name, len(roles.values), limits.VISITS, "visits")
    limits.check(sheet.name, len(sheet.cells) * len(roles.values), limits.DATA_VALUES, "cells")
    return numeric.numbers(sheet, roles.values, missing, decimal)


def _used_rows(sheet: Sheet, roles: Roles, valued: np.ndarray) -> Integers:
    """A row without values still counts if it names a subject, who may have no other."""
    if not valued.any():
        raise sheet.refuse(
            f"there are no values in {some(roles.values)}. Check the columns' names."
        )
    naming = [name for name in (roles.subject, roles.group) if name is not None]
    if not naming or valued.all():
        return np.flatnonzero(valued)
    return np.flatnonzero(valued | np.all([labels.is_filled(sheet, x) for x in naming], axis=0))


def _visits(
    sheet: Sheet, roles: Roles, used: Integers, valued: np.ndarray
) -> tuple[Integers, Levels]:
    """Each used row's first visit, or -1 if it is not listed or the row has none."""
    if not roles.long:
        return np.zeros(len(used), np.int64), Levels(roles.values)
    visit_of = np.full(len(used), -1)
    placed = (valued | labels.is_filled(sheet, roles.visit))[used]
    visit_of[placed], visits = visit_column.read(sheet, roles.visit, used[placed], roles.visits)
    return visit_of, visits


def _stand_ins(subject_of: Integers, visit_of: Integers) -> Integers:
    """One row of each subject who has none at a listed visit."""
    firsts = np.unique(subject_of, return_index=True)[1]
    return firsts[np.bincount(subject_of, visit_of >= 0) == 0]


def _hint_on_repeats(roles: Roles) -> str:
    hints = []
    if not roles.long:
        hints.append("If each row is one visit, name --visit and --value instead.")
    if not roles.group:
        hints.append("If ids restart in each group, name it with --group.")
    return " ".join(hints)


def _visits_in_use(
    sheet: Sheet, visits: Levels, values: Reals, from_baseline: bool
) -> tuple[np.ndarray, list[str]]:
    """Which visits are analysed, and the names of those that nobody attended.

    Each visit that is left out gets a note.
    """
    names = np.array(visits.names)
    counts = (~np.isnan(values)).sum(axis=0)
    if empty := names[counts == 0].tolist():
        sheet.notes.append(f"Visits left out, as nobody attended them: {some(empty)}.")
    in_use = counts > 0
    start = changes.baseline_visit(visits.names) if from_baseline else 0
    reasons = {
        "they copy each subject's last, lowest or highest value": cdisc.derived_visits(values),
        "they come before the baseline": (np.arange(len(names)) < start) & in_use[start],
    }
    for reason, unwanted in reasons.items():
        left_out = unwanted & in_use
        if left_out.any():
            sheet.notes.append(
                f"Visits left out, as {reason}: {some(names[left_out])} "
                f"({counts[left_out].sum():,} values)."
            )
            in_use &= ~left_out
    return in_use, empty


def build(
    sheet: Sheet,
    roles: Roles,
    missing: Sequence[Cell],
    decimal: str | None,
    imputing: Imputing | None,
    from_baseline: bool,
) -> Dataset:
    """``from_baseline`` says that each visit is to be compared with the baseline."""
    numbers = _values(sheet, roles, missing, decimal)
    valued = np.count_nonzero(~np.isnan(numbers), axis=1) > 0
    used = _used_rows(sheet, roles, valued)
    subjects.refuse_summary_rows(sheet, roles, used)
    visit_of, visits = _visits(sheet, roles, used, valued)
    who = subjects.identify(sheet, roles, used, visit_of)
    chosen = row_filter.subjects_with(sheet, imputing.only if imputing else {}, used, who.of_row)

    # A stand-in brings the baseline and the covariates, as an empty first visit.
    stand_ins = _stand_ins(who.of_row, visit_of)
    visit_of[stand_ins] = 0
    numbers[used[stand_ins]] = np.nan
    valued[used[stand_ins]] = False

    shape = len(who.names), len(visits.names)
    listed = visit_of >= 0
    limits.check(sheet.name, shape[0] * shape[1], limits.DATA_VALUES, "cells")
    used = used[listed]
    subject_of = who.of_row[listed]
    visit_of = visit_of[listed]
    keys = subject_of * shape[1] + visit_of
    subjects.refuse_repeats(sheet, roles, keys, used, _hint_on_repeats(roles))
    numeric.refuse_codes(sheet, roles.values, used, numbers[used], missing)
    values = np.full(shape, np.nan)
    cell_of = subject_of[:, None], visit_of[:, None] + np.arange(len(roles.values))
    values[cell_of] = numbers[used]
    subjects.refuse_shared_subjects(sheet, roles, who, values)

    further = []
    for name in roles.covariates:
        by_row = covariates.read(sheet, name, used, len(who.names), missing, decimal)
        further.append(covariates.by_visit(by_row, cell_of, shape))
    baseline = None
    if roles.baseline is not None:
        starts = numeric.measured(sheet, roles.baseline, used, missing, decimal)
        baseline = covariates.by_subject(
            sheet, Covariate(roles.baseline, starts), used, subject_of, who.names
        )
    times = None
    if roles.time not in (None, roles.visit):
        timed = used[valued[used]], visit_of[valued[used]]
        times = schedule.in_column(sheet, roles.time, *timed, visits.names, missing, decimal)

    attended, empty = _visits_in_use(sheet, visits, values, from_baseline)
    if not attended.any():
        raise sheet.refuse("the visits that were listed have no values. List others.")
    present = ~np.isnan(values[:, attended]).all(axis=1)
    if imputing:
        present = np.isin(who.group_of, who.group_of[present])
    valueless = who.names[~present]
    if len(valueless):
        sheet.notes.append(
            f"{len(valueless):,} subject(s) are left out, as they have no value: {some(valueless)}."
        )
    peopled, group_of = np.unique(who.group_of[present], return_inverse=True)
    lost = ~present & np.isin(who.group_of, peopled)
    absent = Absent(
        np.searchsorted(peopled, who.group_of[lost]),
        baseline.values[lost] if baseline else np.zeros(0),
    )
    values = values[np.ix_(present, attended)]
    visits = visits.subset(np.flatnonzero(attended))
    baseline = baseline and baseline.at(present)
    _, measured = cdisc.parameters(sheet)
    return Dataset(
        name=sheet.name,
        endpoint=measured[0] if len(measured) == 1 else roles.value or "",
        values=values,
        change_kind=changes.kind(
            roles, visits.names, values, baseline.values if baseline else None
        ),
        group_of=group_of,
        subjects=who.names[present],
        groups=who.groups.subset(peopled),
        visits=visits,
        times=None if times is None else times[attended],
        empty_visits=empty,
        covariates=[covariate.at(np.ix_(present, attended)) for covariate in further],
        baseline=baseline,
        absent=absent,
        valueless=valueless.tolist(),
        chosen=chosen[present],
        notes=sheet.notes,
        warnings=sheet.warnings,
    )
