"""Excel 97's .xls workbooks."""

import io

from mcengine.reading.formats.workbooks.grid import Grid
from mcengine.reading.sheet import Cell, FileOptions, Unreadable, named_tables


def _date(days: float, epoch: int) -> Cell:
    import xlrd

    try:
        return xlrd.xldate_as_datetime(days, epoch)
    except (OverflowError, ValueError):
        return Unreadable(f"{days:g} has a date's format, but is no date. Format it as a number.")


def grids(content: bytes, name: str, options: FileOptions) -> dict[str, Grid]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        encoding_override=options.encoding,
        on_demand=True,
        ragged_rows=True,
    )
    by_title = {}
    for title in named_tables(name, book.sheet_names(), options):
        grid = by_title[title] = Grid()
        for row, cells in enumerate(book.sheet_by_name(title).get_rows(), 1):
            for column, cell in enumerate(cells, 1):
                # This format cannot tell a formula's empty result from one that was never stored.
                is_empty_result = cell.ctype == xlrd.XL_CELL_TEXT and not cell.value
                if cell.ctype == xlrd.XL_CELL_ERROR or is_empty_result:
                    grid.errors += 1
                elif cell.ctype == xlrd.XL_CELL_DATE:
                    grid.put(row, column, _date(cell.value, book.datemode))
                else:
                    grid.put(row, column, cell.value)
    return by_title
