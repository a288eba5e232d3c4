"""Tail probabilities and quantiles, with standard errors, from a kernel's histogram."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcengine.estimators.moments import proportion
from mckernels.inputs import BIN_SHIFT, FIRST_BIN, HISTOGRAM_RANGE, Integers, Reals

_LARGEST = HISTOGRAM_RANGE[1]
_LINEAR_BELOW = 1e-6  # x = this × sinh(y) is logarithmic in y on both sides of 0
_FARTHEST_Y = 600.0
_SLOPE_STEP = 1e-5
_LAST_STEP = 1e-4  # what is left after it is of the order of its square
_MOST_STEPS = 100


def _edge(bins: Integers) -> Reals:
    """Where each bin begins."""
    return np.where(bins > 0, ((bins + FIRST_BIN) << BIN_SHIFT).view(np.float64), 0.0)


class Histogram:
    """Estimates by counting. Within a bin, the values are taken to be spread evenly."""

    def __init__(self, positive: Integers, negative: Integers | None = None) -> None:
        bins = np.flatnonzero(positive != 0)
        self.lower = _edge(bins)
        self.upper = _edge(bins + 1)
        self.counts = positive[bins]
        if negative is not None:
            bins = np.flatnonzero(negative != 0)[::-1]
            self.lower = np.concatenate([-_edge(bins + 1), self.lower])
            self.upper = np.concatenate([-_edge(bins), self.upper])
            self.counts = np.concatenate([negative[bins], self.counts])
        self.size = int(self.counts.sum())
        self._cumulative = np.cumsum(self.counts)

    def sf(self, x: float) -> tuple[float, float]:
        above = np.clip((self.upper - x) / (self.upper - self.lower), 0, 1)
        value, error = proportion(float(above @ self.counts), self.size)
        # The end bins take in whatever lies beyond them.
        near, far = (pick(abs(self.lower), abs(self.upper)) for pick in (np.minimum, np.maximum))
        vague = (near == 0) & (abs(x) < far) | (far >= _LARGEST) & (abs(x) > near)
        return value, max(error, float(vague @ self.counts) / max(self.size, 1))

    def _value_of_rank(self, rank: float) -> float:
        index = min(int(np.searchsorted(self._cumulative, rank)), len(self.counts) - 1)
        above = (self._cumulative[index] - rank) / self.counts[index]
        return float(self.upper[index] - above * (self.upper[index] - self.lower[index]))

    def isf(self, alpha: float) -> tuple[float, float]:
        """The error takes the density from the ranks nearby, in a window that grows as n^(2/3)."""
        if self.size == 0:
            return math.nan, math.nan
        rank = self.size * (1 - alpha)
        beyond = self.size * min(alpha, 1 - alpha)
        window = max(min(2 * beyond ** (2 / 3), beyond / 2), 2)
        low, high = max(rank - window, 0), min(rank + window, self.size)
        spacing = (self._value_of_rank(high) - self._value_of_rank(low)) / (high - low)
        return self._value_of_rank(rank), spacing * math.sqrt(rank * alpha)


class Multiplier(NamedTuple):
    """A positive random factor. Its ``sf`` is as good as 1 below ``span``, and 0 above."""

    sf: Callable[[Reals], Reals]
    # From x and the number of draws: the most that values too rare to be drawn can add there.
    beyond: Callable[[float, int], float]
    span: tuple[float, float] = (0.0, math.inf)


class Smoothed:
    """Estimates for a statistic that is the histogram's value times an independent multiplier."""

    def __init__(self, histogram: Histogram, multiplier: Multiplier, points: int = 1) -> None:
        self.histogram = histogram
        self.multiplier = multiplier
        steps = (np.arange(points) + 0.5) / points
        widths = histogram.upper - histogram.lower
        self.values = (histogram.lower[:, None] + np.outer(widths, steps)).ravel()
        self.weights = np.repeat(histogram.counts / (points * max(histogram.size, 1)), points)
        # Merging the bins in pairs would move each this far, and shows what binning has cost.
        parity = np.round(histogram.lower / widths) % 2
        self.merging = np.repeat(widths * (0.5 - parity), points)

    def _chances(self, x: float, values: Reals) -> Reals:
        needed = x / np.where(values == 0, 1e-100, values)
        low, high = self.multiplier.span
        chances = (needed <= low).astype(float)
        uncertain = (needed > low) & (needed < high)
        chances[uncertain] = self.multiplier.sf(needed[uncertain])
        return np.where(self.values < 0, 1 - chances, chances)

    def _mean(self, x: float) -> float:
        return float(self._chances(x, self.values) @ self.weights)

    def sf(self, x: float) -> tuple[float, float]:
        """The error is the largest of three: sampling, binning, and values not yet seen."""
        chances = self._chances(x, self.values)
        size = max(self.histogram.size, 1)
        mean = float(chances @ self.weights)
        sampling = math.sqrt(float((chances - mean) ** 2 @ self.weights) / max(size - 1, 1))
        binning = abs(float(self._chances(x, self.values + self.merging) @ self.weights) - mean)
        unseen = max(self.multiplier.beyond(x, size), mean / size) / 2
        return mean, max(sampling, binning, unseen)

    def isf(self, alpha: float) -> tuple[float, float]:
        """Newton's method on log P against a logarithmic x, kept inside a bracket."""
        if self.histogram.size == 0:
            return math.nan, math.nan
        unit = _LINEAR_BELOW
        y = math.asinh(self.histogram.isf(alpha)[0] / unit)
        low = -_FARTHEST_Y
        high = _FARTHEST_Y
        for _ in range(_MOST_STEPS):
            x = unit * math.sinh(y)
            chance = self._mean(x)
            slope = (chance - self._mean(unit * math.sinh(y + _SLOPE_STEP))) / _SLOPE_STEP
            step = math.log(chance / alpha) * chance / slope if slope > 0 else math.inf
            if abs(step) < _LAST_STEP:
                return unit * math.sinh(y + step), self.sf(x)[1] / slope * math.hypot(x, unit)
            low, high = (y, high) if chance > alpha else (low, y)
            y = y + step if low < y + step < high else (low + high) / 2
        return x, math.nan
