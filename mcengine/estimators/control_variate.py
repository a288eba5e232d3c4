"""A rate from each trial's own chance G, helped by a similar chance G₀ whose mean is known."""

import math
from fractions import Fraction

from mcengine.estimators import moments
from mcengine.estimators.performance import Measured
from mckernels.inputs import CHANCE_UNIT, Integers


def _mean_and_variance(limbs: Integers, size: int) -> tuple[Fraction, Fraction]:
    mean, mean_square = moments.kernel_powers(limbs, size).transformed(CHANCE_UNIT).means
    return mean, mean_square - mean**2


def rate(sums: Integers, known_mean: float, size: int) -> Measured:
    """The share of ``size`` trials that reject, from one event's ``TrialTally.chances``.

    This is the regression estimator with one control variate (Hammersley and Handscomb, 1964).
    """
    if not size:
        return math.nan, math.nan
    of_chance, of_control, of_difference = sums
    chance_mean, chance_variance = _mean_and_variance(of_chance, size)
    control_mean, control_variance = _mean_and_variance(of_control, size)
    _, difference_variance = _mean_and_variance(of_difference, size)
    covariance = (chance_variance + control_variance - difference_variance) / 2

    # With its best slope G₀ can do no harm. One beyond 1 comes only from few rare events.
    slope = covariance / control_variance if control_variance > 0 else Fraction(1)
    slope = min(max(slope, Fraction(0)), Fraction(1))
    estimate = min(max(float(chance_mean - slope * (control_mean - known_mean)), 0.0), 1.0)

    residual_variance = chance_variance - 2 * slope * covariance + slope**2 * control_variance
    variance = max(residual_variance, Fraction(0)) / max(size - 2, 1)
    # No spread shows what was never drawn. As in counting, that is put at half an event.
    unseen = math.exp(-size * min(estimate, 1 - estimate)) * 0.5 / size**2
    return estimate, math.sqrt(variance + unseen)
