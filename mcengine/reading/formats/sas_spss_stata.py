"""SAS, SPSS and Stata files. Cells keep their codes, and the labels are kept beside them."""

import codecs
import contextlib
import io
import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from mcengine.base import code_pages, limits
from mcengine.base.errors import InputError
from mcengine.reading.sheet import (
    Cell,
    FileOptions,
    Sheet,
    Unreadable,
    from_columns,
    named_tables,
    one_table,
)

READERS = {
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
}
_BYTES = "iso-8859-1"  # hands any text over byte for byte, so that none can stop the reader
_RECORD = 80  # bytes, in a transport file
Reader = Callable[..., tuple[pd.DataFrame, Any]]


def _columns(
    read: Reader, names: list[str], **settings: object
) -> dict[str, pd.Series | Unreadable]:
    """By halving, find the columns that cannot be converted, such as dates out of range."""
    try:
        return dict(read(usecols=names, **settings)[0].items())
    except (ValueError, OverflowError) as error:
        if len(names) == 1:
            return {names[0]: Unreadable(f"this column cannot be read ({error}). Correct it.")}
    half = len(names) // 2
    return _columns(read, names[:half], **settings) | _columns(read, names[half:], **settings)


def _declared_encoding(read: Reader) -> str | None:
    with contextlib.suppress(Exception):  # a damaged file fails again, and is reported then
        return codecs.lookup(read(metadataonly=True)[1].file_encoding).name
    return None


def _recoded(text: str, encoding: str) -> str:
    """A fixed width may have cut the last character in two; it is dropped."""
    with contextlib.suppress(UnicodeError):
        return codecs.getincrementaldecoder(encoding)().decode(text.encode(_BYTES))
    return text


def _decoded(
    name: str,
    frame: pd.DataFrame,
    labels: dict[str, dict[Cell, str]],
    encoding: str | None,
    options: FileOptions,
) -> Sheet:
    textual = [column for column in frame if not pd.api.types.is_numeric_dtype(frame[column])]
    texts = {*frame.columns, *(text for own in labels.values() for text in own.values())}
    texts |= {text for column in textual for text in frame[column].unique()}
    beyond_ascii = sorted(text for text in texts if isinstance(text, str) and not text.isascii())
    content = "\n".join(beyond_ascii).encode(_BYTES, "ignore")
    guessed = encoding is None and not code_pages.is_utf8(content)
    encoding = encoding or (code_pages.FALLBACK if guessed else "utf-8")
    recoded: dict[Cell, str] = {text: _recoded(text, encoding) for text in beyond_ascii}

    def right(cell: Cell) -> Cell:
        return recoded.get(cell, cell)

    for column in textual if recoded else ():
        frame[column] = frame[column].map(right)
    sheet = from_columns(name, frame.rename(columns=right), options)
    for column, known_as in zip(frame.columns, sheet.columns, strict=True):
        if column in labels:
            sheet.value_labels[known_as] = {
                right(code): recoded.get(label, label) for code, label in labels[column].items()
            }
    if guessed:
        sheet.note_guessed_encoding(code_pages.doubt_about(content))
    return sheet


def _data_set(kind: str, content: bytes, name: str, options: FileOptions) -> Sheet:
    import pyreadstat

    def read(**settings: object) -> tuple[pd.DataFrame, Any]:
        return getattr(pyreadstat, READERS[kind])(io.BytesIO(content), **settings)

    if kind == "SPSS portable":  # it has an alphabet of its own
        frame, about = read()
        return _decoded(name, frame, about.variable_value_labels, "utf-8", options)
    _, about = read(metadataonly=True, encoding=_BYTES)
    # Rows may be compressed, and their number is not always stated.
    width = max(sum(about.variable_storage_width.values()), about.number_columns, 1)
    limits.check(name, (about.number_rows or 0) * width, limits.DATA_BYTES, "unpacked bytes")
    most = limits.DATA_BYTES // width + 1
    columns = _columns(read, about.column_names, encoding=_BYTES, row_limit=most)
    frame = pd.DataFrame(columns)
    limits.check(name, len(frame) * width, limits.DATA_BYTES, "unpacked bytes")
    encoding = (
        code_pages.checked(options.encoding) if options.encoding else _declared_encoding(read)
    )
    return _decoded(name, frame, about.variable_value_labels, encoding, options)


def _transport_members(content: bytes, name: str) -> dict[str, bytes]:
    """Each data set as its own file: the reader would take the second for rows of the first."""
    if len(content) % _RECORD:
        raise InputError(
            f"{name}: this cannot be read as SAS transport data: it is cut short, or was copied "
            "as text. Copy it again."
        )
    headers = re.finditer(rb"HEADER RECORD\*{7}MEMB", content)
    starts = [found.start() for found in headers if found.start() % _RECORD == 0]
    members = {}
    for start, end in zip(starts, [*starts[1:], len(content)], strict=True):
        length = 32 if content[start:].startswith(b"V8", 24) else 8
        title = content[start + 2 * _RECORD + 8 :][:length].decode(_BYTES).strip()
        members[title] = content[: starts[0]] + content[start:end]
    return members


def read(kind: str, content: bytes, name: str, options: FileOptions) -> Sheet:
    members = _transport_members(content, name) if kind == "SAS transport" else {}
    if len(members) < 2:
        return _data_set(kind, content, name, options)
    tables = {
        title: _data_set(kind, members[title], f"{name} [{title}]", options)
        for title in named_tables(name, list(members), options)
    }
    return one_table(name, tables, options)
