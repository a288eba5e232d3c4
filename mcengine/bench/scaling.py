"""How threads scale, beside as many independent processes, which show what the host allows."""

import contextlib
import functools
import multiprocessing
from collections.abc import Iterator
from multiprocessing.connection import Connection

import numpy as np

from mcengine.base import machine
from mcengine.bench import kernels
from mcengine.bench.timing import in_turns
from mcengine.report.blocks import Table
from mckernels.inputs import Draws

_TASK = 65536  # replications for each thread, about as in a real run
_CASE = "t2max, full", "single"


def _serve(connection: Connection) -> None:
    scenario = kernels.scenario(*_CASE)
    with contextlib.suppress(EOFError):
        while connection.recv():
            scenario.simulate(Draws(kernels.KEY, 0, _TASK))
            connection.send(True)


@contextlib.contextmanager
def _processes(count: int) -> Iterator[list[Connection]]:
    context = multiprocessing.get_context("spawn")
    pipes = [context.Pipe() for _ in range(count)]
    children = [context.Process(target=_serve, args=(far,), daemon=True) for _, far in pipes]
    for child, (_, far) in zip(children, pipes, strict=True):
        child.start()
        far.close()
    try:
        yield [near for near, _ in pipes]
    finally:
        for child in children:
            child.terminate()
            child.join()


def _one_task_each(connections: list[Connection]) -> None:
    for connection in connections:
        connection.send(True)
    for connection in connections:
        connection.recv()


def measure(seconds: float) -> Table:
    scenario = kernels.scenario(*_CASE)
    cores = machine.cores()
    counts = sorted({2**power for power in range(1, cores.bit_length())} | {cores})
    with _processes(cores) as connections:
        tasks = {"alone": functools.partial(scenario.simulate, Draws(kernels.KEY, 0, _TASK))}
        for n in counts:
            tasks[f"{n} threads"] = functools.partial(
                scenario.simulate, Draws(kernels.KEY, 0, _TASK * n, n)
            )
            tasks[f"{n} processes"] = functools.partial(_one_task_each, connections[:n])
        times = in_turns(tasks, seconds)
    # A best time would favour one thread: all cores are seldom undisturbed at once.
    medians = {name: np.median(seconds_taken) for name, seconds_taken in times.items()}
    rows = []
    for n in counts:
        alone = n * medians["alone"]
        speed_ups = [alone / medians[f"{n} {kind}"] for kind in ("threads", "processes")]
        rows.append([str(n), *(f"{speed_up:.1f}" for speed_up in speed_ups)])
    caption = (
        "The median speed-up over one thread, with the full sampler in single precision. "
        "Independent processes show what the host allows."
    )
    return Table(caption, ["cores", "threads", "processes"], rows)
