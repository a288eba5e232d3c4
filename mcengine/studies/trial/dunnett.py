"""Dunnett's critical values for a trial, at any df."""

import functools

import numpy as np

from mcengine.distributions.distribution import Distribution
from mcengine.distributions.maxt import LargestT, MaxT
from mcengine.distributions.statistics import families
from mcengine.models import df_grid
from mckernels.inputs import Reals


def _at_opposite_margins(sizes: Reals, df: float) -> Distribution:
    """Dunnett's one-sided law where equivalence is found wrongly most often.

    Arms at the same margin err together, through the control that they share. So the worst case has
    them split between the two margins, with the control's part in each half as even as can be.
    """
    shared = np.sqrt(sizes[1:] / (sizes[0] + sizes[1:]))
    signs = np.ones(len(sizes) - 1)
    balance = 0
    for arm in np.argsort(-shared, kind="stable"):
        signs[arm] = -1 if balance > 0 else 1
        balance += signs[arm] * shared[arm]
    rows = signs[:, None] * families.differences(len(sizes), "control") / np.sqrt(sizes)
    return Distribution(LargestT.from_rows(rows, df, alternative="greater"))


@functools.lru_cache(maxsize=64)
def table(sizes: tuple[float, ...], alpha: float, alternative: str) -> Reals:
    def law(df: float) -> Distribution:
        if alternative == "equivalence":
            return _at_opposite_margins(np.array(sizes), df)
        return MaxT.dunnett(sizes, df, alternative)

    return df_grid.of_maximum(lambda df: law(df).isf(alpha).value)
