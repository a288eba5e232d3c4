"""What ``mcengine bench`` measures."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import mckernels
from mcengine import machine
from mcengine.bench.numpy_peers import IntervalsPeer, T2MaxPeer
from mcengine.bench.timing import best_seconds, in_turns
from mcengine.engine import config, plan
from mcengine.report.blocks import Block, Table
from mcengine.streams import stream_key
from mckernels.inputs import LANES, Draws

COUNTS, GROUPS, RHO = np.array([40, 40, 40, 30, 30, 20]), 9, 0.5
NORMALS = GROUPS * int(COUNTS.sum())  # in one replication
_ONE_GROUP = np.array([20, 20, 10, 10])
_WAYS = {"one product": True, "by pattern": False}
_TASK = 65536  # replications for each thread, about as in a real run
_KEY = stream_key(0, "bench")


def _simulator(study: str, grid: dict[str, Any], **options: Any) -> Callable[..., object]:
    planned = plan.make(
        config.load({"study": study, "grid": grid | {"rho": RHO}, "options": options})
    )
    scenario = planned.scenario(planned.cells[0])
    scenario.prepare()
    return lambda size, threads=1: scenario.simulate(Draws(_KEY, 0, size, threads))


def t2max_simulator(sampler: str) -> Callable[..., object]:
    return _simulator("t2max", {"counts": COUNTS, "k": GROUPS}, sampler=sampler)


def nanoseconds(seconds: float) -> dict[str, float]:
    """For each normal or replication, on one core. NumPy gets the best of three batch sizes."""
    rng, buffer = np.random.default_rng(0), np.empty(65536)
    methods = {"method": ["within", "skk"], "adjust": ["scheffe", "tukey"]}
    rivals: dict[str, tuple[Callable[[int], object], tuple[int, ...]]] = {
        "normals": (
            lambda n: mckernels.generator.sum_of_normals(_KEY, n // (1024 * LANES), 16),
            (2**22,),
        ),
        "numpy normals": (lambda n: rng.standard_normal(out=buffer[:n]), (4096, 65536)),
        "full": (t2max_simulator("full"), (8192,)),
        "reduced": (t2max_simulator("reduced"), (131072,)),
        "intervals": (_simulator("intervals", {"counts": _ONE_GROUP}, **methods), (65536,)),
    }
    for way, one_product in _WAYS.items():
        t2max = functools.partial(T2MaxPeer(COUNTS, RHO, one_product), GROUPS)
        rivals[f"t2max, {way}"] = t2max, (32, 96, 256)
        rivals[f"intervals, {way}"] = IntervalsPeer(_ONE_GROUP, RHO, one_product), (512, 2048, 8192)
    tasks = {
        f"{name} {n}": functools.partial(run, n)
        for name, (run, sizes) in rivals.items()
        for n in sizes
    }
    best = best_seconds(tasks, seconds)
    return {
        name: min(1e9 * best[f"{name} {n}"] / n for n in sizes)
        for name, (_, sizes) in rivals.items()
    }


def scaling(seconds: float) -> Table:
    full, cores = t2max_simulator("full"), machine.cores()
    counts = sorted({2**power for power in range(cores.bit_length())} | {cores})
    times = in_turns({str(n): functools.partial(full, _TASK * n, n) for n in counts}, seconds)
    # A best time would favour one thread: all cores are seldom undisturbed at once.
    rates = {n: _TASK * n / np.median(times[str(n)]) for n in counts}
    rows = [[str(n), f"{rate:,.0f}", f"{rate / rates[1]:.2f}"] for n, rate in rates.items()]
    header = ["threads", "replications a second", "speed-up"]
    return Table("Threads, with the full sampler; medians.", header, rows)


def comparison(times: dict[str, float]) -> Table:
    compared = {
        "one normal": ("normals", ["numpy normals"] * len(_WAYS)),
        "t2max, full": ("full", [f"t2max, {way}" for way in _WAYS]),
        "t2max, reduced": ("reduced", [f"t2max, {way}" for way in _WAYS]),
        "intervals": ("intervals", [f"intervals, {way}" for way in _WAYS]),
    }
    rows = []
    for label, (ours, peers) in compared.items():
        rows.append([label, f"{times[ours]:,.2f}"])
        for peer in peers:
            rows[-1] += [f"{times[peer]:,.1f}", f"{times[peer] / times[ours]:.1f}"]
    caption = (
        f"Nanoseconds for one normal or replication, on one core of {machine.cpu()}. t2max has "
        "p = 6 and k = 9; intervals has within and skk, with p = 4. The full sampler costs "
        f"{times['full'] / (NORMALS * times['normals']):.2f} times its normals alone."
    )
    header = ["", "mcengine", *(text for way in _WAYS for text in (f"NumPy, {way}", "ratio"))]
    return Table(caption, header, rows)


def measure(seconds: float) -> list[Block]:
    return [comparison(nanoseconds(seconds * 0.6)), scaling(seconds * 0.4)]
