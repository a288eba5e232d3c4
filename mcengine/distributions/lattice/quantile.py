"""The threshold whose upper tail is alpha, by the lattice rule, given ends that it lies between."""

import functools
import math
from collections.abc import Callable

from mcengine.base import limits
from mcengine.distributions.lattice.points import size_near
from mcengine.distributions.lattice.rule import MOST_FOR_RARE_REGIONS, PILOT, Lattice, Side
from mcengine.distributions.lattice.stages import refined
from mcengine.estimators.estimate import Computed
from mcengine.estimators.performance import Measured
from mckernels.inputs import Key

_BRACKETING_CALLS = 50  # about so many integrals go into two roots
_BRACKETING_GROWTH = 4  # of the points, from one stage to the next
_MOST_GAIN = 8  # that a stage so much larger is believed to have
_NEARLY_EMPTY = 0.99  # an upper tail at which a singular box may be about to vanish
_SLOPE_POINTS = 1000  # with more, the steps are too small for a new slope to matter
_SLOPE_STEP = 1e-3
_LONGEST_MOVE = 0.5
_TINY = 1e-320  # stands in for a chance of 0, under a logarithm


def find_quantile(
    lattice: Lattice,
    key: Key,
    rtol: float,
    alpha: float,
    ends: tuple[float, float],
    allowed_error: Callable[[float], float],
) -> Computed:
    rows, columns = lattice.factor.shape
    if not (lattice.signed and rows > columns and alpha > _NEARLY_EMPTY):
        search = _NewtonSearch(lattice, key, rtol, alpha, *ends)
        return refined(lattice, search.step, search.fewest_points, allowed_error)
    # A singular one-sided box shrinks to nothing at some t, and Newton's steps would pass that.
    root = functools.partial(_bracketed, lattice, key, 1 - alpha, ends)
    points = PILOT
    t, error = root(PILOT)
    while True:
        points = size_near(_BRACKETING_GROWTH * points)
        earlier = t
        earlier_error = error
        t, error = root(points)
        # The shifts may agree by luck.
        error = max(error, earlier_error / _MOST_GAIN, abs(t - earlier) / 2)
        cost = _BRACKETING_CALLS * _BRACKETING_GROWTH * points * lattice.nanoseconds
        if error <= allowed_error(t) or cost > limits.NANOSECONDS_FOR_ONE_NUMBER:
            return Computed(t, error, "lattice")


def _bracketed(
    lattice: Lattice, key: Key, inside: float, ends: tuple[float, float], points: int
) -> Measured:
    """The t at which the chance inside the box is ``inside``, by Brent's method.

    Its error is half the way to where that chance is two of its own errors higher.
    """
    from scipy.optimize import brentq

    chance = functools.cache(lambda t: lattice.chance(lattice.side(t, True), points, key))

    def root(errors: float, low: float, high: float) -> float:
        def excess(y: float) -> float:
            value, error = chance(math.sinh(y))
            return value - errors * error - inside

        low, high = math.asinh(low), math.asinh(high)
        if excess(low) >= 0 or excess(high) <= 0:
            return math.sinh(low if excess(low) >= 0 else high)
        return math.sinh(brentq(excess, low, high, xtol=1e-9))

    t = root(0, *ends)
    return t, (root(2, t, ends[1]) - t) / 2 + 1e-9 * math.hypot(t, 1)


class _NewtonSearch:
    """Newton's method on the log of the smaller tail, from its root on a pilot's points."""

    def __init__(
        self, lattice: Lattice, key: Key, rtol: float, alpha: float, low: float, high: float
    ) -> None:
        from scipy.optimize import brentq

        self.lattice = lattice
        self.key = key
        self.inside = alpha > 0.5
        self.target = 1 - alpha if self.inside else alpha
        # With few df, a relative error in the chance is 1 / df times as large in t.
        allowed = rtol * min(lattice.df, 1) * self.target
        self.single = lattice.single_suffices(self.target, allowed / 3)
        self.unit = 1.0 if lattice.signed else low  # t = unit sinh(y) is logarithmic far from 0
        ends = math.asinh(low / self.unit), math.asinh(high / self.unit)
        pilot = functools.cache(lambda y: self._miss(y, PILOT)[0])
        if pilot(ends[0]) * pilot(ends[1]) < 0:
            self.y = brentq(pilot, *ends, xtol=2e-3)
        else:
            self.y = min(ends, key=lambda y: abs(pilot(y)))
        self.fewest_points = min(self._side(self.y).fewest_points, MOST_FOR_RARE_REGIONS)
        self.slope = self.slope_error = 0.0

    def _side(self, y: float) -> Side:
        side = self.lattice.side(self.unit * math.sinh(y), self.inside)
        return side.in_single_precision() if self.single else side

    def _miss(self, y: float, points: int) -> Measured:
        value, error = self.lattice.chance(self._side(y), points, self.key)
        return math.log(max(value, _TINY) / self.target), error / max(value, _TINY)

    def step(self, points: int) -> Measured:
        """Move towards the root. The error holds the integral's, the slope's and the bend's."""
        miss, error = self._miss(self.y, points)
        if points < _SLOPE_POINTS or not self.slope:
            further = self._miss(self.y + _SLOPE_STEP, points)[0]
            self.slope = (further - miss) / _SLOPE_STEP or 1e-300
            self.slope_error = 0.01 + 2 * error  # relative
        move = min(max(miss / self.slope, -_LONGEST_MOVE), _LONGEST_MOVE)
        self.y -= move
        noise = math.hypot(error / self.slope, move * (self.slope_error + 3 * abs(move)))
        return self.unit * math.sinh(self.y), noise * self.unit * math.cosh(self.y)
