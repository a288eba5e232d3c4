"""One trial: what the engine and the searches ask of it, and the rows that its tally becomes."""

import itertools
from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.estimators import moments
from mcengine.studies.common import attendance
from mcengine.studies.common.contract import Arrays, Key, Label, Rate, Row
from mcengine.studies.common.means import EffectPath
from mcengine.studies.common.repeated import EXPECTED, RepeatedScenario
from mcengine.studies.common.settings import as_label
from mcengine.studies.common.shape import shape_of
from mcengine.studies.trial import (
    comparisons,
    estimands,
    formula,
    improved,
    nulls,
    refusals,
    wording,
)
from mcengine.studies.trial.accrual import Accrual
from mcengine.studies.trial.analyses import IMPUTATIONS, Analysis
from mcengine.studies.trial.estimands import Estimand
from mcengine.studies.trial.measures import Measures
from mcengine.studies.trial.options import Options
from mcengine.studies.trial.parameters import Parameters
from mckernels.inputs import ArmComparisons, Draws, Integers, Reals
from mckernels.inputs import Key as StreamKey


class TrialScenario(RepeatedScenario):
    parameters: Parameters
    options: Options
    accrual: Accrual | None = None

    def __init__(self, parameters: Parameters, options: Options) -> None:
        self.parameters = parameters
        self.options = options
        self.hypothesis = options.hypothesis
        self.shape = shape = shape_of(parameters, bool(self.hypothesis.first), default_groups=2)
        limits.check(shape.visits_key, shape.p, limits.VISITS_FOR_ML, "visits")
        counts = attendance.counts_of(parameters, shape)
        self.weights = self.hypothesis.weights(shape.p, shape.visits_key)
        self.population = self.make_population(counts)
        self.check_size()
        if parameters.accrual is not None:
            self.accrual = Accrual(parameters.accrual, self.population.started, shape.elapsed)
        self.analyses = options.analyses
        self.further_keys = ("delta",) if options.imputes else ()
        adjustments = options.adjustments(shape.k)
        self.tests = list(itertools.product(options.levels, adjustments))
        self.improved = options.estimator == "improved"
        self.methods = [analysis.method for analysis in self.analyses]
        for method, adjust in itertools.product(self.methods, adjustments):
            if self.improved and (reason := self._obstacle(method, adjust)):
                raise SettingError("estimator", f"improved {reason}, or write estimator: naive.")

    def effect_weights(self) -> Reals:
        return self.weights if self.parameters.effect_at == "target" else super().effect_weights()

    def idle_keys(self) -> dict[str, str]:
        # looks: none says that the rules for looks are switched off on purpose.
        idle = self.options.idle_keys(has_looks="looks" in self.parameters.model_fields_set)
        if not self.loses_subjects and any(self.options.delta):
            idle.setdefault("delta", "Nobody leaves. Say how many stay with retention or counts")
        return super().idle_keys() | idle

    def check_as_stated(self) -> None:
        if np.any(self.parameters.effect) and not self.parameters.effect_at:
            refusals.check_effect_is_tested(self.population.mu, self.weights)
        for analysis in self.analyses:
            if analysis.inference == "frequentist":
                estimand = self._estimand(analysis._asdict())
                first = self.hypothesis.first
                refusals.check_pooled_error(analysis.method, estimand, self.population, first)

    def _obstacle(self, method: Label, adjust: Label, measure: str = "rejection") -> str:
        return improved.obstacle(self.population, self.weights, str(method), str(adjust), measure)

    def join_search(self) -> None:
        fits_one = not all(self._obstacle(method, "none") for method in self.methods)
        self.improved |= fits_one and "estimator" not in self.options.model_fields_set

    def labels(self) -> dict[str, Label]:
        given = self.parameters
        labels = {
            "effect_at": given.effect_at,
            "accrual": given.accrual,
            "looks": as_label(given.looks) if given.looks else "none",
        }
        return self.design_labels(self.population.counts) | labels

    def nanoseconds(self) -> float:
        k, p = self.population.counts.shape
        fitting = p**4 / 20 + k * p**3 / 4 + 10 * k * len(self.analyses) * len(self.tests)
        fitting += k * p**3 / 8 * sum(method in IMPUTATIONS for method in self.methods)
        return self.population.nanoseconds() * (1 + p / 12) + fitting

    @property
    def has_power(self) -> bool:
        return super().has_power or bool(self.hypothesis.margin)

    def sample(self, key: StreamKey, replication: int) -> tuple[Reals, Integers]:
        """A fixed number who are never seen are not drawn, and count only if they are imputed."""
        values, groups = super().sample(key, replication)
        never_seen = (self.population.started - np.bincount(groups)) * self.options.imputes
        added = np.repeat(np.arange(self.shape.k), never_seen)
        empty = np.full((len(added), self.shape.p), np.nan)
        return np.vstack([values, empty]), np.append(groups, added)

    @property
    def duration(self) -> float | None:
        return self.accrual.duration if self.accrual else None

    def due_dates(self) -> Reals | None:
        accrual = self.accrual
        if not accrual:
            return None
        never_seen = []
        drawn = []
        for arm, dates in enumerate(accrual.dates):
            unseen, *patterns = accrual.places(self.population, arm)
            never_seen.append(dates.T[unseen])
            drawn.append(dates.T[np.concatenate(patterns)])
        return np.vstack(drawn + never_seen if self.options.imputes else drawn)

    def _estimand(self, keys: Mapping[str, Label]) -> Estimand:
        design = self.population, self.weights, self.hypothesis.first
        return estimands.of(str(keys["method"]), cast(float | None, keys.get("delta")), *design)

    def null_means(self, keys: Mapping[str, Label]) -> Reals:
        estimand = self._estimand(keys)
        course = self.shape.progress
        return nulls.on_the_margin(self.hypothesis, estimand, self.population.mu, course)

    def effect_path(self) -> EffectPath:
        target = Estimand(self.weights)
        mu = self.population.mu
        path = nulls.started_there(super().effect_path(), self.hypothesis, target, mu)
        if not self.parameters.effect_at:
            refusals.check_effect_is_tested(path.slopes, self.weights)
        return path

    def null_distance(self, keys: Mapping[str, Label]) -> float:
        if keys["method"] not in IMPUTATIONS:
            return 0.0
        return nulls.distance_along(self.effect_path(), self.hypothesis, self._estimand(keys))

    def check_for_power(self) -> None:
        stated = Estimand(self.weights).at(self.population.mu)
        refusals.check_side(self.hypothesis, stated)
        for analysis in self.analyses:
            assumed = self.differences_tested(analysis._asdict())
            refusals.check_not_turned_round(self.hypothesis, stated, assumed, analysis)

    def differences_tested(self, keys: Mapping[str, Label]) -> Reals:
        return self._estimand(keys).at(self.population.mu)

    def test_in_words(self, keys: Mapping[str, Label]) -> str:
        return wording.test_in_words(self.hypothesis, self.differences_tested(keys), keys)

    def build_comparisons(self, integrated: bool) -> ArmComparisons:
        design = self.population, self.hypothesis, self.weights
        return comparisons.build(*design, self.analyses, self.tests, integrated)

    def prepare(self) -> None:
        self.model = self.population.model()
        self.comparisons = comparisons.with_units(self.model, self.build_comparisons(self.improved))

    def simulate(self, draws: Draws) -> Arrays:
        from mckernels.studies import trial

        tally = trial.simulate(self.model, self.comparisons, draws)
        return {"counts": tally.counts, "sums": tally.sums}

    def _keys(self, analysis: Analysis) -> Key:
        """The last of a row's keys."""
        if self.options.imputes:
            return analysis.inference, analysis.delta
        return (analysis.inference,)

    def tested(self) -> Iterator[tuple[int, int, Key]]:
        """For each analysis and test: their two indices, and their rows' keys after the arm.

        The method comes last among those keys.
        """
        for index, analysis in enumerate(self.analyses):
            for test, (level, adjust) in enumerate(self.tests):
                yield index, test, (level, adjust, *self._keys(analysis), analysis.method)

    def _is_improved(self, method: Label, adjust: Label, measure: str) -> bool:
        return (
            self.improved and measure != "coverage" and not self._obstacle(method, adjust, measure)
        )

    def summarise(self, tally: Arrays, replications: int) -> list[Row]:
        measures = Measures(self.comparisons, tally, replications)
        rows = []
        for index, analysis in enumerate(self.analyses):
            size = measures.analysed(index)
            method = analysis.method
            last_keys = self._keys(analysis)
            for test, (level, adjust) in enumerate(self.tests):
                for (arm, measure), count in measures.counts(index, test).items():
                    # A trial that cannot be analysed finds nothing, and has no interval.
                    among = size if measure == "coverage" else replications
                    rate = moments.proportion(count, among)
                    if self._is_improved(method, adjust, measure):
                        rate = measures.improved(index, test, arm, measure)
                    rows.append(
                        Row((arm, level, adjust, *last_keys), method, measure, *rate, among)
                    )
            for arm in range(2, self.shape.k + 1):
                of_estimates = measures.of_estimates(index, arm, self.population.unit)
                for measure, value in of_estimates.items():
                    rows.append(Row((arm, None, "", *last_keys), method, measure, *value, size))
            rows += self.failures((None, None, "", *last_keys), method, size, replications)
        return rows + self._without_stopping(replications)

    def _without_stopping(self, replications: int) -> list[Row]:
        """With accrual, the figures to set beside those of a trial with looks."""
        if self.duration is None:
            return []
        subjects = float(self.population.started.sum())
        return [
            Row((None, *keys), str(method), measure, exact, 0.0, replications)
            for *_, (*keys, method) in self.tested()
            for measure, exact in zip(EXPECTED, (subjects, self.duration), strict=True)
        ]

    def rates(self, tally: Arrays, replications: int, measure: str) -> dict[Key, Rate]:
        measures = Measures(self.comparisons, tally, replications)
        rates = {}
        for index, test, key in self.tested():
            for (arm, name), count in measures.counts(index, test).items():
                if name == measure and self._is_improved(key[-1], key[1], measure):
                    rate = measures.improved(index, test, arm, measure)
                    rates[arm, *key] = Rate(*rate, replications, "improved")
                elif name == measure:
                    rates[arm, *key] = Rate(*moments.proportion(count, replications), replications)
        return rates

    def rates_by_formula(self, measure: str) -> dict[Key, float]:
        """There is none for locf, whose bias is what matters, nor for imputation."""
        powers = formula.powers(self.build_comparisons(integrated=True))
        k = self.shape.k
        return {
            (arm, *key): powers[index, test, formula.event(k - 1, arm, measure)]
            for index, test, key in self.tested()
            for arm in (range(2, k + 1) if measure == "rejection" else [None])
            if key[-1] not in ("locf", *IMPUTATIONS)
        }
