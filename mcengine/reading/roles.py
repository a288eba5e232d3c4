"""Which column holds what: as the user names them, or as a plain layout shows."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import pandas as pd

from mcengine.base.errors import SettingError, nearest
from mcengine.reading import cdisc, chronology, cleaning, covariates, labels
from mcengine.reading.sheet import Cell, Sheet, as_text, folded

_USUAL_NAMES = {
    "subject": "subject subjectid subj subjid usubjid id patient patientid participant pid",
    "group": "group treatment treat trt arm therapy condition",
    "visit": "visit avisit time timepoint occasion week day month wave date",
    "value": "value y response outcome score aval measurement",
}
_NAME_THEM = (
    "Name the columns: --visits for one row per subject, or --subject, --visit and --value for one "
    "row per value."
)
_ROWS_FOR_EACH_SUBJECT = 1.25  # any more, and the repeats are no slips in a wide table
Column: TypeAlias = Any  # as asked for, a Name or None; once assigned, the sheet's own text


@dataclass(frozen=True)
class Roles:
    """In a wide table ``visits`` are columns; in a long one, labels in the ``visit`` column."""

    subject: Column = None
    group: Column = None
    visit: Column = None
    value: Column = None
    visits: Sequence[Column] | None = None
    covariates: Sequence[Column] = ()
    baseline: Column = None  # a column or a visit; once assigned, only a column stays here
    time: Column = None  # of each visit, in a long table; it may be the ``visit`` column

    @property
    def long(self) -> bool:
        return self.visit is not None or self.value is not None

    @property
    def values(self) -> list[Column]:
        """The columns that hold the measurements."""
        return [self.value] if self.long else list(self.visits or ())

    def columns(self) -> list[Column]:
        named = [
            name for name in (self.subject, self.group, self.visit, self.value) if name is not None
        ]
        return named if self.long else [*named, *(self.visits or ())]


def candidates(sheet: Sheet, role: str, taken: Sequence[Column]) -> list[str]:
    """The columns whose names suggest the role. CDISC's names settle a tie, or fill a gap."""
    free = [column for column in sheet.columns if column not in taken]
    usual = _USUAL_NAMES[role].split()
    by_usual_name = [column for column in free if re.sub(r"[\W_]", "", column.casefold()) in usual]
    standard = [
        column for name in cdisc.NAMES[role] for column in free if column.casefold() == name
    ]
    return standard[:1] if standard and len(by_usual_name) != 1 else by_usual_name


def _by_usual_name(sheet: Sheet, role: str, taken: Sequence[Column]) -> str | None:
    columns = candidates(sheet, role, taken)
    if len(columns) > 1 and role != "subject":
        pooled = ", or give --group none" if role == "group" else ""
        raise sheet.refuse(
            f"'{columns[0]}' or '{columns[1]}' may be the {role}. Name it with --{role}{pooled}."
        )
    return sheet.find(columns[0]) if len(columns) == 1 else None


def _check_unnamed_columns(sheet: Sheet, columns: Sequence[str]) -> None:
    """Without a header, only its values can show that a column holds ids or groups."""
    for column in columns:
        values = pd.to_numeric(sheet.cells[column].map(as_text), errors="coerce")
        if len(values) > 3 and values.is_monotonic_increasing and not (values % 1).any():
            raise sheet.refuse(
                f"this looks like ids or groups, not values. {_NAME_THEM}", column=column
            )


def _visit_columns(sheet: Sheet, taken: Sequence[Column]) -> list[str] | None:
    families: dict[str | None, list[str]] = {}
    for column in sheet.columns:
        if column not in taken:
            families.setdefault(chronology.stem(column), []).append(column)
    series = [names for stem, names in families.items() if stem is not None and len(names) > 1]
    if len(series) != 1:
        return None
    try:
        return [sheet.find(series[0][index]) for index in chronology.order(series[0])]
    except chronology.UnclearOrder as reason:
        raise sheet.refuse(
            f"the order of the visits is unclear: {reason}. List their columns with --visits."
        ) from None


def _has_a_row_for_each_visit(sheet: Sheet, roles: Roles) -> bool:
    """If it has, columns such as FEV1_BL and FEV1, or ADaM's ANL01FL and ANL02FL, are no visits."""
    if any(map(sheet.get, cdisc.NAMES["visit"])) and sheet.get("aval"):
        return True
    visits = [x for x in candidates(sheet, "visit", roles.columns()) if sheet.columns.count(x) == 1]
    if roles.subject is None or not visits:
        return False
    rows = pd.DataFrame(
        {at: cleaning.column(sheet, name).array for at, name in enumerate(roles.columns())}
    )
    with_visits = rows.assign(visit=cleaning.column(sheet, visits[0]).array)
    return len(with_visits.drop_duplicates()) > _ROWS_FOR_EACH_SUBJECT * len(rows.drop_duplicates())


def _guess_long(sheet: Sheet, roles: Roles) -> Roles:
    for role in ("visit", "value"):
        if getattr(roles, role) is None:
            guess: Column = _by_usual_name(sheet, role, [*roles.columns(), roles.time])
            guess = guess or _by_usual_name(sheet, role, roles.columns())
            roles = replace(roles, **{role: guess})
    others = [column for column in sheet.columns if column and column not in roles.columns()]
    if roles.value is None and roles.visit is not None and len(others) == 1:
        roles = replace(roles, value=others[0])
    if roles.value is None and None not in (roles.subject, roles.visit):
        raise sheet.refuse(
            f"this is a long table, with a row for each '{roles.subject}' and '{roles.visit}'. "
            f"Name the column of its values with --value. {nearest('', others)}"
        )
    if None in (roles.subject, roles.visit, roles.value):
        raise sheet.refuse(f"the layout is not plain. {_NAME_THEM} {nearest('', sheet.columns)}")
    return roles


def _baseline_column(sheet: Sheet, roles: Roles) -> str | None:
    """None where the baseline is one of the visits."""
    column = None if roles.baseline is None else sheet.get(roles.baseline)
    if column is None or column in roles.columns():
        return None
    if roles.long:
        visits = labels.texts(sheet, roles.visit, labels.distinct_cells(sheet, roles.visit)[1])
        return None if folded(column) in map(folded, visits) else column
    return column


def _lists_labels(sheet: Sheet, roles: Roles) -> bool:
    """Are the ``visits`` those of a long table, whose own column was not named?"""
    if roles.long or roles.visits is None or any(map(sheet.get, roles.visits)):
        return False
    return bool(candidates(sheet, "visit", []))


def _says_no_group(sheet: Sheet, asked: Roles) -> bool:
    return folded(asked.group) == "none" and sheet.get(asked.group) is None


def assign(sheet: Sheet, asked: Roles) -> Roles:
    """The roles with the sheet's own spellings. Whatever is guessed goes into its notes."""
    one_group = _says_no_group(sheet, asked)
    if one_group:
        asked = replace(asked, group=None)
    single = ("subject", "group", "visit", "value", "time")
    given = [role for role in single if getattr(asked, role) is not None]
    named: dict[str, Column] = {role: sheet.find(getattr(asked, role)) for role in given}
    roles = replace(asked, **named)
    if _lists_labels(sheet, roles):
        roles = replace(roles, visit=_by_usual_name(sheet, "visit", [roles.subject, roles.group]))
    if roles.visits is not None and not roles.long:
        roles = replace(roles, visits=[sheet.find(name) for name in roles.visits])
    twice = [name for name in roles.columns() if roles.columns().count(name) > 1]
    if twice:
        raise sheet.refuse(f"the column '{twice[0]}' is named twice. Give each role its own.")

    reserved = [covariates.column_of(sheet, name) for name in asked.covariates]
    if roles.subject is None:
        roles = replace(roles, subject=_by_usual_name(sheet, "subject", roles.columns()))
    if roles.group is None and not one_group:
        roles = replace(roles, group=_by_usual_name(sheet, "group", roles.columns() + reserved))
    if not roles.long and roles.visits is None and not _has_a_row_for_each_visit(sheet, roles):
        roles = replace(roles, visits=_visit_columns(sheet, roles.columns() + reserved))
        if not sheet.has_header:
            _check_unnamed_columns(sheet, roles.values)
    if roles.long or roles.visits is None:
        roles = _guess_long(sheet, roles)
    roles = replace(roles, baseline=_baseline_column(sheet, roles))
    if roles.baseline is not None:
        reserved.append(roles.baseline)
    twice = [name for name in reserved if (roles.columns() + reserved).count(name) > 1]
    if twice:
        raise sheet.refuse(f"the column '{twice[0]}' has two roles. Leave it out of --covariates.")

    if roles.time is not None and not roles.long:
        raise SettingError("time", "a wide table has no such column. List them, such as 2,4,8.")

    guessed = [
        f"{role} = {', '.join(value) if role == 'visits' else value}"
        for role, value in vars(roles).items()
        if value is not None and getattr(asked, role) is None
    ]
    if guessed:
        sheet.notes.append(f"Assumed from the column names: {'; '.join(guessed)}.")
    taken = [*roles.columns(), *reserved, roles.time]
    unused = [column for column in sheet.columns if column and column not in taken]
    if unused and roles.group is None and not one_group:
        sheet.notes.append(
            "No --group was named, so all subjects form one group. Not used: "
            f"{', '.join(unused[:12])}."
        )
    return roles


def with_group_labels(sheet: Sheet, asked: Roles, labels: Collection[Cell]) -> Roles:
    """Add a column for groups that were given apart from the table."""
    if len(labels) != len(sheet.cells):
        raise sheet.refuse(f"group has {len(labels)} labels for {len(sheet.cells)} rows.")
    sheet.cells = sheet.cells.assign(**{"(group)": list(labels)})
    return replace(asked, group="(group)")
