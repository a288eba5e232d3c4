"""A file is resumed only by the code that began it."""

import json
import shutil
import sys
from pathlib import Path

import pytest
from support import assert_same_bits, command, config

import mcengine
from mcengine import InputError
from mcengine.cli import own_code
from mcengine.studies.own import digests

PRELUDE = """
import dataclasses, functools, logging, threading, typing
import numba, numpy as np, pandas as pd, pydantic, mcengine
from scipy import stats
def shifted(rng, size, by): return {"x": rng.random(size) + by}
"""
CALLABLES = {
    "partial": "simulate = functools.partial(shifted, by=EDIT)",
    "closure": "make = lambda by: lambda rng, size: shifted(rng, size, by)\nsimulate = make(EDIT)",
    "global": "BY = {'a', EDIT}\ndef simulate(rng, size): return shifted(rng, size, len(BY))",
    "default": "BY = EDIT\ndef simulate(rng, size, by=BY): return shifted(rng, size, by)",
    "helper": "def by(): return EDIT\ndef simulate(rng, size): return shifted(rng, size, by())",
    "cached helper": "@functools.cache\ndef by(): return EDIT\n"
    "def simulate(rng, size): return shifted(rng, size, by())",
    "compiled helper": "@numba.njit\ndef by(): return EDIT\n"
    "def simulate(rng, size): return shifted(rng, size, by())",
    "object": "@dataclasses.dataclass\nclass Model:\n  by: float\n"
    "  def __call__(self, rng, size): return shifted(rng, size, self.by)\nsimulate = Model(EDIT)",
    "named tuple": "class Model(typing.NamedTuple):\n  by: float = EDIT\n"
    "def simulate(rng, size): return shifted(rng, size, Model().by)",
    "pydantic model": "class Model(pydantic.BaseModel):\n  by: float = EDIT\n"
    "def simulate(rng, size): return shifted(rng, size, Model().by)",
    "method": "class Model:\n  lock = threading.Lock()\n  @property\n  def by(self): return EDIT\n"
    "  def draw(self, rng, size): return shifted(rng, size, self.by)\nsimulate = Model().draw",
    "data": "DATA, log = pd.DataFrame({'a': np.r_[:5000, EDIT, :5000]}), logging.getLogger('a')\n"
    "def simulate(rng, size): log.debug(''); return shifted(rng, size, DATA.a.sum())",
    "frozen law": "LAW = stats.norm(EDIT)\n"
    "def simulate(rng, size): return {'x': LAW.rvs(size, random_state=rng) + stats.t.cdf(0, 3)}",
    "no source": "exec('def simulate(rng, size): return shifted(rng, size, EDIT)')",
}
OPAQUE = "BY = (1 for _ in 'a')\ndef simulate(rng, size): return shifted(rng, size, bool(BY))"


def write(code, edit=0):
    last = "\nstudy = mcengine.Study('mine', simulate, {}, {'x': 'mean'})"
    Path("own.py").write_text(PRELUDE + code.replace("EDIT", str(edit)) + last)


def run(replications, *output):
    study = own_code.study("own.py")
    return mcengine.run(config("mine", replications), *output, study=study).table


def exit_codes_of_start_resume_and_edit(beside):
    """Three processes run own.py, and the module beside it is edited before the last."""
    Path("own.yaml").write_text(json.dumps(config("mine")))
    arguments, codes = ("run", "own.yaml", "--study", "own.py", "-o", "out.h5", "--set"), []
    for replications, edit in ((1000, 0), (2000, 0), (3000, 100)):
        Path("beside.py").write_text(beside.replace("EDIT", str(edit)))
        codes.append(command(*arguments, f"replications={replications}").returncode)
    return codes


@pytest.fixture(autouse=True)
def _own_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.parametrize("code", CALLABLES.values(), ids=CALLABLES)
def test_the_same_code_resumes_and_an_edit_is_refused(code):
    write(code)
    run(1000, "out.h5")
    assert_same_bits(run(2000, "out.h5"), run(2000))
    write(code, edit=1000)
    with pytest.raises(InputError, match="study code"):
        run(3000, "out.h5")


@pytest.mark.slow
@pytest.mark.parametrize("place", ["import beside\n", ""])
def test_a_module_beside_the_study_is_checked_across_processes(place):
    inner = "" if place else "import beside; "
    body = "return shifted(rng, size, beside.LAW.mean() + len(beside.NAMES))"
    write(f"{place}def simulate(rng, size): {inner}{body}")
    beside = "from scipy import stats\nLAW, NAMES = stats.norm(EDIT), set('abcdef')"
    assert exit_codes_of_start_resume_and_edit(beside) == [0, 0, 2]


def test_code_that_cannot_be_identified_runs_but_never_resumes():
    write(OPAQUE)
    run(1000, "out.h5")
    with pytest.raises(InputError, match="cannot be shown to be the same"):
        run(2000, "out.h5")


def test_code_that_changes_its_own_values_resumes():
    calls = []
    simulate = lambda rng, size: calls.append(size) or {"x": rng.random(size)}  # noqa: E731
    study = mcengine.Study("mine", simulate, {}, {"x": "mean"})
    for replications in (1000, 3000):
        mcengine.run(config("mine", replications), "out.h5", study=study)
    assert sum(calls) == 3000


def test_a_resume_looks_at_the_code_once_at_each_end(monkeypatch):
    write(CALLABLES["helper"])
    run(1000, "out.h5")
    looks, look = [], digests.digests
    monkeypatch.setattr(digests, "digests", lambda function: looks.append(1) or look(function))
    run(2000, "out.h5")
    assert len(looks) == 2


def test_another_python_goes_by_the_source(monkeypatch):
    write(CALLABLES["helper"])
    run(1000, "out.h5")
    shutil.copy("out.h5", "copy.h5")
    monkeypatch.setattr(sys.implementation, "cache_tag", "another")
    run(2000, "out.h5")
    write(CALLABLES["helper"], edit=1000)
    with pytest.raises(InputError, match="has changed"):
        run(2000, "copy.h5")


def test_a_part_of_mcengine_may_move_to_another_module(monkeypatch):
    uses_it = "def simulate(rng, size): return shifted(rng, size, bool(Estimates))"
    write(f"from mcengine import Estimates\n{uses_it}")
    run(1000, "out.h5")
    monkeypatch.setattr(mcengine.Estimates, "__module__", "mcengine.elsewhere")
    assert_same_bits(run(2000, "out.h5"), run(2000))


@pytest.mark.slow
def test_a_library_outside_site_packages_is_not_taken_for_the_users_code():
    """As `pip install --target` or a cluster's `module load` leaves it, beside the user's own."""
    Path("lent-1.0.dist-info").mkdir()
    Path("lent-1.0.dist-info/RECORD").write_text("lent.py,,\n")
    Path("lent.py").write_text("BY, opaque = 0, (1 for _ in 'a')")
    body = "return shifted(rng, size, lent.BY + beside.BY)"
    write(f"import beside, lent\ndef simulate(rng, size): {body}")
    assert exit_codes_of_start_resume_and_edit("BY = EDIT") == [0, 0, 2]
