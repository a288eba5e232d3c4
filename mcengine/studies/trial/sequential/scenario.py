"""One trial with looks. It sees the same samples as the trial without them."""

import functools
from collections.abc import Mapping
from typing import cast

import numpy as np
from scipy import special

from mcengine.base.errors import SettingError
from mcengine.base.words import listed
from mcengine.estimators.performance import Measured
from mcengine.models import spending
from mcengine.studies.common.contract import LOOK, Arrays, Key, Label, Rate, Row
from mcengine.studies.common.repeated import EXPECTED
from mcengine.studies.trial import formula, wording
from mcengine.studies.trial.accrual import Accrual
from mcengine.studies.trial.analyses import WITH_LOOKS
from mcengine.studies.trial.measures import Arm
from mcengine.studies.trial.options import Options
from mcengine.studies.trial.parameters import Parameters
from mcengine.studies.trial.scenario import TrialScenario
from mcengine.studies.trial.sequential import rules, timetable
from mcengine.studies.trial.sequential.stopping import Stopping
from mcengine.studies.trial.sequential.timetable import Timetable
from mckernels.inputs import Draws, Reals


def _supported(parameters: Parameters, options: Options) -> Options:
    """With the methods that fit a trial with looks, if none is named."""
    if parameters.accrual is None:
        raise SettingError(
            "looks",
            "a look sees the visits that are due by then, so it needs accrual. Add that beside "
            "looks: the subjects who enter in one unit of time, all arms together.",
        )
    if options.alternative == "equivalence":
        raise SettingError(
            "alternative", "a trial with looks takes two-sided, greater or less, not equivalence."
        )
    options.check_size_below_half("with looks, the test's")
    if options.estimator == "improved":
        raise SettingError(
            "estimator", "improved does not fit a trial with looks. Write estimator: naive."
        )
    if "method" not in options.model_fields_set:
        return options.model_copy(update={"method": list(WITH_LOOKS)})
    others = [method for method in options.method if method not in WITH_LOOKS]
    if others:
        raise SettingError(
            "method",
            f"a trial with looks takes only {listed(WITH_LOOKS)}. Remove {listed(others)}.",
        )
    return options


def _as_rows(keys: Key, method: str, values: dict[str, Measured], size: int) -> list[Row]:
    return [Row(keys, method, name, value, error, size) for name, (value, error) in values.items()]


class SequentialScenario(TrialScenario):
    accrual: Accrual

    def __init__(self, parameters: Parameters, options: Options) -> None:
        super().__init__(parameters, _supported(parameters, options))
        if self.shape.k != 2:
            raise SettingError(
                "looks",
                f"a trial with looks has two arms, but {self.shape.groups_key} gives "
                f"{self.shape.k}. Keep the control and one other arm, or remove looks.",
            )
        self.shares = cast(list[float], parameters.looks)
        self.further_keys = (LOOK,)
        self.futility = options.futility_at(len(self.shares))

    def nanoseconds(self) -> float:
        return super().nanoseconds() * (1 + len(self.shares) * len(set(self.methods)) / 4)

    @functools.cached_property
    def _timetables(self) -> dict[str, Timetable]:
        parts = formula.variance_parts(self.population, self.weights, self.hypothesis.first)
        retained = self.population.counts / self.population.started[:, None]
        design = self.accrual, retained, parts, self.shares
        return {method: timetable.of(method, *design) for method in set(self.methods)}

    def _tails(self, method: str, level: float) -> Reals:
        shares = self._timetables[method].shares
        tail = self.hypothesis.tail(1 - level)
        return spending.nominal_tails(self.options.spending, tail, shares, not self.hypothesis.side)

    def test_in_words(self, keys: Mapping[str, Label]) -> str:
        method = str(keys["method"])
        planned = self._timetables[method]
        boundaries = -special.ndtri(self._tails(method, cast(float, keys["level"])))
        rules_in_words = wording.rules_in_words(
            self.hypothesis, self.options.spending, boundaries, self.futility
        )
        looks = wording.looks_in_words(planned.times, planned.shares)
        return f"{super().test_in_words(keys)} {looks} {rules_in_words}"

    def prepare(self) -> None:
        self.model = self.population.model()
        tails = functools.cache(self._tails)  # inferences and adjustments share them
        self.tails = np.array(
            [[tails(method, level) for level, _ in self.tests] for method in self.methods]
        )
        self.looks = rules.build(
            self.build_comparisons(integrated=False),
            self.accrual,
            self.population,
            [self._timetables[method] for method in self.methods],
            self.tails,
            self.futility,
        )

    def simulate(self, draws: Draws) -> Arrays:
        from mckernels.studies.trial import looks

        tally = looks.simulate(self.model, self.looks, draws)
        return {"counts": tally.counts, "sums": tally.sums}

    def _rows_of_looks(self, stopping: Stopping, keys: Key, method: str, tails: Reals) -> list[Row]:
        times, shares, *_ = self._timetables[method]
        size = stopping.replications
        rows = []
        for look, boundary in enumerate((-special.ndtri(tails)).tolist()):
            planned = {"time": times[look], "information": shares[look], "boundary": boundary}
            values = {name: (exact, 0.0) for name, exact in planned.items()}
            values |= stopping.at_look(look)
            look_keys = None, *keys, look + 1
            rows += _as_rows(look_keys, method, values, size)
            rows += self.failures(
                look_keys, method, size - int(stopping.counted.failed[look]), size
            )
        return rows

    def _rows(self, stopping: Stopping, keys: Key, method: str, tails: Reals) -> list[Row]:
        """``keys`` are those between the arm and the look."""

        def whole(arm: Arm, values: dict[str, Measured], size: int) -> list[Row]:
            return _as_rows((arm, *keys, None), method, values, size)

        planned = self._timetables[method]
        rejection = stopping.rejection()
        by_look = np.array([planned.entered, planned.times])
        expected = dict(zip(EXPECTED, map(stopping.expected, by_look), strict=True))
        return [
            *whole(2, {"rejection": rejection}, stopping.replications),
            *whole(None, dict.fromkeys(stopping.other_names, rejection), stopping.replications),
            *whole(None, expected, stopping.replications),
            *self._rows_of_looks(stopping, keys, method, tails),
            *whole(2, {"repeated_coverage": stopping.repeated_coverage()}, stopping.replications),
            *whole(2, stopping.of_estimates(self.population.unit), stopping.analysed),
            *self.failures((None, *keys, None), method, stopping.analysed, stopping.replications),
        ]

    def summarise(self, tally: Arrays, replications: int) -> list[Row]:
        rows = []
        for index, test, (*keys, method) in self.tested():
            stopping = Stopping(self.looks, tally, replications, index, test)
            rows += self._rows(stopping, tuple(keys), str(method), self.tails[index, test])
        return rows

    def rates(self, tally: Arrays, replications: int, measure: str) -> dict[Key, Rate]:
        rates: dict[Key, Rate] = {}
        for index, test, key in self.tested():
            stopping = Stopping(self.looks, tally, replications, index, test)
            if measure in ("rejection", *stopping.other_names):
                rate = Rate(*stopping.rejection(), replications)
                rates[2 if measure == "rejection" else None, *key] = rate
        return rates
