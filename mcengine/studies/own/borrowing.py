"""Keeping a user's study from taking the same samples of a built-in one again and again.

A sample is named by its replication's number, and ``simulate`` is not told which block it is in.
Unless the numbers come from its ``rng``, every block gets the same samples. The study then counts
them as new, and its Monte-Carlo errors are far too small.
"""

import collections
import contextlib
import contextvars
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mckernels.inputs import Key


class Request(NamedTuple):
    stream: bytes
    replications: range


class _Asked(BaseException):
    """It passes through the user's own handlers."""


_listener: contextvars.ContextVar[Callable[[Request], None]] = contextvars.ContextVar("listener")


def note(key: Key, replications: range) -> None:
    """For whatever gives samples out. Outside a study, nobody listens."""
    listener = _listener.get(None)
    if listener:
        listener(Request(key.tobytes(), replications))


@contextlib.contextmanager
def listening(listener: Callable[[Request], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def _first_request(simulate: Callable[[int], object], block: int) -> Request | None:
    """The block is run only that far."""

    def stop(request: Request) -> None:
        raise _Asked(request)

    try:
        with listening(stop):
            simulate(block)
    except _Asked as asked:
        return asked.args[0]
    return None


def _distinct(requests: list[Request]) -> int:
    by_stream: dict[bytes, set[int]] = collections.defaultdict(set)
    for stream, replications in requests:
        by_stream[stream].update(replications)
    return sum(map(len, by_stream.values()))


def would_repeat(
    simulate: Callable[[int], object], block: int, size: int, requests: list[Request]
) -> bool:
    """``simulate`` runs the block of a given number, and this one made these ``requests``.

    Each replication needs a sample of its own, and the choice must follow from the block's ``rng``.
    """
    if _distinct(requests) < size:
        return True
    is_repeatable = _first_request(simulate, block) == requests[0]
    return not is_repeatable or _first_request(simulate, block + 1) == requests[0]
