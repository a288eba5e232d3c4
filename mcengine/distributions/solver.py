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
_FAR = 8  # standard errors, beyond which a bound cannot bind
_LOOSE_BOUNDS = 4  # a sum of the events' chances above which their bounds say nothing
_LEAST_COMPLEMENT = 1e-6  # a smaller cdf has lost too many digits as 1 - sf
_LATTICE_LEADS = 0.15  # for the quantiles of any larger tail
# The least relative errors that are claimed, since the arithmetic is no better:
_OF_FLOATS = 1e-16
_OF_ROOTS = 1e-11
_OF_BOUNDS = 1e-9


class Solver:
    def __init__(self, maximum: Maximum, method: str, rtol: float, seed: object) -> None:
        self.maximum = maximum
        self.rtol = rtol
        self.asked = method
        second_order = functools.cache(functools.partial(maximum.bounds, order=2))
        self._second_order = second_order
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
            functools.cache(functools.partial(lattice.chance, variant, key=self.sampler.key))
            for variant in (side.in_single_precision(), side)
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
        result = refined(
            lattice,
            chance,
            side.fewest_points,
            lambda value: self.rtol * (1 - value if side.inside else value),
        )
        return _complement(result) if side.inside else result

    def _checked_x(self, t: float) -> float:
        x = self.maximum.to_x(t)
        if math.isfinite(t) and abs(x) > _LARGEST_X and one_sf(self.maximum.events, _LARGEST_X):
            limit = self.maximum.to_t(_LARGEST_X)
            raise SettingError("t", f"{t:g} is too large to compute with. The limit is {limit:g}.")
        return x

    def _within_bounds(self, x: float, chance: float, tail: Computed) -> Computed:
        """A simulated tail, kept inside any bounds that are near. ``chance`` is one event's."""
        value, error, method = tail
        m = self.maximum.events.m
        if m * chance > _LOOSE_BOUNDS and min(1 - value, value - chance) > _FAR * error:
            return tail
        second_order_will_do = (
            m > self.maximum.most_for_third_order
            or self.sampler.room_inside_bounds(x) > _FAR * error
        )
        bounds = self._second_order(x) if second_order_will_do else self.maximum.bounds(x, 3)
        width = max(bounds.upper - bounds.lower, _OF_BOUNDS * bounds.upper)
        return Computed(min(max(value, bounds.lower), bounds.upper), min(error, width), method)

    def sf(self, t: float) -> Computed:
        x = self._checked_x(t)
        events = self.maximum.events
        chance = 0.0 if x == math.inf else one_sf(events, x)
        if chance in (0.0, 1.0) or (self.integrated and events.m == 1):
            return Computed(chance, 0.0, "exact")
        if self.integrated and self.maximum.integral:
            value, error = self.maximum.integral(x)
            value = min(max(value, chance), events.m * chance)
            return Computed(value, max(error, _OF_FLOATS * chance), "quadrature")
        return self._within_bounds(x, chance, self._simulated_tail(t))

    def cdf(self, t: float) -> Computed:
        """1 - ``sf`` where that has the digits. A small one is computed for itself."""
        x = self.maximum.to_x(t)
        complement = _complement(self.sf(t))
        impossible = x == -math.inf or (x == 0 and not self.maximum.events.signed)
        if impossible or (
            complement.value > _LEAST_COMPLEMENT
            and complement.error <= self.rtol * complement.value
        ):
            return complement
        lattice = self.maximum.lattice if self.asked in ("auto", "lattice", "quadrature") else None
        if lattice is None:
            return complement if self.integrated else self.sampler.cdf(x, self.sampled_by)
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
        integral = maximum.integral if self.integrated else None
        if integral:
            t, error = _solve(lambda t: integral(maximum.to_x(t)), alpha, low, high)
            return Computed(t, error, "quadrature")
        t, error, method = self._simulated_quantile(alpha, low, high)
        error = max(min(error, high - low), _OF_ROOTS * abs(t))
        return Computed(min(max(t, low), high), error, method)

    def _simulated_quantile(self, alpha: float, low: float, high: float) -> Computed:
        maximum = self.maximum
        method = self.sampled_by
        if lattice := self._lattice:
            per_event = -math.expm1(math.log1p(-alpha) / lattice.independent)  # Šidák's level
            guess = maximum.to_t(one_isf(maximum.events, per_event))
            # In the tail, a relative error in t is about t² times as large in the probability.
            rtol = self.rtol * min(guess * guess, maximum.events.df)
            if alpha > _LATTICE_LEADS or self._chosen_side(guess, lattice, rtol):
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


def _complement(tail: Computed) -> Computed:
    return tail._replace(value=1 - tail.value)


def _solve(tail: Callable[[float], Measured], alpha: float, low: float, high: float) -> Measured:
    """The t whose tail is alpha, between two ends; its error is the tail's over the slope there."""
    from scipy.optimize import brentq

    @functools.cache
    def miss(t: float) -> Measured:
        value, error = tail(t)
        return math.log(max(value, 1e-320) / alpha), error / alpha

    if miss(high)[0] >= 0 or miss(low)[0] <= 0:  # a bound is the answer, to all digits
        t = high if miss(high)[0] >= 0 else low
    else:
        t = brentq(lambda t: miss(t)[0], low, high, xtol=1e-14, rtol=_OF_ROOTS)
    step = 1e-4 * max(abs(t), 1e-3)
    slope = max((miss(t)[0] - miss(t + step)[0]) / step, 1e-300)
    return t, min(miss(t)[1] / slope, high - low) + _OF_ROOTS * abs(t)
