"""One trial: what the engine and the searches ask of it."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import cast

import numpy as np

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.plans.plan import Plan
from mcengine.plans.schedule import Progress
from mcengine.studies.common import attendance
from mcengine.studies.common.contract import LOOK, Arrays, Key, Label, Rate, Row
from mcengine.studies.common.means import EffectPath
from mcengine.studies.common.repeated import RepeatedScenario
from mcengine.studies.common.settings import as_label
from mcengine.studies.common.shape import shape_of
from mcengine.studies.trial import estimands, formula, inputs, nulls, refusals, timetable, wording
from mcengine.studies.trial.accrual import Accrual
from mcengine.studies.trial.analyses import IMPUTATIONS
from mcengine.studies.trial.estimands import Estimand
from mcengine.studies.trial.measures import Index, Measures
from mcengine.studies.trial.options import Options
from mcengine.studies.trial.parameters import Parameters
from mcengine.studies.trial.rows import Rows
from mcengine.studies.trial.timetable import Information, Timetable
from mckernels.inputs import Draws, Integers, Reals, Trial
from mckernels.inputs import Key as StreamKey


class TrialScenario(RepeatedScenario):
    parameters: Parameters
    options: Options
    accrual: Accrual | None = None

    def __init__(self, parameters: Parameters, options: Options) -> None:
        self.parameters = parameters
        self.looks = parameters.looks or []
        self.options = options = options.for_looks() if self.looks else options
        self.hypothesis = options.hypothesis
        self.shape = shape = shape_of(parameters, bool(self.hypothesis.first), default_groups=2)
        limits.check(shape.visits_key, shape.p, limits.VISITS_FOR_ML, "visits")
        if self.looks:
            refusals.check_two_arms(shape)
        counts = attendance.counts_of(parameters, shape)
        self.weights = self.hypothesis.weights(shape.p, shape.visits_key)
        self.population = self.make_population(counts)
        self.check_size()
        if parameters.accrual is not None:
            self.accrual = Accrual(parameters.accrual, self.population.started, shape.elapsed)
        self.analyses = options.analyses
        if options.imputes:
            self.further_keys = ("delta",)
        elif self.looks:  # which no method that imputes can have
            self.further_keys = (LOOK,)
        self.arms = self.group_labels
        self.plans = options.plans(list(map(str, self.arms)), self.looks, self.favour)
        self.improved = options.estimator == "improved"
        self.methods = [analysis.method for analysis in self.analyses]
        for method, (_, adjust) in itertools.product(self.methods, self.plans):
            if self.improved and (reason := self._obstacle(method, adjust)):
                raise SettingError("estimator", f"improved {reason}, or write estimator: naive.")

    @property
    def favour(self) -> int:
        """A two-sided test does not say which side is the better, so the true difference does."""
        target = Estimand(self.weights)
        mu = self.population.mu
        truths = target.at(mu)
        differs = self.hypothesis.is_alternative(truths, target.size_of_terms(mu))
        return -1 if differs[0] and truths[0] < self.hypothesis.margin else 1

    def effect_weights(self) -> Reals:
        return self.weights if self.parameters.effect_at == "target" else super().effect_weights()

    def idle_keys(self) -> dict[str, str]:
        # looks: none says that the rules for looks are switched off on purpose.
        idle = self.options.idle_keys(has_looks="looks" in self.parameters.model_fields_set)
        if not self.loses_subjects and any(self.options.delta):
            idle.setdefault("delta", "Nobody leaves. Say how many stay with retention or counts")
        return super().idle_keys() | idle

    def check_as_stated(self) -> None:
        if self.looks and not self.accrual:
            raise SettingError(
                "looks",
                "a look sees the visits that are due by then, so it needs accrual. Add that beside "
                "looks: the subjects who enter in one unit of time, all arms together.",
            )
        if np.any(self.parameters.effect) and not self.parameters.effect_at:
            refusals.check_effect_is_tested(self.population.mu, self.weights)
        for analysis in self.analyses:
            if analysis.inference == "frequentist":
                estimand = self._estimand(analysis._asdict())
                first = self.hypothesis.first
                refusals.check_pooled_error(analysis.method, estimand, self.population, first)

    def _obstacle(self, method: Label, adjust: Label, measure: str = "rejection") -> str:
        design = self.population, self.weights
        return refusals.obstacle_to_improved(*design, str(method), str(adjust), measure)

    def join_search(self) -> None:
        fits_one = not all(self._obstacle(method, "none") for method in self.methods)
        is_free = not self.looks and "estimator" not in self.options.model_fields_set
        self.improved |= fits_one and is_free

    def labels(self) -> dict[str, Label]:
        given = self.parameters
        labels = {
            "arms": ", ".join(given.arms) if given.arms else None,
            "effect_at": given.effect_at,
            "accrual": given.accrual,
            "looks": as_label(given.looks) if given.looks else "none",
        }
        return self.design_labels(self.population.counts) | labels

    def nanoseconds(self) -> float:
        k, p = self.population.counts.shape
        fitting = p**4 / 20 + k * p**3 / 4 + 10 * k * len(self.analyses) * len(self.plans)
        fitting += k * p**3 / 8 * sum(method in IMPUTATIONS for method in self.methods)
        for_looks = 1 + len(self.looks) * len(set(self.methods)) / 4
        return (self.population.nanoseconds() * (1 + p / 12) + fitting) * for_looks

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

    def information(self, method: str) -> Information:
        parts = formula.variance_parts(self.population, self.weights, self.hypothesis.first)
        return Information(method, parts, self.population.counts)

    @functools.cached_property
    def _timetables(self) -> dict[str, Timetable]:
        """By method. Without accrual there is one look, at no known time."""
        if not self.accrual:
            return dict.fromkeys(self.methods, Timetable([np.nan], [1.0], []))
        return {
            method: timetable.of(self.information(method), self.accrual, self.looks)
            for method in set(self.methods)
        }

    def time_of_look(self, look: int) -> float:
        if not self.looks:
            return super().time_of_look(look)
        if look not in range(1, len(self.looks) + 2):
            raise SettingError("look", f"give a number from 1 to {len(self.looks) + 1}.")
        if len(self._timetables) > 1:
            raise SettingError(
                "look",
                "each method looks at times of its own. Choose one, as with --set method=mmrm.",
            )
        return self._timetables[self.methods[0]].times[int(look) - 1]

    def boundaries(self, method: str, plan: Plan) -> Reals:
        """The z that rejects at each look."""
        return plan.boundaries(Progress(self._timetables[method].shares))

    def test_in_words(self, keys: Mapping[str, Label]) -> str:
        test = wording.test_in_words(self.hypothesis, self.differences_tested(keys), keys)
        if not self.looks:
            return test
        method = str(keys["method"])
        plan = self.plans[cast(float, keys["level"]), str(keys["adjust"])]
        planned = self._timetables[method]
        looks = wording.looks_in_words(planned.times, planned.shares)
        rules = wording.rules_in_words(plan, self.boundaries(method, plan))
        return f"{test} {looks} {rules}"

    def _inputs(self, shares: list[Sequence[float]], integrated: bool) -> Trial:
        plans = list(self.plans.values())
        return inputs.build(self.population, self.weights, self.analyses, plans, shares, integrated)

    def prepare(self) -> None:
        self.model = self.population.model()
        timetables = [self._timetables[method] for method in self.methods]
        trial = self._inputs([planned.shares for planned in timetables], self.improved)
        if self.looks and self.accrual:
            times, cuts = np.unique([planned.times for planned in timetables], return_inverse=True)
            due = self.accrual.due_by_pattern(self.population, times[:-1])
            trial = trial._replace(due=due, cuts=cuts.reshape(trial.cuts.shape))
        self.trial = inputs.with_units(self.model, trial)

    def simulate(self, draws: Draws) -> Arrays:
        from mckernels.studies import trial

        tally = trial.simulate(self.model, self.trial, draws)
        return {"counts": tally.counts, "sums": tally.sums}

    def _tested(self) -> Iterator[tuple[tuple[int, int], Plan, Key]]:
        """For each analysis and plan: their indices, the plan, and their rows' keys after the arm.

        The method comes last among those keys.
        """
        for index, (method, inference, delta) in enumerate(self.analyses):
            settings = (inference, delta) if self.options.imputes else (inference,)
            for test, (test_keys, plan) in enumerate(self.plans.items()):
                yield (index, test), plan, (*test_keys, *settings, method)

    def _arm(self, index: Index) -> Label:
        return None if index is None else self.arms[index + 1]

    @functools.cached_property
    def _by_formula(self) -> Reals:
        return formula.powers(self.trial)

    def _rate(self, measures: Measures, key: Key, index: Index, measure: str) -> Rate:
        if self.improved and not self._obstacle(key[-1], key[1], measure):
            integrated = measures.improved(self._by_formula, index, measure)
            return Rate(*integrated, measures.replications, "improved")
        return Rate(*measures.rejections[index, measure], measures.replications)

    def summarise(self, tally: Arrays, replications: int) -> list[Row]:
        table = []
        for at, plan, key in self._tested():
            method = str(key[-1])
            measures = Measures(self.trial, tally, replications, at)
            rows = Rows(measures, self.arms[1:], key, self.failures)
            for index, measure in measures.rejections:
                rate = self._rate(measures, key, index, measure)
                table += rows.of({measure: rate[:2]}, self._arm(index))
            if self.accrual:
                table += rows.of_timing(self._timetables[method], self.boundaries(method, plan))
            table += rows.of_intervals()
            if self.looks or at[1] == len(self.plans) - 1:
                table += rows.of_estimates(self.population.unit)
        return table

    def rates(self, tally: Arrays, replications: int, measure: str) -> dict[Key, Rate]:
        rates = {}
        for at, _, key in self._tested():
            measures = Measures(self.trial, tally, replications, at)
            for index, name in measures.rejections:
                if name == measure:
                    rates[self._arm(index), *key] = self._rate(measures, key, index, measure)
        return rates

    def rates_by_formula(self, measure: str) -> dict[Key, float]:
        """Without any looks. There is none for locf, whose bias is what matters, nor imputation."""
        powers = formula.powers(self._inputs([[1.0]] * len(self.analyses), integrated=True))
        count = self.shape.k - 1
        return {
            (self._arm(index), *key): powers[*at, formula.event(count, index, measure)]
            for at, _, key in self._tested()
            for index in (range(count) if measure == "rejection" else [None])
            if key[-1] not in ("locf", *IMPUTATIONS)
        }
