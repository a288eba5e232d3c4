"""The fitted compound-symmetric model, and Box's test of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcengine.distributions.statistics import one_statistic
from mckernels.inputs import Reals


@dataclass(frozen=True)
class BoxTest:
    statistic: float
    df: int
    pvalue: float
    subjects: int


def variance_and_correlation(groups: Sequence[Reals], gamma2: float) -> tuple[float, float]:
    """σ² is pooled over groups and visits, about their own means; ρ is 1 - γ²/σ²."""
    squares = sum(float(np.nansum((values - np.nanmean(values, axis=0)) ** 2)) for values in groups)
    df = sum(int((~np.isnan(values)).sum()) - values.shape[1] for values in groups)
    sigma2 = squares / df
    return sigma2, 1 - gamma2 / sigma2


def box_test(groups: Sequence[Reals]) -> BoxTest | None:
    """Box's (1949) likelihood-ratio test of compound symmetry, with his correction.

    It uses the subjects with every visit, and is None if they cannot estimate a covariance matrix.
    """
    complete = [values[~np.isnan(values).any(axis=1)] for values in groups]
    centred = [values - values.mean(axis=0) for values in complete if len(values)]
    p = groups[0].shape[1]
    subjects = sum(map(len, centred))
    df = subjects - len(centred)
    if df < p:
        return None
    products = sum(values.T @ values for values in centred) / df
    eigenvalues = np.linalg.eigvalsh(products)
    if eigenvalues[0] <= 1e-12 * eigenvalues[-1]:
        return None
    along_ones = np.sum(products) / p
    across = (np.trace(products) - along_ones) / (p - 1)
    ratio = math.log(along_ones) + (p - 1) * math.log(across) - np.log(eigenvalues).sum()
    correction = p * (p + 1) ** 2 * (2 * p - 3) / (6 * (p - 1) * (p * p + p - 4))
    statistic = float((df - correction) * ratio)
    test_df = (p * p + p - 4) // 2
    return BoxTest(
        statistic, test_df, float(one_statistic.sf(statistic, test_df, math.inf)), subjects
    )
