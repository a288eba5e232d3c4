"""The inner integral: the tail of a maximum at known variance, for each structure that has one.

Nothing is found as 1 - cdf, so far tails keep their relative accuracy. Every rule is also applied
with half its nodes, to estimate the error: a ``Tail`` returns [(fine, coarse), x].
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import special

from mckernels.inputs import Reals

Tail = Callable[[Reals], Reals]

_REACH = 8.0  # standard deviations beyond which a normal density is left out
# The trapezoid rule's steps, in standard deviations, that give eleven digits:
_FACTOR_STEP = 0.6
_RANGE_STEP = 0.4
SHARPEST_LOADING = math.sqrt(1 - 0.005**2)  # above it, the integrand is all but a step


def _trapezoid(values: Reals, step: float) -> Reals:
    """The rule along the last axis, with every node and with every second one."""
    return np.stack([values.sum(axis=-1), 2 * values[..., ::2].sum(axis=-1)]) * step


def _narrowing(count: int) -> float:
    """About how many times narrower than one normal the largest of so many is spread."""
    return math.sqrt(1 + 2 * math.log(count))


def _density(z: Reals) -> Reals:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def _log_none(chance: Reals, repeats: float) -> Reals:
    """The log of the chance that none of several independent events happens."""
    return repeats * np.log1p(-np.minimum(chance, 1 - 1e-16))


def one_factor(loadings: Reals, signed: bool) -> Tail:
    """Dunnett's (1955) integral: given their common factor, the statistics are independent."""
    distinct, repeats = np.unique(loadings if signed else abs(loadings), return_counts=True)
    spreads = np.sqrt(1 - distinct**2)
    step = _FACTOR_STEP * spreads.min() / _narrowing(len(loadings))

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
    step = _RANGE_STEP / _narrowing(groups)

    def tail(x: Reals) -> Reals:
        width = np.sqrt(2 * x)[:, None]
        largest = np.arange(-_REACH, width.max() / 2 + _REACH, step)
        below = special.ndtr(largest)
        some = -np.expm1(_log_none(special.ndtr(largest - width) / below, groups - 1))
        return _trapezoid(groups * _density(largest) * below ** (groups - 1) * some, step)

    return tail


def _chi_square_tails(x: Reals, rank: int, terms: int) -> Reals:
    """[x, i]: the tail on rank + 2i df."""
    shapes = rank / 2 + np.arange(terms - 1)
    half = np.maximum(x[:, None] / 2, 1e-300)
    gains = np.exp(shapes * np.log(half) - half - special.gammaln(shapes + 1))
    return np.cumsum(np.hstack([special.gammaincc(rank / 2, half), gains]), axis=1)


@functools.cache
def _legendre(nodes: int) -> tuple[Reals, Reals]:
    """A rule on [0, 1] and the one with half its nodes, end to end; [node, (fine, coarse)]."""
    (fine, fine_weights), (coarse, coarse_weights) = map(
        special.roots_legendre, (nodes, nodes // 2)
    )
    weights = np.zeros((nodes + nodes // 2, 2))
    weights[:nodes, 0] = fine_weights
    weights[nodes:, 1] = coarse_weights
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
    """The chance that two chi-squares exceed x, where their normals are correlated in pairs.

    Kibble's (1941) bivariate gamma law makes that a negative binomial mixture of squared tails.
    """

    def tail(x: Reals) -> Reals:
        terms = np.arange(math.ceil(x.max() + rank + 60))
        ways = (
            special.gammaln(rank / 2 + terms) - special.gammaln(terms + 1) - math.lgamma(rank / 2)
        )
        weights = np.exp(ways + special.xlogy(terms, rho**2) + rank / 2 * math.log1p(-(rho**2)))
        both = _chi_square_tails(x / (1 - rho**2), rank, len(terms)) ** 2 @ weights
        return np.stack([both, both])

    return tail
