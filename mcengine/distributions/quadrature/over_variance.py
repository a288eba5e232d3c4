"""The outer integral: from a tail at known variance to that with an estimated one."""

import math

import numpy as np

from mcengine.distributions.quadrature.known_variance import Tail
from mcengine.distributions.statistics import one_statistic
from mckernels.inputs import Reals

_UNDERFLOW = 2500.0  # a chi-square beyond this has no chance that a float can hold
_STEP = 0.6
# The log variance has an exponential tail with few df, and a normal one with many. Beyond these,
# neither has any weight left.
_EXPONENTIAL_REACH = 40
_NORMAL_REACH = 9
_NEGLIGIBLE = 1e-13  # of the largest term


def _with_error(fine: float, coarse: float) -> tuple[float, float]:
    """The finer value, and its error: twice the nodes give twice the digits, or more."""
    if fine <= 0:
        return 0.0, 0.0
    return min(fine, 1.0), (fine - coarse) / fine * (fine - coarse) + 1e-11 * fine


class OverVariance:
    """By the trapezoid rule on a log scale.

    The nodes are fixed multiples of the step, so a quantile's search reuses inner integrals.
    """

    def __init__(self, tail: Tail, rank: int, events: int, df: float) -> None:
        self.tail = tail
        self.rank = rank
        self.events = events
        self.df = df
        self.inner_integrals: dict[tuple[bool, int], Reals] = {}

    def __call__(self, x: float) -> tuple[float, float]:
        if self.df > one_statistic.LARGE_DF or x == 0:
            return _with_error(*self.tail(np.array([np.clip(x, -_UNDERFLOW, _UNDERFLOW)]))[:, 0])
        shape = self.df / 2
        # The step follows the integrand's width in log x, which all of these narrow.
        step = _STEP / math.sqrt(shape + self.rank + 2 * math.log(1 + self.events) ** 2 + 3)
        peak = -math.log1p(max(x, 0) / self.df)
        spread = _EXPONENTIAL_REACH / shape + _NORMAL_REACH / math.sqrt(shape)
        centre = math.log(abs(x)) + peak
        above = math.log1p(spread + self.rank / shape)
        nodes = np.arange(math.floor((centre - spread) / step), math.ceil((centre + above) / step))
        logs = nodes * step - math.log(abs(x))
        weights = step * np.exp(shape * (logs - np.expm1(logs)) + log_constant(shape))
        thresholds = np.exp(np.minimum(nodes * step, math.log(_UNDERFLOW)))
        bound = weights * (one_statistic.sf(thresholds, self.rank, math.inf) if x > 0 else 1)
        kept = bound > bound.max() * _NEGLIGIBLE / self.events
        if not kept.any():
            return 0.0, 0.0
        keys = [(x > 0, node) for node in nodes[kept].tolist()]
        new = [index for index, key in enumerate(keys) if key not in self.inner_integrals]
        if new:
            integrals = self.tail(math.copysign(1, x) * thresholds[kept][new])
            self.inner_integrals.update(
                zip([keys[index] for index in new], integrals.T, strict=True)
            )
        terms = np.array([self.inner_integrals[key] for key in keys]) * weights[kept, None]
        return _with_error(float(terms[:, 0].sum()), float(2 * terms[::2, 1].sum()))


def log_constant(shape: float) -> float:
    """log(a^a e^-a / Γ(a)), by Stirling's series where the terms would cancel."""
    if shape < 100:
        return shape * math.log(shape) - shape - math.lgamma(shape)
    return math.log(shape / (2 * math.pi)) / 2 - 1 / (12 * shape) + 1 / (360 * shape**3)
