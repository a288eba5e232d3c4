"""From what a user's method has found to the statistics that the kernel decides on.

The kernel knows only Wald's test. So a p-value becomes the normal statistic that has that p-value.
"""

import numpy as np
from scipy import special

from mcengine.plans.hypotheses import Hypothesis
from mcengine.studies.common.fit_results import FitResults
from mcengine.studies.own.estimates import ROUNDING
from mckernels.inputs import Reals

_SMALLEST_TAIL = 1e-300
_STEPS_IN_A_MARGIN = 128  # so that no z reaches from one end of equivalence to the other


def _pvalues(hypothesis: Hypothesis, fits: FitResults) -> Reals:
    """NaN for Wald's test. An interval alone gives 0 where it rules the null out, or else 1."""
    only_interval = fits.has_interval & np.isnan(fits.se) & np.isnan(fits.pvalue)
    null = hypothesis.null
    is_above = fits.lower > null.above
    is_below = fits.upper < null.below
    rules_out = is_above & is_below if null.needs_both else is_above | is_below
    return np.where(only_interval, np.where(rules_out, 0.0, 1.0), np.minimum(fits.pvalue, 1))


def _of_pvalues(hypothesis: Hypothesis, pvalues: Reals, estimates: Reals, unit: float) -> Reals:
    tails = hypothesis.tail(1) * pvalues * (1 - ROUNDING)
    z = -special.ndtri(np.maximum(tails, _SMALLEST_TAIL))
    margin = hypothesis.margin
    side: Reals | int = hypothesis.side or -1  # equivalence lies below its margin
    if hypothesis.two_sided:
        side = np.where(estimates < margin, -1.0, 1.0)
    error = abs(margin) / _STEPS_IN_A_MARGIN if margin else unit
    return np.array(np.broadcast_arrays(margin + side * z * error, error, np.inf))


def of(hypothesis: Hypothesis, fits: FitResults, unit: float) -> Reals:
    """[(estimate, standard error, df), ...], with the first two in the kernel's unit."""
    statistics = np.array(fits[:3])
    pvalues = _pvalues(hypothesis, fits)
    has_pvalue = ~np.isnan(pvalues)
    if has_pvalue.any():
        equivalent = _of_pvalues(hypothesis, pvalues, fits.estimate, unit)
        statistics = np.where(has_pvalue, equivalent, statistics)
    statistics[:2] /= unit
    return statistics
