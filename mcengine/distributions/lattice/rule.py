"""Max-t probabilities by a randomly shifted lattice rule. Its error falls nearly as 1 / points."""

import functools
import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import special

from mcengine.base import machine, progress
from mcengine.distributions import quadrature
from mcengine.distributions.lattice import order
from mcengine.distributions.lattice.points import generating_vector
from mcengine.distributions.statistics import one_statistic
from mcengine.estimators.performance import Measured
from mckernels.inputs import LANES, Box, Key, Reals

PILOT = 61  # points, for each of the shifts
MOST_FOR_RARE_REGIONS = 60_000  # points; past them, the union sampler takes over
_SPREAD = 0.9  # of the logistic law for log s, over that of the integrand
_LEAN = 0.7  # towards large s, where the chance outside is the noisiest
_ALLOWANCE = 1.12  # the spread of 16 shifts is itself uncertain
_ROUNDING = 1e-10  # of the normal quantiles in the kernel, in double precision
_SINGLE_ROUNDING = 4e-8  # of each variable's chance
_SINGLE_FULL_DIGITS = 3e-3  # a smaller chance has fewer
_SINGLE_LEAST = 1e-12  # a smaller chance's terms may underflow
_TIMES_SEEN = 400  # that the points must fall where an event is about to hold
_TIMES_SEEN_AT_AN_EDGE = 4
_ROUGH = 0.02  # a relative error beyond which rare large weights are likely to be missing
_CHUNK_NANOSECONDS = 1e8
_GRID = np.sinh(np.linspace(-6, 3, 180))  # for log s, in its standard deviations from the peak
_FIXED_ROUNDINGS = 20  # those that do not grow with the variables, in units of one variable's
_NARROWEST = 1.3  # over df: a narrower logistic law would give the weights no bound
_LEAST_CHANCE = 1e-280  # below it, the kernel's floors have taken over


class Side(NamedTuple):
    """The integrand for one threshold, set up for the chance inside the box or outside it."""

    box: Box
    inside: bool
    fewest_points: float  # with fewer, the shifts' spread would miss a rare region
    shares: Reals  # of the answer, by the size of s
    rates: Reals  # how often a point comes close to an event with s at least that large

    def unseen(self, points: int) -> float:
        """The share of the answer that lies where no point is likely to have fallen."""
        return float(self.shares @ np.exp(-points * self.rates))

    def in_single_precision(self) -> "Side":
        """It is nearly twice as fast. Tilts need the range of double precision, and keep it."""
        if self.box.tilts.any():
            return self
        return self._replace(box=self.box._replace(factor=self.box.factor.astype(np.float32)))


def _minimax_tilts(factor: Reals, limit: float) -> Reals:
    """Botev's (2017) means for z, which keep the digits of a small one-sided probability."""
    from scipy.optimize import root

    size = len(factor)
    diagonal = np.diag(factor)
    earlier = np.tril(factor, -1) / diagonal[:, None]
    coupling = (np.eye(size) + earlier) @ (np.eye(size) + earlier).T - np.eye(size)

    def equations(pulls: Reals) -> tuple[Reals, Reals]:
        """Each pull is the mean of a z less its tilt, and the tilts are the pulls carried back."""
        ends = limit / diagonal - coupling @ pulls
        hazards = np.exp(-ends * ends / 2 - special.log_ndtr(ends)) / math.sqrt(2 * math.pi)
        return pulls + hazards, np.eye(size) + (hazards * (ends + hazards))[:, None] * coupling

    with np.errstate(all="ignore"):  # past 1e8 or so the hazards overflow, and the search fails
        solution = root(equations, np.zeros(size), jac=True)
    return earlier.T @ solution.x if solution.success else np.zeros(size)


class Lattice:
    def __init__(self, corr: Reals, df: float, signed: bool) -> None:
        self.factor, self.starts = order.separated(corr)
        self.df = math.inf if df > one_statistic.LARGE_DF else df
        self.signed = signed
        rows, columns = self.factor.shape
        # For a point. It is a formula, so that no result depends on a clock.
        self.nanoseconds = LANES * (3 * columns + rows * (0.5 + columns / 50))
        unexplained = self.factor[self.starts[:-1]].diagonal() ** 2
        # So many independent statistics would behave much like these.
        self.independent = float(unexplained.sum())
        # An event that earlier variables explain in part needs them only this far towards t.
        self.explained = 1.0 if rows > columns else math.sqrt(max(1 - unexplained.min(), 0))

    def single_rounding(self, chance: float) -> float:
        """How far single precision may move a chance, the same way for every shift."""
        return (
            _SINGLE_ROUNDING
            * (self.factor.shape[1] + _FIXED_ROUNDINGS)
            * max(chance, _SINGLE_FULL_DIGITS)
        )

    def single_suffices(self, chance: float, allowed_error: float) -> bool:
        return chance > _SINGLE_LEAST and 2 * self.single_rounding(chance) < allowed_error

    def _log_within(self, limits: Reals | float) -> Reals:
        """The log of the chance that one standard normal is within each limit."""
        if self.signed:
            return special.log_ndtr(limits)
        outside = np.minimum(special.erfc(limits / math.sqrt(2)), 1 - 1e-16)
        return np.log1p(-outside) + np.log(np.clip(limits * 1e16, 1e-300, 1))

    def is_likely_outside(self, t: float) -> bool:
        """Roughly, whether the upper tail is the larger."""
        chance = one_statistic.signed_sf(t * abs(t), self.df) * (1 if self.signed else 2)
        return chance > 1 - 0.5 ** (1 / self.independent)

    def _scales(self, t: float, inside: bool) -> tuple[Reals, Reals]:
        """A grid for log s, and its shares of the answer if the statistics were independent."""
        if math.isinf(self.df):
            return np.zeros(1), np.ones(1)
        squared = self.independent if inside else t * t * (t > 0)
        start = math.log1p(squared / self.df) / (2 if inside else -2)
        y = np.clip(start + _GRID * (1 / math.sqrt(2 * self.df) + 0.3 / self.df), -650, 50)
        within = self.independent * self._log_within(t * np.exp(y))
        logs = self.df * (y - np.expm1(2 * y) / 2)
        logs += within if inside else np.log(np.maximum(-np.expm1(within), 1e-300))
        weights = np.exp(logs - logs.max()) * np.gradient(y)
        return y, weights / weights.sum()

    def side(self, t: float, inside: bool) -> Side:
        """Fit the logistic law of log s to this threshold, and find how rare its regions are."""
        y, shares = self._scales(t, inside)
        rows, columns = self.factor.shape
        centre = float(shares @ y)
        spread = 0.0
        constant = 0.0
        drawn = shares
        if not math.isinf(self.df):
            narrowest = _NARROWEST / (self.df + (inside and not self.signed))
            spread = max(_SPREAD * math.sqrt(shares @ (y - centre) ** 2), narrowest)
            centre += 0 if inside else _LEAN * spread
            constant = math.log(2) + quadrature.log_constant(self.df / 2)
            drawn = np.gradient(special.expit((y - centre) / spread))
        tilted = inside and self.signed and rows == columns
        tilts = _minimax_tilts(self.factor, t * math.exp(centre)) if tilted else np.zeros(columns)
        box = Box(
            self.factor,
            self.starts,
            tilts,
            self.signed,
            float(t),
            self.df,
            centre,
            spread,
            constant,
        )
        limits = t * np.exp(y)
        events = drawn * -np.expm1(self._log_within(self.explained * limits))
        rates = LANES * np.cumsum(events[::-1])[::-1]
        if inside:  # only the edge is at stake, where statistics that move together leave the box
            edge = shares * -np.expm1(self._log_within(limits))
            return Side(box, inside, 0, edge, rates / _TIMES_SEEN_AT_AN_EDGE)
        return Side(box, inside, _TIMES_SEEN / max(rates[0], 1e-300), shares, rates)

    def chance(self, side: Side, points: int, key: Key) -> Measured:
        """The side's chance on so many points. Its error comes from the spread of the shifts."""
        from mckernels.tails import lattice_rule

        vector = generating_vector(points, self.factor.shape[1])
        chunk = 8 * math.ceil(_CHUNK_NANOSECONDS / self.nanoseconds / 8)
        starts = range(0, points, chunk)
        stops = [min(start + chunk, points) for start in starts]
        integrate = functools.partial(lattice_rule.integrate, side.box, vector, points, key)
        if len(starts) == 1:
            sums = integrate(0, points)
        else:
            pool = ThreadPoolExecutor(machine.threads())
            try:
                parts = pool.map(integrate, starts, stops)
                sums = functools.reduce(np.add, progress.track("Integrating", parts, len(starts)))
            finally:
                pool.shutdown(cancel_futures=True)
        by_shift = sums[int(not side.inside)] / points
        value = float(by_shift.mean())
        if value == 0:  # no point fell inside, which counts as half of one
            return 0.0, 0.5 / (LANES * points)
        if value < _LEAST_CHANCE:
            return 0.0, _LEAST_CHANCE
        relative = _ALLOWANCE * float((by_shift / value).std(ddof=1)) / math.sqrt(LANES)
        if side.inside:
            relative *= max(relative / _ROUGH, 1)
        single = side.box.factor.dtype == np.float32
        rounding = self.single_rounding(value) if single else _ROUNDING * value
        return value, max(value * math.hypot(relative, side.unseen(points)), rounding)
