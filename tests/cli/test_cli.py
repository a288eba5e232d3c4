import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import MCENGINE, assert_within, config, python

import mcengine
from mcengine.bench import kernels
from mcengine.bench.numpy_peers import IntervalsPeer, T2MaxPeer


@pytest.fixture
def study():
    Path("study.yaml").write_text(json.dumps(config("t2max", counts=[9, 8, 7], k=[2, 3])))
    return "study.yaml"


def test_results_go_to_stdout_and_messages_to_stderr(cli, study):
    done = cli("run", study, "-o", "out.h5", "--set", "rho=[0, 0.5]", "--format", "csv")
    assert (done.code, done.out, done.err.splitlines()[-1]) == (
        0,
        mcengine.load("out.h5").show("csv"),
        "Saved to out.h5.",
    )
    assert (
        len(
            json.loads(
                cli(
                    "show", "out.h5", "--format", "JSON", "--where", "k=2,3", "--where", "rho=0.0"
                ).out
            )
        )
        == 8
    )
    for name, start in {"a.png": b"\x89PNG", "a.svg": b"<?xml", "a.PDF": b"%PDF"}.items():
        assert cli("plot", "out.h5", "-o", name).code == 0
        assert Path(name).read_bytes().startswith(start)


def test_a_dry_run_lists_the_scenarios_and_writes_nothing(cli, study):
    done = cli("run", study, "-o", "out.h5", "--dry-run", "--set", "replications=1e12")
    assert "2 scenario(s) of 1,000,000,000,000" in done.out
    assert done.out.rstrip().endswith(("hours.", "days."))
    assert not Path("out.h5").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run absent.yaml", "absent.yaml: cannot be read"),
        ("run study.yaml --set rho", "write KEY=VALUE"),
        ("run study.yaml -o no/out.h5", "does not exist"),
        ("run study.yaml -o study.yaml", "replace the input"),
        ("run study.yaml --threads 0", "--threads"),
        ("show study.yaml", "not a results file"),
        ("show out.h5 --format xml", "Choose from"),
        ("plot out.h5 -o a.gif", ".png, .svg or .pdf"),
        ("report out.h5 -o out.h5", ".html"),
        ("init t2mx", "Did you mean 't2max'"),
        ("reproduce koizumi", "Did you mean 'koizumi-seo'"),
        ("reproduce --data study.yaml", "study.yaml"),
        ("analyze absent.csv", "cannot be read"),
        ("pvalue dunnett 2", "--sizes"),
        ("pvalue dunnett 2 --sizes 1,1,1", "--df"),
        ("pvalue t2max 2 --p 3 --k 3 --df 9 --alternative less", "does not take this"),
        ("critical tukey --sizes 5,5 --level 95", "between 0 and 1"),
    ],
)
def test_bad_input_exits_2_with_a_message(cli, study, arguments, message):
    done = cli(*arguments.split())
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_any_other_failure_exits_1(cli, study, monkeypatch):
    monkeypatch.setattr("mcengine.engine.runner.run", lambda *arguments: 1 / 0)
    done = cli("run", study)
    assert (done.code, "ZeroDivisionError" in done.err) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("pvalue dunnett -4.46296972 --sizes 26,26,9,26,29", 7.684838e-5),
        ("critical dunnett --sizes 26:26:9:26:29 --level 0.9", 2.20043344),
        ("pvalue tukey 7.0710678119 --sizes 6,6,6,6,6", 1.942779e-6),
        ("critical t2max --counts 40,40,30,20 --k 3 --family control", 9.348808),
        ("critical t2max --p 4 --k 3 --df 261 --family control", 9.348808),
        ("pvalue corr -1 --file corr.csv --df inf --alternative less", 0.29213902),
    ],
)
def test_pvalues_and_critical_values(cli, arguments, expected):
    Path("corr.csv").write_text("1,0\n0,1\n")
    (found,) = json.loads(cli(*arguments.split(), "--format", "json").out)
    assert found[arguments.split()[0]] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("arguments", ["--help", "show out.h5", "run study.yaml --set rho=2"])
def test_numba_is_not_imported_without_need(study, arguments):
    mcengine.run(study, "out.h5")
    script = (
        f"import sys, atexit; sys.argv[1:] = {arguments.split()};"
        "atexit.register(lambda: print(sorted({'numba', 'numpy'} & set(sys.modules))));"
        "from mcengine.cli.main import main\ntry: main()\nexcept SystemExit: pass"
    )
    assert python(script).stdout.splitlines()[-1] == (
        "[]" if arguments == "--help" else "['numpy']"
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run", "sample-size"])
def test_a_trial_imports_only_what_it_uses(name):
    Path("a.yaml").write_text("study: trial\ngrid: {p: 3, n: 9, effect: 1}\nreplications: 99")
    script = (
        f"import sys, atexit; sys.argv[1:] = ['{name}', 'a.yaml'];"
        "atexit.register(lambda: print(*sys.modules));"
        "from mcengine.cli.main import main\ntry: main()\nexcept SystemExit: pass"
    )
    loaded = set(python(script).stdout.splitlines()[-1].split())
    ours = ("analysis", "reading", "engine.cluster", "studies.own", "distributions.maxt")
    assert "mckernels.studies.trial" in loaded
    assert not loaded & {"h5py", "matplotlib", "formulaic", *(f"mcengine.{one}" for one in ours)}


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_with_the_time_left(study):
    script = f"import pty; pty.spawn({[*MCENGINE, 'run', study, '--set', 'replications=3e6']})"
    shown = python(script, stdin=subprocess.DEVNULL, env=os.environ | {"TERM": "xterm"}).stdout
    assert re.search(r"\d%.* left", shown)


@pytest.mark.slow
def test_bench_reports_ratios_and_scaling(cli, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    done = cli("bench", "--seconds", "0")
    assert done.code == 0
    assert all(text in done.out for text in ("t2max, full", "t2max, reduced", "trial", "processes"))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_benchmarks_peers_do_the_same_work(dtype):
    size, error = 20_000, np.sqrt(0.25 / 20_000)
    t2max = T2MaxPeer(np.array([40, 40, 30, 20]), 0.5, dtype)(3, size)
    found = IntervalsPeer(np.array([20, 20, 10, 10]), 0.9, dtype)(size)
    assert_within((t2max <= 10.1587).mean(), 0.95, error / 2)
    assert_within((found["within"][0] > stats.f.isf(0.05, 3, 37)).mean(), 0.05, error / 2)
    assert_within((found["skk"][0] > stats.f.isf(0.05, 3, 36)).mean(), 0.385, error)
    assert_within(
        (found["skk"][1] < stats.studentized_range.isf(0.05, 4, 36) / 2**0.5).mean(), 0.664, error
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["skewed", "trial"])
def test_the_peers_with_dropout_do_the_same_work(name):
    case, size = kernels.CASES[name], 20_000
    found = case.peer(kernels.scenario(name, "single"), np.float32)(size)
    ours = mcengine.run(
        config(case.study, 1e5, options=case.options | {"precision": "single"}, **case.grid)
    ).table.loc[0]
    share, expected = (
        ((found > ours.estimate).mean(), 0.05)
        if name == "skewed"
        else ((found < 0.05).mean(), ours.estimate)
    )
    assert_within(share, expected, np.sqrt(0.05 * 0.95 * 1.2 / size))


@pytest.mark.parametrize("name", ["run", "show", "analyze", "sample-size"])
def test_a_missing_argument_is_named(cli, name):
    done = cli(name)
    assert (done.code, "Missing argument" in done.err) == (2, True)
