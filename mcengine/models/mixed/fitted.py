"""A fitted mixed model, and inference on its fixed effects."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, solve_triangular

from mcengine.base.errors import InputError
from mcengine.models.mixed import model_based, sandwich
from mcengine.models.mixed.covariance import structures
from mcengine.models.mixed.layout import Layout
from mcengine.models.mixed.likelihood import Likelihood
from mcengine.models.mixed.model_based import ModelBased
from mcengine.models.mixed.sandwich import Sandwich
from mcengine.models.procedures import FTest, f_test
from mckernels.inputs import Reals

INFERENCES = (*model_based.INFERENCES, *sandwich.INFERENCES)
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class Covariance:
    group: str | None  # None if all subjects share it
    matrix: list[list[float]]
    times: list[float] | None  # if its structure goes by them
    parameters: dict[str, float]  # those that the matrix does not show at a glance
    boundary: str | None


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


def untested(rank: int) -> JointTest:
    return JointTest(FTest(math.nan, rank, math.nan, math.nan), 1.0)


class MixedModel:
    """Weights have an entry for each column of the rows' x, aliased or not."""

    def __init__(
        self,
        top: Likelihood,
        columns: Sequence[str],
        layout: Layout,
        inference: str = "satterthwaite",
    ) -> None:
        """Raises ``NoFit`` unless every standard error and df will be positive and finite."""
        self._data = data = top.data
        self.structure = top.points[0].structure.name
        self.layout = layout
        self.inference = inference
        self.kept = data.kept
        self.matrices = np.array([point.root @ point.root.T * data.unit**2 for point in top.points])
        groups = layout.strata.names if layout.strata else [None]
        times = np.array(layout.times).tolist() if self.structure in structures.IN_TIME else None
        self.covariances = [
            Covariance(group, matrix.tolist(), times, point.described(data.unit), point.boundary)
            for group, matrix, point in zip(groups, self.matrices, top.points, strict=True)
        ]
        self.aliased = [name for index, name in enumerate(columns) if index not in data.kept]
        self.neg2loglik = (
            top.deviance
            + data.residual_df * (math.log(2 * math.pi) + 2 * math.log(data.unit))
            + 2 * float(np.log(abs(np.diag(data.triangle))).sum())
        )
        self.aic = self.neg2loglik + 2 * len(top.sandwiches)

        self._to_effects = solve_triangular(data.triangle, top.to_effects) * data.unit
        self._coefficients = solve_triangular(data.triangle, data.least_squares)
        self._coefficients += self._to_effects @ top.effects
        by_model = ModelBased(top, layout, inference)  # its checks hold for a sandwich too
        self._errors: ModelBased | Sandwich = by_model
        self.lone_effects = 0  # those whose variance a sandwich cannot see
        if inference in sandwich.INFERENCES:
            self._errors = Sandwich(top, inference, by_model.fewest_df)
            self.lone_effects = len(self._errors.lone_effects)

    @functools.cached_property
    def _lengths(self) -> Reals:
        """Of the columns of x, aliased or not."""
        return np.linalg.norm(self._data.triangle @ self._data.aliases, axis=0)

    def _unexplained(self, weights: Reals) -> Reals:
        """The weight on each column, less what the weights on the kept ones imply for it."""
        kept = weights[:, self.kept]
        aliases = self._data.aliases
        lengths = self._lengths
        # Each column's weight is judged in that column's own units.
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
        gaps = gaps[:, gaps.any(axis=0)]
        if not gaps.size:
            return weights
        return null_space((gaps / abs(gaps).max(axis=0)).T, _NEGLIGIBLE).T @ weights

    def inestimable(self, what: str) -> InputError:
        return InputError(
            f"{what} cannot be estimated, since the data do not separate {', '.join(self.aliased)} "
            "from the other columns. Drop a term, or merge some levels."
        )

    def fitted_values(self, x: Reals) -> Reals:
        """Of the rows that it was fitted to."""
        return x[:, self.kept] @ self._coefficients

    def estimates(self, weights: Reals) -> Reals:
        """Without the cost of their errors. A row that cannot be estimated gives NaN."""
        return np.where(self.estimable(weights), weights[:, self.kept] @ self._coefficients, np.nan)

    def contrasts(self, weights: Reals) -> Contrasts:
        """Aliased columns' coefficients count as 0, which matters unless a row is estimable."""
        directions = weights[:, self.kept] @ self._to_effects
        estimates = weights[:, self.kept] @ self._coefficients
        return Contrasts(estimates, directions @ self._errors.root, self._errors.df(directions))

    def test(self, weights: Reals) -> JointTest:
        """That all these estimable contrasts are 0. One that the others imply adds nothing."""
        weights = weights[:, self.kept]
        # Which rows are independent is judged by the design alone, whatever the covariance.
        by_design = solve_triangular(self._data.triangle, weights.T, trans="T").T
        sizes = np.hypot.reduce(by_design, axis=1, initial=0, keepdims=True)
        left, lengths, _ = np.linalg.svd(by_design / sizes, full_matrices=False)
        rank = int((lengths > _NEGLIGIBLE * lengths[0]).sum())
        independent = left.T[:rank] @ (weights / sizes)
        directions = weights @ self._to_effects
        columns, triangle = np.linalg.qr((independent @ self._to_effects).T)
        basis = columns.T
        values = solve_triangular(triangle, independent @ self._coefficients, trans="T")
        scale, df = self._errors.scale_and_df(basis, directions)
        if math.isnan(df):
            return untested(rank)
        factors = basis @ self._errors.root
        wald = float(values @ np.linalg.solve(factors @ factors.T, values))
        return JointTest(f_test(scale * wald / rank, rank, df), scale)
