"""A trial's measures as rows of the results table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from mcengine.estimators.performance import Measured
from mcengine.studies.common.contract import Key, Label, Row
from mcengine.studies.trial.measures import Measures
from mcengine.studies.trial.timetable import Timetable
from mckernels.inputs import Reals


@dataclass(frozen=True)
class Rows:
    """Of one analysis and one test."""

    measures: Measures
    arms: list[Label]  # but the control
    key: Key  # the level, the adjustment, the method's settings and the method
    failures: Callable[[Key, str, int, int], list[Row]]  # as ``RepeatedScenario.failures``

    @property
    def _has_looks(self) -> bool:
        return len(self.measures.failed) > 1

    def _keys(self, arm: Label, look: int | None) -> Key:
        keys = arm, *self.key[:-1]
        return (*keys, look) if self._has_looks else keys

    def of(
        self,
        values: Mapping[str, Measured],
        arm: Label = None,
        look: int | None = None,
        among: int | None = None,
    ) -> list[Row]:
        """By default the values are of the whole trial, and among all the replications."""
        keys = self._keys(arm, look)
        size = self.measures.replications if among is None else among
        return [Row(keys, str(self.key[-1]), name, *values[name], size) for name in values]

    def _failed(self, count: int, look: int | None = None) -> list[Row]:
        size = self.measures.replications
        return self.failures(self._keys(None, look), str(self.key[-1]), size - count, size)

    def of_timing(self, planned: Timetable, boundaries: Reals) -> list[Row]:
        rows = self.of(self.measures.expected(planned, boundaries))
        for look, failed in enumerate(self.measures.failed.tolist() if self._has_looks else []):
            rows += self.of(self.measures.at_look(planned, boundaries, look), look=look + 1)
            rows += self._failed(failed, look + 1)
        return rows

    def of_intervals(self) -> list[Row]:
        measures = self.measures
        rows = []
        for index, arm in enumerate(self.arms):
            if self._has_looks:
                rows += self.of({"repeated_coverage": measures.repeated_coverage(index)}, arm)
            rows += self.of({"coverage": measures.coverage(index)}, arm, among=measures.analysed)
        return rows

    def of_estimates(self, unit: float) -> list[Row]:
        """Without looks they are the same for every test, and have no level or adjustment."""
        measures = self.measures
        keyed = self if self._has_looks else replace(self, key=(None, "", *self.key[2:]))
        rows = []
        for index, arm in enumerate(self.arms):
            rows += keyed.of(measures.of_estimates(index, unit), arm, among=measures.analysed)
        return rows + keyed._failed(int(measures.failed[-1]))
