"""The filled cells of Excel and OpenDocument workbooks. An empty cell is never held in memory."""

import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from mcengine.base import limits, quiet
from mcengine.reading.sheet import FileOptions, Unreadable, named_tables

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("office", "table", "text")
)


@dataclass
class Grid:
    """Rows and columns are numbered from 1."""

    rows: dict[int, dict[int, Any]] = field(default_factory=dict)
    errors: int = 0  # cells such as #N/A

    def put(self, row: int, column: int, value: Any) -> None:
        if value is not None and not (isinstance(value, str) and not value.strip()):
            self.rows.setdefault(row, {})[column] = value


def cell_name(row: int, column: int) -> str:
    letters = ""
    while column:
        column, place = divmod(column - 1, 26)
        letters = chr(ord("A") + place) + letters
    return f"{letters}{row}"


def _uncomputed(row: int, column: int) -> Unreadable:
    return Unreadable(
        f"cell {cell_name(row, column)} holds a formula with no stored result. Open the file in "
        "Excel or LibreOffice, recalculate and save it; or write the values themselves."
    )


def _stored_cells(book: Any, title: str, name: str) -> Iterator[Any]:
    from openpyxl.cell.read_only import EMPTY_CELL

    sheet, passed = book[title], 0
    sheet.reset_dimensions()  # the stated extent may be the whole sheet, or too small
    for row in filter(None, sheet.iter_rows()):
        passed += len(row)
        limits.check(name, passed, limits.DATA_VALUES, "cells")
        yield from (cell for cell in row if cell is not EMPTY_CELL)


def excel(content: bytes, name: str, options: FileOptions) -> dict[str, Grid]:
    import openpyxl

    def opened(results: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)

    # Programs that cannot calculate store nothing for a formula, or 0 and a request to recalculate.
    settings = zipfile.ZipFile(io.BytesIO(content)).read("xl/workbook.xml")
    placeholders = (None, 0) if re.search(b'fullCalcOnLoad="(1|true)"', settings) else (None,)
    grids = {}
    with quiet.ignoring(module="openpyxl"):
        book = opened(results=True)
        for title in named_tables(name, [sheet.title for sheet in book.worksheets], options):
            grids[title], suspects = (grid := Grid()), set()
            for cell in _stored_cells(book, title, name):
                grid.errors += cell.data_type == "e"
                grid.put(cell.row, cell.column, None if cell.data_type == "e" else cell.value)
                if cell.value in placeholders and cell.data_type != "str":
                    suspects.add((cell.row, cell.column))
            for cell in _stored_cells(opened(results=False), title, name) if suspects else ():
                if cell.data_type == "f" and (cell.row, cell.column) in suspects:
                    grid.put(cell.row, cell.column, _uncomputed(cell.row, cell.column))
    return grids


def old_excel(content: bytes, name: str, options: FileOptions) -> dict[str, Grid]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        encoding_override=options.encoding,
        on_demand=True,
        ragged_rows=True,
    )
    grids = {}
    for title in named_tables(name, book.sheet_names(), options):
        grid = grids[title] = Grid()
        for row, cells in enumerate(book.sheet_by_name(title).get_rows(), 1):
            for column, cell in enumerate(cells, 1):
                # This format cannot tell a formula's empty result from one that was never stored.
                if cell.ctype == xlrd.XL_CELL_ERROR or (cell.ctype, cell.value) == (
                    xlrd.XL_CELL_TEXT,
                    "",
                ):
                    grid.errors += 1
                elif cell.ctype == xlrd.XL_CELL_DATE:
                    grid.put(row, column, xlrd.xldate_as_datetime(cell.value, book.datemode))
                else:
                    grid.put(row, column, cell.value)
    return grids


def _paragraph(element: ElementTree.Element) -> str:
    """Spaces, tabs and line breaks are elements of their own."""
    parts = [
        (_paragraph(child) if len(child) or child.text else " ") + (child.tail or "")
        for child in element
    ]
    return (element.text or "") + "".join(parts)


def _open_document_value(cell: ElementTree.Element, grid: Grid, row: int, column: int) -> Any:
    kind, paragraphs = cell.get(f"{_OFFICE}value-type"), cell.findall(f"{_TEXT}p")
    text = " ".join(map(_paragraph, paragraphs))
    if cell.get(f"{_TABLE}formula"):
        if re.match("#[A-Z]|Err:", text):
            grid.errors += 1
            return None
        if not paragraphs and not any(re.search("[}-]value$", key) for key in cell.attrib):
            return _uncomputed(row, column)
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"])
    if kind == "date":
        return cell.attrib[f"{_OFFICE}date-value"].removesuffix("T00:00:00")
    return cell.get(f"{_OFFICE}string-value", text)


def open_document(content: bytes, name: str, options: FileOptions) -> dict[str, Grid]:
    """Alike cells and rows are stored once, with a count. Libraries expand even the empty ones."""
    grids, grid, row, filled = {}, Grid(), 1, 0
    source = io.BytesIO(zipfile.ZipFile(io.BytesIO(content)).read("content.xml"))
    for _, element in ElementTree.iterparse(source):
        if element.tag == f"{_TABLE}table":
            grids[element.get(f"{_TABLE}name", "")], grid, row = grid, Grid(), 1
        if element.tag != f"{_TABLE}table-row":
            continue
        height, column = int(element.get(f"{_TABLE}number-rows-repeated", 1)), 1
        for cell in element:
            width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            if (value := _open_document_value(cell, grid, row, column)) not in ("", None):
                limits.check(name, filled := filled + height * width, limits.DATA_VALUES, "cells")
                for down, across in itertools.product(range(height), range(width)):
                    grid.put(row + down, column + across, value)
            column += width
        row += height
        element.clear()
    return {title: grids[title] for title in named_tables(name, list(grids), options)}
