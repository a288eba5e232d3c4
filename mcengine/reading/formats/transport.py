"""The layout of a SAS transport file, where its reader takes too much on trust."""

import re

from mcengine.base.errors import InputError

_RECORD = 80  # bytes
# Where things stand in one data set, by SAS's technical note TS-140:
_DESCRIPTION_BYTES = slice(74, 78)  # of one column
_COLUMN_COUNT = slice(4 * _RECORD + 53, 4 * _RECORD + 58)
_FIRST_WIDTH = 5 * _RECORD + 4
_TITLE = 2 * _RECORD + 8
_ROW_COUNT = slice(48, 63)  # within the header of the rows; version 5 states 0


def _cut_short(name: str, sign: str) -> InputError:
    return InputError(f"{name}: this cannot be read as SAS transport data: {sign}. Copy it again.")


def _headers(content: bytes, kind: bytes) -> list[int]:
    matches = re.finditer(rb"HEADER RECORD\*{7}" + kind, content)
    return [match.start() for match in matches if match.start() % _RECORD == 0]


def _check_whole(member: bytes, name: str) -> None:
    """The reader stops without a word where the rows do."""
    starts = _headers(member, b"OBS")
    if not starts:
        raise _cut_short(name, "it is cut short before its rows")
    step = int(member[_DESCRIPTION_BYTES])
    places = range(_FIRST_WIDTH, _FIRST_WIDTH + int(member[_COLUMN_COUNT]) * step, step)
    width = max(sum(int.from_bytes(member[at : at + 2]) for at in places), 1)
    header = member[starts[0] :][:_RECORD]
    body = member[starts[0] + _RECORD :]
    rows = len(body) // width
    stated = header[_ROW_COUNT].strip()
    if stated.isdigit() and rows < int(stated):
        raise _cut_short(name, f"it is cut short, after {rows:,} of its {int(stated):,} rows")
    if body[rows * width :].strip(b" \0"):
        raise _cut_short(name, f"it is cut short, within row {rows + 1:,}")


def members(content: bytes, name: str) -> dict[str, bytes]:
    """Each data set as its own file: the reader would take the second for rows of the first."""
    starts = _headers(content, b"MEMB")
    if len(content) % _RECORD or not starts:
        raise _cut_short(name, "it is cut short, or was copied as text")
    by_title = {}
    for start, end in zip(starts, [*starts[1:], len(content)], strict=True):
        _check_whole(content[start:end], name)
        length = 32 if content.startswith(b"V8", start + 24) else 8
        title = content[start + _TITLE :][:length].decode("latin-1").strip()
        by_title[title] = content[: starts[0]] + content[start:end]
    return by_title
