"""A trial with three analyses: against one analysis, batched NumPy and a plain Numba loop."""

import functools
from typing import Any

from benchmarks import tools
from mcengine.bench import kernels, numpy_peers
from mcengine.bench.kernels import Rival
from mcengine.models.population import PRECISIONS
from mcengine.report.blocks import Block, Heading, Table

# n, visits, and the length of the accrual over a subject's stay. The first is the worked trial's.
_DESIGNS = [(144, 4, 6), (144, 4, 0.5), (25, 4, 6), (500, 4, 6), (100, 10, 6), (100, 10, 0.5)]
_SECONDS = 6
_SIZE = 2048
_BATCHES = 32, 96, 256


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
        fixed = prepared(None, precision)
        with_looks = prepared([0.5, 0.75], precision)
        for who, scenario in ((f"fixed, {precision}", fixed), (precision, with_looks)):
            rivals.append(Rival("", who, functools.partial(kernels.simulate, scenario), (_SIZE,)))
        rivals.append(Rival("", "NumPy", kernels.looks_peer(with_looks, dtype), _BATCHES))
        if precision == "double":
            loop, *given = plain_trials.loop(with_looks)
            run = functools.partial(loop, numpy_peers.generator(), *given)
            rivals.append(Rival("", "Numba", run, (256,)))
    return kernels.best_nanoseconds(rivals, _SECONDS)[""]


def measure(headline: tools.Headline) -> list[Block]:
    rows = []
    leads = headline.setdefault(tools.WHOLE_SAMPLES, [])
    for design in _DESIGNS:
        times = tools.call(nanoseconds, *design, **tools.ONE_CORE)[0]
        row = [f"{value:g}" for value in design]
        for precision in PRECISIONS:
            cost = times[precision] / times[f"fixed, {precision}"]
            lead = kernels.lead(times, precision, tools.PEERS)
            row += [f"{times[precision] / 1e3:.2f}", f"{cost:.1f}", f"{lead:.1f}"]
        rows.append(row)
        leads.append(kernels.lead(times, "single", tools.PEERS))
    caption = (
        "Microseconds for a trial that mmrm analyses at 50%, 75% and 100% of the information. The "
        "cost is that time over a single analysis's, and the ratio is our lead as above. accrual "
        "is its length over a subject's stay."
    )
    timed = [name for precision in PRECISIONS for name in (precision, "cost", "ratio")]
    return [Heading("Interim looks"), Table(caption, ["n", "visits", "accrual", *timed], rows, 3)]
