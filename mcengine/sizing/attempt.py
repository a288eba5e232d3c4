"""One scenario of a search, simulated only as far as the question at hand needs."""

import itertools
from collections.abc import Callable

from mcengine.base import progress
from mcengine.engine import sparse_tally
from mcengine.engine.agenda import Agenda, Cell
from mcengine.engine.job import Job
from mcengine.engine.workers import Local
from mcengine.estimators.moments import proportion
from mcengine.studies.common.contract import HYPOTHESIS, Key, Rate, Row, Scenario
from mcengine.studies.common.repeated import EXPECTED
from mckernels.inputs import Draws

_FIRST_STAGE = 2000  # replications; each stage doubles them
_CLEAR = 4  # standard errors, since a rate is looked at many times
_SETTLED = 3  # for the last few looks
_FINER = 3  # a rate is precise once its error is so many times below that of counting them all


def _is_clear(rate: Rate, target: float, errors: float = _CLEAR) -> bool:
    return abs(rate.estimate - target) > errors * rate.mcse


class Attempt:
    """Its replications double in stages. A row's rate never depends on what other rows needed."""

    def __init__(
        self,
        agenda: Agenda,
        cell: Cell,
        scenario: Scenario,
        measure: str,
        title: str,
        workers: Local,
    ) -> None:
        scenario.prepare()
        self._job = Job(agenda, cell, None, scenario)
        self._most = agenda.header.replications
        self._measure = measure
        self._title = title
        self._workers = workers
        self._stages: list[dict[Key, Rate]] = []
        self._earliest: dict[Key, int] = {}

    def _replications(self, stage: int) -> int:
        return min(_FIRST_STAGE << stage, self._most)

    def _add_stage(self) -> None:
        job = self._job
        job.goal = self._replications(len(self._stages))
        with progress.tracking(self._title) as report:
            while job.issued < job.goal:
                start, stop = job.next_range(self._workers.threads)
                draws = Draws(job.agenda.key(job.cell), start, stop)
                job.add(stop - start, *self._workers.perform(job.scenario, draws))
                report(stop, job.goal)
        tally = sparse_tally.unpack(job.saved.tally)
        self._stages.append(job.scenario.rates(tally, job.goal, self._measure))

    def _stage(self, number: int) -> dict[Key, Rate]:
        if number == len(self._stages):
            self._add_stage()
        return self._stages[number]

    def keys(self) -> list[Key]:
        return list(self._stage(0))

    def _first(self, key: Key, will_do: Callable[[Rate], bool]) -> tuple[int, Rate]:
        """The first stage that will do, or else the last."""
        for number in itertools.count(self._earliest.get(key, 0)):
            done = self._replications(number)
            rate = self._stage(number).get(key) or Rate(*proportion(0, done), done)
            if done == self._most or will_do(rate):
                break
        return number, rate

    def _is_precise(self, rate: Rate) -> bool:
        return _FINER * rate.mcse <= proportion(rate.estimate * self._most, self._most)[1]

    def precise(self, key: Key) -> Rate:
        return self._first(key, self._is_precise)[1]

    def expected(self, key: Key) -> dict[str, Row]:
        """The expected size and duration. With looks, a precise rate has had every replication."""
        self.precise(key)
        *settings, method = key
        names = self._job.agenda.row_keys
        shared = [
            place for place in range(len(settings)) if names[place] not in ("arm", HYPOTHESIS)
        ]
        return {
            row.measure: row
            for row in self._job.rows()
            if row.measure in EXPECTED
            and row.method == method
            and all(row.keys[place] == settings[place] for place in shared)
        }

    def rough(self, key: Key, error: float) -> Rate:
        """Precise, or else good to that error."""
        return self._first(key, lambda rate: self._is_precise(rate) or rate.mcse <= error)[1]

    def beside(self, key: Key, target: float) -> Rate:
        """Precise, or else clearly on one side of the target."""
        return self._first(key, lambda rate: self._is_precise(rate) or _is_clear(rate, target))[1]

    def settle(self, key: Key, target: float) -> None:
        """From now on the row's rate is clearly on one side, or has had every replication."""
        self._earliest[key] = self._first(key, lambda rate: _is_clear(rate, target, _SETTLED))[0]
