"""Measuring in a fresh process, and calling R."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

FOLDER = Path(__file__).parent
ONE_CORE = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
MCENGINE = [sys.executable, "-m", "mcengine"]
PEERS = ("NumPy", "Numba")
WHOLE_SAMPLES = "Whole samples in single precision, against NumPy or Numba"

Headline = dict[str, list[float]]  # for each row of the README's table, our leads over the peer


class Ended(NamedTuple):
    output: str
    seconds: float
    megabytes: float  # the peak resident memory; never below this process's, so keep that small


def process(command: Sequence[object], **environment: str) -> Ended:
    began = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)),
        env=os.environ | {"PYTHONPATH": str(FOLDER.parent)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as child:
        output = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed:\n{output}")
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return Ended(output, time.perf_counter() - began, usage.ru_maxrss / unit)


def with_empty_cache(command: Sequence[object], **environment: str) -> Ended:
    with tempfile.TemporaryDirectory() as empty:
        ended = process(command, NUMBA_CACHE_DIR=empty, **environment)
    assert "Compiling" in ended.output
    return ended


def call(
    function: Callable[..., object], *arguments: object, **environment: str
) -> tuple[Any, Ended]:
    """A function's result from a process of its own."""
    script = (
        f"import json, {function.__module__} as module;"
        f"print(); print(json.dumps(module.{function.__name__}(*{arguments!r})))"
    )
    ended = process([sys.executable, "-c", script], **environment)
    return json.loads(ended.output.splitlines()[-1]), ended


def stopwatch(owner: object, name: str) -> list[float]:
    """From now on, each call of that function adds its seconds to the returned list."""
    function = getattr(owner, name)
    spent = []

    def timed(*arguments: object, **settings: object) -> object:
        began = time.perf_counter()
        result = function(*arguments, **settings)
        spent.append(time.perf_counter() - began)
        return result

    setattr(owner, name, timed)
    return spent


def multiple(ratio: float) -> str:
    """Three digits at most, and a decimal only below 10."""
    rounded = float(f"{ratio:.3g}")
    return f"{rounded:.1f}×" if rounded < 10 else f"{rounded:,.0f}×"


def typical_and_worst(leads: list[float]) -> str:
    typical = multiple(statistics.median(leads))
    return typical if len(leads) == 1 else f"{typical}, and {multiple(min(leads))} at worst"


def no_r(package: str) -> str:
    return f"R with {package} is not installed (Debian: r-cran-{package}), so it is skipped."


def has_r(package: str) -> bool:
    check = ["Rscript", "-e", f"library({package})"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def r(*arguments: object) -> list[float]:
    output = process(["Rscript", FOLDER / "peers" / "peers.R", *arguments], **ONE_CORE).output
    return list(map(float, output.split()))
