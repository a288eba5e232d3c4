"""What both searches share: running one scenario at other values, and laying out an answer."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, Generic, TypeVar, cast

import numpy as np

from mcengine.engine import agenda as agendas
from mcengine.engine.agenda import Agenda, Cell
from mcengine.engine.workers import Local, checked_threads
from mcengine.sizing.attempt import Attempt
from mcengine.studies.common import attendance
from mcengine.studies.common.contract import LOOK, Key, Label, Planning, Values
from mcengine.studies.common.repeated import RepeatedScenario
from mcengine.studies.common.settings import as_label
from mckernels.inputs import Reals

SURE = 1.96  # standard errors
_ERROR_OF_CURVES = 0.002  # too small to see

Line = dict[str, Any]  # of a table, by column
Point = TypeVar("Point", int, float)  # what a search varies


def _difference_label(differences: Reals) -> float | str:
    """One number where the arms agree."""
    return as_label(differences.round(12)) if np.ptp(differences) else float(differences[0])


class Search(ABC, Generic[Point]):
    varied: tuple[str, ...]  # the labels that it changes

    def __init__(
        self, agenda: Agenda, planning: Planning, cell: Cell, measure: str, threads: int | None
    ) -> None:
        self.agenda = agenda
        self.planning = planning
        self.cell = cell
        self.measure = measure
        self.workers = Local(checked_threads(threads))
        self.values = cell.parameters.model_dump(exclude_unset=True, by_alias=True)
        self.keys = [name for name in (*agenda.row_keys, "method") if name != LOOK]
        self.tried: dict[Point, Attempt | None] = {}
        self._under_null: dict[tuple[str, str], Attempt] = {}  # by identity and measure

    @abstractmethod
    def _try(self, point: Point) -> Attempt | None:
        """None where there is no such design."""

    @abstractmethod
    def question(self) -> Hashable:
        """A key that is the same for scenarios which differ only in what is searched for."""

    @abstractmethod
    def rows(self, power: float) -> list[Key]:
        """The keys of the rows that have the measure."""

    @abstractmethod
    def answer(self, key: Key, power: float) -> tuple[Line, Values]:
        """The line of the table, and the scenario's values at what was found."""

    @abstractmethod
    def curves(self, answers: list[Line], keys: list[Key]) -> list[Line]:
        """The power around the answers."""

    def cell_at(self, values: Values) -> Cell:
        return agendas.make_cell(self.agenda.kind, values, self.agenda.options)

    def attempt(self, point: Point) -> Attempt | None:
        if point not in self.tried:
            self.tried[point] = self._try(point)
        return self.tried[point]

    def begun(self, cell: Cell, title: str, measure: str) -> Attempt:
        scenario = self.agenda.scenario(cell)
        scenario.join_search()
        return Attempt(self.agenda, cell, scenario, measure, title, self.workers)

    def reached(self, point: Point, key: Key, power: float, errors: float) -> float:
        """The rate plus so many standard errors, simulated as far as ``power`` needs."""
        attempt = self.attempt(point)
        if not attempt:
            return 0.0
        rate = attempt.beside(key, power)
        return rate.estimate + errors * rate.mcse

    def curve(self, points: Iterable[Point], keys: list[Key]) -> Iterator[tuple[Point, Line]]:
        for point in points:
            attempt = self.attempt(point)
            if not attempt:
                continue
            for key in keys:
                estimate, error, *_ = attempt.rough(key, _ERROR_OF_CURVES)
                yield point, self.labels(key) | {"estimate": estimate, "mcse": error}

    def parameters(self) -> Line:
        """The scenario's labels that the search leaves as they are."""
        fixed = [name for name in self.agenda.columns if name not in ("counts", *self.varied)]
        return {name: self.cell.labels[name] for name in fixed}

    def labels(self, key: Key) -> Line:
        # An arm's number is a float, as in a study's table.
        shown = (float(value) if isinstance(value, int) else value for value in key)
        keys = dict(zip(self.keys, shown, strict=True))
        return self.parameters() | keys | {"measure": self.measure}

    def _checking_size(
        self, scenario: RepeatedScenario, values: Values, labels: Mapping[str, Label]
    ) -> Attempt:
        null = self.cell_at(scenario.with_means(values, scenario.null_means(labels)))
        measure = str(labels["measure"])
        if (null.identity, measure) not in self._under_null:
            self._under_null[null.identity, measure] = self.begun(
                null, "Checking the size", measure
            )
        return self._under_null[null.identity, measure]

    def findings(self, point: Point, key: Key, values: Values) -> Line:
        """The power; and where the study has them, the test's size, the subjects and the time."""
        at_answer = cast(Attempt, self.attempt(point))
        cell = self.cell_at(values)
        power = at_answer.precise(key)
        line: Line = {"power": power.estimate, "mcse": power.mcse}
        scenario = self.agenda.scenario(cell)
        if not isinstance(scenario, RepeatedScenario):
            return line
        of_size = scenario.row_of_size(
            self.labels(key) | {"measure": self.planning.measures[self.measure]}
        )
        under_null = self._checking_size(scenario, values, of_size)
        size = under_null.precise(tuple(of_size[name] for name in self.keys))
        sizes = attendance.starting(scenario.parameters, scenario.shape)
        differences = scenario.differences_tested(self.labels(key))
        if differences is not None:
            line["difference"] = _difference_label(differences)
        line |= {
            "size": size.estimate,
            "size_mcse": size.mcse,
            "counts": cell.labels["counts"],
            "arm_sizes": as_label(sizes),
            "total": int(sizes.sum()),
            "estimator": power.estimator,
            "replications": power.replications,
        }
        if scenario.duration is not None:
            line["duration"] = scenario.duration
            for prefix, attempt in (("", at_answer), ("null_", under_null)):
                for name, row in attempt.expected(key).items():
                    line |= {prefix + name: row.estimate, f"{prefix}{name}_mcse": row.mcse}
        return line
