"""What each analysis estimates. Its bias, coverage and null hypothesis are about that value."""

from typing import NamedTuple

import numpy as np

from mcengine.models.population import Population
from mckernels.inputs import Reals


class Estimand(NamedTuple):
    """For each arm but the control: a weighted sum of its differences, plus an offset."""

    weights: Reals  # [visit], or [arm - 1, visit]
    offsets: Reals | float = 0.0

    def weighted(self, differences: Reals) -> Reals:
        """Of differences at the visits, which may be the same for all arms."""
        return (differences * self.weights).sum(axis=-1)

    def at(self, mu: Reals) -> Reals:
        return self.weighted(mu[1:] - mu[0]) + self.offsets

    def size_of_terms(self, mu: Reals) -> Reals:
        """What the value's rounding error is in proportion to."""
        return Estimand(abs(self.weights)).weighted(abs(mu[1:] - mu[0])) + np.abs(self.offsets)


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


def of(
    method: str,
    delta: float | None,
    population: Population,
    weights: Reals,
    first: int,
) -> Estimand:
    """Only a method that imputes has a delta.

    Whoever misses a visit then loses what the treatment would have added there.
    """
    if delta is None:
        return Estimand(weights)
    p = len(weights)
    missing = 1 - population.counts[1:] / population.started[1:, None]
    carried = np.zeros((p, p))  # of the earlier visits' effects, to each visit
    if method == "copy":
        carried = fitted_slopes(population, first)
    elif method == "increments":
        carried[:, first:] = np.eye(p, k=-1)[:, first:]
    gains = np.eye(p) - carried
    loads = np.linalg.solve(gains.T, weights) * (method != "mar")
    return Estimand(weights - (missing * loads) @ gains, delta * missing @ weights)
