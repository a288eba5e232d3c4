"""Timing rivals fairly on a machine that is also doing other things."""

import time
from collections.abc import Callable, Mapping


def in_turns(tasks: Mapping[str, Callable[[], object]], seconds: float) -> dict[str, list[float]]:
    """Each task's times. They take turns, so that a slow spell hits them all alike."""
    for task in tasks.values():
        task()  # compiles, and fills the caches
    times: dict[str, list[float]] = {name: [] for name in tasks}
    end = time.perf_counter() + seconds
    while True:
        for name, task in tasks.items():
            began = time.perf_counter()
            task()
            times[name].append(time.perf_counter() - began)
        if time.perf_counter() > end:
            return times


def best_seconds(tasks: Mapping[str, Callable[[], object]], seconds: float) -> dict[str, float]:
    return {name: min(times) for name, times in in_turns(tasks, seconds).items()}
