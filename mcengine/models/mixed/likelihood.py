"""The restricted likelihood at one value of the covariance parameters θ, with its derivatives.

In the usual notation, V is the covariance of all values, V_a = ∂V/∂θ_a, Φ = (X'V⁻¹X)⁻¹ and
P = V⁻¹ - V⁻¹XΦX'V⁻¹. Here X is rescaled by ``to_effects`` until Φ = I, and U = V⁻¹X. All that runs
over visits is in the ``coordinates`` where Σ is the identity, so V⁻¹ stands for L'V⁻¹L.
"""

import functools

import numpy as np
from scipy.linalg import lapack

from mcengine.models.mixed.coordinates import Point, inverse_of_lower
from mcengine.models.mixed.observations import Observations, triangle_of
from mckernels.inputs import Reals

_WELL_APART = 1e-2  # the share of a column's length that the earlier columns leave unexplained


def _root_of_products(columns: Reals) -> Reals:
    """The lower triangle that is a root of X'X. Forming X'X is quick, but may lose the digits."""
    products = columns.T @ columns
    root, failed = lapack.dpotrf(products, lower=1)
    if failed or not (np.diag(root) > _WELL_APART * np.sqrt(np.diag(products))).all():
        root = triangle_of(columns).T
    return root * np.sign(np.diag(root))


class Likelihood:
    def __init__(self, data: Observations, point: Point) -> None:
        self.data, self.point, self.slopes = data, point, point.slopes
        p, width = data.values.shape[1:]
        # A missed visit gets variance 1 and no correlation, so all patterns have the same shape.
        seen = data.seen[:, None]
        bases, triangles = np.linalg.qr(np.hstack([point.root.T * seen, np.eye(p) * (1 - seen)]))
        self.precisions = bases[:, :p] @ bases[:, :p].mT  # [pattern, visit, visit]
        whiteners = bases[:, :p] @ np.linalg.inv(triangles).mT
        self._weighted = whiteners[data.pattern_of] @ data.values
        root = _root_of_products(self._weighted.reshape(-1, width))
        inverse = inverse_of_lower(root)
        self.to_effects, self.effects = inverse[:-1, :-1].T, root[-1, :-1]
        self._to_residuals = np.vstack([inverse[:-1], inverse[-1] * root[-1, -1]]).T
        self.deviance = float(  # -2 log likelihood, less a constant
            2 * data.sizes @ np.log(abs(triangles.diagonal(axis1=1, axis2=2))).sum(axis=1)
            + 2 * np.log(np.diag(root)[:-1]).sum()
            + root[-1, -1] ** 2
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
    def sandwiches(self) -> Reals:
        """[a, i, j]: column i of (U, Py), times V_a, times column j."""
        subjects, p, width = self.scores.shape
        flat = self.scores.reshape(subjects, -1)
        products = (flat.T @ flat).reshape(p, width, p, width).transpose(0, 2, 1, 3)
        return (self.slopes @ products.reshape(p * p, -1)).reshape(-1, width, width)

    def _traces(self, matrices: Reals) -> Reals:
        """[a, b]: the sum over patterns of tr(matrix V_a V⁻¹ V_b)."""
        p = len(self.point.root)
        outer = matrices.reshape(-1, p * p).T @ self.precisions.reshape(-1, p * p)
        paired = outer.reshape(p, p, p, p).transpose(1, 2, 3, 0).reshape(p * p, p * p)
        return self.slopes @ paired @ self.slopes.T

    def gradient(self) -> Reals:
        """The first of the ``derivatives``, at a small part of their cost.

        They add it up in another order, which keeps a released fit's last bits, and so the digest
        of a user's study that holds one.
        """
        columns = self.scores.transpose(1, 0, 2).reshape(len(self.point.root), -1)
        total = np.tensordot(self.data.sizes, self.precisions, 1)
        return self.slopes @ (total - columns @ columns.T).ravel()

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
        hessian += self.point.curvature(by_entry)
        return self.slopes @ by_entry.ravel(), hessian, expected
