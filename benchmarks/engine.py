"""What the engine adds: checkpoints, a cluster, many scenarios, memory, and stopping."""

import json
import signal
import subprocess
import time
from pathlib import Path
from typing import Any

import mcengine
from benchmarks import tools
from mcengine.base import shipped
from mcengine.bench.timing import best_seconds
from mcengine.engine import runner
from mcengine.report.blocks import Block, Heading, Paragraph, Table

_PAPER = shipped.config("koizumi-seo")
_WARM_UP = {"replications": 50_000}


def checkpoint_share() -> float:
    mcengine.run(_PAPER, overrides=_WARM_UP)
    spent = tools.stopwatch(runner.Run, "save")
    began = time.perf_counter()
    mcengine.run(_PAPER, "paper.h5", overwrite=True)
    return sum(spent) / (time.perf_counter() - began)


def cluster_times() -> dict[str, float]:
    from distributed import Client

    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        rivals: dict[str, dict[str, Any]] = {"local": {"threads": 2}, "cluster": {"client": client}}
        tasks = {
            name: lambda where=where: mcengine.run(_PAPER, **where)
            for name, where in rivals.items()
        }
        return best_seconds(tasks, 60)


def many_scenarios(count: int) -> float:
    grid = {"p": 3, "n": 5, "k": 3, "sigma2": list(range(1, count + 1))}
    study = {"study": "t2max", "replications": 100, "grid": grid}
    mcengine.run(study, overrides={"sigma2": 1})
    began = time.perf_counter()
    mcengine.run(study, "many.h5", overwrite=True)
    return time.perf_counter() - began


def _scenarios() -> Table:
    rows = []
    for count in (1, 1000, 10_000):
        seconds, ended = tools.call(many_scenarios, count)
        size = Path("many.h5").stat().st_size / 1e6
        rows.append([f"{count:,}", f"{seconds:.2f}", f"{ended.megabytes:.0f}", f"{size:.2f}"])
    caption = (
        "Small t2max scenarios of 100 replications, from the config to the file, all work included."
    )
    return Table(caption, ["scenarios", "seconds", "peak MB", "file MB"], rows)


def _memory() -> str:
    changes = ["--set", "k=3", "--set", "sigma2=1", "--set", "counts=[40,40,30,20]"]
    command = [*tools.MCENGINE, "run", _PAPER, "-o", "long.h5", "--overwrite", *changes]
    short = tools.process([*command, "--set", "replications=1e6"])
    long = tools.process([*command, "--set", "replications=1e8"])
    return (
        f"One scenario needs {short.megabytes:.0f} MB at its peak for 10⁶ replications, and "
        f"{long.megabytes:.0f} MB for 10⁸."
    )


def _seconds_to_stop() -> float:
    Path("endless.yaml").write_text(
        json.dumps({"study": "t2max", "replications": 1e11, "grid": {"p": 6, "n": 40, "k": 9}})
    )
    command = [*tools.MCENGINE, "run", "endless.yaml", "-o", "endless.h5", "--overwrite"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as child:
        time.sleep(4)
        began = time.perf_counter()
        child.send_signal(signal.SIGINT)
    return time.perf_counter() - began


def measure(headline: tools.Headline) -> list[Block]:
    share = tools.call(checkpoint_share)[0]
    times = tools.call(cluster_times)[0]
    stopping = max(_seconds_to_stop() for _ in range(5))
    memory = _memory()
    remarks = (
        f"On Koizumi and Seo's grid, checkpoints take {share:.1%} of the time. Two Dask workers of "
        f"one thread need {times['cluster']:.0f} s for it, and two local threads "
        f"{times['local']:.0f} s. Ctrl-C ends a run, saved, in "
        f"{stopping:.2f} s, the worst of five. {memory}"
    )
    return [Heading("The engine"), Paragraph(remarks), _scenarios()]
