"""A linear model of complete values, on the groups and on what is known of each subject."""

import numpy as np

from mckernels.inputs import Integers, Reals

_ALIASED = 1e-9  # of a singular value, against the largest
_ALONE = 1e-9  # a leverage this close to 1 is that of a subject who has an effect all to itself


class Ancova:
    def __init__(self, group_of: Integers, covariates: Reals) -> None:
        """``covariates`` is [subject, column]."""
        k = group_of.max() + 1
        covariates = covariates - covariates.mean(axis=0)
        covariates = covariates / np.maximum(abs(covariates).max(axis=0), 1e-300)
        columns = np.hstack([np.eye(k)[group_of], covariates])
        basis, lengths, turn = np.linalg.svd(columns, full_matrices=False)
        kept = lengths > _ALIASED * lengths[0]
        self._basis = basis[:, kept]
        coefficients = turn[kept].T / lengths[kept]
        self._groups = coefficients[:k]
        self._adjustments = covariates @ coefficients[k:]

    def means(self, values: Reals, without: int | None = None) -> Reals:
        """[group, column of values]: at the covariates' average, over the subjects who are used."""
        fitted = self._basis.T @ values
        if without is None:
            return self._groups @ fitted
        row = self._basis[without]
        fitted -= np.outer(row, values[without])
        rest = 1 - row @ row  # 1 less the leverage; this is Sherman and Morrison's formula
        if rest > _ALONE:
            fitted += np.outer(row, row @ fitted) / rest
        return (self._groups - self._adjustments[without] / (len(values) - 1)) @ fitted
