"""Timing rivals fairly on a machine that is also doing other things."""

import time
from collections.abc import Callable, Mapping


def best_seconds(tasks: Mapping[str, Callable[[], object]], seconds: float) -> dict[str, float]:
    """Each task's best time. They take turns, so that a slow spell hits them all alike."""
    for task in tasks.values():
        task()  # compiles, and fills the caches
    best, end = dict.fromkeys(tasks, float("inf")), time.perf_counter() + seconds
    while True:
        for name, task in tasks.items():
            began = time.perf_counter()
            task()
            best[name] = min(best[name], time.perf_counter() - began)
        if time.perf_counter() > end:
            return best
