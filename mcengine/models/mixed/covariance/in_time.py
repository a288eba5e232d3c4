"""The two covariance structures that go by the visits' times.

Each has a boundary that the maximum may lie on: a correlation of 0, or random effects that do not
vary in some direction. So each is written in a square root of what must not be negative. The
boundary is then an ordinary maximum, at which the root has no slope, and the df are those of the
model that is left.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mcengine.models.mixed.covariance.structures import Powers, Structure
from mckernels.inputs import Reals

FEWEST_VISITS = {"spatial": 2, "slopes": 3}
_SMALLEST_ROOT = 1e-12  # stands in for 0, where the slopes would have no direction
_ON_BOUNDARY = 1e-7  # of a correlation, or of a variance against the error's
_WEAK_RHO = 0.2  # over the least gap; a maximum below it may not be the highest
_STRONG_ROOT = 0.95
_ENTRIES = np.array([[[1.0, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]])  # of a symmetric S


@dataclass(frozen=True)
class Spatial(Powers):
    """σ²ρ^|t - t'|. The parameters are σ², and the root of the correlation over the least gap."""

    least_gap: float = 1.0
    bounded: ClassVar[bool] = True

    def moved(self, parameters: Reals, change: Reals) -> Reals:
        variance, root = parameters + change
        return np.array([variance, max(abs(root), _SMALLEST_ROOT)])

    def second_start(self, parameters: Reals) -> Reals | None:
        """With uneven gaps, a weak correlation may suit the near visits, and a strong the far."""
        uneven = not math.isclose(self.exponents.max(), 2 * (self.visits - 1))
        variance, root = parameters
        return np.array([variance, _STRONG_ROOT]) if uneven and root**2 < _WEAK_RHO else None

    def boundary(self, parameters: Reals) -> str | None:
        return "the correlation is 0" if parameters[1] ** 2 < _ON_BOUNDARY else None

    def described(self, parameters: Reals, unit: float) -> dict[str, float]:
        variance, root = parameters.tolist()
        rho = 0.0 if self.boundary(parameters) else root ** (2 / self.least_gap)
        return {"sd": math.sqrt(variance) * unit, "rho": rho}


@dataclass(frozen=True)
class Slopes(Structure):
    """A random intercept and slope, and an error: Σ = σ²I + ZS²Z', where Z is orthonormal.

    The parameters are σ², the eigenvalues of S, and the angle of its axes. The derivatives are by
    σ² and by S's three entries on those axes, so that a root of 0 concerns one direction alone.
    """

    times: Reals
    bounded: ClassVar[bool] = True

    def _axes(self, parameters: Reals) -> Reals:
        cos, sin = np.cos(parameters[3]), np.sin(parameters[3])
        return _lines(self.times) @ np.array([[cos, -sin], [sin, cos]])

    def matrix(self, parameters: Reals) -> Reals:
        scaled = self._axes(parameters) * parameters[1:3]
        return parameters[0] * np.eye(self.visits) + scaled @ scaled.T

    def slopes(self, parameters: Reals) -> Reals:
        axes = self._axes(parameters)
        root = np.diag(parameters[1:3])
        by_entry = axes @ (_ENTRIES @ root + root @ _ENTRIES) @ axes.T
        return np.vstack([np.eye(self.visits).ravel(), by_entry.reshape(3, -1)])

    def curvature(self, parameters: Reals, weights: Reals) -> Reals:
        axes = self._axes(parameters)
        on_axes = axes.T @ (weights + weights.T) @ axes
        return np.pad(np.einsum("ij,ajk,bki->ab", on_axes, _ENTRIES, _ENTRIES), (1, 0))

    def moved(self, parameters: Reals, change: Reals) -> Reals:
        root = np.diag(parameters[1:3]) + np.tensordot(change[1:], _ENTRIES, 1)
        *values, angle = _eigen(root)
        variance = parameters[0] + change[0]
        roots = np.maximum(np.abs(values), _SMALLEST_ROOT * np.sqrt(abs(variance)))
        return np.array([variance, *roots, parameters[3] + angle])

    def _roots(self, parameters: Reals) -> Reals:
        """The eigenvalues of S, with 0 for one that is on the boundary."""
        return parameters[1:3] * (parameters[1:3] ** 2 > _ON_BOUNDARY * parameters[0])

    def boundary(self, parameters: Reals) -> str | None:
        return [
            "neither the intercepts nor the slopes vary",
            "the intercepts and slopes are perfectly correlated, or one of them does not vary",
            None,
        ][np.count_nonzero(self._roots(parameters))]

    def described(self, parameters: Reals, unit: float) -> dict[str, float]:
        lines = self._axes(parameters) * self._roots(parameters) * unit
        first = self.times.argmin()
        last = self.times.argmax()
        slope = (lines[last] - lines[first]) / np.ptp(self.times)
        intercept = lines[first] - self.times[first] * slope
        spreads = math.hypot(*intercept), math.hypot(*slope)
        together = float(intercept / spreads[0] @ slope / spreads[1]) if all(spreads) else math.nan
        return {
            "intercept_sd": spreads[0],
            "slope_sd": spreads[1],
            "correlation": together,
            "error_sd": math.sqrt(parameters[0]) * unit,
        }


def _lines(times: Reals) -> Reals:
    """Orthonormal columns for a constant and for the time."""
    centred = (times - times.mean()) / np.ptp(times)
    return np.column_stack(
        [np.full(len(times), len(times) ** -0.5), centred / math.hypot(*centred)]
    )


def _eigen(matrix: Reals) -> tuple[float, float, float]:
    """Of a symmetric 2 × 2 matrix: its values, the larger first, and the angle of its axes."""
    values, vectors = np.linalg.eigh(matrix)
    return values[1], values[0], math.atan2(vectors[1, 1], vectors[0, 1])


def _spatial(rough: Reals, times: Reals) -> Spatial:
    """It starts at the likeliest of many correlations."""
    gaps = abs(times[:, None] - times)
    least = float(np.diff(np.sort(times)).min())
    decays = np.geomspace(3, 0.01 * least / gaps.max(), 30)
    corr = np.exp(-decays[:, None, None] * gaps / least)
    variances = np.trace(np.linalg.solve(corr, rough), axis1=1, axis2=2) / len(times)
    best = (np.linalg.slogdet(corr)[1] + len(times) * np.log(variances)).argmin()
    exponents = np.vstack([np.ones(gaps.size), 2 * gaps.ravel() / least])
    start = np.array([variances[best], np.exp(-decays[best] / 2)])
    return Spatial("spatial", len(times), start, exponents, least_gap=least)


def _slopes(rough: Reals, times: Reals) -> Slopes:
    lines = _lines(times)
    *variances, angle = _eigen(lines.T @ rough @ lines)
    error = (np.trace(rough) - sum(variances)) / (len(times) - 2)
    roots = np.sqrt(np.maximum(np.subtract(variances, error), 0.1 * error))
    return Slopes("slopes", len(times), np.array([error, *roots, angle]), times)


def build(name: str, rough: Reals, times: Reals) -> Structure:
    """It starts near the positive definite matrix ``rough``. No two ``times`` are the same."""
    return (_spatial if name == "spatial" else _slopes)(rough, times)
