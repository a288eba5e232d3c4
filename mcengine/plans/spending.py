"""Lan and DeMets's boundaries: how much of a test's size each look may spend, and the z for that.

Under the null hypothesis z √t is a Brownian motion in the share t of the information. Armitage's
recursion carries its density, among the trials that have not stopped, from one look to the next.
"""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from mcengine.base.errors import nearest
from mcengine.base.words import fraction
from mckernels.inputs import Reals

_TITLES = {
    "obrien-fleming": "Lan and DeMets's spending function of O'Brien and Fleming's type",
    "pocock": "Lan and DeMets's spending function of Pocock's type",
    "none": "no spending of alpha before the final analysis",
    "kim-demets": "Kim and DeMets's spending function with the power {}",
    "hwang-shih-decani": "Hwang, Shih and DeCani's spending function with the parameter {}",
}
# The families that have a parameter: its lowest, a usual and its highest value.
_PARAMETERS = {"kim-demets": (0.05, 3, 20), "hwang-shih-decani": (-40, -4, 40)}
_WRITTEN = re.compile(r"(?P<family>.*?)[\s(:=]*(?P<parameter>(?<![a-z])[-+]?\.?\d[\d./]*)?\)?")
_LEAST_GAIN = 1e-4  # of information; of two looks that are any closer, only the later one tests
_LEAST_SPENT = 1e-100  # a look with less makes no test
_ROUNDING = 1e-12  # a look that adds so little to what is spent, relatively, makes none either
_LOWEST_Z = -8.5  # a one-sided test's trials go on below this, but never come back
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_ROWS = 256  # of a step's matrix, at a time


def checked(written: object) -> str:
    """A spending function in its proper spelling, such as 'pocock' or 'kim-demets 3'."""
    parts = _WRITTEN.fullmatch(" ".join(str(written).casefold().replace("'", "").split()))
    family = parts["family"].replace(" ", "-") if parts else ""
    if not parts or family not in _TITLES:
        raise ValueError(f"it is not known. {nearest(family, _TITLES)}".rstrip("."))
    if family not in _PARAMETERS:
        if parts["parameter"]:
            raise ValueError(f"{family} has no parameter. Remove the number")
        return family
    lowest, usual, highest = _PARAMETERS[family]
    parameter = fraction(parts["parameter"])
    if not lowest <= parameter <= highest:
        raise ValueError(
            f"give its parameter, from {lowest} to {highest}, as in '{family} {usual}'"
        )
    return f"{family} {parameter:z.12g}"


def title(spending: str) -> str:
    family, _, parameter = spending.partition(" ")
    return _TITLES[family].format(parameter)


def spent(spending: str, tail: float, share: float) -> float:
    """How much of one side's size ``tail`` may be spent by this share of the information.

    The functions are those of Lan and DeMets (1983), Kim and DeMets (1987), and Hwang, Shih and
    DeCani (1990).
    """
    if share >= 1:
        return tail
    if share <= 0:
        return 0.0
    family, _, parameter = spending.partition(" ")
    if family == "pocock":
        return tail * math.log1p((math.e - 1) * share)
    if family == "obrien-fleming":
        return float(2 * special.ndtr(special.ndtri(tail / 2) / math.sqrt(share)))
    if family == "kim-demets":
        return tail * math.pow(share, float(parameter))
    if family == "hwang-shih-decani":  # (1 - exp(-γt)) / (1 - exp(-γ)), which is t at γ = 0
        gamma = float(parameter)
        return float(tail * share * special.exprel(-gamma * share) / special.exprel(-gamma))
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


def _testing_looks(shares: Sequence[float], totals: Sequence[float]) -> list[int]:
    following = [*shares[1:], math.inf]
    testing = []
    least = _LEAST_SPENT
    for look, total in enumerate(totals):
        if following[look] - shares[look] >= _LEAST_GAIN and total >= least:
            testing.append(look)
            least = total * (1 + _ROUNDING)
    return testing


def nominal_tails(
    spending: str, tail: float, shares: Sequence[float], two_sided: bool, final: bool = True
) -> Reals:
    """Each look's one-sided p-value at its boundary, or 0 if it makes no test.

    The two sides of a test spend ``tail`` each. A ``final`` last look spends all that is left,
    whatever its share. Looks with the very same share see the same data, and make the same test.
    """
    totals = [spent(spending, tail, share) for share in shares]
    if final:
        totals[-1] = tail
    testing = _testing_looks(shares, totals)
    tails = np.zeros(len(shares))
    going = _Going(0.0, np.zeros(1), np.ones(1))
    before = 0.0
    for look, later in itertools.zip_longest(testing, testing[1:]):
        share = shares[look]
        total = totals[look]
        nominal = total
        if before:
            nominal = special.ndtr(-going.boundary(share, total - before, before * (1 + two_sided)))
        tails[np.equal(shares, share)] = nominal
        if later is not None:
            z = -special.ndtri(nominal)
            going = going.after(share, -z if two_sided else _LOWEST_Z, z, shares[later])
        before = total
    return tails
