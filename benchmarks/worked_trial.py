"""Planning the README's trial. It is written in terms that earlier commits know too."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mcengine

FILE = "trial.yaml"
_COUNTS = [142, 131, 119, 107]
AT_ITS_SIZE = [FILE, "--set", f"counts={_COUNTS}"]
_CONFIG = """study: trial
grid:
  counts: [100, 92, 84, 75]
  mu: [[50, 47, 45, 44], [50, 45, 41.5, 39.5]]
  sd: [8, 9, 10, 11]
  covariance: ar1
  rho: 0.7
  dropout: outcome
options: {method: mmrm, precision: single}
"""


def write() -> None:
    Path(FILE).write_text(_CONFIG, encoding="utf-8")


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The best of three. Nothing is remembered between them but the compiled code."""
    times = []
    for _ in range(3):
        cutoffs = sys.modules.get("mcengine.models.cutoffs")
        if kept := getattr(cutoffs, "of_one_group", None):  # earlier commits keep none
            kept.cache_clear()
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return result, min(times)


def search() -> dict[str, float]:
    table, seconds = _timed(lambda: mcengine.sample_size(FILE, 0.9))
    return {"seconds": seconds} | {name: int(table[name][0]) for name in ("n", "n_low", "n_high")}


def cost(estimator: str) -> float:
    """The power's variance times the seconds of the whole call."""
    changes = {"counts": _COUNTS, "estimator": estimator}
    table, seconds = _timed(lambda: mcengine.run(FILE, overrides=changes).table)
    return table.loc[table["measure"] == "rejection", "mcse"].item() ** 2 * seconds
