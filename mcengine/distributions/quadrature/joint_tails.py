"""The chances that two, or three, correlated t statistics all exceed a threshold."""

import functools
import itertools
import math

import numpy as np
from scipy import special

from mcengine.distributions.statistics import one_statistic
from mckernels.inputs import Integers, Reals

MOST_FOR_TRIPLES = 50  # statistics; the triples grow as its cube
_MANY_ANGLES = 4096
_TRIPLES_AT_ONCE = 2000
_LAST_TIME = 3.2  # of the tanh-sinh rule; its nodes are then within rounding of the ends


def _tanh_sinh(step: float) -> tuple[Reals, Reals]:
    """Takahasi and Mori's (1974) rule on [0, 1], which copes with peaks and kinks at either end."""
    last = round(_LAST_TIME / step)
    times = step * np.arange(-last, last + 1)
    places = special.expit(math.pi * np.sinh(times))
    return places, step * math.pi / 4 * np.cosh(times) / np.cosh(math.pi / 2 * np.sinh(times)) ** 2


Rule = tuple[Reals, Reals]
FINE = _tanh_sinh(0.05)
COARSE = _tanh_sinh(0.1)


def _radial_tail(square: Reals, df: float) -> Reals:
    """The chance that a spherical bivariate t lies beyond the circle of this squared radius."""
    return np.exp(-square / 2 if math.isinf(df) else -df / 2 * np.log1p(square / df))


def _two_above(t: float, rho: Reals, df: float, rule: Rule) -> Reals:
    """The chance that two t are both above t: Craig's (1991) integral over the wedge's angle."""
    if t < 0:
        return 1 - one_statistic.sf(t * t, 1, df) + _two_above(-t, rho, df, rule)

    def integral(angles: Reals) -> Reals:
        sines = np.maximum(np.sin(np.outer(angles, rule[0])), 1e-100)
        with np.errstate(over="ignore"):
            return _radial_tail((t / sines) ** 2, df) @ rule[1] * angles / math.pi

    angles = np.arccos(-rho) / 2
    if len(angles) <= _MANY_ANGLES:
        return integral(angles)
    from scipy.interpolate import CubicSpline

    grid = np.linspace(0, math.pi / 2, _MANY_ANGLES)
    return CubicSpline(grid, integral(grid))(angles)


def _three_above(t: float, rho: Reals, df: float, rule: Rule) -> Reals:
    """The chance that three t are all above t, for ``rho[triple, 3]``.

    Plackett's (1954) identity gives its derivative by each correlation. That is integrated along
    the straight path from correlations of 1, where the chance is that of one statistic.
    """
    turn = math.pi / 2 * rule[0]
    path = np.sin(turn) ** 2
    speed = math.pi * np.cos(turn) * rule[1]
    chance = np.full(len(rho), one_statistic.signed_sf(t * abs(t), df))
    for shift in range(3):
        a, b, c = np.roll(1 - rho, shift, axis=1).T[:, :, None]
        near = np.maximum(2 - a * path, 1e-100)  # 1 + the first correlation
        volume = 2 * (a * b + b * c + c * a) - (a * a + b * b + c * c) - 2 * a * b * c * path
        with np.errstate(over="ignore"):
            square = np.minimum(2 * t * t / near, 1e300)
            spread = np.maximum(volume * near, 1e-200) * (1 + square / df)
        third = special.stdtr(df, -t * (b + c - a) * np.sqrt(a * path / spread))
        chance -= np.sqrt(a / near) * _radial_tail(square, df) * third @ speed / (2 * math.pi)
    return chance


class Joint:
    """The sums that the bounds need, for one correlation matrix."""

    def __init__(self, corr: Reals, df: float, signed: bool) -> None:
        self.corr = corr
        self.signed = signed
        self.df = math.inf if df > one_statistic.LARGE_DF else df
        self.closeness = corr if signed else abs(corr)

    @functools.cached_property
    def _pairs(self) -> tuple[Reals, Integers, Integers]:
        """Distinct correlations, and how often each occurs: in all, and in Hunter's tree."""
        closeness = self.closeness
        rho, repeats = np.unique(closeness[np.triu_indices(len(closeness), 1)], return_counts=True)
        # Prim's algorithm. A pair's chance rises with its correlation, so one tree serves every t.
        outside = np.arange(len(closeness)) > 0
        best = closeness[0]
        tree = []
        while outside.any():
            joined = np.where(outside, best, -2).argmax()
            tree.append(best[joined])
            outside[joined] = False
            best = np.maximum(best, closeness[joined])
        return rho, repeats, np.bincount(np.searchsorted(rho, tree), minlength=len(rho))

    @functools.cached_property
    def _triples(self) -> tuple[Reals, Integers]:
        i, j, k = np.array(list(itertools.combinations(range(len(self.corr)), 3))).T
        rho = np.column_stack([self.corr[i, j], self.corr[i, k], self.corr[j, k]])
        if not self.signed:  # flipping one statistic flips two correlations
            flips = np.array([[1, 1, 1], [-1, -1, 1], [-1, 1, -1], [1, -1, -1]])
            rho = (rho[:, None] * flips).reshape(-1, 3)
        return np.unique(np.sort(rho.round(15), axis=1), axis=0, return_counts=True)

    def pair_sums(self, t: float, rule: Rule = FINE) -> tuple[float, float]:
        rho, repeats, in_tree = self._pairs
        both = _two_above(t, rho, self.df, rule)
        if not self.signed:
            both = 2 * (both + _two_above(t, -rho, self.df, rule))
        return float(both @ repeats), float(both @ in_tree)

    def triple_sum(self, t: float, rule: Rule = FINE) -> float:
        if len(self.corr) < 3:
            return 0.0
        if len(self.corr) > MOST_FOR_TRIPLES:
            return math.nan
        rho, repeats = self._triples
        chances = [
            _three_above(t, rho[start : start + _TRIPLES_AT_ONCE], self.df, rule)
            for start in range(0, len(rho), _TRIPLES_AT_ONCE)
        ]
        return max(float(np.concatenate(chances) @ repeats), 0) * (1 if self.signed else 2)
