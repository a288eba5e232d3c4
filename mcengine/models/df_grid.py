"""Critical values for every real df, in a table where a kernel finds each sample's own."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import special

from mckernels.inputs import DF_GRID, Reals

_SHARES = np.linspace(0, 1, DF_GRID)  # 1 / (1 + df)
_DF = 1 / np.clip(_SHARES, 1e-12, 1 / 1.05) - 1
_NODES = 12
_LAST_SHARE = 2 / 3  # that of half a df; with fewer, a comparison keeps the level that it has there


def _for_levels(tail: Reals | float) -> Reals:
    """A table for this upper tail. It holds 1 / t, which stays finite as the df go to 0."""
    t = -special.stdtrit(_DF, tail)
    return 1 / np.where(abs(t) < 1e-12, 1e-12, t)


@functools.lru_cache(maxsize=256)
def of_t(tail: float) -> Reals:
    """For this chance in the upper tail. With none, the critical value is infinite."""
    return _for_levels(tail) if tail else np.zeros(DF_GRID)


@functools.lru_cache(maxsize=256)
def of_wald(alpha: float, rank: int) -> Reals:
    """For the root of rank × F."""
    rest = special.betaincinv(_DF / 2, rank / 2, alpha)
    share = special.betainccinv(rank / 2, _DF / 2, alpha)
    return np.sqrt(rest / (_DF * share))


def at(table: Reals, df: Reals | float) -> Reals:
    """The critical value that a table gives at each df."""
    return np.asarray(1 / np.interp(1 / (1 + df), _SHARES, table))


def of_maximum(critical: Callable[[float], float]) -> Reals:
    """For a max-t value that is slow to compute. Each comparison's level changes slowly with df."""

    def log_tails(shares: Reals) -> Reals:
        return np.log([special.stdtr(df, -critical(df)) for df in 1 / shares - 1])

    curve = np.polynomial.Chebyshev.interpolate(log_tails, _NODES, [0, _LAST_SHARE])
    return _for_levels(np.exp(curve(np.minimum(_SHARES, _LAST_SHARE))))
