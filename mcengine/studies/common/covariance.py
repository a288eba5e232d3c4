"""The covariance between a subject's visits, from a structure or a matrix, and any SDs."""

from typing import NamedTuple

import numpy as np

from mcengine.base import limits
from mcengine.base.errors import SettingError, one_of
from mcengine.distributions.statistics import correlation
from mcengine.studies.common.parameters import RepeatedMeasures
from mcengine.studies.common.shape import Shape, rows_of
from mckernels.inputs import Reals

_STRUCTURES = ("cs", "ar1", "spatial", "slopes")
_NO_DEVIATIONS = np.zeros((0, 0))


class Covariance(NamedTuple):
    """As a ``Population`` holds it."""

    matrix: Reals
    deviations: Reals
    compound_symmetric: bool


def is_near_singular(eigenvalues: np.ndarray) -> bool:
    return bool(eigenvalues[0] <= eigenvalues[-1] / limits.CONDITION_NUMBER)


def _by_visit(structure: str, rho: float, p: int) -> Reals:
    lowest = correlation.lowest_rho(structure, p)
    margin = 1 / limits.CONDITION_NUMBER
    if not lowest + margin < rho < 1 - margin:
        close = f", and over {margin:g} from both, or rounding would spoil the results"
        raise SettingError(
            "rho",
            f"{rho:.15g} is out of range. With {p} visits it must lie strictly "
            f"between {lowest:.4g} and 1{close if lowest < rho < 1 else ''}.",
        )
    return correlation.structured(structure, p, rho)


def _by_time(rho: float, times: Reals) -> Reals:
    if not 0 <= rho < 1:
        raise SettingError(
            "rho",
            f"{rho:.15g} is out of range. With covariance: spatial it must be 0 or more, and "
            "below 1.",
        )
    matrix = rho ** abs(np.subtract.outer(times, times))
    if is_near_singular(np.linalg.eigvalsh(matrix)):
        raise SettingError(
            "rho",
            "at these times two visits are too highly correlated to tell apart. rho is for one "
            "unit of time: lower it, or give times in a smaller unit.",
        )
    return matrix


def _of_random_lines(given: RepeatedMeasures, times: Reals) -> Reals:
    """Each subject has an intercept at time 0 and a slope, as in Laird and Ware (1982)."""
    if not given.random_sd:
        raise SettingError(
            "covariance",
            "slopes needs the standard deviations of the subjects' intercepts and slopes. Add "
            "them, as in random_sd: [8, 0.5].",
        )
    if abs(given.rho) > 1:
        raise SettingError("rho", f"{given.rho:.15g} is out of range. Give one from -1 to 1.")
    if isinstance(given.sd, list):
        raise SettingError(
            "sd", "with covariance: slopes, this is that of the errors. Give one number."
        )
    if given.sd is not None:
        given.forbid(("sigma2",), "sd gives the variance already.")
    error_variance = given.sigma2 if given.sd is None else given.sd**2
    loads = np.column_stack([np.ones(len(times)), times]) * given.random_sd
    with np.errstate(over="ignore", invalid="ignore"):
        of_lines = loads @ np.array([[1, given.rho], [given.rho, 1]]) @ loads.T
    if not np.trace(of_lines) < error_variance * limits.CONDITION_NUMBER:
        raise SettingError(
            "random_sd",
            "beside these, the errors are so small that rounding would spoil the results. The "
            "slope's is for one unit of times: lower it, or raise sd.",
        )
    return of_lines + error_variance * np.eye(len(times))


def _written(given: RepeatedMeasures, shape: Shape) -> Reals:
    given.forbid(("sigma2", "rho"), "the covariance matrix gives this already.")
    matrix = correlation.checked_symmetric(given.covariance, "covariance")
    if len(matrix) != shape.p:
        raise SettingError(
            "covariance",
            f"the matrix has {len(matrix)} rows, but {shape.visits_key} has {shape.p} visits.",
        )
    if abs(np.diag(matrix) - 1).max() > 1e-6:
        given.forbid(
            ("sd",),
            "the covariance matrix gives this already. Only a correlation matrix, with ones on "
            "its diagonal, goes with sd.",
        )
    eigenvalues = np.linalg.eigvalsh(matrix)
    if is_near_singular(eigenvalues):
        rule = (
            f"its condition number must be below the limit of {limits.CONDITION_NUMBER:g}"
            if eigenvalues[0] > 0
            else "the matrix must be positive definite"
        )
        raise SettingError(
            "covariance",
            f"{rule}, but its smallest eigenvalue is {eigenvalues[0]:.3g} and its largest "
            f"{eigenvalues[-1]:.3g}.",
        )
    return matrix


def _with_deviations(given: RepeatedMeasures, shape: Shape, before: Covariance) -> Covariance:
    given.forbid(("sigma2",), "sd gives the variances already.")
    rows = rows_of(given.sd) or rows_of([given.sd] * shape.p)
    deviations = shape.table("sd", rows, "a standard deviation")
    spread = (deviations.max() / deviations.min()) ** 2
    limits.check("sd", spread, limits.CONDITION_NUMBER, "times between the variances")
    if np.ptp(deviations) == 0:
        return before._replace(matrix=before.matrix * deviations[0, 0] ** 2)
    return Covariance(before.matrix, deviations, False)


def covariance_of(given: RepeatedMeasures, shape: Shape) -> Covariance:
    if isinstance(given.covariance, str):
        structure = one_of("covariance", given.covariance, _STRUCTURES)
        if structure == "slopes":
            return Covariance(_of_random_lines(given, shape.times), _NO_DEVIATIONS, False)
        correlations = (
            _by_time(given.rho, shape.times)
            if structure == "spatial"
            else _by_visit(structure, given.rho, shape.p)
        )
        stated = Covariance(given.sigma2 * correlations, _NO_DEVIATIONS, structure == "cs")
    else:
        stated = Covariance(_written(given, shape), _NO_DEVIATIONS, False)
    return stated if given.sd is None else _with_deviations(given, shape, stated)


def check_for_single_precision(matrix: Reals) -> None:
    """Sums of squares lose digits in proportion to the condition number."""
    eigenvalues = np.linalg.eigvalsh(matrix)
    condition = eigenvalues[-1] / eigenvalues[0]
    if condition > limits.CONDITION_NUMBER_IN_SINGLE:
        raise SettingError(
            "precision",
            f"the covariance's condition number is {condition:,.0f}. Beyond "
            f"{limits.CONDITION_NUMBER_IN_SINGLE:,.0f}, single precision leaves its smallest "
            "variance too few digits. Set precision: double.",
        )
