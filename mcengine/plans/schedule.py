"""The looks and their boundaries. A fixed design has one look, which is its final analysis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from scipy import special

from mcengine.plans import spending
from mckernels.inputs import Reals

LEAST_GAIN = 1e-3  # of information, from one look at real data to the next
_SMALLEST_SIZE = 1e-40  # a repeated p-value below this is given as this
_NEARLY = 1 - 1e-6  # of the largest size, at which no trial would go on after a look


class Progress(NamedTuple):
    """The looks that a trial has had, up to the present one."""

    shares: Sequence[float] = (1.0,)  # of the planned information
    final: bool = True


@dataclass(frozen=True)
class Schedule:
    looks: Sequence[float] = ()  # the planned shares of the information, before the end
    spending: str = "obrien-fleming"
    futility: Sequence[float | None] = ()  # for each of those looks, the z below which to stop

    def tails(self, tail: float, two_sided: bool, progress: Progress) -> Reals:
        """Each look's one-sided p-value at its boundary, where one side has the size ``tail``."""
        shares, final = progress
        return spending.nominal_tails(self.spending, tail, shares, two_sided, final)

    def least_size(self, seen: float, two_sided: bool, progress: Progress) -> float:
        """One side's least size at which the present look rejects this one-sided p-value.

        That is the repeated p-value of Jennison and Turnbull (2000).
        """
        if progress.final and len(progress.shares) == 1:
            return seen
        from scipy.optimize import brentq

        def excess(z: float) -> float:
            return float(self.tails(special.ndtr(z), two_sided, progress)[-1] - seen)

        largest = 0.5 if two_sided else 1.0
        low, high = special.ndtri([_SMALLEST_SIZE, largest * _NEARLY])
        if excess(high) <= 0:
            return largest
        if excess(low) >= 0:
            return _SMALLEST_SIZE
        return float(special.ndtr(brentq(excess, low, high)))

    def conditional_power(
        self, z: float, tail: float, two_sided: bool, progress: Progress
    ) -> float:
        """The chance of crossing the final boundary, if the trend at this interim look goes on.

        The later looks are taken to fall as planned. The formula is Lan and Wittes's (1988).
        """
        share = progress.shares[-1]
        later = [look for look in self.looks[len(progress.shares) :] if look > share + LEAST_GAIN]
        whole = Progress([*progress.shares, *later, 1.0])
        boundary = -special.ndtri(self.tails(tail, two_sided, whole)[-1])
        return float(special.ndtr((z / math.sqrt(share) - boundary) / math.sqrt(1 - share)))
