"""The rule for rejecting one null hypothesis. The kernel's ``deciding.py`` has its twin.

Every null is made of two one-sided tests, of which either or both must reject. A test rejects where
the estimate clears its bound by more than a limit: the critical value times the standard error.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from mckernels.inputs import Reals


class Null(NamedTuple):
    above: float  # one test is to show that the difference is above this; it may be infinite
    below: float  # and the other, that it is below this
    needs_both: bool = False

    @classmethod
    def at(cls, value: float, side: int) -> Self:
        """To be rejected on one side of the value, or for a side of 0 on either."""
        return cls(value if side >= 0 else math.inf, value if side <= 0 else -math.inf)

    def _clearances(self, differences: Reals) -> Reals:
        return np.array([differences - self.above, self.below - differences])

    def distance(self, differences: Reals) -> Reals:
        """How far each lies towards the alternative. Over the standard error, this is t."""
        clearances = self._clearances(differences)
        return np.asarray(clearances.min(axis=0) if self.needs_both else clearances.max(axis=0))

    def chance_of_rejection(self, centres: Reals, spreads: Reals, limits: Reals) -> Reals:
        """For a normal estimate with this centre and spread."""
        upwards, downwards = (
            special.ndtr((clearance - limits) / spreads) for clearance in self._clearances(centres)
        )
        return np.maximum(upwards + downwards - self.needs_both, 0)
