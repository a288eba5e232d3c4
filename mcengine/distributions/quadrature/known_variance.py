"""Tail probabilities of a maximum, where its structure reduces them to a double integral.

The inner integral gives the tail at known variance. Nothing is found as 1 - cdf, so far tails keep
their relative accuracy. Every rule is also applied with half its nodes, to estimate the error:
a ``Tail`` returns [(fine, coarse), x].
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import special

from mcengine.distributions.statistics import one_statistic
from mckernels.inputs import Reals

Tail = Callable[[Reals], Reals]

_REACH = 8.0  # standard deviations beyond which a normal density is left out
_UNDERFLOW = 2500.0  # a chi-square beyond this has no chance that a float can hold
SHARPEST_LOADING = math.sqrt(1 - 0.005**2)  # above it, the integrand is all but a step


def with_error(fine: float, coarse: float) -> tuple[float, float]:
    """These rules converge exponentially: twice the nodes give twice the digits, or more."""
    if fine <= 0:
        return 0.0, 0.0
    return min(fine, 1.0), (fine - coarse) / fine * (fine - coarse) + 1e-11 * fine


def _trapezoid(values: Reals, step: float) -> Reals:
    return np.stack([values.sum(axis=-1), 2 * values[..., ::2].sum(axis=-1)]) * step


def _density(z: Reals) -> Reals:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def _log_none(chance: Reals, repeats: float) -> Reals:
    """The log of the chance that none of several independent events happens."""
    return repeats * np.log1p(-np.minimum(chance, 1 - 1e-16))


def one_factor(loadings: Reals, signed: bool) -> Tail:
    """Dunnett's integral: given their common factor, the statistics are independent."""
    distinct, repeats = np.unique(loadings if signed else abs(loadings), return_counts=True)
    spreads = np.sqrt(1 - distinct**2)
    step = 0.6 * spreads.min() / math.sqrt(1 + 2 * math.log(len(loadings)))

    def tail(x: Reals) -> Reals:
        t = np.copysign(np.sqrt(abs(x)), x)[:, None]
        reach = math.ceil((max(t.max(), 0) * abs(distinct).max() + _REACH) / step)
        common = step * np.arange(-reach if signed else 0, reach)
        none = np.zeros((len(x), len(common)))
        for loading, spread, count in zip(distinct, spreads, repeats, strict=True):
            chance = special.ndtr((loading * common - t) / spread)
            if not signed:
                chance += special.ndtr((-loading * common - t) / spread)
            none += _log_none(chance, count)
        weights = _density(common) * (1 if signed else 1 + (common > 0))
        return _trapezoid(-np.expm1(none) * weights, step)

    return tail


def equal_tukey(groups: int) -> Tail:
    """The range of equally precise means: given the largest, the others are independent."""
    step = 0.4 / math.sqrt(1 + 2 * math.log(groups))

    def tail(x: Reals) -> Reals:
        width = np.sqrt(2 * x)[:, None]
        largest = np.arange(-_REACH, width.max() / 2 + _REACH, step)
        below = special.ndtr(largest)
        some = -np.expm1(_log_none(special.ndtr(largest - width) / below, groups - 1))
        return _trapezoid(groups * _density(largest) * below ** (groups - 1) * some, step)

    return tail


def _chi_square_tails(x: Reals, rank: int, terms: int) -> Reals:
    """[x, i]: the tail on rank + 2i df."""
    shapes, half = rank / 2 + np.arange(terms - 1), np.maximum(x[:, None] / 2, 1e-300)
    gains = np.exp(shapes * np.log(half) - half - special.gammaln(shapes + 1))
    return np.cumsum(np.hstack([special.gammaincc(rank / 2, half), gains]), axis=1)


@functools.cache
def _legendre(nodes: int) -> tuple[Reals, Reals]:
    """A rule on [0, 1] and the one with half its nodes, end to end; [node, (fine, coarse)]."""
    (fine, fine_weights), (coarse, coarse_weights) = map(
        special.roots_legendre, (nodes, nodes // 2)
    )
    weights = np.zeros((nodes + nodes // 2, 2))
    weights[:nodes, 0], weights[nodes:, 1] = fine_weights, coarse_weights
    return (np.concatenate([fine, coarse]) + 1) / 2, weights / 2


def equal_control(rank: int, groups: int) -> Tail:
    """T² against one control: given its mean's length, each is a noncentral chi-square."""

    def tail(x: Reals) -> Reals:
        reach = math.sqrt(x.max() / 2 + rank) + _REACH - 1
        places, weights = _legendre(32 * math.ceil(reach * math.sqrt(1 + math.log(groups)) / 10))
        length = reach * places
        centre = length**2 / 2
        terms = np.arange(math.ceil(reach * (reach / 2 + 5)))[:, None]
        poisson = np.exp(terms * np.log(centre) - centre - special.gammaln(terms + 1))
        chance = _chi_square_tails(2 * x, rank, len(terms)) @ poisson
        density = 2 / length * np.exp(rank / 2 * np.log(centre) - centre - math.lgamma(rank / 2))
        return (-np.expm1(_log_none(chance, groups - 1)) @ (weights * density[:, None] * reach)).T

    return tail


def both_chi_squares(rank: int, rho: float) -> Tail:
    """That two exceed x, their normals being correlated in pairs: a negative binomial mixture."""

    def tail(x: Reals) -> Reals:
        terms = np.arange(math.ceil(x.max() + rank + 60))
        ways = (
            special.gammaln(rank / 2 + terms) - special.gammaln(terms + 1) - math.lgamma(rank / 2)
        )
        weights = np.exp(ways + special.xlogy(terms, rho**2) + rank / 2 * math.log1p(-(rho**2)))
        both = _chi_square_tails(x / (1 - rho**2), rank, len(terms)) ** 2 @ weights
        return np.stack([both, both])

    return tail


class OverVariance:
    """The outer integral, over the variance estimate, by the trapezoid rule on a log scale.

    The nodes are fixed multiples of the step, so a quantile's search reuses inner integrals.
    """

    def __init__(self, tail: Tail, rank: int, events: int, df: float) -> None:
        self.tail, self.rank, self.events, self.df = tail, rank, events, df
        self.inner_integrals: dict[tuple[bool, int], Reals] = {}

    def __call__(self, x: float) -> tuple[float, float]:
        if self.df > one_statistic.LARGE_DF or x == 0:
            return with_error(*self.tail(np.array([np.clip(x, -_UNDERFLOW, _UNDERFLOW)]))[:, 0])
        shape = self.df / 2
        step = 0.6 / math.sqrt(shape + self.rank + 2 * math.log(1 + self.events) ** 2 + 3)
        peak, spread = -math.log1p(max(x, 0) / self.df), 40 / shape + 9 / math.sqrt(shape)
        centre = math.log(abs(x)) + peak
        above = math.log1p(spread + self.rank / shape)
        nodes = np.arange(math.floor((centre - spread) / step), math.ceil((centre + above) / step))
        logs = nodes * step - math.log(abs(x))
        weights = step * np.exp(shape * (logs - np.expm1(logs)) + log_constant(shape))
        thresholds = np.exp(np.minimum(nodes * step, math.log(_UNDERFLOW)))
        bound = weights * (one_statistic.sf(thresholds, self.rank, math.inf) if x > 0 else 1)
        kept = bound > bound.max() * 1e-13 / self.events
        if not kept.any():
            return 0.0, 0.0
        keys = [(x > 0, node) for node in nodes[kept].tolist()]
        if new := [index for index, key in enumerate(keys) if key not in self.inner_integrals]:
            found = self.tail(math.copysign(1, x) * thresholds[kept][new])
            self.inner_integrals.update(zip([keys[index] for index in new], found.T, strict=True))
        terms = np.array([self.inner_integrals[key] for key in keys]) * weights[kept, None]
        return with_error(float(terms[:, 0].sum()), float(2 * terms[::2, 1].sum()))


def log_constant(shape: float) -> float:
    """log(a^a e^-a / Γ(a)), by Stirling's series where the terms would cancel."""
    if shape < 100:
        return shape * math.log(shape) - shape - math.lgamma(shape)
    return math.log(shape / (2 * math.pi)) / 2 - 1 / (12 * shape) + 1 / (360 * shape**3)
