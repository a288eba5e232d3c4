"""A fitted mixed model, and inference on its fixed effects.

With W the inverse of the observed information on θ, and the notation of ``likelihood``, the
effects' covariance is Φ for satterthwaite. kenward-roger adds 2 Σ W_ab U'V_aPV_bU, which is their
correction without second derivatives, and observed adds Σ W_ab (U'V_aPy)(U'V_bPy)'.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, solve_triangular

from mcengine.base.errors import InputError
from mcengine.models.mixed import joint_df
from mcengine.models.mixed.coordinates import inverse_of_lower
from mcengine.models.mixed.likelihood import Likelihood
from mcengine.models.mixed.reml import NoFit
from mcengine.models.procedures import FTest, f_test
from mckernels.inputs import Reals

INFERENCES = ("kenward-roger", "observed", "satterthwaite")
_NEGLIGIBLE = 1e-7
_FEWEST_DF = 0.02  # with any fewer, the limits of an interval overflow


class Contrasts(NamedTuple):
    estimates: Reals
    factors: Reals  # [contrast, effect]: their covariance is factors @ factors.T
    df: Reals

    @property
    def errors(self) -> Reals:
        return np.hypot.reduce(self.factors, axis=1, initial=0)


class JointTest(NamedTuple):
    test: FTest
    scale: float  # the F statistic is Wald's, times this, over its df1


def _root_of_spread(top: Likelihood) -> Reals:
    """R, where W = R'R."""
    try:
        return inverse_of_lower(np.linalg.cholesky(top.derivatives[1] / 2))
    except np.linalg.LinAlgError:
        raise NoFit("the information on it is not positive definite at the maximum") from None


def _kenward_roger(top: Likelihood, spread: Reals) -> Reals:
    """Σ W_ab U'V_aPV_bU."""
    p, u, inner = len(top.point.root), top.scores[..., :-1], top.sandwiches[:, :-1, :-1]
    entries = (top.slopes.T @ spread @ top.slopes).reshape(p, p, p, p).transpose(1, 2, 0, 3)
    middles = (top.precisions.reshape(-1, p * p) @ entries.reshape(p * p, -1)).reshape(-1, p, p)
    right = middles[top.data.pattern_of] @ u
    first = u.reshape(-1, u.shape[2]).T @ right.reshape(-1, u.shape[2])
    return first - np.tensordot(inner, np.tensordot(spread, inner, 1), ([0, 2], [0, 1]))


class MixedModel:
    """Weights have an entry for each column of the rows' x, aliased or not."""

    def __init__(self, top: Likelihood, columns: Sequence[str], inference: str) -> None:
        """Raises ``NoFit`` unless every standard error and df will be positive and finite."""
        self._data = data = top.data
        self.structure, self.inference, self.kept = top.point.structure.name, inference, data.kept
        self.covariance = top.point.root @ top.point.root.T * data.unit**2
        self.aliased = [name for index, name in enumerate(columns) if index not in data.kept]
        self.neg2loglik = (
            top.deviance
            + data.residual_df * (math.log(2 * math.pi) + 2 * math.log(data.unit))
            + 2 * float(np.log(abs(np.diag(data.triangle))).sum())
        )
        self.aic = self.neg2loglik + 2 * len(top.slopes)

        self._to_effects = solve_triangular(data.triangle, top.to_effects) * data.unit
        self._coefficients = solve_triangular(data.triangle, data.least_squares)
        self._coefficients += self._to_effects @ top.effects
        self._slopes = top.sandwiches[:, :-1, :-1]  # ∂Φ/∂θ_a
        spread_root = _root_of_spread(top)
        self._spread = spread_root.T @ spread_root  # W
        if not (fewest := self._fewest_df(spread_root)) >= _FEWEST_DF:
            raise NoFit(f"the data say so little about it that an estimate has {fewest:.2g} df")
        adjusted = np.eye(len(data.kept))
        if inference == "kenward-roger":
            adjusted += 2 * _kenward_roger(top, self._spread)
        elif inference == "observed":
            shifts = top.sandwiches[:, :-1, -1]
            adjusted += shifts.T @ self._spread @ shifts
        self._root = np.linalg.cholesky(adjusted)

    def _fewest_df(self, spread_root: Reals) -> float:
        """Among the directions in which Φ is least certain, whatever the columns' coding."""
        wobbles = np.tensordot(spread_root, self._slopes, 1).reshape(-1, len(self.kept))
        return float(self._df(np.linalg.eigh(wobbles.T @ wobbles)[1].T).min())

    def _unexplained(self, weights: Reals) -> Reals:
        """The weight on each column, less what the weights on the kept ones imply for it."""
        kept, aliases = weights[:, self.kept], self._data.aliases
        # Each column's weight is judged in that column's own units.
        lengths = np.linalg.norm(self._data.triangle @ aliases, axis=0)
        sizes = np.max(abs(kept) / lengths[self.kept], axis=1, keepdims=True) * lengths
        gaps = weights - kept @ aliases
        gaps[:, self.kept] = 0
        return np.where(abs(gaps) > _NEGLIGIBLE * sizes, gaps, 0)

    def coefficient_weights(self) -> Reals:
        """What each kept column's coefficient estimates: itself, and its share of aliased ones."""
        weights = self._data.aliases.copy()
        weights[:, self.kept] = np.eye(len(self.kept))
        return weights

    def estimable(self, weights: Reals) -> np.ndarray:
        return np.count_nonzero(self._unexplained(weights), axis=1) == 0

    def estimable_part(self, weights: Reals) -> Reals:
        """Rows that span all the combinations of these that can be estimated."""
        gaps = self._unexplained(weights)
        if not (gaps := gaps[:, gaps.any(axis=0)]).size:
            return weights
        return null_space((gaps / abs(gaps).max(axis=0)).T, _NEGLIGIBLE).T @ weights

    def inestimable(self, what: str) -> InputError:
        return InputError(
            f"{what} cannot be estimated, since the data do not separate {', '.join(self.aliased)} "
            "from the other columns. Drop a term, or merge some levels."
        )

    def _df(self, directions: Reals) -> Reals:
        """Satterthwaite's 2v²/g'Wg, for rows of weights on the effects."""
        units = directions / np.hypot.reduce(directions, axis=1, initial=0, keepdims=True)
        gradients = np.array([((units @ slope) * units).sum(axis=1) for slope in self._slopes])
        return 2 / (gradients * (self._spread @ gradients)).sum(axis=0)

    def estimates(self, weights: Reals) -> Reals:
        """Without the cost of their errors. A row that cannot be estimated gives NaN."""
        return np.where(self.estimable(weights), weights[:, self.kept] @ self._coefficients, np.nan)

    def contrasts(self, weights: Reals) -> Contrasts:
        """Aliased columns' coefficients count as 0, which matters unless a row is estimable."""
        directions = weights[:, self.kept] @ self._to_effects
        estimates = weights[:, self.kept] @ self._coefficients
        return Contrasts(estimates, directions @ self._root, self._df(directions))

    def test(self, weights: Reals) -> JointTest:
        """That all these estimable contrasts are 0. One that the others imply adds nothing."""
        weights = weights[:, self.kept]
        # Which rows are independent is judged by the design alone, whatever the covariance.
        by_design = solve_triangular(self._data.triangle, weights.T, trans="T").T
        sizes = np.hypot.reduce(by_design, axis=1, initial=0, keepdims=True)
        left, lengths, _ = np.linalg.svd(by_design / sizes, full_matrices=False)
        rank = int((lengths > _NEGLIGIBLE * lengths[0]).sum())
        independent, directions = left.T[:rank] @ (weights / sizes), weights @ self._to_effects
        columns, triangle = np.linalg.qr((independent @ self._to_effects).T)
        basis = columns.T
        values = solve_triangular(triangle, independent @ self._coefficients, trans="T")
        factors = basis @ self._root
        wald = float(values @ np.linalg.solve(factors @ factors.T, values))
        matched = None
        if self.inference != "satterthwaite":
            slopes = basis @ self._slopes @ basis.T
            traces, flat = np.trace(slopes, axis1=1, axis2=2), slopes.reshape(len(slopes), -1)
            a1, a2 = traces @ self._spread @ traces, (flat * (self._spread @ flat)).sum()
            matched = joint_df.kenward_roger(rank, float(a1), float(a2))
        if matched is None:
            principal = np.linalg.svd(directions, full_matrices=False)[2][:rank]
            matched = 1.0, joint_df.fai_cornelius(self._df(principal))
        scale, df = matched
        return JointTest(f_test(scale * wald / rank, rank, df), scale)
