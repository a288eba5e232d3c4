"""The intervals study: size, power, coverage, width and bias of the one-group procedures."""

import functools
import math
from typing import Any

import numpy as np
from pydantic import Field

import mckernels
from mcengine import limits
from mcengine.distributions import families, one_statistic
from mcengine.distributions.counts import checked_counts
from mcengine.errors import SettingError
from mcengine.estimators import moments
from mcengine.models import adjustments, design, procedures
from mcengine.studies.base import Arrays, Label, Row, StudyKind
from mcengine.studies.repeated import INTERVAL_MEASURES, Mean, RepeatedMeasures, RepeatedScenario
from mcengine.studies.settings import Levels, Settings, word, words
from mckernels.inputs import COMPLETE, ML, SKK, WITHIN, Draws, Reals, VisitComparisons
from mckernels.tallies import Tally, intervals_tally

METHODS = {"within": WITHIN, "skk": SKK, "complete": COMPLETE, "ml": ML}
Methods: Any = words(*METHODS)
Adjustments: Any = words(*adjustments.ADJUSTMENTS)
Contrasts: Any = word(*families.OF_VISITS)


class Parameters(RepeatedMeasures):
    mu: list[Mean] | None = Field(None, description="The mean at each visit; 0 by default.")


class Options(Settings):
    level: Levels = Field([0.95], description="The simultaneous confidence levels.")
    method: Methods = Field(list(METHODS), description="within, skk, complete, ml.")
    adjust: Adjustments = Field(
        list(adjustments.ADJUSTMENTS), description="maxt, scheffe, bonferroni, tukey."
    )
    contrasts: Contrasts = Field(
        "pairwise", description="The intervals: pairwise, from baseline, or successive."
    )


@functools.lru_cache(maxsize=1024)
def _criticals(
    counts: tuple[int, ...], method: str, contrasts: str, level: float, adjust: str, most_df: int
) -> Reals:
    """Of F if ``adjust`` is empty, else of |t|; for each df up to ``most_df``, unless that is 0."""
    p, alpha = len(counts), 1 - level
    covariance, planned_df = procedures.planned(method, np.array(counts))
    planned_df, weights = max(planned_df, 1), families.differences(p, contrasts)

    def critical(df: float) -> float:
        if not adjust:
            return one_statistic.isf(alpha, p - 1, df) / (p - 1)
        return adjustments.between_visits(adjust, weights, covariance, df).critical(alpha).value

    if method == "ml" or not most_df:
        undefined = (method, adjust) == ("ml", "maxt")
        return np.full(most_df + 1, 0.0 if undefined else critical(planned_df))
    if adjust == "maxt":
        at_df = adjustments.carried_over_df(critical(planned_df) ** 2, 1, planned_df)
        return np.sqrt(adjustments.for_each_df(at_df, most_df))
    return adjustments.for_each_df(critical, most_df)


class IntervalsScenario(RepeatedScenario):
    parameters: Parameters

    def __init__(self, parameters: Parameters, options: Options) -> None:
        self.parameters, self.options = parameters, options
        counts = checked_counts([parameters.visit_counts()])
        mu = None if parameters.mu is None else [parameters.mu]
        self.population, self.p = parameters.population(counts, mu), counts.shape[1]
        self.check_size()
        if "ml" in options.method and self.p > limits.VISITS_FOR_ML:
            raise SettingError(
                "method", f"ml is limited to {limits.VISITS_FOR_ML} visits. List the other methods."
            )
        if (options.method, options.adjust) == (["ml"], ["maxt"]):
            raise SettingError(
                "adjust", "with ml, the maxt value differs in every sample. Use another adjustment."
            )
        if {"maxt", "tukey"} & set(options.adjust) and self.p > limits.GROUPS:
            raise SettingError(
                "adjust", f"maxt and tukey are limited to {limits.GROUPS} visits. List the others."
            )
        self.slots = [(level, adjust) for level in options.level for adjust in options.adjust]

    def labels(self) -> dict[str, Label]:
        return self.design_labels(self.population.counts)

    def nanoseconds(self) -> float:
        drawing, methods = self.population.nanoseconds(), self.options.method
        likelihood = (drawing * self.p / 8 + self.p**4 / 20) * ("ml" in methods)
        return drawing + likelihood + len(methods) * (self.p**2 / 4 + 2 * len(self.slots))

    def _table(self, slots: list[tuple[float, str]]) -> Reals:
        counts, contrasts = tuple(self.population.counts[0].tolist()), self.options.contrasts
        most_df = 0 if self.population.dropout == "fixed" else self.population.most_df
        return np.array(
            [
                [_criticals(counts, method, contrasts, *slot, most_df) for slot in slots]
                for method in self.options.method
            ]
        )

    def prepare(self) -> None:
        self.model, mu = self.population.model(), self.population.mu[0]
        self.comparisons = VisitComparisons(
            methods=np.array([METHODS[method] for method in self.options.method]),
            mu=mu - mu[0],
            helmert=design.helmert(self.p),
            pairs=families.pairs(self.p, self.options.contrasts),
            tests=self._table([(level, "") for level in self.options.level]),
            criticals=self._table(self.slots),
            unit=self.model.gamma / math.sqrt(self.population.counts[0, -1]),
        )

    def simulate(self, draws: Draws) -> Arrays:
        tally = mckernels.intervals.simulate(self.model, self.comparisons, draws)
        return {"counts": tally.counts, "sums": tally.sums}

    def summarise(self, tally: Arrays, replications: int) -> list[Row]:
        counted = intervals_tally(Tally(np.zeros(0, np.int64), **tally), self.comparisons)
        unit, rows = self.comparisons.unit, []
        for index, method in enumerate(self.options.method):
            size = int(counted.analysed[index])
            found: dict[tuple[float | None, str, str], tuple[float, float]] = {}
            for level, rejected in zip(self.options.level, counted.rejected[index], strict=True):
                found[level, "", "rejection"] = moments.proportion(rejected, size)
            for (level, adjust), covered, width in zip(
                self.slots, counted.covered[index], counted.half_width[index], strict=True
            ):
                if (method, adjust) != ("ml", "maxt"):
                    found[level, adjust, "coverage"] = moments.proportion(covered, size)
                    found[level, adjust, "half_width"] = moments.mean(width, size, unit=unit)
            found[None, "", "bias"] = moments.mean(counted.bias[index], size, unit=unit)
            rows += [Row(name[:2], method, name[2], *value, size) for name, value in found.items()]
            rows += self.failures((None, ""), method, size, replications)
        return rows


STUDY = StudyKind(
    "intervals",
    Parameters,
    Options,
    IntervalsScenario,
    keys=("level", "adjust"),
    measures={
        "rejection": "Rejection rate of the F test",
        "bias": "Bias of the change from first to last visit",
        **INTERVAL_MEASURES,
    },
    columns=("counts", "p", "n", "sigma2", "rho"),
    depths={"counts": 1, "mu": 1, "covariance": 2},
)
