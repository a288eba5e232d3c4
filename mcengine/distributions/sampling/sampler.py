"""Tail probabilities and quantiles of a maximum by simulation, run until they are precise enough.

Thresholds are on the scale of the ``Events``: T², or t|t|.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from mcengine.base import limits, machine, progress
from mcengine.distributions import bounds
from mcengine.distributions.sampling import integrated_out
from mcengine.distributions.sampling.overlaps import from_overlaps, unseen_overlap
from mcengine.distributions.statistics.events import nanoseconds, one_isf, one_sf
from mcengine.estimators.estimate import Computed
from mcengine.estimators.histogram import Histogram, Smoothed
from mcengine.estimators.performance import Measured
from mckernels.inputs import LANES, Draws, Events, Integers
from mckernels.keys import stream_key
from mckernels.tallies import Tally, maximum_tally

_PILOT = 2048
_COMMON = 0.3  # a tail probability beyond which the union sampler has lost its lead
_RARE = 0.2  # a tail probability below which it leads, so that no pilot need show it
_RARE_FOR_QUANTILES = 0.15
_UNION_COST = 2  # of one replication, beside the radius sampler's
_MARGIN = 1.1  # on the replications that seem to be needed
_MOST_NEEDED = 1e12  # times those so far
_RUNGS = 4  # sizes to a doubling, so that nearby thresholds share theirs
_STALLED = 0.02  # an error that changes by less, after so many replications, is the bins' width
_STALLED_AFTER = 1e5
_GROWTH = 32  # the most that one stage may be larger than the one before
_CALL_NANOSECONDS = 2e8  # Ctrl-C is heard between calls


def from_histograms(histograms: Integers, events: Events, method: str) -> Histogram | Smoothed:
    """The estimator ``method``, on the plain sampler's tally."""
    tally = maximum_tally(Tally(histograms))
    sides = {
        "naive": tally.studentised,
        "improved": tally.known_variance,
        "radius": tally.directions,
    }
    positive, negative = sides[method]
    counted = Histogram(positive, negative if events.signed else None)
    if method == "radius":
        return integrated_out.radius(counted, events)
    return (
        counted
        if method == "naive"
        else integrated_out.improved(counted, events.df, events.m, events.rank)
    )


class Sampler:
    """All the draws behind one call. Every threshold sees the same random numbers."""

    def __init__(
        self, events: Events, s2: Callable[[float], float], seed: object, rtol: float
    ) -> None:
        """``s2`` sums, over the pairs of events, the chance that both hold. It may give NaN."""
        self.s2 = s2
        self.events = events
        self.rtol = rtol
        self.key = stream_key(seed, "distribution")
        self.m = events.m
        self.cost = nanoseconds(events)
        self.most = max(int(limits.NANOSECONDS_FOR_ONE_NUMBER / self.cost), _PILOT)
        self._histograms: dict[int, Integers] = {}
        self._overlaps: dict[tuple[float, int], Integers] = {}

    def _add_up(self, simulate: Callable[[Draws], Integers], size: int) -> Integers:
        threads = machine.threads_worth_using(size * self.cost, machine.threads())
        stride = LANES * threads * math.ceil(_CALL_NANOSECONDS / self.cost / LANES)
        parts = [
            Draws(self.key, start, min(start + stride, size), threads)
            for start in range(0, size, stride)
        ]
        tallies = map(simulate, progress.track("Sampling", parts, len(parts)))
        return functools.reduce(np.add, tallies)

    def overlaps(self, x: float, size: int) -> Integers:
        from mckernels.tails import union_sampler

        if (x, size) not in self._overlaps:
            chance = one_sf(self.events, x)
            self._overlaps[x, size] = self._add_up(
                lambda draws: union_sampler.simulate(self.events, x, chance, draws), size
            )
        return self._overlaps[x, size]

    def _estimator(self, method: str, size: int) -> Histogram | Smoothed:
        from mckernels.tails import plain_sampler

        if size not in self._histograms:
            self._histograms[size] = self._add_up(
                lambda draws: plain_sampler.simulate(self.events, draws), size
            )
        return from_histograms(self._histograms[size], self.events, method)

    def _sf(self, x: float, method: str, size: int) -> Measured:
        if method == "union":
            overlaps = self.overlaps(x, size)
            chance = one_sf(self.events, x)
            value, error = from_overlaps(overlaps, chance, self.s2(x))
            unseen = 0.0 if math.isnan(self.s2(x)) else unseen_overlap(overlaps, chance)
            return value, math.hypot(error, unseen)
        return self._estimator(method, size).sf(x)

    def _next_size(self, size: int, error: float, allowed: float) -> int:
        needed = _MOST_NEEDED
        if error < math.sqrt(_MOST_NEEDED) * allowed:
            needed = min(_MARGIN * (error / allowed) ** 2, _MOST_NEEDED)
        if needed > _GROWTH:  # stop short, so that the last stage is the only large one
            needed = min(max(needed / _GROWTH, 2), _GROWTH)
        rung = math.ceil(_RUNGS * math.log2(size * needed))
        return min(round(2 ** (rung / _RUNGS)), self.most)

    def _refine(
        self, estimate: Callable[[int], Measured], rtol: float, smallest: float = 0.0
    ) -> Measured:
        """``estimate`` with ever more replications, until it is precise or can get no better."""
        size = _PILOT
        earlier_error = math.inf
        while True:
            value, error = estimate(size)
            allowed = rtol * max(abs(value), math.sqrt(smallest * abs(value)))
            stalled = size > _STALLED_AFTER and abs(error / earlier_error - 1) < _STALLED
            if error <= allowed or size >= self.most or stalled:
                return value, error
            earlier_error = error
            size = self._next_size(size, error, allowed)

    def _best_method(self, x: float) -> str:
        """The one with the least variance for the time, in a pilot run."""
        value, error = self.pilot(x)
        if value < _RARE and self.m * one_sf(self.events, x) < 1:
            return "union"
        _, radius_error = self._sf(x, "radius", _PILOT)
        return "union" if _UNION_COST * error**2 < radius_error**2 else "radius"

    def sf(self, x: float, method: str) -> Computed:
        chosen = self._best_method(x) if method == "auto" else method
        return Computed(*self._refine(lambda size: self._sf(x, chosen, size), self.rtol), chosen)

    def cdf(self, x: float, method: str) -> Computed:
        chosen = "radius" if method == "auto" else method

        def complement(size: int) -> Measured:
            value, error = self._sf(x, chosen, size)
            return max(1 - value, 0.0), error

        return Computed(*self._refine(complement, self.rtol), chosen)

    def pilot(self, x: float) -> Measured:
        """A short run of the union sampler."""
        return self._sf(x, "union", _PILOT)

    def nanoseconds_for(self, gain: float) -> float:
        """The time that the union sampler needs to cut its pilot's error by this factor."""
        return _PILOT * min(gain, 1e100) ** 2 * self.cost * (gain > 1)

    def room_inside_bounds(self, x: float) -> float:
        """Roughly how far the answer is from its third-order bounds, which are slow to compute."""
        overlaps = self.overlaps(x, _PILOT)
        chance = one_sf(self.events, x)
        others = np.arange(self.m)
        shares = overlaps[1:] * self.m * chance / _PILOT
        sums = shares @ np.column_stack([np.ones(self.m), others / 2, others * (others - 1) / 6])
        rough = bounds.from_sums(self.m, *sums)
        value = from_overlaps(overlaps, chance)[0]
        return float(min(value - rough.kwerel3_lower, rough.kwerel3_upper - value))

    def isf(self, alpha: float, method: str, rtol: float) -> Computed:
        smallest = float(self.events.signed)  # near 0, the error of t is to be absolute
        if method == "union" or (method == "auto" and alpha <= _COMMON):
            search = _UnionSearch(self, alpha)
            is_rare = alpha < _RARE_FOR_QUANTILES
            if method == "union" or is_rare or self._best_method(search.x) == "union":
                return Computed(*self._refine(search.step, rtol, smallest), "union")
        chosen = "radius" if method == "auto" else method
        quantile = self._refine(
            lambda size: self._estimator(chosen, size).isf(alpha), rtol, smallest
        )
        return Computed(*quantile, chosen)


class _UnionSearch:
    """Newton's method on log P against the log of one event's chance, which is nearly a line.

    That log is the ``place``. It lies between Bonferroni's level and alpha itself.
    """

    _START = 0.35  # above Bonferroni's place, about where correlated events put the root
    _WIDEST = 0.2  # on each side, for measuring the slope
    _SLOPES = 1e-3, 1.5
    _LONGEST_MOVE = 2
    _MOST_STEPS = 20

    def __init__(self, sampler: Sampler, alpha: float) -> None:
        self.sampler = sampler
        self.alpha = alpha
        self.range = math.log(alpha / sampler.m), math.log(alpha)
        self.place = min(self.range[0] + self._START, self.range[1])
        self.slope = 1.0
        self._settle(_PILOT)

    def _settle(self, size: int) -> None:
        """Get near the root, and measure the slope there."""
        for _ in range(self._MOST_STEPS):
            width = min(self._WIDEST, -self.place / 4)
            low, high = (self._miss(self.place + side, size)[0] for side in (-width, width))
            self.slope = float(np.clip((high - low) / (2 * width), *self._SLOPES))
            if self._move((low + high) / 2) < 1.5 * width:
                break

    def _threshold(self, place: float) -> float:
        return one_isf(self.sampler.events, math.exp(place))

    @property
    def x(self) -> float:
        return self._threshold(self.place)

    def _miss(self, place: float, size: int) -> Measured:
        x = self._threshold(place)
        s2 = self.sampler.s2(x) if size > 16 * _PILOT else math.nan  # dearer than a short run
        value, error = from_overlaps(self.sampler.overlaps(x, size), math.exp(place), s2)
        return math.log(value / self.alpha), error / value

    def _move(self, miss: float) -> float:
        before = self.place
        step = min(max(miss / self.slope, -self._LONGEST_MOVE), self._LONGEST_MOVE)
        self.place = min(max(before - step, self.range[0]), self.range[1])
        return abs(self.place - before)

    def step(self, size: int) -> Measured:
        if self.alpha > _COMMON:  # the line bends as P nears 1, and a pilot's slope will not do
            self._settle(size)
        miss, error = self._miss(self.place, size)
        self._move(miss)
        x = self.x
        return x, (self._threshold(self.place - 1e-4) - x) / 1e-4 * error / self.slope
