"""Excel's .xlsx and .xlsm workbooks."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING

from mcengine.base import limits, quiet
from mcengine.reading.formats.workbooks.grid import Grid, uncomputed
from mcengine.reading.sheet import FileOptions, named_tables

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell

_STRICT_TO_USUAL = {
    b"purl.oclc.org/ooxml/%s/%s" % parts: b"schemas.openxmlformats.org/%s/2006/%s" % parts
    for parts in ((b"spreadsheetml", b"main"), (b"officeDocument", b"relationships"))
}


def _in_the_usual_dialect(content: bytes) -> bytes:
    """Strict Open XML differs in its namespaces, and openpyxl finds no sheet in it."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    usual = io.BytesIO()
    if not any(strict in archive.read("xl/workbook.xml") for strict in _STRICT_TO_USUAL):
        return content
    with zipfile.ZipFile(usual, "w") as rewritten:
        for part in archive.namelist():
            text = archive.read(part)
            for strict, namespace in _STRICT_TO_USUAL.items():
                text = text.replace(strict, namespace)
            rewritten.writestr(part, text)
    return usual.getvalue()


def _stored_cells(book: Workbook, title: str, name: str) -> Iterator[ReadOnlyCell]:
    from openpyxl.cell.read_only import EMPTY_CELL

    sheet = book[title]
    passed = 0
    sheet.reset_dimensions()  # the stated extent may be the whole sheet, or too small
    for row in filter(None, sheet.iter_rows()):
        passed += len(row)
        limits.check(name, passed, limits.DATA_VALUES, "cells")
        yield from (cell for cell in row if cell is not EMPTY_CELL)


def grids(content: bytes, name: str, options: FileOptions) -> dict[str, Grid]:
    import openpyxl

    content = _in_the_usual_dialect(content)

    def opened(results: bool) -> Workbook:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)

    # Programs that cannot calculate store nothing for a formula, or 0 and a request to recalculate.
    settings = zipfile.ZipFile(io.BytesIO(content)).read("xl/workbook.xml")
    placeholders = (None, 0) if re.search(b'fullCalcOnLoad="(1|true)"', settings) else (None,)
    by_title = {}
    with quiet.ignoring(module="openpyxl"):
        book = opened(results=True)
        for title in named_tables(name, [sheet.title for sheet in book.worksheets], options):
            grid = by_title[title] = Grid()
            suspects = set()
            for cell in _stored_cells(book, title, name):
                grid.errors += cell.data_type == "e"
                grid.put(cell.row, cell.column, None if cell.data_type == "e" else cell.value)
                if cell.value in placeholders and cell.data_type != "str":
                    suspects.add((cell.row, cell.column))
            for cell in _stored_cells(opened(results=False), title, name) if suspects else ():
                if cell.data_type == "f" and (cell.row, cell.column) in suspects:
                    grid.put(cell.row, cell.column, uncomputed(cell.row, cell.column))
    return by_title
