"""MaxT and T2Max against mvtnorm, SciPy and the full simulation. All on one core."""

import time

import numpy as np
import pandas as pd

import mcengine
from benchmarks import tail_grid, tools
from mcengine import MaxT, T2Max
from mcengine.base import shipped
from mcengine.bench.timing import best_seconds
from mcengine.report.blocks import Block, Heading, Paragraph
from mckernels.inputs import Reals


def dunnett_time() -> list[float]:
    critical = MaxT.dunnett([10] * 7, 63).isf(0.05)
    seconds = best_seconds({"isf": lambda: MaxT.dunnett([10] * 7, 63).isf(0.05)}, 50)["isf"]
    return [seconds, critical.value, critical.error]


def tukey_times() -> list[float]:
    """All 190 p-values of 20 unequal groups at once, and the slowest of them alone."""
    rng = np.random.default_rng(1)
    sizes = rng.integers(8, 31, 20)
    means = rng.normal(0, 0.4, 20)
    first, second = np.triu_indices(20, 1)
    t = abs(means[first] - means[second]) / np.sqrt(1 / sizes[first] + 1 / sizes[second])

    def seconds(thresholds: float | Reals) -> float:
        return best_seconds({"sf": lambda: MaxT.tukey(sizes, 300).sf(thresholds)}, 1)["sf"]

    return [min(seconds(t), seconds(t)), max(map(seconds, np.sort(t)[::10]))]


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
            critical = T2Max.from_counts([counts.split()] * k, family).isf(
                1 - level, rtol=0.99 * error / value
            )
            assert critical.error < error

    return {"full": full} | best_seconds({"T2Max": all_values}, 5)


def measure(headline: tools.Headline) -> list[Block]:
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
        headline["A Dunnett critical value, against mvtnorm"] = [peer / seconds]
    else:
        dunnett += tools.no_r("mvtnorm")
    times = tools.call(table_times, **tools.ONE_CORE)[0]
    t2max = (
        f"T2Max gives Koizumi and Seo's 48 critical values, each with less error than their 10⁶ "
        f"replications, in {times['T2Max'] * 1e3:.0f} ms. Their full simulation takes "
        f"{times['full']:.1f} s here, {times['full'] / times['T2Max']:.0f} times as long, or "
        f"{times['full'] / 3 / times['T2Max']:.0f} times for one of its three σ²."
    )
    together, slowest = tools.call(tukey_times, **tools.ONE_CORE)[0]
    many = (
        f"Tukey's 190 p-values for 20 unequal groups take {together:.2f} s together. That is "
        f"{together / slowest:.1f} times as long as the slowest alone, of every tenth in order."
    )
    return [
        Heading("Distributions"),
        *tail_grid.measure(headline),
        Paragraph(many),
        Paragraph(dunnett),
        Paragraph(t2max),
    ]
