"""Sharing a range of replications out among threads.

They are Python's own, and a kernel releases the interpreter's lock. Numba's thread pool belongs to
the whole process: once it has started, a forked child dies on using it, and so would the caller's.
"""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from mckernels.inputs import LANES, Draws
from mckernels.tallies import Lengths, Tally

_CACHE_LINE = 16  # in words; two threads writing to one line would slow each other down


def _edges(draws: Draws, workers: int) -> list[int]:
    """Between the threads' shares, which are about equal and split no block."""
    length = draws.stop - draws.start
    inner = [draws.start + length * worker // workers for worker in range(1, workers)]
    return [draws.start, *(edge // LANES * LANES for edge in inner), draws.stop]


def share_out(
    kernel: Dispatcher, inputs: tuple[object, ...], draws: Draws, lengths: Lengths
) -> Tally:
    """Run a kernel on each thread's share of the blocks, and add their tallies up."""
    if not 0 <= draws.start <= draws.stop or draws.key.shape != (3,):
        raise ValueError(f"not a range of replications: {draws}")
    workers = min(
        draws.threads, numba.config.NUMBA_NUM_THREADS, (draws.stop - draws.start) // LANES
    )
    if workers <= 1:
        tally = Tally(*(np.zeros(length, np.int64) for length in lengths))
        kernel(*inputs, draws.key, draws.start, draws.stop, *tally)
        return tally
    rows = np.zeros((workers, sum(lengths) + _CACHE_LINE), np.int64)
    ends = np.cumsum(lengths)
    edges = _edges(draws, workers)
    shares = [
        (*inputs, draws.key, start, stop, *np.split(row, ends)[:-1])
        for start, stop, row in zip(edges[:-1], edges[1:], rows, strict=True)
    ]
    # Looking the types up once, and here, keeps the threads from queueing for the interpreter.
    compiled = kernel.compile(tuple(map(numba.typeof, shares[0])))
    with ThreadPoolExecutor(workers - 1) as pool:
        others = [pool.submit(compiled, *share) for share in shares[1:]]
        compiled(*shares[0])
    for other in others:
        other.result()
    return Tally(*np.split(rows.sum(axis=0), ends)[:-1])
