"""Inference from the estimates that each leave one subject out."""

import math

import numpy as np

from mcengine.base.errors import InputError
from mcengine.models.mixed.fitted import Contrasts, JointTest, untested
from mcengine.models.mixed.observations import triangle_of
from mcengine.models.procedures import f_test
from mckernels.inputs import Reals

_NEGLIGIBLE = 1e-7  # of a singular value
_ROUNDING = 1e-13  # of an estimate, as the jackknife magnifies it


def factors(left_out: Reals) -> Reals:
    """From [subject left out, estimate], a root of the estimates' covariance, with few columns."""
    deviations = (left_out - left_out.mean(axis=0)) * math.sqrt(1 - 1 / len(left_out))
    return triangle_of(deviations).T


class Jackknifed:
    """Estimates that are taken to be normal. Weights beyond the last of them are not read."""

    def __init__(self, estimates: Reals, left_out: Reals, df: float) -> None:
        """``df`` says roughly how well their covariance is known."""
        self._estimates = estimates
        self._factors = factors(left_out)
        self._df = df
        self._rounding = _ROUNDING * abs(left_out).max()

    def estimable(self, weights: Reals) -> np.ndarray:
        """An estimate that is the same whoever is left out has no standard error."""
        return self.contrasts(weights).errors > self._rounding * abs(weights).sum(axis=1)

    def estimable_part(self, weights: Reals) -> Reals:
        return weights[self.estimable(weights)]

    def inestimable(self, what: str) -> InputError:
        return InputError(
            f"{what} cannot be given a standard error, as the values do not vary within the "
            "groups. Leave such visits out with --visits."
        )

    def contrasts(self, weights: Reals) -> Contrasts:
        weights = weights[:, : len(self._estimates)]
        df = np.full(len(weights), math.inf)
        return Contrasts(weights @ self._estimates, weights @ self._factors, df)

    def test(self, weights: Reals) -> JointTest:
        """Of independent contrasts. Wald's χ² would reject too often, so it is Hotelling's test.

        One contrast gets the normal test of its interval, and more than the df allow get NaN.
        """
        contrasts = self.contrasts(weights)
        rank = len(weights)
        turn, lengths, _ = np.linalg.svd(
            contrasts.factors / contrasts.errors[:, None], full_matrices=False
        )
        df = math.inf if rank == 1 else self._df - rank + 1
        if df <= 0 or (lengths > _NEGLIGIBLE).sum() < rank:
            return untested(rank)
        scale = 1.0 if rank == 1 else df / self._df
        whitened = (contrasts.estimates / contrasts.errors) @ turn / lengths
        return JointTest(f_test(scale * float(whitened @ whitened) / rank, rank, df), scale)
