"""Takahashi, Tsubaki and Sibuya's rule for the number of replications."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcengine.base.errors import SettingError
from mcengine.distributions.maximum import checked_df
from mckernels.inputs import Reals


def variance_cdf(ratio: ArrayLike, df: float) -> Reals:
    """The paper's G, the cdf of √(χ²_df / df)."""
    return special.gammainc(df / 2, df / 2 * np.square(ratio))


def spread_at(p_value: ArrayLike, quartiles: Reals, df: float) -> Reals:
    """The interquartile range of G(ξ/t), at the t where its median is ``p_value``."""
    lower, median, upper = quartiles
    ratio = np.sqrt(special.gammaincinv(df / 2, p_value) * 2 / df) / median
    return variance_cdf(upper * ratio, df) - variance_cdf(lower * ratio, df)


def independent_quartiles(m: int) -> Reals:
    """Those of ξ, the largest of m independent |Z|."""
    return special.ndtri((1 + np.array([0.25, 0.5, 0.75]) ** (1 / m)) / 2)


def takahashi_simulation_size(p_value: float, m: int, df: float, precision: float = 0.01) -> int:
    """Takahashi, Tsubaki and Sibuya's rule for the number of replications: (d / precision)².

    d is the interquartile range of their estimator G(ξ/t), which docs/methods.md defines.
    ``p_value`` is the median of G(ξ/t) for m independent statistics, not P(t). To size a real run,
    give ``rtol`` or ``target_mcse``, which use the estimated variance.

    Examples
    --------
    >>> takahashi_simulation_size(0.05, m=1, df=5)
    1222
    """
    for key, value in (("p_value", p_value), ("precision", precision)):
        if not 0 < value < 1:
            raise SettingError(key, f"give a number between 0 and 1, not {value!r}.")
    if m < 1:
        raise SettingError("m", f"give 1 or more, not {m!r}.")
    spread = spread_at(p_value, independent_quartiles(m), min(checked_df(df), 1e12))
    return math.ceil((spread / precision) ** 2)
