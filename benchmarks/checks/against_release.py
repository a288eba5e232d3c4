"""Time this checkout beside an earlier commit, turn by turn. A ratio below 1 is in our favour.

Run it with `python -m benchmarks.checks.against_release COMMIT`.
"""

import contextlib
import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks import tools, worked_trial
from mcengine.bench import kernels

_ROUNDS = 3
_KERNEL_SECONDS = 8


def _unpacked(commit: str, folder: Path) -> dict[str, str]:
    """The environment in which that commit's code is run."""
    archive = subprocess.check_output(["git", "-C", tools.FOLDER.parent, "archive", commit])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    shutil.copy(worked_trial.__file__, folder / "benchmarks")
    return {"PYTHONPATH": os.pathsep.join(map(str, (folder, folder / "kernels")))}


def _compare(
    earlier: dict[str, str], measure: Callable[[dict[str, str]], dict[str, float]]
) -> None:
    rounds = [(measure(earlier), measure({})) for _ in range(_ROUNDS)]
    for name in rounds[0][0]:
        then, now = (min(pair[side][name] for pair in rounds) for side in range(2))
        typical = statistics.median(ours[name] / theirs[name] for theirs, ours in rounds)
        print(f"{name:30}{then:12.4g}{now:12.4g}{now / then:10.3f}{typical:10.3f}", flush=True)


def _commands(environment: dict[str, str]) -> dict[str, float]:
    seconds = {}
    for name, *rest in (
        ["run", *worked_trial.AT_ITS_SIZE],
        ["sample-size", worked_trial.FILE, "--power", "0.9"],
    ):
        command = [*tools.MCENGINE, name, *rest]
        seconds[f"{name}, first time"] = tools.with_empty_cache(command, **environment).seconds
        seconds[f"{name}, later"] = tools.process(command, **environment).seconds
    return seconds


def _in_python(environment: dict[str, str]) -> dict[str, float]:
    search, _ = tools.call(worked_trial.search, **environment)
    cost, _ = tools.call(worked_trial.cost, "improved", **environment)
    sizes = search["n_high"] - search["n_low"] + 1
    return {
        "sample_size": search["seconds"],
        "sizes from low to high": sizes,
        "variance × seconds": cost,
    }


def _kernels(environment: dict[str, str]) -> dict[str, float]:
    times, _ = tools.call(kernels.nanoseconds, _KERNEL_SECONDS, **tools.ONE_CORE, **environment)
    return {
        f"{name}, {precision}": by_rival[precision]
        for name, by_rival in times.items()
        for precision in ("double", "single")
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        earlier = _unpacked(sys.argv[1], Path(scratch, "earlier"))
        worked_trial.write()
        print(f"{'':30}{'then':>12}{'now':>12}{'of best':>10}{'typical':>10}")
        for measure in (_in_python, _commands, _kernels):
            _compare(earlier, measure)


if __name__ == "__main__":
    main()
