import logging
import re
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
    assert "left" in capsys.readouterr().err


def test_a_notebook_gets_one_output_that_is_updated_and_then_cleared(monkeypatch):
    shown = []
    handle = SimpleNamespace(update=lambda content, raw=False: shown.append(content))
    shell = type("ZMQInteractiveShell", (), {})()
    monkeypatch.setattr("builtins.get_ipython", lambda: shell, raising=False)
    display = SimpleNamespace(display=lambda *arguments, **settings: handle)
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    with progress.tracking("[Work]") as report:
        report(1, 2)
    bars, cleared = shown
    assert re.search(r"\[Work\].*50%", bars._repr_mimebundle_([], [])["text/plain"])
    assert cleared == {"text/plain": ""}


def test_a_log_gets_the_time_left_which_never_counts_compiling(monkeypatch, caplog):
    now = SimpleNamespace(seconds=time.monotonic())
    monkeypatch.setattr(time, "monotonic", lambda: now.seconds)
    with caplog.at_level(logging.DEBUG, "mcengine.progress"), progress.tracking("Work") as report:
        now.seconds += 100
        report(1, 16)
        CLOCK.pause()
        now.seconds += 100
        CLOCK.resume()
        now.seconds += 4
        report(2, 16)
    assert caplog.messages in ([f"Work: 12% done, about {left} s left."] for left in (56, 57))
