"""The mixed model against nlme::gls, and how it grows with the subjects. All on one core."""

import functools
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd

import mcengine
from benchmarks import tools
from mcengine.bench import kernels
from mcengine.bench.timing import best_seconds
from mcengine.report.blocks import Block, Heading, Paragraph, Table

_BCVA = Path(os.environ.get("MCENGINE_TEST_DATA", "."), "bcva_data.csv").resolve()


def trial(subjects: int, visits: int, seed: int = 0) -> pd.DataFrame:
    """Two arms, AR(1), 30% dropout, and a further 5% of the values missed."""
    grid = {"p": visits, "n": subjects // 2, "k": 2, "retention": 0.7, "covariance": "ar1"}
    data = mcengine.sample({"study": "t2max", "seed": seed, "grid": grid}).dropna()
    return data[np.random.default_rng(seed).random(len(data)) > 0.05]


def _fit(data: pd.DataFrame) -> float:
    fit = mcengine.mmrm("value ~ C(group) * visit", data, subject="subject", visit="visit")
    return fit.neg2loglik


def against_gls(subjects: int, visits: int) -> list[float]:
    data = trial(subjects, visits)
    ours = best_seconds({"fit": functools.partial(_fit, data)}, 2)["fit"]
    if not tools.has_r("nlme"):
        return [ours]
    data.to_csv("trial.csv", index=False)
    peer, neg2loglik = tools.r("gls", "trial.csv", "value ~ factor(group) * factor(visit)")
    assert abs(neg2loglik - _fit(data)) < 1e-3
    return [ours, peer]


def gls_on_a_simulated_trial() -> float:
    case, times = kernels.CASES["trial"], []
    for replication in range(5):
        data = mcengine.sample({"study": "trial", "grid": case.grid}, replication)
        data["baseline"] = data.groupby("subject")["value"].transform("first")
        data.query("visit > 1").eval("visit = visit - 1").dropna().to_csv("trial.csv", index=False)
        times.append(
            tools.r("gls", "trial.csv", "value ~ (baseline + factor(group)) * factor(visit)")[0]
        )
    return float(np.median(times))


def large(subjects: int) -> float:
    data = pd.read_parquet(f"{subjects}.parquet")
    _fit(data[data.subject % max(subjects // 200, 1) == 0])
    began = time.perf_counter()
    _fit(data)
    return time.perf_counter() - began


def write(subjects: int) -> None:
    trial(subjects, 6).to_parquet(f"{subjects}.parquet")


def bcva() -> float:
    data, formula = pd.read_csv(_BCVA), "BCVA_CHG ~ BCVA_BL + RACE + ARMCD*AVISIT"
    fit = functools.partial(mcengine.mmrm, formula, data, subject="USUBJID", visit="AVISIT")
    return best_seconds({"fit": fit}, 2)["fit"]


def measure(headline: dict[str, str]) -> list[Block]:
    rows, ratios = [], []
    for subjects, visits in ((40, 4), (200, 4), (200, 6), (600, 6)):
        ours, *peer = tools.call(against_gls, subjects, visits, **tools.ONE_CORE)[0]
        compared = [f"{peer[0] * 1e3:,.0f}", f"{peer[0] / ours:.0f}"] if peer else ["", ""]
        rows.append([str(subjects), str(visits), f"{ours * 1e3:.1f}", *compared])
        ratios += [seconds / ours for seconds in peer]
    caption = (
        "Milliseconds from a formula and a data frame to an unstructured fit, for two arms with "
        "dropout and gaps. Ours includes Kenward and Roger's correction, which gls lacks."
    )
    blocks: list[Block] = [
        Heading("The mixed model"),
        Table(caption, ["subjects", "visits", "mcengine", "nlme::gls", "ratio"], rows, 2),
    ]
    if ratios:
        headline["One MMRM fit, against nlme::gls"] = tools.typical_and_worst(ratios)
    else:
        blocks.append(Paragraph(tools.no_r("nlme")))
    sizes = []
    for subjects in (200, 10_000, 100_000):
        tools.call(write, subjects)
        seconds, ended = tools.call(large, subjects, **tools.ONE_CORE)
        sizes.append([f"{subjects:,}", f"{seconds:.2f}", f"{ended.megabytes:.0f}"])
    blocks.append(Table("The same fit with six visits.", ["subjects", "seconds", "peak MB"], sizes))
    if _BCVA.exists():
        seconds = tools.call(bcva, MCENGINE_TEST_DATA=str(_BCVA.parent), **tools.ONE_CORE)[0]
        blocks.append(
            Paragraph(
                "The BCVA data of R's mmrm, with 1,000 subjects and ten visits, take "
                f"{seconds:.2f} s."
            )
        )
    return blocks
