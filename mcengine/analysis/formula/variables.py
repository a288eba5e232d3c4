"""The columns that a formula names, on the rows that have them all."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from mcengine.reading import cleaning, covariates, labels, numeric
from mcengine.reading.sheet import Sheet, as_text, folded, some
from mckernels.inputs import Integers


def _lost_subjects(sheet: Sheet, subject: str, lacking: np.ndarray, used: np.ndarray) -> str:
    ids = cleaning.column(sheet, subject)
    gone, kept = (
        set(map(labels.label_text, ids[rows].dropna().unique())) for rows in (lacking, used)
    )
    lost = sorted(gone - kept, key=labels.natural)
    return f", and with them {len(lost):,} subject(s): {some(lost)}" if lost else ""


def filled(sheet: Sheet, names: Collection[str]) -> np.ndarray:
    """For each row: has it a value in all these columns?"""
    everywhere = np.ones(len(sheet.cells), bool)
    return np.all([everywhere, *(labels.is_filled(sheet, name) for name in names)], axis=0)


def complete_rows(
    sheet: Sheet, subject: str, responses: Collection[str], predictors: Collection[str]
) -> Integers:
    observed = filled(sheet, responses)
    complete = observed & filled(sheet, predictors)
    if not complete.any():
        raise sheet.refuse("no row has all of the formula's variables. Check their columns.")
    if unseen := _lost_subjects(sheet, subject, ~observed, observed):
        sheet.notes.append(
            f"{(~observed).sum():,} row(s) have no response and are left out{unseen}."
        )
    lacking = observed & ~complete
    if lacking.any():
        whole = _lost_subjects(sheet, subject, lacking, complete)
        sheet.notes.append(f"{lacking.sum():,} value(s) lack a covariate and are left out{whole}.")
        for name in predictors:
            written = sheet.cells[name][lacking & ~filled(sheet, [name])].dropna().unique()
            spellings = sorted({f"'{as_text(cell)}'" for cell in written})
            if spellings:
                sheet.notes.append(f"In '{name}', {some(spellings)} counts as missing.")
    return np.flatnonzero(complete)


def as_factor(values: pd.Series) -> pd.Series:
    """Levels that no row has are dropped."""
    factor = values.astype("category")
    codes = factor.array.codes
    levels = factor.array.categories
    all_used = np.bincount(codes[codes >= 0], minlength=len(levels)).all()
    return factor if all_used else factor.cat.remove_unused_categories()


def read(sheet: Sheet, name: str, used: Integers) -> pd.Series:
    """As numbers, truth values or times; and anything else as a factor."""
    values = cleaning.column(sheet, name).iloc[used]
    if values.dtype.kind in "iuf":
        infinite = np.isinf(values.to_numpy(float))
        if infinite.any():
            raise sheet.refuse("this is not finite. Correct it.", used[infinite.argmax()], name)
        return values.astype(np.int64 if values.dtype.kind in "iu" else float)
    if values.dtype == "category":
        return as_factor(values)
    kind = pd.api.types.infer_dtype(values)
    if kind != "string":
        labels.distinct_cells(sheet, name, used)  # it refuses a cell that could not be read
    if kind == "boolean":
        return values.astype(bool)
    if kind.startswith("date"):
        return pd.to_datetime(values)
    return pd.to_timedelta(values) if kind.startswith("timedelta") else as_factor(values)


def has_numbers(factor: pd.Series) -> bool:
    return any(numeric.is_number(as_text(level)) for level in factor.cat.categories)


def numbers_in_text(sheet: Sheet, name: str, used: Integers) -> np.ndarray:
    return numeric.numbers(sheet.only(name, used), [name], (), None, "make it NaN")[:, 0]


def as_term(sheet: Sheet, name: str, values: pd.Series, used: Integers, subjects: int) -> pd.Series:
    """A column of text that is a term by itself. Notes say how any doubt was settled."""
    levels = list(values.cat.categories)
    if covariates.seem_measured(levels, subjects):
        sheet.notes.append(
            f"'{name}' holds numbers as text, and has one slope. For levels, write C({name})."
        )
        return pd.Series(numbers_in_text(sheet, name, used), values.index)
    are_numbers = (numeric.is_number(as_text(level)) for level in levels)
    if len(levels) > covariates.FEW_LEVELS and all(are_numbers):
        sheet.notes.append(
            f"'{name}' is text, so it is categorical, with {len(levels)} levels. For one slope, "
            "convert it with pandas.to_numeric."
        )
    if len(set(map(folded, levels))) < len(levels):
        sheet.notes.append(f"Some levels of '{name}' differ in letter case alone, and stay apart.")
    return values
