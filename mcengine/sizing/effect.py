"""The smallest effect that a scenario's own size detects with a given power."""

import dataclasses
import functools
import math
from collections.abc import Hashable
from typing import cast

import numpy as np
from scipy import special

from mcengine.engine.agenda import Cell
from mcengine.sizing.attempt import Attempt
from mcengine.sizing.search import SURE, Line, Search
from mcengine.studies.common.contract import Key, Values
from mcengine.studies.common.means import EffectPath
from mcengine.studies.common.repeated import RepeatedScenario
from mcengine.studies.common.settings import as_label

_FARTHEST = 2**16  # times the first distance tried
# Of the distance, over √replications: about a tenth of its standard error, for each estimator.
_PRECISIONS = {"naive": 0.05, "improved": 0.0005}
_CURVE = np.linspace(0, 1.5, 7)  # times the answers


class EffectSearch(Search[float]):
    """Every effect is tried on the same random numbers, so the power is smooth enough to solve."""

    varied = ("mu", "effect", "endpoints")

    @functools.cached_property
    def _scenario(self) -> RepeatedScenario:
        return cast(RepeatedScenario, self.agenda.scenario(self.cell))

    @functools.cached_property
    def _path(self) -> EffectPath:
        return self._scenario.effect_path()

    @functools.cached_property
    def _without_effect(self) -> Cell:
        """It gives the random numbers, so that the config's own effect has no say in them."""
        return self.cell_at(self._scenario.with_means(self.values, self._path.base))

    @functools.cached_property
    def _first_distance(self) -> float:
        """About three standard errors of a difference at the last visit."""
        population = self._scenario.population
        spread = population.standard_deviations[:, -1].max()
        return min(4 * spread / math.sqrt(population.counts[:, -1].min()), self._path.reach)

    def question(self) -> Hashable:
        slopes = (self._path.slopes.round(12) + 0.0).tobytes()
        return self._without_effect.identity, slopes, self._path.direction

    def _values(self, distance: float) -> Values:
        return self._scenario.with_means(self.values, self._path.means(distance))

    def _try(self, distance: float) -> Attempt:
        cell = self.cell_at(self._values(distance))
        cell = dataclasses.replace(cell, stream=self._without_effect.stream)
        title = f"Trying an effect of {self._path.effect(distance):.4g}"
        return self.begun(cell, title, self.measure)

    def rows(self, power: float) -> list[Key]:
        self.attempt(0.0)  # with the first distance, it brackets most answers
        return cast(Attempt, self.attempt(self._first_distance)).keys()

    def _distance(self, key: Key, power: float, errors: float) -> float:
        """Where the power, plus so many standard errors, crosses the target; NaN if nowhere."""
        from scipy.optimize import brentq

        def excess(distance: float) -> float:
            """As probits, which are nearly a straight line."""
            reached = np.clip(self.reached(distance, key, power, errors), 1e-9, 1 - 1e-9)
            return float(special.ndtri(reached) - special.ndtri(power))

        def nearest_enough() -> float:
            enough = (at for at in sorted(self.tried) if at >= origin and excess(at) >= 0)
            return next(enough, math.nan)

        origin = self._scenario.null_distance(self.labels(key))
        self.attempt(origin)
        while math.isnan(far := nearest_enough()):
            if max(self.tried) >= min(self._path.reach, _FARTHEST * self._first_distance):
                return math.nan
            self.attempt(min(2 * max(self.tried), self._path.reach))
        if far == origin:  # the power is that high with no help from the effect
            return math.nan
        near = max(at for at in self.tried if at < far)
        estimator = cast(Attempt, self.attempt(far)).beside(key, power).estimator
        tolerance = _PRECISIONS[estimator] / math.sqrt(self.agenda.header.replications)
        brentq(excess, near, far, xtol=1e-9 * (far - origin), rtol=tolerance)
        return nearest_enough()

    def answer(self, key: Key, power: float) -> tuple[Line, Values]:
        distance, *ends = (self._distance(key, power, errors) for errors in (0, SURE, -SURE))
        low, high = map(self._path.effect, ends[:: self._path.direction])
        effects = {"effect": self._path.effect(distance), "effect_low": low, "effect_high": high}
        if math.isnan(distance):
            distance = max(self.tried)
        line = self.labels(key) | effects
        values = self._values(distance)
        digits = 3 - math.floor(math.log10(self._first_distance))
        by_group = self._path.means(distance).reshape(-1, self._scenario.shape.p)
        mu = as_label(by_group.round(digits) + 0.0)
        return line | self.findings(distance, key, values) | {"mu": mu}, values

    def curves(self, answers: list[Line], keys: list[Key]) -> list[Line]:
        solved = [abs(answer["effect"] - self._path.start) for answer in answers]
        farthest = max(filter(math.isfinite, solved), default=0) or self._first_distance
        distances = np.unique(np.minimum(farthest * _CURVE, self._path.reach)).tolist()
        return [
            line | {"effect": self._path.effect(at)} for at, line in self.curve(distances, keys)
        ]
