"""Covariance structures between visits: what each must give, and the eight that ignore time.

In those eight, each entry of Σ is a product of powers of the parameters: σ²ρ³ for ar1 at lag 3, or
s_i s_j ρ for csh. So each is a table of exponents, and one formula gives all the derivatives.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mckernels.inputs import Reals

TITLES = {
    "us": "unstructured",
    "cs": "compound symmetry",
    "csh": "heterogeneous compound symmetry",
    "ar1": "first-order autoregressive",
    "arh1": "heterogeneous first-order autoregressive",
    "toep": "Toeplitz",
    "toeph": "heterogeneous Toeplitz",
    "ante1": "first-order antedependence",
    "spatial": "spatial power",
    "slopes": "random intercepts and slopes",
}
IN_TIME = ("spatial", "slopes")  # these need the visits' times
WITH_OWN_VARIANCES = ("us", "csh", "arh1", "toeph", "ante1")  # one for each visit
WITH_LAGS = ("ar1", "arh1", "toep", "toeph")  # these count the visits between two
_NEARLY_ZERO = 1e-30  # stands in for 0, so that derivatives can divide by a parameter


def _off_zero(parameters: Reals) -> Reals:
    return np.where(abs(parameters) < _NEARLY_ZERO, _NEARLY_ZERO, parameters)


@dataclass(frozen=True)
class Structure(ABC):
    name: str
    visits: int
    start: Reals
    bounded: ClassVar[bool] = False  # whether the maximum may lie on a boundary

    @property
    def linear(self) -> bool:
        return False

    @abstractmethod
    def matrix(self, parameters: Reals) -> Reals: ...

    @abstractmethod
    def slopes(self, parameters: Reals) -> Reals:
        """∂Σ/∂θ_a, as [a, entry]."""

    @abstractmethod
    def curvature(self, parameters: Reals, weights: Reals) -> Reals | float:
        """The sum over entries of ``weights`` times ∂²Σ/∂θ_a∂θ_b, as [a, b]."""

    @abstractmethod
    def moved(self, parameters: Reals, change: Reals) -> Reals:
        """After this change in θ. Raises ``LinAlgError`` where that leaves the structure."""

    def second_start(self, parameters: Reals) -> Reals | None:
        """Where to search from again, if the likelihood may have a higher maximum than this."""
        return None

    def boundary(self, parameters: Reals) -> str | None:
        """If they are on one, a clause that says which."""
        return None

    def described(self, parameters: Reals, unit: float) -> dict[str, float]:
        """What the matrix does not show at a glance, for values in this unit."""
        return {}


@dataclass(frozen=True)
class Powers(Structure):
    exponents: Reals  # [parameter, entry of Σ]
    deviations: int = 0  # so many of the first parameters are standard deviations

    @property
    def linear(self) -> bool:
        return bool((self.exponents.sum(axis=0) == 1).all())

    def matrix(self, parameters: Reals) -> Reals:
        if self.linear:
            entries = parameters @ self.exponents
        else:
            entries = (_off_zero(parameters)[:, None] ** self.exponents).prod(axis=0)
        return entries.reshape(self.visits, self.visits)

    def slopes(self, parameters: Reals) -> Reals:
        if self.linear:
            return self.exponents
        return self.exponents * self.matrix(parameters).ravel() / _off_zero(parameters)[:, None]

    def curvature(self, parameters: Reals, weights: Reals) -> Reals | float:
        if self.linear:
            return 0.0
        weighted = self.exponents * (weights * self.matrix(parameters)).ravel()
        products = weighted @ self.exponents.T
        np.fill_diagonal(products, (weighted * (self.exponents - 1)).sum(axis=1))
        return products / np.outer(_off_zero(parameters), _off_zero(parameters))

    def moved(self, parameters: Reals, change: Reals) -> Reals:
        moved = parameters + change
        # A negative SD would turn its visit's correlations round, which is another structure.
        if (moved[: self.deviations] <= 0).any():
            raise np.linalg.LinAlgError
        return moved


def build(name: str, rough: Reals, rho: float) -> Powers:
    """It starts near the positive definite matrix ``rough``, or at the correlation ``rho``."""
    p = len(rough)
    row, column = np.indices((p, p)).reshape(2, -1)
    earlier = np.minimum(row, column)
    later = np.maximum(row, column)
    lag = abs(row - column)
    variance = np.trace(rough) / p
    visit = np.arange(p)[:, None]
    # Some parameters' exponents, and where those start.
    parts: list[tuple[np.ndarray, float | np.ndarray]]
    own_deviations = 0
    if name == "us" or p == 1:
        first, second = np.triu_indices(p)
        parts = [((earlier == first[:, None]) & (later == second[:, None]), rough[first, second])]
    elif name == "cs":
        parts = [(lag == 0, variance), (lag > 0, variance * rho)]
    elif name == "toep":
        parts = [(lag == visit, variance * rho ** np.arange(p))]
    elif name == "ar1":
        parts = [(lag >= 0, variance), (lag, rho)]
    else:
        correlations: dict[str, tuple[np.ndarray, float | np.ndarray]] = {
            "csh": (lag > 0, rho),
            "arh1": (lag, rho),
            "toeph": (lag == visit[1:], rho ** np.arange(1, p)),
            "ante1": ((earlier <= visit[:-1]) & (later > visit[:-1]), np.full(p - 1, rho)),
        }
        deviations = (row == visit).astype(float) + (column == visit), np.sqrt(np.diag(rough))
        parts = [deviations, correlations[name]]
        own_deviations = p
    exponents, start = zip(*parts, strict=True)
    return Powers(name, p, np.hstack(start), np.vstack(exponents).astype(float), own_deviations)
