"""The studies as plain Numba loops over the replications, with fastmath and NumPy's SFC64.

Each draws only the values that are seen, keeps only sums, and allocates outside its loop.
"""

import functools
import math
from collections.abc import Iterator

import numba
import numpy as np
from numpy.random import Generator

from mcengine.bench import kernels, numpy_peers
from mcengine.bench.kernels import Rival
from mcengine.models import design
from mckernels.inputs import Integers, Model, Reals

compiled = numba.njit(fastmath=True, error_model="numpy")


@compiled
def normals(rng: Generator, size: int) -> float:
    total = 0.0
    for _ in range(size):
        total += rng.standard_normal()
    return total


@compiled
def _draw_group(rng: Generator, model: Model, group: int, values: Reals, sums: Reals) -> float:
    """With fixed counts. Fills [pattern, visit]; returns the squares about the subjects' means."""
    sums[:], squares, gamma = 0.0, 0.0, model.gamma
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
    values, sums, means, out = np.empty(p), np.empty((p, p)), np.empty((k, p - 1)), np.empty(size)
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
    p, out = len(counts), np.empty((size, 2, 2))
    values, sums, estimates = np.empty(p), np.empty((p, p)), np.zeros((2, p))
    df = (counts[1:] - 1).sum(), (np.maximum(model.sizes[0] - 1, 0) * np.arange(p)).sum() * 1.0
    for replication in range(size):
        squares = _draw_group(rng, model, 0, values, sums)
        within = _contrasts(sums, helmert, counts, estimates[0, : p - 1])
        by_pattern = centre = between = 0.0
        for visit in range(p):
            mean = total = square = 0.0
            for other in range(p):
                mean += sums[other, visit]
                total, square = total + sums[visit, other], square + sums[visit, other] ** 2
            by_pattern += (square - total * total / (visit + 1)) / max(model.sizes[0, visit], 1)
            estimates[1, visit] = mean / counts[visit]
            centre += estimates[1, visit] / p
        for visit in range(p):
            between += counts[visit] * (estimates[1, visit] - centre) ** 2
        for method, (top, explained) in enumerate(((within, within), (between, by_pattern))):
            variance, largest = (squares - explained) / df[method], 0.0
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
    p, out = len(model.shared), np.empty(size)
    errors, sums, counts = np.empty(p), np.empty((2, p)), np.empty((2, p))
    root, slopes, cutoffs = model.roots[0], model.slopes[0], model.cutoffs[0]
    for replication in range(size):
        sums[:], counts[:], residual = 0.0, 0.0, 0.0
        for subject in range(2 * model.sizes[0, -1]):
            arm, earlier = subject % 2, 0.0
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
            first, second = sums[0, visit] / counts[0, visit], sums[1, visit] / counts[1, visit]
            residual -= first * sums[0, visit] + second * sums[1, visit]
            between += (first - second) ** 2 / (1 / counts[0, visit] + 1 / counts[1, visit])
            df += counts[0, visit] + counts[1, visit] - 2
        out[replication] = between * df / residual
    return out


@compiled
def _sweep(matrix: Reals, pivot: int, size: int) -> None:
    inverse = 1 / matrix[pivot, pivot]
    for a in range(size):
        for b in range(size):
            if a != pivot and b != pivot:
                matrix[a, b] -= matrix[a, pivot] * matrix[pivot, b] * inverse
    for a in range(size):
        matrix[a, pivot] = matrix[pivot, a] = matrix[a, pivot] * inverse
    matrix[pivot, pivot] = -inverse


@compiled
def _mmrm(counts: Reals, sums: Reals, products: Reals, work: Reals) -> tuple[float, float]:
    """t and its df at the last visit, with Kenward and Roger's correction. All are by visit."""
    p, carried, (tau, s, v, df, raw, h) = len(products), work[6:], work[:6]
    for j in range(1, p):
        matrix = products[j]
        for a in range(j + 1):
            raw[a] = sums[1, j, a] / counts[1, j] - sums[0, j, a] / counts[0, j]
            for b in range(a + 1):
                for arm in range(2):
                    matrix[a, b] -= sums[arm, j, a] * sums[arm, j, b] / counts[arm, j]
                matrix[b, a] = matrix[a, b]
        v[j] = 1 / counts[0, j] + 1 / counts[1, j] + raw[0] ** 2 / matrix[0, 0]
        _sweep(matrix, 0, j + 1)
        for a in range(1, j + 1):
            raw[a] -= matrix[0, a] * raw[0]
        for a in range(1, j):
            _sweep(matrix, a, j + 1)  # it leaves the slopes, and minus the inverse
        df[j], tau[j], carried[j] = counts[0, j] + counts[1, j] - 3, raw[j], 0.0
        s[j], carried[j, j] = matrix[j, j] / df[j], 1.0
        for a in range(1, j):
            tau[j] += matrix[a, j] * (tau[a] - raw[a])
            for b in range(1, a + 1):
                carried[j, b] += matrix[a, j] * carried[a, b]
    variance = noise = added = 0.0
    for j in range(1, p):
        weight, h[j] = carried[-1, j] ** 2 * s[j], 0.0
        variance, noise = variance + weight * v[j], noise + (weight * v[j]) ** 2 / df[j]
        for a in range(1, j + 1):
            h[j] += carried[j, a] * carried[-1, a] * s[a] * v[a]
        for a in range(1, j):
            for b in range(1, j):
                inverse = -2 * weight * products[j, a, b]
                noise += inverse * h[a] * h[b]
                for t in range(1, min(a, b) + 1):
                    added += inverse * carried[a, t] * carried[b, t] * s[t] * (v[j] - v[t])
    return tau[-1] / math.sqrt(variance + added), variance**2 / noise


@compiled
def trial(rng: Generator, model: Model, root: Reals, size: int) -> Reals:
    """[replication, (t, df)]. ``root`` is the covariance's Cholesky factor."""
    p, out, slopes, cutoffs = len(root), np.empty((size, 2)), model.slopes[0], model.cutoffs[0]
    errors, values, work = np.empty(p), np.empty(p), np.empty((6 + p, p))
    counts, sums, products = np.empty((2, p)), np.empty((2, p, p)), np.empty((p, p, p))
    for replication in range(size):
        counts[:], sums[:], products[:] = 0.0, 0.0, 0.0
        for subject in range(2 * model.sizes[0, -1]):
            arm = subject % 2
            for last in range(p):
                errors[last], value = rng.standard_normal(), 0.0
                for earlier in range(last + 1):
                    value += root[last, earlier] * errors[earlier]
                values[last] = value
                if last < p - 1 and slopes[last] * value + rng.standard_normal() > cutoffs[last]:
                    break
            counts[arm, last] += 1
            for a in range(last + 1):
                sums[arm, last, a] += values[a]
                for b in range(a + 1):
                    products[last, a, b] += values[a] * values[b]
        for j in range(p - 2, 0, -1):  # from those who left at j to those who were seen at j
            for arm in range(2):
                counts[arm, j] += counts[arm, j + 1]
            for a in range(j + 1):
                sums[0, j, a] += sums[0, j + 1, a]
                sums[1, j, a] += sums[1, j + 1, a]
                for b in range(a + 1):
                    products[j, a, b] += products[j + 1, a, b]
        out[replication, 0], out[replication, 1] = _mmrm(counts, sums, products, work)
    return out


def _counts(sizes: Integers) -> Reals:
    return sizes[::-1].cumsum()[::-1].astype(float)


def runs() -> dict[str, kernels.Run]:
    """By the benchmark's case."""
    rng, found = numpy_peers.generator(), {}
    for name in kernels.CASES:
        model = kernels.scenario(name, "double").model
        helmert, counts = design.helmert(len(model.shared)), _counts(model.sizes[0])
        if name == "trial":
            found[name] = (trial, model, np.linalg.cholesky(model.roots[0] @ model.roots[0].T))
        elif name == "skewed":
            found[name] = (skewed, model, helmert)
        elif name == "intervals":
            methods = numpy_peers.IntervalsPeer(counts.astype(int), 0.5, float).methods
            within = np.pad(methods["within"][0] * np.sqrt(counts[1:]), ((0, 0), (0, 1)))
            found[name] = (intervals, model, helmert, counts, np.array([within, methods["skk"][0]]))
        elif name == "t2max, full":
            found[name] = (t2max, model, helmert, counts)
    found["one normal"] = (normals,)
    return {name: functools.partial(run, rng, *given) for name, (run, *given) in found.items()}


def rivals() -> Iterator[Rival]:
    for name, run in runs().items():
        size = kernels.CASES[name].size // 4 if name in kernels.CASES else 2**20
        yield Rival(name, "Numba", run, (size,))
