"""The law of one statistic: a chi-square on ``rank`` df, over an independent χ²_df / df.

That is rank × F(rank, df), and t² when the rank is 1. Both tails keep their relative accuracy.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcengine.estimators.estimate import OneOrArray

LARGE_DF = 1e11  # beyond it the variance counts as known


def sf(x: ArrayLike, rank: float, df: float) -> OneOrArray:
    x = np.clip(x, 0, 1e308)
    if df > LARGE_DF:
        return special.gammaincc(rank / 2, x / 2)
    far = x > df * 1e-3  # the other form would lose its digits in 1 - x / (x + df)
    chance = np.empty(np.shape(x))
    special.betainc(df / 2, rank / 2, df / (df + x), out=chance, where=far)
    special.betaincc(rank / 2, df / 2, x / (df + x), out=chance, where=~far)
    return chance[()]


def isf(alpha: float, rank: float, df: float) -> float:
    if df > LARGE_DF:
        return float(2 * special.gammainccinv(rank / 2, alpha))
    share = float(special.betainccinv(rank / 2, df / 2, alpha))
    rest = 1 - share if share < 0.5 else float(special.betaincinv(df / 2, rank / 2, alpha))
    return df * share / max(rest, 1e-300)


def signed_sf(x: float, df: float) -> float:
    """Pr(T|T| > x), for Student's T."""
    half = float(sf(abs(x), 1, df)) / 2
    return half if x >= 0 else 1 - half


def signed_isf(alpha: float, df: float) -> float:
    return isf(2 * alpha, 1, df) if alpha <= 0.5 else -isf(2 * (1 - alpha), 1, df)
