"""A trial with three analyses: against one analysis, batched NumPy and a plain Numba loop."""

import functools
import statistics
from typing import Any

from benchmarks import tools
from mcengine.bench import kernels, numpy_peers
from mcengine.bench.kernels import Rival
from mcengine.models.population import PRECISIONS
from mcengine.report.blocks import Block, Heading, Paragraph, Table

# n, visits, and the length of the accrual over a subject's stay. The first is the worked trial's.
_DESIGNS = [(144, 4, 6), (144, 4, 0.5), (25, 4, 6), (500, 4, 6), (100, 10, 6), (100, 10, 0.5)]
_SECONDS = 6
_SIZE = 2048
_BATCHES = 32, 96, 256
_PEERS = ("NumPy", "Numba")


def nanoseconds(n: int, p: int, stays: float) -> dict[str, float]:
    from benchmarks.peers import plain_trials

    grid = {"n": n, "p": p, "retention": 0.75, "covariance": "ar1", "rho": 0.7}
    grid |= {"dropout": "outcome", "accrual": 2 * n / (stays * (p - 1))}

    def prepared(looks: list[float] | None, precision: str) -> Any:
        options = {"method": "mmrm", "precision": precision}
        return kernels.prepared(
            {"study": "trial", "grid": grid | {"looks": looks}, "options": options}
        )

    rivals = []
    for precision, dtype in PRECISIONS.items():
        one = prepared(None, precision)
        three = prepared([0.5, 0.75], precision)
        for who, made in ((f"one, {precision}", one), (precision, three)):
            rivals.append(Rival("", who, functools.partial(kernels.simulate, made), (_SIZE,)))
        rivals.append(Rival("", "NumPy", kernels.looks_peer(three, dtype), _BATCHES))
        if precision == "double":
            loop, *given = plain_trials.loop(three)
            run = functools.partial(loop, numpy_peers.generator(), *given)
            rivals.append(Rival("", "Numba", run, (256,)))
    return kernels.best_nanoseconds(rivals, _SECONDS)[""]


def measure(headline: dict[str, str]) -> list[Block]:
    rows = []
    costs = []
    leads = {one: [] for one in PRECISIONS}
    for design in _DESIGNS:
        times = tools.call(nanoseconds, *design, **tools.ONE_CORE)[0]
        rows.append([f"{value:g}" for value in design])
        for one in PRECISIONS:
            costs.append(times[one] / times[f"one, {one}"])
            leads[one].append(times["NumPy"] / times[one])
            rows[-1] += [f"{times[one] / 1e3:.2f}", f"{costs[-1]:.2f}"]
            rows[-1] += [f"{times[peer] / times[one]:.1f}" for peer in _PEERS]
    caption = (
        "Microseconds for one trial that is analysed by mmrm at 50%, 75% and 100% of the "
        "information, in each precision. Then come that time as a multiple of one analysis's, and "
        "our lead over batched NumPy and a plain Numba loop. The column accrual is its length over "
        "a subject's stay: the shorter it is, the more subjects are under way at a look."
    )
    timed = [name for one in PRECISIONS for name in (one, "cost", *_PEERS)]
    double, single = map(tools.typical_and_worst, leads.values())
    summary = (
        f"Three analyses typically cost {statistics.median(costs):.1f} times one, and "
        f"{max(costs):.1f} times at worst. The lead over NumPy in single precision is {single}, "
        f"and in double {double}. Both peers add a complete subject's visits only once, as we do."
    )
    header = ["n", "visits", "accrual", *timed]
    return [Heading("Interim looks"), Table(caption, header, rows, 3), Paragraph(summary)]
