"""Taking a results file over: locking it, and checking that it holds the same study."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mcengine.base import files
from mcengine.base.errors import InputError, RunError
from mcengine.base.version import VERSION
from mcengine.base.words import quoted
from mcengine.engine.agenda import Agenda
from mcengine.engine.record import FixedSettings, Record, Saved
from mcengine.studies.common.contract import Digests

_WAY_OUT = "Name another file, or replace this one with --overwrite."


class Start(NamedTuple):
    """What a run begins with."""

    scenarios: dict[str, Saved]
    digests: tuple[Digests, ...]  # of the user's code now; none for a built-in study


NOTHING_SAVED = Start({}, ())


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system holds the lock, so it goes with the process, however that ends."""
    import filelock

    files.check_folder(path)
    real = path.resolve()
    # Without the system's locks, filelock would use a marker file, which outlives a killed run.
    marker = real.with_name(f".{real.name}.lock")
    lock = filelock.FileLock(marker, timeout=0, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{path}: another run is writing this file. Wait for it, or name another file."
        ) from None
    except (OSError, NotImplementedError) as error:
        raise RunError(f"{path}: could not be locked: {error}. Save on another disk.") from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def fixed_settings(agenda: Agenda) -> FixedSettings:
    return {
        "study": agenda.kind.name,
        "seed": agenda.header.seed,
        "kernel_version": agenda.kind.kernel_version,
        "study_code": agenda.kind.own_code.fingerprint if agenda.kind.own_code else "",
        "options": agenda.options.model_dump(exclude_defaults=True, warnings=False),
    }


def own_methods(agenda: Agenda) -> list[str]:
    return list(agenda.kind.own_code.methods) if agenda.kind.own_code else []


def _doubt_about_code(now: Digests, record: Record) -> str | None:
    """None if the user's code is as it was at the start or the end of the file's last run."""
    compared = False
    for before in record.metadata.get("study_digests", []):
        shared_ways = [way for way in now if way in before]
        if not shared_ways:
            continue
        if before[shared_ways[0]] == now[shared_ways[0]]:
            return None
        compared = True
    has_methods = "own_methods" in record.metadata
    code = "methods' code" if has_methods else "study code"
    function = "a method" if has_methods else "simulate"
    doubt = (
        f"its {code} cannot be shown to be the same, for want of a digest. There is none if "
        f"{function} uses something that cannot be looked into, such as an open file"
    )
    if compared:
        doubt = f"its {code} has changed, or a function or a value that {function} uses"
    written_by = record.metadata["versions"]["mcengine"]
    if written_by != VERSION:
        doubt += f". The cause may also be that mcengine {written_by} wrote it, and can carry it on"
    return doubt


def _is_started(record: Record) -> bool:
    return any(saved.replications for saved in record.scenarios.values())


def _objection(agenda: Agenda, digests: Digests, record: Record) -> str | None:
    settings = fixed_settings(agenda)
    for name, now in settings.items():
        if name != "options" and (before := record.metadata.get(name)) != now:
            return f"its {name.replace('_', ' ')} is {before}, and this run's is {now}"
    stored = record.metadata.get("own_methods", [])
    running = own_methods(agenda)
    if stored != running:
        before, now = (quoted(names) if names else "none" for names in (stored, running))
        return f"its own methods are {before}, and this run's are {now}"
    options = record.metadata["options"], settings["options"]
    for key in sorted({*options[0], *options[1]}):
        before, now = (values.get(key, "the default") for values in options)
        if before != now:
            return f"its option {key} is {before}, and this run's is {now}"
    if (
        agenda.kind.own_code
        and _is_started(record)
        and (doubt := _doubt_about_code(digests, record))
    ):
        return doubt
    planned = {cell.identity for cell in agenda.cells}
    for identity, saved in record.scenarios.items():
        if identity not in planned and saved.replications:
            shown = ", ".join(f"{key} = {value}" for key, value in json.loads(identity).items())
            return f"it holds a scenario that this config lacks ({shown[:300] or 'all defaults'})"
        if saved.replications > agenda.header.replications:
            return (
                f"it holds {saved.replications:,} replications, more than the "
                f"{agenda.header.replications:,} asked for"
            )
    return None


def _refuse_other_draws(path: Path, agenda: Agenda, record: Record) -> None:
    written = record.metadata
    if (
        written["study"] != agenda.kind.name
        or written["kernel_version"] == agenda.kind.kernel_version
    ):
        return
    release = f"mcengine {written['versions']['mcengine']}"
    raise InputError(
        f"{path}: this run cannot be added to the file, because the {agenda.kind.name} study draws "
        f"its samples differently from {release}, which wrote it (kernel version "
        f"{written['kernel_version']} there, {agenda.kind.kernel_version} here). 'mcengine show' "
        f"still opens the file. For more replications, run the study into a new file, or carry "
        f"on with {release}."
    )


def take_over(path: Path, agenda: Agenda, overwrite: bool) -> Start:
    from mcengine.engine import storage

    code = agenda.kind.own_code
    digests = code.digests() if code else {}
    if overwrite or not path.exists() or not path.stat().st_size:
        return Start({}, (digests,) if code else ())
    try:
        record = storage.read(path, tallies=True)
    except InputError as error:
        raise InputError(f"{error} {_WAY_OUT}") from None
    _refuse_other_draws(path, agenda, record)
    if objection := _objection(agenda, digests, record):
        raise InputError(f"{path}: this run cannot be added to the file: {objection}. {_WAY_OUT}")
    return Start(record.scenarios, (digests,) if code else ())
