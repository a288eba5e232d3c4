"""What the max-t and T²max distributions share: arrays, tolerances and warnings."""

import dataclasses
import functools
from collections.abc import Callable
from numbers import Integral
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mcengine.base import progress
from mcengine.base.errors import SettingError, one_of, warn_of_imprecision
from mcengine.distributions import many_thresholds
from mcengine.distributions.bounds import Bounds
from mcengine.distributions.maximum import Maximum
from mcengine.distributions.solver import Solver
from mcengine.distributions.statistics.events import one_sf
from mcengine.estimators.estimate import Computed, Estimate, OneOrArray
from mckernels.inputs import Integers, Reals

METHODS = ("auto", "quadrature", "lattice", "union", "radius", "improved", "naive")
_NOT_A_NUMBER = Computed(np.nan, np.nan, "exact")
_NEAR_MISS = 1.01  # times the tolerance; it is not worth a warning
_INTERPOLATED_CHANCES = 1e-250, 1 - 1e-7  # of one statistic; beyond them its score has no digits
_LARGEST_X = 1e300


def _numbers(given: ArrayLike, key: str) -> Reals:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise SettingError(key, f"give a number or an array of numbers, not {given!r}.") from None


def _shaped(values: ArrayLike, places: Integers | slice, shape: tuple[int, ...]) -> OneOrArray:
    array = np.asarray(values)[places].reshape(shape)
    return array if shape else array.item()


def _one_by_one(compute: Callable[[float], Computed], points: list[float]) -> list[Computed]:
    return [compute(point) for point in progress.track("Computing", points, len(points))]


def _at_points(
    points: Reals,
    compute: Callable[[list[float]], list[Computed]],
    monotone: np.ufunc,
    rtol: float,
    scale: Callable[[float], float] = abs,
) -> Estimate:
    """Compute at the distinct points, in order, and keep the noise from undoing that order."""
    distinct, places = np.unique(points, return_inverse=True)
    with progress.display():
        results = compute(distinct[~np.isnan(distinct)].tolist())
    relative_errors = [error / (scale(value) or 1) for value, error, _ in results if error]
    worst = max(relative_errors, default=0)
    if worst > rtol * _NEAR_MISS:
        message = f"rtol={rtol:g} could not be met: the relative error is up to {worst:.2g}."
        warn_of_imprecision(message, stacklevel=3)

    results.append(_NOT_A_NUMBER)  # a NaN among the points is sorted last
    values = monotone.accumulate([result.value for result in results])
    errors = [result.error for result in results]
    methods = [result.method for result in results]
    for index in range(1, len(results) - 1):
        if values[index] != results[index].value:  # it has taken its neighbour's value
            errors[index] = max(errors[index], errors[index - 1])
    return Estimate(*(_shaped(field, places, points.shape) for field in (values, errors, methods)))


class Distribution:
    """Tail probabilities, quantiles and bounds of a ``Maximum``."""

    def __init__(self, maximum: Maximum) -> None:
        self._maximum = maximum

    @classmethod
    def _of(cls, maximum: Maximum) -> Self:
        """For a subclass's other constructors."""
        made = cls.__new__(cls)
        Distribution.__init__(made, maximum)
        return made

    def __repr__(self) -> str:
        return repr(self._maximum)

    def _solver(self, method: str, rtol: float, seed: int) -> Solver:
        if not 0 < _numbers(rtol, "rtol") < 1:
            raise SettingError("rtol", f"give a number between 0 and 1, not {rtol!r}.")
        if not isinstance(seed, Integral):
            raise SettingError("seed", f"give a whole number, not {seed!r}.")
        method = one_of("method", method, METHODS)
        return Solver(self._maximum, method, rtol, int(seed))

    def _interpolated_tails(
        self, solver: Solver, thresholds: list[float], seed: int
    ) -> dict[float, Computed]:
        """By threshold. It is empty unless they are many, and each would need a simulation."""
        if solver.integrated or solver.asked not in ("auto", "lattice", "union"):
            return {}
        maximum = self._maximum
        chances = {t: one_sf(maximum.events, maximum.to_x(t)) for t in thresholds}
        least, most = _INTERPOLATED_CHANCES
        # Thresholds whose chances agree to many digits cannot serve as separate nodes.
        by_digits = {f"{chance:.8e}": t for t, chance in chances.items() if least < chance < most}
        distinct = list(by_digits.values())
        if len(distinct) < many_thresholds.FEWEST:
            return {}

        def simulate(index: int) -> Computed:
            rtol = solver.rtol * many_thresholds.NODE_TOLERANCE
            return Solver(maximum, solver.asked, rtol, (seed, index)).sf(distinct[index])

        falling = np.array([chances[t] for t in distinct])
        tails = many_thresholds.interpolated(simulate, falling, solver.rtol)
        return dict(zip(distinct, tails, strict=True))

    def _tails(self, solver: Solver, seed: int, thresholds: list[float]) -> list[Computed]:
        interpolated = self._interpolated_tails(solver, thresholds, seed)
        return _one_by_one(lambda t: interpolated.get(t) or solver.sf(t), thresholds)

    def sf(self, t: ArrayLike, method: str = "auto", rtol: float = 1e-3, seed: int = 0) -> Estimate:
        """The chance that the maximum exceeds ``t``: an adjusted p-value.

        Parameters
        ----------
        t
            A number or an array. NaN gives NaN.
        method
            auto, quadrature, lattice, union, radius, improved or naive.
        rtol
            The relative error to reach. If it cannot be, a ``PrecisionWarning`` says so.
        seed
            The same seed gives the same result.
        """
        compute = functools.partial(self._tails, self._solver(method, rtol, seed), int(seed))
        return _at_points(_numbers(t, "t"), compute, np.minimum, rtol)

    def cdf(
        self, t: ArrayLike, method: str = "auto", rtol: float = 1e-3, seed: int = 0
    ) -> Estimate:
        """1 - ``sf``. ``rtol`` is relative to the result, so a small one keeps its digits."""
        compute = functools.partial(_one_by_one, self._solver(method, rtol, seed).cdf)
        return _at_points(_numbers(t, "t"), compute, np.maximum, rtol)

    def isf(
        self, alpha: ArrayLike, method: str = "auto", rtol: float = 1e-4, seed: int = 0
    ) -> Estimate:
        """The critical value: the ``t`` with ``sf(t) = alpha``. The rest is as for ``sf``.

        For a one-sided value between -1 and 1, ``rtol`` is an absolute error.
        """
        chances = _numbers(alpha, "alpha")
        if ((chances < 0) | (chances > 1)).any():
            raise SettingError("alpha", "give a probability between 0 and 1, such as 0.05.")
        solver = self._solver(method, rtol, seed)
        compute = functools.partial(_one_by_one, solver.isf)
        return _at_points(chances, compute, np.minimum, rtol, solver.scale_of)

    def _bounds_at(self, t: float) -> Bounds:
        if np.isnan(t):
            return Bounds(*[np.nan] * len(dataclasses.fields(Bounds)))
        x = min(max(self._maximum.to_x(t), -_LARGEST_X), _LARGEST_X)
        return self._maximum.bounds(x, order=3)

    def bounds(self, t: ArrayLike) -> Bounds:
        """Bonferroni's, Hunter's and Kwerel's bounds on ``sf(t)``. Nothing is simulated."""
        points = _numbers(t, "t")
        rows = list(map(self._bounds_at, points.ravel().tolist()))
        names = [field.name for field in dataclasses.fields(Bounds)]
        columns = ([getattr(row, name) for row in rows] for name in names)
        return Bounds(*(_shaped(column, slice(None), points.shape) for column in columns))
