"""Maximising the restricted likelihood: by Fisher's scoring, and near the top by Newton."""

import contextlib
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from mcengine.base.errors import InputError
from mcengine.models.mixed import structures
from mcengine.models.mixed.likelihood import Likelihood
from mcengine.models.mixed.observations import Observations
from mckernels.inputs import Reals

_SCORING_STEPS, _MOST_STEPS, _MOST_HALVINGS = 6, 300, 40
# A step's expected gain in the deviance, which no choice of units or parameters changes:
_NEAR, _SAFE, _LAST = 2.0, 1e-5, 1e-10
_SINGULAR = 1e-11  # the smallest eigenvalue of a correlation matrix
_SIMPLER = "toeph, arh1, csh, ar1 or cs"


class NoFit(Exception):
    """Its text says why."""


def _smallest_eigenvalue(matrix: Reals) -> float:
    """Once the matrix is scaled to a diagonal of ones."""
    scales = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    return float(np.linalg.eigvalsh(matrix / np.outer(scales, scales))[0])


def _solved(matrix: Reals, vector: Reals) -> Reals | None:
    """None unless the matrix is positive definite."""
    _, solution, failed = lapack.dposv(matrix, vector)
    return None if failed or not np.isfinite(solution).all() else solution


def _start(data: Observations, name: str, visits: Sequence[str]) -> Likelihood:
    residuals, together = data.values[..., -1], (data.seen.T * data.sizes) @ data.seen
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
    start = Likelihood(data, structure, structure.start)
    information = start.derivatives[2]
    scales = np.linalg.norm(start.slopes / np.outer(deviations, deviations).ravel(), axis=1)
    if (np.diag(information) < 1e-9 * scales**2).any() or _smallest_eigenvalue(
        information
    ) < _SINGULAR:
        raise NoFit(
            "the data cannot tell all its parameters apart, as some visits have too few subjects"
        )
    return start


def _moved(current: Likelihood, step: Reals, gain: float) -> Likelihood | None:
    """Halve the step until it gains. A tiny gain is lost in rounding, and is taken on trust."""
    for halving in range(_MOST_HALVINGS):
        with contextlib.suppress(np.linalg.LinAlgError):
            length = 0.5**halving
            moved = Likelihood(current.data, current.structure, current.parameters - length * step)
            if moved.deviance <= current.deviance + (
                _SAFE if gain < _SAFE else -0.1 * length * gain
            ):
                return moved
    return None


def _damped(gradient: Reals, hessian: Reals, expected: Reals, scoring: Reals) -> Reals:
    """Where the deviance is not convex, scoring crawls. Mix in only as much of it as is needed."""
    steps = (_solved(hessian + share * expected, gradient) for share in 4.0 ** np.arange(-4, 2))
    return next((step for step in steps if step is not None), scoring)


def _maximise(current: Likelihood) -> Likelihood:
    for taken in range(_MOST_STEPS):
        gradient, hessian, expected = current.derivatives
        if (step := _solved(expected, gradient)) is None:
            break
        newton = None
        if step @ gradient < _NEAR or taken >= _SCORING_STEPS:
            newton = _solved(hessian, gradient)
            step = _damped(gradient, hessian, expected, step) if newton is None else newton
        gain = float(step @ gradient)
        if (moved := _moved(current, step, gain)) is None:
            break
        current = moved
        variances = np.diag(current.covariance)
        if _smallest_eigenvalue(current.covariance) < _SINGULAR or variances.min() < 1e-20:
            break
        if newton is not None and gain < _LAST:
            return current
    if _smallest_eigenvalue(current.covariance) < 1e-4 or np.diag(current.covariance).min() < 1e-8:
        raise NoFit(
            "the likelihood keeps rising as the covariance matrix becomes singular. Too few "
            "subjects reach the later visits, or one visit's values follow from the others'"
        )
    raise NoFit("the search for the likelihood's maximum did not converge")


def fit(
    data: Observations, names: Sequence[str], visits: Sequence[str]
) -> tuple[Likelihood, list[str]]:
    """The maximum for the first structure that has one, and a note on each that had none."""
    failures = []
    for name in names:
        try:
            with np.errstate(all="ignore"):  # a wild step gives NaN, and is then halved
                found = _maximise(_start(data, name, visits))
        except (NoFit, np.linalg.LinAlgError) as reason:
            why = reason if isinstance(reason, NoFit) else "the values have next to no variance"
            failures.append(f"The covariance {name} cannot be fitted: {why}.")
        else:
            chosen = [f"So {name} is used, the first of those listed that fits."]
            return found, failures + chosen * bool(failures)
    advice = (
        "Leave out"
        if "cs" in names
        else f"List simpler structures to try in turn, such as {_SIMPLER}; or leave out"
    )
    raise InputError(
        f"no model was fitted. {' '.join(failures)} {advice} sparse visits, or covariates."
    )
