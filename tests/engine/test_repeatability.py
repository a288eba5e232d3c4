"""The same seed gives the same bits, however and wherever a study is run."""

import os
import platform
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import assert_same_bits, config, or_in_a_sweep, python, rows

import mcengine

STUDIES = [
    config("t2max", 100_003, counts=[20, 20, 11], k=[2, 4], mu=None),
    config(
        "intervals", 50_001, options={"adjust": "scheffe"}, counts=[20, 15, 11], dropout="outcome"
    ),
    config(
        "trial", 50_001, options={"precision": "single"}, counts=[20, 15, 11], dropout="outcome"
    ),
    config("maxt", 100_001, options={"t": [1, 3]}, structure="ar1", m=8, rho=0.5, df=9),
]


@pytest.mark.parametrize("study", STUDIES, ids=lambda study: study["study"])
def test_one_thread_and_two(study):
    assert_same_bits(mcengine.run(study, threads=1).table, mcengine.run(study, threads=2).table)


def test_alone_and_within_a_larger_grid():
    alone = mcengine.run(config("t2max", counts=[9, 8, 7], k=3)).table
    among = mcengine.run(config("t2max", sigma2=[4, 1], k=[5, 3], counts=[9, 8, 7], rho=0.5)).table
    assert_same_bits(rows(among, k=3, sigma2=1), alone)
    assert not rows(among, k=3, sigma2=4).estimate.isin(alone.estimate[:2]).any()


def test_the_options_do_not_change_the_draws():
    few = mcengine.run(config("t2max", counts=[9, 8], k=3)).table
    options = {"level": [0.99, 0.95], "family": ["control", "pairwise"]}
    many = mcengine.run(config("t2max", options=options, counts=[9, 8], k=3)).table
    assert_same_bits(rows(many, level=0.95, family="pairwise"), few)


def test_several_python_threads_at_once():
    with ThreadPoolExecutor(4) as pool:
        tables = list(pool.map(lambda _: mcengine.run(STUDIES[0], threads=2).table, range(4)))
    for table in tables:
        assert_same_bits(table, mcengine.run(STUDIES[0], threads=1).table)


@pytest.mark.slow
def test_pools_of_threads_and_of_processes():
    Path("work.py").write_text(
        f"import mcengine\ndef work(_): return mcengine.run({STUDIES[0]}, threads=2).table.to_csv()"
    )
    script = """
import multiprocessing, multiprocessing.pool, work
expected = [work.work(0)] * 2
assert multiprocessing.pool.ThreadPool(2).map(work.work, range(2)) == expected
for method in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert pool.map_async(work.work, range(2)).get(120) == expected
"""
    python(script)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 processor")
@pytest.mark.slow
@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("errors", or_in_a_sweep("t", ["normal", "skewed"]))
def test_a_cpu_with_narrow_vectors_and_no_fused_multiply_add(precision, errors):
    """t errors need both the normals and the chi-squares."""
    study = config(
        "t2max",
        5000,
        options={"precision": precision, "method": "naive"},
        counts=[20, 20, 11],
        k=4,
        errors=errors,
        dropout=["fixed", "outcome"],
    )
    narrow = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""}
    done = python(
        f"import mcengine; print(mcengine.run({study}).table.to_csv())", env=os.environ | narrow
    )
    assert done.stdout.strip() == mcengine.run(study).table.to_csv().strip()
