"""Where tasks run: in this process. ``cluster`` offers the same on Dask."""

import math
import time
from collections.abc import Callable
from typing import Protocol

from mcengine.base import machine
from mcengine.base.errors import SettingError
from mcengine.engine import sparse_tally
from mcengine.engine.sparse_tally import Tally
from mcengine.studies.common.contract import Scenario
from mckernels.inputs import Draws

Outcome = tuple[Tally, float]  # and the seconds it took
Pending = Callable[[], Outcome | None]  # waits a moment; None if the task is not done yet


class Workers(Protocol):
    threads: int  # that share one task

    def window(self) -> int:
        """The most tasks in flight."""

    def submit(self, scenario: Scenario, draws: Draws) -> Pending: ...


def checked_threads(threads: int | None) -> int:
    if threads is not None and (not isinstance(threads, int) or threads < 1):
        raise SettingError("threads", f"give a whole number, 1 or more, not {threads!r}.")
    return threads or machine.cores()


def perform(scenario: Scenario, draws: Draws) -> Outcome:
    began = time.perf_counter()
    return sparse_tally.pack(scenario.simulate(draws)), time.perf_counter() - began


class Local:
    def __init__(self, threads: int) -> None:
        self.threads = threads

    def window(self) -> int:
        return 1

    def submit(self, scenario: Scenario, draws: Draws) -> Pending:
        return lambda: self.perform(scenario, draws)

    def perform(self, scenario: Scenario, draws: Draws) -> Outcome:
        work = (draws.stop - draws.start) * (scenario.nanoseconds() or math.inf)
        threads = machine.threads_worth_using(work, self.threads)
        return perform(scenario, draws._replace(threads=threads))
