"""Messages. They go to standard error, and results to standard output."""

import logging
import sys


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class Stderr(logging.Handler):
    """Looks the stream up each time, since the progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())
