"""Sharing out work that is done in Python, where no kernel does so."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from mcengine.studies.common.contract import Arrays

Part = TypeVar("Part")
Result = TypeVar("Result")


def in_threads(
    work: Callable[[Part], Result], parts: Sequence[Part], threads: int
) -> Iterator[Result]:
    """The results in order. After a failure, the parts that have not begun are dropped."""
    if threads == 1 or len(parts) == 1:
        yield from map(work, parts)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, parts)


def added_up(tallies: Iterable[Arrays]) -> Arrays:
    total: Arrays = {}
    for tally in tallies:
        total |= {name: total.get(name, 0) + sums for name, sums in tally.items()}
    return total
