"""The trial as a plain Numba loop, with and without looks, in the manner of ``plain_numba``."""

import math
from typing import Any

import numba
import numpy as np
from numpy.random import Generator

from mcengine.bench.numpy_peers import due_at_looks
from mckernels.inputs import Integers, Model, Reals

compiled = numba.njit(fastmath=True, error_model="numpy")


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
    """t and its df at the last visit, with Kenward and Roger's correction. All are by pattern."""
    p = len(products)
    carried = work[6:]
    tau, s, v, df, raw, h = work[:6]
    for j in range(p - 2, 0, -1):  # from those who left at j to those who were seen at j
        for arm in range(2):
            counts[arm, j] += counts[arm, j + 1]
        for a in range(j + 1):
            sums[0, j, a] += sums[0, j + 1, a]
            sums[1, j, a] += sums[1, j + 1, a]
            for b in range(a + 1):
                products[j, a, b] += products[j + 1, a, b]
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
        df[j] = counts[0, j] + counts[1, j] - 3
        tau[j] = raw[j]
        carried[j] = 0.0
        s[j] = matrix[j, j] / df[j]
        carried[j, j] = 1.0
        for a in range(1, j):
            tau[j] += matrix[a, j] * (tau[a] - raw[a])
            for b in range(1, a + 1):
                carried[j, b] += matrix[a, j] * carried[a, b]
    variance = noise = added = 0.0
    for j in range(1, p):
        weight = carried[-1, j] ** 2 * s[j]
        h[j] = 0.0
        variance = variance + weight * v[j]
        noise = noise + (weight * v[j]) ** 2 / df[j]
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
    p = len(root)
    out = np.empty((size, 2))
    slopes = model.slopes[0]
    cutoffs = model.cutoffs[0]
    errors = np.empty(p)
    values = np.empty(p)
    work = np.empty((6 + p, p))
    counts = np.empty((2, p))
    sums = np.empty((2, p, p))
    products = np.empty((p, p, p))
    for replication in range(size):
        counts[:] = 0.0
        sums[:] = 0.0
        products[:] = 0.0
        for subject in range(2 * model.sizes[0, -1]):
            arm = subject % 2
            for last in range(p):
                errors[last] = rng.standard_normal()
                value = 0.0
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
        out[replication, 0], out[replication, 1] = _mmrm(counts, sums, products, work)
    return out


@compiled
def looks(rng: Generator, model: Model, root: Reals, due: Integers, size: int) -> Reals:
    """[replication, look, (t, df)]. ``due`` is [look, visit], of each arm's subjects.

    The drawing is written out as in ``trial``, so that no call for each subject slows a peer.
    A subject is added at each look until it is complete. The later looks take its sums over.
    """
    count, p = due.shape
    slopes = model.slopes[0]
    cutoffs = model.cutoffs[0]
    out = np.empty((size, count, 2))
    errors = np.empty(p)
    values = np.empty(p)
    # The first index is 0 for the subjects under way, and 1 for those who are complete.
    counts = np.empty((2, count, 2, p))
    sums = np.empty((2, count, 2, p, p))
    products = np.empty((2, count, p, p, p))
    work = np.empty((6 + p, p))
    for replication in range(size):
        counts[:] = 0.0
        sums[:] = 0.0
        products[:] = 0.0
        for subject in range(2 * model.sizes[0, -1]):
            place, arm = divmod(subject, 2)
            for last in range(p):
                errors[last] = rng.standard_normal()
                value = 0.0
                for earlier in range(last + 1):
                    value += root[last, earlier] * errors[earlier]
                values[last] = value
                if last < p - 1 and slopes[last] * value + rng.standard_normal() > cutoffs[last]:
                    break
            for look in range(count):
                if place >= due[look, 1]:
                    continue
                seen = last
                while place >= due[look, seen]:
                    seen -= 1
                complete = int(seen == last)
                counts[complete, look, arm, seen] += 1
                for a in range(seen + 1):
                    sums[complete, look, arm, seen, a] += values[a]
                    for b in range(a + 1):
                        products[complete, look, seen, a, b] += values[a] * values[b]
                if complete:
                    break
        for look in range(count):
            for totals in (
                counts.reshape(2, count, -1),
                sums.reshape(2, count, -1),
                products.reshape(2, count, -1),
            ):
                for entry in range(totals.shape[2]):
                    totals[1, look, entry] += totals[1, look - 1, entry] if look else 0.0
                    totals[0, look, entry] += totals[1, look, entry]
            out[replication, look] = _mmrm(counts[0, look], sums[0, look], products[0, look], work)
    return out


def loop(made: Any) -> tuple[Any, ...]:
    """For a prepared scenario: the function, and its arguments after the generator."""
    model = made.model
    root = np.linalg.cholesky(model.roots[0] @ model.roots[0].T)
    if made.parameters.looks:
        return looks, model, root, due_at_looks(made.trial.interim.due, made.population.started[0])
    return trial, model, root
