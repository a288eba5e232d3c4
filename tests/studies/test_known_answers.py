"""A study keeps its draws until its kernel version is raised.

Otherwise a results file could be extended with samples of another kind. If a figure here moves on
purpose, raise the study's kernel version, write both below, and say so in CHANGELOG.md.
"""

import pytest
from support import config, row

import mcengine

LAST_BITS = 1e-6  # of NumPy's and SciPy's functions differ between processors
DESIGN = {"p": 3, "n": 30, "retention": 0.7}
TRIAL = {"method": "mmrm", "measure": "empirical_se"}
T2MAX = {"method": "improved", "measure": "critical"}
INTERVALS = {"method": "within", "measure": "bias"}


@pytest.mark.parametrize(
    ("study", "kernel_version", "precision", "figure", "answer"),
    [
        ("trial", 4, "double", TRIAL, 0.27808867),
        ("trial", 4, "single", TRIAL, 0.26233985),
        ("t2max", 2, "double", T2MAX, 6.3240649),
        ("t2max", 2, "single", T2MAX, 6.4825011),
        ("intervals", 2, "double", INTERVALS, 0.00138261),
        ("intervals", 2, "single", INTERVALS, -0.0048236623),
    ],
)
def test_a_study_of_samples(study, kernel_version, precision, figure, answer):
    groups = {} if study == "intervals" else {"k": 2}
    results = mcengine.run(config(study, options={"precision": precision}, **DESIGN, **groups))
    assert results.metadata["kernel_version"] == kernel_version
    assert row(results.table, **figure).estimate == pytest.approx(answer, rel=LAST_BITS)


@pytest.mark.parametrize(("method", "answer"), [("improved", 0.36070047), ("union", 0.36826866)])
def test_maxt(method, answer):
    results = mcengine.run(config("maxt", options={"t": 2}, structure="ar1", m=8, rho=0.5, df=9))
    assert results.metadata["kernel_version"] == 1
    assert row(results.table, method=method).estimate == pytest.approx(answer, rel=LAST_BITS)


def test_a_users_own_study():
    study = mcengine.Study("own", lambda rng, size: {"x": rng.random(size)}, {}, {"x": "mean"})
    results = mcengine.run(config("own"), study=study)
    assert results.metadata["kernel_version"] == 1
    assert row(results.table, measure="x").estimate == pytest.approx(0.50218442, rel=LAST_BITS)
