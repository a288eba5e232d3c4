"""What both searches share: running one scenario at other values, and laying out an answer."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, Generic, TypeVar

import numpy as np

from mcengine.engine import plan as plans
from mcengine.engine import runner
from mcengine.engine.plan import Cell, Plan
from mcengine.estimators.moments import proportion
from mcengine.studies.common import attendance, means
from mcengine.studies.common.contract import Label, Planning, Values
from mcengine.studies.common.repeated import RepeatedScenario
from mcengine.studies.common.settings import as_label

SURE = 1.96  # standard errors

Key = tuple[Label, ...]  # a row's keys and method
Rates = dict[Key, tuple[float, float]]  # with their standard errors
Line = dict[str, Any]  # of a table, by column
Point = TypeVar("Point", int, float)  # what a search varies


def _label(stored: bytes | float) -> Label:
    if isinstance(stored, bytes):
        return stored.decode()
    return None if np.isnan(stored) else stored


class Search(ABC, Generic[Point]):
    varied: tuple[str, ...]  # the labels that it changes

    def __init__(
        self, plan: Plan, planning: Planning, cell: Cell, measure: str, threads: int | None
    ) -> None:
        self.plan, self.planning, self.cell = plan, planning, cell
        self.measure, self.threads = measure, threads
        self.values = cell.parameters.model_dump(exclude_unset=True, by_alias=True)
        self.keys = [*plan.kind.keys, "method"]
        self.tried: dict[Point, Rates] = {}
        self._under_null: dict[str, Rates] = {}  # by identity

    @abstractmethod
    def _try(self, point: Point) -> Rates: ...

    @abstractmethod
    def question(self) -> Hashable:
        """It is the same for scenarios that differ only in what is searched for."""

    @abstractmethod
    def rows(self) -> list[Key]:
        """Those that have the measure."""

    @abstractmethod
    def answer(self, key: Key, power: float) -> tuple[Line, Values]:
        """The line of the table, and the scenario's values at what was found."""

    @abstractmethod
    def curves(self, answers: list[Line]) -> list[Line]:
        """The power around the answers."""

    def cell_at(self, values: Values) -> Cell:
        return plans.make_cell(self.plan.kind, values, self.plan.options)

    def rates(self, point: Point) -> Rates:
        if point not in self.tried:
            self.tried[point] = self._try(point)
        return self.tried[point]

    def simulated(self, cell: Cell, title: str, measure: str) -> Rates:
        header = self.plan.header.model_copy(update={"title": title})
        plan = dataclasses.replace(self.plan, header=header, cells=[cell])
        table = runner.run(plan, threads=self.threads).table
        rows = table[table["measure"] == measure.encode()]
        # A trial that cannot be analysed finds nothing.
        found = np.nan_to_num(rows["estimate"] * rows["replications"]).round().tolist()
        return {
            tuple(map(_label, key)): proportion(count, header.replications)
            for key, count in zip(rows[self.keys].tolist(), found, strict=True)
        }

    def labels(self, key: Key) -> Line:
        fixed = [name for name in self.plan.columns if name not in ("counts", *self.varied)]
        keys = dict(zip(self.keys, key, strict=True))
        return {name: self.cell.labels[name] for name in fixed} | keys | {"measure": self.measure}

    def size_and_design(self, key: Key, values: Values) -> Line:
        """The test's size and the subjects, where the study has a population."""
        cell = self.cell_at(values)
        if not isinstance(scenario := self.plan.scenario(cell), RepeatedScenario):
            return {}
        null = self.cell_at(means.with_means(values, scenario.null_means()))
        if null.identity not in self._under_null:
            measure = self.planning.measures[self.measure]
            self._under_null[null.identity] = self.simulated(null, "Checking the size", measure)
        size, error = self._under_null[null.identity][key]
        sizes = attendance.starting(scenario.parameters, scenario.shape)
        return {
            "size": size,
            "size_mcse": error,
            "counts": cell.labels["counts"],
            "arm_sizes": as_label(sizes),
            "total": int(sizes.sum()),
        }
