"""A real scheduler and worker processes, started here on loopback."""

import importlib
import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType

import pytest
from support import assert_same_bits, command, config

import mcengine
from mcengine import InputError, RunError
from mcengine.engine import job
from mcengine.engine.cluster import connection, guests

pytestmark = pytest.mark.slow
distributed = pytest.importorskip("distributed")

STUDY = config("t2max", 2_000_003, counts=[40, 40, 30], k=[3, 4, 5])
OWN = """
import beside, mcengine
def simulate(rng, size, n):
    return {"largest": beside.largest(rng.normal(size=(size, n)))}
study = mcengine.Study("largest", simulate, {"n": 5}, {"largest": "mean"})
"""
LATE = """
import mcengine
def simulate(rng, size, n):
    import beside
    from tools import scaling
    return {"largest": scaling.scaled(beside.largest(rng.normal(size=(size, n))))}
study = mcengine.Study("largest", simulate, {"n": 5}, {"largest": "mean"})
"""
WITHOUT_MCENGINE = "import sys; sys.modules.update(mcengine=None, mckernels=None)"
SLOW_LINK = """
import asyncio
def dask_setup(worker):
    send = worker.handlers["get_data"]
    async def send_late(comm, **request):
        await asyncio.sleep(1)
        return await send(comm, **request)
    worker.handlers["get_data"] = send_late
"""


class Processes:
    """The scheduler never has mcengine."""

    def __init__(self):
        self.all = []
        Path("bare.py").write_text(WITHOUT_MCENGINE)
        self.scheduler = self.start(
            "scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--preload", "bare.py"
        )
        self.client = distributed.Client(
            scheduler_file="scheduler.json", timeout=60, set_as_default=False
        )
        self.address = self.client.scheduler.address

    def start(self, role, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", "scheduler.json"]
        self.all.append(
            subprocess.Popen(
                [sys.executable, "-m", "dask", role, *local, *arguments], stderr=subprocess.DEVNULL
            )
        )
        return self.all[-1]

    def workers(self, count, *arguments):
        settings = [
            "--nthreads",
            "1",
            "--no-nanny",
            "--dashboard-address",
            "127.0.0.1:0",
            *arguments,
        ]
        started = [self.start("worker", *settings) for _ in range(count)]
        self.client.wait_for_workers(count, timeout=60)
        return started


@pytest.fixture
def dask():
    processes = Processes()
    yield processes
    processes.client.close(timeout=1)
    for process in processes.all:
        process.kill()
        process.wait()


def kill_halfway(monkeypatch, process):
    add = job.Job.add

    def add_then_kill(self, *arguments):
        add(self, *arguments)
        if self.cell.labels["k"] == 4:
            process.kill()

    monkeypatch.setattr(job.Job, "add", add_then_kill)


def test_a_cluster_gives_the_same_bits_also_when_a_worker_is_killed(dask, monkeypatch):
    workers, local = dask.workers(2), mcengine.run(STUDY).table
    assert_same_bits(mcengine.run(STUDY, client=dask.client).table, local)
    trial = config("trial", 50_000, counts=[30, 25, 20], dropout="random")
    assert_same_bits(mcengine.run(trial, client=dask.client).table, mcengine.run(trial).table)
    precise = STUDY | {"target_mcse": 0.02}
    assert_same_bits(mcengine.run(precise, client=dask.client).table, mcengine.run(precise).table)

    Path("mine").mkdir()  # where no worker looks
    Path("mine/own.py").write_text(OWN)
    Path("mine/beside.py").write_text("def largest(x): return x.max(axis=1)")
    Path("own.yaml").write_text(json.dumps(config("largest", 20_500, n=[3, 9])))
    arguments = ["run", "own.yaml", "--study", "mine/own.py", "--format", "csv"]
    remote = command(*arguments, "--scheduler", dask.address)
    assert (remote.returncode, remote.stdout) == (0, command(*arguments).stdout)

    kill_halfway(monkeypatch, workers[0])
    assert_same_bits(mcengine.run(STUDY, "out.h5", client=dask.address).table, local)
    assert workers[0].poll() is not None


def test_a_neighbour_that_is_imported_inside_simulate_travels_and_never_goes_stale(dask):
    dask.workers(1)
    Path("mine/tools").mkdir(parents=True)  # where no worker looks
    Path("mine/own.py").write_text(LATE)
    Path("mine/beside.py").write_text("def largest(x): return x.max(axis=1)")
    Path("mine/tools/scaling.py").write_text(
        "def scaled(x):\n    from .factors import FACTOR\n    return FACTOR * x"
    )
    Path("own.yaml").write_text(json.dumps(config("largest", 20_500, n=[3, 9])))
    arguments, tables = ["run", "own.yaml", "--study", "mine/own.py", "--format", "csv"], set()
    for factor in (1, 100):
        Path("mine/tools/factors.py").write_text(f"FACTOR = {factor}")
        remote = command(*arguments, "--scheduler", dask.address)
        assert (remote.returncode, remote.stdout) == (0, command(*arguments).stdout), remote.stderr
        tables.add(remote.stdout)
    assert len(tables) == 2


def test_two_runs_on_one_worker_keep_their_modules_apart():
    def seen(run):
        module = ModuleType("beside")
        module.run = run
        with guests.hosting(run, [module]):
            time.sleep(0.01)
            return importlib.import_module("beside").run

    with ThreadPoolExecutor(6) as pool:
        assert "".join(pool.map(seen, "aabab" * 4)) == "aabab" * 4
    assert "beside" not in sys.modules


def test_a_result_that_travels_slowly_is_waited_for(dask):
    Path("slow_link.py").write_text(SLOW_LINK)
    dask.workers(1, "--preload", "slow_link.py")
    study = config("t2max", 2_000, counts=[40, 40, 30], k=3)
    Path("study.yaml").write_text(json.dumps(study))
    arguments = ["run", "study.yaml", "--format", "csv"]
    remote = command(*arguments, "--scheduler", dask.address, timeout=120)
    assert (remote.returncode, remote.stdout) == (0, command(*arguments).stdout)


@pytest.mark.parametrize("given", ["address", "client"])
def test_a_lost_scheduler_loses_no_work(dask, monkeypatch, given):
    dask.workers(1)
    with monkeypatch.context() as patch:
        kill_halfway(patch, dask.scheduler)
        with pytest.raises(RunError, match="cluster was lost"):
            mcengine.run(STUDY, "out.h5", client=getattr(dask, given))
    assert len(mcengine.load("out.h5").table) >= 4
    assert_same_bits(mcengine.run(STUDY, "out.h5").table, mcengine.run(STUDY).table)


@pytest.mark.parametrize(
    ("preload", "message"),
    [
        ("from mcengine.base import version; version.VERSION = '0.1'", r"mcengine 0\.1"),
        (WITHOUT_MCENGINE, "no mcengine"),
    ],
    ids=["older", "none"],
)
def test_a_mismatched_worker_is_named_even_if_it_joins_late(dask, preload, message):
    Path("other.py").write_text(preload)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(mcengine.run, STUDY, client=dask.client)
        dask.workers(1, "--preload", "other.py")
        with pytest.raises(RunError, match=f"Worker tcp://127.* has {message}"):
            waiting.result(60)


def test_an_adaptive_cluster_grows(tmp_path):
    def slowly(rng, size):
        (tmp_path / f"{os.getpid()}.worker").touch()
        if len(list(tmp_path.glob("*.worker"))) < 2:
            time.sleep(0.1)
        return {"x": rng.random(size)}

    study = mcengine.Study("slow", slowly, {}, {"x": "mean"}, block=1)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=0, **local) as adaptive,
        distributed.Client(adaptive, set_as_default=False) as client,
    ):
        adaptive.adapt(minimum=0, maximum=2, interval="100ms", wait_count=100)
        mcengine.run(config("slow", 150), study=study, client=client)
        assert len(client.nthreads()) == 2


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(connection, "_CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and never listening
        with pytest.raises(RunError, match="No Dask scheduler answered"):
            mcengine.run(STUDY, "out.h5", client=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert not Path("out.h5").exists()
    with pytest.raises(InputError, match="not a scheduler's address"):
        mcengine.run(STUDY, client="tcp://127.0.0.1:port")


def test_a_cluster_serves_as_well_as_its_client_and_wrong_addresses_are_named(monkeypatch):
    study = config("t2max", 2_000, counts=[40, 40, 30], k=3)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **local) as own:
        assert_same_bits(mcengine.run(study, client=own).table, mcengine.run(study).table)
        address, ((worker, about),) = own.scheduler_address, own.scheduler.workers.items()
        for wrong, message in (
            (address.replace("tcp", "http"), "not a scheduler's address, but a web page's"),
            (address.replace("tcp", "tls"), "needs certificates"),
            (worker, f"a worker's address.* Its scheduler is {address}"),
            (about.nanny, "a worker's address"),
            (8786, "give a Dask Client, a cluster, or a scheduler's address"),
        ):
            with pytest.raises(InputError, match=message):
                mcengine.run(study, client=wrong)
        assert mcengine.run(study, client=own).finished  # it is still open
        monkeypatch.setattr(connection, "_CONNECT_SECONDS", 1)
        with pytest.raises(RunError, match="not its dashboard's"):
            mcengine.run(study, client=f"127.0.0.1:{own.scheduler.http_server.port}")
    with pytest.raises(RunError, match="cluster cannot be used"):
        mcengine.run(study, client=own)
