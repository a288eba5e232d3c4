"""Lan and DeMets's boundaries: how much of a test's size each look may spend, and the z for that.

Under the null hypothesis z √t is a Brownian motion in the share t of the information. Armitage's
recursion carries its density, among the trials that have not stopped, from one look to the next.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from mckernels.inputs import Reals

SPENDING = {
    "obrien-fleming": "Lan and DeMets's spending function of O'Brien and Fleming's type",
    "pocock": "Lan and DeMets's spending function of Pocock's type",
    "none": "no spending of alpha before the final analysis",
}
_LEAST_GAIN = 1e-4  # of information; of two looks that are any closer, only the later one tests
_LEAST_SPENT = 1e-100  # a look with less makes no test
_LOWEST_Z = -8.5  # a one-sided test's trials go on below this, but never come back
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_ROWS = 256  # of a step's matrix, at a time


def spent(spending: str, tail: float, share: float) -> float:
    """How much of one side's size ``tail`` may be spent by this share of the information.

    The two functions are those of Lan and DeMets (1983).
    """
    if share >= 1:
        return tail
    if spending == "pocock":
        return tail * math.log1p((math.e - 1) * share)
    if spending == "obrien-fleming":
        return float(2 * special.ndtr(special.ndtri(tail / 2) / math.sqrt(share)))
    return 0.0


class _Going(NamedTuple):
    """The trials that go on after a look, as chances at some values of z √t."""

    share: float
    places: Reals
    chances: Reals

    def crossing(self, share: float, z: float) -> float:
        """The chance that one is above z at the next look."""
        gaps = (self.places - z * math.sqrt(share)) / math.sqrt(share - self.share)
        return float(self.chances @ special.ndtr(gaps))

    def after(self, share: float, low: float, high: float, next_share: float) -> "_Going":
        """The trials that also go on after the next look, as their z is between the two ends."""
        spread = math.sqrt(share - self.share)
        low, high = low * math.sqrt(share), high * math.sqrt(share)
        panels = math.ceil((high - low) / min(spread, math.sqrt(next_share - share)))
        half = (high - low) / panels / 2
        places = (low + half * (2 * np.arange(panels)[:, None] + 1 + _NODES)).ravel()
        density = [
            np.exp(-(((rows[:, None] - self.places) / spread) ** 2) / 2) @ self.chances
            for rows in np.split(places, range(_ROWS, len(places), _ROWS))
        ]
        weights = np.tile(_WEIGHTS, panels) * half / (spread * math.sqrt(2 * math.pi))
        return _Going(share, places, np.concatenate(density) * weights)

    def boundary(self, share: float, chance: float, stopped: float) -> float:
        """The z that is crossed with this chance. ``stopped`` is that of having stopped before."""
        from scipy.optimize import brentq

        ends = -special.ndtri([chance + stopped, chance]) + np.array([-1e-3, 1e-3])
        return float(brentq(lambda z: self.crossing(share, z) / chance - 1, *ends, xtol=1e-11))


def nominal_tails(
    spending: str, tail: float, shares: Sequence[float], two_sided: bool, final: bool = True
) -> Reals:
    """Each look's one-sided p-value at its boundary, or 0 if it makes no test.

    The two sides of a test spend ``tail`` each. A ``final`` last look spends all that is left,
    whatever its share.
    """
    totals = [spent(spending, tail, share) for share in shares]
    if final:
        totals[-1] = tail
    following = [*shares[1:], math.inf]
    testing = [
        look
        for look, share in enumerate(shares)
        if following[look] - share >= _LEAST_GAIN and totals[look] >= _LEAST_SPENT
    ]
    tails = np.zeros(len(shares))
    going = _Going(0.0, np.zeros(1), np.ones(1))
    before = 0.0
    for look, later in itertools.zip_longest(testing, testing[1:]):
        share = shares[look]
        total = totals[look]
        tails[look] = total
        if before:
            z = going.boundary(share, total - before, before * (1 + two_sided))
            tails[look] = special.ndtr(-z)
        if later is not None:
            z = -special.ndtri(tails[look])
            going = going.after(share, -z if two_sided else _LOWEST_Z, z, shares[later])
        before = total
    return tails
