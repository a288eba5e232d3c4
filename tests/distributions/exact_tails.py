"""Max-t tail probabilities by routes that the package does not take."""

import numpy as np
from scipy import special, stats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(90)


def _over_scales(normal_tail, df, t):
    if np.isinf(df):
        return normal_tail(t)
    y = np.arange(-32 / df - np.log1p(t * t / df) / 2 - 1, 1.3, 0.6 / np.sqrt(2 * df))
    weights = stats.chi.pdf(np.exp(y), df, scale=df**-0.5) * np.exp(y) * (y[1] - y[0])
    return weights @ [normal_tail(t * s) for s in np.exp(y)]


def ar1(m, rho, df, signed, t):
    """The chain is Markov, so the chances of first leaving the box at each step add up."""
    noise = np.sqrt(1 - rho**2)

    def normal_tail(limit):
        limit = np.clip(limit, -7, 12)
        low = -8 if signed else -limit
        z, w = low + (_NODES + 1) / 2 * (limit - low), _WEIGHTS / 2 * (limit - low)
        step = np.exp(-(((z[:, None] - rho * z) / noise) ** 2) / 2) * w / noise / np.sqrt(2 * np.pi)
        leaving = special.ndtr((rho * z - limit) / noise)
        leaving += 0 if signed else special.ndtr((-limit - rho * z) / noise)
        density, total = stats.norm.pdf(z), special.ndtr(-limit) * (1 if signed else 2)
        for _ in range(m - 1):
            total, density = total + (w * leaving) @ density, step @ density
        return total

    return _over_scales(normal_tail, df, t)


def on_a_circle(angles):
    return np.cos(np.subtract.outer(angles, angles))


def rank_two(angles, df, signed, t):
    """The polar integral: in each direction, the nearest statistic is the largest."""
    around = np.sort(np.r_[angles, [] if signed else angles + np.pi] % (2 * np.pi))
    halves = np.diff(np.r_[around, around[0] + 2 * np.pi]) / 2
    low, high = (0, np.minimum(halves, np.pi / 2)) if t > 0 else (np.pi / 2, halves)
    widths = np.maximum(high - low, 0)
    squares = (t / np.cos(low + np.outer(widths, (_NODES + 1) / 2))) ** 2
    beyond = np.exp(-squares / 2) if np.isinf(df) else (1 + squares / df) ** (-df / 2)
    share = widths @ beyond @ _WEIGHTS / (2 * np.pi)
    return share if t > 0 else 1 - share
