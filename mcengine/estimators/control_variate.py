"""A rate from each trial's own chance G, helped by a similar chance G₀ whose mean is known."""

import math
from fractions import Fraction

import numpy as np

from mcengine.estimators import moments
from mcengine.estimators.performance import Measured
from mckernels.inputs import CHANCE_UNIT, Integers

_UNITS = np.array([Fraction(CHANCE_UNIT), Fraction(CHANCE_UNIT) ** 2])


def rate(sums: Integers, known_mean: float, size: int) -> Measured:
    """The share of ``size`` trials that reject, from one event's ``TrialTally.chances``."""
    if not size:
        return math.nan, math.nan
    powers = [_UNITS * np.array(moments.kernel_powers(limbs, size).means) for limbs in sums]
    (chance_mean, chance_variance), (control_mean, control_variance), (_, gap_variance) = (
        (first, second - first**2) for first, second in powers
    )
    covariance = (chance_variance + control_variance - gap_variance) / 2
    # With its best slope G₀ can do no harm. One beyond 1 comes only from few rare events.
    slope = min(max(covariance / control_variance, 0), 1) if control_variance > 0 else 1
    estimate = min(max(float(chance_mean - slope * (control_mean - known_mean)), 0.0), 1.0)
    residual_variance = chance_variance - 2 * slope * covariance + slope**2 * control_variance
    variance = max(residual_variance, 0) / max(size - 2, 1)
    # No spread shows what was never drawn. As in counting, that is put at half an event.
    unseen = math.exp(-size * min(estimate, 1 - estimate)) * 0.5 / size**2
    return estimate, math.sqrt(variance + unseen)
