import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from support import CASES, config, prepared

import mcengine
from mcengine import InputError
from mcengine.engine import document
from mcengine.engine.schema import schema
from mcengine.reading import chronology

MU = np.array([[50, 47, 45, 44], [50, 45, 41.5, 39.5]])
SD = np.array([8, 9, 10, 11])
CORRELATIONS = 0.9 ** abs(np.subtract.outer([0, 2, 6, 12], [0, 2, 6, 12]))
RETENTION = np.array([[1, 0.8, 0.75, 0.7], [1, 0.7, 0.6, 0.5]])
N = 16_000


@pytest.fixture(scope="module")
def pilot():
    """Those who leave had high values, so the plain means and variances would be far off."""
    grid = {"mu": MU, "sd": SD, "covariance": CORRELATIONS, "retention": [RETENTION]}
    data = mcengine.sample(config("trial", n=N, allocation="1:2", dropout="outcome", **grid))
    return data.assign(
        group=data.group.map({1: "placebo", 2: "active"}),
        visit=data.visit.map({1: "week 0", 2: "week 2", 3: "week 6", 4: "week 12"}),
    )


def with_baseline_column(data):
    data = data.assign(base=data.groupby("subject").value.transform("first"))
    return data[data.visit != "week 0"]


@pytest.mark.parametrize("baseline", ["week 0", "base", "none", None])
def test_a_large_pilot_gives_back_its_config(pilot, baseline):
    data = with_baseline_column(pilot) if baseline == "base" else pilot
    plan = mcengine.analyze(data, method="mmrm", baseline=baseline, control="placebo").plan()
    assert (plan["grid"]["times"], plan["grid"]["allocation"]) == ([0, 2, 6, 12], "1:2")
    assert plan["options"] == {
        "method": "mmrm",
        "baseline": "none" if baseline == "none" else "first",
    }
    population, error = prepared(plan).population, 1 / np.sqrt(N / 2)
    assert population.counts[:, 0].tolist() == [N, 2 * N]
    np.testing.assert_allclose(population.counts / [[N], [2 * N]], RETENTION, atol=2 * error)
    np.testing.assert_allclose(population.mu / SD, MU / SD, atol=3 * error)
    np.testing.assert_allclose(population.standard_deviations / SD, 1, atol=2 * error)
    np.testing.assert_allclose(population.covariance, CORRELATIONS, atol=2 * error)
    assert baseline == "none" or population.mu[0, 0] == population.mu[1, 0]


def test_a_pilot_too_large_to_simulate_is_scaled_down():
    data = mcengine.sample(config("trial", p=2, n=40_000, allocation="1:2"))
    plan = mcengine.analyze(data, method="mmrm", baseline=1).plan()
    assert mcengine.run(plan, overrides={"replications": 2}).table.n[0] == 33_332


def test_the_command_writes_a_config_that_runs_as_it_is(cli):
    Path("pilot.csv").write_text(cli("init", "simulated-trial").out, encoding="utf-8")
    asked = {"method": "mmrm", "baseline": "week 0", "control": "low"}
    flags = [f"--{key}={value}" for key, value in asked.items()]
    assert cli("analyze", "pilot.csv", *flags, "--plan", "plan.yaml").code == 0
    analysis, written = mcengine.analyze("pilot.csv", **asked), document.read(Path("plan.yaml"))
    assert written.values == analysis.plan()
    assert "effect is uncertain, and should usually be replaced" in written.text
    jsonschema.validate(written.values, json.loads(json.dumps(schema())))
    mu = np.array(written.values["grid"]["mu"])
    differences = analysis.intervals.estimate.to_numpy().reshape(2, 3)
    np.testing.assert_allclose((mu[1:] - mu[0])[:, 1:], differences, atol=1e-3)
    for command in ("run", "sample-size"):
        assert cli(command, "plan.yaml", "--set", "replications=500").code == 0


def test_a_pilot_of_changes_counts_those_with_no_value():
    data = mcengine.sample(config("trial", counts=[20, 16, 12])).query("visit > 1")
    plan = mcengine.analyze(data, method="mmrm", baseline="none").plan()
    assert (plan["grid"]["n"], plan["cases"]) == (20, [{"retention": [["80%", "60%"]] * 2}])
    assert prepared(plan).population.counts.tolist() == [[16, 12]] * 2


def test_gaps_one_group_and_labels_that_could_end_a_comment():
    values = np.random.default_rng(1).normal(size=(20, 3))
    values[:8, 1] = values[:4, 2] = np.nan
    plan = mcengine.analyze(values, method="mmrm").plan()
    assert prepared(plan).population.counts.tolist() == [[20, 16, 16]] * 2
    groups = ["a\nseed: 5", "b\u2028seed: 6\ufffe"] * 10
    plan = mcengine.analyze(values, group=groups, method="mmrm").plan("plan.yaml")
    assert document.read(Path("plan.yaml")).values == plan
    assert "seed" not in plan


def test_the_plan_repeats_the_warnings_of_its_analysis():
    values, groups = np.random.default_rng(3).normal(size=(21, 2)), ["a", "b"] * 10 + ["a."]
    analysis = mcengine.analyze(values, group=groups, method="mmrm")
    analysis.plan("plan.yaml")
    comments = " ".join(Path("plan.yaml").read_text("utf-8").replace("#", "").split())
    assert f"Warning: {analysis.warnings[0]}" in comments


def test_nearly_equal_visits_keep_their_digits():
    values = np.random.default_rng(2).normal(size=(200, 2)) @ [[1e-6, 1e-6], [0, 1e-9]]
    plan = mcengine.analyze(values, group=[0, 1] * 100, method="mmrm").plan()
    assert 1 - plan["grid"]["covariance"][0][1] == pytest.approx(5e-7, rel=0.4)
    assert plan["grid"]["sd"][0] == pytest.approx(1e-6, rel=0.2)


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        (["Baseline", "Week 2", "week 10"], [0, 2, 10]),
        (["bdi.pre", "bdi.2m", "bdi.3m"], [0, 2, 3]),
        (["-1", "0,5", "2"], [-1, 0.5, 2]),
        (["day 3", "week 4"], None),
        (["pre", "post"], None),
        (["base", "week 0"], None),
        (["2024-01-05", "2024-02-05"], None),
    ],
)
def test_times_come_from_the_names_only_where_they_are_plain(labels, times):
    assert chronology.times(labels) == times


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method", "within", "--plan", "plan.yaml"], "made from the mixed model"),
        (["--method", "mmrm", "--plan", "pilot.csv"], "must end in .yaml"),
        (["--method", "mmrm", "--plan", "nowhere/plan.yaml"], "does not exist"),
    ],
)
def test_a_plan_that_cannot_be_written_is_refused_before_the_analysis(cli, flags, message):
    done = cli("analyze", CASES / "small_trial.csv", *flags)
    assert (done.code, done.out, message in done.err) == (2, "", True)


def test_a_fit_that_cannot_be_a_plan():
    data = mcengine.sample(config("trial", counts=[20, 18, 16]))
    with pytest.raises(InputError, match="made from the mixed model"):
        mcengine.analyze(data, method="within").plan()
    with pytest.raises(InputError, match="each group's mean at each visit"):
        mcengine.analyze(data.query("group == 1 or visit != 2"), method="mmrm").plan()
    data = data.assign(again=data.groupby("subject").value.transform("first"))
    with pytest.raises(InputError, match="slopes on the baseline"):
        mcengine.analyze(data, method="mmrm", baseline=1, covariates="again").plan()
