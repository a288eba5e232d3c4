"""What a user's estimator returns, and its standard performance measures."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mcengine.studies.common.fit_results import FitResults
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
LARGEST = 1e70  # of a value that is summed: its fourth power is still a float
ROUNDING = 1e-9  # of a p-value, relatively. One that equals alpha rejects, as a discrete test must.


@dataclass(frozen=True)
class Estimates:
    """What your own method returns, and a ``Study``'s function for a measure of kind "estimates".

    Each array has a number for each replication. With several arms, a method's are
    [replication, arm - 1], or [replication, hypothesis] if those have names. NaN in any of them
    marks a failure. In a ``Study``, a measure called NAME gives NAME_bias, NAME_relative_bias,
    NAME_empirical_se, NAME_model_se, NAME_mse, NAME_coverage and NAME_power, as far as they apply.

    Parameters
    ----------
    estimate, se
        The estimate and its standard error, which give Wald's test and interval.
    truth
        The true value. For a method it is the plan's by default, and may be one for each arm.
        Where it is 0, a ``Study`` has no relative bias.
    df
        Of the t intervals and tests: one number, or one for each replication.
    level
        In a ``Study``, the intervals' confidence level. The test has the size 1 - ``level``.
    null
        In a ``Study``, the value that the two-sided test is against.
    pvalue
        In place of Wald's test. It rejects where it is at most alpha. A method's is unadjusted,
        and for the plan's alternative.
    lower, upper
        In place of Wald's interval. With no ``se`` and no ``pvalue``, this is the test too.
    """

    estimate: ArrayLike | None = None
    se: ArrayLike | None = None
    truth: ArrayLike | None = None
    df: ArrayLike = np.inf
    level: float = 0.95
    null: float = 0.0
    pvalue: ArrayLike | None = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None


def has_interval(given: Estimates) -> bool:
    """One of its own, which may be one-sided."""
    return given.lower is not None or given.upper is not None


def numbers(given: ArrayLike) -> Reals:
    """What is masked becomes NaN."""
    if np.iscomplexobj(given):
        raise TypeError
    if isinstance(given, np.ndarray) and not isinstance(given, np.ma.MaskedArray):
        return np.asarray(given, float)
    return np.ma.asarray(given, dtype=float).filled(np.nan)


def _in_shape(name: str, given: ArrayLike, width: int, size: int) -> Reals:
    """It can be broadcast to [width, size]."""
    wanted = (size, width) if width > 1 else (size,)
    plural = {"estimate": "estimates", "se": "standard errors"}.get(name, f"values of {name}")
    try:
        array = numbers(given)
    except (TypeError, ValueError):
        raise ValueError(f"{size} {plural}, as an array of real numbers") from None
    if array.shape == wanted or (width == 1 and array.size == size):
        return array.reshape(size, width).T
    is_shared = array.shape in ((), (size,), (size, 1))  # by the hypotheses
    if is_shared and (name == "df" or (array.ndim and np.isnan(array).all())):
        return array.ravel()
    raise ValueError(f"{size} {plural}, in the shape {wanted} and not {array.shape}")


class Unfit(ValueError):
    """What was returned is not what was needed, at this place among the replications."""

    def __init__(self, needed: str, place: int) -> None:
        super().__init__(needed)
        self.place = place


def require(needed: str, is_wrong: np.ndarray) -> None:
    """The replication is the last index."""
    if is_wrong.any():
        raise Unfit(needed, int(np.nonzero(is_wrong)[-1].min()))


class Collected:
    """The ``Estimates`` of many replications, which may come in parts and are checked together.

    A ``ValueError`` says what was needed.
    """

    def __init__(self, width: int, size: int) -> None:
        self._table = np.full((len(FitResults._fields), width, size), np.nan)
        self._is_given = np.zeros((len(FitResults._fields), 1, size), bool)

    def add(self, given: Estimates, part: slice) -> None:
        fields = {name: getattr(given, name) for name in FitResults._fields}
        if given.se is None and given.pvalue is None and not has_interval(given):
            raise ValueError("a test: an estimate with its se, a pvalue, or lower and upper")
        if given.se is not None and given.estimate is None:
            raise ValueError("the estimate that its se belongs to")
        table = self._table[..., part]
        if has_interval(given):
            fits = FitResults(*table)
            fits.lower[:] = -np.inf
            fits.upper[:] = np.inf
        for field, (name, values) in enumerate(fields.items()):
            if values is not None:
                table[field] = _in_shape(name, values, *table.shape[1:])
                self._is_given[field, :, part] = True

    def checked(self) -> Reals:
        """[field of ``FitResults``, width, size]"""
        failed = (np.isnan(self._table) & self._is_given).any(axis=0)
        np.copyto(self._table, np.nan, where=failed)
        fits = FitResults(*self._table)
        require("standard errors from 0", fits.se < 0)
        require("p-values from 0 to 1", (fits.pvalue < 0) | (fits.pvalue > 1 + ROUNDING))
        require("a lower end that is not above the upper", fits.lower > fits.upper)
        return self._table


def _settings(given: Estimates) -> tuple[float, float, float]:
    """The truth, the level and the null. A test alone needs no truth."""
    only_tests = given.estimate is None and not has_interval(given)
    try:
        truth = 0.0 if only_tests else float(given.truth)  # type: ignore[arg-type]
        level = float(given.level)
        null = float(given.null)
    except (TypeError, ValueError):
        raise ValueError("one true value, one level and one null") from None
    if not 0 < level < 1 or not np.isfinite(truth + null):
        raise ValueError("a finite truth and a level below 1")
    return truth, level, null


def quantities(given: Estimates, size: int) -> dict[str, Reals]:
    """What each of a study's ``MEASURES`` summarises. A ``ValueError`` says what was needed."""
    from scipy import special

    collected = Collected(1, size)
    collected.add(given, slice(None))
    fits = FitResults(*collected.checked()[:, 0])
    estimate, se, df, pvalue, lower, upper = fits
    truth, level, null = _settings(given)
    if (df <= 0).any():
        raise ValueError("positive df")
    if np.isinf(estimate).any() or np.isinf(se).any():
        raise ValueError("finite estimates and standard errors, or NaN for a failure,")

    by_measure: dict[str, np.ndarray] = {}
    error = estimate - truth
    if given.estimate is not None:
        relative = {"relative_bias": error / truth} if truth else {}
        by_measure |= {"bias": error, **relative, "empirical_se": error, "mse": error}
    if given.se is not None:
        reach = special.stdtrit(df, (1 + level) / 2) * se
        by_measure["model_se"] = se
        by_measure["coverage"] = abs(error) <= reach
        by_measure["power"] = abs(estimate - null) > reach
    if has_interval(given):
        by_measure["coverage"] = (lower <= truth) & (truth <= upper)
        by_measure.setdefault("power", (null < lower) | (upper < null))
    if given.pvalue is not None:
        by_measure["power"] = pvalue * (1 - ROUNDING) <= 1 - level
    return {
        name: np.where(fits.succeeded, by_measure[name], np.nan)
        for name in MEASURES
        if name in by_measure
    }
