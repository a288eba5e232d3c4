"""OpenDocument's .ods workbooks."""

import io
import itertools
import re
import zipfile
from xml.etree import ElementTree

from mcengine.base import limits
from mcengine.reading.formats.workbooks.grid import Grid, uncomputed
from mcengine.reading.sheet import Cell, FileOptions, clock, named_tables

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("office", "table", "text")
)
_TIME = re.compile(r"(-?)P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?")


def _paragraph(element: ElementTree.Element) -> str:
    """Spaces, tabs and line breaks are elements of their own."""
    parts = [
        (_paragraph(child) if len(child) or child.text else " ") + (child.tail or "")
        for child in element
    ]
    return (element.text or "") + "".join(parts)


def _value(cell: ElementTree.Element, grid: Grid, row: int, column: int) -> Cell:
    kind = cell.get(f"{_OFFICE}value-type")
    paragraphs = cell.findall(f"{_TEXT}p")
    text = " ".join(map(_paragraph, paragraphs))
    if cell.get(f"{_TABLE}formula"):
        if re.match("#[A-Z]|Err:", text):
            grid.errors += 1
            return None
        if not paragraphs and not any(re.search("[}-]value$", key) for key in cell.attrib):
            return uncomputed(row, column)
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"])
    if kind == "date":
        return cell.attrib[f"{_OFFICE}date-value"].removesuffix("T00:00:00")
    if time := _TIME.fullmatch(cell.get(f"{_OFFICE}time-value", "")):  # its text may wrap at 24:00
        days, hours, minutes, seconds = (float(part or 0) for part in time.groups()[1:])
        return clock((-1 if time[1] else 1) * (((24 * days + hours) * 60 + minutes) * 60 + seconds))
    return cell.get(f"{_OFFICE}string-value", text)


def grids(content: bytes, name: str, options: FileOptions) -> dict[str, Grid]:
    """Alike cells and rows are stored once, with a count. Libraries expand even the empty ones."""
    by_title = {}
    grid = Grid()
    row = 1
    filled = 0
    source = io.BytesIO(zipfile.ZipFile(io.BytesIO(content)).read("content.xml"))
    for _, element in ElementTree.iterparse(source):
        if element.tag == f"{_TABLE}table":
            by_title[element.get(f"{_TABLE}name", "")] = grid
            grid = Grid()
            row = 1
        if element.tag != f"{_TABLE}table-row":
            continue
        height = int(element.get(f"{_TABLE}number-rows-repeated", 1))
        column = 1
        for cell in element:
            width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            value = _value(cell, grid, row, column)
            if value not in ("", None):
                filled += height * width
                limits.check(name, filled, limits.DATA_VALUES, "cells")
                for down, across in itertools.product(range(height), range(width)):
                    grid.put(row + down, column + across, value)
            column += width
        row += height
        element.clear()
    return {title: by_title[title] for title in named_tables(name, list(by_title), options)}
