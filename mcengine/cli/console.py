"""Messages go to standard error, and results to standard output."""

import io
import os
import sys

from mcengine.base.errors import RunError, escaped


def say(message: str) -> None:
    print(escaped(message), file=sys.stderr, flush=True)


def write(text: str) -> None:
    """Results, whole, or an error."""
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        raise  # the reader has seen enough
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit tries again
        raise RunError(
            f"the output could not be written whole: {error.strerror}. Make room, or send it "
            "elsewhere."
        ) from None


def buffer_results() -> None:
    """Unbuffered, as under PYTHONUNBUFFERED, Python drops the rest of a short write in silence."""
    if isinstance(getattr(sys.stdout, "buffer", None), io.RawIOBase):
        sys.stdout = io.TextIOWrapper(
            io.BufferedWriter(io.FileIO(sys.stdout.fileno(), "w", closefd=False)),
            sys.stdout.encoding,
        )
