"""Estimators that simulate only a part of the statistic, and integrate the rest out."""

import math

import numpy as np
from scipy import special

from mcengine.distributions import one_statistic
from mcengine.estimators.histogram import Histogram, Multiplier, Smoothed


def improved(known_variance: Histogram, df: float) -> Histogram | Smoothed:
    """Takahashi, Tsubaki and Sibuya's E G(ξ/t): the variance estimate is integrated out."""
    if df > 1e9:
        return known_variance
    shape = df / 2
    smallest = max(special.gammaincinv(shape, 1e-17), 1e-300)
    span = shape / special.gammainccinv(shape, 1e-17), shape / smallest
    multiplier = Multiplier(lambda needed: special.gammainc(shape, shape / needed), span)
    # G must be smooth from one point to the next, or the estimate would move in steps.
    return Smoothed(known_variance, multiplier, points=math.ceil(math.sqrt(shape) / 400))


def radius(directions: Histogram, dimension: int, df: float) -> Smoothed:
    """The length of the normal vector is integrated out too."""
    smoothed = Smoothed(
        directions, Multiplier(lambda needed: one_statistic.sf(needed, dimension, df))
    )
    smoothed.values = np.clip(smoothed.values, -1, 1)
    return smoothed
