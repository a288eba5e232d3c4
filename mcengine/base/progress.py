"""Showing how far long work has come: bars in a terminal or a notebook, and elsewhere a log.

The outermost work in a thread owns the display, and work within it adds a bar.
"""

from __future__ import annotations

import contextlib
import contextvars
import functools
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from mcengine.base.words import duration, printable
from mckernels.compiling import CLOCK

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

Item = TypeVar("Item")
Report = Callable[[float, float], None]  # the work done, and the work in all

DELAY_SECONDS = 2.0  # quicker work shows nothing
_SECONDS_BETWEEN_FRAMES = 0.1
_SECONDS_BETWEEN_LOG_LINES = 15
log = logging.getLogger("mcengine.progress")


class _Display:
    def __init__(self, wanted: bool, delay: float) -> None:
        self.wanted = wanted
        in_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._start = time.monotonic() + (delay if in_terminal else DELAY_SECONDS)
        self._in_terminal = in_terminal
        self._next_frame = 0.0
        self._next_log_line = time.monotonic() + _SECONDS_BETWEEN_LOG_LINES
        self._tasks: dict[object, TaskID] = {}
        self._on_closing = contextlib.ExitStack()

    @functools.cached_property
    def _bars(self) -> Progress:
        """Made at the first bar, so that quick work does not wait for rich to load."""
        from rich import progress
        from rich.console import Console

        bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            "left",
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            get_time=CLOCK.seconds,  # it stands still while kernels compile
        )
        if self._in_terminal:
            self._on_closing.enter_context(bars)
        return bars

    @functools.cached_property
    def _notebook_output(self) -> Any:
        """rich's own would need ipywidgets, which many notebooks lack."""
        from IPython.display import display

        output = display({"text/plain": ""}, raw=True, display_id=True)
        self._on_closing.callback(output.update, {"text/plain": ""}, raw=True)
        return output

    def show(self, work: object, name: str, share: float) -> None:
        now = time.monotonic()
        if not self.wanted or now < self._start:
            return
        if work not in self._tasks:
            self._tasks[work] = self._bars.add_task(printable(name), total=1)
        self._bars.update(self._tasks[work], completed=share)
        if self._in_terminal or now < self._next_frame:
            return
        self._next_frame = now + _SECONDS_BETWEEN_FRAMES
        outermost = self._bars.tasks[0]
        if self._bars.console.is_jupyter:
            self._notebook_output.update(self._bars.make_tasks_table(self._bars.tasks))
        elif now > self._next_log_line and (seconds := outermost.time_remaining):
            self._next_log_line = now + _SECONDS_BETWEEN_LOG_LINES
            done = f"{outermost.description}: {outermost.completed:.0%} done"
            log.debug(f"{done}, about {duration(seconds)} left.")

    def remove(self, work: object) -> None:
        if work in self._tasks:
            self._bars.remove_task(self._tasks.pop(work))

    def close(self) -> None:
        self._on_closing.close()


_display: contextvars.ContextVar[_Display] = contextvars.ContextVar("display")


@contextlib.contextmanager
def display(wanted: bool = True, delay: float | None = None) -> Iterator[_Display]:
    """All the work within shares one display, or has none."""
    outer = _display.get(None)
    if outer and (wanted or not outer.wanted):
        yield outer
        return
    new = _Display(wanted, DELAY_SECONDS if delay is None else delay)
    token = _display.set(new)
    try:
        yield new
    finally:
        _display.reset(token)
        new.close()


@contextlib.contextmanager
def tracking(name: str) -> Iterator[Report]:
    """Gives a function for the work to call as it goes."""

    def report(done: float, total: float) -> None:
        shown.show(report, name, done / total if total else 1.0)

    with display() as shown:
        try:
            yield report
        finally:
            shown.remove(report)


def track(name: str, items: Iterable[Item], count: int) -> Iterator[Item]:
    """The items, each reported once it has been dealt with. One alone is not worth a bar."""
    with tracking(name) as report:
        for done, item in enumerate(items, 1):
            yield item
            if count > 1:
                report(done, count)
