"""Reaching a Dask scheduler, from whatever the user has of it."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, TypeAlias

from mcengine.base.errors import InputError, RunError, SettingError

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy import Cluster

    Target: TypeAlias = Client | Cluster | str

_CONNECT_SECONDS = 10
_EXAMPLE = "One looks like tcp://HOST:8786, and 'dask scheduler' prints it."


def _silent(address: str) -> RunError:
    return RunError(
        f"No Dask scheduler answered at {address} within {_CONNECT_SECONDS} s. Check that "
        "'dask scheduler' is running, and that this is its port and not its dashboard's."
    )


def _check_that_it_is_a_scheduler(address: str) -> None:
    """A Client fails obscurely at a worker, and waits for ever at a web server."""
    from distributed import Security, rpc

    async def identity() -> dict[str, Any]:
        async with rpc(address, connection_args=Security().get_connection_args("client")) as peer:
            return await peer.identity()

    try:
        with ThreadPoolExecutor(1) as apart:  # a notebook's own thread has a loop running
            identified = apart.submit(
                asyncio.run, asyncio.wait_for(identity(), _CONNECT_SECONDS)
            ).result()
    except TimeoutError:
        raise _silent(address) from None
    except Exception:  # a Client may know a way in, and otherwise says why not
        return
    if "workers" not in identified:
        fix = (
            f"Its scheduler is {identified['scheduler']}."
            if "scheduler" in identified
            else _EXAMPLE
        )
        raise InputError(f"'{address}' is a worker's address, and not a scheduler's. {fix}")


def _client(target: Cluster | str) -> Client:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A cluster needs Dask. In mcengine's folder, run: pip install '.[cluster]'"
        ) from None
    if isinstance(target, str):
        if target.casefold().startswith(("http://", "https://")):
            raise InputError(
                f"'{target}' is not a scheduler's address, but a web page's, such as its "
                f"dashboard. {_EXAMPLE}"
            )
        _check_that_it_is_a_scheduler(target)
    address = target if isinstance(target, str) else target.scheduler_address
    try:
        return Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise _silent(address) from None
    except Exception as error:  # Dask has no one class for these
        if not isinstance(target, str):
            raise RunError(f"The cluster cannot be used ({error}). Start it again.") from None
        if address.startswith(("tls://", "wss://")) and isinstance(error, TypeError):
            raise InputError(
                f"'{address}' needs certificates. Name them in Dask's configuration, under "
                "distributed.comm.tls, or give a Client that has them."
            ) from None
        raise InputError(
            f"'{address}' is not a scheduler's address ({error}). {_EXAMPLE}"
        ) from None


@contextlib.contextmanager
def opened(target: Target) -> Iterator[Client]:
    """The user's own Client, or cluster, stays open afterwards."""
    given: Any = target.strip() if isinstance(target, str) else target
    if hasattr(given, "submit") and hasattr(given, "nthreads"):
        yield given
        return
    if not isinstance(given, str) and not hasattr(given, "scheduler_address"):
        raise SettingError(
            "client", f"give a Dask Client, a cluster, or a scheduler's address, not {given!r}."
        )
    client = _client(given)
    try:
        yield client
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=1)
