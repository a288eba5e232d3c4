"""CDISC's Dataset-JSON 1.1: one object with its rows, or an object and then a row on each line."""

import json
import re
import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mcengine.base import decoding, limits
from mcengine.base.errors import InputError
from mcengine.reading.sheet import (
    MISSING,
    FileOptions,
    Sheet,
    Unreadable,
    as_text,
    folded,
    from_columns,
    some,
)

_NOT_MARKS = bytes(set(range(256)) - set(b'"[]{},'))
_SPACE = re.compile(r"\s*")
_NUMERIC = ("integer", "decimal", "float", "double")
_DECIMAL = re.compile(r"[-+]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_TRUTH = Unreadable("true or false stands in a column of numbers. Correct it.")


def _check_size(text: str, name: str) -> None:
    """Count cells and levels before parsing, which takes memory and the stack for each."""
    plain = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(plain.translate(None, _NOT_MARKS), np.uint8)
    marks = marks[~np.logical_xor.accumulate(marks == ord('"'))]  # those outside texts
    opening = (marks == ord("[")) | (marks == ord("{"))
    closing = (marks == ord("]")) | (marks == ord("}"))
    steps = opening.view(np.int8) - closing.view(np.int8)
    cells = max(np.count_nonzero(marks == ord(",")), np.count_nonzero(opening))
    limits.check(name, int(cells), limits.DATA_VALUES, "cells")
    depth = steps[steps != 0].cumsum(dtype=np.int32).max(initial=0)
    limits.check(name, depth, limits.DATA_DEPTH, "levels of brackets")


def _documents(text: str, name: str) -> Iterator[Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{name}: the key '{key}' is there twice. Keep one.")
        return members

    decoder = json.JSONDecoder(object_pairs_hook=without_repeats, strict=False)
    at = 0
    while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{name}, line {error.lineno}, character {error.colno}: this cannot be read as "
                f"JSON ({error.msg.removesuffix(' at')}). Correct it, or export the file again."
            ) from None
        yield document


def _columns(about: Any, name: str) -> list[dict[str, Any]]:
    if isinstance(about, dict) and about.keys() & {"clinicalData", "referenceData"}:
        raise InputError(f"{name}: this is Dataset-JSON 1.0. Convert it to 1.1, or save it as CSV.")
    columns = about.get("columns") if isinstance(about, dict) else None
    if not (
        isinstance(columns, list)
        and columns
        and all(
            isinstance(column, dict) and isinstance(column.get("name"), str) for column in columns
        )
    ):
        raise InputError(
            f"{name}: this is JSON, but not CDISC's Dataset-JSON, which has a list of 'columns', "
            "each with a 'name'. Save the table as CSV."
        )
    return columns


def _rows(about: dict[str, Any], lines: list[Any], names: list[str], name: str) -> list[Any]:
    rows = about.get("rows") or lines
    if not isinstance(rows, list) or (lines and rows is not lines):
        raise InputError(f"{name}: its rows must be one list under 'rows', or one on each line.")
    limits.check(name, len(rows) * len(names), limits.DATA_VALUES, "cells")
    for at, row in enumerate(rows):
        if isinstance(row, dict) and row.keys() <= set(names):
            rows[at] = list(map(row.get, names))
        elif not isinstance(row, list) or len(row) != len(names):
            raise InputError(
                f"{name}, row {at + 1}: it must list {len(names)} values, for {some(names)}. "
                "Write null for a missing one."
            )
    stated = as_text(about.get("records"))[:20]
    if stated not in ("", str(len(rows))):
        raise InputError(
            f"{name}: it has {len(rows):,} rows, but 'records' says {stated}. If it is cut "
            "short, copy it again; otherwise correct that number."
        )
    if not rows:
        raise InputError(f"{name}: it describes its columns, but has no rows. Export it with them.")
    return rows


def _numbers(cells: np.ndarray, kind: object) -> np.ndarray:
    """A decimal comes as text, with commas only for thousands. Any other text is left to doubt."""
    kinds = set(map(type, cells))
    if int in kinds and any(type(cell) is int and abs(cell) > sys.float_info.max for cell in cells):
        cells = np.fromiter(
            (float(str(cell)) if type(cell) is int else cell for cell in cells), object
        )
    if bool in kinds:
        cells = np.fromiter((_TRUTH if isinstance(cell, bool) else cell for cell in cells), object)
    if kind != "decimal" or str not in kinds:
        return cells
    texts = {cell for cell in cells if isinstance(cell, str) and folded(cell) not in MISSING}
    if not all(map(_DECIMAL.fullmatch, texts)):
        return cells
    numbers = {text: float(text.replace(",", "")) for text in texts}
    return np.fromiter(
        (numbers.get(cell, cell) if isinstance(cell, str) else cell for cell in cells), object
    )


def read(content: bytes, name: str, options: FileOptions) -> Sheet:
    text, guessed = decoding.decode(content, name, options.encoding)
    _check_size(text, name)
    documents = _documents(text, name)
    about = next(documents)
    columns = _columns(about, name)
    names = [column["name"] for column in columns]
    rows = _rows(about, list(documents), names, name)
    table = {}
    for at, column in enumerate(columns):
        cells = np.fromiter((row[at] for row in rows), object)
        kind = column.get("dataType")
        table[at] = pd.Series(_numbers(cells, kind) if kind in _NUMERIC else cells, dtype=object)
    sheet = from_columns(name, pd.DataFrame(table).set_axis(names, axis=1), options)
    if guessed:
        sheet.note_guessed_encoding()
    return sheet
