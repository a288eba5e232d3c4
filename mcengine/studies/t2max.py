"""The t2max study: critical values, coverage and power of the largest T² between groups."""

import functools
import json
import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mcengine.base.errors import SettingError
from mcengine.distributions.sampling import integrated_out
from mcengine.distributions.statistics import families, one_statistic
from mcengine.distributions.statistics.counts import checked_counts, error_df
from mcengine.distributions.t2max import T2Max
from mcengine.estimators import moments
from mcengine.estimators.histogram import Histogram
from mcengine.models import adjustments, design
from mcengine.studies.common.contract import Arrays, Label, Row, StudyKind
from mcengine.studies.common.repeated import (
    INTERVAL_MEASURES,
    Drawing,
    RepeatedScenario,
    SeveralGroups,
    planning_for,
)
from mcengine.studies.common.settings import Levels, word, words
from mckernels.inputs import Draws, GroupComparisons, Reals
from mckernels.tallies import Tally, t2max_tally

Families = Annotated[list[str], words(*families.OF_GROUPS)]
Methods = Annotated[list[str], words("naive", "improved", "bonferroni", "exact")]
Sampler = Annotated[str, *word("full", "reduced")]


class Parameters(SeveralGroups):
    cut_down: bool = Field(
        False, description="Cut every group down to the smallest counts, as Koizumi and Seo do."
    )


class Options(Drawing):
    level: Levels = Field([0.95], description="The simultaneous confidence levels.")
    family: Families = Field(["pairwise"], description="pairwise, or each against the control.")
    sampler: Sampler = Field(
        "full", description="full draws every value; reduced draws the sufficient statistics."
    )
    method: Methods | None = Field(
        None, description="naive, improved, bonferroni, exact. By default, those that apply."
    )


@functools.lru_cache(maxsize=1024)
def _exact_critical(counts: str, family: str, level: float) -> tuple[float, float]:
    found = T2Max.from_counts(json.loads(counts), family).isf(1 - level)
    return found.value, found.error if found.method not in ("exact", "quadrature") else 0.0


class T2MaxScenario(RepeatedScenario):
    parameters: Parameters
    settled = (("exact", "critical"),)

    def __init__(self, parameters: Parameters, options: Options) -> None:
        self.parameters, self.options = parameters, options
        self.counts = used = parameters.group_counts()
        if parameters.cut_down:
            if parameters.dropout != "fixed":
                raise SettingError("cut_down", "this needs fixed counts. Remove it, or dropout.")
            used = checked_counts(np.tile(used.min(axis=0), (len(used), 1)), "cut_down")
        self.population = parameters.population(used, parameters.mu, options.precision)
        self.methods = self._methods()
        self.thresholds = [method for method in self.methods if method in ("bonferroni", "exact")]
        if options.sampler == "full":
            self.check_size()

    def _methods(self) -> list[str]:
        departures, asked = self.population.departures, self.options.method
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
        return asked or ["naive", "improved", "bonferroni"] + ["exact"] * bool(self.parameters.mu)

    def labels(self) -> dict[str, Label]:
        return self.design_labels(self.counts) | {"cut_down": self.parameters.cut_down}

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
        (k, p), asked = self.counts.shape, self.options.family
        self.df, self.model = error_df(self.population.counts), self.population.model()
        self.pair_counts = {"pairwise": math.comb(k, 2), "control": k - 1}
        self.slots = [(level, method) for level in self.options.level for method in self.thresholds]
        self.criticals = [
            [self._critical(family, *slot) for slot in self.slots] for family in asked
        ]
        tables = [[self._by_df(value) for value, _ in row] for row in self.criticals]
        helmert = design.helmert(p)
        self.comparisons = GroupComparisons(
            reduced=self.options.sampler == "reduced",
            alike=self.options.precision == "single"
            and self.population.dropout == "fixed"
            and not np.ptp(self.population.counts, axis=0).any(),
            profiles=_profiles(self.population.mu / self.population.unit, helmert)
            if self.parameters.mu
            else np.zeros((0, 0)),
            change=helmert[:, -1] - helmert[:, 0],
            families=np.array([self.pair_counts[family] for family in asked]),
            criticals=np.array(tables) if self.slots else np.zeros((len(asked), 0, 1)),
            unit=self.model.gamma / math.sqrt(self.population.counts[:, -1].min()),
        )

    def simulate(self, draws: Draws) -> Arrays:
        from mckernels.studies import t2max

        return t2max.simulate(self.model, self.comparisons, draws)._asdict()

    def summarise(self, tally: Arrays, replications: int) -> list[Row]:
        counted = t2max_tally(Tally(**tally), self.comparisons)
        size, profiles, rows = int(counted.analysed[0]), self.comparisons.profiles, []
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
            for level in self.options.level:
                found: dict[tuple[str, str], tuple[float, float]] = {
                    (name, "critical"): one.isf(1 - level) for name, one in estimators.items()
                }
                for method in self.thresholds:
                    slot = self.slots.index((level, method))
                    found[method, "critical"] = self.criticals[index][slot]
                    found[method, "coverage"] = moments.proportion(
                        counted.covered[index, slot], size
                    )
                    if len(profiles):
                        found[method, "power_any"] = moments.proportion(
                            counted.any_found[index, slot], size
                        )
                        if (profiles != profiles[0]).any():
                            found[method, "power_all"] = moments.proportion(
                                counted.all_found[index, slot], size
                            )
                        found[method, "half_width"] = moments.mean(
                            counted.half_width[index, slot],
                            size,
                            unit=self.comparisons.unit * self.population.unit,
                        )
                rows += [Row((family, level), *name, *value, size) for name, value in found.items()]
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
    keys=("family", "level"),
    measures={
        "critical": "Critical value of T²max",
        "power_any": "Power to find any pair",
        "power_all": "Power to find all true differences",
        **INTERVAL_MEASURES,
    },
    columns=("counts", "p", "k", "n", "sigma2", "rho"),
    depths={"counts": 1, "mu": 2, "covariance": 2, "sd": 2},
    planning=planning_for("power_any", "power_all"),
)
