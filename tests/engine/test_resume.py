import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import assert_same_bits, command, config, or_in_a_sweep

import mcengine
from mcengine import InputError, RunError
from mcengine.engine import job, runner

SMALL = config("t2max", 5000, counts=[9, 8, 7], k=[2, 3])
LONG = config("t2max", 1e9, counts=[40, 40, 30], k=[3, 4])


def saved_replications():
    table = mcengine.load("out.h5").table
    return int(table.groupby("k").replications.max().sum()) if len(table) else 0


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None
        time.sleep(0.005)


@pytest.fixture
def start():
    """Starts a run that saves after every small task."""
    processes = []

    def started(study):
        Path("study.yaml").write_text(json.dumps(study))
        script = (
            "from mcengine.engine import job, runner; from mcengine.cli.main import main;"
            "runner.CHECKPOINT_SECONDS = runner._WORK_PER_CHECKPOINT = 0; job._TASK_SECONDS = "
            "0.004;main()"
        )
        arguments = [sys.executable, "-c", script, "run", "study.yaml", "-o", "out.h5"]
        before = saved_replications() if Path("out.h5").exists() else 0
        processes.append(subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True))
        wait_until(lambda: Path("out.h5").exists() and saved_replications() > before, processes[-1])
        return processes[-1]

    yield started
    for process in processes:
        process.kill()
        process.wait()
        process.stderr.close()


@pytest.mark.slow
@pytest.mark.parametrize("kills", or_in_a_sweep(4, 20))
def test_kills_at_random_moments_change_no_bit(start, kills):
    study, progress = config("t2max", 250_000 * kills, counts=[40, 40, 30], k=[3, 4, 5]), []
    for delay in np.random.default_rng(0).uniform(0, 0.08, kills):
        process = start(study)
        time.sleep(delay)
        process.kill()
        process.wait()
        assert not mcengine.load("out.h5").finished
        progress.append(saved_replications())
    assert progress == sorted(set(progress))
    assert_same_bits(mcengine.run(study, "out.h5").table, mcengine.run(study).table)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_stopped_run_reports_what_it_really_finished(start, stop):
    process = start(LONG)
    second = command("run", "study.yaml", "-o", "out.h5", "--overwrite")
    assert (second.returncode, "another run is writing" in second.stderr) == (2, True)
    assert "unfinished" in command("show", "out.h5").stdout
    process.send_signal(stop)
    message = process.communicate()[1]
    assert (process.returncode, "Traceback" in message, "Stopped" in message) == (1, False, True)
    fresh = config("t2max", saved_replications(), counts=[40, 40, 30], k=3)
    assert_same_bits(mcengine.load("out.h5").table, mcengine.run(fresh).table)


@pytest.mark.parametrize("first", [1_000_000, 999_989])
@pytest.mark.parametrize(
    "study",
    [
        config("t2max", counts=[9, 8, 7], mu=[[0, 0, 0], [0, 1, 1]]),
        config("intervals", options={"adjust": "scheffe"}, counts=[9, 8, 7]),
    ],
    ids=lambda study: study["study"],
)
def test_extending_equals_a_fresh_run(study, first):
    mcengine.run(study, "out.h5", overrides={"replications": first})
    twice = {"replications": 2_000_000}
    assert_same_bits(
        mcengine.run(study, "out.h5", overrides=twice).table,
        mcengine.run(study, overrides=twice).table,
    )


def test_only_what_is_missing_is_computed(monkeypatch):
    mcengine.run(SMALL, "out.h5")
    sizes, add = [], job.Job.add
    monkeypatch.setattr(
        job.Job, "add", lambda self, size, *rest: sizes.append(size) or add(self, size, *rest)
    )
    more = {"k": [4, 3, 2], "replications": 6000}
    extended = mcengine.run(SMALL, "out.h5", overrides=more)
    assert sum(sizes) == 6000 + 2 * 1000
    assert_same_bits(extended.table, mcengine.run(SMALL, overrides=more).table)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "its seed is 1, and this run's is 2"),
        ({"sampler": "reduced"}, "its option sampler is the default, and this run's is reduced"),
        (
            {"counts": [9, 8, 6]},
            r"a scenario that this config lacks \(counts = \[9, 8, 7\], k = 2\)",
        ),
        ({"k": 3}, "a scenario that this config lacks"),
        ({"replications": 100}, "it holds 5,000 replications"),
    ],
)
def test_a_change_that_would_mix_or_lose_work_is_refused(change, message):
    mcengine.run(SMALL, "out.h5")
    before = Path("out.h5").read_bytes()
    with pytest.raises(InputError, match=message):
        mcengine.run(SMALL, "out.h5", overrides=change)
    assert Path("out.h5").read_bytes() == before
    assert mcengine.run(SMALL, "out.h5", overrides=change, overwrite=True).finished


def test_an_unrelated_file_is_kept():
    Path("thesis.h5").write_text("years of work")
    with pytest.raises(InputError, match=r"not a results file.*--overwrite"):
        mcengine.run(SMALL, "thesis.h5")
    assert Path("thesis.h5").read_text() == "years of work"


def test_a_full_disk_leaves_the_last_checkpoint_whole(monkeypatch):
    calls = []

    def sync(descriptor):
        calls.append(descriptor)
        if len(calls) > 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        patch.setattr(runner, "CHECKPOINT_SECONDS", 0)
        patch.setattr(runner, "_WORK_PER_CHECKPOINT", 0)
        with pytest.raises(RunError, match="No space left"):
            mcengine.run(SMALL, "out.h5")
    assert saved_replications() == 5000
    assert not list(Path().glob("*.part"))
    assert_same_bits(mcengine.run(SMALL, "out.h5").table, mcengine.run(SMALL).table)


def test_target_mcse_stops_at_the_same_place_however_it_is_run(monkeypatch, caplog):
    study = config("t2max", 1e6, counts=[9, 8, 7], k=[2, 9]) | {"target_mcse": {"critical": 0.04}}
    table = mcengine.run(study, threads=2).table
    worst = table.groupby("k").mcse.max()
    assert worst.between(0.03, 0.04).all()
    assert table.replications.max() < 1e6

    capped = mcengine.run(study, "out.h5", overrides={"replications": 7777}).table
    assert set(capped.replications) == {7777}
    assert "2 scenario(s) reached 'replications' before target_mcse" in caplog.text
    monkeypatch.setattr(job, "_TASK_SECONDS", 1e-4)
    assert_same_bits(mcengine.run(study, "out.h5", threads=1).table, table)


def test_a_critical_value_computed_beforehand_does_not_hold_a_target_up():
    study = config("t2max", 1e7, options={"method": "exact"}, counts=[9, 8, 7], k=9)
    table = mcengine.run(study | {"target_mcse": 0.0005}).table.set_index("measure")
    assert table.mcse["coverage"] <= 0.0005 < table.mcse["critical"]
    assert table.replications.max() < 1e6


@pytest.mark.parametrize("target", [{"coverge": 0.01}, {"critical": 0.5, "coverge": 0.01}])
def test_a_misspelt_target_is_refused(target):
    with pytest.raises(InputError, match="Did you mean 'coverage'"):
        mcengine.run(SMALL | {"target_mcse": target})
