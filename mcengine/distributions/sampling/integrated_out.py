"""Estimators that simulate only a part of the statistic, and integrate the rest out."""

import math

import numpy as np
from scipy import special

from mcengine.distributions.statistics import one_statistic
from mcengine.estimators.histogram import Histogram, Multiplier, Smoothed
from mckernels.inputs import Events, Reals

_RARER = np.exp(-np.arange(0.5, 100))


def improved(known_variance: Histogram, df: float, m: int, rank: int) -> Histogram | Smoothed:
    """Takahashi, Tsubaki and Sibuya's E G(ξ/t): the variance estimate is integrated out."""
    if df > 1e9:
        return known_variance
    shape = df / 2

    def sf(needed: Reals) -> Reals:
        return special.gammainc(shape, shape / needed)

    def beyond(x: float, size: int) -> float:
        """Over the top 1/size of the law, with its quantiles at Bonferroni's bound."""
        if x <= 0:
            return 1 / size
        shares = _RARER / size
        quantiles = 2 * special.gammainccinv(rank / 2, shares / m)
        return float(sf(x / quantiles) @ shares) * math.log(_RARER[0] / _RARER[1])

    smallest = max(special.gammaincinv(shape, 1e-17), 1e-300)
    span = shape / special.gammainccinv(shape, 1e-17), shape / smallest
    # G must be smooth from one point to the next, or the estimate would move in steps.
    points = math.ceil(math.sqrt(shape) / 400)
    return Smoothed(known_variance, Multiplier(sf, beyond, span), points)


def radius(directions: Histogram, events: Events) -> Smoothed:
    """The length of the normal vector is integrated out too. No direction's value is above 1."""

    def sf(needed: Reals | float) -> Reals:
        return one_statistic.sf(needed, events.dimension, events.df)

    smoothed = Smoothed(directions, Multiplier(sf, lambda x, size: float(sf(x)) / size))
    smoothed.values = np.clip(smoothed.values, -1, 1)
    return smoothed
