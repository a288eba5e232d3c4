"""The mixed model against nlme::gls, and the cost of its options and of size. All on one core."""

import functools
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mcengine
from benchmarks import tools
from mcengine.bench import kernels
from mcengine.bench.timing import best_seconds
from mcengine.report.blocks import Block, Heading, Paragraph, Table

_BCVA = Path(os.environ.get("MCENGINE_TEST_DATA", "."), "bcva_data.csv").resolve()
_SIZES = (10_000, 100_000)
_OPTIONS: dict[str, dict[str, str]] = {
    "plain": {},
    "a covariance for each arm": {},
    "spatial": {"covariance": "spatial"},
    "slopes": {"covariance": "slopes"},
    "sandwich": {"inference": "sandwich"},
    "sandwich-cr2": {"inference": "sandwich-cr2"},
    "with anova": {},
    "with observed weights": {},
    "each arm, sandwich-cr2 and anova": {"inference": "sandwich-cr2"},
}


def trial(subjects: int, visits: int, seed: int = 0) -> pd.DataFrame:
    """Two arms, AR(1), 30% dropout, and a further 5% of the values missed."""
    grid = {"p": visits, "n": subjects // 2, "k": 2, "retention": 0.7, "covariance": "ar1"}
    data = mcengine.sample({"study": "t2max", "seed": seed, "grid": grid}).dropna()
    return data[np.random.default_rng(seed).random(len(data)) > 0.05]


def _fit(data: pd.DataFrame, option: str = "plain") -> float:
    columns = {"subject": "subject", "visit": "visit"}
    return _with_option(option, "value ~ C(group) * visit", data, "group", columns)


def _with_option(
    option: str, formula: str, data: pd.DataFrame, arm: str, columns: dict[str, Any]
) -> float:
    settings = _OPTIONS[option] | ({"covariance_by": arm} if "each arm" in option else {})
    fit = mcengine.mmrm(formula, data, **columns, **settings)
    if "anova" in option:
        fit.anova()
    if "observed weights" in option:
        fit.means(arm, columns["visit"], weights="observed")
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
    case = kernels.CASES["trial"]
    times = []
    for replication in range(5):
        data = mcengine.sample({"study": "trial", "grid": case.grid}, replication)
        data["baseline"] = data.groupby("subject")["value"].transform("first")
        data.query("visit > 1").eval("visit = visit - 1").dropna().to_csv("trial.csv", index=False)
        times.append(
            tools.r("gls", "trial.csv", "value ~ (baseline + factor(group)) * factor(visit)")[0]
        )
    return float(np.median(times))


def large(subjects: int, option: str) -> float:
    data = pd.read_parquet(f"{subjects}.parquet")
    _fit(data[data.subject % max(subjects // 200, 1) == 0], option)
    began = time.perf_counter()
    _fit(data, option)
    return time.perf_counter() - began


def write(subjects: int) -> None:
    trial(subjects, 6).to_parquet(f"{subjects}.parquet")


def bcva() -> dict[str, float]:
    formula = "BCVA_CHG ~ BCVA_BL + RACE + ARMCD*AVISIT"
    columns = {"subject": "USUBJID", "visit": "AVISIT"}
    model = formula, pd.read_csv(_BCVA), "ARMCD", columns
    return best_seconds(
        {option: functools.partial(_with_option, option, *model) for option in _OPTIONS}, 5
    )


def _options() -> Table:
    caption = (
        "Each option with six visits: seconds and peak MB for so many subjects. The column BCVA is "
        "the time for those data of R's mmrm, with 1,000 subjects and ten visits, as a multiple of "
        "the plain fit's."
    )
    rows = {option: [option, ""] for option in _OPTIONS}
    if _BCVA.exists():
        times = tools.call(bcva, MCENGINE_TEST_DATA=str(_BCVA.parent), **tools.ONE_CORE)[0]
        rows = {
            option: [option, f"{seconds / times['plain']:.2f}"] for option, seconds in times.items()
        }
        caption += f" That takes {times['plain']:.2f} s."
    for subjects in _SIZES:
        tools.call(write, subjects)
        for option, row in rows.items():
            seconds, ended = tools.call(large, subjects, option, **tools.ONE_CORE)
            row.append(f"{seconds:.2f}, {ended.megabytes:.0f}")
    return Table(
        caption, ["option", "BCVA", *(f"{size:,}" for size in _SIZES)], list(rows.values())
    )


def measure(headline: tools.Headline) -> list[Block]:
    rows = []
    ratios = []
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
        headline["One MMRM fit, against nlme::gls"] = ratios
    else:
        blocks.append(Paragraph(tools.no_r("nlme")))
    return [*blocks, _options()]
