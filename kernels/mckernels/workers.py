"""Sharing a range of replications out among threads."""

import functools
import os
import threading
import warnings
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaExperimentalFeatureWarning

from mckernels.inputs import BINS, LANES, Draws, Integers, Key, Tally
from mckernels.jit import parallel

_CACHE_LINE = 16  # in words; two threads writing to one line would slow each other down


class _Threads:
    """Numba's thread pool, which not every threading layer lets two callers use at once."""

    lock = threading.Lock()
    usable = True

    @classmethod
    def after_fork(cls) -> None:
        cls.lock = threading.Lock()
        try:
            cls.usable = numba.threading_layer() != "omp"  # GNU OpenMP kills a forked child
        except ValueError:
            cls.usable = True  # the parent never started its threads


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Threads.after_fork)


def _empty_tally(workers: int, histograms: int, counts: int, sums: int) -> Tally:
    return Tally(
        np.zeros((workers, histograms, BINS), np.int64),
        np.zeros((workers, counts + _CACHE_LINE), np.int64),
        np.zeros((workers, sums, 2), np.int64),
    )


def _edges(draws: Draws, workers: int) -> Integers:
    edges = np.linspace(draws.start, draws.stop, workers + 1).astype(np.int64) // LANES * LANES
    edges[-1] = draws.stop
    return np.maximum(edges, draws.start)


@parallel
def _spread(
    kernel: Any,
    model: Any,
    settings: Any,
    key: Key,
    edges: Integers,
    histograms: Integers,
    counts: Integers,
    sums: Integers,
) -> None:
    for w in numba.prange(len(edges) - 1):
        kernel(model, settings, key, edges[w], edges[w + 1], histograms[w], counts[w], sums[w])


@functools.cache
def _spread_for(signature: Any) -> Callable[..., None]:
    """``_spread``, calling the kernel through a pointer: compiling it in would double the wait."""
    model, settings, key, _, _, *tally = signature.args
    parts = [part.copy(ndim=part.ndim + 1) for part in tally]
    arguments = (types.FunctionType(signature), model, settings, key, types.int64[::1], *parts)
    return cast(Any, _spread).compile(arguments)


def _run_in_threads(kernel: Any, inputs: tuple[Any, ...], draws: Draws, parts: Tally) -> None:
    workers = len(parts.counts)
    arguments = (*inputs, draws.key, 0, 0, *(part[0] for part in parts))
    with _Threads.lock, warnings.catch_warnings():
        warnings.simplefilter("ignore", NumbaExperimentalFeatureWarning)
        spread = _spread_for(types.void(*map(numba.typeof, arguments)))
        previous = numba.get_num_threads()
        numba.set_num_threads(workers)
        try:
            spread(kernel, *inputs, draws.key, _edges(draws, workers), *parts)
        finally:
            numba.set_num_threads(previous)


def share_out(
    kernel: Callable[..., None],
    model: tuple[Any, ...],
    settings: tuple[Any, ...],
    draws: Draws,
    histograms: int = 0,
    counts: int = 0,
    sums: int = 0,
) -> Tally:
    """Run a serial kernel on each thread's share of the blocks, into a tally of the given sizes."""
    if not 0 <= draws.start <= draws.stop or draws.key.shape != (3,):
        raise ValueError(f"not a range of replications: {draws}")
    blocks = (draws.stop - draws.start) // LANES
    workers = min(draws.threads, numba.config.NUMBA_NUM_THREADS, blocks) if _Threads.usable else 1
    parts = _empty_tally(max(workers, 1), histograms, counts, sums)
    total = Tally(*(part[0] for part in parts))
    if workers <= 1:
        kernel(model, settings, draws.key, draws.start, draws.stop, *total)
    else:
        _run_in_threads(kernel, (model, settings), draws, parts)
        total = Tally(*(part.sum(axis=0) for part in parts))
    return total._replace(counts=total.counts[:counts])
