"""Imputation with the jackknife, and its closed form in the trial kernel. All on one core."""

import functools
import io
import itertools
import os
import statistics
from pathlib import Path
from typing import Any

import pandas as pd

import mcengine
from benchmarks import mixed_model, tools
from mcengine.bench import kernels
from mcengine.bench.timing import best_seconds
from mcengine.report.blocks import Block, Heading, Paragraph, Table
from mckernels.inputs import Draws

_PUBLIC = Path(os.environ.get("MCENGINE_TEST_DATA", "."), "antidepressant_data.csv").resolve()
_NAMES = {"PATIENT": "subject", "THERAPY": "group", "VISIT": "visit", "CHANGE": "value"}
_FORMULA = "value ~ (baseline + factor(group)) * factor(visit)"
_DESIGNS = [(2, 10, 4), (2, 100, 4), (2, 100, 10), (4, 20, 6), (2, 25, 20)]  # arms, n, visits


def _data(subjects: int, visits: int) -> pd.DataFrame:
    """No subjects stand for the antidepressant trial."""
    if not subjects:
        data = pd.read_csv(_PUBLIC).rename(columns=_NAMES | {"BASVAL": "baseline"})
        return data.assign(group=1 + (data.group == "DRUG"), visit=data.visit - 3)
    data = mixed_model.trial(subjects, visits + 1)
    data["baseline"] = data.groupby("subject")["value"].transform("first")
    return data.query("visit > 1").eval("visit = visit - 1")


def analysis(subjects: int, visits: int) -> dict[str, float]:
    data = _data(subjects, visits)
    count = subjects or 172
    data[["subject", "group", "visit", "baseline", "value"]].to_csv("trial.csv", index=False)
    run: Any = functools.partial(mcengine.analyze, "trial.csv", baseline="baseline", control=1)
    figure = run(method="jump", tipping=True).plot()
    times = best_seconds(
        {
            "jump": functools.partial(run, method="jump"),
            "tipping": lambda: run(method="jump", tipping=True).plot(),
            "saving": lambda: figure.savefig(io.BytesIO()),
            "one fit": lambda: mcengine.mmrm(_FORMULA, data, subject="subject", visit="visit"),
        },
        4,
    )
    times["our fits"] = count * times["one fit"]
    if tools.has_r("nlme") and visits < 10:  # one such fit takes it many minutes
        times["gls"] = count * tools.r("gls", "trial.csv", _FORMULA)[0]
    return times


def _analyses() -> Table:
    rows = []
    for subjects, visits in [(0, 4)] * _PUBLIC.exists() + [(200, 6), (1000, 10)]:
        settings = tools.ONE_CORE | {"MCENGINE_TEST_DATA": str(_PUBLIC.parent)}
        times = tools.call(analysis, subjects, visits, **settings)[0]
        flags = ["analyze", "trial.csv", "--baseline=baseline", "--control=1", "--method=jump"]
        times["command"] = tools.process([*tools.MCENGINE, *flags], **settings).seconds
        rows.append(
            [
                f"{subjects:,} × {visits}" if subjects else "antidepressant, 172 × 4",
                *(f"{times[name]:.2f}" for name in ("jump", "tipping", "saving", "command")),
                *(
                    f"{times[x] / times['jump']:,.1f}" if x in times else ""
                    for x in ("our fits", "gls")
                ),
            ]
        )
    caption = (
        "Seconds for jump from a CSV file: in a running process, with a tipping map of 100 × 100 "
        "deltas, to save that map, and as a command. The last two columns are a new fit for each "
        "subject, without imputing, as a multiple of the first. R's rbmi is not timed."
    )
    header = [
        "subjects × visits",
        "analysis",
        "with the map",
        "saving",
        "command",
        "mmrm",
        "nlme::gls",
    ]
    return Table(caption, header, rows)


def replications(k: int, n: int, p: int, precision: str) -> dict[str, float]:
    grid = {"k": k, "n": n, "p": p, "retention": 0.7, "covariance": "ar1", "dropout": "outcome"}
    tasks = {}
    for method in ("mmrm", "jump", "copy"):
        options = {"method": method, "precision": precision}
        scenario = kernels.prepared({"study": "trial", "grid": grid, "options": options})
        tasks[method] = functools.partial(scenario.simulate, Draws(kernels.KEY, 0, 4096))
    return {method: seconds / 4096 for method, seconds in best_seconds(tasks, 1.5).items()}


def _kernel() -> Paragraph:
    costs = []
    for design, precision in itertools.product(_DESIGNS, ("double", "single")):
        times = tools.call(replications, *design, precision, **tools.ONE_CORE)[0]
        costs += [times[method] / times["mmrm"] for method in ("jump", "copy")]
    return Paragraph(
        f"A simulated trial with jump or copy typically takes {statistics.median(costs):.2f} times "
        f"as long as with mmrm, and {max(costs):.2f} at worst, over {len(_DESIGNS)} designs with "
        "4 to 20 visits."
    )


def measure(headline: tools.Headline) -> list[Block]:
    return [Heading("Imputation"), _analyses(), _kernel()]
