"""The standard performance measures of a user's estimator."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mckernels.inputs import Reals

MEASURES = {  # each one's title, and its kind
    "bias": ("Bias", "mean"),
    "relative_bias": ("Relative bias", "mean"),
    "empirical_se": ("Empirical standard error", "sd"),
    "model_se": ("Model standard error", "rms"),
    "mse": ("Mean squared error", "mean square"),
    "coverage": ("Coverage", "proportion"),
    "power": ("Power", "proportion"),
}


@dataclass(frozen=True)
class Estimates:
    """What a ``Study``'s function returns for a measure of the kind "estimates".

    A measure called NAME then gives NAME_bias, NAME_relative_bias, NAME_empirical_se,
    NAME_model_se, NAME_mse, NAME_coverage and NAME_power.

    Parameters
    ----------
    estimate, se
        Each replication's estimate and its standard error. NaN in either marks a failure.
    truth
        The true value. Where it is 0, there is no relative bias.
    df
        Of the t intervals and tests: one number, or one for each replication.
    level
        The intervals' confidence level. The two-sided test has the size 1 - ``level``.
    null
        The value that the test is against.
    """

    estimate: ArrayLike
    se: ArrayLike
    truth: float
    df: ArrayLike = np.inf
    level: float = 0.95
    null: float = 0.0


def numbers(given: ArrayLike, size: int) -> Reals:
    """What is masked becomes NaN."""
    if np.iscomplexobj(given):
        raise TypeError
    return np.ma.asarray(given, dtype=float).filled(np.nan).reshape(size)


def quantities(given: Estimates, size: int) -> dict[str, Reals]:
    """What each of the ``MEASURES`` summarises. A ``ValueError`` says what was needed."""
    from scipy import special

    try:
        estimate = numbers(given.estimate, size)
        se = numbers(given.se, size)
        df = numbers(given.df, size if np.ndim(given.df) else 1)
        truth, level, null = map(float, (given.truth, given.level, given.null))
    except (TypeError, ValueError):
        raise ValueError(f"{size} estimates and standard errors, and one true value") from None
    if (se < 0).any() or (df <= 0).any() or not 0 < level < 1 or not np.isfinite(truth + null):
        raise ValueError("standard errors from 0, positive df, a finite truth and a level below 1")
    if np.isinf(estimate).any() or np.isinf(se).any():
        raise ValueError("finite estimates and standard errors, or NaN for a failure,")
    reach = special.stdtrit(np.minimum(df, 1e300), (1 + level) / 2) * se
    error = estimate - truth
    by_measure = {
        "bias": error,
        **({"relative_bias": error / truth} if truth else {}),
        "empirical_se": error,
        "model_se": se,
        "mse": error,
        "coverage": abs(error) <= reach,
        "power": abs(estimate - null) > reach,
    }
    return {
        name: np.where(np.isnan(error + reach), np.nan, values)
        for name, values in by_measure.items()
    }
