import sys
import time
from types import SimpleNamespace

import pytest
from support import CASES, config

import mcengine
from mcengine.base import progress
from mckernels.compiling import CLOCK

STUDY = config("t2max", p=3, n=20, mu=[[0, 0, 0], [0, 0.4, 0.8]])
CALLS = {
    "run": lambda **more: mcengine.run(STUDY, **more),
    "sample_size": lambda **more: mcengine.sample_size(STUDY, **more),
    "analyze": lambda **more: mcengine.analyze(CASES / "pain.csv", contrasts="pairwise", **more),
}


@pytest.fixture(autouse=True)
def _at_once(monkeypatch):
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_progress_is_shown_only_in_a_terminal_and_only_if_wanted(call, capsys, monkeypatch):
    call()
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    call(progress=False)
    assert capsys.readouterr() == ("", "")
    call()
    assert "#" in capsys.readouterr().err


def test_a_notebook_gets_one_line_that_is_updated(monkeypatch):
    shown = []
    handle = SimpleNamespace(
        display_id=1, update=lambda text, raw: shown.append(text["text/plain"])
    )
    shell = type("ZMQInteractiveShell", (), {"kernel": None})()
    monkeypatch.setattr("builtins.get_ipython", lambda: shell, raising=False)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    display = SimpleNamespace(display=lambda *arguments, **settings: handle)
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    with progress.tracking("Work") as report:
        report(1, 2)
        report(2, 2)
    assert [text.split(",")[0][-4:] for text in shown] == [" 50%", "100%", ""]


def test_the_time_left_never_counts_compiling(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(time, "monotonic", lambda: now.seconds)
    with progress.display() as shown, progress.tracking("Work") as report:
        now.seconds += 100
        report(1, 10)
        CLOCK.pause()
        now.seconds += 100
        CLOCK.resume()
        now.seconds += 5
        report(2, 10)
        assert shown.lines[report].endswith("about 40 s left")
