"""A run with a user's methods gives the same bits however it is cut up, and keeps its work."""

import json
import subprocess
import sys
import threading
import time
from pathlib import Path

import numba
import pytest
from own_methods import in_numba, my_ancova, noisy
from support import assert_same_bits, command, config

import mcengine
from mcengine import InputError, each_trial
from mcengine.engine import job

GRID = {"p": 3, "n": 15, "retention": 0.8, "effect": 0.8}
FILE = """
import numba
import numpy as np
import mcengine
from beside import changes

def _noise(trials):
    return trials.rng.normal(size=len(trials))

def scaled(trials, by):
    return by * _noise(trials)

def drawing(trials):
    estimate = changes(trials.values, trials.arm) + scaled(trials, 0.1)
    return mcengine.Estimates(estimate, np.full(len(trials), 0.4))

@mcengine.each_trial
@numba.njit
def compiled(values, arm, rng):
    return values[0, 0] + rng.random(), 0.4
"""
BESIDE = """
import numpy as np
def changes(values, arm):
    return np.nanmean(values[:, arm == 1, -1], axis=1) - np.nanmean(values[:, arm == 0, -1], axis=1)
"""


def drawing(values, arm, rng):
    return values[0, 0] + rng.normal(), rng.uniform(0.5, 2)


METHODS = {
    "batch": noisy,
    "compiled": in_numba,
    "compiled, drawing": each_trial(numba.njit(drawing)),
    "drawing": each_trial(drawing),
}


def study(replications, **grid):
    options = {"method": "mmrm", "versus": "mmrm"}
    return config("trial", replications, options=options, **GRID | grid)


def write_files(replications):
    Path("mine").mkdir()  # where nothing looks unless it is told to
    Path("mine/methods.py").write_text(FILE)
    Path("mine/beside.py").write_text(BESIDE)
    Path("study.yaml").write_text(json.dumps(study(replications)))
    return ["run", "study.yaml", "--methods", "mine/methods.py", "--format", "csv"]


def test_on_any_threads_in_any_tasks_and_after_extending(monkeypatch):
    whole = mcengine.run(study(2101), methods=METHODS, threads=1).table
    assert_same_bits(mcengine.run(study(2101), methods=METHODS, threads=3).table, whole)
    monkeypatch.setattr(job, "_TASK_SECONDS", 1e-9)
    for count in (7, 300, 1025, 2101):
        extended = mcengine.run(study(count), "out.h5", methods=METHODS, threads=2)
    assert_same_bits(extended.table, whole)


def test_with_arms_that_are_dropped():
    design = study(900, k=3, n=30, accrual=4, looks=[0.4, 0.7], effect=[[0, 0.8]])
    design["options"] |= {"futility": 0.3, "adjust": ["holm", "sequence"]}
    methods = {"noisy": noisy}
    mcengine.run(design | {"replications": 333}, "out.h5", methods=methods, threads=1)
    extended = mcengine.run(design, "out.h5", methods=methods, threads=3).table
    assert_same_bits(extended, mcengine.run(design, methods=methods).table)


def test_it_stops_at_a_precision():
    design = study(10**7) | {"target_mcse": {"rejection_difference": 0.008}}
    table = mcengine.run(design, methods={"noisy": noisy}).table
    done = table.replications.max()
    assert 0.007 < table[table.measure == "rejection_difference"].mcse.item() <= 0.008
    assert_same_bits(table, mcengine.run(study(int(done)), methods={"noisy": noisy}).table)


def test_even_a_slow_method_gets_all_the_threads(monkeypatch):
    monkeypatch.setattr(job, "_TASK_SECONDS", 1e-9)
    together = threading.Barrier(3, timeout=60)

    def method(trials):
        together.wait()
        return my_ancova(trials)

    assert mcengine.run(study(6 * 256), methods={"mine": method}, threads=3).finished


def test_a_method_that_raises_loses_nothing(monkeypatch):
    monkeypatch.setattr(job, "_TASK_SECONDS", 1e-9)

    def method(trials):
        if 1000 in trials.replications and Path("broken").exists():
            raise OSError("for now")
        return noisy(trials)

    Path("broken").touch()
    with pytest.raises(InputError, match="for now"):
        mcengine.run(study(2000), "out.h5", methods={"mine": method}, threads=1)
    assert mcengine.load("out.h5").table.replications.max() == 768
    Path("broken").unlink()
    resumed = mcengine.run(study(2000), "out.h5", methods={"mine": method})
    assert_same_bits(resumed.table, mcengine.run(study(2000), methods={"mine": noisy}).table)


def shifted_by(shift):
    return lambda trials: (my_ancova(trials).estimate + shift, my_ancova(trials).se)


def compiled_with(shift):
    return each_trial(numba.njit(lambda values, arm: (values[0, 0] + shift, 1.0)))


@pytest.mark.parametrize("make", [shifted_by, compiled_with])
def test_a_file_is_extended_only_by_the_same_code(make):
    mcengine.run(study(100), "out.h5", methods={"mine": make(1)})
    before = Path("out.h5").read_bytes()
    for methods, said in [
        ({"mine": make(2)}, "methods' code has changed"),
        ({"other": make(1)}, "own methods are 'mine', and this run's are 'other'"),
    ]:
        with pytest.raises(InputError, match=said):
            mcengine.run(study(200), "out.h5", methods=methods)
    assert Path("out.h5").read_bytes() == before
    assert mcengine.run(study(200), "out.h5", methods={"mine": make(1)}).finished


def test_a_file_is_not_extended_without_its_methods_but_others_may_come_and_go():
    design = config("trial", 100, **GRID)
    mcengine.run(design, "joined.h5", methods={"mine": my_ancova})
    with pytest.raises(InputError, match="this run's are none"):
        mcengine.run(design | {"replications": 200}, "joined.h5")
    design["options"] = {"method": "mine"}
    mcengine.run(design, "listed.h5", methods={"mine": my_ancova})
    methods = {"mine": my_ancova, "unused": noisy}
    assert mcengine.run(design | {"replications": 200}, "listed.h5", methods=methods).finished


@pytest.mark.slow
def test_after_a_kill_and_without_the_code():
    arguments = write_files(30_000)
    script = (
        "from mcengine.engine import runner; from mcengine.cli.main import main;"
        "runner.CHECKPOINT_SECONDS = runner._WORK_PER_CHECKPOINT = 0; main()"
    )
    with subprocess.Popen([sys.executable, "-c", script, *arguments, "-o", "out.h5"]) as process:
        while not Path("out.h5").exists() or mcengine.load("out.h5").table.empty:
            assert process.poll() is None
            time.sleep(0.005)
        process.kill()
    assert not mcengine.load("out.h5").finished
    resumed = command(*arguments, "-o", "out.h5")
    assert "Carrying on" in resumed.stderr
    assert resumed.stdout == command(*arguments, "--threads", 1).stdout
    Path("mine").rename("gone")
    assert list(mcengine.load("out.h5").table.method.unique()) == ["mmrm", "compiled", "drawing"]


@pytest.mark.slow
def test_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    arguments = write_files(5000)
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings) as cluster:
        remote = command(*arguments, "--scheduler", cluster.scheduler_address)
    assert (remote.returncode, remote.stdout) == (0, command(*arguments).stdout)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (None, "no such file"),
        ("def helper(values): pass", "defines no method"),
        ("import nothing_of_the_kind", "ModuleNotFoundError at"),
        ("def broken(:", "SyntaxError: invalid syntax (methods.py, line 1)"),
        ("def mine(trials): return 1 / 0", "method 'mine' raised ZeroDivisionError at"),
    ],
)
def test_the_command_explains_a_file_that_will_not_do(cli, text, said):
    Path("study.yaml").write_text(json.dumps(study(50)))
    if text:
        Path("methods.py").write_text(text)
    for subcommand in ("run", "sample-size", "replications"):
        done = cli(subcommand, "study.yaml", "--methods", "methods.py")
        assert (done.code, said in done.err, done.out) == (2, True, "")
