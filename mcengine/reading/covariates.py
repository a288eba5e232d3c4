"""Covariates, and a baseline that has a column of its own."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mcengine.reading import cleaning, labels, numeric
from mcengine.reading.sheet import MISSING, Cell, Name, Sheet, as_text, folded
from mckernels.inputs import Integers, Reals

_FACTOR = re.compile(r"\s*(?:factor|c)\((.*)\)\s*", re.IGNORECASE)
_CDISC_CODES = re.compile(r"siteid|sitegr\d+n?|invid")  # they name a place or a person
FEW_LEVELS = 10


@dataclass(frozen=True)
class Covariate:
    name: str
    values: Reals  # NaN where missing; for a categorical one, positions among the levels
    levels: list[str] | None = None

    def at(self, index: np.ndarray | tuple[np.ndarray | slice, ...]) -> Self:
        return replace(self, values=self.values[index])


def column_of(sheet: Sheet, name: Name) -> str:
    """``factor(SITE)`` names the column SITE, and asks for its numbers to count as labels."""
    factor = _FACTOR.fullmatch(str(name))
    return sheet.find(factor[1] if factor and sheet.get(name) is None else name)


def seem_measured(levels: Collection[Cell], subjects: int) -> bool:
    """Whether a column of text holds numbers so varied that nobody could mean them as levels."""
    texts = list(map(labels.label_text, levels))
    numbers = [text for text in texts if numeric.is_number(text)]
    if 2 * len(numbers) <= len(texts) or any(x[0] == "0" and x[1:2].isdigit() for x in numbers):
        return False
    fractions = not all(text.lstrip("-").isdigit() for text in numbers)
    return len(texts) > FEW_LEVELS and (fractions or 2 * len(texts) > subjects)


def _is_categorical(sheet: Sheet, column: str, present: np.ndarray, subjects: int) -> bool:
    """A factor, text, or codes that all have labels; in a text file, words or such as 007."""
    if _CDISC_CODES.fullmatch(folded(column)):
        return True
    kind = cleaning.column(sheet, column).dtype
    labelled = sheet.value_labels.get(column, {})
    if isinstance(kind, pd.CategoricalDtype) or pd.api.types.is_bool_dtype(kind):
        return True
    if labelled:
        return all(cell in labelled for cell in present)
    if pd.api.types.is_numeric_dtype(kind):
        return False
    texts = list(map(as_text, present))
    is_typed_text = sheet.has_types and all(isinstance(cell, str | bytes) for cell in present)
    if is_typed_text and (len(texts) <= FEW_LEVELS or all(map(numeric.is_number, texts))):
        return not seem_measured(present, subjects)
    if any(re.fullmatch(r"0\d+", text) for text in texts):
        return True
    return 2 * sum(map(numeric.is_number, texts)) <= len(texts)


def read(
    sheet: Sheet,
    name: Name,
    used: Integers,
    subjects: int,
    missing: Sequence[Cell],
    decimal: str | None,
) -> Covariate:
    """With a value for each used row."""
    column = column_of(sheet, name)
    places, distinct = labels.distinct_cells(sheet, column, used)
    codes = MISSING | {folded(labels.label_text(code)) for code in missing} - {numeric.NO_CODES}
    spellings = zip(
        map(labels.label_text, distinct), labels.texts(sheet, column, distinct), strict=True
    )
    present = np.array([codes.isdisjoint(map(folded, both)) for both in spellings])
    if not present.any():
        raise sheet.refuse("this covariate has no values. Leave it out.", column=column)
    is_plain = folded(name) == folded(column)
    if is_plain and not _is_categorical(sheet, column, distinct[present], subjects):
        return Covariate(column, numeric.measured(sheet, column, used, missing, decimal))
    values = np.full(len(used), np.nan)
    values[present[places]], levels = labels.read(sheet, column, used[present[places]], "covariate")
    return Covariate(column, values, levels.names)


def by_visit(
    covariate: Covariate, cell_of: tuple[Integers, Integers], shape: tuple[int, int]
) -> Covariate:
    """As [subject, visit]. If no subject's value changes, it need be written only once."""
    values = np.full(shape, np.nan)
    values[cell_of] = covariate.values[:, None]
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    if not (low < high).any():
        values[:] = low[:, None]
    return replace(covariate, values=values)


def one_for_each(values: Reals, owner_of: Integers, owners: int) -> tuple[Reals, int | None]:
    """Each owner's value, or NaN if its rows have none; and the first row that disagrees."""
    by_owner = np.full(owners, np.nan)
    np.fmax.at(by_owner, owner_of, values)
    differs = values < by_owner[owner_of]
    return by_owner, int(differs.argmax()) if differs.any() else None


def by_subject(
    sheet: Sheet, baseline: Covariate, used: Integers, subject_of: Integers, names: np.ndarray
) -> Covariate:
    """The one value that each subject's rows have."""
    values, row = one_for_each(baseline.values, subject_of, len(names))
    if row is not None:
        raise sheet.refuse(
            f"subject {names[subject_of[row]]} has two baselines, {baseline.values[row]:g} and "
            f"{values[subject_of[row]]:g}. Correct it, or name another column.",
            used[row],
            baseline.name,
        )
    return replace(baseline, values=values)
