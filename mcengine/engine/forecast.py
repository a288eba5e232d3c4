"""How long a plan will take."""

import time

from mcengine.engine.job import Job
from mcengine.engine.plan import Plan
from mcengine.engine.workers import checked_threads, perform
from mckernels.inputs import Draws


def seconds(plan: Plan, threads: int | None) -> float:
    """Time a few scenarios briefly, and scale to the others by their rough costs."""
    workers = checked_threads(threads)
    tried = plan.cells[:: max(len(plan.cells) // 4, 1)][:4]
    fixed = measured = expected = 0.0
    for cell in tried:
        job = Job(plan, cell, None)
        key = plan.key(cell)
        began = time.perf_counter()
        scenario = job.scenario
        fixed += time.perf_counter() - began
        perform(scenario, Draws(key, 0, 2 * workers * scenario.block, workers))  # compiles
        size = max(int(5e7 / cell.nanoseconds) if cell.nanoseconds else 0, workers * scenario.block)
        measured += perform(scenario, Draws(key, 0, size, workers))[1]
        expected += size * cell.weight
    work = plan.header.replications * sum(cell.weight for cell in plan.cells)
    return work * measured / expected + (fixed / len(tried) + 1e-3) * len(plan.cells)
