"""A fitted mixed model, and inference on its fixed effects.

With W the inverse of the observed information on θ, and the notation of ``likelihood``, the
effects' covariance is Φ for satterthwaite. kenward-roger adds 2 Σ W_ab U'V_aPV_bU, which is their
correction without second derivatives, and observed adds Σ W_ab (U'V_aPy)(U'V_bPy)'.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from mcengine.base.errors import InputError, SettingError, one_of
from mcengine.models.mixed import joint_df, observations, reml, structures
from mcengine.models.mixed.likelihood import Likelihood
from mcengine.models.mixed.observations import Rows
from mcengine.models.procedures import FTest, f_test
from mckernels.inputs import Reals

INFERENCES = ("kenward-roger", "observed", "satterthwaite")
_NEGLIGIBLE = 1e-7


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


def checked_structures(given: object) -> list[str]:
    names = given.split(",") if isinstance(given, str) else given
    if not isinstance(names, Sequence) or not names:
        raise SettingError("covariance", f"give one or several of {', '.join(structures.TITLES)}.")
    return list(dict.fromkeys(one_of("covariance", name, structures.TITLES) for name in names))


def _kenward_roger(top: Likelihood, spread: Reals) -> Reals:
    """Σ W_ab U'V_aPV_bU."""
    p, u, inner = top.structure.visits, top.scores[..., :-1], top.sandwiches[:, :-1, :-1]
    entries = (top.slopes.T @ spread @ top.slopes).reshape(p, p, p, p).transpose(1, 2, 0, 3)
    middles = (top.precisions.reshape(-1, p * p) @ entries.reshape(p * p, -1)).reshape(-1, p, p)
    right = middles[top.data.pattern_of] @ u
    first = u.reshape(-1, u.shape[2]).T @ right.reshape(-1, u.shape[2])
    return first - np.tensordot(inner, np.tensordot(spread, inner, 1), ([0, 2], [0, 1]))


class MixedModel:
    """Weights have an entry for each column of the rows' x, aliased or not."""

    def __init__(
        self,
        rows: Rows,
        columns: Sequence[str],
        visits: Sequence[str],
        covariances: Sequence[str],
        inference: str,
    ) -> None:
        self._data = data = observations.prepare(rows)
        top, self.notes = reml.fit(data, covariances, visits)
        self.structure, self.inference, self.kept = top.structure.name, inference, data.kept
        self.covariance = top.covariance * data.unit**2
        self.aliased = [name for index, name in enumerate(columns) if index not in data.kept]
        if self.aliased:
            self.notes.append(
                "These columns follow from the others, and are left out: "
                f"{', '.join(self.aliased)}."
            )
        self.neg2loglik = (
            top.deviance
            + data.residual_df * (math.log(2 * math.pi) + 2 * math.log(data.unit))
            + 2 * float(np.log(abs(np.diag(data.triangle))).sum())
        )
        self.aic = self.neg2loglik + 2 * len(top.parameters)

        self._to_effects = solve_triangular(data.triangle, top.to_effects) * data.unit
        self._coefficients = solve_triangular(data.triangle, data.least_squares)
        self._coefficients += self._to_effects @ top.effects
        self._spread = 2 * np.linalg.inv(top.derivatives[1])  # W
        self._slopes = top.sandwiches[:, :-1, :-1]  # ∂Φ/∂θ_a
        adjusted = np.eye(len(data.kept))
        if inference == "kenward-roger":
            adjusted += 2 * _kenward_roger(top, self._spread)
        elif inference == "observed":
            shifts = top.sandwiches[:, :-1, -1]
            adjusted += shifts.T @ self._spread @ shifts
        self._root = np.linalg.cholesky(adjusted)

    def estimable(self, weights: Reals) -> np.ndarray:
        kept, aliases = weights[:, self.kept], self._data.aliases
        # Each column's weight is judged in that column's own units.
        lengths = np.linalg.norm(self._data.triangle @ aliases, axis=0)
        sizes = np.max(abs(kept) / lengths[self.kept], axis=1, keepdims=True) * lengths
        return (abs(kept @ aliases - weights) <= _NEGLIGIBLE * sizes).all(axis=1)

    def _check(self, weights: Reals, names: Sequence[str] | None) -> None:
        if self.aliased and not (estimable := self.estimable(weights)).all():
            first = int(estimable.argmin())
            raise InputError(
                f"{names[first] if names else f'row {first + 1} of the weights'} cannot be "
                f"estimated, since the data do not separate {', '.join(self.aliased)} from the "
                "other columns. Drop a term, or merge some levels."
            )

    def _df(self, directions: Reals) -> Reals:
        """Satterthwaite's 2v²/g'Wg, for rows of weights on the effects."""
        units = directions / np.hypot.reduce(directions, axis=1, initial=0, keepdims=True)
        gradients = np.array([((units @ slope) * units).sum(axis=1) for slope in self._slopes])
        return 2 / (gradients * (self._spread @ gradients)).sum(axis=0)

    def assuming_estimable(self, weights: Reals) -> Contrasts:
        """With the aliased columns' coefficients taken to be 0."""
        directions = weights[:, self.kept] @ self._to_effects
        estimates = weights[:, self.kept] @ self._coefficients
        return Contrasts(estimates, directions @ self._root, self._df(directions))

    def contrasts(self, weights: Reals, names: Sequence[str] | None = None) -> Contrasts:
        self._check(weights, names)
        return self.assuming_estimable(weights)

    def test(self, weights: Reals, names: Sequence[str] | None = None) -> JointTest:
        """That all the contrasts are 0. One that follows from the others adds nothing."""
        found = self.contrasts(weights, names)
        directions = weights[:, self.kept] @ self._to_effects
        left, lengths, right = np.linalg.svd(
            directions / found.errors[:, None], full_matrices=False
        )
        rank = int((lengths > _NEGLIGIBLE * lengths[0]).sum())
        basis, values = (
            right[:rank],
            (left.T @ (found.estimates / found.errors))[:rank] / lengths[:rank],
        )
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
