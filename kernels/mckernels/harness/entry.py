"""The one way into a kernel: from the recipe for one replication to a function for many."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from numba.core.dispatcher import Dispatcher

from mckernels.draws import generators
from mckernels.harness.accumulators import flush_sums, with_running_sums
from mckernels.harness.threads import share_out
from mckernels.inputs import LANES, Draws, Integers, Key
from mckernels.simd.elementary import ROUNDER
from mckernels.simd.jit import allocator, inline, serial, step
from mckernels.simd.lanes import Mask, from_bits, lane_numbers, to_bits
from mckernels.tallies import Layout, Tally


class Block(NamedTuple):
    """``LANES`` replications, which are simulated together."""

    first: int  # the number of the one in lane 0
    start: int  # the range that was asked for, which may begin or end within the block
    stop: int


Source = TypeVar("Source")  # what to draw from
Settings = TypeVar("Settings")  # what to compute
Work = TypeVar("Work")
Named = TypeVar("Named")


@inline
def live_lanes(block: Block) -> Mask:
    """Only these may be tallied. Ask late: a mask that is held across calls is slow on AVX2."""
    lane = from_bits(to_bits(ROUNDER) + lane_numbers()) - ROUNDER
    return (lane >= block.start - block.first) & (lane < block.stop - block.first)


@inline
def _seed(work: Any, key: Key, block: int) -> None:
    generators.seed(work.sample.stream, work.sample.values, key, block)


@inline
def _no_seed(work: Any, key: Key, block: int) -> None:
    pass


def kernel(
    check: Callable[[Source, Settings], None],
    prepare: Callable[[Source, Settings], Work],
    replicate: Callable[[Source, Settings, Work, Block, Named], None],
    layout: Layout[Settings, Named],
    is_random: bool = True,
) -> Callable[[Source, Settings, Draws], Tally]:
    """A function that tallies the replications of its ``Draws``.

    ``check`` stays plain Python, and raises if the arrays do not fit together: compiled code does
    not check its indices. The other two are compiled here. ``prepare`` makes a thread's working
    arrays, and does what is the same for every replication. ``replicate`` cannot allocate. It draws
    a block from the stream of ``work.sample``, which is seeded for it, and adds to the tally. One
    that is not random needs no sample.
    """
    new_work = allocator(prepare)
    replicate_block = inline(replicate)
    named = step(layout.named)
    seed = _seed if is_random else _no_seed

    def run_blocks(
        source: Source,
        settings: Settings,
        key: Key,
        start: int,
        stop: int,
        work: Work,
        running: Tally,
    ) -> None:
        tally = named(running, settings)
        for number in range(start // LANES, (stop + LANES - 1) // LANES if stop > start else 0):
            seed(work, key, number)
            replicate_block(source, settings, work, Block(number * LANES, start, stop), tally)

    def run(
        source: Source,
        settings: Settings,
        key: Key,
        start: int,
        stop: int,
        histograms: Integers,
        counts: Integers,
        sums: Integers,
    ) -> None:
        running = with_running_sums(histograms, counts, sums)
        loop(source, settings, key, start, stop, new_work(source, settings), running)
        flush_sums(running.sums, sums)

    # The cache and the linker tell kernels apart by name.
    for function in (run_blocks, run):
        function.__module__ = replicate.__module__
        function.__qualname__ = f"{replicate.__qualname__}.{function.__name__}"
    loop = inline(run_blocks)
    compiled = cast(Dispatcher, serial(run))

    def simulate(source: Source, settings: Settings, draws: Draws) -> Tally:
        check(source, settings)
        return share_out(compiled, (source, settings), draws, layout.lengths(settings))

    return simulate
