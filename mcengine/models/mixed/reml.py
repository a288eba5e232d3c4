"""Maximising the restricted likelihood: by Fisher's scoring, and near the top by Newton."""

import contextlib
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from mcengine.models.mixed import coordinates, structures
from mcengine.models.mixed.likelihood import Likelihood
from mcengine.models.mixed.observations import Observations
from mckernels.inputs import Reals

_SCORING_STEPS, _MOST_STEPS, _MOST_HALVINGS = 6, 300, 40
# A step's expected gain in the deviance, which no choice of units or parameters changes:
_NEAR, _SAFE, _LAST = 2.0, 1e-5, 1e-10
_QUICKLY = 10  # by this factor the gain must fall at each step, if a borrowed Hessian is to do
_NO_INFORMATION = 1e-11  # on a parameter, for each subject
_NO_VARIANCE = 1e-20  # at one visit, against the mean of all


class NoFit(Exception):
    """Its text says why."""


def why(failure: Exception) -> str:
    singular = isinstance(failure, np.linalg.LinAlgError)
    return "a matrix in its fit is singular" if singular else str(failure).rstrip(".")


def _solved(matrix: Reals, vector: Reals) -> Reals | None:
    """None unless the matrix is positive definite."""
    _, solution, failed = lapack.dposv(matrix, vector)
    return None if failed or not np.isfinite(solution).all() else solution


def _start(data: Observations, name: str, visits: Sequence[str]) -> Likelihood:
    residuals, together = data.values[..., -1], data.together
    if name == "us" and not together.all():
        first, second = np.argwhere(together == 0)[0]
        raise NoFit(f"nobody has both '{visits[first]}' and '{visits[second]}'")
    products = residuals.T @ residuals / np.maximum(together, 1)
    deviations = np.sqrt(np.maximum(np.diag(products), 1e-12))
    corr = products / np.outer(deviations, deviations)
    np.fill_diagonal(corr, 1)
    lift = max(0.02 - np.linalg.eigvalsh(corr)[0], 0)  # pairwise estimates may not fit together
    corr = (corr + lift * np.eye(len(corr))) / (1 + lift)
    rho = float(np.clip(np.diag(corr, 1).sum() / max(len(corr) - 1, 1), 0.1, 0.95))
    structure = structures.build(name, corr * np.outer(deviations, deviations), rho)
    start = Likelihood(data, coordinates.start(structure))
    if not np.linalg.eigvalsh(start.derivatives[2])[0] > _NO_INFORMATION * data.sizes.sum():
        raise NoFit(
            "the data cannot tell all its parameters apart. Some visits may have too few "
            "subjects, or the fixed effects may be too many"
        )
    return start


def _moved(current: Likelihood, step: Reals, gain: float) -> Likelihood | None:
    """Halve the step until it gains. A tiny gain is lost in rounding, and is taken on trust."""
    for halving in range(_MOST_HALVINGS):
        with contextlib.suppress(np.linalg.LinAlgError):
            length = 0.5**halving
            moved = Likelihood(current.data, current.point.moved(-length * step))
            if moved.deviance <= current.deviance + (
                _SAFE if gain < _SAFE else -0.1 * length * gain
            ):
                return moved
    return None


def _damped(gradient: Reals, hessian: Reals, expected: Reals, scoring: Reals) -> Reals:
    """Where the deviance is not convex, scoring crawls. Mix in only as much of it as is needed."""
    steps = (_solved(hessian + share * expected, gradient) for share in 4.0 ** np.arange(-4, 2))
    return next((step for step in steps if step is not None), scoring)


def _check_not_singular(point: coordinates.Point, visits: Sequence[str]) -> None:
    variances = (point.root**2).sum(axis=1)
    if variances.min() < _NO_VARIANCE:
        raise NoFit(f"the model leaves next to no variance at '{visits[variances.argmin()]}'")
    if coordinates.condition_number(point.root) > point.largest_condition:
        raise NoFit(
            "the likelihood is still rising where the correlation matrix is all but singular, with "
            f"a condition number over {point.largest_condition:.0e}. Too few subjects may reach "
            "the later visits, or one visit's values may follow from the others'"
        )


def _maximise(current: Likelihood, visits: Sequence[str]) -> Likelihood:
    for taken in range(_MOST_STEPS):
        gradient, hessian, expected = current.derivatives
        if (scoring := _solved(expected, gradient)) is None:
            raise NoFit(
                "the likelihood rises towards a matrix whose parameters the data cannot tell "
                "apart. Too few subjects may reach the later visits"
            )
        step, newton = scoring, None
        if scoring @ gradient < _NEAR or taken >= _SCORING_STEPS:
            newton = _solved(hessian, gradient)
            step = _damped(gradient, hessian, expected, scoring) if newton is None else newton
        gain = float(step @ gradient)
        # A Hessian that is all but singular gives a step that no halving makes short enough.
        moved = _moved(current, step, gain) or _moved(current, scoring, float(scoring @ gradient))
        if moved is None:
            break
        current = moved
        _check_not_singular(current.point, visits)
        if newton is not None and gain < _LAST:
            return current
    raise NoFit(
        "the search for the likelihood's maximum did not converge. It stopped at a correlation "
        f"matrix with the condition number {coordinates.condition_number(current.point.root):.1e}"
    )


def maximum(data: Observations, name: str, visits: Sequence[str]) -> Likelihood:
    """For the structure of that name. Raises ``NoFit`` where none is found."""
    return _maximise(_start(data, name, visits), visits)


def maximum_near(top: Likelihood, data: Observations, visits: Sequence[str]) -> Likelihood:
    """For data that differ little from those of ``top``, whose point and Hessian it borrows.

    They must still tell all the parameters apart, which is not checked.
    """
    current, before = Likelihood(data, top.point), _NEAR * _QUICKLY
    while (step := _solved(top.derivatives[1], gradient := current.gradient())) is not None:
        if (gain := float(step @ gradient)) < _LAST:
            return current
        if gain > before / _QUICKLY or (moved := _moved(current, step, gain)) is None:
            break
        current, before = moved, gain
    return _maximise(current, visits)
