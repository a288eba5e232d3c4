import gc
import logging
import os
import signal
import sys
import warnings
from types import SimpleNamespace

import pytest
from agreement import Agreement
from hypothesis import settings

from mcengine.cli import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests' processes fill the cores already
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support")


def pytest_collection_finish():
    """The garbage collector would go through all that is imported, again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=[80, pytest.param(200, marks=pytest.mark.sweep)], ids="{} seeds".format)
def seeds(request):
    """For a test of standard errors against the spread over seeds."""
    return range(request.param)


@pytest.fixture
def against(record_property):
    """``against("Name: where it is from")`` compares with a reference, for docs/validation.md."""
    return lambda source: Agreement(source, record_property)


@pytest.fixture
def cli(monkeypatch, capsys):
    """The command line, run in this process."""
    monkeypatch.delenv("MCENGINE_TRACEBACK", raising=False)
    monkeypatch.setattr(signal, "signal", lambda *arguments: None)
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
    for name in ("mcengine", "mckernels"):
        monkeypatch.setattr(logging.getLogger(name), "handlers", [])

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["mcengine", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main.main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ending.value.code, out=out, err=err)

    return run
