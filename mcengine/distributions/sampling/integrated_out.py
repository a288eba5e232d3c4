"""Estimators that simulate only a part of the statistic, and integrate the rest out."""

import math

import numpy as np
from scipy import special

from mcengine.distributions.statistics import one_statistic
from mcengine.estimators.histogram import Histogram, Multiplier, Smoothed
from mckernels.inputs import Events, Reals

_RARER = np.exp(-np.arange(0.5, 100))  # nodes for a tail, as shares of it
_KNOWN_VARIANCE_DF = 1e9  # with more, G is a step within one bin
_NEGLIGIBLE = 1e-17  # a chance that G is taken to be 0 or 1 within
_ONE_POINT_SHARPNESS = 400  # √shape up to which G is smooth over a whole bin


def improved(known_variance: Histogram, df: float, m: int, rank: int) -> Histogram | Smoothed:
    """Takahashi, Tsubaki and Sibuya's E G(ξ/t): the variance estimate is integrated out."""
    if df > _KNOWN_VARIANCE_DF:
        return known_variance
    shape = df / 2

    def sf(needed: Reals) -> Reals:
        return special.gammainc(shape, shape / needed)

    def beyond(x: float, size: int) -> float:
        """What the top 1/size of the law adds at most, with its quantiles at Bonferroni's bound."""
        if x <= 0:
            return 1 / size
        shares = _RARER / size
        quantiles = 2 * special.gammainccinv(rank / 2, shares / m)
        return float(sf(x / quantiles) @ shares) * math.log(_RARER[0] / _RARER[1])

    smallest = max(special.gammaincinv(shape, _NEGLIGIBLE), 1e-300)
    span = shape / special.gammainccinv(shape, _NEGLIGIBLE), shape / smallest
    # G must be smooth from one point to the next, or the estimate would move in steps.
    points = math.ceil(math.sqrt(shape) / _ONE_POINT_SHARPNESS)
    return Smoothed(known_variance, Multiplier(sf, beyond, span), points)


def radius(directions: Histogram, events: Events) -> Smoothed:
    """The length of the normal vector is integrated out too. No direction's value is above 1."""

    def sf(needed: Reals | float) -> Reals:
        return one_statistic.sf(needed, events.dimension, events.df)

    smoothed = Smoothed(directions, Multiplier(sf, lambda x, size: float(sf(x)) / size))
    smoothed.values = np.clip(smoothed.values, -1, 1)
    return smoothed
