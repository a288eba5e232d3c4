"""The restricted likelihood at one value of the covariance parameters θ, with its derivatives.

In the usual notation, V is the covariance of all values, V_a = ∂V/∂θ_a, Φ = (X'V⁻¹X)⁻¹ and
P = V⁻¹ - V⁻¹XΦX'V⁻¹. Here X is rescaled by ``to_effects`` until Φ = I, and U = V⁻¹X.
"""

import functools

import numpy as np
from scipy.linalg import lapack

from mcengine.models.mixed.observations import Observations
from mcengine.models.mixed.structures import Structure
from mckernels.inputs import Reals


def _inverse_root(matrix: Reals) -> Reals:
    """The inverse of the lower Cholesky factor; ``LinAlgError`` unless positive definite."""
    return lapack.dtrtri(np.linalg.cholesky(matrix), lower=1)[0]


class Likelihood:
    def __init__(self, data: Observations, structure: Structure, parameters: Reals) -> None:
        """Raises ``LinAlgError`` where the parameters give no covariance matrix."""
        self.data, self.structure, self.parameters = data, structure, parameters
        self.covariance = structure.matrix(parameters)
        np.linalg.cholesky(self.covariance)
        both_seen = data.seen[:, :, None] * data.seen[:, None]
        # A missed visit gets variance 1 and no correlation, so all patterns have the same shape.
        padded = self.covariance * both_seen + np.eye(structure.visits) * (1 - both_seen)
        self.precisions = np.linalg.inv(padded) * both_seen  # [pattern, visit, visit]
        self._weighted = self.precisions[data.pattern_of] @ data.values
        width = data.values.shape[2]
        products = data.values.reshape(-1, width).T @ self._weighted.reshape(-1, width)
        inverse = _inverse_root(products)
        self.to_effects = inverse[:-1, :-1].T
        self.effects = inverse[:-1, :-1] @ products[:-1, -1]
        self._to_residuals = np.vstack([inverse[:-1], inverse[-1] / inverse[-1, -1]]).T
        self.deviance = float(  # -2 log likelihood, less a constant
            data.sizes @ np.linalg.slogdet(padded)[1]
            - 2 * np.log(np.diag(inverse)[:-1]).sum()
            + inverse[-1, -1] ** -2
        )

    def by_pattern(self, values: Reals) -> Reals:
        starts = np.flatnonzero(np.diff(self.data.pattern_of, prepend=-1))
        return np.add.reduceat(values, starts)

    @functools.cached_property
    def scores(self) -> Reals:
        """[subject, visit, (the columns of U..., Py)]"""
        flat = self._weighted.reshape(-1, len(self._to_residuals)) @ self._to_residuals
        return flat.reshape(self._weighted.shape)

    @functools.cached_property
    def slopes(self) -> Reals:
        return self.structure.slopes(self.parameters)

    @functools.cached_property
    def sandwiches(self) -> Reals:
        """[a, i, j]: column i of (U, Py), times V_a, times column j."""
        subjects, p, width = self.scores.shape
        flat = self.scores.reshape(subjects, -1)
        products = (flat.T @ flat).reshape(p, width, p, width).transpose(0, 2, 1, 3)
        return (self.slopes @ products.reshape(p * p, -1)).reshape(-1, width, width)

    def _traces(self, matrices: Reals) -> Reals:
        """[a, b]: the sum over patterns of tr(matrix V_a V⁻¹ V_b)."""
        p = self.structure.visits
        outer = matrices.reshape(-1, p * p).T @ self.precisions.reshape(-1, p * p)
        paired = outer.reshape(p, p, p, p).transpose(1, 2, 3, 0).reshape(p * p, p * p)
        return self.slopes @ paired @ self.slopes.T

    @functools.cached_property
    def derivatives(self) -> tuple[Reals, Reals, Reals]:
        """Of the deviance: its gradient, its Hessian, and the Hessian's expected value.

        They are tr(PV_a) - y'PV_aPy, 2y'PV_aPV_bPy - tr(PV_aPV_b) and tr(PV_aPV_b). Where Σ is not
        linear in θ, the Hessian has a term for its curvature too.
        """
        u, residual = self.scores[..., :-1], self.scores[..., -1:]
        explained = self.by_pattern(u @ u.transpose(0, 2, 1))
        left = self.by_pattern(residual * residual.transpose(0, 2, 1))
        total = self.precisions * self.data.sizes[:, None, None]
        by_entry = (total - explained - left).sum(axis=0)
        inner = self.sandwiches[:, :-1, :-1].reshape(len(self.slopes), -1)
        shifts = self.sandwiches[:, :-1, -1]
        expected = self._traces(total - 2 * explained) + inner @ inner.T
        hessian = 2 * (self._traces(left) - shifts @ shifts.T) - expected
        hessian += self.structure.curvature(self.parameters, by_entry)
        return self.slopes @ by_entry.ravel(), hessian, expected
