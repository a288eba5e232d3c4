"""From bytes to text."""

from pathlib import Path
from typing import NamedTuple

from mcengine.base.errors import InputError

WESTERN = "cp1252"
NAME_THE_ENCODING = "Name its encoding with --encoding, such as cp1251, or save it as UTF-8."
SAVE_AS_UTF8 = "Save it as UTF-8."


class Decoded(NamedTuple):
    text: str  # with plain line ends
    guessed: bool  # that it is in Windows-1252


def checked(encoding: str) -> str:
    try:
        b"a".decode(encoding, "ignore")
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding. Try utf-8 or cp1252.") from None
    return encoding


def is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def encoding_of(content: bytes, name: str | Path, fix: str = NAME_THE_ENCODING) -> str:
    if is_utf8(content):  # the library takes some UTF-8, as with one minus sign, for Windows-1252
        return "utf-8"
    import charset_normalizer

    match = charset_normalizer.from_bytes(content, cp_isolation=["utf_16", WESTERN]).best()
    if match is None:
        raise InputError(f"{name}: this is not text in UTF-8, UTF-16 or Windows-1252. {fix}")
    return match.encoding


def decode(
    content: bytes, name: str | Path, asked: str | None = None, fix: str = NAME_THE_ENCODING
) -> Decoded:
    encoding = checked(asked) if asked else encoding_of(content, name, fix)
    try:
        text = content.decode(encoding)
    except UnicodeError:
        raise InputError(f"{name}: this is not text in {encoding}. {fix}") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # a byte-order mark, and DOS's end of file
    if "\0" in text:
        line = 1 + text.count("\n", 0, text.index("\0"))
        raise InputError(
            f"{name}, line {line}: there is a zero byte, so this is not text, or it is damaged, or "
            f"it is UTF-16 with no byte-order mark. {fix}"
        )
    return Decoded(text, guessed=not asked and encoding == WESTERN)
