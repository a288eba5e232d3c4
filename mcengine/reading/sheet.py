"""A table as it was read: its cells, and where each row came from."""

import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from mcengine.base.errors import InputError, nearest

Cell: TypeAlias = Hashable  # text, a number, a date, a missing value, or Unreadable
Name: TypeAlias = Hashable  # of a column or a label, as the user gave it: 4 will do for "4"

MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "<na>", "null"})
_MOST_NAMED = 20


@dataclass(frozen=True)
class Unreadable:
    """Stands in a cell that could not be read. It stops the analysis only if the cell is used."""

    problem: str

    def __str__(self) -> str:
        return "?"


@dataclass(frozen=True)
class FileOptions:
    """What the user has said about a file."""

    encoding: str | None = None
    sheet: str | None = None
    header: bool = True
    named_columns: Sequence[Name] = ()  # they help to find the header, and the sheet


def as_text(value: object) -> str:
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


def clock(seconds: float) -> str:
    """A time of day or a duration. Unlike Python's times, it does not wrap round at 24 hours."""
    whole, millionths = divmod(round(abs(seconds) * 1e6), 10**6)
    sign = "-" if seconds < 0 else ""
    shown = f"{sign}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
    return f"{shown}.{millionths:06}" if millionths else shown


def folded(name: object) -> str:
    """What two spellings of a name have in common."""
    return unicodedata.normalize("NFKC", as_text(name)).casefold()


def some(names: Sequence[str] | np.ndarray) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


@dataclass
class Sheet:
    name: str
    cells: pd.DataFrame  # its index holds the numbers that the user knows the rows by
    row_word: str = "row"
    semicolons: bool = False  # a hint that numbers may have decimal commas
    has_header: bool = True
    has_types: bool = True  # a column is text only if its author made it so
    has_factors: bool = False  # its categorical columns are R's factors, whose order counts
    value_labels: dict[str, dict[Cell, str]] = field(default_factory=dict)  # by column and code
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    cleaned: dict[str, pd.Series] = field(default_factory=dict)  # what ``cleaning`` has done so far

    def __post_init__(self) -> None:
        self.cells = self.cells.set_axis([as_text(name) for name in self.cells.columns], axis=1)

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def fresh_copy(self) -> "Sheet":
        """Its rows can be selected, and its notes added to, without a change to this one."""
        return replace(
            self, notes=[*self.notes], warnings=[*self.warnings], cleaned={**self.cleaned}
        )

    def keep(self, rows: np.ndarray) -> None:
        self.cells = self.cells[rows]
        self.cleaned = {}

    def blank(self, rows: np.ndarray, columns: Sequence[str]) -> None:
        blanked = {name: self.cells[name].mask(rows) for name in columns}
        self.cells = self.cells.assign(**blanked)
        self.cleaned = {}

    def only(self, column: str, rows: np.ndarray) -> "Sheet":
        """These cells alone, so that no others are judged. Its errors name the same places."""
        return Sheet(self.name, self.cells[[column]].iloc[rows], self.row_word, self.semicolons)

    def row(self, position: int) -> str:
        return f"{self.row_word} {self.cells.index[position]}"

    def refuse(self, problem: str, position: int | None = None, column: str = "") -> InputError:
        place = [self.name]
        if position is not None:
            place.append(self.row(position))
        if column:
            place.append(f"column '{column}'")
        return InputError(f"{', '.join(place)}: {problem}")

    def get(self, name: Name) -> str | None:
        """The column of that name; letter case and stray spaces count only to break a tie."""
        matching = [column for column in self.columns if column == as_text(name)]
        matching = matching or [column for column in self.columns if folded(column) == folded(name)]
        if len(matching) > 1:
            raise self.refuse(f"{len(matching)} columns are called '{name}'. Rename all but one.")
        return matching[0] if matching else None

    def find(self, name: Name) -> str:
        column = self.get(name)
        if column is None:
            raise self.refuse(f"there is no column '{name}'. {nearest(name, self.columns)}")
        return column

    def note_guessed_encoding(self) -> None:
        self.notes.append(
            "The file was read as Windows-1252. If labels look wrong, give --encoding."
        )


def from_columns(name: str, frame: pd.DataFrame, options: FileOptions) -> Sheet:
    """For a format that names its columns itself. Rows are numbered from 1."""
    if not options.header:
        frame = frame.set_axis(range(1, frame.shape[1] + 1), axis=1)
    return Sheet(name, frame.set_axis(range(1, len(frame) + 1)), has_header=options.header)


def named_tables(file: str, names: Sequence[str], options: FileOptions) -> list[str]:
    """Of a file's sheets or data sets, those that ``--sheet`` leaves."""
    if options.sheet is None:
        return list(names)
    matching = [name for name in names if folded(name) == folded(options.sheet)]
    if not matching:
        raise InputError(
            f"{file}: there is no sheet '{options.sheet}'. {nearest(options.sheet, names)}"
        )
    return matching


def one_table(file: str, tables: dict[str, Sheet], options: FileOptions) -> Sheet:
    """Of a file's tables, the only one that has the columns that were named."""
    # A name that none has may be a visit's, and says nothing of which table is meant.
    columns = {folded(column) for sheet in tables.values() for column in sheet.columns}
    named = set(map(folded, options.named_columns)) & columns
    fitting = [
        name
        for name, sheet in tables.items()
        if len(sheet.columns) > 1 and named <= set(map(folded, sheet.columns))
    ]
    if not tables:
        raise InputError(f"{file}: it holds no table.")
    if len(fitting) > 1:
        raise InputError(
            f"{file}: several sheets hold a table. Name one with --sheet. {nearest('', fitting)}"
        )
    return tables[fitting[0] if fitting else max(tables, key=lambda name: tables[name].cells.size)]
