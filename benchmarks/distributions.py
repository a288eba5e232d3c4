"""MaxT and T2Max against mvtnorm, SciPy and the full simulation. All on one core."""

import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import mcengine
from benchmarks import tools
from mcengine import MaxT, T2Max, shipped
from mcengine.bench.timing import best_seconds
from mcengine.distributions.correlation import structured
from mcengine.distributions.distribution import Distribution
from mcengine.distributions.maxt import MaxTLaw
from mcengine.report.blocks import Block, Heading, Paragraph, Table

_RTOL, _SEEDS = 1e-3, 20
_POINTS = (25_000, 100_000, 400_000)
_CASES: dict[str, tuple[Callable[[], MaxTLaw], float]] = {
    "AR(1) 0.7, m = 20, df 20, t = 3.3": (lambda: MaxTLaw(structured("ar1", 20, 0.7), 20), 3.3),
    "Tukey, 8 unequal groups, df 110, t = 3.1": (
        lambda: MaxTLaw.between_groups(
            np.array([10, 12, 15, 20, 8, 30, 9, 14]), "pairwise", 110, "two-sided"
        ),
        3.1,
    ),
}


def _repeated(job: Callable[[int], Any], seeds: int) -> list[float]:
    began = time.perf_counter()
    values = [float(job(seed)) for seed in range(seeds)]
    return [(time.perf_counter() - began) / seeds, *values]


def _seconds_to_reach(error: float, runs: list[list[float]]) -> float:
    """From runs of growing size, by a power law fitted to their observed spreads."""
    seconds, spreads = np.log([[run[0], np.std(run[1:], ddof=1)] for run in runs]).T
    slope = min(np.polyfit(seconds, spreads, 1)[0], -0.5)  # no worse than plain Monte Carlo
    return float(np.exp(seconds.mean() + (np.log(error) - spreads.mean()) / slope))


def _scipy(law: MaxTLaw, t: float, points: int, seed: int) -> float:
    box = np.full(len(law.corr), t)
    return 1 - stats.multivariate_t.cdf(
        box, shape=law.corr, df=law.df, lower_limit=-box, maxpts=points, random_state=seed
    )


def tail_times(name: str) -> dict[str, float]:
    make, t = _CASES[name]
    law = make()
    Distribution(law).sf(t)
    seconds, *values = _repeated(
        lambda seed: Distribution(make()).sf(t, rtol=_RTOL, seed=seed), 200
    )
    found = {"error": float(np.std(values, ddof=1)), "mcengine": seconds}
    if tools.has_r("mvtnorm"):
        np.savetxt("corr.txt", law.corr)
        runs = [tools.r("pmvt", "corr.txt", law.df, t, points, _SEEDS) for points in _POINTS]
        found["mvtnorm"] = _seconds_to_reach(found["error"], runs)
    if name.startswith("AR"):  # SciPy's rule needs a matrix of full rank
        runs = [_repeated(functools.partial(_scipy, law, t, points), _SEEDS) for points in _POINTS]
        found["SciPy"] = _seconds_to_reach(found["error"], runs)
    return found


def dunnett_time() -> list[float]:
    found = MaxT.dunnett([10] * 7, 63).isf(0.05)
    seconds = _repeated(lambda _: MaxT.dunnett([10] * 7, 63).isf(0.05), 200)[0]
    return [seconds, found.value, found.error]


def table_times() -> dict[str, float]:
    """All 48 critical values, each with less error than one run of 10⁶."""
    mcengine.run(shipped.config("koizumi-seo"), overrides={"replications": 100})
    began = time.perf_counter()
    table: pd.DataFrame = mcengine.run(shipped.config("koizumi-seo"), threads=1).table
    full = time.perf_counter() - began
    cells = (
        table[table.method == "naive"]
        .groupby(["counts", "k", "family", "level"])[["estimate", "mcse"]]
        .min()
    )

    def all_values() -> None:
        for (counts, k, family, level), (value, error) in cells.iterrows():
            found = T2Max.from_counts([counts.split()] * k, family).isf(
                1 - level, rtol=0.99 * error / value
            )
            assert found.error < error

    return {"full": full} | best_seconds({"T2Max": all_values}, 5)


def measure(headline: dict[str, str]) -> list[Block]:
    rows, ratios = [], []
    for name in _CASES:
        found = tools.call(tail_times, name, **tools.ONE_CORE)[0]
        rows.append([name, f"{found['error']:.1e}", f"{found['mcengine'] * 1e3:.0f}"])
        for peer in ("mvtnorm", "SciPy"):
            measured = (
                [f"{found[peer] * 1e3:,.0f}", f"{found[peer] / found['mcengine']:.0f}"]
                if peer in found
                else []
            )
            rows[-1] += measured or ["", ""]
        ratios.append(rows[-1][4])
    caption = (
        "Milliseconds to a tail probability with the same standard error, taken from the spread "
        "over seeds. The peers' times are read off a power law through three sizes, 20 seeds "
        "each."
    )
    header = ["", "error", "mcengine", "pmvt", "ratio", "SciPy", "ratio"]
    seconds, value, error = tools.call(dunnett_time, **tools.ONE_CORE)[0]
    dunnett = (
        f"Dunnett's critical value for 6 comparisons takes {seconds * 1e3:.2f} ms, with an error "
        f"of {error:.0e}. "
    )
    if tools.has_r("mvtnorm"):
        peer, *values = tools.r("qmvt")
        spread = np.sqrt(np.mean((np.array(values) - value) ** 2))
        dunnett += (
            f"qmvt takes {peer * 1e3:.0f} ms, {peer / seconds:.0f} times as long, with an error "
            f"of {spread:.0e}."
        )
        headline["A max-t p-value to the same error, against mvtnorm, in two cases"] = (
            f"{ratios[0]}× and {ratios[1]}×"
        )
        headline["A Dunnett critical value, against mvtnorm"] = f"{peer / seconds:.0f}×"
    else:
        dunnett += tools.no_r("mvtnorm")
    times = tools.call(table_times, **tools.ONE_CORE)[0]
    t2max = (
        f"T2Max gives Koizumi and Seo's 48 critical values, each with less error than their 10⁶ "
        f"replications, in {times['T2Max'] * 1e3:.0f} ms. Their full simulation takes "
        f"{times['full']:.1f} s here, {times['full'] / times['T2Max']:.0f} times as long, or "
        f"{times['full'] / 3 / times['T2Max']:.0f} times for one of its three σ²."
    )
    return [
        Heading("Distributions"),
        Table(caption, header, rows),
        Paragraph(dunnett),
        Paragraph(t2max),
    ]
