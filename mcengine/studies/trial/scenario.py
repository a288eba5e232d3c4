"""One trial: what the engine and the searches ask of it."""

import functools
import itertools
from types import ModuleType
from typing import TYPE_CHECKING, cast

import numpy as np

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.models.endpoints import Endpoints
from mcengine.plans.plan import Plan
from mcengine.studies.common.contract import (
    HYPOTHESIS,
    LOOK,
    Arrays,
    Key,
    Label,
    Methods,
    Rate,
    Row,
    Values,
)
from mcengine.studies.common.means import EffectPath
from mcengine.studies.common.repeated import RepeatedScenario
from mcengine.studies.common.settings import as_label
from mcengine.studies.common.shape import shape_of
from mcengine.studies.trial import endpoints, inputs, nulls, refusals, timetable, wording
from mcengine.studies.trial.accrual import Accrual
from mcengine.studies.trial.design import design_of, effect_weights
from mcengine.studies.trial.estimands import Estimand
from mcengine.studies.trial.outcomes import counted
from mcengine.studies.trial.pipeline import Pipeline
from mcengine.studies.trial.results.rows import Labels
from mcengine.studies.trial.results.table import Table
from mcengine.studies.trial.stated.analyses import BUILT_IN, IMPUTATIONS, Analysis, place_of
from mcengine.studies.trial.stated.options import Options
from mcengine.studies.trial.stated.parameters import Parameters
from mcengine.studies.trial.timetable import Timetable
from mckernels.inputs import Draws, Reals, Trial
from mckernels.inputs import Key as StreamKey

if TYPE_CHECKING:
    from mcengine.studies.trial.methods.following import OwnMethod

KEYS = ("arm", "level", "adjust", "inference")


class TrialScenario(RepeatedScenario):
    parameters: Parameters
    options: Options
    accrual: Accrual | None = None

    def __init__(
        self, parameters: Parameters, options: Options, supplied: Methods | None = None
    ) -> None:
        self.parameters = parameters
        self._supplied = supplied or {}
        options = options.for_own_methods(self._supplied)
        self.looks = parameters.looks or []
        options = options.for_looks() if self.looks else options
        self.options = options = options.for_covariates() if parameters.covariates else options
        self._views = endpoints.views(parameters)
        with endpoints.placing_errors(parameters, 0):
            self.shape = shape = shape_of(self._views[0], bool(options.first), default_groups=2)
        limits.check(shape.visits_key, shape.p, limits.VISITS_FOR_ML, "visits")
        self.design = design_of(parameters, options, shape, list(map(str, self.group_labels)))
        self.population = self.endpoints.populations[0]
        self.check_size()
        if parameters.accrual is not None:
            self.accrual = Accrual(parameters.accrual, self.population.started, shape.elapsed)
        self.analyses = options.analyses
        self.methods = [analysis.method for analysis in self.analyses]
        self._reference = place_of(options.versus, self.analyses) if options.versus else None
        self._built_in = [analysis for analysis in self.analyses if analysis.method in BUILT_IN]
        interim_cuts = len(self.looks) * len({analysis.method for analysis in self._built_in})
        endpoints.check_sums_kept(self.endpoints, interim_cuts + 1 + bool(self.looks))
        # No method that imputes can have looks.
        further = {HYPOTHESIS: options.hypotheses, "delta": options.imputes, LOOK: self.looks}
        self.further_keys = tuple(key for key in further if further[key])
        self.plans = options.plans(self.design.hypotheses, self.looks)
        self.improved = options.estimator == "improved"
        if self.improved:
            self._check_improved()

    def _check_improved(self) -> None:
        for method, (_, adjust) in itertools.product(self.methods, self.plans):
            reason = refusals.obstacle_to_improved(self.design, method, adjust)
            if reason:
                raise SettingError("estimator", f"improved {reason}, or write estimator: naive.")

    @property
    def endpoints(self) -> Endpoints:
        return self.design.endpoints

    def effect_weights(self) -> Reals:
        return effect_weights(self.design.target, self.parameters.effect_at, endpoint=0)

    def idle_keys(self) -> dict[str, str]:
        # looks: none says that the rules for looks are switched off on purpose.
        idle = self.options.idle_keys(has_looks="looks" in self.parameters.model_fields_set)
        if not self.loses_subjects and any(self.options.delta):
            idle.setdefault("delta", "Nobody leaves. Say how many stay with retention or counts")
        return super().idle_keys() | endpoints.idle_keys(self.parameters) | idle

    def check_as_stated(self) -> None:
        if self.looks and not self.accrual:
            raise SettingError(
                "looks",
                "a look sees the visits that are due by then, so it needs accrual. Add that beside "
                "looks: the subjects who enter in one unit of time, all arms together.",
            )
        if not self.parameters.effect_at:
            by_effect = [view.effect is not None for view in self._views]
            refusals.check_effect_is_tested(self.design.target, self.endpoints.means, by_effect)
        for analysis in self.analyses:
            if analysis.inference == "frequentist":
                estimand = self._estimand(analysis._asdict())
                refusals.check_pooled_error(analysis.method, estimand, self.design)

    def join_search(self) -> None:
        """Beside a user's method all are counted, so that equal methods get equal answers."""
        self._reference = None
        obstacles = [refusals.obstacle_to_improved(self.design, method) for method in self.methods]
        is_free = not self.looks and "estimator" not in self.options.model_fields_set
        self.improved |= is_free and not all(obstacles) and not self._supplied

    def labels(self) -> dict[str, Label]:
        given = self.parameters
        labels = self.design_labels(self.population.counts) | endpoints.labels(given)
        if "sigma2" in endpoints.idle_keys(given):
            labels["sigma2"] = None
        return labels | {
            "arms": ", ".join(given.arms) if given.arms else None,
            "effect_at": given.effect_at,
            "accrual": given.accrual,
            "looks": as_label(given.looks) if given.looks else "none",
        }

    def modules_to_send(self) -> list[ModuleType]:
        from mcengine.studies.own import neighbours

        return neighbours.imported(*self._supplied.values())

    def modules_imported_late(self) -> list[ModuleType]:
        from mcengine.studies.own import neighbours

        return neighbours.imported_late(*self._supplied.values())

    def nanoseconds(self) -> float | None:
        if self._supplied:
            return None
        k, visits = self.population.counts.shape
        p = visits + len(self.endpoints.covariates)
        tests = len(self.design.hypotheses) * len(self.analyses) * len(self.plans)
        fitting = p**4 / 20 + k * p**3 / 4
        fitting += k * p**3 / 8 * sum(method in IMPUTATIONS for method in self.methods)
        drawing = self.population.nanoseconds() * (1 + p / 12) * p / visits
        for_looks = 1 + len(self.looks) * len(set(self.methods)) / 4
        return ((drawing + fitting) * len(self._views) + 20 * tests) * for_looks

    @property
    def has_power(self) -> bool:
        states_means = any(view.mu is not None or view.effect is not None for view in self._views)
        return states_means or any(hypothesis.margin for hypothesis in self.design.hypotheses)

    @property
    def counts_the_never_seen(self) -> bool:
        return self.options.imputes

    @property
    def duration(self) -> float | None:
        return self.accrual.duration if self.accrual else None

    def due_dates(self) -> Reals | None:
        return self.accrual.dates_as_drawn(self.population) if self.accrual else None

    def _estimand(self, keys: Labels) -> Estimand:
        return self.design.estimand(str(keys["method"]), cast(float | None, keys.get("delta")))

    def _plan(self, keys: Labels) -> Plan:
        return self.plans[cast(float, keys["level"]), str(keys["adjust"])]

    def with_means(self, values: Values, new_means: Reals) -> Values:
        if self.parameters.endpoints:
            return endpoints.with_means(values, new_means)
        return super().with_means(values, new_means[0])

    def row_of_size(self, keys: Labels) -> Labels:
        """Tests that must all succeed need no adjustment: one's size bounds that of the whole.

        Among named hypotheses, not every null can be made true at once.
        """
        success = self._plan(keys).success
        measure = keys["measure"]
        if measure == "success" and keys["adjust"] == "none" and success.is_conjunction:
            return {**keys, "measure": "rejection", **self.table.hypotheses[success.leading]}
        if measure == "success" or (measure == "power_any" and self.options.hypotheses):
            return {**keys, "measure": "familywise_error"}
        return keys

    def null_means(self, keys: Labels) -> Reals:
        names = [hypothesis.name for hypothesis in self.design.hypotheses]
        leading = names.index(str(keys[HYPOTHESIS])) if keys.get(HYPOTHESIS) else 0
        return nulls.on_the_margins(self.design, self._estimand(keys), self.shape.progress, leading)

    def effect_path(self) -> EffectPath:
        path = nulls.path_of_all(self.design, super().effect_path(), self.effect_weights())
        path = nulls.started_there(path, self.design)
        if not self.parameters.effect_at:
            is_first = np.arange(len(self._views)) == 0
            refusals.check_effect_is_tested(self.design.target, path.slopes, is_first.tolist())
        return path

    def null_distance(self, keys: Labels) -> float:
        if keys["method"] not in IMPUTATIONS:
            return 0.0
        return nulls.distance_along(self.effect_path(), self.design, self._estimand(keys))

    def check_for_power(self, measure: str) -> None:
        hypotheses = self.design.hypotheses
        stated = self.design.target.at(self.endpoints.means)
        refusals.check_side(hypotheses, stated)
        if measure == "success":
            plan = next(iter(self.plans.values()))
            refusals.check_success_is_true(plan, self.design.are_false(self.design.target))
        for analysis in self.analyses:
            assumed = self.differences_tested(analysis._asdict())
            refusals.check_not_turned_round(hypotheses, stated, assumed, analysis)

    def differences_tested(self, keys: Labels) -> Reals:
        return self._estimand(keys).at(self.endpoints.means)

    @functools.cached_property
    def timetables(self) -> dict[str, Timetable]:
        """By method. A user's own looks when the first built-in one does, or else as mmrm would."""
        if not self.accrual:
            return dict.fromkeys(self.methods, self.design.without_looks)
        built_in = [analysis.method for analysis in self._built_in] or ["mmrm"]
        planned = {
            method: timetable.of(self.design.informations(method), self.accrual, self.looks)
            for method in set(built_in)
        }
        return {method: planned.get(method, planned[built_in[0]]) for method in self.methods}

    def data_cut_at(self, look: int, key: StreamKey, replication: int) -> Reals:
        """Among several arms, one that the plan has dropped has no data after that."""
        if not self.looks:
            return super().data_cut_at(look, key, replication)
        if look not in range(1, len(self.looks) + 2):
            raise SettingError("look", f"give a number from 1 to {len(self.looks) + 1}.")
        if len(self.timetables) > 1:
            raise SettingError(
                "look",
                "each method looks at times of its own. Choose one, as with --set method=mmrm.",
            )
        times = np.array(self.timetables[self.methods[0]].times[: int(look)])
        if look == 1 or self.shape.k == 2 or self.options.futility is None:
            return np.full(self.shape.k, times[-1])
        if len(self.plans) * len(self.analyses) > 1:
            raise SettingError(
                "look",
                "each test drops arms of its own. Choose one adjust, alpha and inference, as with "
                "--set adjust=holm.",
            )
        self.prepare()
        (dropped_at,) = self._dropped_at(Draws(key, replication, replication + 1))
        return times[np.minimum(dropped_at, len(times) - 1).astype(int)]

    def _dropped_at(self, draws: Draws) -> Reals:
        """[replication, arm], by the first analysis and test."""
        from mckernels.studies import trial

        _, record = trial.simulate_and_record(self.model, self.trial, draws)
        return record.dropped_at[0, 0, :, counted(draws)].T

    def test_in_words(self, keys: Labels) -> str:
        plan = self._plan(keys)
        sentences = [
            wording.test_in_words(plan, self.differences_tested(keys), keys),
            wording.analysis_in_words(self.design, keys),
        ]
        if self.looks:
            sentences.append(wording.looks_in_words(plan, self.timetables[str(keys["method"])]))
        return " ".join(sentences)

    def _inputs(self, analyses: list[Analysis]) -> Trial:
        timetables = [self.timetables[analysis.method] for analysis in analyses]
        plans = list(self.plans.values())
        return inputs.build(self.design, analyses, plans, timetables, self.accrual, self.improved)

    def _own_methods(self) -> list["OwnMethod"]:
        """They share one sampler, one timetable, and the tables of the plans."""
        from mcengine.studies.trial.methods.calling import Caller
        from mcengine.studies.trial.methods.following import OwnMethod

        names = self.options.own_methods
        written = self.parameters.model_dump(exclude_unset=True, warnings=False)
        caller = functools.partial(
            Caller,
            scenario=", ".join(f"{key} = {value}" for key, value in written.items()),
            sampler=self.sampler(),
            design=self.design,
            plans=list(self.plans.values()),
            times=self.timetables[names[0]].times,
        )
        # Nothing is drawn for it, so one compiled kernel serves with companions and without.
        trial = self._inputs([Analysis(names[0])])._replace(companions=None)
        return [OwnMethod(caller(name, self._supplied[name]), trial) for name in names]

    def prepare(self) -> None:
        trial = None
        if self._built_in:
            trial = inputs.with_units(self.model, self._inputs(self._built_in))
        units = inputs.units(self.design)
        own_methods = self._own_methods() if self._supplied else []
        self.pipeline = Pipeline(self.model, trial, own_methods, units, self._reference)
        self.block = self.pipeline.block

    @property
    def trial(self) -> Trial:
        """The kernel's inputs, for a scenario that has built-in methods."""
        return cast(Trial, self.pipeline.trial)

    def simulate(self, draws: Draws) -> Arrays:
        return self.pipeline.tally(draws)

    @property
    def table(self) -> Table:
        columns = *KEYS, *self.further_keys
        return Table(
            self.design, self.analyses, self.plans, columns, self.group_labels, self.failures
        )

    def summarise(self, tally: Arrays, replications: int) -> list[Row]:
        timetables = self.timetables if self.accrual else None
        return self.table.rows(self.pipeline, timetables, tally, replications)

    def rates(self, tally: Arrays, replications: int, measure: str) -> dict[Key, Rate]:
        return self.table.rates(self.pipeline, tally, replications, measure)

    def rates_by_formula(self, measure: str) -> dict[Key, float]:
        return {} if self._supplied else self.table.rates_by_formula(measure)
