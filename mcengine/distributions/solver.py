"""One tail probability or quantile of a ``Maximum``: choosing a method, to meet a tolerance."""

import functools
import math
from collections.abc import Callable

from mcengine.base.errors import SettingError
from mcengine.distributions.lattice import (
    MOST_FOR_RARE_REGIONS,
    PILOT,
    Lattice,
    Side,
    find_quantile,
    outruns,
    refined,
)
from mcengine.distributions.maximum import Maximum
from mcengine.distributions.sampling import Sampler
from mcengine.distributions.statistics.events import one_isf, one_sf
from mcengine.estimators.estimate import Computed
from mcengine.estimators.performance import Measured

_LARGEST_X = 1e290


class Solver:
    def __init__(self, maximum: Maximum, method: str, rtol: float, seed: object) -> None:
        self.maximum = maximum
        self.rtol = rtol
        self.asked = method
        self._second_order = second_order = functools.cache(
            functools.partial(maximum.bounds, order=2)
        )
        self.sampler = Sampler(
            maximum.events, lambda x: maximum.pair_sum(second_order(x)), seed, rtol
        )
        if method == "quadrature" and maximum.needs_simulation:
            raise SettingError("method", "this design has no quadrature. Use 'auto'.")
        if method == "lattice" and maximum.lattice is None:
            raise SettingError("method", "the lattice rule is for t statistics. Use 'auto'.")
        self.integrated = method in ("auto", "quadrature") and not maximum.needs_simulation
        self.sampled_by = "union" if method == "lattice" else method

    @property
    def _lattice(self) -> Lattice | None:
        return self.maximum.lattice if self.asked in ("auto", "lattice") else None

    def _in_enough_precision(
        self, lattice: Lattice, side: Side, rtol: float
    ) -> Callable[[int], Measured]:
        """The side's chance from a number of points, with digits enough for the upper tail."""
        single, double = (
            functools.cache(functools.partial(lattice.chance, one, key=self.sampler.key))
            for one in (side.in_single_precision(), side)
        )
        rough = single(PILOT)[0]
        upper_tail = 1 - rough if side.inside else rough
        return single if lattice.single_suffices(rough, rtol * upper_tail) else double

    def _chosen_side(
        self, t: float, lattice: Lattice, rtol: float
    ) -> tuple[Side, Callable[[int], Measured]] | None:
        """The lattice's integrand for the upper tail, unless the union sampler will be quicker."""
        x = self.maximum.to_x(t)
        events = self.maximum.events
        side = lattice.side(t, inside=lattice.is_likely_outside(t))
        if side.fewest_points > MOST_FOR_RARE_REGIONS:
            return None
        chance = self._in_enough_precision(lattice, side, rtol)
        if self.asked == "auto" and not side.inside:
            value, error = self.sampler.pilot(x)
            allowed = rtol * max(value, one_sf(events, x))
            affordable = self.sampler.nanoseconds_for(error / allowed) / lattice.nanoseconds
            if not outruns(chance, side.fewest_points, allowed, affordable):
                return None
        return side, chance

    def _simulated_tail(self, t: float) -> Computed:
        if (lattice := self._lattice) is None:
            return self.sampler.sf(self.maximum.to_x(t), self.sampled_by)
        if (chosen := self._chosen_side(t, lattice, self.rtol)) is None:
            return self.sampler.sf(self.maximum.to_x(t), "union")
        side, chance = chosen
        found = refined(
            lattice,
            chance,
            side.fewest_points,
            lambda value: self.rtol * (1 - value if side.inside else value),
        )
        return _complement(found) if side.inside else found

    def _checked_x(self, t: float) -> float:
        x = self.maximum.to_x(t)
        if math.isfinite(t) and abs(x) > _LARGEST_X and one_sf(self.maximum.events, _LARGEST_X):
            limit = self.maximum.to_t(_LARGEST_X)
            raise SettingError("t", f"{t:g} is too large to compute with. The limit is {limit:g}.")
        return x

    def sf(self, t: float) -> Computed:
        x = self._checked_x(t)
        events = self.maximum.events
        chance = 0.0 if x == math.inf else one_sf(events, x)
        if chance in (0.0, 1.0) or (self.integrated and events.m == 1):
            return Computed(chance, 0.0, "exact")
        if self.integrated and self.maximum.integral:
            value, error = self.maximum.integral(x)
            return Computed(
                min(max(value, chance), events.m * chance), max(error, 1e-16 * chance), "quadrature"
            )
        value, error, method = self._simulated_tail(t)
        if events.m * chance > 4 and 1 - value > 8 * error < value - chance:  # no bound is near
            return Computed(value, error, method)
        roomy = (
            events.m > self.maximum.most_for_third_order
            or self.sampler.room_inside_bounds(x) > 8 * error
        )
        bounds = self._second_order(x) if roomy else self.maximum.bounds(x, 3)
        width = max(bounds.upper - bounds.lower, 1e-9 * bounds.upper)
        return Computed(min(max(value, bounds.lower), bounds.upper), min(error, width), method)

    def cdf(self, t: float) -> Computed:
        """1 - ``sf`` where that has the digits. A small one is computed for itself."""
        x = self.maximum.to_x(t)
        found = _complement(self.sf(t))
        impossible = x == -math.inf or (x == 0 and not self.maximum.events.signed)
        if impossible or (found.value > 1e-6 and found.error <= self.rtol * found.value):
            return found
        lattice = self.maximum.lattice if self.asked in ("auto", "lattice", "quadrature") else None
        if lattice is None:
            return found if self.integrated else self.sampler.cdf(x, self.sampled_by)
        side = lattice.side(t, inside=True)
        chance = functools.partial(lattice.chance, side, key=self.sampler.key)
        return refined(lattice, chance, 0, lambda value: self.rtol * value)

    def scale_of(self, t: float) -> float:
        """What a quantile's error is relative to. A one-sided one may lie at or near 0."""
        return max(abs(t), 1.0) if self.maximum.events.signed else t

    def isf(self, alpha: float) -> Computed:
        maximum = self.maximum
        events = self.maximum.events
        if alpha in (0.0, 1.0):
            lowest = -math.inf if events.signed else 0.0
            return Computed(lowest if alpha else math.inf, 0.0, "exact")
        ends = [one_isf(events, alpha / m) for m in (1, events.m)]
        if max(map(abs, ends)) > _LARGEST_X:
            raise SettingError(
                "alpha",
                f"with so few df, the value for {alpha:g} is beyond {maximum.to_t(_LARGEST_X):g}, "
                "which is too large to compute with.",
            )
        low, high = map(maximum.to_t, ends)
        if self.integrated and events.m == 1:
            return Computed(low, 0.0, "exact")
        if self.integrated and (integral := maximum.integral):
            return Computed(
                *_solve(lambda t: integral(maximum.to_x(t)), alpha, low, high), "quadrature"
            )
        t, error, method = self._simulated_quantile(alpha, low, high)
        return Computed(min(max(t, low), high), max(min(error, high - low), 1e-11 * abs(t)), method)

    def _simulated_quantile(self, alpha: float, low: float, high: float) -> Computed:
        maximum = self.maximum
        method = self.sampled_by
        if lattice := self._lattice:
            guess = maximum.to_t(
                one_isf(maximum.events, -math.expm1(math.log1p(-alpha) / lattice.independent))
            )
            # In the tail, a relative error in t is about t² times as large in the probability.
            rtol = self.rtol * min(guess * guess, maximum.events.df)
            if alpha > 0.15 or self._chosen_side(guess, lattice, rtol):
                return find_quantile(
                    lattice,
                    self.sampler.key,
                    self.rtol,
                    alpha,
                    (low, high),
                    lambda t: self.rtol * self.scale_of(t),
                )
            method = "union"
        x, error, method = self.sampler.isf(alpha, method, self.rtol * maximum.power)
        return Computed(
            maximum.to_t(x), (maximum.to_t(x + error) - maximum.to_t(x - error)) / 2, method
        )


def _complement(found: Computed) -> Computed:
    return found._replace(value=1 - found.value)


def _solve(tail: Callable[[float], Measured], alpha: float, low: float, high: float) -> Measured:
    from scipy.optimize import brentq

    @functools.cache
    def miss(t: float) -> Measured:
        value, error = tail(t)
        return math.log(max(value, 1e-320) / alpha), error / alpha

    if miss(high)[0] >= 0 or miss(low)[0] <= 0:  # a bound is the answer, to all digits
        t = high if miss(high)[0] >= 0 else low
    else:
        t = brentq(lambda t: miss(t)[0], low, high, xtol=1e-14, rtol=1e-11)
    step = 1e-4 * max(abs(t), 1e-3)
    slope = max((miss(t)[0] - miss(t + step)[0]) / step, 1e-300)
    return t, min(miss(t)[1] / slope, high - low) + 1e-11 * abs(t)
