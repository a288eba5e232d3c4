"""Reading files within a limit, and writing them whole or not at all."""

import contextlib
import os
import stat
import time
from pathlib import Path

from mcengine.base.errors import InputError, RunError

_PATIENCE_SECONDS = 5.0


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
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise InputError(f"{path}: the file is read-only. Make it writable, or name another.")


def check_is_no_input(output: Path | None, *inputs: Path | str | None) -> None:
    """Refuse an output that is one of the inputs, under any name and whatever --overwrite says.

    An input that is not a file's name is passed over.
    """
    for source in filter(None, inputs):
        if output and all(map(os.path.isfile, (output, source))) and output.samefile(source):
            raise InputError(f"{output}: this would replace the input {source}. Name another file.")


def _copy_permissions(original: Path, draft: Path) -> None:
    status = original.stat()
    if hasattr(os, "chown"):
        for owner in (-1, status.st_uid):  # only the superuser may give a file away
            with contextlib.suppress(OSError):
                os.chown(draft, owner, status.st_gid)
    with contextlib.suppress(OSError):  # some disks have no modes
        draft.chmod(stat.S_IMODE(status.st_mode))
    with contextlib.suppress(OSError, AttributeError):  # access lists are among these
        for name in os.listxattr(original):
            os.setxattr(draft, name, os.getxattr(original, name))


def _replace(draft: Path, path: Path) -> None:
    """Put the draft in place. Windows refuses for as long as another program has the file open."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(0.05)
    draft.replace(path)


def write_whole(path: Path, content: bytes | memoryview) -> None:
    """Replace the file in one step: a crash or a full disk leaves the old one as it was."""
    check_folder(path)
    path = path.resolve()
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this is not an ordinary file. Name another.")
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.unlink(missing_ok=True)  # a killed run's, with whatever mode it had
        with draft.open("wb") as file:
            if path.exists():
                _copy_permissions(path, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    except OSError as error:
        raise RunError(
            f"{path}: could not be written: {error.strerror}. What it held before is unchanged."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
