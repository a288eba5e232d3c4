"""What is known about a maximum without simulating it: its events, its bounds, its integral."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.distributions.bounds import Bounds
from mcengine.distributions.lattice import Lattice
from mckernels.inputs import Events

TailIntegral = Callable[[float], tuple[float, float]]  # from x to the tail and its error

# Bounds confine a simulated tail. With more statistics than this, those of the third order would
# cost far more than the simulation.
MOST_FOR_THIRD_ORDER = 8


def checked_df(df: float | str) -> float:
    try:
        if float(df) >= limits.SMALLEST_DF:
            return float(df)
    except (TypeError, ValueError):
        pass
    raise SettingError("df", f"give a number from {limits.SMALLEST_DF} up to inf, not {df!r}.")


class Maximum(ABC):
    """The largest of m statistics that share one variance estimate.

    A threshold x is on the scale of the ``Events``: T², or t|t| for a t statistic.
    """

    power = 1  # x = t|t|^(power - 1)
    most_for_third_order = MOST_FOR_THIRD_ORDER

    @property
    @abstractmethod
    def events(self) -> Events: ...

    @abstractmethod
    def _find_integral(self) -> TailIntegral | None: ...

    @abstractmethod
    def bounds(self, x: float, order: int) -> Bounds: ...

    @functools.cached_property
    def integral(self) -> TailIntegral | None:
        """The quadrature, if the structure has one."""
        return self._find_integral()

    @property
    def lattice(self) -> Lattice | None:
        return None

    @property
    def needs_simulation(self) -> bool:
        return self.events.m > 1 and self.integral is None

    def pair_sum(self, second_order: Bounds) -> float:
        """S₂: the sum, over pairs of the ``events``, of the chance that both hold; or NaN."""
        return second_order.bonferroni1 - second_order.bonferroni2

    def to_x(self, t: float) -> float:
        x = t * abs(t) if self.power == 2 else t
        return x if self.events.signed else max(x, 0.0)

    def to_t(self, x: float) -> float:
        return math.copysign(abs(x) ** (1 / self.power), x)
