"""The restricted likelihood at one value of the covariance parameters θ, with its derivatives.

In the usual notation, V is the covariance of all values, V_a = ∂V/∂θ_a, Φ = (X'V⁻¹X)⁻¹ and
P = V⁻¹ - V⁻¹XΦX'V⁻¹. Here X is rescaled by ``to_effects`` until Φ = I, and U = V⁻¹X. All that runs
over visits is in the ``coordinates`` where Σ is the identity, so V⁻¹ stands for L'V⁻¹L. Each
stratum has its own Σ, whose parameters follow those of the stratum before.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag, lapack

from mcengine.models.mixed.covariance.coordinates import Point, inverse_of_lower
from mcengine.models.mixed.observations import Observations, slices, triangle_of
from mckernels.inputs import Reals

_WELL_APART = 1e-2  # the share of a column's length that the earlier columns leave unexplained


def _root_of_products(columns: Reals) -> Reals:
    """The lower triangle that is a root of X'X. Forming X'X is quick, but may lose the digits."""
    products = columns.T @ columns
    root, failed = lapack.dpotrf(products, lower=1)
    if failed or not (np.diag(root) > _WELL_APART * np.sqrt(np.diag(products))).all():
        root = triangle_of(columns).T
    return root * np.sign(np.diag(root))


class Part(NamedTuple):
    """What belongs to one stratum."""

    point: Point
    patterns: slice
    subjects: slice
    parameters: slice


class Likelihood:
    def __init__(self, data: Observations, points: Sequence[Point]) -> None:
        self.data = data
        self.points = points
        parameters = slices(len(point.slopes) for point in points)
        self.parts = [
            Part(point, stratum.patterns, stratum.subjects, place)
            for point, stratum, place in zip(points, data.strata, parameters, strict=True)
        ]

        # Whiten each pattern's values. A missed visit gets variance 1 and no correlation, so that
        # all patterns have the same shape.
        p, width = data.values.shape[1:]
        seen = data.seen[:, None]
        roots = np.array([point.root for point in points])
        bases, triangles = np.linalg.qr(
            np.hstack([roots[data.stratum_of].mT * seen, np.eye(p) * (1 - seen)])
        )
        self.precisions = bases[:, :p] @ bases[:, :p].mT  # [pattern, visit, visit]
        whiteners = bases[:, :p] @ np.linalg.inv(triangles).mT
        self._weighted = whiteners[data.pattern_of] @ data.values

        # Generalised least squares, from one triangle of the whitened (X, y).
        root = _root_of_products(self._weighted.reshape(-1, width))
        inverse = inverse_of_lower(root)
        self.to_effects = inverse[:-1, :-1].T
        self.effects = root[-1, :-1]
        self._to_residuals = np.vstack([inverse[:-1], inverse[-1] * root[-1, -1]]).T

        # -2 log likelihood less a constant: log|V| + log|X'V⁻¹X| + y'Py.
        by_pattern = np.log(abs(triangles.diagonal(axis1=1, axis2=2))).sum(axis=1)
        self.deviance = float(
            2 * data.sizes @ by_pattern + 2 * np.log(np.diag(root)[:-1]).sum() + root[-1, -1] ** 2
        )

    def moved(self, step: Reals) -> Self:
        """Raises ``LinAlgError`` where that gives no covariance matrix."""
        return type(self)(
            self.data, [part.point.moved(step[part.parameters]) for part in self.parts]
        )

    def least_known(self, information: Reals) -> int:
        """The stratum that has most of the direction with the least ``information``."""
        direction = np.linalg.eigh(information)[1][:, 0]
        return int(np.argmax([np.linalg.norm(direction[part.parameters]) for part in self.parts]))

    def _sum_by_pattern(self, values: Reals) -> Reals:
        starts = np.flatnonzero(np.diff(self.data.pattern_of, prepend=-1))
        return np.add.reduceat(values, starts)

    @functools.cached_property
    def scores(self) -> Reals:
        """[subject, visit, (the columns of U..., Py)]"""
        flat = self._weighted.reshape(-1, len(self._to_residuals)) @ self._to_residuals
        return flat.reshape(self._weighted.shape)

    def _sandwiches(self, part: Part) -> Reals:
        scores = self.scores[part.subjects]
        subjects, p, width = scores.shape
        flat = scores.reshape(subjects, -1)
        products = (flat.T @ flat).reshape(p, width, p, width).transpose(0, 2, 1, 3)
        return (part.point.slopes @ products.reshape(p * p, -1)).reshape(-1, width, width)

    @functools.cached_property
    def sandwiches(self) -> Reals:
        """[a, i, j]: column i of (U, Py), times V_a, times column j."""
        return np.concatenate(list(map(self._sandwiches, self.parts)))

    def _traces(self, matrices: Reals) -> Reals:
        """[a, b]: the sum over patterns of tr(matrix V_a V⁻¹ V_b)."""
        p = matrices.shape[1]
        blocks = []
        for point, patterns, _, _ in self.parts:
            precisions = self.precisions[patterns].reshape(-1, p * p)
            outer = matrices[patterns].reshape(-1, p * p).T @ precisions
            paired = outer.reshape(p, p, p, p).transpose(1, 2, 3, 0).reshape(p * p, p * p)
            blocks.append(point.slopes @ paired @ point.slopes.T)
        return block_diag(*blocks) if blocks[1:] else blocks[0]

    @functools.cached_property
    def _gradients_by_entry(self) -> list[Reals]:
        """For each stratum, the deviance's derivative by each entry of its Σ."""
        gradients = []
        for part in self.parts:
            visits = len(part.point.root)
            columns = self.scores[part.subjects].transpose(1, 0, 2).reshape(visits, -1)
            precision = np.tensordot(
                self.data.sizes[part.patterns], self.precisions[part.patterns], 1
            )
            gradients.append(precision - columns @ columns.T)
        return gradients

    @functools.cached_property
    def gradient(self) -> Reals:
        """Of the deviance: tr(PV_a) - y'PV_aPy (Harville, 1977)."""
        pairs = zip(self.parts, self._gradients_by_entry, strict=True)
        return np.concatenate([part.point.slopes @ by_entry.ravel() for part, by_entry in pairs])

    @functools.cached_property
    def expected_hessian(self) -> Reals:
        """Of the deviance: tr(PV_aPV_b)."""
        u = self.scores[..., :-1]
        explained = self._sum_by_pattern(u @ u.mT)
        total = self.precisions * self.data.sizes[:, None, None]
        inner = self.sandwiches[:, :-1, :-1].reshape(len(self.sandwiches), -1)
        return self._traces(total - 2 * explained) + inner @ inner.T

    @functools.cached_property
    def hessian(self) -> Reals:
        """Of the deviance: 2y'PV_aPV_bPy - tr(PV_aPV_b), and a term for any curvature of Σ in θ."""
        residuals = self.scores[..., -1:]
        residual_products = self._sum_by_pattern(residuals * residuals.mT)
        shifts = self.sandwiches[:, :-1, -1]
        hessian = 2 * (self._traces(residual_products) - shifts @ shifts.T) - self.expected_hessian
        for part, by_entry in zip(self.parts, self._gradients_by_entry, strict=True):
            hessian[part.parameters, part.parameters] += part.point.curvature(by_entry)
        return hessian
