"""The filled cells of a workbook's sheet. An empty cell is never held in memory."""

from dataclasses import dataclass, field

from mcengine.reading.sheet import Cell, Unreadable


@dataclass
class Grid:
    """Rows and columns are numbered from 1."""

    rows: dict[int, dict[int, Cell]] = field(default_factory=dict)
    errors: int = 0  # cells such as #N/A

    def put(self, row: int, column: int, value: Cell) -> None:
        if value is not None and not (isinstance(value, str) and not value.strip()):
            self.rows.setdefault(row, {})[column] = value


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
