"""A user's own method beside the built-in mmrm, and ``samples`` against batched NumPy."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

import mcengine
from benchmarks import tools
from benchmarks.peers.numpy_samples import SamplesPeer
from mcengine.bench import kernels
from mcengine.bench.kernels import Rival
from mcengine.models.population import PRECISIONS
from mcengine.report.blocks import Block, Heading, Table
from mckernels.inputs import Reals

_DESIGNS = (100, 5), (20, 4), (500, 4), (100, 10)  # in each arm, and visits
_GRID = {"retention": 0.7, "covariance": "ar1", "dropout": "outcome", "effect": 0.3}
_SECONDS = 8
_VALUES_IN_A_RUN = 200_000_000
_VALUES_SAMPLED = 20_000_000
_SHARE_FOR_NUMPY = 10  # a method in NumPy gets so many times fewer replications
_BATCHES = 16, 64, 256, 1024


@mcengine.each_trial
@numba.njit
def in_numba(values: Reals, arm: np.ndarray) -> tuple[float, float, float]:
    """Student's t test of the change from baseline, among the completers."""
    count = treated = total = of_treated = squares = 0.0
    for subject in range(len(arm)):
        change = values[subject, -1] - values[subject, 0]
        if not np.isnan(change):
            count += 1
            treated += arm[subject]
            total += change
            of_treated += arm[subject] * change
            squares += change**2
    controls = count - treated
    of_controls = total - of_treated
    variance = (squares - of_treated**2 / treated - of_controls**2 / controls) / (count - 2)
    difference = of_treated / treated - of_controls / controls
    return difference, np.sqrt(variance * (1 / treated + 1 / controls)), count - 2


def in_numpy(trials: mcengine.Trials) -> mcengine.Estimates:
    """The same test."""
    changes = trials.values[:, :, -1] - trials.values[:, :, 0]
    seen = ~np.isnan(changes)
    changes = np.where(seen, changes, 0)
    arms = np.eye(2)[trials.arm]
    counts = seen @ arms
    means = changes @ arms / counts
    df = counts.sum(axis=1) - 2
    variance = ((changes**2).sum(axis=1) - (counts * means**2).sum(axis=1)) / df
    errors = np.sqrt(variance * (1 / counts).sum(axis=1))
    return mcengine.Estimates(means[:, 1] - means[:, 0], errors, df=df)


def _run(study: dict[str, Any], method: str, size: int) -> object:
    own_methods: dict[str, Callable[..., object]] = {"Numba": in_numba, "NumPy": in_numpy}
    methods = {method: own_methods[method]} if method in own_methods else None
    changes = {"method": method, "replications": size}
    return mcengine.run(study, overrides=changes, methods=methods, threads=1, progress=False)


def nanoseconds(n: int, p: int) -> dict[str, dict[str, float]]:
    """Ours are whole calls from the config, and the peer's is the drawing alone.

    Neither has to find the dropout's cutoffs, which are kept from the first call.
    """
    in_a_run = _VALUES_IN_A_RUN // (2 * n * p)
    rivals = []
    for precision, dtype in PRECISIONS.items():
        study = {"study": "trial", "grid": _GRID | {"n": n, "p": p}}
        study["options"] = {"precision": precision}
        sizes = {"mmrm": in_a_run, "Numba": in_a_run, "NumPy": in_a_run // _SHARE_FOR_NUMPY}
        for method, size in sizes.items():
            rivals.append(Rival(precision, method, functools.partial(_run, study, method), (size,)))
        sample = functools.partial(mcengine.samples, study)
        rivals.append(Rival(precision, "samples", sample, (_VALUES_SAMPLED // (2 * n * p),)))
        peer = SamplesPeer(kernels.prepared(study), dtype)
        rivals.append(Rival("peer", "samples", peer, _BATCHES))
    return kernels.best_nanoseconds(rivals, _SECONDS)


def measure(headline: tools.Headline) -> list[Block]:
    rows = []
    for n, p in _DESIGNS:
        times = tools.call(nanoseconds, n, p, **tools.ONE_CORE)[0]
        for precision in PRECISIONS:
            ours = times[precision]
            costs = (ours[method] / ours["mmrm"] for method in ("Numba", "NumPy"))
            lead = times["peer"]["samples"] / ours["samples"]
            row = [str(n), str(p), precision, f"{ours['mmrm'] / 1e3:.2f}"]
            row += [f"{cost:.1f}" for cost in costs]
            rows.append([*row, f"{ours['samples'] / 1e3:.2f}", f"{lead:.1f}"])
    caption = (
        "Microseconds for one trial, over a whole call on one thread, with AR(1) and dropout by "
        "outcome. Numba and NumPy are what a t test of your own costs in each, as a multiple of "
        "mmrm. The ratio is the lead of samples over batched NumPy, which draws the same trials at "
        "its best precision and batch size."
    )
    header = ["n", "visits", "precision", "mmrm", "Numba", "NumPy", "samples", "ratio"]
    return [Heading("Your own method"), Table(caption, header, rows, 3)]
