"""The cache of compiled kernels is only ever a speed-up."""

import os
import platform
import shutil
import sys
from pathlib import Path

import pytest
from support import ROOT, command, python

pytestmark = pytest.mark.slow

SCRIPT = (
    "import logging, numpy; logging.basicConfig(level='INFO');"
    "from mckernels.draws.generators.timing import sum_of_normals;"
    "print(sum_of_normals(numpy.zeros(0), numpy.ones(3, 'u8'), 1, 1))"
)


def run(cache="cache", before="", **environment):
    environment |= {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": "1"}
    return python(before + SCRIPT, env=os.environ | environment)


def cached():
    return [path for path in Path("cache").rglob("*") if path.is_file()]


def test_the_cache_is_used_and_never_stale():
    shutil.copytree(
        ROOT / "kernels" / "mckernels", "mckernels", ignore=shutil.ignore_patterns("__pycache__")
    )
    first, second = run(), run()
    assert "Compiling" in first.stderr
    assert (second.stdout, second.stderr) == (first.stdout, "")
    assert {path.suffix for path in Path("mckernels").rglob("*.*")} <= {".py", ".typed"}

    callee = Path("mckernels/simd/elementary.py")
    callee.write_text(
        callee.read_text(encoding="utf-8").replace("1.5707963267948966", "1.5"), encoding="utf-8"
    )
    assert run().stdout != first.stdout


def test_a_damaged_cache_is_compiled_again_and_mended():
    right = run().stdout
    for damage in (lambda whole: b"", lambda whole: whole[:900] + bytes(64) + whole[964:]):
        for path in cached():
            path.write_bytes(damage(path.read_bytes()))
        again = run()
        assert (again.stdout, "Compiling" in again.stderr) == (right, True)
    assert run().stderr == ""


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
def test_a_cache_that_cannot_be_written():
    Path("a-file").touch()
    full = run(before="import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500));")
    assert not cached()
    for done in (full, run("a-file/cache")):
        assert "No writable cache" in done.stderr
    assert full.stdout == done.stdout == run().stdout


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 processor")
def test_two_kinds_of_cpu_share_a_folder():
    older = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""}
    own, other = run(), run(**older)
    assert ("Compiling" in other.stderr, other.stdout) == (True, own.stdout)
    assert run().stderr == run(**older).stderr == ""


def test_numba_without_its_compiler_is_explained():
    arguments = "run", ROOT / "configs" / "t2max.yaml"
    done = command(*arguments, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert done.stderr.startswith("Error: NUMBA_DISABLE_JIT is set")
