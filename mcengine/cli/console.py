"""Messages. They go to standard error, and results to standard output."""

import sys

from mcengine.base.errors import escaped


def say(message: str) -> None:
    print(escaped(message), file=sys.stderr, flush=True)
