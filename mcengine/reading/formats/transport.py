"""The layout of a SAS transport file, where its reader takes too much on trust."""

import re

from mcengine.base.errors import InputError

_RECORD = 80  # bytes


def _cut_short(name: str, sign: str) -> InputError:
    return InputError(f"{name}: this cannot be read as SAS transport data: {sign}. Copy it again.")


def _headers(content: bytes, kind: bytes) -> list[int]:
    found = re.finditer(rb"HEADER RECORD\*{7}" + kind, content)
    return [one.start() for one in found if one.start() % _RECORD == 0]


def _check_whole(member: bytes, name: str) -> None:
    """The reader stops without a word where the rows do."""
    if not (starts := _headers(member, b"OBS")):
        raise _cut_short(name, "it is cut short before its rows")
    step = int(member[74:78])
    columns = int(member[4 * _RECORD + 53 : 4 * _RECORD + 58])
    first = 5 * _RECORD + 4  # where the first column's description has its width
    places = range(first, first + columns * step, step)
    width = max(sum(int.from_bytes(member[at : at + 2]) for at in places), 1)
    header = member[starts[0] :][:_RECORD]
    body = member[starts[0] + _RECORD :]
    rows = len(body) // width
    stated = header[48:63].strip()  # version 5 states 0
    if stated.isdigit() and rows < int(stated):
        raise _cut_short(name, f"it is cut short, after {rows:,} of its {int(stated):,} rows")
    if body[rows * width :].strip(b" \0"):
        raise _cut_short(name, f"it is cut short, within row {rows + 1:,}")


def members(content: bytes, name: str) -> dict[str, bytes]:
    """Each data set as its own file: the reader would take the second for rows of the first."""
    if len(content) % _RECORD or not (starts := _headers(content, b"MEMB")):
        raise _cut_short(name, "it is cut short, or was copied as text")
    found = {}
    for start, end in zip(starts, [*starts[1:], len(content)], strict=True):
        _check_whole(content[start:end], name)
        length = 32 if content.startswith(b"V8", start + 24) else 8
        title = content[start + 2 * _RECORD + 8 :][:length].decode("latin-1").strip()
        found[title] = content[: starts[0]] + content[start:end]
    return found
