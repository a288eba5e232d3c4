"""How many points the lattice rule takes at each stage, on its way to a tolerance.

A larger lattice cannot reuse a smaller one's points. So each early stage is small beside the last,
and serves to predict its size. A stage that just misses is averaged with another of its size.
"""

import math
from collections.abc import Callable

from mcengine.distributions import sampling
from mcengine.distributions.lattice import PILOT, Lattice
from mcengine.distributions.lattice_points import size_near
from mcengine.estimators.performance import Measured

_RATE = 0.9  # the error falls about as this power of the points
_MARGIN = 1.05  # on the error
_NEAR_MISS = 1.35
_LAST_GROWTH, _MOST_GROWTH = 12, 20


def _needed(points: int, error: float, allowed: float) -> float:
    return points * (_MARGIN * min(error / (allowed or 1e-300), 1e6)) ** (1 / _RATE)


def _next_stage(points: int, needed: float) -> int:
    if needed > _LAST_GROWTH * points:
        return size_near(min(needed / (_LAST_GROWTH / 1.5), _MOST_GROWTH * points))
    return size_near(max(needed, 1.5 * points))


def refined(
    lattice: Lattice,
    estimate: Callable[[int], Measured],
    fewest_points: float,
    allowed_error: Callable[[float], float],
) -> sampling.Sampled:
    """``estimate`` with more and more points, until its error is allowed for its value."""
    most = size_near(max(sampling.MOST_NANOSECONDS / lattice.nanoseconds, PILOT))
    points = size_near(max(fewest_points, PILOT))
    value, error = estimate(points)
    while error > (allowed := allowed_error(value)) and points < most:
        if error < _NEAR_MISS * allowed:
            points = size_near(points + 1)
            second = estimate(points)
            value, error = (value + second[0]) / 2, math.hypot(error, second[1]) / 2
            continue
        more = min(_next_stage(points, _needed(points, error, allowed)), most)
        # Shifts may agree by luck, and stopping on that would understate the error.
        least = error * (points / more) ** 2 / 2
        points, (value, error) = more, estimate(more)
        error = max(error, least)
    return sampling.Sampled(value, error, "lattice")


def outruns(
    estimate: Callable[[int], Measured], fewest_points: float, allowed: float, affordable: float
) -> bool:
    """Whether the error will be allowed within ``affordable`` points. Finding out costs few."""
    points = size_near(max(fewest_points, PILOT))
    while points < affordable:
        needed = _needed(points, estimate(points)[1], allowed)
        if needed < affordable:
            return True
        points = _next_stage(points, needed)
        if points > affordable / 6:
            break
    return False
