"""Where dropout depends on the values: the cutoffs at which the given shares of subjects stay.

A subject stays past visit j if urge_j + ε_j ≤ c_j. The urges are ``loads`` times the subject's
independent errors, and ε is standard normal. Those who stayed so far are a selected lot, so each
share is an integral, which a lattice rule gives. docs/methods.md has its accuracy.
"""

import functools

import numpy as np
from scipy import special

from mcengine.distributions.lattice import points as lattice
from mckernels.inputs import Errors, Integers, Reals

_FEW_VISITS = 6
_POINTS_FOR_FEW_VISITS = 2**14
_POINTS = 2**16
_POINTS_FOR_OTHER_ERRORS = 2**17
_MOST_COORDINATES = 2**23  # of all the points together, which bounds the memory
_GOLDEN_SECTION = (5**0.5 - 1) / 2  # its multiples spread evenly, modulo 1
_LEAST_CHANCE = 1e-300  # whose normal quantile is still finite
_SLACK = 0.1  # keeps a root inside its bracket where all the urges are equal


def _lattice_places(wanted: int, dimensions: int) -> Integers:
    """[dimension, point]: whole numbers below the number of points, each once in each row."""
    size = lattice.size_near(min(wanted, _MOST_COORDINATES / dimensions))
    shifts = (np.arange(1, dimensions + 1) * _GOLDEN_SECTION % 1 * size).astype(np.int64)
    steps = np.outer(lattice.generating_vector(size, dimensions), np.arange(size))
    places = (steps + shifts[:, None]) % size
    # The tent transform makes the integrand periodic, as a lattice rule needs.
    return np.minimum(2 * places, 2 * (size - places) - 1)


def _midpoints(size: int) -> Reals:
    return (np.arange(size) + 0.5) / size


@functools.lru_cache(maxsize=8)
def _quantiles(errors: Errors, size: int) -> Reals:
    """Of errors with mean 0 and variance 1."""
    df = errors.df
    chances = _midpoints(size)
    if errors.skewed:
        return (2 * special.gammaincinv(df / 2, chances) - df) / np.sqrt(2 * df)
    return special.stdtrit(df, chances) * np.sqrt((df - 2) / df)


def _cutoff(urges: Reals, weights: Reals, share: float) -> float:
    """The c at which Φ(c - urge) has the weighted mean ``share``."""
    from scipy.optimize import brentq

    def excess(cutoff: float) -> float:
        return float(np.average(special.ndtr(cutoff - urges), weights=weights)) - share

    probit = special.ndtri(share)
    low = probit + urges.min() - _SLACK
    high = probit + urges.max() + _SLACK
    return float(brentq(excess, low, high, xtol=1e-9))


def _for_normal_errors(loads: Reals, shares: Reals) -> Reals:
    """Staying is an orthant of urge + ε, taken one variable at a time as in Genz (1992)."""
    visits = len(shares)
    root = np.linalg.cholesky(loads @ loads.T + np.eye(visits))
    places = _lattice_places(_POINTS_FOR_FEW_VISITS if visits < _FEW_VISITS else _POINTS, visits)
    uniforms = _midpoints(places.shape[1])
    innovations = np.zeros(places.shape)
    weights = np.ones(places.shape[1])
    cutoffs = np.zeros(visits)
    for visit, share in enumerate(shares):
        spread = root[visit, visit]
        urges = np.einsum("v,vp->p", root[visit, :visit] / spread, innovations[:visit])
        standardised = _cutoff(urges, weights, share)
        chances = np.maximum(special.ndtr(standardised - urges), _LEAST_CHANCE)
        innovations[visit] = special.ndtri(uniforms[places[visit]] * chances)
        weights = weights * chances
        cutoffs[visit] = standardised * spread
    return cutoffs


def _for_other_errors(loads: Reals, shares: Reals, errors: Errors) -> Reals:
    """With ε integrated out, the share left is the mean of Π Φ(c_j - urge_j)."""
    places = _lattice_places(_POINTS_FOR_OTHER_ERRORS, loads.shape[1])
    urges = loads @ _quantiles(errors, places.shape[1])[places]
    cutoffs = np.zeros(len(shares))
    weights = np.ones(places.shape[1])
    for visit, share in enumerate(shares):
        cutoffs[visit] = _cutoff(urges[visit], weights, share)
        weights = weights * special.ndtr(cutoffs[visit] - urges[visit])
    return cutoffs


@functools.lru_cache(maxsize=64)
def of_one_group(
    loads: tuple[tuple[float, ...], ...], staying: tuple[float, ...], errors: Errors | None
) -> Reals:
    """A visit after which nobody leaves has an infinite cutoff.

    They are kept, since finding them takes longer than drawing thousands of samples.
    """
    cutoffs = np.full(len(staying), np.inf)
    leaving = np.less(staying, 1)
    their_loads = np.array(loads)[leaving]
    shares = np.array(staying)[leaving]
    if leaving.any() and errors:
        cutoffs[leaving] = _for_other_errors(their_loads, shares, errors)
    elif leaving.any():
        cutoffs[leaving] = _for_normal_errors(their_loads, shares)
    return cutoffs


def of_groups(loads: Reals, staying: Reals, errors: Errors | None) -> Reals:
    """``staying`` is [group, j]: the share of those at visit j who come to the next.

    ``loads`` is [j, error], and serves every group: in units of their own standard deviations,
    all have the same law.
    """
    rows = tuple(map(tuple, loads.tolist()))
    return np.array([of_one_group(rows, tuple(shares), errors) for shares in staying.tolist()])
