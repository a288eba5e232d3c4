"""Running tasks on Dask. Workers only simulate; the driver merges and writes."""

import concurrent.futures
import contextlib
import logging
import time
from collections.abc import Iterator
from typing import Any

from mcengine import version
from mcengine.engine.workers import Outcome, Pending, perform
from mcengine.errors import InputError, RunError
from mcengine.studies.base import Scenario
from mckernels import inputs

log = logging.getLogger("mcengine")

_CONNECT_SECONDS = 10
_TASKS_PER_THREAD = 4


def _version() -> str:
    return f"mcengine {version.VERSION} (kernels {inputs.VERSION})"


def _refusal(worker: str, found: str, expected: str) -> RunError:
    return RunError(f"{worker} has {found}, but this is {expected}. Install the same everywhere.")


def _perform_checked(expected: str, scenario: Scenario, draws: inputs.Draws) -> Outcome:
    """Workers may join at any time, so each task checks again."""
    if _version() != expected:
        raise _refusal("A worker", _version(), expected)
    return perform(scenario, draws)


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client
        self._threads, self._counted = -1, -float("inf")
        try:
            versions = client.run(_version)
        except ImportError:
            versions = {"one": "no mcengine"}
        for address, found in versions.items():
            if found != _version():
                raise _refusal(f"Worker {address}", found, _version())

    def _lost(self, error: object) -> RunError:
        return RunError(f"The cluster was lost ({error}). The same command carries on from here.")

    def window(self) -> int:
        if time.monotonic() > self._counted + 1:
            try:
                threads = sum(self.client.nthreads().values())
            except Exception as error:  # Dask has no one class for a closed connection
                raise self._lost(error) from None
            if threads == 0 != self._threads:
                log.info("Waiting for workers to join the scheduler.")
            self._threads, self._counted = threads, time.monotonic()
        return _TASKS_PER_THREAD * max(self._threads, 1)

    def submit(self, scenario: Scenario, draws: inputs.Draws) -> Pending:
        from distributed import KilledWorker

        try:
            future = self.client.submit(_perform_checked, _version(), scenario, draws, pure=False)
        except Exception as error:
            raise RunError(f"A task could not be sent to the cluster: {error}") from None

        def wait() -> Outcome | None:
            try:
                return future.result(timeout=0.3)
            except TimeoutError:
                return None
            except (concurrent.futures.CancelledError, KilledWorker, OSError) as error:
                raise self._lost(error) from None

        return wait


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Cluster]:
    """``client`` is a Dask ``Client``, which stays open, or a scheduler's address."""
    if not isinstance(client, str):
        yield Cluster(client)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A cluster needs Dask. In mcengine's folder, run: pip install '.[cluster]'"
        ) from None
    try:
        own = Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"'{client}' is not a scheduler's address ({error}). One looks like tcp://HOST:8786."
        ) from None
    except OSError:
        raise RunError(
            f"No Dask scheduler answered at {client} within {_CONNECT_SECONDS} s. "
            "Check the address, and that 'dask scheduler' is running."
        ) from None
    try:
        yield Cluster(own)
    finally:
        with contextlib.suppress(OSError):
            own.close(timeout=1)
