"""What ``mcengine bench`` measures: each kernel in both precisions, against NumPy on one core."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mcengine.base import machine
from mcengine.bench import numpy_peers
from mcengine.bench.timing import best_seconds
from mcengine.engine import agenda, config
from mcengine.models.population import PRECISIONS
from mcengine.report.blocks import Table
from mcengine.studies.common.contract import Scenario
from mckernels.inputs import LANES, Draws
from mckernels.keys import stream_key

KEY = stream_key(0, "bench")
_RHO = 0.5
_GROUPS = 9
_COUNTS = np.array([40, 40, 40, 30, 30, 20])
_ONE_GROUP = np.array([20, 20, 10, 10])
_TWO_ARMS = {"p": 5, "n": 100, "k": 2, "retention": 0.7, "covariance": "ar1", "dropout": "outcome"}
_LOOKS = {"accrual": 12.5, "looks": [0.5, 0.75]}
Run = Callable[[int], object]  # so many replications


class Case(NamedTuple):
    study: str
    grid: dict[str, object]
    options: dict[str, object]
    size: int  # of a task that takes some milliseconds
    peer: Callable[[Any, numpy_peers.RealType], Run]  # from the prepared scenario
    batches: tuple[int, ...]  # the peer gets the best of these


class Rival(NamedTuple):
    case: str
    who: str
    run: Run
    sizes: tuple[int, ...]  # it gets the best of these


def _t2max_peer(made: Scenario, dtype: numpy_peers.RealType) -> Run:
    return functools.partial(numpy_peers.T2MaxPeer(_COUNTS, _RHO, dtype), _GROUPS)


def looks_peer(made: Any, dtype: numpy_peers.RealType) -> Run:
    (plan,) = made.plans.values()
    tails = special.ndtr(-made.timetables["mmrm"].boundaries(plan)[0])
    due = numpy_peers.due_at_looks(made.trial.interim.due, made.population.started[0])
    return numpy_peers.LooksPeer(made.model, due, tails, dtype)


_NINE_GROUPS = {"counts": _COUNTS, "k": _GROUPS}
CASES = {
    "t2max, full": Case("t2max", _NINE_GROUPS, {}, 8192, _t2max_peer, (32, 96, 256)),
    "t2max, reduced": Case(
        "t2max", _NINE_GROUPS, {"sampler": "reduced"}, 131072, _t2max_peer, (32, 96, 256)
    ),
    "intervals": Case(
        "intervals",
        {"counts": _ONE_GROUP},
        {"method": ["within", "skk"], "adjust": ["scheffe", "tukey"]},
        65536,
        lambda made, dtype: numpy_peers.IntervalsPeer(_ONE_GROUP, _RHO, dtype),
        (512, 2048, 8192),
    ),
    "skewed": Case(
        "t2max",
        _TWO_ARMS | {"errors": "skewed"},
        {"method": "naive"},
        1024,
        lambda made, dtype: numpy_peers.SkewedPeer(made.model, dtype),
        (32, 96, 256),
    ),
    "trial": Case(
        "trial",
        _TWO_ARMS,
        {"method": "mmrm"},
        2048,
        lambda made, dtype: numpy_peers.TrialPeer(made.model, dtype),
        (96, 256, 768),
    ),
    "trial, looks": Case(
        "trial", _TWO_ARMS | _LOOKS, {"method": "mmrm"}, 2048, looks_peer, (96, 256, 768)
    ),
}


def prepared(study: Mapping[str, object]) -> Any:
    """A config's first scenario, ready to simulate."""
    planned = agenda.make(config.load(study))
    made = planned.scenario(planned.cells[0])
    made.prepare()
    return made


def scenario(name: str, precision: str) -> Any:
    case = CASES[name]
    options = case.options | {"precision": precision}
    return prepared({"study": case.study, "grid": case.grid | {"rho": _RHO}, "options": options})


def simulate(made: Scenario, size: int) -> object:
    return made.simulate(Draws(KEY, 0, size))


def _our_normals(dtype: numpy_peers.RealType, size: int) -> object:
    from mckernels.draws.generators import timing

    return timing.sum_of_normals(np.zeros(0, dtype), KEY, size // (1024 * LANES), 16)


def _numpy_normals(rng: np.random.Generator, buffer: np.ndarray, size: int) -> object:
    return rng.standard_normal(dtype=buffer.dtype, out=buffer[:size])


def best_nanoseconds(rivals: Iterable[Rival], seconds: float) -> dict[str, dict[str, float]]:
    """For one replication, by case and by who ran it."""
    runs = [(name, who, run, size) for name, who, run, sizes in rivals for size in sizes]
    best = best_seconds(
        {str(at): functools.partial(run, size) for at, (*_, run, size) in enumerate(runs)}, seconds
    )
    times: dict[str, dict[str, float]] = {}
    for (name, who, _, size), taken in zip(runs, best.values(), strict=True):
        by_rival = times.setdefault(name, {})
        by_rival[who] = min(by_rival.get(who, np.inf), 1e9 * taken / size)
    return times


def nanoseconds(seconds: float, others: Iterable[Rival] = ()) -> dict[str, dict[str, float]]:
    """By case, the time for one normal or replication: in each precision, NumPy and ``others``."""
    rivals = list(others)
    for precision, dtype in PRECISIONS.items():
        peer = functools.partial(_numpy_normals, numpy_peers.generator(), np.empty(65536, dtype))
        rivals.append(
            Rival("one normal", precision, functools.partial(_our_normals, dtype), (2**22,))
        )
        rivals.append(Rival("one normal", "NumPy", peer, (4096, 65536)))
        for name, case in CASES.items():
            made = scenario(name, precision)
            rivals.append(Rival(name, precision, functools.partial(simulate, made), (case.size,)))
            rivals.append(Rival(name, "NumPy", case.peer(made, dtype), case.batches))
    times = best_nanoseconds(rivals, seconds)
    times["t2max, full"]["NumPy"] = times["t2max, reduced"]["NumPy"] = min(
        times[f"t2max, {sampler}"]["NumPy"] for sampler in ("full", "reduced")
    )
    return times


def lead(by_rival: dict[str, float], precision: str, peers: tuple[str, ...]) -> float:
    """Of our kernel over the fastest of the peers."""
    return min(by_rival[peer] for peer in peers) / by_rival[precision]


def comparison(times: dict[str, dict[str, float]], peers: tuple[str, ...] = ("NumPy",)) -> Table:
    header = ["", *peers]
    for precision in PRECISIONS:
        header += [precision, "ratio"]
    rows = []
    for name, by_rival in times.items():
        row = [name, *(f"{by_rival[peer]:,.1f}" for peer in peers)]
        for precision in PRECISIONS:
            row += [f"{by_rival[precision]:,.2f}", f"{lead(by_rival, precision, peers):.1f}"]
        rows.append(row)
    caption = (
        f"Nanoseconds for one normal or replication, on one core of {machine.cpu()}. NumPy gets "
        "its best precision and batch size. t2max has six visits and nine groups of 40. intervals "
        "has within and skk, with four visits and 20 subjects. The last three have two arms of "
        "100, five visits, AR(1) and outcome-dependent dropout: skewed is T² with chi-square "
        "errors, and trial is MMRM with Kenward and Roger's correction. With looks, it is analysed "
        "at 50%, 75% and 100% of the information, and accrual takes four times a subject's stay."
    )
    return Table(caption, header, rows)
