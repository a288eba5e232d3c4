"""What each analysis estimates. Its bias, coverage and null hypothesis are about that value."""

from typing import NamedTuple

import numpy as np

from mcengine.models.endpoints import Endpoints
from mcengine.models.population import Population
from mckernels.inputs import Integers, Reals


class Estimand(NamedTuple):
    """For each hypothesis: a weighted sum of the differences between two arms, plus an offset.

    Means are [endpoint, arm, visit].
    """

    places: Integers  # [hypothesis, (endpoint, arm, the arm that it is compared with)]
    weights: Reals  # [hypothesis, visit]
    offsets: Reals | float = 0.0

    def differences(self, means: Reals) -> Reals:
        endpoints, arms, others = self.places.T
        return means[endpoints, arms] - means[endpoints, others]

    def weighted(self, means: Reals) -> Reals:
        return (self.differences(means) * self.weights).sum(axis=1)

    def at(self, means: Reals) -> Reals:
        return self.weighted(means) + self.offsets

    def size_of_terms(self, means: Reals) -> Reals:
        """What the value's rounding error is in proportion to."""
        return abs(self.differences(means) * self.weights).sum(axis=1) + np.abs(self.offsets)


def fitted_slopes(population: Population, first: int) -> Reals:
    """[visit, earlier]: what the mixed model's regressions tend to, the arms being pooled."""
    scales = population.standard_deviations / population.standard_deviations.max()
    correlation = population.correlation
    slopes = np.zeros(correlation.shape)
    for visit in range(1, len(slopes)):
        pooled = (scales.T * population.counts[:, visit]) @ scales * correlation
        slopes[visit, :visit] = np.linalg.solve(pooled[:visit, :visit], pooled[visit, :visit])
    slopes[:, :first] = 0
    return slopes


def _imputed(
    method: str, population: Population, arm: int, weights: Reals, first: int
) -> tuple[Reals, float]:
    """The weights, and what a delta of 1 adds.

    Whoever misses a visit loses what the treatment would have added there.
    """
    p = len(weights)
    missing = 1 - population.counts[arm] / population.started[arm]
    carried = np.zeros((p, p))  # of the earlier visits' effects, to each visit
    if method == "copy":
        carried = fitted_slopes(population, first)
    elif method == "increments":
        carried[:, first:] = np.eye(p, k=-1)[:, first:]
    gains = np.eye(p) - carried
    loads = np.linalg.solve(gains.T, weights) * (method != "mar")
    return weights - (missing * loads) @ gains, missing @ weights


def of(
    method: str, delta: float | None, endpoints: Endpoints, target: Estimand, first: int
) -> Estimand:
    """Only a method that imputes has a delta."""
    if delta is None:
        return target
    parts = [
        _imputed(method, endpoints.populations[endpoint], arm, weights, first)
        for (endpoint, arm, _), weights in zip(target.places, target.weights, strict=True)
    ]
    weights, reaches = map(np.array, zip(*parts, strict=True))
    return Estimand(target.places, weights, delta * reaches)
