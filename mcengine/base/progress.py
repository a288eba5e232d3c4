"""Showing how far long work has come: a bar in a terminal or a notebook, and elsewhere nothing.

The outermost work in a thread owns the display, and work within it adds a line. The time left is
judged from the first report on, by a clock that stands still while kernels compile.
"""

import contextlib
import contextvars
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from mckernels.compiling import CLOCK

Item = TypeVar("Item")
Report = Callable[[float, float], None]  # the work done, and the work in all

DELAY_SECONDS = 2.0  # quicker work shows nothing
_QUIET_SECONDS = 15  # between lines in a log
log = logging.getLogger("mcengine.progress")


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def _is_watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


class _Display:
    def __init__(self, wanted: bool, delay: float) -> None:
        self.wanted, self.due = wanted, time.monotonic() + delay
        self.next_line = time.monotonic() + _QUIET_SECONDS
        self.lines: dict[object, str] = {}
        self.live: Any = None

    def _start(self) -> Any:
        from rich.console import Console
        from rich.live import Live

        if (console := Console(stderr=True)).is_jupyter:
            from IPython.display import display

            return display({"text/plain": ""}, raw=True, display_id=True)
        live = Live(
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        live.start()
        return live

    def _draw(self, text: str) -> None:
        if hasattr(self.live, "display_id"):
            self.live.update({"text/plain": text}, raw=True)
        else:
            from rich.text import Text

            self.live.update(Text(text), refresh=True)

    def show(self, work: object, name: str, share: float, left: float | None) -> None:
        now = time.monotonic()
        rest = f", about {duration(left)} left" if left and share < 0.9999 else ""
        bar = ("#" * round(24 * share)).ljust(24, ".")
        self.lines[work] = f"{''.join(filter(str.isprintable, name))} {bar} {share:.0%}{rest}"
        if not self.wanted or (now < self.due and not (self.live and share > 0.9999)):
            return
        if _is_watched():
            self.live, self.due = self.live or self._start(), now + 0.1
            self._draw("\n".join(self.lines.values()))
        elif now > self.next_line and share < 1 and work is next(iter(self.lines)) and left:
            self.next_line = now + _QUIET_SECONDS
            log.debug(f"{name}: {share:.0%} done{rest}.")

    def close(self) -> None:
        if self.live:
            self._draw("")
            getattr(self.live, "stop", lambda: None)()


_display: contextvars.ContextVar[_Display] = contextvars.ContextVar("display")


@contextlib.contextmanager
def display(wanted: bool = True, delay: float | None = None) -> Iterator[_Display]:
    """All the work within shares one display, or has none."""
    if (outer := _display.get(None)) and (wanted or not outer.wanted):
        yield outer
        return
    token = _display.set(own := _Display(wanted, DELAY_SECONDS if delay is None else delay))
    try:
        yield own
    finally:
        _display.reset(token)
        own.close()


@contextlib.contextmanager
def tracking(name: str) -> Iterator[Report]:
    first: list[tuple[float, float]] = []  # the first report's time, and the work done by then

    def report(done: float, total: float) -> None:
        first[:] = first or [(CLOCK.seconds(), done)]
        began, before = first[0]
        left = (
            (CLOCK.seconds() - began) * (total - done) / (done - before) if done > before else None
        )
        shown.show(report, name, done / total if total else 1.0, left)

    with display() as shown:
        try:
            yield report
        finally:
            shown.lines.pop(report, None)


def each(name: str, items: Iterable[Item], count: int) -> Iterator[Item]:
    """The items, each reported once it has been dealt with. One alone is not worth a line."""
    with tracking(name) as report:
        for done, item in enumerate(items, 1):
            yield item
            if count > 1:
                report(done, count)
