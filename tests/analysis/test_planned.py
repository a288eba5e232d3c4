"""A trial's plan on real data: its numbers, its flags, and data that do not fit it."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import CASES, config, reference

import mcengine

DOSES = pd.read_csv(CASES / "dose_trial.csv")
SCORES = DOSES.query("PARAMCD == 'score'")
EXPECTED = (
    reference("planned_analysis").set_index(["analysis", "of", "quantity"]).value.sort_index()
)
GRID = {"arms": ["placebo", "low", "high"], "times": [0, 4, 8, 12]}
LESS = {"alternative": "less", "alpha": 0.025}
DESIGN = config("trial", options=LESS, **GRID)
SOURCE = "A plan on data: R's mmrm, emmeans, multcomp and rpact, on an invented trial of two doses."


def hypotheses(data=SCORES, design=DESIGN, **flags):
    return mcengine.analyze(data, design=design, **flags).hypotheses.set_index("name")


def assert_alike(first, second):
    columns = ["estimate", "se", "df", "upper", "pvalue"]
    np.testing.assert_allclose(first.sort_index()[columns], second.sort_index()[columns], rtol=1e-5)


def test_the_reference_tests(against):
    check = against(SOURCE)

    def compare(table, analysis, arm, name):
        expected = EXPECTED[analysis, name]
        row = table.loc[arm]
        check.in_errors("estimates", row.estimate, expected["estimate"], row.se, 1e-3)
        check.relative("standard errors and df", row[["se", "df"]], expected[["se", "df"]], 1e-3)

    pvalues = [
        (hypotheses(margin=2).raw_pvalue["low"], EXPECTED["mmrm; margin 2", "low", "raw_pvalue"])
    ]
    for arm in ("low", "high"):
        for endpoint, name in (("score", arm), ("pain", f"{arm}_pain")):
            table = hypotheses(DOSES, where={"PARAMCD": endpoint})
            assert set(table.endpoint) == {endpoint}
            compare(table, "mmrm", arm, name)
            pvalues.append((table.raw_pvalue[arm], EXPECTED["mmrm", name, "raw_pvalue"]))
        for adjust in ("dunnett", "dunnett-stepdown"):
            table = hypotheses(method="ancova", adjust=adjust)
            compare(table, "ancova", arm, arm)
            pvalues.append((table.pvalue[arm], EXPECTED["ancova", arm, adjust]))
    check.relative("p-values, raw and by Dunnett's methods", *np.transpose(pvalues), 2e-3)


def test_the_reference_summary(against):
    summary = mcengine.analyze(SCORES, design=DESIGN).summary
    assert summary.visit.unique().tolist() == ["BASE", "Week 4", "Week 8", "Week 12"]
    last = summary[summary.visit == "Week 12"].set_index("group")
    expected = EXPECTED["week 12"]
    ours = [last.loc[place] for place in expected.index]
    against(SOURCE).relative("the summary by visit", ours, expected, 1e-4)


def test_a_summary_needs_no_plan():
    values = np.array([[1, 3, 4], [2, 3, 7], [0, 4, 5], [3, 4, 8], [1, 1, 3], [2, 5, np.nan]])
    for method in ("within", "mmrm"):
        analysis = mcengine.analyze(values, method=method)
        changes = pd.DataFrame(values - values[:, :1])
        assert analysis.summary.n.tolist() == [6, 6, 5]
        np.testing.assert_allclose(analysis.summary.sd, pd.DataFrame(values).std())
        np.testing.assert_allclose(analysis.summary.change, changes.mean())
        np.testing.assert_allclose(analysis.summary.change_sd, changes.std())
        assert analysis.summary.lsmean.notna().all() == (method == "mmrm")
        assert analysis.hypotheses.empty


def as_wide(scores):
    wide = scores.pivot(index=["USUBJID", "TRTP", "BASE"], columns="AVISIT", values="AVAL")
    return wide.reset_index().rename(columns={"BASE": "baseline"})


@pytest.mark.parametrize("method", ["mmrm", "ancova", "locf", "within", "jump"])
def test_the_layout_of_the_data_changes_nothing(method):
    """One subject has nothing but the baseline, which locf and jump must keep."""
    scores = SCORES.assign(AVAL=SCORES.AVAL.mask(SCORES.USUBJID == "S02"))
    expected = hypotheses(scores, method=method)
    changes = scores.assign(CHG=scores.AVAL - scores.BASE)
    assert_alike(hypotheses(changes, method=method, value="CHG"), expected)
    assert_alike(hypotheses(as_wide(scores), method=method), expected)
    in_capitals = scores.assign(TRTP=scores.TRTP.str.upper())[::-1]
    assert_alike(hypotheses(in_capitals, method=method), expected)


def test_flags_alone_state_the_same_plan_and_replace_a_designs_options():
    flags = {"method": "ancova", "target": "mean", "margin": 1, "adjust": "holm"} | LESS
    expected = hypotheses(design=config("trial", options=flags, **GRID))
    other = {"method": ["mmrm", "locf"], "inference": "observed", "target": 2, "level": [0.8, 0.9]}
    assert_alike(hypotheses(design=None, control="placebo", **flags), expected)
    assert_alike(hypotheses(design=config("trial", options=other, **GRID), **flags), expected)


def test_a_flag_can_leave_the_designs_baseline_out_or_add_one():
    without = config("trial", options=LESS | {"baseline": "none"}, p=3, arms=GRID["arms"])
    assert_alike(hypotheses(baseline="none"), hypotheses(design=without))
    assert_alike(hypotheses(baseline="none", target=4), hypotheses(design=without))
    assert_alike(hypotheses(design=without, baseline="BASE"), hypotheses())
    with pytest.raises(mcengine.InputError, match="within compares changes from the baseline"):
        hypotheses(baseline="none", method="within")


def test_a_designs_settings_reach_the_fit():
    for options in (
        {"inference": "observed"},
        {"method": "copy", "variance": "anchored", "delta": 2},
    ):
        asked = {"method": "mmrm", "control": "placebo", "baseline": "BASE"} | options
        plain = mcengine.analyze(SCORES, adjust="none", **asked).intervals
        planned = hypotheses(design=config("trial", options=options, **GRID)).sort_index()
        np.testing.assert_allclose(planned[["estimate", "se"]], plain[["estimate", "se"]][2::3])


def test_ancova_with_a_covariate_is_least_squares():
    scores = SCORES.assign(site=SCORES.USUBJID.str[-1].astype(int) % 3)
    last = scores[scores.AVISITN == 12]
    arms = [arm == last.TRTP for arm in ("low", "high")]
    x = np.column_stack([*arms, np.ones(len(last)), last.BASE, last.site == 1, last.site == 2])
    coefficients, (squares,), *_ = np.linalg.lstsq(x, last.AVAL)
    errors = np.sqrt(np.diag(np.linalg.inv(x.T @ x)) * squares / (len(x) - 6))
    table = hypotheses(scores, method="ancova", covariates="factor(site)")
    np.testing.assert_allclose(table[["estimate", "se"]].T, [coefficients[:2], errors[:2]])


def test_a_target_is_a_number_a_name_or_weights():
    expected = hypotheses(target=3)
    for target in ("week 8", "3", [0, 1, 0], "0,1,0", np.array([0, 1, 0])):
        assert_alike(hypotheses(target=target), expected)
    coded = SCORES.assign(AVISIT=SCORES.AVISITN // 4 + 2)
    assert_alike(hypotheses(coded, target=5), hypotheses())
    with pytest.raises(mcengine.InputError, match=r"called 4, or '5'.*such as 0,1,0"):
        hypotheses(coded, target=4)


def test_visits_with_other_times_must_be_listed():
    days = SCORES.assign(AVISIT="Day " + (7 * SCORES.AVISITN).astype(str))
    with pytest.raises(mcengine.InputError, match=r"times 4, 8 and 12, but .* Day 28, .*--visits"):
        hypotheses(days)
    assert_alike(hypotheses(days, visits=["Day 28", "Day 56", "Day 84"]), hypotheses())


UNNAMED = config("trial", p=4, k=3)
MISFITS = {
    "arms placebo, low, high, but the data have the groups high, placebo": (
        SCORES[SCORES.TRTP != "low"],
        {},
    ),
    "arms placebo, low, high, but the data have the groups high, low, sham": (
        SCORES.replace({"placebo": "sham"}),
        {},
    ),
    "but the data have one group.*--group": (SCORES.drop(columns="TRTP"), {}),
    "has 2 arms, but the data have the groups high, low, placebo": (
        SCORES,
        {"design": config("trial", p=4), "control": "placebo"},
    ),
    "control: .*--control, or list the arms": (SCORES, {"design": UNNAMED}),
    "control: the control is 'placebo'": (SCORES, {"control": "low"}),
    "has a baseline, but the data have none, only the visits Week 4, Week 8, Week 12": (
        SCORES.drop(columns="BASE"),
        {},
    ),
    "has a baseline, but the data have none, only changes": (
        SCORES.drop(columns="BASE").rename(columns={"AVAL": "CHG"}),
        {"value": "CHG", "design": None, "control": "placebo", "method": "ancova"},
    ),
    r"3 visit\(s\) after it, .* the baseline 'BASE', and then Week 4, Week 8\.": (
        SCORES[SCORES.AVISITN < 12],
        {},
    ),
    r"2 visit\(s\) after it, but .* Week 12\. List": (
        SCORES,
        {"design": config("trial", p=3, arms=GRID["arms"])},
    ),
    "has a baseline, but the data have none, only the visits 3, 4, 5": (
        SCORES.drop(columns="BASE").assign(AVISIT=SCORES.AVISITN // 4 + 2),
        {"design": None, "control": "placebo", "method": "ancova"},
    ),
    "nobody in 'low' has a value there": (SCORES.query("TRTP != 'low' or AVISITN < 12"), {}),
    "^target: there is no visit 'week 9'.*Week 8": (SCORES, {"target": "week 9"}),
    "2 scenarios, and one is needed. Give one value for rho": (
        SCORES,
        {"overrides": {"rho": [0.2, 0.4]}},
    ),
    "method: this lists mmrm and locf, .*--method": (
        SCORES,
        {"overrides": {"method": ["mmrm", "locf"]}},
    ),
    "a trial's config, but this is intervals": (SCORES, {"design": config("intervals", p=4)}),
    "^margin: a margin needs its alternative": (SCORES, {"design": UNNAMED, "margin": 1}),
    "^adjust: .*Choose from: none, dunnett": (SCORES, {"adjust": "scheffe"}),
    "^method: .*Choose from: mmrm, ancova": (SCORES, {"method": "skk"}),
    "^target: .*from 2 to 4": (SCORES, {"target": 12}),
    "^method: within compares changes from the baseline": (
        SCORES,
        {"design": None, "control": "placebo", "method": "within", "baseline": "none", **LESS},
    ),
    "^contrasts: .*--target": (SCORES, {"contrasts": "pairwise"}),
    "^covariance: ancova does not take": (SCORES, {"method": "ancova", "covariance": "cs"}),
    "^tipping: .*last visit": (SCORES, {"method": "mar", "tipping": True, "margin": 1}),
    "^look: .*--design": (SCORES, {"design": None, "look": 1}),
    "^look: there is no look 2: the plan has no interim looks": (SCORES, {"look": 2}),
}


@pytest.mark.parametrize("message", MISFITS)
def test_what_does_not_fit_is_refused(message):
    data, flags = MISFITS[message]
    with pytest.raises(mcengine.InputError, match=message):
        hypotheses(data, **flags)


def test_the_command(cli):
    Path("trial.yaml").write_text("study: trial\ngrid:\n  arms: [placebo, low, high]\n  p: 4\n")
    command = "analyze", CASES / "dose_trial.csv", "--where", "PARAMCD=score"
    command += "--design", "trial.yaml", "--alternative", "less", "--alpha", "1%"
    heading, verdict, *_ = cli(*command, "--plot", "a.png").out.split("\n\n")
    assert heading.startswith("The result")
    assert verdict == "The null hypothesis is rejected for 'high', and not for 'low'."
    values = json.loads(cli(*command, "--format", "json").out)
    assert (values["decision"], values["hypotheses"][0]["lower"]) == ("final", "-inf")
    for table, column in (
        ("summary", "lsmean"),
        ("intervals", "visits"),
        ("hypotheses", "rejected"),
    ):
        assert column in pd.read_csv(
            io.StringIO(cli(*command, "--format=csv", "--table", table).out)
        )
    assert cli(*command, "--format=csv").out.startswith("name,arm,endpoint,estimate,se,df,lower")
    assert cli(*command, "--table", "summary").out.startswith("The values seen")
    assert "only a plan has hypotheses" in cli(*command[:4], "--table", "hypotheses").err

    Path("trial.yaml").write_text("study: trial\ngrid:\n  p: 4\n  arms: [a, A]\n")
    assert "trial.yaml, line 4: arms: " in cli(*command).err
    Path("trial.png").write_text("study: trial")
    assert cli(*command, "--design", "trial.png", "--plot", "trial.png").code == 2
    assert Path("trial.png").read_text() == "study: trial"
