"""One row for each subject and one column for each visit, however the sheet was laid out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcengine import limits
from mcengine.errors import nearest
from mcengine.reading import cells
from mcengine.reading import visits as visit_names
from mcengine.reading.roles import Roles
from mcengine.reading.sheet import Sheet, as_text, folded
from mckernels.inputs import Integers, Reals

_SUMMARY_ROWS = {"total", "totals", "sum", "mean", "average", "sd", "median"}
_MOST_NAMED = 20


@dataclass(frozen=True)
class Dataset:
    """Subjects are sorted by group and id, so the order of the sheet's rows does not matter."""

    name: str
    values: Reals  # [subject, visit], NaN where missed
    group_of: Integers
    subjects: np.ndarray  # their names
    groups: list[str]
    visits: list[str]
    notes: list[str]

    def without_gaps(self) -> np.ndarray:
        """For each subject: was no visit missed before the last one attended?"""
        seen = ~np.isnan(self.values)
        return np.asarray((seen[:, 1:] <= seen[:, :-1]).all(axis=1))


def some(names: Sequence[str] | np.ndarray) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _labelled(sheet: Sheet, column: str) -> np.ndarray:
    places, distinct = pd.factorize(sheet.cells[column], use_na_sentinel=False)
    return np.array([folded(cell) not in cells.MISSING for cell in distinct], bool)[places]


def _listed_order(sheet: Sheet, roles: Roles, labels: list[str]) -> Sequence[int]:
    present, listed = (
        list(map(folded, labels)),
        [folded(name) for name in roles.visits or ()],
    )
    for name in listed:
        if name not in present or listed.count(name) > 1:
            problem = (
                "is listed twice." if name in present else f"is not here. {nearest(name, labels)}"
            )
            raise sheet.refuse(f"the visit '{name}' {problem}", column=roles.visit)
    if unlisted := [label for label in labels if folded(label) not in listed]:
        sheet.notes.append(f"Visits left out, as they were not listed: {some(unlisted)}.")
    return [present.index(name) for name in listed]


def _visit_order(sheet: Sheet, roles: Roles, labels: list[str]) -> Sequence[int]:
    if roles.visits is not None:
        return _listed_order(sheet, roles, labels)
    limits.check(f"{sheet.name}, column '{roles.visit}'", len(labels), limits.VISITS, "visits")
    kind = sheet.cells[roles.visit].dtype
    try:
        return visit_names.order(labels)
    except visit_names.UnclearOrder as reason:
        if isinstance(kind, pd.CategoricalDtype) and kind.ordered:
            declared = [folded(category) for category in kind.categories]
            return np.argsort([declared.index(folded(label)) for label in labels]).tolist()
        fix = f"List them with --visits: {some(labels)}."
        raise sheet.refuse(
            f"the order of the visits is unclear: {reason}. {fix}", column=roles.visit
        ) from None


def _refuse_repeats(sheet: Sheet, roles: Roles, keys: Integers, used: Integers) -> None:
    if not (repeated := pd.Series(keys).duplicated().to_numpy()).any():
        return
    second = int(repeated.argmax())
    first, second = used[(keys == keys[second]).argmax()], used[second]
    what = [
        as_text(sheet.cells[name].iloc[second]) for name in (roles.subject, roles.visit) if name
    ]
    hint = "" if roles.group else " If ids restart in each group, name it with --group."
    raise sheet.refuse(
        f"{sheet.row(first)} and {sheet.row(second)} are both for subject "
        f"{' at visit '.join(what)}. Keep one, or correct it.{hint}"
    )


def _subjects(
    sheet: Sheet, roles: Roles, used: Integers
) -> tuple[Integers, Integers, np.ndarray, list[str]]:
    """Each used row's subject; each subject's group and name; and the groups."""
    group_of, groups = np.zeros(len(used), np.int64), ["all"]
    if roles.group is not None:
        group_of, groups = cells.labels(sheet, roles.group, used, "group")
        limits.check(f"{sheet.name}, column '{roles.group}'", len(groups), limits.GROUPS, "groups")
    if roles.subject is None:
        ids, names = (
            np.arange(len(used)),
            [f"{sheet.row_word} {at}" for at in sheet.cells.index[used]],
        )
    else:
        ids, names = cells.labels(sheet, roles.subject, used, "subject")
    for index, name in enumerate(names):
        if name.casefold() in _SUMMARY_ROWS and len(name) > 2:
            problem = f"'{name}' looks like a summary, not a subject. Remove the row."
            raise sheet.refuse(problem, used[(ids == index).argmax()])
    keys, subject_of = np.unique(group_of * len(names) + ids, return_inverse=True)
    subjects = np.array(names, dtype=object)[keys % len(names)]
    if len(keys) > len(names):
        sheet.notes.append("Subject ids repeat between groups; they count as separate subjects.")
        subjects = subjects + " (" + np.array(groups, dtype=object)[keys // len(names)] + ")"
    return subject_of, keys // len(names), subjects, groups


def build(sheet: Sheet, roles: Roles, missing: Sequence[Any], decimal: str | None) -> Dataset:
    columns = [roles.value] if roles.long else list(roles.visits or ())
    limits.check(sheet.name, len(columns), limits.VISITS, "visits")
    limits.check(sheet.name, len(sheet.cells) * len(columns), limits.DATA_VALUES, "cells")
    numbers = cells.numbers(sheet, columns, missing, decimal)
    # A row without values still counts if it is fully labelled: it may be a subject or a repeat.
    labelled = [_labelled(sheet, name) for name in roles.columns() if name not in columns]
    has_value = ~np.isnan(numbers).all(axis=1)
    if not has_value.any():
        raise sheet.refuse(f"there are no values in {some(columns)}. Check the columns' names.")
    used = np.flatnonzero(has_value | (np.all(labelled, axis=0) if labelled else False))
    subject_of, group_of, subjects, groups = _subjects(sheet, roles, used)

    if roles.long:
        visit_of, visits = cells.labels(sheet, roles.visit, used, "visit")
        order = list(_visit_order(sheet, roles, visits))
        limits.check(sheet.name, len(order), limits.VISITS, "visits")
        limits.check(sheet.name, len(subjects) * len(order), limits.DATA_VALUES, "cells")
        column_of = np.full(len(visits), -1)
        column_of[order] = range(len(order))
        kept, visits = column_of[visit_of] >= 0, [visits[index] for index in order]
        used, subject_of, visit_of = used[kept], subject_of[kept], column_of[visit_of[kept]]
        _refuse_repeats(sheet, roles, subject_of * len(visits) + visit_of, used)
        values = np.full((len(subjects), len(visits)), np.nan)
        values[subject_of, visit_of] = numbers[used, 0]
    else:
        _refuse_repeats(sheet, roles, subject_of, used)
        values, visits = numbers[used][np.argsort(subject_of)], columns

    attended, present = ~np.isnan(values).all(axis=0), ~np.isnan(values).all(axis=1)
    if not attended.all():
        empty = np.array(visits)[~attended]
        sheet.notes.append(f"Visits left out, as nobody attended them: {some(empty)}.")
    if not present.all():
        sheet.notes.append(f"Subjects left out, as they have no value: {some(subjects[~present])}.")
    if attended.sum() < 2:
        raise sheet.refuse("fewer than two visits have values, so there is no change to compare.")
    peopled, group_of = np.unique(group_of[present], return_inverse=True)
    groups, visits = [groups[index] for index in peopled], np.array(visits)[attended].tolist()
    values = values[np.ix_(present, attended)]
    return Dataset(sheet.name, values, group_of, subjects[present], groups, visits, sheet.notes)
