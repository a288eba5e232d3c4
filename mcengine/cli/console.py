"""Messages and progress. They go to standard error, and results to standard output."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 15  # between progress lines in a log file


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class Stderr(logging.Handler):
    """Looks the stream up each time, since the progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def _progress_lines() -> Callable[[float, float], None]:
    said, before = time.monotonic(), 0.0

    def update(done: float, total: float) -> None:
        nonlocal said, before
        if (waited := time.monotonic() - said) > _QUIET_SECONDS and before < done < total:
            say(
                f"{done / total:.0%} done, about "
                f"{duration(waited * (total - done) / (done - before))} left."
            )
            said, before = time.monotonic(), done

    return update


@contextlib.contextmanager
def progress(name: str) -> Iterator[Callable[[float, float], None]]:
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich import console
    from rich import progress as bars

    columns = (bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn(), "left")
    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        *columns,
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(name, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
