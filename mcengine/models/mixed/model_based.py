"""Standard errors and df that take the covariance's structure to be right.

With W the inverse of the observed information on θ, and the notation of ``likelihood``, the
effects' covariance is Φ for satterthwaite. kenward-roger adds 2 Σ W_ab U'V_aPV_bU, which is their
correction without second derivatives, and observed adds Σ W_ab (U'V_aPy)(U'V_bPy)'.
"""

import numpy as np

from mcengine.models.mixed import joint_df
from mcengine.models.mixed.covariance.coordinates import inverse_of_lower
from mcengine.models.mixed.layout import Layout
from mcengine.models.mixed.likelihood import Likelihood
from mcengine.models.mixed.no_fit import NoFit
from mckernels.inputs import Reals

INFERENCES = ("kenward-roger", "observed", "satterthwaite")
_FEWEST_DF = 0.02  # with any fewer, the limits of an interval overflow


def _kenward_roger(top: Likelihood, spread: Reals) -> Reals:
    """Σ W_ab U'V_aPV_bU."""
    u = top.scores[..., :-1]
    inner = top.sandwiches[:, :-1, :-1]
    p = u.shape[1]
    middles = np.empty_like(top.precisions)
    for point, patterns, _, parameters in top.parts:
        entries = point.slopes.T @ spread[parameters, parameters] @ point.slopes
        paired = entries.reshape(p, p, p, p).transpose(1, 2, 0, 3).reshape(p * p, -1)
        middles[patterns] = (top.precisions[patterns].reshape(-1, p * p) @ paired).reshape(-1, p, p)
    right = middles[top.data.pattern_of] @ u
    first = u.reshape(-1, u.shape[2]).T @ right.reshape(-1, u.shape[2])
    return first - np.tensordot(inner, np.tensordot(spread, inner, 1), ([0, 2], [0, 1]))


class ModelBased:
    """A direction is a row of weights on the effects, which are scaled so that Φ = I."""

    def __init__(self, top: Likelihood, layout: Layout, inference: str) -> None:
        """Raises ``NoFit`` unless every standard error and df will be positive and finite."""
        self._inference = inference
        information = top.hessian / 2
        self._slopes = top.sandwiches[:, :-1, :-1]  # ∂Φ/∂θ_a
        try:
            spread_root = inverse_of_lower(np.linalg.cholesky(information))
        except np.linalg.LinAlgError:
            raise NoFit(
                f"{layout.within(top.least_known(information))}the information on it is not "
                "positive definite at the maximum"
            ) from None
        self._spread = spread_root.T @ spread_root  # W
        self.fewest_df = self._fewest_df(spread_root)
        if not self.fewest_df >= _FEWEST_DF:
            raise NoFit(
                f"{layout.within(top.least_known(information))}the data say so little about it "
                f"that an estimate has {self.fewest_df:.2g} df"
            )
        adjusted = np.eye(len(top.effects))
        if inference == "kenward-roger":
            adjusted += 2 * _kenward_roger(top, self._spread)
        elif inference == "observed":
            shifts = top.sandwiches[:, :-1, -1]
            adjusted += shifts.T @ self._spread @ shifts
        self.root: np.ndarray = np.linalg.cholesky(adjusted)  # of the effects' covariance

    def _fewest_df(self, spread_root: Reals) -> float:
        """Among the directions in which Φ is least certain, whatever the columns' coding."""
        wobbles = np.tensordot(spread_root, self._slopes, 1).reshape(-1, self._slopes.shape[1])
        return float(self.df(np.linalg.eigh(wobbles.T @ wobbles)[1].T).min())

    def df(self, directions: Reals) -> Reals:
        """Satterthwaite's 2v²/g'Wg."""
        units = directions / np.hypot.reduce(directions, axis=1, initial=0, keepdims=True)
        gradients = np.array([((units @ slope) * units).sum(axis=1) for slope in self._slopes])
        return 2 / (gradients * (self._spread @ gradients)).sum(axis=0)

    def scale_and_df(self, basis: Reals, directions: Reals) -> tuple[float, float]:
        """Of the F test of some directions, whose span has these orthonormal rows as a basis."""
        if self._inference != "satterthwaite":
            slopes = basis @ self._slopes @ basis.T
            traces = np.trace(slopes, axis1=1, axis2=2)
            flat = slopes.reshape(len(slopes), -1)
            a1 = traces @ self._spread @ traces
            a2 = (flat * (self._spread @ flat)).sum()
            if matched := joint_df.kenward_roger(len(basis), float(a1), float(a2)):
                return matched
        principal = np.linalg.svd(directions, full_matrices=False)[2][: len(basis)]
        return 1.0, joint_df.fai_cornelius(self.df(principal))
