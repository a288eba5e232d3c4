"""How long an agenda will take."""

import time

from mcengine.engine.agenda import Agenda
from mcengine.engine.job import Job
from mcengine.engine.workers import checked_threads, perform
from mckernels.inputs import Draws

_SCENARIOS_TIMED = 4
_TIMED_NANOSECONDS = 5e7  # for each
_LEAST_SECONDS = 0.04  # of a timing, or what every task costs would swamp it
_SECONDS_TO_SUMMARISE = 1e-3  # one scenario


def seconds(agenda: Agenda, threads: int | None) -> float:
    """Time a few scenarios briefly, and scale to the others by their rough costs."""
    workers = checked_threads(threads)
    tried = agenda.cells[:: max(len(agenda.cells) // _SCENARIOS_TIMED, 1)][:_SCENARIOS_TIMED]
    fixed = measured = expected = 0.0
    for cell in tried:
        job = Job(agenda, cell, None)
        key = agenda.key(cell)
        began = time.perf_counter()
        scenario = job.scenario
        fixed += time.perf_counter() - began
        perform(scenario, Draws(key, 0, 2 * workers * scenario.block, workers))  # compiles
        size = int(_TIMED_NANOSECONDS / cell.nanoseconds) if cell.nanoseconds else 0
        size = max(size, workers * scenario.block)
        while (taken := perform(scenario, Draws(key, 0, size, workers))[1]) < _LEAST_SECONDS:
            size *= 4  # a user's code has no rough cost to go by
        measured += taken
        expected += size * cell.weight
    work = agenda.header.replications * sum(cell.weight for cell in agenda.cells)
    per_scenario = fixed / len(tried) + _SECONDS_TO_SUMMARISE
    return work * measured / expected + per_scenario * len(agenda.cells)
