"""The mixed model's options in ``analyze`` and its command."""

import json

import numpy as np
import pandas as pd
import pytest
from support import CASES

from mcengine import InputError, analyze, mmrm

FILE = CASES / "small_trial.csv"
TRIAL = pd.read_csv(FILE)
MODEL = {"method": "mmrm", "value": "score", "baseline": "base", "adjust": "none"}
NUMBERS = ["estimate", "se", "df"]


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("", {}),
        ("--covariance-by-group", {"covariance_by": "arm"}),
        ("--inference satterthwaite --weights observed", {"inference": "satterthwaite"}),
        (
            "--covariance spatial --inference sandwich",
            {"covariance": "spatial", "inference": "sandwich"},
        ),
        (
            "--covariance slopes --covariance-by-group --inference sandwich-cr2",
            {"covariance": "slopes", "covariance_by": "arm", "inference": "sandwich-cr2"},
        ),
    ],
)
def test_the_command_gives_what_the_formula_gives(cli, flags, settings):
    flags += " --method mmrm --value score --baseline base --covariates site,age --adjust none"
    found = json.loads(cli("analyze", FILE, *flags.split(), "--format", "json").out)
    formula = "score ~ arm * week + center(base) * week + site + age"
    fit = mmrm(formula, TRIAL, subject="id", visit="week", **settings)
    model, weights = found["model"], "observed" if "observed" in flags else "equal"
    for rows, right in [
        (model["means"], fit.means("arm", "week", weights=weights)),
        (found["intervals"], fit.compare("arm", "week", adjust="none")),
    ]:
        np.testing.assert_allclose(pd.DataFrame(rows)[NUMBERS], right[NUMBERS], rtol=1e-6)
    tests = pd.DataFrame(model["tests"]).set_index("term")
    order = ["group", "visit", "baseline", "site", "age", "group × visit", "baseline × visit"]
    np.testing.assert_allclose(tests.loc[order], fit.anova(), rtol=1e-6)
    matrices = np.concatenate([one["matrix"] for one in model["covariances"]])
    np.testing.assert_allclose(matrices, fit.covariance, rtol=1e-6)
    by_group = "covariance_by" in settings
    assert (model["covariance"] is None) == by_group
    assert ("a covariance for each group" in found["assumptions"][-1]) == by_group


def test_the_times_come_from_the_names_a_column_or_a_list():
    plain = analyze(TRIAL, covariance="spatial", **MODEL)
    assert "times are 2, 4, 8 and 12" in " ".join(plain.show().split())
    renamed = TRIAL.assign(visit=TRIAL.week.rank(method="dense"))  # 'week' could be the visit too
    wide = TRIAL.pivot(index=["id", "arm", "base"], columns="week", values="score")
    wide = wide.set_axis(["v1", "v2", "v3", "v4"], axis=1).reset_index()
    for data, own in [
        (TRIAL, {"time": "week"}),
        (renamed, {"time": "week"}),
        (renamed.drop(columns="week"), {"time": "2, 4,8,12"}),
        (wide, {"time": [2, 4, 8, 12], "value": None}),
        (
            wide.rename(columns={"base": "v0"}),
            {"time": (2, 4, 8, 12), "value": None, "baseline": "v0"},
        ),
    ]:
        found = analyze(data, covariance="spatial", **MODEL | own)
        np.testing.assert_allclose(found.intervals[NUMBERS], plain.intervals[NUMBERS])
    with pytest.raises(InputError, match="a wide table has no such column"):
        analyze(wide, covariance="spatial", time="base", **MODEL | {"value": None})


def test_a_column_of_times_follows_the_visits_that_are_modelled():
    data = TRIAL.assign(day=7 * TRIAL.week, score=TRIAL.score.mask(TRIAL.week == 4))
    settings = MODEL | {"baseline": 2, "visit": "week", "covariance": "spatial", "time": "day"}
    assert analyze(data, **settings).to_dict()["model"]["covariances"][0]["times"] == [56, 84]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method within --covariance-by-group", "within does not take this"),
        ("--method within --weights observed", "within does not take this"),
        ("--group none --covariance-by-group", "only one group"),
        ("--method mmrm --weights om", "Choose from: equal, observed"),
        (
            "--method mmrm --covariance slopes --time 0,2,4,8,12",
            "each of the 4 visits in the model",
        ),
        ("--method mmrm --covariance slopes --time 2,4,8,nan", "'12' has none"),
        (
            "--method mmrm --covariance slopes --time age",
            "line 2, column 'age': the visit '2'",
        ),
        ("--method mar --baseline base --covariance-by-group", "share one covariance"),
        ("--method mar --baseline base --weights equal", "averages over all the subjects"),
    ],
)
def test_what_is_wrong_is_named(cli, flags, message):
    done = cli("analyze", FILE, "--value", "score", *flags.split())
    assert (done.code, done.out) == (2, "")
    assert message in " ".join(done.err.split())


def test_a_plan_has_each_arms_own_spread_if_the_model_has():
    fit = analyze(TRIAL, covariance_by_group=True, **MODEL | {"baseline": "none"})
    matrices = [covariance["matrix"] for covariance in fit.to_dict()["model"]["covariances"]]
    spreads = sorted(np.sqrt(np.diag(matrix)).tolist() for matrix in matrices)
    np.testing.assert_allclose(sorted(fit.plan()["grid"]["sd"]), spreads, rtol=1e-3)
    assert analyze(TRIAL, covariance="slopes", inference="sandwich", **MODEL).plan()["grid"]["sd"]
