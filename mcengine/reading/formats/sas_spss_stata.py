"""SAS, SPSS and Stata files. Cells keep their codes, and the labels are kept beside them."""

import codecs
import contextlib
import datetime
import io
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mcengine.base import decoding, limits, quiet
from mcengine.reading import cleaning
from mcengine.reading.formats import transport
from mcengine.reading.sheet import (
    Cell,
    FileOptions,
    Sheet,
    Unreadable,
    clock,
    from_columns,
    named_tables,
    one_table,
    some,
)

READERS = {
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
}
_BYTES = "iso-8859-1"  # hands any text over byte for byte, so that none can stop the reader
_NOT_MANTISSA = 11  # bits of a number, at most
Reader = Callable[..., tuple[pd.DataFrame, Any]]


def _columns(
    read: Reader, names: list[str], **settings: object
) -> dict[str, pd.Series | Unreadable]:
    """By halving, find the columns that cannot be converted, such as dates out of range."""
    from pyreadstat import PyreadstatError

    try:
        return dict(read(usecols=names, **settings)[0].items())
    except (ValueError, OverflowError, PyreadstatError) as error:
        if len(names) == 1:
            return {names[0]: Unreadable(f"this column cannot be read ({error}). Correct it.")}
    half = len(names) // 2
    return _columns(read, names[:half], **settings) | _columns(read, names[half:], **settings)


def _holds_times(column: pd.Series) -> bool:
    return column.dtype == object and any(isinstance(x, datetime.time) for x in column.dropna()[:1])


def _in_full(values: pd.Series, width: int) -> pd.Series:
    """SAS may store a number in under 8 bytes, which cuts -99.9 to -99.89996."""
    bits = 8 * width - _NOT_MANTISSA
    decimals = cleaning.to_digits(values.to_numpy(), int(bits * np.log10(2)))
    lost = abs(decimals) - abs(values)
    return values.mask(
        (values % 1 != 0) & (lost > 0) & (lost < abs(values) * 2.0 ** (1 - bits)), decimals
    )


def _frame(kind: str, read: Reader, about: Any, **settings: object) -> pd.DataFrame:
    """The columns, with what the reader's conversions have spoilt put right."""
    columns = _columns(read, about.column_names, **settings)
    types = about.readstat_variable_types
    # It wraps a time round at 24 hours, and fails on text that has a date's format.
    spoilt = [
        name
        for name, column in columns.items()
        if (types[name] == "string" if isinstance(column, Unreadable) else _holds_times(column))
    ]
    if spoilt:
        per_second = 1000 if kind == "Stata" else 1
        unconverted = _columns(read, spoilt, disable_datetime_conversion=True, **settings)
        for name, raw in unconverted.items():
            if types[name] != "string" and isinstance(raw, pd.Series):
                raw = (raw / per_second).map(clock, na_action="ignore")
            columns[name] = raw
    for name, column in columns.items():
        width = about.variable_storage_width[name]
        if isinstance(column, Unreadable):
            continue
        if kind == "Stata" and types[name] == "string" and width == 0:
            # Long texts come as UTF-8, whatever encoding was asked for.
            columns[name] = column.map(
                lambda text: text.encode().decode(_BYTES), na_action="ignore"
            )
        elif kind.startswith("SAS") and column.dtype == float and width < 8:
            columns[name] = _in_full(column, width)
    return pd.DataFrame(columns)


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
    texts = {*frame.columns, *(text for by_code in labels.values() for text in by_code.values())}
    texts |= {text for column in textual for text in frame[column].unique()}
    ordered = sorted(text for text in texts if isinstance(text, str))
    beyond_ascii = [text for text in ordered if not text.isascii()]
    guessed = False
    if encoding is None:
        encoding = decoding.encoding_of("\n".join(ordered).encode(_BYTES, "ignore"), name)
        guessed = encoding == decoding.WESTERN
    recoded: dict[Cell, str] = {text: _recoded(text, encoding) for text in beyond_ascii}

    def right(cell: Cell) -> Cell:
        return recoded.get(cell, cell)

    for column in textual if recoded else ():
        frame[column] = frame[column].map(right)
    # The reader renames a name's second column, so the first would pass for the only one.
    titles = [right(str(column).removesuffix("_duplicated1")) for column in frame.columns]
    sheet = from_columns(name, frame.set_axis(titles, axis=1), options)
    for column, known_as in zip(frame.columns, sheet.columns, strict=True):
        if column in labels:
            sheet.value_labels[known_as] = {
                right(code): recoded.get(label, label) for code, label in labels[column].items()
            }
    if guessed:
        sheet.note_guessed_encoding()
    return sheet


def _data_set(kind: str, content: bytes, name: str, options: FileOptions) -> Sheet:
    import pyreadstat

    def read(**settings: object) -> tuple[pd.DataFrame, Any]:
        with quiet.ignoring("column .* is duplicated"):
            return getattr(pyreadstat, READERS[kind])(io.BytesIO(content), **settings)

    if kind == "SPSS portable":  # it has an alphabet of its own
        about = read(disable_datetime_conversion=True)[1]
        return _decoded(
            name, _frame(kind, read, about), about.variable_value_labels, "utf-8", options
        )
    _, about = read(metadataonly=True, encoding=_BYTES)
    # Rows may be compressed, and their number is not always stated.
    width = max(sum(about.variable_storage_width.values()), about.number_columns, 1)
    limits.check(name, (about.number_rows or 0) * width, limits.DATA_BYTES, "unpacked bytes")
    most = limits.DATA_BYTES // width + 1
    frame = _frame(kind, read, about, encoding=_BYTES, row_limit=most)
    limits.check(name, len(frame) * width, limits.DATA_BYTES, "unpacked bytes")
    encoding = decoding.checked(options.encoding) if options.encoding else _declared_encoding(read)
    sheet = _decoded(name, frame, about.variable_value_labels, encoding, options)
    # An old Stata file has them at its end, with nothing to show that it was cut there.
    lacking = [x for x in about.variable_to_label if x not in about.variable_value_labels]
    if kind == "Stata" and lacking:
        sheet.notes.append(
            f"The file lacks the value labels of {some(lacking)}, so codes are shown."
        )
    return sheet


def read(kind: str, content: bytes, name: str, options: FileOptions) -> Sheet:
    members = transport.members(content, name) if kind == "SAS transport" else {}
    if len(members) < 2:
        return _data_set(kind, content, name, options)
    tables = {
        title: _data_set(kind, members[title], f"{name} [{title}]", options)
        for title in named_tables(name, list(members), options)
    }
    return one_table(name, tables, options)
