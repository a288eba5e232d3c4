"""Maximising the restricted likelihood: by Fisher's scoring, and near the top by Newton."""

import contextlib

import numpy as np
from scipy.linalg import lapack

from mcengine.models.mixed import start
from mcengine.models.mixed.covariance import coordinates
from mcengine.models.mixed.layout import Layout
from mcengine.models.mixed.likelihood import Likelihood
from mcengine.models.mixed.no_fit import NoFit
from mcengine.models.mixed.observations import Observations
from mckernels.inputs import Reals

_SCORING_STEPS = 6  # after so many, Newton's are tried even far from the top
_MOST_STEPS = 300
_MOST_HALVINGS = 40
# A step's expected gain in the deviance, which no choice of units or parameters changes:
_NEAR = 2.0  # Newton's method takes over
_SAFE = 1e-5  # the step is taken on trust, since rounding may hide its gain
_LAST = 1e-10  # the search ends
_SUFFICIENT = 0.1  # of the expected gain, which a step must reach (Armijo's rule)
_QUICKLY = 10  # by this factor the gain must fall at each step, if a borrowed Hessian is to do
_DAMPINGS = 4.0 ** np.arange(-4, 2)  # the shares of the expected Hessian that are tried
_NO_VARIANCE = 1e-20  # at one visit, against the mean of all


def _solved(matrix: Reals, vector: Reals) -> Reals | None:
    """None unless the matrix is positive definite."""
    _, solution, failed = lapack.dposv(matrix, vector)
    return None if failed or not np.isfinite(solution).all() else solution


def _moved(current: Likelihood, step: Reals, gain: float) -> Likelihood | None:
    """The likelihood after the step, which is halved until it gains; None if it never does."""
    for halving in range(_MOST_HALVINGS):
        length = 0.5**halving
        allowed_change = _SAFE if gain < _SAFE else -_SUFFICIENT * length * gain
        with contextlib.suppress(np.linalg.LinAlgError):
            moved = current.moved(-length * step)
            if moved.deviance <= current.deviance + allowed_change:
                return moved
    return None


def _damped(current: Likelihood, scoring: Reals) -> Reals:
    """Newton's step, with just enough of the expected Hessian added to make it go downhill.

    Where the deviance is not convex, scoring alone would crawl.
    """
    for share in _DAMPINGS:
        step = _solved(current.hessian + share * current.expected_hessian, current.gradient)
        if step is not None:
            return step
    return scoring


def _check_not_singular(current: Likelihood, layout: Layout) -> None:
    for stratum, point in enumerate(current.points):
        variances = (point.root**2).sum(axis=1)
        if variances.min() < _NO_VARIANCE:
            raise NoFit(
                f"{layout.within(stratum)}the model leaves next to no variance at "
                f"'{layout.visits[variances.argmin()]}'"
            )
        if coordinates.condition_number(point.root) > point.largest_condition:
            raise NoFit(
                f"{layout.within(stratum)}the likelihood is still rising where the correlation "
                "matrix is all but singular, with a condition number over "
                f"{point.largest_condition:.0e}. Too few subjects may reach the later visits, or "
                "one visit's values may follow from the others'"
            )


def _maximise(current: Likelihood, layout: Layout) -> Likelihood:
    # Scoring ignores the curvature, which alone holds a step back at a boundary.
    scoring_steps = 0 if current.points[0].structure.bounded else _SCORING_STEPS
    for taken in range(_MOST_STEPS):
        gradient = current.gradient
        expected = current.expected_hessian
        scoring = _solved(expected, gradient)
        if scoring is None:
            raise NoFit(
                f"{layout.within(current.least_known(expected))}the likelihood rises towards a "
                "matrix whose parameters the data cannot tell apart. Too few subjects may reach "
                "the later visits"
            )
        step = scoring
        newton = None
        if scoring @ gradient < _NEAR or taken >= scoring_steps:
            newton = _solved(current.hessian, gradient)
            step = _damped(current, scoring) if newton is None else newton
        gain = float(step @ gradient)
        # A Hessian that is all but singular gives a step that no halving makes short enough.
        moved = _moved(current, step, gain) or _moved(current, scoring, float(scoring @ gradient))
        if moved is None:
            break
        current = moved
        _check_not_singular(current, layout)
        if newton is not None and gain < _LAST:
            return current
    conditions = [coordinates.condition_number(point.root) for point in current.points]
    raise NoFit(
        f"{layout.within(int(np.argmax(conditions)))}the search for the likelihood's maximum did "
        "not converge. It stopped at a correlation matrix with the condition number "
        f"{max(conditions):.1e}"
    )


def maximum(data: Observations, name: str, layout: Layout) -> Likelihood:
    """For the structure of that name. Raises ``NoFit`` where none is found."""
    top = _maximise(start.likelihood(data, name, layout), layout)
    for stratum in range(len(top.points)):
        points = list(top.points)
        points[stratum] = coordinates.restart(points[stratum])
        if points[stratum] is not top.points[stratum]:
            with contextlib.suppress(NoFit):
                other = _maximise(Likelihood(data, points), layout)
                top = other if other.deviance < top.deviance - _SAFE else top
    return top


def maximum_near(top: Likelihood, data: Observations, layout: Layout) -> Likelihood:
    """For data that differ little from those of ``top``, whose point and Hessian it borrows.

    They must still tell all the parameters apart, which is not checked.
    """
    if any(point.boundary for point in top.points):  # no small step leaves it
        return maximum(data, top.points[0].structure.name, layout)
    current = Likelihood(data, top.points)
    earlier_gain = _NEAR * _QUICKLY
    while (step := _solved(top.hessian, current.gradient)) is not None:
        gain = float(step @ current.gradient)
        if gain < _LAST:
            return current
        moved = _moved(current, step, gain) if gain <= earlier_gain / _QUICKLY else None
        if moved is None:
            break
        current = moved
        earlier_gain = gain
    return _maximise(current, layout)
