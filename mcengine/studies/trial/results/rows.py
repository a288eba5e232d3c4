"""A trial's measures as rows of the results table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from mcengine.estimators.performance import Measured
from mcengine.studies.common.contract import LOOK, Key, Label, Row
from mcengine.studies.trial.results.measures import Index, Measures
from mcengine.studies.trial.results.paired import Paired
from mcengine.studies.trial.timetable import Timetable
from mckernels.inputs import Reals

Labels = Mapping[str, Label]  # by column
_WHOLE_TRIAL: Labels = {}


@dataclass(frozen=True)
class Rows:
    """Of one analysis and one test."""

    measures: Measures
    columns: tuple[str, ...]  # the rows' keys
    settings: Labels  # of the analysis and the test
    hypotheses: list[Labels]
    failures: Callable[[Key, str, int, int], list[Row]]  # as ``RepeatedScenario.failures``

    @property
    def _has_looks(self) -> bool:
        return LOOK in self.columns

    def _keys(self, about: Labels) -> Key:
        return tuple(map({**self.settings, **about}.get, self.columns))

    def about(self, index: Index) -> Labels:
        return _WHOLE_TRIAL if index is None else self.hypotheses[index]

    def of(
        self, values: Mapping[str, Measured], about: Labels = _WHOLE_TRIAL, among: int | None = None
    ) -> list[Row]:
        """By default the values are among all the replications."""
        size = self.measures.replications if among is None else among
        method = str(self.settings["method"])
        return [Row(self._keys(about), method, name, *values[name], size) for name in values]

    def _failed(self, count: int, about: Labels = _WHOLE_TRIAL) -> list[Row]:
        size = self.measures.replications
        return self.failures(self._keys(about), str(self.settings["method"]), size - count, size)

    def of_timing(self, planned: Timetable, boundaries: Reals, arms: list[Label]) -> list[Row]:
        """``boundaries`` is [hypothesis, look], and the ``arms`` begin with the control."""
        measures = self.measures
        rows = self.of(measures.expected(planned, boundaries))
        if not self._has_looks:
            return rows
        for place, arm in enumerate(arms[1:], 1):
            rows += self.of({"dropped": measures.dropped(place)}, {"arm": arm})
        for look, failed in enumerate(measures.failed.tolist()):
            rows += self.of(measures.at_look(planned, boundaries, look), {LOOK: look + 1})
            rows += self._failed(failed, {LOOK: look + 1})
        return rows

    def of_intervals(self) -> list[Row]:
        """A method's own intervals are never adjusted, so without looks they stand once."""
        measures = self.measures
        keyed = self
        if measures.has_own_intervals and not self._has_looks:
            _, test = measures.at
            if test > 0:
                return []
            keyed = replace(self, settings={**self.settings, "adjust": "none"})
        rows = []
        for index, about in enumerate(self.hypotheses):
            if self._has_looks:
                rows += self.of(measures.repeated_coverage(index), about)
            rows += keyed.of(measures.coverage(index), about, measures.analysed[index])
        return rows

    def of_differences(self, paired: Paired) -> list[Row]:
        rows = []
        for index, about in enumerate(self.hypotheses):
            rows += self.of({"rejection_difference": paired.rejection_difference(index)}, about)
        return rows

    def _of_precision(self, paired: Paired, index: int) -> list[Row]:
        ratio, among = paired.relative_precision(index)
        return (
            self.of({"relative_precision": ratio}, self.hypotheses[index], among) if among else []
        )

    def of_estimates(self, units: Reals, paired: Paired | None) -> list[Row]:
        """Without looks they are the same for every test, and have no level or adjustment."""
        measures = self.measures
        untested = {**self.settings, "level": None, "adjust": ""}
        keyed = self if self._has_looks else replace(self, settings=untested)
        rows = []
        for index, about in enumerate(self.hypotheses):
            estimates = measures.of_estimates(index, units[index])
            rows += keyed.of(estimates, about, measures.analysed[index])
            if paired:
                rows += keyed._of_precision(paired, index)
        return rows + keyed._failed(int(measures.failed[-1]))
