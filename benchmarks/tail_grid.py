"""The time to a max-t p-value with a given error, against SciPy and mvtnorm, on one core."""

import itertools
import math
import time
from collections.abc import Callable
from typing import SupportsFloat

import numpy as np
from scipy import stats

from benchmarks import tools
from mcengine import MaxT
from mcengine.distributions.statistics.correlation import structured
from mcengine.report.blocks import Block, Table
from mckernels.inputs import Reals

_DF = 20
_POINTS = 100_000
_PEER_SEEDS = 12
_OWN_SEEDS = 12
_SIZES = 4, 10, 20, 50
_CHANCES = 0.9, 0.4, 0.05, 0.001
_MATRICES: dict[str, Callable[[int], Reals]] = {
    "AR(1) 0.7": lambda m: structured("ar1", m, 0.7),
    "weak": lambda m: np.corrcoef(np.random.default_rng(m).normal(size=(m, 60 + 2 * m))),
}


def _timed(job: Callable[[int], SupportsFloat], seeds: int) -> tuple[float, list[float]]:
    """The mean seconds, and the values."""
    began = time.perf_counter()
    values = [float(job(seed)) for seed in range(seeds)]
    return (time.perf_counter() - began) / seeds, values


def _cell(corr: Reals, chance: float, with_r: bool) -> dict[str, float]:
    t = float(MaxT(corr, _DF).isf(chance, rtol=3e-3))
    box = np.full(len(corr), t)

    def scipy(seed: int) -> float:
        return 1 - stats.multivariate_t.cdf(
            box, shape=corr, df=_DF, lower_limit=-box, maxpts=_POINTS, random_state=seed
        )

    seconds, values = _timed(scipy, _PEER_SEEDS)
    cell = {"SciPy": seconds, "error": float(np.std(values, ddof=1))}

    def ours(seed: int) -> SupportsFloat:
        return MaxT(corr, _DF).sf(t, rtol=cell["error"] / chance, seed=seed)

    ours(_OWN_SEEDS)
    cell["mcengine"], values = _timed(ours, _OWN_SEEDS)
    cell["spread"] = float(np.std(values, ddof=1))
    if with_r:
        np.savetxt("corr.txt", corr)
        seconds, *values = tools.r("pmvt", "corr.txt", _DF, t, _POINTS, _PEER_SEEDS)
        # Whichever rate favours pmvt: 1 / time to gain digits, and 1 / √time to give them up.
        gain = float(np.std(values, ddof=1)) / cell["error"]
        cell["pmvt"] = seconds * min(gain, gain**2)
    return cell


def row_of_cells(matrix: str, m: int, with_r: bool) -> list[dict[str, float]]:
    return [_cell(_MATRICES[matrix](m), chance, with_r) for chance in _CHANCES]


def measure(headline: tools.Headline) -> list[Block]:
    rows = []
    ratios = []
    spreads = []
    with_r = tools.has_r("mvtnorm")
    for matrix, m in itertools.product(_MATRICES, _SIZES):
        cells = tools.call(row_of_cells, matrix, m, with_r, **tools.ONE_CORE)[0]
        rows.append([matrix, str(m)])
        for cell in cells:
            lead = min(cell[peer] for peer in ("SciPy", "pmvt") if peer in cell) / cell["mcengine"]
            rows[-1].append(f"{cell['mcengine'] * 1e3:.1f}, {tools.multiple(lead)}")
            ratios.append(lead)
            spreads.append(cell["spread"] / cell["error"])
    headline["A max-t p-value to the same error, against SciPy or mvtnorm"] = ratios
    caption = (
        f"Milliseconds to a two-sided p-value with {_DF} df, and our lead over the faster of "
        "SciPy's multivariate_t.cdf and mvtnorm's pmvt. The error to reach is the spread of "
        f"SciPy's results with {_POINTS:,} points over {_PEER_SEEDS} seeds, so each ratio is "
        "uncertain by a factor of about 1.5. Our own spread was typically "
        f"{math.exp(np.log(spreads).mean()):.2f} of it. The time of pmvt is scaled from as many "
        "points, at the rate that favours it. The weak matrix holds the sample correlations of "
        "60 + 2m independent observations. " + ("" if with_r else tools.no_r("mvtnorm"))
    )
    return [
        Table(caption.strip(), ["matrix", "m", *(f"P = {chance}" for chance in _CHANCES)], rows)
    ]
