"""Reading files within a limit, and writing them whole or not at all."""

import os
from pathlib import Path

from mcengine.errors import InputError, RunError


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
