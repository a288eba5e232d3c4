"""One covariance matrix Σ = LL', and the coordinates in which the search steps away from it.

In Σ's own parameters, the information's condition number is the square of Σ's, so that half the
digits are lost at 10⁴. Here a change in Σ is measured as L⁻¹ ΔΣ L⁻ᵀ, in orthogonal directions.
Newton's steps and all the inference are the same in any such linear coordinates.
"""

import functools
from dataclasses import dataclass
from typing import ClassVar, Self, TypeAlias, cast

import numpy as np
from scipy.linalg import lapack

from mcengine.base import limits
from mcengine.models.mixed.covariance.structures import Powers, Structure
from mckernels.inputs import Reals


def inverse_of_lower(triangle: np.ndarray) -> Reals:
    inverse, singular = lapack.dtrtri(triangle, lower=1)
    if singular:
        raise np.linalg.LinAlgError
    return inverse


@dataclass(frozen=True)
class Free:
    """Any matrix. It is held as L, since Σ's entries would round its smallest variance away."""

    structure: Powers
    root: Reals
    largest_condition: ClassVar[float] = limits.MMRM_CONDITION_NUMBER
    boundary: ClassVar[None] = None

    def described(self, unit: float) -> dict[str, float]:
        return {}

    @property
    def slopes(self) -> Reals:
        """L⁻¹ (∂Σ/∂θ_a) L⁻ᵀ, as [a, entry]."""
        return self.structure.exponents

    def curvature(self, weights: Reals) -> float:
        return 0.0

    def moved(self, step: Reals) -> Self:
        """Raises ``LinAlgError`` where that is no covariance matrix."""
        change = np.eye(len(self.root)) + self.structure.matrix(step)
        return type(self)(self.structure, self.root @ np.linalg.cholesky(change))


class Patterned:
    """A matrix that is held as its structure's parameters. The members are those of ``Free``."""

    largest_condition: ClassVar[float] = limits.MMRM_CONDITION_NUMBER_IF_STRUCTURED

    def __init__(self, structure: Structure, parameters: Reals) -> None:
        self.structure = structure
        self.parameters = parameters
        self.root: np.ndarray = np.linalg.cholesky(structure.matrix(parameters))
        self._whitener = inverse_of_lower(self.root)

    @property
    def boundary(self) -> str | None:
        return self.structure.boundary(self.parameters)

    def described(self, unit: float) -> dict[str, float]:
        return self.structure.described(self.parameters, unit)

    @functools.cached_property
    def _directions(self) -> tuple[Reals, Reals]:
        """The slopes, and the change in the parameters that each stands for."""
        slopes = self.structure.slopes(self.parameters).reshape(-1, *self.root.shape)
        whitened = (self._whitener @ slopes @ self._whitener.T).reshape(len(slopes), -1)
        basis, triangle = np.linalg.qr(whitened.T)
        return basis.T, inverse_of_lower(triangle.T)

    @property
    def slopes(self) -> Reals:
        return self._directions[0]

    def curvature(self, weights: Reals) -> Reals | float:
        """The sum over entries of ``weights`` times L⁻¹ (∂²Σ/∂θ_a∂θ_b) L⁻ᵀ, as [a, b]."""
        if self.structure.linear:
            return 0.0
        on_entries = self._whitener.T @ weights @ self._whitener
        changes = self._directions[1]
        return changes @ self.structure.curvature(self.parameters, on_entries) @ changes.T

    def moved(self, step: Reals) -> Self:
        return type(self)(
            self.structure, self.structure.moved(self.parameters, step @ self._directions[1])
        )


Point: TypeAlias = Free | Patterned


def start(structure: Structure) -> Point:
    point = Patterned(structure, structure.start)
    return Free(cast(Powers, structure), point.root) if structure.name == "us" else point


def restart(point: Point) -> Point:
    """The point itself, unless its structure knows of a second start."""
    if isinstance(point, Free):
        return point
    second_start = point.structure.second_start(point.parameters)
    return point if second_start is None else Patterned(point.structure, second_start)


def condition_number(root: Reals) -> float:
    """Of the correlation matrix."""
    lengths = np.linalg.svd(root / np.linalg.norm(root, axis=1, keepdims=True), compute_uv=False)
    return float(lengths[0] / lengths[-1]) ** 2
