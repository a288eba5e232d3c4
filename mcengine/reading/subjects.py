"""Who each row belongs to, and the checks that every subject is one person in one group."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from mcengine.base import limits
from mcengine.reading import cdisc, cleaning, labels, row_filter
from mcengine.reading.labels import Levels
from mcengine.reading.roles import Roles
from mcengine.reading.row_filter import Filtered
from mcengine.reading.sheet import Sheet, folded
from mckernels.inputs import Integers, Reals

_SUMMARY_ROWS = {"total", "totals", "sum", "mean", "average", "median"}
_NO_COINCIDENCE = 1e-4


class Subjects(NamedTuple):
    of_row: Integers
    group_of: Integers
    names: np.ndarray
    groups: Levels
    id_of: Integers  # the same id may stand in several groups


def _numbered(sheet: Sheet, columns: Sequence[str | None]) -> Integers:
    """Rows that agree in these columns get the same number."""
    cells = pd.DataFrame(
        {name: cleaning.column(sheet, name).array for name in filter(None, columns)}
    )
    return cells.groupby(list(cells), dropna=False, sort=False, observed=True).ngroup().to_numpy()


def _picks_visits(filtered: Filtered, column: str, roles: Roles) -> bool:
    """Does the condition on this column choose among visits, and not subjects or measurements?

    If its name does not say, the rows that it drops from subjects who stay do: another visit has
    the same baseline as the rows kept, and another measurement has its own.
    """
    if column == roles.visit or cdisc.picks_visits(column):
        return True
    if roles.baseline is None or folded(column).startswith("param"):
        return False
    whole = filtered.whole
    passes = filtered.passes[column]
    subject_of = _numbered(whole, [roles.subject, roles.group])
    series_of = _numbered(whole, [roles.subject, roles.group, roles.baseline])
    subject_stays = np.isin(subject_of, subject_of[passes])
    dropped = ~passes & subject_stays & labels.is_filled(whole, roles.baseline)
    has_same_baseline = np.isin(series_of[dropped], series_of[passes])
    return bool(has_same_baseline.sum() > dropped.sum() / 2)


def _one_row_each(whole: Sheet, rows: Integers, subject_of: Integers, roles: Roles) -> np.ndarray:
    """Marks each subject's first among these rows, or the first that has the baseline."""
    if roles.baseline is not None:
        lacks_baseline = ~labels.is_filled(whole, roles.baseline)[rows]
        rows = rows[np.argsort(lacks_baseline, kind="stable")]
    _, firsts = np.unique(subject_of[rows], return_index=True)
    chosen = np.zeros(len(subject_of), bool)
    chosen[rows[firsts]] = True
    return chosen


def account_for_filter(sheet: Sheet, filtered: Filtered, roles: Roles) -> None:
    """Count those whom the filter removes. One that picks visits removes nobody.

    A subject whose visits have all gone then keeps one row, with no visit and no value.
    """
    whole = filtered.whole
    kept = filtered.kept
    if not roles.long or kept.all():
        return
    subject_of = _numbered(whole, [roles.subject, roles.group])
    lost = ~np.isin(subject_of, subject_of[kept]) & labels.is_filled(whole, roles.subject)
    if not lost.any():
        return

    leavers = lost.copy()
    for column, passes in filtered.passes.items():
        if not _picks_visits(filtered, column, roles):
            leavers &= passes
    if removed := len(np.setdiff1d(subject_of[lost], subject_of[leavers])):
        sheet.notes.append(f"--where leaves out {removed:,} subject(s) altogether.")
    if leavers.any():
        restored = _one_row_each(whole, np.flatnonzero(leavers), subject_of, roles)
        sheet.cells = whole.cells[kept | restored]
        sheet.blank(restored[kept | restored], [roles.visit, roles.value])


def refuse_summary_rows(sheet: Sheet, roles: Roles, used: Integers) -> None:
    if roles.subject is None:
        return
    places, distinct = labels.distinct_cells(sheet, roles.subject, used)
    for index, name in enumerate(distinct):
        if isinstance(name, str) and name.strip().casefold() in _SUMMARY_ROWS:
            problem = f"'{name.strip()}' looks like a summary, not a subject. Remove the row."
            raise sheet.refuse(problem, used[(places == index).argmax()])


def _groups(sheet: Sheet, roles: Roles, used: Integers) -> tuple[Integers, Levels]:
    if roles.group is None:
        return np.zeros(len(used), np.int64), Levels(["all"])
    group_of, groups = labels.read(sheet, roles.group, used, "group")
    limits.check(
        f"{sheet.name}, column '{roles.group}'", len(groups.names), limits.GROUPS, "groups"
    )
    return group_of, cdisc.with_numbers(sheet, roles.group, used, group_of, groups)[0]


def _row_that_changes_group(rows: pd.DataFrame, ids_are_unique: bool) -> tuple[int, int] | None:
    """A row whose group is not its subject's, and one whose group is.

    Ids that restart in each group have some visit twice. A mistyped group splits one set of visits.
    """
    shared = rows[rows.groupby("id")["group"].transform("nunique") > 1]
    distinct = shared.drop_duplicates()
    restarting = distinct["id"][distinct.duplicated(["id", "visit"])].unique()
    split = shared if ids_are_unique else shared[~shared["id"].isin(restarting)]
    if split.empty or (not ids_are_unique and len(restarting) > split["id"].nunique()):
        return None
    groups = split["group"][split["id"] == split["id"].iloc[0]]
    usual = groups.map(groups.value_counts()).idxmax()
    return (groups != groups[usual]).idxmax(), usual


def identify(sheet: Sheet, roles: Roles, used: Integers, visit_of: Integers) -> Subjects:
    """Subjects are sorted by group and id, so the order of the sheet's rows does not matter."""
    group_of, groups = _groups(sheet, roles, used)
    if roles.subject is None:
        ids = np.arange(len(used))
        names = [f"{sheet.row_word} {at}" for at in sheet.cells.index[used]]
    else:
        ids, levels = labels.read(sheet, roles.subject, used, "subject")
        names = levels.names
    if roles.long and len(names) == len(used) and len(np.unique(visit_of[visit_of >= 0])) > 1:
        raise sheet.refuse(
            "no id occurs twice, so nobody has two visits. These may be row numbers: name the "
            "subjects' own column with --subject.",
            column=roles.subject,
        )
    keys, subject_of = np.unique(group_of * len(names) + ids, return_inverse=True)
    subjects = np.array(names, dtype=object)[keys % len(names)]
    if len(keys) > len(names):
        rows = pd.DataFrame({"id": ids, "group": group_of, "visit": visit_of})
        ids_are_unique = folded(roles.subject) in cdisc.NAMES["subject"]
        if changed := _row_that_changes_group(rows, ids_are_unique):
            odd, usual = changed
            raise sheet.refuse(
                f"subject {names[ids[odd]]} is in the group '{groups.names[group_of[odd]]}' here, "
                f"but in '{groups.names[group_of[usual]]}' on {sheet.row(used[usual])}. A subject "
                "has one group: correct it, or give two people two ids.",
                used[odd],
                roles.group,
            )
        sheet.notes.append("Subject ids repeat between groups; they count as separate subjects.")
        subjects = subjects + " (" + np.array(groups.names, dtype=object)[keys // len(names)] + ")"
    return Subjects(subject_of, keys // len(names), subjects, groups, keys % len(names))


def _levels_within_groups(who: Subjects, values: Reals) -> pd.Series:
    """Each subject's mean about the group's means at the visits, in units of its group's spread."""
    table = pd.DataFrame(values)
    levels = (table - table.groupby(who.group_of).transform("mean")).mean(axis=1)
    return (levels / levels.groupby(who.group_of).transform("std")).dropna()


def refuse_shared_subjects(sheet: Sheet, roles: Roles, who: Subjects, values: Reals) -> None:
    """Ids may restart in each group. But if an id's values go together, it is one person."""
    if who.id_of.max() + 1 == len(who.id_of):
        return
    levels = _levels_within_groups(who, values)
    ids = pd.Series(who.id_of)[levels.index]
    is_shared = ids.duplicated(keep=False)
    levels = levels[is_shared]
    ids = ids[is_shared]
    # The F test of a one-way analysis of variance, by id.
    between_df = ids.nunique() - 1
    within_df = len(levels) - between_df - 1 - (len(who.groups.names) - 1)
    if min(between_df, within_df) < 1:
        return
    means = levels.groupby(ids).transform("mean")
    between = ((means - levels.mean()) ** 2).sum()
    within = ((levels - means) ** 2).sum()
    # F's tail as an incomplete beta function, since F itself is infinite where within is 0.
    pvalue = special.betainc(within_df / 2, between_df / 2, within / (within + between))
    if pvalue < _NO_COINCIDENCE:
        raise sheet.refuse(
            f"{ids.nunique():,} ids stand in several groups, and their values are plainly "
            "correlated across those, as in a crossover. The groups must be independent. Analyse "
            "each subject's differences between the treatments, or one group with --where. If "
            "they are different subjects, give them ids of their own.",
            column=roles.subject,
        )


def refuse_repeats(sheet: Sheet, roles: Roles, keys: Integers, used: Integers, hint: str) -> None:
    """``keys`` number the subjects, or in a long table their visits."""
    repeated = pd.Series(keys).duplicated().to_numpy()
    if not repeated.any():
        return
    second = int(repeated.argmax())
    first, second = used[(keys == keys[second]).argmax()], used[second]
    what = [
        labels.texts(sheet, name, [cleaning.column(sheet, name).iloc[second]])[0]
        for name in (roles.subject, roles.visit)
        if name
    ]
    fix = (
        row_filter.advice_on_repeats(sheet, roles.columns(), used, keys)
        or "Keep one, or correct it."
    )
    raise sheet.refuse(
        f"{sheet.row(first)} and {sheet.row(second)} are both for subject "
        f"{' at visit '.join(what)}. {fix} {hint}".rstrip()
    )
