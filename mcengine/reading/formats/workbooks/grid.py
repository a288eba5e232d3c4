"""The filled cells of a workbook's sheet. An empty cell is never held in memory."""

import datetime
from dataclasses import dataclass, field

from mcengine.reading.sheet import Cell, Unreadable, clock

_DAY_ZERO = datetime.datetime(1899, 12, 31)
_LONGEST_TIME = datetime.timedelta(60)  # any longer, and the cell is a date


def _with_times_as_text(value: Cell) -> Cell:
    """Excel's readers give 1 hour as a time, but 24 hours as a date or a duration."""
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(_DAY_ZERO, value, None)
    if isinstance(value, datetime.datetime) and value - _DAY_ZERO < _LONGEST_TIME:
        value = value - _DAY_ZERO
    return clock(value.total_seconds()) if isinstance(value, datetime.timedelta) else value


@dataclass
class Grid:
    """Rows and columns are numbered from 1."""

    rows: dict[int, dict[int, Cell]] = field(default_factory=dict)
    errors: int = 0  # cells such as #N/A

    def put(self, row: int, column: int, value: Cell) -> None:
        if value is not None and not (isinstance(value, str) and not value.strip()):
            self.rows.setdefault(row, {})[column] = _with_times_as_text(value)


def cell_name(row: int, column: int) -> str:
    letters = ""
    while column:
        column, place = divmod(column - 1, 26)
        letters = chr(ord("A") + place) + letters
    return f"{letters}{row}"


def uncomputed(row: int, column: int) -> Unreadable:
    return Unreadable(
        f"cell {cell_name(row, column)} holds a formula with no stored result. Open the file in "
        "Excel or LibreOffice, recalculate and save it; or write the values themselves."
    )
