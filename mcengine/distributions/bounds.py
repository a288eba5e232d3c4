"""Bounds on the chance that any of m events happens, from the chances of one, two and three."""

import math
from dataclasses import dataclass

import numpy as np

from mcengine.estimators.estimate import OneOrArray

LOWER = ("bonferroni2", "kwerel2_lower", "kwerel3_lower")
UPPER = ("bonferroni1", "bonferroni3", "hunter", "kwerel2_upper", "kwerel3_upper")


@dataclass(frozen=True)
class Bounds:
    """Bounds on a tail probability; arrays if the argument was one.

    ``lower`` and ``upper`` are the best of them, within [0, 1]. The named ones are not clipped, and
    are NaN where they are not available. They are ``bonferroni1``, ``bonferroni2``,
    ``bonferroni3``, ``hunter``, ``kwerel2_lower``, ``kwerel2_upper``, ``kwerel3_lower`` and
    ``kwerel3_upper``.
    """

    lower: OneOrArray
    upper: OneOrArray
    bonferroni1: OneOrArray
    bonferroni2: OneOrArray
    bonferroni3: OneOrArray
    hunter: OneOrArray
    kwerel2_lower: OneOrArray
    kwerel2_upper: OneOrArray
    kwerel3_lower: OneOrArray
    kwerel3_upper: OneOrArray


def _whole_ratio(above: float, below: float, most: int) -> int:
    """The ratio rounded down, between 0 and ``most``; 0 unless both parts are positive."""
    return math.floor(min(max(above / below, 0), max(most, 0))) if below > 0 and above > 0 else 0


def from_sums(
    m: int, s1: float, s2: float = math.nan, s3: float = math.nan, tree: float = math.nan
) -> Bounds:
    """s_j sums the chances that j events all happen; ``tree`` sums pairs over a spanning tree.

    The bounds are Bonferroni's, Hunter's (1976) and Kwerel's (1975). Each of Kwerel's holds for a
    range of whole numbers, and a, b and c are those that make them tightest.
    """
    a = 1 + _whole_ratio(2 * s2, s1, m - 2)
    b = 1 + _whole_ratio(2 * (m - 2) * s2 - 6 * s3, (m - 1) * s1 - 2 * s2, m - 3)
    c = 2 + _whole_ratio(3 * s3, s2, m - 3)
    named = {
        "bonferroni1": s1,
        "bonferroni2": s1 - s2,
        "bonferroni3": s1 - s2 + s3,
        "hunter": s1 - tree,
        "kwerel2_lower": 2 * (s1 - s2 / a) / (a + 1),
        "kwerel2_upper": s1 - 2 * s2 / m,
        "kwerel3_lower": (b * (b + 2 * m - 1) * s1 - 2 * (2 * b + m - 2) * s2 + 6 * s3)
        / (b * (b + 1) * m),
        "kwerel3_upper": s1 - (2 * (2 * c - 1) * s2 - 6 * s3) / (c * (c + 1)),
    }
    upper = float(np.nanmin([1.0, *(named[name] for name in UPPER)]))
    lower = float(np.nanmax([s1 / m, *(named[name] for name in LOWER)]))
    return Bounds(min(lower, upper), upper, **named)
