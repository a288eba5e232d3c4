"""A table as it was read: its cells, and where each row came from."""

import itertools
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mcengine.errors import InputError, nearest

HEAD = 100  # rows looked at to find the separator and the header


def as_text(value: Any) -> str:
    """A cell as a person would write it."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return " ".join(value.replace("\u200b", "").replace("\ufeff", "").split())
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).removesuffix(" 00:00:00")


def folded(name: Any) -> str:
    """What two spellings of a name have in common."""
    return unicodedata.normalize("NFKC", as_text(name)).casefold()


@dataclass
class Sheet:
    name: str
    cells: pd.DataFrame  # its index holds the numbers that the user knows the rows by
    row_word: str = "row"
    semicolons: bool = False  # a hint that numbers may have decimal commas
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.cells = self.cells.set_axis([as_text(name) for name in self.cells.columns], axis=1)

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def row(self, position: int) -> str:
        return f"{self.row_word} {self.cells.index[position]}"

    def refuse(self, problem: str, position: int | None = None, column: str = "") -> InputError:
        place = [self.name] + ([] if position is None else [self.row(position)])
        return InputError(", ".join(place + [f"column '{column}'"] * bool(column)) + f": {problem}")

    def find(self, name: Any) -> str:
        """The column of that name; letter case and stray spaces count only to break a tie."""
        found = [column for column in self.columns if column == as_text(name)]
        found = found or [column for column in self.columns if folded(column) == folded(name)]
        if len(found) > 1:
            raise self.refuse(f"{len(found)} columns are called '{name}'. Rename all but one.")
        if not found:
            raise self.refuse(f"there is no column '{name}'. {nearest(name, self.columns)}")
        return found[0]


def _has_number(row: Sequence[Any]) -> bool:
    return any(as_text(cell).lstrip("+-.,")[:1].isdigit() for cell in row)


def header_position(rows: Sequence[Sequence[Any]], named_columns: Sequence[Any]) -> int:
    """Below any title: the first row with the wanted names, or else the first that is full."""
    head = [[folded(cell) for cell in row] for row in rows[:HEAD]]
    names = {folded(name) for name in named_columns}
    for position, row in enumerate(head):
        if len(names) > 1 and names <= set(row):
            return position
    filled = [sum(map(bool, row)) for row in head]
    usual = Counter(filled).most_common(1)[0][0]
    full = [at for at, count in enumerate(filled) if count >= max(usual - 1, min(usual, 2))]
    full = [at for at in full if not head[at][0].startswith("#")] or [0]
    # Of the full rows above the numbers, the header has the most names; units repeat.
    above = [full[0], *itertools.takewhile(lambda at: not _has_number(head[at]), full[1:4])]
    return max(above, key=lambda at: (len(names & set(head[at])), len(set(head[at]) - {""}), at))


def padded(row: list[Any], width: int) -> list[Any]:
    return row if len(row) == width else (row + [""] * width)[:width]


def below_header(
    name: str, rows: list[list[Any]], numbers: Sequence[int], position: int, row_word: str
) -> Sheet:
    header = rows[position]
    kept = [at for at in range(position + 1, len(rows)) if rows[at] != header]
    body = [padded(rows[at], len(header)) for at in kept]
    sheet = Sheet(name, pd.DataFrame(body, [numbers[at] for at in kept], header, object), row_word)
    if position:
        sheet.notes.append(
            f"The header is on {row_word} {numbers[position]}; what is above is not used."
        )
    if len(kept) < len(rows) - position - 1:
        sheet.notes.append("The header is repeated further down; the repeats are skipped.")
    return sheet
