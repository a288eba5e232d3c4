"""Keeping each replication's own outcome, beside the tally."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from mckernels.harness.entry import Block
from mckernels.inputs import LANES, Draws, Reals, Trial
from mckernels.simd.arrays import unpacked
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import LaneArray
from mckernels.studies.trial.deciding import LOOK, Verdict
from mckernels.tallies import Tally

Source = TypeVar("Source")


class TrialRecord(NamedTuple):
    """Each begins with [analysis, test], and ends with the replications of ``Draws.blocks``.

    Statistics are in the kernel's units. Where there are none, the standard error is NaN.
    """

    at_stopping: Reals  # [hypothesis, (estimate, standard error, df)]
    final: Reals  # the same, as if nothing stopped
    rejected: np.ndarray  # [hypothesis]
    dropped_at: Reals  # [arm]: the look, which is infinite if there is none; 0 without looks
    look: Reals  # where the trial stopped


@inline
def first_column(block: Block) -> int:
    """Of the block's replications, among those of ``Draws.blocks``."""
    return block.first - block.start // LANES * LANES


@step
def _put(values: LaneArray, first: int, out: Reals, row: int) -> int:
    """Write the lanes from the column ``first`` on, and return the next free row."""
    numbers = unpacked(values)
    for index in range(len(values)):
        for lane in range(LANES):
            out[row + index, first + lane] = numbers[index, lane]
    return row + len(values)


@inline
def write(
    final: LaneArray, verdict: Verdict, dropped_at: LaneArray, block: Block, out: Reals
) -> None:
    """``out`` is [row, replication], with the rows in the order of ``TrialRecord``."""
    first = first_column(block)
    row = 0
    for statistics in (verdict.at_stopping, final):
        for index in range(len(statistics)):
            row = _put(statistics[index], first, out, row)
    row = _put(verdict.holds[: len(final)], first, out, row)
    row = _put(dropped_at, first, out, row)
    _put(verdict.course[LOOK : LOOK + 1], first, out, row)


def recorded(
    kernel: Callable[[Source, Trial, Draws], Tally], source: Source, trial: Trial, draws: Draws
) -> tuple[Tally, TrialRecord]:
    """On one thread, since a block finds its columns from the start of its thread's share."""
    analyses, tests, _, hypotheses, _ = trial.rules.boundaries.shape
    ends = np.cumsum([3 * hypotheses, 3 * hypotheses, hypotheses, trial.fitting.mu.shape[1], 1])
    table = np.empty((analyses, tests, ends[-1], len(draws.blocks())))
    tally = kernel(source, trial._replace(record=table), draws._replace(threads=1))
    at_stopping, final, rejected, dropped_at, look = np.split(table, ends[:-1], axis=2)
    shape = analyses, tests, hypotheses, 3, -1
    statistics = at_stopping.reshape(shape), final.reshape(shape)
    return tally, TrialRecord(*statistics, rejected > 0, dropped_at, look[:, :, 0])
