"""The engine under abuse: ``python -m benchmarks.checks.soak`` fails on any wrong bit.

Sixteen processes start together on one empty cache. Then runs are killed 200 times, at random
moments of compiling, simulating and saving.
"""

import collections
import contextlib
import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import mcengine
from benchmarks.tools import MCENGINE
from mcengine.engine import storage

_KILLS = 200
_DESIGNS = {
    "t2max": {"counts": [40, 40, 30], "k": [3, 4]},
    "intervals": {"counts": [20, 15, 11]},
    "trial": {"counts": [20, 15, 11]},
}
_SAVING_ALWAYS = (
    "from mcengine.engine import job, runner; from mcengine.cli.main import main;"
    "runner.CHECKPOINT_SECONDS = runner._WORK_PER_CHECKPOINT = 0; job._TASK_SECONDS = 0.002; main()"
)


def _start(command: list[str], study: dict[str, object], name: str) -> subprocess.Popen[bytes]:
    Path(f"{name}.yaml").write_text(json.dumps(study))
    with open(f"{name}.log", "w") as log:
        return subprocess.Popen(
            [*command, "run", f"{name}.yaml", "-o", f"{name}.h5"],
            env=os.environ | {"NUMBA_CACHE_DIR": "cache"},
            stdout=subprocess.DEVNULL,
            stderr=log,
        )


def _check(process: subprocess.Popen[bytes], study: dict[str, object], name: str) -> None:
    if process.wait() or not mcengine.load(f"{name}.h5").table.equals(mcengine.run(study).table):
        sys.exit(f"{study} went wrong: {Path(f'{name}.log').read_text()}")
    Path(f"{name}.h5").unlink()


def crowd() -> None:
    variants = itertools.product(("double", "single"), ("fixed", "outcome"), _DESIGNS)
    studies = [
        {"study": name, "grid": _DESIGNS[name] | {"dropout": dropout}}
        | {"options": {"precision": precision}}
        for precision, dropout, name in variants
    ]
    studies += [
        {"study": "maxt", "grid": {"structure": "ar1", "m": m, "rho": 0.5, "df": 9}}
        | {"options": {"t": [2]}}
        for m in range(5, 9)
    ]
    for cache in ("an empty cache", "the cache that they left"):
        started = [_start(MCENGINE, study, str(at)) for at, study in enumerate(studies)]
        for at, (process, study) in enumerate(zip(started, studies, strict=True)):
            _check(process, study, str(at))
        compiled = sum("Compiling" in Path(f"{at}.log").read_text() for at in range(len(studies)))
        print(f"{len(studies)} processes on {cache}: {compiled} compiled, and all were right.")


def _saved() -> int:
    if not Path("soak.h5").exists():
        return 0
    scenarios = storage.read(Path("soak.h5"), tallies=True).scenarios
    return sum(scenario.replications for scenario in scenarios.values())


def kills() -> None:
    rng = np.random.default_rng(1)
    moments = collections.Counter[str]()
    study = {"study": "t2max", "replications": 3_000_000, "grid": _DESIGNS["t2max"]}
    command = [sys.executable, "-c", _SAVING_ALWAYS]
    ends = 0
    while moments.total() < _KILLS:
        if cold := rng.random() < 0.1:
            shutil.rmtree("cache", ignore_errors=True)
        before = _saved()
        process = _start(command, study, "soak")
        while not cold and _saved() == before and process.poll() is None:
            time.sleep(0.01)
        time.sleep(rng.uniform(0, 8 if cold else 0.15))
        if process.poll() is not None:
            _check(process, study, "soak")
            ends += 1
            continue
        process.kill()
        process.wait()
        if _saved() < before:
            sys.exit("A kill lost work that had been saved.")
        if Path(".soak.h5.part").exists():
            moments["while writing the file"] += 1
        else:
            moments["while starting or compiling" if _saved() == before else "later"] += 1
    _check(_start(command, study, "soak"), study, "soak")
    print(f"{_KILLS} kills {dict(moments)}: each of {ends + 1} finished run(s) was right.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        crowd()
        kills()
