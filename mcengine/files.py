"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
from pathlib import Path

from mcengine.errors import InputError, RunError

_MARKS = {  # UTF-32's little-endian mark begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
FALLBACK_ENCODING = "cp1252"


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            content = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    if too_large or len(content) > limit:
        raise InputError(f"{path}: the file is over the limit of {limit / 1e6:g} MB.")
    return content


def _detect(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeDecodeError:
        return FALLBACK_ENCODING
    return "utf-8"


def decode(content: bytes, path: Path, encoding: str | None = None) -> tuple[str, str]:
    """The text, with plain line ends, and the encoding it was in."""
    encoding = encoding or _detect(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding. Try utf-8 or cp1252.") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: this is not text in {encoding}. Save it as UTF-8 text.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    return text.rstrip("\x1a"), encoding


def check_folder(path: Path) -> None:
    """Refuse, before any work is done, a path that cannot be written."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: the folder {path.parent} is not writable. Choose another.")


def write_whole(path: Path, content: bytes | memoryview) -> None:
    """Replace the file in one step: a crash or a full disk leaves the old one as it was."""
    check_folder(path)
    path = path.resolve()
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this is not an ordinary file. Name another.")
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise RunError(
            f"{path}: could not be written: {error.strerror}. What it held before is unchanged."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
