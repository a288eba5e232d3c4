"""All of one scenario's rows and rates, for each analysis and each test."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from mcengine.plans.plan import Plan
from mcengine.studies.common.contract import HYPOTHESIS, LOOK, Arrays, Key, Label, Rate, Row
from mcengine.studies.trial import formula, inputs, refusals
from mcengine.studies.trial.design import Design
from mcengine.studies.trial.pipeline import Pipeline
from mcengine.studies.trial.results.measures import Index, Measures
from mcengine.studies.trial.results.rows import Labels, Rows
from mcengine.studies.trial.stated.analyses import IMPUTATIONS, Analysis
from mcengine.studies.trial.timetable import Timetable


@dataclass(frozen=True)
class Table:
    design: Design
    analyses: list[Analysis]
    plans: dict[tuple[float, str], Plan]
    columns: tuple[str, ...]  # the rows' keys
    arms: list[Label]
    failures: Callable[[Key, str, int, int], list[Row]]  # as ``RepeatedScenario.failures``

    @property
    def hypotheses(self) -> list[Labels]:
        places = zip(self.design.target.places[:, 1], self.design.hypotheses, strict=True)
        return [{"arm": self.arms[arm], HYPOTHESIS: hypothesis.name} for arm, hypothesis in places]

    def _tested(self) -> Iterator[tuple[tuple[int, int], Plan, Labels]]:
        """For each analysis and plan: their indices, the plan, and their rows' labels."""
        for index, analysis in enumerate(self.analyses):
            for test, ((level, adjust), plan) in enumerate(self.plans.items()):
                yield (index, test), plan, analysis._asdict() | {"level": level, "adjust": adjust}

    def _key(self, settings: Labels, index: Index) -> Key:
        """A search's."""
        labels = {**settings, **({} if index is None else self.hypotheses[index])}
        return tuple(labels.get(name) for name in (*self.columns, "method") if name != LOOK)

    def _rate(self, measures: Measures, settings: Labels, index: Index, measure: str) -> Rate:
        test = str(settings["method"]), str(settings["adjust"])
        if measures.trial.integration and not refusals.obstacle_to_improved(
            self.design, *test, measure
        ):
            return Rate(*measures.improved(index, measure), measures.replications, "improved")
        return Rate(*measures.rejections[index, measure], measures.replications)

    def _rates_shown(self, measures: Measures, plan: Plan) -> list[tuple[Index, str]]:
        has_success = HYPOTHESIS in self.columns or plan.stated_success
        return [rate for rate in measures.rejections if has_success or rate[1] != "success"]

    def rows(
        self,
        pipeline: Pipeline,
        timetables: dict[str, Timetable] | None,
        tally: Arrays,
        replications: int,
    ) -> list[Row]:
        """There are ``timetables``, by method, if the config says how subjects enter."""
        table = []
        for at, plan, settings in self._tested():
            measures = pipeline.measures(tally, replications, at)
            paired = pipeline.paired(tally, replications, at)
            rows = Rows(measures, self.columns, settings, self.hypotheses, self.failures)
            for index, measure in self._rates_shown(measures, plan):
                rate = self._rate(measures, settings, index, measure)
                table += rows.of({measure: rate[:2]}, rows.about(index))
            if paired:
                table += rows.of_differences(paired)
            if timetables:
                planned = timetables[str(settings["method"])]
                table += rows.of_timing(planned, planned.boundaries(plan), self.arms)
            table += rows.of_intervals()
            if plan.schedule.looks or at[1] == len(self.plans) - 1:
                table += rows.of_estimates(pipeline.units, paired)
        return table

    def rates(
        self, pipeline: Pipeline, tally: Arrays, replications: int, measure: str
    ) -> dict[Key, Rate]:
        rates = {}
        for at, plan, settings in self._tested():
            measures = pipeline.measures(tally, replications, at)
            for index, name in self._rates_shown(measures, plan):
                if name == measure:
                    rates[self._key(settings, index)] = self._rate(measures, settings, index, name)
        return rates

    def rates_by_formula(self, measure: str) -> dict[Key, float]:
        """Without any looks. There is none for locf, whose bias is what matters, nor imputation."""
        design = self.design
        if not design.is_plain or measure == "success":
            return {}
        timetables = [design.without_looks] * len(self.analyses)
        plans = list(self.plans.values())
        powers = formula.powers(inputs.build(design, self.analyses, plans, timetables, None, True))
        count = len(design.hypotheses)
        return {
            self._key(settings, index): powers[*at, formula.event(count, index, measure)]
            for at, _, settings in self._tested()
            for index in (range(count) if measure == "rejection" else [None])
            if settings["method"] not in ("locf", *IMPUTATIONS)
        }
