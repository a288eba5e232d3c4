"""How many points the lattice rule takes at each stage, on its way to a tolerance.

A larger lattice cannot reuse a smaller one's points. So each early stage is small beside the last,
and serves to predict its size. Stages are pooled, so a near miss costs only a small one more.
Once the tolerance is met, the largest is repeated with new shifts where that is cheap or needed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from mcengine.base import limits
from mcengine.distributions.lattice.points import size_near
from mcengine.distributions.lattice.rule import PILOT, Lattice
from mcengine.estimators.estimate import Computed
from mcengine.estimators.performance import Measured

_RATE = 0.9  # the error falls about as this power of the points
_POWER = 2 * _RATE  # and so a stage's precision, 1 / error², grows as this one
_MARGIN = 1.05  # on the error
_MOST_CONFIRMATIONS = 3
_CHEAP_NANOSECONDS = 1.5e6  # for all the confirmations
_FEW_VARIABLES = 5  # with so few, one confirmation is made whatever it costs
# A stage's points, over those of the pool before it:
_LEAST_GROWTH = 0.4
_LAST_GROWTH = 12  # up to this, the next stage aims to be the last
_MOST_GROWTH = 20
_GROWTH_LEFT = 8  # otherwise it stops so far short of what is needed
_MOST_PROBING = 1 / 6  # of the affordable points, in a stage that only finds out


def _needed(points: float, error: float, allowed: float) -> float:
    """The points at which this error would have fallen to what is allowed."""
    return points * (_MARGIN * min(error / (allowed or 1e-300), 1e6)) ** (1 / _RATE)


def _next_stage(points: float, needed: float) -> int:
    if needed > _LAST_GROWTH * points:
        return size_near(min(needed / _GROWTH_LEFT, _MOST_GROWTH * points))
    return size_near(max(needed, _LEAST_GROWTH * points))


class _Pool(NamedTuple):
    value: float
    error: float
    points: float  # of one stage that would be as precise

    def points_lacking(self, allowed: float) -> float:
        needed = _needed(self.points, self.error, allowed)
        return (needed**_POWER - self.points**_POWER) ** (1 / _POWER)

    def with_stage(self, value: float, error: float, points: int) -> "_Pool":
        """Shifts may agree by luck. So no stage is believed to be far better than its size."""
        growth = points / self.points
        best_gain = max(growth**2, growth**_RATE)
        error = max(error, self.error / best_gain / 2)
        gain = min(max(self.error / error, growth**_RATE), best_gain)
        kept = 1 / (1 + gain**2)
        return _Pool(
            kept * self.value + (1 - kept) * value,
            math.hypot(kept * self.error, (1 - kept) * error),
            (self.points**_POWER + points**_POWER) ** (1 / _POWER),
        )


def _confirmations_due(lattice: Lattice, points: int) -> int:
    """With few variables the shifts' results are skewed, and one stage may miss their long tail."""
    cheap = int(_CHEAP_NANOSECONDS / (points * lattice.nanoseconds))
    return max(min(cheap, _MOST_CONFIRMATIONS), lattice.factor.shape[1] <= _FEW_VARIABLES)


def refined(
    lattice: Lattice,
    estimate: Callable[[int], Measured],
    fewest_points: float,
    allowed_error: Callable[[float], float],
) -> Computed:
    """``estimate`` with more and more points, until its error is allowed for its value."""
    most = size_near(max(limits.NANOSECONDS_FOR_ONE_NUMBER / lattice.nanoseconds, PILOT))
    sizes = [size_near(max(fewest_points, PILOT))]
    pool = _Pool(*estimate(sizes[0]), sizes[0])
    confirmations = 0
    while sum(sizes) < most:
        allowed = allowed_error(pool.value)
        if pool.error > allowed:
            points = min(_next_stage(pool.points, pool.points_lacking(allowed)), most)
        elif confirmations < _confirmations_due(lattice, max(sizes)):
            points = max(sizes)
            confirmations += 1
        else:
            break
        while points in sizes:  # stages of one size would share their shifts
            points = size_near(points + 1)
        sizes.append(points)
        pool = pool.with_stage(*estimate(points), points)
    return Computed(pool.value, pool.error, "lattice")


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
        if points > affordable * _MOST_PROBING:
            break
    return False
