"""What an estimator has found in each of many replications."""

from typing import NamedTuple

import numpy as np

from mckernels.inputs import Reals


class FitResults(NamedTuple):
    """Arrays of one shape. They are NaN for what was not given, and in a fit that failed."""

    estimate: Reals
    se: Reals
    df: Reals
    pvalue: Reals
    lower: Reals
    upper: Reals

    @property
    def has_interval(self) -> np.ndarray:
        """One of its own."""
        return ~np.isnan(self.lower)

    @property
    def succeeded(self) -> np.ndarray:
        return ~np.isnan(self.df)
