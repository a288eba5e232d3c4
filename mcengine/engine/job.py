"""One scenario on its way: which replications come next, and when it is done."""

import math

from mcengine.engine import sparse_tally
from mcengine.engine.agenda import Agenda, Cell
from mcengine.engine.record import Saved
from mcengine.engine.sparse_tally import Tally
from mcengine.studies.common.contract import Row, Scenario

_TASK_SECONDS = 0.2  # short enough for Ctrl-C, long enough to hide the cost of a task
_FIRST_RUNG = 1000
_RUNGS = 4  # to a doubling
_MOST_GROWTH = 16  # of a task over the one before, whose time may have been too short to measure


def next_rung(done: int) -> int:
    """Precision is checked only at 1000, 1250, 1500, 1750, 2000, 2500..., however tasks fall."""
    if done < _FIRST_RUNG:
        return _FIRST_RUNG
    step = _FIRST_RUNG // _RUNGS << ((done // _FIRST_RUNG).bit_length() - 1)
    return (done // step + 1) * step


class Job:
    def __init__(
        self, agenda: Agenda, cell: Cell, saved: Saved | None, prepared: Scenario | None = None
    ) -> None:
        self.agenda = agenda
        self.cell = cell
        self.saved = saved or Saved(0, {})  # replaced in one step, so Ctrl-C never splits it
        self.issued = self.goal = self.saved.replications
        self.finished = self.short = False  # short: it reached the cap before target_mcse
        self._rows: tuple[int, list[Row]] = (0, [])
        self.nominal: set[tuple[str, float]] = set()  # as of the latest rows
        self._scenario = prepared
        self._task_size = _TASK_SECONDS / 2 * 1e9 / cell.nanoseconds if cell.nanoseconds else 1.0

    @property
    def scenario(self) -> Scenario:
        if self._scenario is None:
            scenario = self.agenda.scenario(self.cell)
            scenario.prepare()
            self._scenario = scenario
        return self._scenario

    def rows(self) -> list[Row]:
        done, tally = self.saved
        if self._rows[0] != done:
            arrays = sparse_tally.unpack(tally)
            self.nominal = self.scenario.nominal(arrays)
            self._rows = done, self.scenario.summarise(arrays, done)
        return self._rows[1]

    def precise_enough(self) -> bool:
        target = self.agenda.header.target_mcse or {}
        if not isinstance(target, dict):
            target = {row.measure: target for row in self.rows()}
        return all(
            (row.method, row.measure) in self.scenario.settled
            for row in self.rows()
            if row.mcse > target.get(row.measure, math.inf)
        )

    def set_goal(self) -> None:
        """Decide, once all that was issued is in, whether and how far to go on."""
        done = self.saved.replications
        header = self.agenda.header
        self.goal = header.replications
        if header.target_mcse is not None:
            on_rung = done == next_rung(done - 1)
            self.goal = (
                done if on_rung and self.precise_enough() else min(next_rung(done), self.goal)
            )
        self.rows()
        if self.goal <= done:
            self.short = header.target_mcse is not None and not self.precise_enough()
            self.finished = True
            self._scenario = None

    def next_range(self, threads: int) -> tuple[int, int]:
        """It has a block for each thread, however slow those are."""
        block = self.scenario.block * threads
        start = self.issued
        stop = (self.issued + int(self._task_size)) // block * block + block
        self.issued = min(stop, self.goal)
        return start, self.issued

    def add(self, size: int, tally: Tally, seconds: float) -> None:
        self.saved = Saved(
            self.saved.replications + size, sparse_tally.merge(self.saved.tally, tally)
        )
        self._task_size = size * min(_TASK_SECONDS / max(seconds, 1e-6), _MOST_GROWTH)
