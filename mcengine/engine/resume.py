"""Taking a results file over: locking it, and checking that it holds the same study."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from mcengine import files
from mcengine.engine import storage
from mcengine.engine.plan import Plan
from mcengine.engine.record import Record, Saved
from mcengine.errors import InputError, RunError
from mckernels.inputs import VERSION

_WAY_OUT = "Name another file, or replace this one with --overwrite."


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system holds the lock, so it goes with the process, however that ends."""
    files.check_folder(path)
    real = path.resolve()
    lock = filelock.FileLock(real.with_name(f".{real.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{path}: another run is writing this file. Wait for it, or name another file."
        ) from None
    except (OSError, NotImplementedError) as error:
        raise RunError(f"{path}: could not be locked: {error}") from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def fixed_settings(plan: Plan) -> dict[str, Any]:
    """What two runs must share for their tallies to be added."""
    return {
        "study": plan.kind.name,
        "seed": plan.header.seed,
        "kernel_version": VERSION,
        "study_code": plan.kind.fingerprint,
        "options": plan.options.model_dump(exclude_defaults=True, warnings=False),
    }


def _objection(plan: Plan, record: Record) -> str | None:
    for name, now in fixed_settings(plan).items():
        before = record.metadata.get(name)
        if name == "options":
            for key in sorted(before.keys() | now.keys()):  # type: ignore[union-attr]
                old, new = (values.get(key, "the default") for values in (before, now))  # type: ignore[union-attr]
                if old != new:
                    return f"its option {key} is {old}, and this run's is {new}"
        elif before != now:
            return f"its {name.replace('_', ' ')} is {before}, and this run's is {now}"
    planned = {cell.identity for cell in plan.cells}
    for identity, saved in record.scenarios.items():
        if identity not in planned and saved.replications:
            shown = ", ".join(f"{key} = {value}" for key, value in json.loads(identity).items())
            return f"it holds a scenario that this config lacks ({shown[:300] or 'all defaults'})"
        if saved.replications > plan.header.replications:
            return (
                f"it holds {saved.replications:,} replications, more than the "
                f"{plan.header.replications:,} asked for"
            )
    return None


def earlier_work(path: Path, plan: Plan) -> dict[str, Saved]:
    if not path.exists() or not path.stat().st_size:
        return {}
    try:
        record = storage.read(path, tallies=True)
    except InputError as error:
        raise InputError(f"{error} {_WAY_OUT}") from None
    if objection := _objection(plan, record):
        raise InputError(f"{path}: this run cannot be added to the file: {objection}. {_WAY_OUT}")
    return record.scenarios
