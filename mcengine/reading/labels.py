"""Reading a column as labels: of subjects, groups or visits."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from mcengine.reading import cleaning
from mcengine.reading.sheet import MISSING, Cell, Name, Sheet, Unreadable, as_text, folded
from mckernels.inputs import Integers


@dataclass(frozen=True)
class Levels:
    """A column's distinct labels, in order."""

    names: list[str]
    codes: dict[str, str] = field(default_factory=dict)  # from a folded code to its name

    def position(self, given: Name) -> int | None:
        """Where the label is among the names; failing that, where the label of this code is."""
        names = list(map(folded, self.names))
        for key in (folded(label_text(given)), folded(given)):
            for name in (key, folded(self.codes.get(key))):
                if name in names:
                    return names.index(name)
        return None

    def subset(self, positions: Sequence[int] | Integers) -> Self:
        return replace(self, names=[self.names[position] for position in positions])


def label_text(cell: object) -> str:
    """A program that holds all numbers as floats writes subject 7 as 7.0."""
    text = as_text(cell)
    return re.sub(r"^(-?\d+)[.,]0$|^(-?\d+)\.0+$", r"\1\2", text) if text.endswith("0") else text


def natural(label: str) -> tuple[list[int | str], str]:
    """Sorts 'dose 5' before 'dose 10'."""
    parts = re.split(r"(\d{1,18})", label)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], label


def texts(sheet: Sheet, column: str, cells: Collection[Cell]) -> list[str]:
    """Each cell's value label, or else its own text. Codes that share a label stay apart."""
    labelled = sheet.value_labels.get(column)
    if not labelled:
        return list(map(label_text, cells))
    shown = [as_text(labelled.get(cell, "")) or label_text(cell) for cell in cells]
    repeats = Counter(map(folded, shown))
    return [
        f"{text} ({as_text(cell)})" if repeats[folded(text)] > 1 and cell in labelled else text
        for cell, text in zip(cells, shown, strict=True)
    ]


def distinct_cells(
    sheet: Sheet, column: str, used: np.ndarray | slice = slice(None)
) -> tuple[Integers, np.ndarray]:
    """Each used row's place among the column's distinct cells, and those cells."""
    cells = cleaning.column(sheet, column).iloc[used]
    places, distinct = pd.factorize(cells, use_na_sentinel=False)
    distinct = np.asarray(distinct, dtype=object)
    for index, cell in enumerate(distinct):
        if isinstance(cell, Unreadable):
            row = np.arange(len(sheet.cells))[used][(places == index).argmax()]
            raise sheet.refuse(cell.problem, row, column)
    return places, distinct


def is_filled(sheet: Sheet, column: str) -> np.ndarray:
    return cleaning.column(sheet, column).notna().to_numpy()


def declared_order(sheet: Sheet, column: str) -> list[str]:
    """The folded labels, in the order of the column's categories or codes; empty if it has none."""
    cells = cleaning.column(sheet, column)
    if isinstance(cells.dtype, pd.CategoricalDtype) and cells.dtype.ordered:
        return [folded(label_text(category)) for category in cells.dtype.categories]
    if column in sheet.value_labels:
        return list(map(folded, texts(sheet, column, sorted(cells.dropna().unique()))))
    return []


def read(sheet: Sheet, column: str, used: Integers, what: str) -> tuple[Integers, Levels]:
    """Each used row's place among the distinct labels. Letter case does not tell two apart."""
    places, distinct = distinct_cells(sheet, column, used)
    shown = texts(sheet, column, distinct)
    keys = list(map(folded, shown))
    spellings = dict[str, str]()
    for index, (key, text) in enumerate(zip(keys, shown, strict=True)):
        if key in MISSING:
            row = used[(places == index).argmax()]
            raise sheet.refuse(f"this row has a value but no {what}. Fill it in.", row, column)
        spellings.setdefault(key, text)
    respelt = [text for text in shown if spellings[folded(text)] != text]
    if respelt:
        example = " = ".join(sorted([respelt[0], spellings[folded(respelt[0])]]))
        sheet.notes.append(f"In '{column}', letter case is ignored: {example}.")
    order = sorted(spellings, key=natural)
    declared = declared_order(sheet, column) if sheet.has_factors and what != "subject" else []
    if declared:
        order.sort(key=declared.index)
    rank = {key: position for position, key in enumerate(order)}
    codes = (
        dict(zip(map(folded, distinct), shown, strict=True)) if column in sheet.value_labels else {}
    )
    positions = np.array([rank[key] for key in keys], dtype=np.int64)[places]
    return positions, Levels([spellings[key] for key in order], codes)
