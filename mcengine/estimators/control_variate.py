"""A rate from each trial's own chance G, helped by a similar chance G₀ whose mean is known."""

import math
from fractions import Fraction

import numpy as np

from mcengine.estimators import moments
from mcengine.estimators.performance import Measured
from mckernels.inputs import CHANCE_UNIT, Integers, Reals

_UNITS = np.array([Fraction(CHANCE_UNIT), Fraction(CHANCE_UNIT) ** 2])


def _moments(sums: Integers, size: int, analysed: int) -> tuple[Reals, Reals]:
    """The means and the covariances of G, G₀, and whether the trial failed."""
    own, known, gap, own_if_failed, known_if_failed = (
        _UNITS * np.array(moments.kernel_powers(one, size).means) for one in sums
    )
    failed, cross = 1 - Fraction(analysed, size), (own[1] + known[1] - gap[1]) / 2
    means = np.array([own[0], known[0], failed])
    products = [
        [own[1], cross, own_if_failed[0]],
        [cross, known[1], known_if_failed[0]],
        [own_if_failed[0], known_if_failed[0], failed],
    ]
    return means.astype(float), (products - np.outer(means, means)).astype(float)


def rate(sums: Integers, known_mean: float, size: int, analysed: int, of_all: bool) -> Measured:
    """The share of the analysed trials that reject, or of all ``size`` of them.

    ``sums`` is one event's entry of ``TrialTally.chances``.
    """
    if not (counted := size if of_all else analysed):
        return math.nan, math.nan
    means, covariances = _moments(sums, size, analysed)
    share = counted / size
    # A ratio errs as G - rate × analysed does, to the first order.
    weights = np.array([1.0, 0.0, 0.0 if of_all else min(max(means[0] / share, 0), 1)])
    # With its best slope G₀ can do no harm. One beyond 1 comes only from few rare events.
    spread = covariances[1, 1]
    weights[1] = -np.clip(weights @ covariances[1] / spread, 0, 1) if spread > 0 else -1
    found = min(max((means[0] + weights[1] * (means[1] - known_mean)) / share, 0), 1)
    variance = max(weights @ covariances @ weights, 0) / max(size - 2, 1) / share**2
    # No spread shows what was never drawn. As in counting, that is put at half an event.
    unseen = math.exp(-counted * min(found, 1 - found)) * 0.5 / counted**2
    return float(found), math.sqrt(variance + unseen)
