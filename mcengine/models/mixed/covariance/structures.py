"""Covariance structures between visits.

In all eight, each entry of Σ is a product of powers of the parameters: σ²ρ³ for ar1 at lag 3, or
s_i s_j ρ for csh. So a structure is a table of exponents, and one formula gives all the
derivatives.
"""

from dataclasses import dataclass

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
}
WITH_OWN_VARIANCES = ("us", "csh", "arh1", "toeph", "ante1")  # one for each visit
WITH_LAGS = ("ar1", "arh1", "toep", "toeph")  # these count the visits between two
_NEARLY_ZERO = 1e-30  # stands in for 0, so that derivatives can divide by a parameter


def _off_zero(parameters: Reals) -> Reals:
    return np.where(abs(parameters) < _NEARLY_ZERO, _NEARLY_ZERO, parameters)


@dataclass(frozen=True)
class Structure:
    name: str
    visits: int
    exponents: Reals  # [parameter, entry of Σ]
    start: Reals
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
        """∂Σ/∂θ_a, as [a, entry]."""
        if self.linear:
            return self.exponents
        return self.exponents * self.matrix(parameters).ravel() / _off_zero(parameters)[:, None]

    def curvature(self, parameters: Reals, weights: Reals) -> Reals | float:
        """The sum over entries of ``weights`` times ∂²Σ/∂θ_a∂θ_b, as [a, b]."""
        if self.linear:
            return 0.0
        weighted = self.exponents * (weights * self.matrix(parameters)).ravel()
        products = weighted @ self.exponents.T
        np.fill_diagonal(products, (weighted * (self.exponents - 1)).sum(axis=1))
        return products / np.outer(_off_zero(parameters), _off_zero(parameters))


def build(name: str, rough: Reals, rho: float) -> Structure:
    """It starts near the positive definite matrix ``rough``, or at the correlation ``rho``."""
    p = len(rough)
    row, column = np.indices((p, p)).reshape(2, -1)
    earlier, later, lag = np.minimum(row, column), np.maximum(row, column), abs(row - column)
    variance, visit = np.trace(rough) / p, np.arange(p)[:, None]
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
        parts, own_deviations = [deviations, correlations[name]], p
    exponents, start = zip(*parts, strict=True)
    return Structure(name, p, np.vstack(exponents).astype(float), np.hstack(start), own_deviations)
