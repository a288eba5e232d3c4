"""Standard errors that hold even if the covariance's structure is wrong.

The effects' covariance is estimated by the sum of each subject's squared contribution to them. In
the coordinates of ``likelihood``, a subject has the rows U_i and the residuals e_i, and contributes
U_i'A_i e_i. A_i is I for sandwich. For sandwich-cr2 it is (I - U_iU_i')^-½, which undoes the
shrinking of the residuals by the fit (Bell and McCaffrey, 2002).
"""

import math

import numpy as np

from mcengine.base import limits
from mcengine.models.mixed.covariance.coordinates import inverse_of_lower
from mcengine.models.mixed.likelihood import Likelihood
from mcengine.models.mixed.observations import ALONE, triangle_of
from mckernels.inputs import Reals

INFERENCES = ("sandwich", "sandwich-cr2")
_NO_SPREAD = 1e-10  # against the model's standard error
_ONLY_THE_FLOOR = 1e3 * _NO_SPREAD  # a smaller spread owes nothing to the subjects
_PRODUCTS_AT_ONCE = 4_000_000


def _variance(matrices: Reals) -> float:
    """The sum of tr(M²) + tr(M)², over symmetric matrices M."""
    return float((matrices**2).sum() + (np.trace(matrices, axis1=-2, axis2=-1) ** 2).sum())


def _variance_of_all_pairs(factors: Reals) -> float:
    """``_variance`` of the matrices B_i'B_j over all i and j, in a time linear in the subjects."""
    subjects, effects, rank = factors.shape
    flat = factors.reshape(subjects, -1)
    total = 0.0
    step = max(_PRODUCTS_AT_ONCE // (effects * rank**2), 1) * rank
    for start in range(0, effects * rank, step):
        products = (flat[:, start : start + step].T @ flat).reshape(-1, rank, effects, rank)
        total += np.vdot(products, products + products.swapaxes(1, 3))
    return float(total)


class Sandwich:
    """It answers as ``ModelBased`` does."""

    def __init__(self, top: Likelihood, inference: str, models_df: float) -> None:
        """``top`` must hold the real subjects, and no condensed ones."""
        u = top.scores[..., :-1]
        # On each subject's own axes, A_i is diagonal.
        self._leverages, axes = np.linalg.eigh(u @ u.mT)
        turned = axes.mT @ top.scores
        alone = self._leverages > ALONE
        self._u = np.ascontiguousarray(turned[..., :-1])
        self._models_df = models_df
        power = -0.5 if inference == "sandwich-cr2" else 0
        self._stretches = np.where(alone, 1, 1 - self._leverages) ** power * ~alone
        # An effect that rests on one subject leaves no residual. It keeps the model's variance.
        self.lone_effects: Reals = self._u[alone]
        contributions = np.einsum("ivq,iv->iq", self._u, self._stretches * turned[..., -1])
        floor = _NO_SPREAD * np.eye(u.shape[2])
        self.root = triangle_of(np.vstack([contributions, self.lone_effects, floor])).T

    def _wishart_df(self, basis: Reals) -> float:
        """Of the Wishart law with the estimated covariance's mean and variance, under the model.

        For one contrast they are Bell and McCaffrey's df, and for several Tipton and Pustejovsky's.
        """
        subjects, visits, effects = self._u.shape
        weights = (self._u.reshape(-1, effects) @ basis.T).reshape(subjects, visits, -1)
        weights *= self._stretches[..., None]
        lone = self.lone_effects @ basis.T
        left = 1 - self._leverages[..., None]
        mean = np.tensordot(weights, weights * left, ([0, 1], [0, 1])) + lone.T @ lone
        whitener = inverse_of_lower(np.linalg.cholesky(mean)).T
        weights = weights @ whitener
        lone = lone @ whitener
        factors = self._u.mT @ weights
        between = _variance_of_all_pairs(factors) - _variance(factors.mT @ factors)
        within = (
            _variance(weights.mT @ (weights * left)) + _variance(lone.T @ lone) / self._models_df
        )
        return len(basis) * (len(basis) + 1) / (within + between)

    def df(self, directions: Reals) -> Reals:
        return np.array([self._wishart_df(row[None] / math.hypot(*row)) for row in directions])

    def scale_and_df(self, basis: Reals, directions: Reals) -> tuple[float, float]:
        """Those of Hotelling's test. The df are NaN where the subjects are too few for it."""
        subjects = len(self._u)
        what = "subjects × columns × contrasts in a sandwich's joint test"
        limits.check("inference", subjects * basis.size, limits.MMRM_CELLS, what)
        what = "subjects × (columns × contrasts)² in a sandwich's joint test"
        limits.check("inference", subjects * basis.size**2, limits.SANDWICH_PRODUCTS, what)
        wishart = self._wishart_df(basis)
        df = wishart - len(basis) + 1
        least_spread = np.linalg.svd(basis @ self.root, compute_uv=False)[-1]
        if df < limits.SMALLEST_DF or least_spread < _ONLY_THE_FLOOR:
            return 1.0, math.nan
        return df / wishart, df
