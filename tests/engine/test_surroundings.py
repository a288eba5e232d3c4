"""A run leaves the process and the user's files as it found them."""

import errno
import os
import signal
import stat
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numba
import numpy as np
import pytest
from support import CASES, config, python

import mcengine
from mcengine import InputError, RunError
from mcengine.base import machine

SMALL = config("t2max", 2000, counts=[9, 8, 7], k=3)
LARGER = SMALL | {"replications": 4000}
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


def process_state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    settings = {name: value for name, value in vars(numba.config).items() if name.isupper()}
    return list(warnings.filters), warnings.showwarning, handlers, settings, np.geterr()


def test_calls_from_four_threads_change_nothing_in_the_process():
    def work(seed):
        for method in ("within", "mmrm"):
            mcengine.analyze(CASES / "pain.csv", method=method)
        mcengine.run(SMALL | {"replications": 200_000, "seed": seed}, threads=2)

    work(0)  # libraries add filters of their own when they are imported
    before = process_state()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(24)))
    assert process_state() == before


@on_posix
@pytest.mark.slow
@pytest.mark.parametrize("first", ["callers_own", "ours"])
def test_a_forked_child_can_use_threads_whoever_used_them_first(first):
    python(f"""
import multiprocessing, numba, numpy
def callers_own(_):
    return numba.njit(parallel=True)(lambda x: (x + 1).sum())(numpy.ones(9))
def ours(_):
    import mcengine
    return len(mcengine.run({SMALL | {"replications": 300_000}}, threads=2).table)
{first}(0)
second = ours if {first} is callers_own else callers_own
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(second, [0]).get(120)
""")


@on_posix
def test_a_files_mode_is_kept_and_a_read_only_one_refused():
    mcengine.run(SMALL, "out.h5")
    Path("out.h5").chmod(0o600)
    mcengine.run(LARGER, "out.h5")
    assert stat.S_IMODE(Path("out.h5").stat().st_mode) == 0o600
    Path("out.h5").chmod(0o444)
    before = Path("out.h5").read_bytes()
    for overwrite in (False, True):
        with pytest.raises(InputError, match="read-only"):
            mcengine.run(LARGER, "out.h5", overwrite=overwrite)
    assert Path("out.h5").read_bytes() == before


def test_what_the_user_added_is_kept():
    mcengine.run(SMALL, "out.h5")
    with h5py.File("out.h5", "a") as file:
        file["mine/numbers"], file["tallies/note"] = np.arange(5), "text"
        file["link"] = h5py.SoftLink("/table")
        file.attrs["author"] = file["table"].attrs["note"] = "é"
    assert mcengine.run(LARGER, "out.h5").table.replications.max() == 4000
    with h5py.File("out.h5") as file:
        assert file["mine/numbers"][:].tolist() == list(range(5))
        assert (file["tallies/note"][()], file["link"]) == (b"text", file["table"])
        assert file.attrs["author"] == file["table"].attrs["note"] == "é"
    mcengine.run(SMALL, "out.h5", overwrite=True)
    with h5py.File("out.h5") as file:
        assert "mine" not in file


def test_an_addition_that_cannot_be_kept_is_refused():
    mcengine.run(SMALL, "out.h5")
    with h5py.File("out.h5", "a") as file:
        file.attrs["pointer"] = file["table"].ref
    before = Path("out.h5").read_bytes()
    with pytest.raises(InputError, match="cannot be kept"):
        mcengine.run(LARGER, "out.h5")
    assert Path("out.h5").read_bytes() == before


def test_saving_waits_for_a_reader_as_windows_demands(monkeypatch):
    replace, refusals = Path.replace, [PermissionError(errno.EACCES, "In use")] * 3

    def once_closed(draft, path):
        if refusals and Path(path).name == "out.h5":
            raise refusals.pop()
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", once_closed)
    mcengine.run(SMALL, "out.h5")
    assert (mcengine.load("out.h5").finished, refusals) == (True, [])


@on_posix
def test_a_disk_without_locks_gets_no_marker_that_could_outlive_the_run(monkeypatch):
    def unsupported(*arguments):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr("fcntl.flock", unsupported)
    with pytest.raises(RunError, match="could not be locked"):
        mcengine.run(SMALL, "out.h5")


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu.max": "250000 100000"}, 3),
        ({"job/cpu.max": "200000 100000", "job/step/cpu.max": "max 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_narrows_the_cores(monkeypatch, files, cores):
    for name, text in (files | {"own": "0::/job/step"}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(machine, "_CONTROL_GROUPS", Path())
    monkeypatch.setattr(machine, "_OWN_GROUPS", Path("own"))
    monkeypatch.setattr(machine, "_quota", machine._quota.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert machine.cores() == cores
