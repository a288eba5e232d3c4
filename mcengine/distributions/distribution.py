"""What the max-t and T²max distributions share: choosing a method, arrays, bounds and warnings."""

import dataclasses
import functools
import math
from collections.abc import Callable
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mcengine.distributions.bounds import Bounds
from mcengine.distributions.law import Law
from mcengine.distributions.sampling import Sampled, Sampler, one_isf, one_sf
from mcengine.errors import SettingError, one_of, warn_of_imprecision
from mcengine.estimators.estimate import Estimate
from mckernels.inputs import Reals

METHODS = ("auto", "quadrature", "union", "radius", "improved", "naive")


def _numbers(given: ArrayLike, key: str) -> Reals:
    try:
        numbers = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise SettingError(key, f"give a number or an array of numbers, not {given!r}.") from None
    if np.isnan(numbers).any():
        raise SettingError(key, "NaN is not allowed.")
    return numbers


def _shaped(values: Any, places: Any, shape: tuple[int, ...]) -> Any:
    array = np.asarray(values)[places].reshape(shape)
    return array if shape else array.item()


class Distribution:
    """Tail probabilities, quantiles and bounds of a ``Law``."""

    def __init__(self, law: Law) -> None:
        self._law = law

    @classmethod
    def _of(cls, law: Law) -> Self:
        """For a subclass's other constructors."""
        made = cls.__new__(cls)
        Distribution.__init__(made, law)
        return made

    def __repr__(self) -> str:
        return repr(self._law)

    def _resolve(self, method: str) -> str:
        method = one_of("method", method, METHODS)
        if method not in ("auto", "quadrature"):
            return method
        if self._law.events.m == 1:
            return "exact"
        if self._law.integral is None and method == "quadrature":
            raise SettingError("method", "this design has no quadrature. Use 'auto'.")
        return "auto" if self._law.integral is None else "quadrature"

    def _tail(self, t: float, method: str, sampler: Sampler) -> Sampled:
        x = self._law.to_x(t)
        chance = 0.0 if x == math.inf else one_sf(self._law.events, x)
        if method == "exact" or chance in (0.0, 1.0):
            return Sampled(chance, 0.0, "exact")
        if method == "quadrature" and self._law.integral:
            value, error = self._law.integral(x)
            return Sampled(min(max(value, chance), self._law.events.m * chance), error, method)
        value, error, method = sampler.sf(x, method)
        roomy = sampler.room_inside_bounds(x) > 8 * error
        order = 2 if roomy else self._law.highest_order
        bounds = sampler.second_order(x) if order == 2 else self._law.bounds(x, order)
        width = max(bounds.upper - bounds.lower, 1e-9 * bounds.upper)
        return Sampled(min(max(value, bounds.lower), bounds.upper), min(error, width), method)

    def _quantile(self, alpha: float, method: str, sampler: Sampler) -> Sampled:
        if alpha in (0.0, 1.0):
            lowest = -math.inf if self._law.events.signed else 0.0
            return Sampled(lowest if alpha else math.inf, 0.0, "exact")
        low, high = (
            self._law.to_t(one_isf(self._law.events, alpha / m)) for m in (1, self._law.events.m)
        )
        if method == "exact":
            return Sampled(low, 0.0, method)
        if method == "quadrature":
            return Sampled(*self._solve(alpha, low, high), method)
        x, error, method = sampler.isf(alpha, method, sampler.rtol * self._law.power)
        error = (self._law.to_t(x + error) - self._law.to_t(x - error)) / 2
        return Sampled(min(max(self._law.to_t(x), low), high), min(error, high - low), method)

    def _solve(self, alpha: float, low: float, high: float) -> tuple[float, float]:
        from scipy.optimize import brentq

        @functools.cache
        def miss(t: float) -> tuple[float, float]:
            value, error = self._law.integral(self._law.to_x(t))  # type: ignore[misc]
            return math.log(max(value, 1e-320) / alpha), error / alpha

        if miss(high)[0] >= 0 or miss(low)[0] <= 0:  # a bound is the answer, to all digits
            t = high if miss(high)[0] >= 0 else low
        else:
            t = brentq(lambda t: miss(t)[0], low, high, xtol=1e-14, rtol=1e-11)
        step = 1e-4 * max(abs(t), 1e-3)
        slope = max((miss(t)[0] - miss(t + step)[0]) / step, 1e-300)
        return t, min(miss(t)[1] / slope, high - low) + 1e-11 * abs(t)

    def _each(
        self, compute: Callable[..., Sampled], points: Reals, method: str, rtol: float, seed: int
    ) -> Estimate:
        """Apply a falling function to each point, and keep the noise from making it rise."""
        if not 0 < _numbers(rtol, "rtol") < 1:
            raise SettingError("rtol", f"give a number between 0 and 1, not {rtol!r}.")
        if not isinstance(seed, Integral):
            raise SettingError("seed", f"give a whole number, not {seed!r}.")
        method = self._resolve(method)
        sampler = Sampler(self._law, int(seed), rtol)
        distinct, places = np.unique(points, return_inverse=True)
        found = [compute(point, method, sampler) for point in distinct.tolist()]
        values = np.minimum.accumulate([one.value for one in found])
        errors, methods = [one.error for one in found], [one.method for one in found]
        worst = max((one.error / (abs(one.value) or 1) for one in found), default=0)
        if worst > rtol * 1.01:
            message = f"rtol={rtol:g} could not be met: the relative error is up to {worst:.2g}."
            warn_of_imprecision(message, stacklevel=3)
        return Estimate(
            *(_shaped(each, places, points.shape) for each in (values, errors, methods))
        )

    def sf(self, t: ArrayLike, method: str = "auto", rtol: float = 1e-3, seed: int = 0) -> Estimate:
        """The chance that the maximum exceeds ``t``: an adjusted p-value.

        Parameters
        ----------
        t
            A number or an array.
        method
            auto, quadrature, union, radius, improved or naive.
        rtol
            The relative error to reach. If it cannot be, a ``PrecisionWarning`` says so.
        seed
            The same seed gives the same result.
        """
        return self._each(self._tail, _numbers(t, "t"), method, rtol, seed)

    def cdf(
        self, t: ArrayLike, method: str = "auto", rtol: float = 1e-3, seed: int = 0
    ) -> Estimate:
        """1 - ``sf``, with the same absolute error."""
        tail = self._each(self._tail, _numbers(t, "t"), method, rtol, seed)
        return dataclasses.replace(tail, value=1 - tail.value)

    def isf(
        self, alpha: ArrayLike, method: str = "auto", rtol: float = 1e-4, seed: int = 0
    ) -> Estimate:
        """The critical value: the ``t`` with ``sf(t) = alpha``. The rest is as for ``sf``."""
        chances = _numbers(alpha, "alpha")
        if ((chances < 0) | (chances > 1)).any():
            raise SettingError("alpha", "give a probability between 0 and 1, such as 0.05.")
        return self._each(self._quantile, chances, method, rtol, seed)

    def bounds(self, t: ArrayLike) -> Bounds:
        """Bonferroni's, Hunter's and Kwerel's bounds on ``sf(t)``. Nothing is simulated."""
        points = _numbers(t, "t")
        found = [
            self._law.bounds(min(max(self._law.to_x(point), -1e300), 1e300), order=3)
            for point in points.ravel().tolist()
        ]
        columns = ([getattr(one, f.name) for one in found] for f in dataclasses.fields(Bounds))
        return Bounds(*(_shaped(column, slice(None), points.shape) for column in columns))
