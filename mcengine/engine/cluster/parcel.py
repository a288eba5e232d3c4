"""A task as it travels to a worker. Only bytes go, so the scheduler needs no mcengine."""

import contextlib
import pickle
import threading
from collections.abc import Callable

from mcengine.base import version
from mcengine.base.errors import InputError, RunError
from mcengine.engine.cluster import guests
from mcengine.engine.workers import Outcome, perform
from mcengine.studies.common.contract import Scenario

_REGISTRY = threading.Lock()  # cloudpickle has one for the whole process


def release() -> str:
    return f"mcengine {version.VERSION}"


def packed(scenario: Scenario, run: str) -> bytes:
    """The user's modules go whole where they can, and otherwise by name."""
    import cloudpickle

    with _REGISTRY, contextlib.suppress(Exception), contextlib.ExitStack() as registered:
        late = scenario.modules_imported_late()  # this imports them, so it comes first
        for module in scenario.modules_to_send():
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps((scenario, run, late))
    try:
        return cloudpickle.dumps((scenario, run, []))
    except Exception as error:
        raise RunError(
            f"The study cannot be sent to a cluster ({error}). Make that object inside simulate, "
            "or inside your method."
        ) from None


def perform_packed(worker: str, parcel: bytes, draws: bytes) -> bytes:
    """On the worker. A failure travels back as a value."""
    outcome: Outcome | Exception
    try:
        scenario, run, late = pickle.loads(parcel)
        with guests.hosting(run, late) if late else contextlib.nullcontext():
            outcome = perform(scenario, pickle.loads(draws))
    except InputError as error:
        outcome = InputError(f"Worker {worker}: {error}")
    except Exception as error:
        fix = ". Install it there" if isinstance(error, ImportError) else ""
        outcome = RunError(f"Worker {worker} failed: {type(error).__name__}: {error}{fix}.")
    return pickle.dumps(outcome)


def task() -> Callable[[str, bytes, bytes], bytes | str]:
    """A nested function is sent whole, so it runs also where mcengine is missing."""

    def simulate(expected: str, scenario: bytes, draws: bytes) -> bytes | str:
        """The outcome, or what is wrong with this worker. They may join at any time."""
        import distributed

        worker = distributed.get_worker().address
        try:
            import mcengine.engine.cluster.parcel as there
        except ImportError as error:
            return f"Worker {worker} has no mcengine, or an older one ({error})"
        if there.release() != expected:
            return f"Worker {worker} has {there.release()}"
        return there.perform_packed(worker, scenario, draws)

    return simulate


def opened(answer: bytes | str) -> Outcome:
    if isinstance(answer, str):
        raise RunError(f"{answer}, but this is {release()}. Install the same on every worker.")
    outcome = pickle.loads(answer)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
