"""The maxt study: the tail of the largest t statistic, by every bound and estimator."""

import functools
from typing import Annotated

import numpy as np
from pydantic import Field

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.distributions import bounds, sampling
from mcengine.distributions.distribution import Distribution
from mcengine.distributions.maximum import checked_df
from mcengine.distributions.maxt import ALTERNATIVES, LargestT, checked_sizes
from mcengine.distributions.sampling import from_overlaps
from mcengine.distributions.statistics import correlation
from mcengine.distributions.statistics.events import one_sf
from mcengine.studies.common.contract import Arrays, Label, Row, Scenario, StudyKind
from mcengine.studies.common.settings import Settings, Whole, as_label, several, word, words
from mckernels.inputs import Draws
from mckernels.tallies import STORED_MAXIMUM_LENGTH

_FROM_HISTOGRAMS = ("naive", "improved")
_BOUNDS = tuple(sorted(bounds.LOWER + bounds.UPPER))
METHODS = ("exact", *_FROM_HISTOGRAMS, "union", *_BOUNDS)

Structure = Annotated[str, *word("cs", "ar1")]
Alternative = Annotated[str, *word(*ALTERNATIVES)]
Methods = Annotated[list[str], words(*METHODS)]
Thresholds = Annotated[list[Annotated[float, Field(ge=-1e5, le=1e5)]], *several()]


class Parameters(Settings):
    sizes: list[float] | None = Field(
        None, description="Dunnett's design: the groups' sizes, the control first."
    )
    structure: Structure | None = Field(None, description="cs or ar1, with m and rho.")
    m: Whole | None = Field(
        None, ge=1, le=limits.COMPARISONS, description="The number of statistics."
    )
    rho: float | None = Field(None, description="The correlation; for ar1, that of neighbours.")
    corr: list[list[float]] | None = Field(None, description="Any correlation matrix.")
    df: float = Field(allow_inf_nan=True, description="The error df; fractional or inf too.")
    alternative: Alternative = Field("two-sided", description="two-sided, greater or less.")


class Options(Settings):
    t: Thresholds = Field(description="The values at which the tail probability is wanted.")
    method: Methods = Field(
        list(METHODS), description="exact, naive, improved, union, or a bound's name."
    )


class MaxTScenario(Scenario):
    def __init__(self, parameters: Parameters, options: Options) -> None:
        self.parameters = parameters
        self.options = options
        checked_df(parameters.df)
        if parameters.sizes is not None:
            parameters.forbid(("corr", "structure", "m", "rho"), "sizes gives the design already.")
            self.m = len(checked_sizes(parameters.sizes, limits.COMPARISONS + 1)) - 1
        elif parameters.corr is not None:
            parameters.forbid(("structure", "m", "rho"), "corr gives the design already.")
            self.m = len(correlation.checked_correlation(parameters.corr))
        else:
            _, self.m, _ = _checked_structure(parameters)

    def labels(self) -> dict[str, Label]:
        given = self.parameters
        return dict(given) | {
            "sizes": as_label(given.sizes, ":") if given.sizes else None,
            "corr": as_label(given.corr) if given.corr else None,
            "m": self.m,
        }

    def nanoseconds(self) -> float:
        runs = 1 + len(self.options.t) * ("union" in self.options.method)
        return runs * (40 + 2 * self.m + (0 if self.parameters.sizes else self.m**2 / 24))

    def _maximum(self) -> LargestT:
        given = self.parameters
        if given.sizes:
            sizes = np.array(given.sizes)
            return LargestT.between_groups(sizes, "control", given.df, given.alternative)
        corr = given.corr or correlation.structured(*_checked_structure(given))
        return LargestT(corr, given.df, given.alternative)

    def prepare(self) -> None:
        maximum = self._maximum()
        asked = self.options.method
        t = self.options.t
        self.events = maximum.events
        self.thresholds = [maximum.to_x(value) for value in t]
        self.chances = [one_sf(self.events, x) for x in self.thresholds]
        self.computed = {}
        if "exact" in asked and not maximum.needs_simulation:
            self.computed["exact"] = Distribution(maximum).sf(t).value
        if set(_BOUNDS) & set(asked):
            by_name = vars(Distribution(maximum).bounds(t))
            self.computed |= {
                name: by_name[name] for name in _BOUNDS if np.isfinite(by_name[name]).all()
            }

    def simulate(self, draws: Draws) -> Arrays:
        from mckernels.tails import plain_sampler, union_sampler

        tally = {}
        if set(_FROM_HISTOGRAMS) & set(self.options.method):
            histograms = plain_sampler.simulate(self.events, draws)
            tally["histograms"] = histograms[:STORED_MAXIMUM_LENGTH]
        if "union" in self.options.method:
            runs = map(
                functools.partial(union_sampler.simulate, self.events, draws=draws),
                self.thresholds,
                self.chances,
            )
            tally["overlaps"] = np.array(list(runs))
        return tally

    def summarise(self, tally: Arrays, replications: int) -> list[Row]:
        by_method = {
            name: [(value, 0.0) for value in values] for name, values in self.computed.items()
        }
        for method in set(_FROM_HISTOGRAMS) & set(self.options.method):
            estimator = sampling.from_histograms(tally["histograms"], self.events, method)
            by_method[method] = [estimator.sf(x) for x in self.thresholds]
        if "union" in self.options.method:
            overlaps = tally["overlaps"].reshape(len(self.chances), -1)
            by_method["union"] = list(map(from_overlaps, overlaps, self.chances))
        return [
            Row((t,), method, "pvalue", *by_method[method][index], replications)
            for index, t in enumerate(self.options.t)
            for method in self.options.method
            if method in by_method
        ]


def _checked_structure(given: Parameters) -> tuple[str, int, float]:
    if given.structure is None or given.m is None or given.rho is None:
        key = next(key for key in ("structure", "m", "rho") if getattr(given, key) is None)
        raise SettingError(
            key, "this is missing. A design is sizes, or corr, or structure with m and rho."
        )
    lowest = correlation.lowest_rho(given.structure, given.m)
    if not lowest <= given.rho <= 1:
        raise SettingError(
            "rho",
            f"{given.rho:g} is out of range. With m = {given.m} it must lie between "
            f"{lowest:.4g} and 1.",
        )
    return given.structure, given.m, given.rho


STUDY = StudyKind(
    "maxt",
    Parameters,
    Options,
    MaxTScenario,
    keys=("t",),
    measures={"pvalue": "Tail probability"},
    columns=("m", "df"),
    depths={"sizes": 1, "corr": 2},
)
