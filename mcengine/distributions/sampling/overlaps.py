"""The union sampler's estimate, from how often it saw each number K of events hold together."""

import math

import numpy as np

from mcengine.estimators.performance import Measured
from mckernels.inputs import Integers, Reals


def _frequencies(overlaps: Integers) -> tuple[Integers, Reals]:
    """The values of K that were seen, and the share of the draws with each."""
    seen = np.flatnonzero(overlaps)
    return seen, overlaps[seen] / int(overlaps.sum())


def _control_slope(seen: Integers, weights: Reals) -> float:
    """The least-squares slope of 1/K on K; that between 1 and 2, if only one K was seen."""
    if len(seen) == 1:
        return -0.5
    centred = seen - weights @ seen
    return float(weights @ (centred * (1 / seen)) / (weights @ centred**2))


def from_overlaps(overlaps: Integers, chance: float, s2: float = math.nan) -> Measured:
    """S₁ E[1/K], given one event's chance.

    Where S₂ is known, so is E[K] = 1 + 2S₂/S₁, and K serves as a control variate.
    """
    m = len(overlaps) - 1
    size = int(overlaps.sum())
    seen, weights = _frequencies(overlaps)
    shares = 1 / seen
    if not math.isnan(s2):
        shares = shares - _control_slope(seen, weights) * (seen - 1 - 2 * s2 / (m * chance))
    mean = float(weights @ shares)
    # One imagined overlap keeps the error above 0 when none was seen.
    imagined = (1 - 1 / 2) ** 2 if m > 1 else 0
    squares = size * float(weights @ (shares - mean) ** 2) + imagined
    return m * chance * mean, m * chance * math.sqrt(squares) / size


def unseen_overlap(overlaps: Integers, chance: float) -> float:
    """How far one draw with twice the largest K so far would move the controlled estimate.

    The control variate leaves nearly all the variance to rare large K, which a run may not meet.
    """
    m = len(overlaps) - 1
    size = int(overlaps.sum())
    seen, weights = _frequencies(overlaps)
    imagined = min(2 * seen[-1], m)
    fitted = weights @ (1 / seen) + _control_slope(seen, weights) * (imagined - weights @ seen)
    return float(m * chance * abs(1 / imagined - fitted) / size)
