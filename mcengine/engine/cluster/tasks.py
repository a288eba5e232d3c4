"""Handing tasks to a Dask scheduler, and noticing when it is lost."""

from __future__ import annotations

import asyncio
import concurrent.futures
import contextlib
import functools
import logging
import math
import pickle
import time
import uuid
import weakref
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from mcengine.base.errors import RunError
from mcengine.engine.cluster import connection, parcel
from mcengine.engine.workers import Outcome, Pending
from mcengine.studies.common.contract import Scenario
from mckernels.inputs import Draws

if TYPE_CHECKING:
    from distributed import Client, Future

    from mcengine.engine.cluster.connection import Target

log = logging.getLogger("mcengine")

_SILENT_SECONDS = 60  # after which a scheduler counts as lost
_TASKS_PER_THREAD = 64  # an adaptive cluster grows only while each has over 5 s of work queued


def _software(versions: Mapping[str, Mapping[str, object]]) -> str:
    packages = versions["packages"]
    python = ".".join(str(packages["python"]).split(".")[:2])
    return f"Python {python} and Dask {packages['distributed']}"


class Cluster:
    threads = 1

    def __init__(self, client: Client) -> None:
        self.client = client
        self.task = parcel.task()
        self.futures: weakref.WeakSet[Future] = weakref.WeakSet()
        self._parcels: weakref.WeakKeyDictionary[Scenario, bytes] = weakref.WeakKeyDictionary()
        self._run = uuid.uuid4().hex
        self._threads = -1
        self._counted = -math.inf

    def _mismatch(self) -> str:
        """Dask may bear a mismatch, so one is named only once something has failed."""
        with contextlib.suppress(Exception):
            versions = self.client.sync(self.client.get_versions, callback_timeout=3)
            ours = _software(versions["client"])
            others = {
                f"Worker {address}": theirs for address, theirs in versions["workers"].items()
            }
            for name, theirs in ({"The scheduler": versions["scheduler"]} | others).items():
                if _software(theirs) != ours:
                    return f"{name} has {_software(theirs)}, but this is {ours}. Install the same. "
        return ""

    def _lost(self, error: object) -> RunError:
        mismatch = self._mismatch() if self.client.status == "running" else ""
        return RunError(
            f"The cluster was lost ({str(error) or 'its scheduler is silent'}). {mismatch}"
            "The same command carries on from here."
        )

    def _count_threads(self) -> None:
        """Asking is also how a dead scheduler is noticed."""
        if self.client.status != "running":
            raise self._lost("the connection to its scheduler has closed")
        if time.monotonic() > self._counted + 1:
            try:
                threads = sum(self.client.nthreads(callback_timeout=_SILENT_SECONDS).values())
            except Exception as error:  # Dask has no one class for a closed connection
                raise self._lost(error) from None
            if threads == 0 != self._threads:
                log.info("Waiting for workers to join the scheduler.")
            self._threads = threads
            self._counted = time.monotonic()

    def window(self) -> int:
        self._count_threads()
        return _TASKS_PER_THREAD * max(self._threads, 1)

    def _start_fetching(self, future: Future) -> concurrent.futures.Future[bytes | str]:
        """Dask's own timeout cancels a transfer under way, so a slow one would never arrive."""
        gathering = self.client.gather(future, asynchronous=True)
        loop = self.client.loop.asyncio_loop  # type: ignore[union-attr]
        return asyncio.run_coroutine_threadsafe(gathering, loop)

    def submit(self, scenario: Scenario, draws: Draws) -> Pending:
        if scenario not in self._parcels:
            self._parcels[scenario] = parcel.packed(scenario, self._run)
        arguments = parcel.release(), self._parcels[scenario], pickle.dumps(draws)
        try:
            future = self.client.submit(self.task, *arguments, pure=False)
        except Exception as error:
            raise self._lost(error) from None
        self.futures.add(future)

        fetch = functools.cache(lambda: self._start_fetching(future))

        def outcome() -> Outcome | None:
            self._count_threads()
            try:
                if not concurrent.futures.wait([fetch()], timeout=0.3).done:
                    return None
                answer = fetch().result()
            except Exception as error:
                raise self._lost(error) from None
            return parcel.opened(answer)

        return outcome

    def close(self) -> None:
        """Whatever is still queued is dropped."""
        for future in list(self.futures):
            future.release()


@contextlib.contextmanager
def connected(client: Target) -> Iterator[Cluster]:
    with (
        connection.opened(client) as open_client,
        contextlib.closing(Cluster(open_client)) as cluster,
    ):
        yield cluster
