"""The studies as plain Numba loops over the replications, with fastmath and NumPy's SFC64.

Each draws only the values that are seen, keeps only sums, and allocates outside its loop.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from benchmarks.peers import plain_trials
from benchmarks.peers.plain_trials import compiled
from mcengine.bench import kernels, numpy_peers
from mcengine.bench.kernels import Rival
from mcengine.models import design
from mckernels.inputs import Integers, Model, Reals


@compiled
def normals(rng: Generator, size: int) -> float:
    total = 0.0
    for _ in range(size):
        total += rng.standard_normal()
    return total


@compiled
def _draw_group(rng: Generator, model: Model, group: int, values: Reals, sums: Reals) -> float:
    """With fixed counts. Fills [pattern, visit]; returns the squares about the subjects' means."""
    sums[:] = 0.0
    squares = 0.0
    gamma = model.gamma
    for last in range(len(values)):
        weight = model.shared[last]
        for _ in range(model.sizes[group, last]):
            shared = total = 0.0
            for visit in range(last + 1):
                values[visit] = rng.standard_normal()
                shared += values[visit]
            for visit in range(last + 1):
                value = gamma * values[visit] + weight * shared
                sums[last, visit] += value
                total += value
                squares += value * value
            squares -= total * total / (last + 1)
    return squares


@compiled
def _contrasts(sums: Reals, helmert: Reals, counts: Reals, out: Reals) -> float:
    """Fills the mean Helmert contrasts, and returns the squares that they explain."""
    explained = 0.0
    for contrast in range(len(out)):
        total = 0.0
        for last in range(contrast + 1, len(sums)):
            for visit in range(contrast + 2):
                total += helmert[contrast, visit] * sums[last, visit]
        out[contrast] = total / counts[contrast + 1]
        explained += total * out[contrast]
    return explained


@compiled
def t2max(rng: Generator, model: Model, helmert: Reals, counts: Reals, size: int) -> Reals:
    k, p = model.sizes.shape
    values = np.empty(p)
    sums = np.empty((p, p))
    means = np.empty((k, p - 1))
    out = np.empty(size)
    df = k * (counts[1:] - 1).sum()
    for replication in range(size):
        residual = largest = 0.0
        for group in range(k):
            residual += _draw_group(rng, model, group, values, sums)
            residual -= _contrasts(sums, helmert, counts, means[group])
            for other in range(group):
                distance = 0.0
                for at in range(p - 1):
                    distance += counts[at + 1] * (means[group, at] - means[other, at]) ** 2
                largest = max(largest, distance)
        out[replication] = largest / 2 * df / residual
    return out


@compiled
def intervals(
    rng: Generator, model: Model, helmert: Reals, counts: Reals, pairs: Reals, size: int
) -> Reals:
    """[replication, (within, skk), (F, the largest |t|)]. ``pairs`` is [method, pair, estimate]."""
    p = len(counts)
    out = np.empty((size, 2, 2))
    values = np.empty(p)
    sums = np.empty((p, p))
    estimates = np.zeros((2, p))
    df = (counts[1:] - 1).sum(), (np.maximum(model.sizes[0] - 1, 0) * np.arange(p)).sum() * 1.0
    for replication in range(size):
        squares = _draw_group(rng, model, 0, values, sums)
        within = _contrasts(sums, helmert, counts, estimates[0, : p - 1])
        by_pattern = centre = between = 0.0
        for visit in range(p):
            mean = total = square = 0.0
            for other in range(p):
                mean += sums[other, visit]
                total = total + sums[visit, other]
                square = square + sums[visit, other] ** 2
            by_pattern += (square - total * total / (visit + 1)) / max(model.sizes[0, visit], 1)
            estimates[1, visit] = mean / counts[visit]
            centre += estimates[1, visit] / p
        for visit in range(p):
            between += counts[visit] * (estimates[1, visit] - centre) ** 2
        for method, (top, explained) in enumerate(((within, within), (between, by_pattern))):
            variance = (squares - explained) / df[method]
            largest = 0.0
            for pair in range(pairs.shape[1]):
                t = 0.0
                for at in range(p):
                    t += pairs[method, pair, at] * estimates[method, at]
                largest = max(largest, abs(t))
            out[replication, method, 0] = top / (p - 1) / variance
            out[replication, method, 1] = largest / math.sqrt(variance)
    return out


@compiled
def skewed(rng: Generator, model: Model, helmert: Reals, size: int) -> Reals:
    """T² of two arms, with chi-square errors on 5 df."""
    p = len(model.shared)
    out = np.empty(size)
    errors = np.empty(p)
    sums = np.empty((2, p))
    counts = np.empty((2, p))
    root = model.roots[0]
    slopes = model.slopes[0]
    cutoffs = model.cutoffs[0]
    for replication in range(size):
        sums[:] = 0.0
        counts[:] = 0.0
        residual = 0.0
        for subject in range(2 * model.sizes[0, -1]):
            arm = subject % 2
            earlier = 0.0
            for visit in range(p):
                errors[visit] = (rng.standard_gamma(2.5) - 2.5) * 2.5**-0.5
            for visit in range(p):
                value = 0.0
                for other in range(p):
                    value += root[visit, other] * errors[other]
                if visit:
                    contrast = helmert[visit - 1, 0] * (earlier - visit * value)
                    sums[arm, visit] += contrast
                    counts[arm, visit] += 1
                    residual += contrast * contrast
                earlier += value
                if visit < p - 1 and slopes[visit] * value + rng.standard_normal() > cutoffs[visit]:
                    break
        between = df = 0.0
        for visit in range(1, p):
            first = sums[0, visit] / counts[0, visit]
            second = sums[1, visit] / counts[1, visit]
            residual -= first * sums[0, visit] + second * sums[1, visit]
            between += (first - second) ** 2 / (1 / counts[0, visit] + 1 / counts[1, visit])
            df += counts[0, visit] + counts[1, visit] - 2
        out[replication] = between * df / residual
    return out


def _counts(sizes: Integers) -> Reals:
    return sizes[::-1].cumsum()[::-1].astype(float)


def runs() -> dict[str, kernels.Run]:
    """By the benchmark's case."""
    rng = numpy_peers.generator()
    loops = {}
    for name in kernels.CASES:
        scenario = kernels.scenario(name, "double")
        model = scenario.model
        helmert = design.helmert(len(model.shared))
        counts = _counts(model.sizes[0])
        if name.startswith("trial"):
            loops[name] = plain_trials.loop(scenario)
        elif name == "skewed":
            loops[name] = (skewed, model, helmert)
        elif name == "intervals":
            methods = numpy_peers.IntervalsPeer(counts.astype(int), 0.5, float).methods
            within = np.pad(methods["within"][0] * np.sqrt(counts[1:]), ((0, 0), (0, 1)))
            loops[name] = (intervals, model, helmert, counts, np.array([within, methods["skk"][0]]))
        elif name == "t2max, full":
            loops[name] = (t2max, model, helmert, counts)
    loops["one normal"] = (normals,)
    return {name: functools.partial(run, rng, *given) for name, (run, *given) in loops.items()}


def rivals() -> Iterator[Rival]:
    for name, run in runs().items():
        size = kernels.CASES[name].size // 4 if name in kernels.CASES else 2**20
        yield Rival(name, "Numba", run, (size,))
