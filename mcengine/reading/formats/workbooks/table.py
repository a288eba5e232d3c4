"""The table in a workbook."""

from collections import Counter
from collections.abc import Callable

from mcengine.base import limits
from mcengine.base.errors import InputError
from mcengine.reading.formats import header
from mcengine.reading.formats.workbooks.grid import Grid, cell_name
from mcengine.reading.sheet import FileOptions, Sheet, one_table, some


def _without_strays(grid: Grid) -> tuple[dict[int, dict[int, object]], list[str]]:
    """A cell that is alone in its row and in its column belongs to no table."""
    in_column = Counter(column for cells in grid.rows.values() for column in cells)
    rows = {}
    strays = []
    for row, cells in sorted(grid.rows.items()):
        column, *others = cells
        if not others and in_column[column] == 1:
            strays.append(cell_name(row, column))
        else:
            rows[row] = cells
    return rows, strays


def _table(name: str, grid: Grid, options: FileOptions) -> Sheet | None:
    filled, strays = _without_strays(grid)
    if len(filled) < 2:
        return None
    columns = sorted({column for cells in filled.values() for column in cells})
    if not options.header:  # columns are counted, so an empty one keeps its number
        columns = list(range(columns[0], columns[-1] + 1))
    limits.check(name, len(filled) * len(columns), limits.DATA_VALUES, "cells")
    rows = [[cells.get(column, "") for column in columns] for cells in filled.values()]
    sheet = header.table(name, rows, list(filled), header.first_row(rows, options), "row", options)
    if strays:
        sheet.notes.append(f"Cells apart from the table are not used: {some(strays)}.")
    if grid.errors:
        sheet.notes.append(
            f"{grid.errors} cell(s) hold errors such as #N/A, or formulas that give nothing, and "
            "count as missing."
        )
    return sheet


def read(
    grids: Callable[[bytes, str, FileOptions], dict[str, Grid]],
    content: bytes,
    name: str,
    options: FileOptions,
) -> Sheet:
    tables = {}
    refusals = {}
    for title, grid in grids(content, name, options).items():
        try:
            if sheet := _table(f"{name} [{title}]", grid, options):
                tables[title] = sheet
        except InputError as refusal:
            refusals[title] = refusal
    if refusals and not any(len(sheet.columns) > 1 for sheet in tables.values()):
        raise next(iter(refusals.values()))
    chosen = one_table(name, tables, options)
    if refusals:
        chosen.notes.append(f"Sheets that could not be read are not used: {some(list(refusals))}.")
    return chosen
