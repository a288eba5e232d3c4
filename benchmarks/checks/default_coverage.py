"""Hold the familywise coverage of the default ``analyze`` to its level, beside ``within``'s.

Run it with `make sweep`. It rewrites docs/scripts/coverage.csv, which docs/validation.md shows.
"""

import functools
import multiprocessing
import sys
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

import mcengine
from mcengine.bench import kernels
from mcengine.studies.common.repeated import RepeatedScenario
from mckernels.keys import stream_key

COUNTS = Path(__file__).parents[2] / "docs" / "scripts" / "coverage.csv"
LOWEST = 0.93
HIGHEST = 0.97
_FEWEST = 15  # subjects in a group, from which those limits hold

_AR1 = {"covariance": "ar1"}
_GROWING = np.linspace(1, 2, 4)
_BY_OUTCOME = {"dropout": "outcome"}
_ALL_THREE = _AR1 | {"sd": _GROWING.tolist()} | _BY_OUTCOME
DESIGNS: list[tuple[str, tuple[int, ...], dict[str, Any]]] = [
    ("compound symmetry", (15, 15), {}),
    *(("AR(1)", sizes, _AR1) for sizes in [(15,), (15, 15), (15, 18)]),
    *(("a growing SD", sizes, {"sd": _GROWING.tolist()}) for sizes in [(15,), (15, 15), (15, 18)]),
    *(("dropout by outcome", sizes, _BY_OUTCOME) for sizes in [(15,), (15, 15), (15, 18)]),
    *(("all three", sizes, _ALL_THREE) for sizes in [(15, 15, 15), (100,), (100, 100)]),
    ("SDs of 2 and 1", (20, 60), {"sd": [[2] * 4, [1] * 4]}),
    ("SDs of 1 and 2", (20, 60), {"sd": [[1] * 4, [2] * 4]}),
    ("SDs of 2 and 1", (5, 30), {"sd": [[2] * 4, [1] * 4]}),
]


@functools.cache
def _scenario(design: int) -> RepeatedScenario:
    """All the means are 0. The last group keeps 70% of its subjects, and any others 85%."""
    _, sizes, conditions = DESIGNS[design]
    retention = [[0.85]] * (len(sizes) - 1) + [[0.7]]
    grid = {"p": 4, "n": sizes[0], "rho": 0.7, "retention": [retention], "dropout": "random"}
    if len(sizes) > 1:
        grid["allocation"] = list(sizes)
    study = {"study": "trial" if len(sizes) > 1 else "intervals", "grid": grid | conditions}
    return cast(RepeatedScenario, kernels.prepared(study))


def _covers(values: np.ndarray, groups: np.ndarray, method: str | None) -> bool:
    """Do all the intervals that it gives hold 0? A refusal counts as a miss."""
    try:
        intervals = mcengine.analyze(values, group=groups, method=method, progress=False).intervals
    except mcengine.InputError:
        return False
    return not ((intervals["lower"] > 0) | (intervals["upper"] < 0)).any()


def _outcomes(design: int, replication: int) -> list[bool]:
    wanted = range(replication, replication + 1)
    drawn = _scenario(design).sampler().draw(stream_key("coverage", design), wanted)
    return [_covers(drawn.values[0], drawn.arm, method) for method in (None, "within")]


def main(samples: int) -> None:
    lines = []
    with multiprocessing.Pool() as pool:
        for design, (condition, sizes, _) in enumerate(DESIGNS):
            outcomes = pool.map(functools.partial(_outcomes, design), range(samples), chunksize=50)
            lines.append([condition, " ".join(map(str, sizes)), samples, *np.sum(outcomes, axis=0)])
            print(*lines[-1], flush=True)
    table = pd.DataFrame(lines, columns=["condition", "groups", "samples", "default", "within"])
    table.to_csv(COUNTS, index=False)
    held = (table["default"] / samples).between(LOWEST, HIGHEST)
    missed = ~held & np.array([min(sizes) >= _FEWEST for _, sizes, _ in DESIGNS])
    print(f"Out of line:\n{table[missed]}" if missed.any() else "None is out of line.")
    sys.exit(int(missed.any()))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 4000)
