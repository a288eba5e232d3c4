"""Text tables: separated by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from mcengine.base import decoding, limits
from mcengine.base.errors import InputError
from mcengine.reading.formats.header import HEAD, first_row, table
from mcengine.reading.numeric import is_number
from mcengine.reading.sheet import FileOptions, Sheet

_SEPARATORS = ("\t", ";", "|", ",", " ")  # on a tie, the earlier wins
_DECLARED = re.compile(r'"?sep=(.)"?[^\w\n]*\n', re.IGNORECASE)  # Excel's first line


def _rows(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with the number of its first line."""
    lines: Iterable[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if "".join(row).strip():
                yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {number}: {error}. Is a quote left open?") from None


def _separator(text: str, name: str) -> str:
    """The one that splits the most lines into the same number of fields, and leaves them clean."""
    head = text[:100_000]

    def agreement(separator: str) -> float:
        rows = [row for _, row in itertools.islice(_rows(head, separator, name), HEAD)]
        # A field that ends in another separator shows a split in the wrong place.
        others = tuple(set(_SEPARATORS) - {separator, " "})
        clean = [row for row in rows if not any(cell.endswith(others) for cell in row[:-1])]
        alike = Counter(len(row) for row in clean if len(row) > 1)
        # These two are rare in text, so it counts for more when they set a number apart.
        telling = [
            row for row in clean if len(row) > 1 and any(map(is_number, map(str.strip, row)))
        ]
        return max(alike.values(), default=0) + (separator in "\t;") * len(telling) / 2

    return max(_SEPARATORS, key=agreement)


def split(text: str, name: str) -> tuple[list[tuple[int, list[str]]], str]:
    """The numbered rows, and their separator."""
    if declared := _DECLARED.match(text):
        text = "\n" + text[declared.end() :]
    separator = declared[1] if declared else _separator(text, name)
    head = itertools.islice(_rows(text[:100_000], separator, name), HEAD)
    width = max((len(row) for _, row in head), default=0)
    limits.check(name, width * text.count("\n"), limits.DATA_VALUES, "cells")
    return list(_rows(text, separator, name)), separator


def _has_row_names(header: list[str], body: list[list[str]]) -> bool:
    """R writes no name above them."""
    one_more = all(len(row) == len(header) + 1 for row in body)
    return (
        one_more
        and any(row[-1].strip() for row in body)
        and len({row[0] for row in body}) == len(body)
    )


def read(content: bytes, name: str, options: FileOptions) -> Sheet:
    text, guessed = decoding.decode(content, name, options.encoding)
    numbered, separator = split(text, name)
    if len(numbered) < 2:
        raise InputError(f"{name}: there is no data. A table needs a header and rows below it.")
    numbers = [number for number, _ in numbered]
    rows = [row for _, row in numbered]
    position = first_row(rows, options)
    header = rows[position]
    if not options.header:  # the lines' usual length stands in for it
        lengths = Counter(map(len, rows[position:]))
        header = ["?"] * max(
            length for length in lengths if 4 * lengths[length] >= max(lengths.values())
        )
    elif _has_row_names(header, rows[position + 1 :]):
        header.insert(0, "")
    short = []
    for number, row in numbered[position + options.header :]:
        if len(row) == len(header) or row[0].startswith("#"):
            continue
        if separator == " " or "".join(row[len(header) :]).strip():
            raise InputError(
                f"{name}, line {number}: there are {len(row)} fields, but "
                f"{'the header has' if options.header else 'most lines have'} {len(header)}. "
                "Write NA for a missing value, and quote text that holds a separator."
            )
        if len(row) < len(header) and "".join(header[len(row) :]).strip():
            short.append(number)
    rows = [row[:1] if len(row) != len(header) and row[0].startswith("#") else row for row in rows]
    if any("\n" in row[-1] for row in rows[-1:]) and text.count('"') % 2:
        raise InputError(f"{name}, line {numbers[-1]}: a quote is left open. Close it.")
    sheet = table(name, rows, numbers, position, "line", options)
    sheet.semicolons = separator == ";"
    if guessed:
        sheet.note_guessed_encoding()
    if short:
        sheet.notes.append(
            f"{len(short)} line(s) end early, first line {short[0]}; the rest counts as missing."
        )
    return sheet
