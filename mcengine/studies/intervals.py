"""The intervals study: size, power, coverage, width and bias of the one-group procedures."""

import functools
import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.base.words import percent
from mcengine.distributions.maxt import MaxT
from mcengine.distributions.statistics import families, one_statistic
from mcengine.estimators import moments
from mcengine.estimators.estimate import Estimate
from mcengine.estimators.performance import Measured
from mcengine.models import adjustments, design, df_grid, procedures
from mcengine.studies.common import attendance
from mcengine.studies.common.contract import Arrays, Label, Row, StudyKind
from mcengine.studies.common.parameters import ONE_GROUP_DEPTHS, OneGroup, SharedOptions
from mcengine.studies.common.repeated import (
    INTERVAL_MEASURES,
    RepeatedScenario,
    check_retention,
    planning_for,
)
from mcengine.studies.common.settings import word, words
from mcengine.studies.common.shape import shape_of
from mckernels.inputs import (
    COMPLETE,
    ML,
    SKK,
    WITHIN,
    Draws,
    MixedComparisons,
    Reals,
    VisitComparisons,
)
from mckernels.tallies import IntervalsTally, Tally, intervals_tally

METHODS = {"within": WITHIN, "skk": SKK, "complete": COMPLETE, "ml": ML}
_IN_WORDS = {
    "within": "least squares with an effect for each subject",
    "skk": "the procedure of Seo, Kikuchi and Koizumi",
    "complete": "least squares on the subjects who attend every visit",
    "ml": "maximum likelihood with an unstructured covariance",
    "mmrm": "a mixed model for repeated measures with an unstructured covariance",
}
_ANY_COVARIANCE = ("ml", "mmrm")  # their max-t value would differ in every sample
Methods = Annotated[list[str], words(*METHODS, "mmrm")]
Adjustments = Annotated[list[str], words(*adjustments.ADJUSTMENTS)]
Contrasts = Annotated[str, *word(*families.OF_VISITS)]


class Options(SharedOptions):
    method: Methods = Field(
        list(METHODS), description="within, skk, complete, ml; and mmrm on request."
    )
    adjust: Adjustments = Field(
        list(adjustments.ADJUSTMENTS), description="maxt, scheffe, bonferroni, tukey."
    )
    contrasts: Contrasts = Field(
        "pairwise", description="The intervals: pairwise, from baseline, or successive."
    )


@functools.lru_cache(maxsize=1024)
def _planned_max_t(counts: tuple[int, ...], method: str, contrasts: str, level: float) -> Estimate:
    covariance, df = procedures.planned(method, np.array(counts))
    weights = families.differences(len(counts), contrasts)
    adjustment = adjustments.between_visits("maxt", weights, covariance, max(df, 1))
    return adjustment.critical(1 - level)


@functools.lru_cache(maxsize=1024)
def _criticals(
    counts: tuple[int, ...], method: str, contrasts: str, level: float, adjust: str, most_df: int
) -> Reals:
    """Critical values: of F if ``adjust`` is empty, and otherwise of |t|.

    There is one for each df up to ``most_df``; or if that is 0, one for the planned df.
    """
    p = len(counts)
    alpha = 1 - level
    covariance, planned_df = procedures.planned(method, np.array(counts))
    planned_df = max(planned_df, 1)
    weights = families.differences(p, contrasts)

    def critical(df: float) -> float:
        if not adjust:
            return one_statistic.isf(alpha, p - 1, df) / (p - 1)
        if adjust == "maxt":  # wanted at the planned df alone
            return _planned_max_t(counts, method, contrasts, level).value
        return adjustments.between_visits(adjust, weights, covariance, df).critical(alpha).value

    if method == "ml" or not most_df:
        undefined = (method, adjust) == ("ml", "maxt")
        return np.full(most_df + 1, 0.0 if undefined else critical(planned_df))
    if adjust == "maxt":
        at_df = adjustments.carried_over_df(critical(planned_df) ** 2, 1, planned_df)
        return np.sqrt(adjustments.for_each_df(at_df, most_df))
    return adjustments.for_each_df(critical, most_df)


@functools.lru_cache(maxsize=64)
def _tukey_on_grid(p: int, alpha: float) -> Reals:
    return df_grid.of_maximum(lambda df: MaxT.tukey(np.ones(p), df).isf(alpha).value)


class IntervalsScenario(RepeatedScenario):
    options: Options

    def __init__(self, parameters: OneGroup, options: Options) -> None:
        self.parameters = parameters
        self.options = options
        self.levels = options.levels
        self.shape = shape_of(parameters, baseline=True, default_groups=None)
        self.population = self.make_population(attendance.counts_of(parameters, self.shape))
        self.p = self.shape.p
        self.check_size()
        unstructured = [method for method in options.method if method in _ANY_COVARIANCE]
        if unstructured and self.p > limits.VISITS_FOR_ML:
            raise SettingError(
                "method",
                f"{unstructured[0]} is limited to {limits.VISITS_FOR_ML} visits. List the other "
                "methods.",
            )
        if (options.method, options.adjust) == (unstructured, ["maxt"]):
            raise SettingError(
                "adjust",
                f"with {unstructured[0]}, the maxt value differs in every sample. Use another "
                "adjustment.",
            )
        self.methods = [method for method in options.method if method != "mmrm"]
        if {"maxt", "tukey"} & set(options.adjust) and self.p > limits.GROUPS:
            raise SettingError(
                "adjust", f"maxt and tukey are limited to {limits.GROUPS} visits. List the others."
            )
        self.slots = [(level, adjust) for level in self.levels for adjust in options.adjust]

    def labels(self) -> dict[str, Label]:
        return self.design_labels(self.population.counts)

    def test_in_words(self, keys: Mapping[str, Label]) -> str:
        return (
            f"The power is the chance that a test at {percent(1 - float(str(keys['level'])))} "
            f"shows that the means differ. The analysis is {_IN_WORDS[str(keys['method'])]}."
        )

    def nanoseconds(self) -> float:
        drawing = self.population.nanoseconds()
        methods = self.options.method
        likelihood = (drawing * self.p / 8 + self.p**4 / 20) * len({*_ANY_COVARIANCE} & {*methods})
        return drawing + likelihood + len(methods) * (self.p**2 / 4 + 2 * len(self.slots))

    def _table(self, slots: list[tuple[float, str]]) -> Reals:
        counts = tuple(self.population.counts[0].tolist())
        contrasts = self.options.contrasts
        most_df = 0 if self.population.dropout == "fixed" else self.population.most_df
        return np.array(
            [
                [_criticals(counts, method, contrasts, *slot, most_df) for slot in slots]
                for method in self.methods
            ]
        )

    def prepare(self) -> None:
        mu = self.population.mu[0]
        self.comparisons = VisitComparisons(
            methods=np.array([METHODS[method] for method in self.methods]),
            mu=(mu - mu[0]) / self.population.unit,
            helmert=design.helmert(self.p),
            pairs=families.pairs(self.p, self.options.contrasts),
            tests=self._table([(level, "") for level in self.levels]),
            criticals=self._table(self.slots),
            unit=self.model.gamma / math.sqrt(self.population.counts[0, -1]),
        )
        if "mmrm" in self.options.method:
            self.mixed = self._for_mmrm()

    def _for_mmrm(self) -> MixedComparisons:
        levels = self.levels
        pairs = self.comparisons.pairs
        criticals = [
            _tukey_on_grid(self.p, 1 - level)
            if adjust == "tukey"
            else df_grid.of_t((1 - level) / (2 * len(pairs)))
            for level, adjust in self.slots
        ]
        tests = [levels.index(level) if adjust == "scheffe" else -1 for level, adjust in self.slots]
        return MixedComparisons(
            mu=self.comparisons.mu,
            pairs=pairs,
            tests=np.array([[df_grid.of_wald(1 - level, self.p - 1) for level in levels]]),
            criticals=np.array([criticals]),
            scheffe=np.array(tests),
            unit=self.comparisons.unit,
        )

    def simulate(self, draws: Draws) -> Arrays:
        from mckernels.studies.intervals import closed_form, mmrm

        arrays: Arrays = {}
        if self.methods:
            tally = closed_form.simulate(self.model, self.comparisons, draws)
            arrays |= {"counts": tally.counts, "sums": tally.sums}
        if "mmrm" in self.options.method:  # it draws the same samples again
            tally = mmrm.simulate(self.model, self.mixed, draws)
            arrays |= {"mmrm_counts": tally.counts, "mmrm_sums": tally.sums}
        return arrays

    def _counted(self, tally: Arrays, method: str) -> tuple[IntervalsTally, int]:
        """The tally that holds a method, and its index there."""
        prefix, comparisons = ("mmrm_", self.mixed) if method == "mmrm" else ("", self.comparisons)
        arrays = Tally(counts=tally[f"{prefix}counts"], sums=tally[f"{prefix}sums"])
        return intervals_tally(arrays, comparisons), 0 if prefix else self.methods.index(method)

    def _of_intervals(
        self, counted: IntervalsTally, index: int, method: str, slot: int
    ) -> dict[str, Measured]:
        level, adjust = self.slots[slot]
        size = int(counted.analysed[index])
        unit = self.comparisons.unit * self.population.unit
        coverage = moments.proportion(counted.covered[index, slot], size)
        width, width_error = moments.mean(counted.half_width[index, slot], size, unit)
        if adjust == "maxt":
            counts = tuple(self.population.counts[0].tolist())
            critical = _planned_max_t(counts, method, self.options.contrasts, level)
            coverage = moments.with_uncertain_critical(coverage, critical.error)
            width_error = math.hypot(width_error, width * critical.error / critical.value)
        return {"coverage": coverage, "half_width": (width, width_error)}

    def summarise(self, tally: Arrays, replications: int) -> list[Row]:
        unit = self.comparisons.unit * self.population.unit
        rows = []
        for method in self.options.method:
            counted, index = self._counted(tally, method)
            size = int(counted.analysed[index])
            for level, rejected in zip(self.levels, counted.rejected[index], strict=True):
                rate = moments.proportion(rejected, replications)
                rows.append(Row((level, ""), method, "rejection", *rate, replications))
            for slot, (level, adjust) in enumerate(self.slots):
                if adjust == "maxt" and method in _ANY_COVARIANCE:
                    continue
                for measure, value in self._of_intervals(counted, index, method, slot).items():
                    rows.append(Row((level, adjust), method, measure, *value, size))
            bias = moments.mean(counted.bias[index], size, unit=unit)
            rows.append(Row((None, ""), method, "bias", *bias, size))
            rows += self.failures((None, ""), method, size, replications)
        return rows


STUDY = StudyKind(
    "intervals",
    OneGroup,
    Options,
    IntervalsScenario,
    kernel_version=2,
    keys=("level", "adjust"),
    measures={
        "rejection": "Rejection rate of the F test",
        "bias": "Bias of the change from first to last visit",
        **INTERVAL_MEASURES,
    },
    columns=("counts", "p", "n", "sigma2", "rho"),
    depths=ONE_GROUP_DEPTHS,
    check_grid=check_retention,
    planning=planning_for("rejection"),
)
