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

from mckernels.inputs import LANES, Draws, Integers, Key
from mckernels.simd.jit import parallel
from mckernels.tallies import Lengths, Tally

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
    rows: Integers,
    ends: Integers,
) -> None:
    """Each thread's row holds its tally's three arrays, which stop at ``ends``."""
    for thread in numba.prange(len(rows)):
        row, start, stop = rows[thread], edges[thread], edges[thread + 1]
        histograms, counts, sums = row[: ends[0]], row[ends[0] : ends[1]], row[ends[1] : ends[2]]
        kernel(model, settings, key, start, stop, histograms, counts, sums)


@functools.cache
def _spread_for(signature: Any) -> Callable[..., None]:
    """``_spread``, calling the kernel through a pointer: compiling it in would double the wait."""
    flat, rows = types.int64[::1], types.int64[:, ::1]
    arguments = (types.FunctionType(signature), *signature.args[:3], flat, rows, flat)
    return cast(Any, _spread).compile(arguments)


def _run_in_threads(
    kernel: Any, inputs: tuple[Any, ...], draws: Draws, rows: Integers, ends: Integers
) -> None:
    workers, arguments = len(rows), (*inputs, draws.key, 0, 0, ends, ends, ends)
    with _Threads.lock, warnings.catch_warnings():
        warnings.simplefilter("ignore", NumbaExperimentalFeatureWarning)
        spread = _spread_for(types.void(*map(numba.typeof, arguments)))
        previous = numba.get_num_threads()
        numba.set_num_threads(workers)
        try:
            spread(kernel, *inputs, draws.key, _edges(draws, workers), rows, ends)
        finally:
            numba.set_num_threads(previous)


def share_out(
    kernel: Callable[..., None],
    model: tuple[Any, ...],
    settings: tuple[Any, ...],
    draws: Draws,
    lengths: Lengths,
) -> Tally:
    """Run a serial kernel on each thread's share of the blocks, and add their tallies up."""
    if not 0 <= draws.start <= draws.stop or draws.key.shape != (3,):
        raise ValueError(f"not a range of replications: {draws}")
    blocks = (draws.stop - draws.start) // LANES
    workers = min(draws.threads, numba.config.NUMBA_NUM_THREADS, blocks) if _Threads.usable else 1
    if workers <= 1:
        tally = Tally(*(np.zeros(length, np.int64) for length in lengths))
        kernel(model, settings, draws.key, draws.start, draws.stop, *tally)
        return tally
    rows = np.zeros((workers, sum(lengths) + _CACHE_LINE), np.int64)
    ends = np.cumsum(lengths)
    _run_in_threads(kernel, (model, settings), draws, rows, ends)
    return Tally(*np.split(rows.sum(axis=0), ends)[:-1])
