"""The t2max study: critical values, coverage and power of the largest T² between groups."""

import functools
import json
import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mcengine.base.errors import SettingError
from mcengine.base.words import percent
from mcengine.distributions.sampling import integrated_out
from mcengine.distributions.statistics import families, one_statistic
from mcengine.distributions.statistics.counts import checked_counts, error_df
from mcengine.distributions.t2max import T2Max
from mcengine.estimators import moments
from mcengine.estimators.histogram import Histogram
from mcengine.models import adjustments, design
from mcengine.studies.common import attendance
from mcengine.studies.common.contract import Arrays, Label, Row, StudyKind
from mcengine.studies.common.parameters import SEVERAL_GROUPS_DEPTHS, SeveralGroups, SharedOptions
from mcengine.studies.common.repeated import (
    INTERVAL_MEASURES,
    RepeatedScenario,
    check_retention,
    planning_for,
)
from mcengine.studies.common.settings import word, words
from mcengine.studies.common.shape import shape_of
from mckernels.inputs import Draws, GroupComparisons, Integers, Reals
from mckernels.tallies import T2MaxTally, Tally, t2max_tally

Families = Annotated[list[str], words(*families.OF_GROUPS)]
Methods = Annotated[list[str], words("naive", "improved", "bonferroni", "exact")]
Sampler = Annotated[str, *word("full", "reduced")]


class Parameters(SeveralGroups):
    cut_down: bool = Field(
        False, description="Cut every group down to the smallest counts, as Koizumi and Seo do."
    )


class Options(SharedOptions):
    family: Families = Field(["pairwise"], description="pairwise, or each against the control.")
    sampler: Sampler = Field(
        "full", description="full draws every value; reduced draws the sufficient statistics."
    )
    method: Methods | None = Field(
        None, description="naive, improved, bonferroni, exact. By default, those that apply."
    )


@functools.lru_cache(maxsize=1024)
def _exact_critical(counts: str, family: str, level: float) -> tuple[float, float]:
    """With its Monte-Carlo error. The counts come as JSON, which can be a cache's key."""
    critical = T2Max.from_counts(json.loads(counts), family).isf(1 - level)
    is_simulated = critical.method not in ("exact", "quadrature")
    return critical.value, critical.error if is_simulated else 0.0


class T2MaxScenario(RepeatedScenario):
    parameters: Parameters
    options: Options
    settled = (("exact", "critical"),)

    def __init__(self, parameters: Parameters, options: Options) -> None:
        self.parameters = parameters
        self.options = options
        self.levels = options.levels
        self.shape = shape_of(parameters, baseline=True, default_groups=None)
        self.counts = used = attendance.counts_of(parameters, self.shape)
        if parameters.cut_down:
            if parameters.dropout != "fixed":
                raise SettingError("cut_down", "this needs fixed counts. Remove it, or dropout.")
            used = checked_counts(np.tile(used.min(axis=0), (len(used), 1)), "cut_down")
        self.population = self.make_population(used)
        self.methods = self._methods()
        self.thresholds = [method for method in self.methods if method in ("bonferroni", "exact")]
        if options.sampler == "full":
            self.check_size()

    def _methods(self) -> list[str]:
        departures = self.population.departures
        asked = self.options.method
        shortcuts = {"sampler": ("reduced", "full"), "method": ("improved", "naive")}
        for key, (shortcut, instead) in shortcuts.items():
            if departures and shortcut in (self.options.sampler, *(asked or ())):
                raise SettingError(
                    key,
                    f"{shortcut} holds only under the normal, compound-symmetric model with fixed "
                    f"counts, but {' and '.join(departures)}. Use {instead}.",
                )
        if departures:
            return asked or ["naive", "bonferroni", "exact"]
        return asked or ["naive", "improved", "bonferroni"] + (["exact"] if self.has_power else [])

    def labels(self) -> dict[str, Label]:
        return self.design_labels(self.counts) | {"cut_down": self.parameters.cut_down}

    def test_in_words(self, keys: Mapping[str, Label]) -> str:
        pairs = "all pairs of groups" if keys["family"] == "pairwise" else "the pairs with group 1"
        whose = "some pair" if keys["measure"] == "power_any" else "every pair that truly differs"
        value = "its exact critical value" if keys["method"] == "exact" else "Bonferroni's bound"
        return (
            f"The power is the chance that the largest T² over {pairs}, tested at "
            f"{percent(1 - float(str(keys['level'])))} with {value}, shows that the profiles of "
            f"{whose} are not parallel."
        ) + (" All groups are cut down to the smallest counts." if self.parameters.cut_down else "")

    def nanoseconds(self) -> float:
        k, p = self.counts.shape
        drawing = k * p if self.options.sampler == "reduced" else self.population.nanoseconds()
        return 15 + drawing + k * k * p / 14

    def _critical(self, family: str, level: float, method: str) -> tuple[float, float]:
        counts = self.population.counts
        if method == "exact":
            return _exact_critical(json.dumps(counts.tolist()), family, level)
        alpha = (1 - level) / self.pair_counts[family]
        return one_statistic.isf(alpha, counts.shape[1] - 1, self.df), 0.0

    def _by_df(self, critical: float) -> Reals:
        if self.population.dropout == "fixed":
            return np.array([critical])
        at_df = adjustments.carried_over_df(critical, self.counts.shape[1] - 1, self.df)
        return adjustments.for_each_df(at_df, self.population.most_df)

    def prepare(self) -> None:
        k, p = self.counts.shape
        asked = self.options.family
        self.df = error_df(self.population.counts)
        self.pair_counts = {"pairwise": math.comb(k, 2), "control": k - 1}
        self.slots = [(level, method) for level in self.levels for method in self.thresholds]
        self.criticals = [
            [self._critical(family, *slot) for slot in self.slots] for family in asked
        ]
        tables = [[self._by_df(value) for value, _ in row] for row in self.criticals]
        helmert = design.helmert(p)
        self.comparisons = GroupComparisons(
            reduced=self.options.sampler == "reduced",
            profiles=_profiles(self.population.mu / self.population.unit, helmert)
            if self.has_power
            else np.zeros((0, 0)),
            change=helmert[:, -1] - helmert[:, 0],
            families=np.array([self.pair_counts[family] for family in asked]),
            criticals=np.array(tables) if self.slots else np.zeros((len(asked), 0, 1)),
            unit=self.model.gamma / math.sqrt(self.population.counts[:, -1].min()),
        )

    def simulate(self, draws: Draws) -> Arrays:
        from mckernels.studies import t2max

        return t2max.simulate(self.model, self.comparisons, draws)._asdict()

    def _at_threshold(
        self, counted: T2MaxTally, index: int, slot: int, replications: int
    ) -> dict[str, tuple[float, float, int]]:
        """Each measure's value, its error, and the replications that it is of."""
        size = int(counted.analysed[0])
        profiles = self.comparisons.profiles
        square, square_error = self.criticals[index][slot]
        root_error = square_error / (2 * math.sqrt(square))

        def rate(counts: Integers, among: int) -> tuple[float, float, int]:
            share = moments.proportion(counts[index, slot], among)
            return *moments.with_uncertain_critical(share, root_error), among

        measures = {
            "critical": (square, square_error, size),
            "coverage": rate(counted.covered, size),
        }
        if not len(profiles):
            return measures
        measures["power_any"] = rate(counted.any_found, replications)
        if (profiles != profiles[0]).any():
            measures["power_all"] = rate(counted.all_found, replications)
        unit = self.comparisons.unit * self.population.unit
        width, width_error = moments.mean(counted.half_width[index, slot], size, unit)
        width_error = math.hypot(width_error, width * root_error / math.sqrt(square))
        return measures | {"half_width": (width, width_error, size)}

    def summarise(self, tally: Arrays, replications: int) -> list[Row]:
        counted = t2max_tally(Tally(**tally), self.comparisons)
        size = int(counted.analysed[0])
        rows = []
        for index, family in enumerate(self.options.family):
            estimators: dict[str, Any] = {}
            if "naive" in self.methods:
                estimators["naive"] = Histogram(counted.studentised[index])
            if "improved" in self.methods:
                estimators["improved"] = integrated_out.improved(
                    Histogram(counted.known_variance[index]),
                    self.df,
                    self.pair_counts[family],
                    self.counts.shape[1] - 1,
                )
            for level in self.levels:
                keys = family, level
                for method, estimator in estimators.items():
                    critical, error = estimator.isf(1 - level)
                    rows.append(Row(keys, method, "critical", critical, error, size))
                for method in self.thresholds:
                    slot = self.slots.index((level, method))
                    measures = self._at_threshold(counted, index, slot, replications)
                    rows += [Row(keys, method, name, *value) for name, value in measures.items()]
        return rows + self.failures((None, None), "", size, replications)


def _profiles(mu: Reals, helmert: Reals) -> Reals:
    """The true contrasts. Profiles that are parallel but for rounding come out equal."""
    contrasts = mu @ helmert.T
    parallel = abs(contrasts[:, None] - contrasts).max(axis=2) <= 1e-13 * abs(mu).max()
    return contrasts[parallel.argmax(axis=1)]


STUDY = StudyKind(
    "t2max",
    Parameters,
    Options,
    T2MaxScenario,
    kernel_version=2,
    keys=("family", "level"),
    measures={
        "critical": "Critical value of T²max",
        "power_any": "Power to find any pair",
        "power_all": "Power to find all true differences",
        **INTERVAL_MEASURES,
    },
    columns=("counts", "p", "k", "n", "sigma2", "rho"),
    depths=SEVERAL_GROUPS_DEPTHS,
    check_grid=check_retention,
    planning=planning_for("power_any", "power_all"),
)
