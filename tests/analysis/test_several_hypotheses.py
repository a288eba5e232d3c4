"""Named hypotheses on real data: endpoints, strategies, covariates, slopes and dropped arms."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import CASES, config, doses, kernel_tallies, reference

import mcengine
from mcengine import InputError
from mcengine.plans.spending import nominal_tails

DATA = pd.read_csv(CASES / "dose_trial.csv")
SCORES = DATA.query("PARAMCD == 'score'")
DESIGN = doses(adjust="graph")
TIMED = doses(adjust="graph", accrual=6, looks=[0.5, 0.75], futility=0.5)


def analyze(data=DATA, design=DESIGN, **flags):
    return mcengine.analyze(data, design=design, **flags)


def test_the_reference_adjusted_pvalues(against):
    check = against(
        "A plan on data: R's mmrm, emmeans, multcomp and rpact, on an invented trial of two doses."
    )
    expected = reference("planned_analysis").query("analysis == 'mmrm'")
    expected = expected.pivot(index="of", columns="quantity", values="value")
    for adjust in ("holm", "hochberg", "sequence", "graph"):
        table = analyze(design=doses(), adjust=adjust).hypotheses.set_index("name")
        theirs = expected.loc[table.index]
        assert table.endpoint.tolist() == ["score", "score", "pain", "pain"]
        assert table.rejected.tolist() == (theirs[adjust] < 0.025).tolist()
        np.testing.assert_allclose(
            table[["estimate", "se", "df"]], theirs[["estimate", "se", "df"]], rtol=1e-3
        )
        check.relative(
            "p-values by Holm, Hochberg, a sequence and a graph", table.pvalue, theirs[adjust], 2e-3
        )


def test_each_endpoint_has_its_own_summary_and_intervals():
    both = analyze()
    alone = {"hypotheses": None, "success": None, "adjust": "holm", "endpoints": {"pain": {}}}
    pain = analyze(overrides=alone)
    for name in ("summary", "intervals"):
        ours = getattr(both, name).query("endpoint == 'pain'").drop(columns="endpoint")
        pd.testing.assert_frame_equal(ours.reset_index(drop=True), getattr(pain, name))
    saved = json.loads(both.show("json"))
    assert saved["success"] is True
    assert saved["further_endpoints"]["pain"]["groups"] == pain.to_dict()["groups"]
    assert all(f"Data: {name}" in both.show() for name in ("score", "pain"))
    assert len(both.plot().axes) == 6


def test_a_flag_replaces_the_option_and_not_a_hypothesis_own_key():
    hypotheses = {"high": {"target": "last"}, "low": {}}
    design = doses(hypotheses=hypotheses, adjust="holm", success=None)
    table = analyze(design=design, target="Week 8").hypotheses
    by_visit = analyze().intervals.query("endpoint == 'score'").set_index(["groups", "visits"])
    places = [("high - placebo", "Week 12"), ("low - placebo", "Week 8")]
    np.testing.assert_allclose(table.estimate, by_visit.estimate[places])


def test_the_endpoints_column_may_have_any_name_and_its_rows_any_order():
    shuffled = DATA.rename(columns={"PARAMCD": "scale"}).sample(frac=1, random_state=1)
    shuffled["scale"] = shuffled.scale.str.upper()
    other = pd.concat([shuffled, shuffled.head(30).assign(scale="weight")])
    pd.testing.assert_frame_equal(
        analyze(other, endpoint="Scale").hypotheses, analyze().hypotheses, rtol=1e-6
    )
    assert "does not test these in scale: weight." in analyze(other, endpoint="scale").show()
    with pytest.raises(InputError, match=r"tests the endpoints score and pain.*--endpoint"):
        analyze(other)


def test_arms_that_a_hypothesis_knows_by_number_are_not_guessed():
    hypotheses = {"first": {"arm": 2}, "second": {"arm": 3, "endpoint": "pain"}}
    design = doses(arms=None, hypotheses=hypotheses, adjust="holm", success=None)
    with pytest.raises(InputError, match="knows by their numbers"):
        analyze(DATA, design, control="placebo")
    numbered = DATA.assign(TRTP=DATA.TRTP.map({"placebo": 1, "low": 2, "high": 3}))
    table = analyze(numbered[::-1], design, control=1).hypotheses
    np.testing.assert_allclose(table.estimate, analyze().hypotheses.estimate[[1, 2]], rtol=1e-6)


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        (SCORES, {}, "column 'PARAMCD': no row has 'pain'"),
        (DATA, {"where": {"paramcd": "score"}}, "chooses its endpoints by PARAMCD"),
        (DATA, {"endpoint": "TEST"}, "there is no column 'TEST'"),
        (DATA.query("PARAMCD == 'score' or TRTP != 'low'"), {}, "but the data have the groups"),
        (DATA.query("PARAMCD == 'score' or AVISITN < 12"), {}, "An analysis needs data"),
        (DATA, {"overrides": {"covariates": 0.3}}, r"adjusts for 1 covariate\(s\).*--covariates"),
        (DATA, {"design": doses()}, "this lists holm, hochberg, sequence and graph"),
        (
            DATA,
            {
                "design": doses(
                    endpoints=None,
                    endpoint_correlation=None,
                    hypotheses=None,
                    success=None,
                    adjust=None,
                ),
                "endpoint": "PARAMCD",
            },
            "names no endpoints",
        ),
        (DATA, {"design": None, "endpoint": "PARAMCD"}, "Name that with --design"),
        (
            SCORES,
            {"design": None, "adjust": "graph", "control": "placebo"},
            "a graph needs hypotheses",
        ),
        (DATA, {"method": "jump", "tipping": True}, "of one endpoint"),
        (DATA, {"method": "jump", "delta": 2}, "in one endpoint's units"),
    ],
)
def test_what_is_refused(data, flags, message):
    with pytest.raises(InputError, match=message):
        analyze(data, **flags)


def test_versus_and_covariates_at_each_visit_are_those_of_the_formula():
    number = SCORES.USUBJID.str[1:].astype(int)
    data = SCORES.assign(AGE=np.sin(number) * 9 + 50, SITE=(number // 3 % 3).map("site {}".format))
    design = doses(
        hypotheses={"high": {"versus": "low"}}, success=None, adjust=None, covariates=[0.3, 0.2]
    )
    analysis = analyze(data, design, covariates="AGE,SITE")
    fit = mcengine.mmrm(
        "AVAL ~ (TRTP + BASE + AGE + SITE) * AVISIT", data, subject="USUBJID", visit="AVISIT"
    )
    theirs = fit.compare("TRTP", by="AVISIT", control="low", adjust="none")
    columns = ["estimate", "se", "df"]
    np.testing.assert_allclose(
        analysis.hypotheses.loc[0, columns].astype(float),
        theirs.loc[("high - low", "Week 12"), columns].astype(float),
        rtol=1e-5,
    )
    assert analysis.hypotheses.versus.item() == "low"
    ours = {test["term"]: test["statistic"] for test in analysis.to_dict()["model"]["tests"]}
    anova = fit.anova().statistic
    terms = {
        "group": "TRTP",
        "SITE": "SITE",
        "AGE": "AGE",
        "SITE × visit": "SITE:AVISIT",
        "AGE × visit": "AGE:AVISIT",
    }
    np.testing.assert_allclose(
        [ours[term] for term in terms], anova[list(terms.values())], rtol=1e-4
    )


def test_a_slope_takes_its_times_from_the_visits_the_flag_or_the_design():
    flags = {"control": "placebo", "method": "mmrm"}
    by_weights = mcengine.analyze(
        SCORES, target=np.array([-2, 2, 6]) / 80, **flags
    ).hypotheses.estimate
    lettered = SCORES.assign(AVISIT=SCORES.AVISITN.map({4: "a", 8: "b", 12: "c"}))
    design = config(
        "trial", options={"target": "slope"}, arms=["placebo", "low", "high"], times=[0, 4, 8, 12]
    )
    for analysis in (
        mcengine.analyze(SCORES, target="slope", **flags),
        mcengine.analyze(lettered, target="Slope", time=[4, 8, 12], **flags),
        mcengine.analyze(SCORES, design=design),
    ):
        np.testing.assert_allclose(sorted(analysis.hypotheses.estimate), sorted(by_weights))
    with pytest.raises(InputError, match="do not show their times"):
        mcengine.analyze(lettered, target="slope", **flags)
    with pytest.raises(InputError, match="at times 1, 2 and 3, but the data have"):
        mcengine.analyze(SCORES, design=design, overrides={"times": None, "p": 4})


def first_replication(wanted, study=TIMED):
    return next(number for number, tally in enumerate(kernel_tallies(study, 999)) if wanted(tally))


def at_look(replication, look, after=None, study=TIMED):
    return analyze(mcengine.sample(study, replication, look=look), study, look=look, after=after)


def test_a_dropped_arm_stays_dropped_unless_it_has_more_data():
    replication = first_replication(
        lambda tally: tally.dropped[0, 0, 0, 1] and tally.efficacy[0, 0, 2]
    )
    first = at_look(replication, 1)
    assert (first.to_dict()["decision"], first.to_dict()["dropped"]) == ("continue", ["low"])
    assert "Dropped for futility: 'low'." in " ".join(first.show().split())
    Path("first.json").write_text(first.show("json"))
    second = at_look(replication, 2, "first.json")
    assert second.to_dict()["values_seen"]["low"] == first.to_dict()["values_seen"]["low"]
    assert second.to_dict()["dropped"] == ["low"]
    assert np.isinf(second.hypotheses.query("arm == 'low'").boundary).all()
    assert not second.warnings

    kept = mcengine.sample(TIMED, replication, look=2, overrides={"futility": None})
    overruled = analyze(kept, TIMED, after="first.json")
    assert np.isfinite(overruled.hypotheses.set_index("name").boundary["low"])
    assert "advised dropping 'low'" in overruled.warnings[0]


def test_a_rejection_stands_and_raises_the_others_alpha_at_later_looks():
    replication = first_replication(
        lambda tally: tally.efficacy[0, 0, 2] and not tally.dropped.any()
    )
    sample = mcengine.sample(TIMED, replication)
    is_early = sample.due <= 35.25
    is_last = (sample.group == "high") & (sample.endpoint == "score") & (sample.visit == 4)
    sample["value"] += np.where(is_early, -12, 12) * is_last
    first = analyze(sample[is_early], TIMED, look=1)
    final = analyze(sample, TIMED, look="final", after=first).hypotheses.set_index("name")
    before = first.hypotheses.set_index("name")
    assert before.rejected.tolist() == [True, False, False, False]
    assert final.raw_pvalue["high"] > 0.025
    assert (final.rejected["high"], final.pvalue["high"]) == (True, before.pvalue["high"])
    for name, share in (("low", 3 / 4), ("high_pain", 1 / 4)):
        (tail,) = nominal_tails(
            "obrien-fleming", 0.025 * share, [before.information[name]], False, False
        )
        assert before.boundary[name] == pytest.approx(stats.norm.isf(tail))


def test_the_trial_may_go_on_for_the_hypotheses_that_success_leaves():
    replication = first_replication(
        lambda tally: tally.efficacy[0, 0, 0] and tally.rejected.sum() == 2
    )
    first = at_look(replication, 1)
    assert first.to_dict()["decision"] == "efficacy"
    second = at_look(replication, 2, first)
    assert "advised stopping for efficacy" in second.warnings[0]
    assert (second.hypotheses.rejected >= first.hypotheses.rejected).all()


def test_hypotheses_whose_data_come_late_or_are_complete_early():
    hypotheses = {"late": {"target": "last"}, "early": {"target": 2}}
    options = {
        "hypotheses": hypotheses,
        "adjust": "sequence",
        "method": "mmrm",
        "alternative": "less",
    }
    grid = {"n": 40, "times": [0, 4, 40], "mu": [[0, 0, 0], [0, -1, -0.75]], "accrual": 4}
    study = config("trial", options=options, looks=[0.01, 0.3], arms=["off", "on"], **grid)
    sample = mcengine.sample(study, 1)
    first = analyze(sample[sample.due < 20], study, look=1)
    assert "cannot test 'late'" in first.warnings[0]
    assert first.hypotheses.information[0] == 0
    assert not first.hypotheses.rejected.any()
    second = analyze(sample[sample.due < 43], study, after=json.loads(first.show("json")))
    assert second.hypotheses.information[1] == 1
    assert (second.to_dict()["decision"], second.hypotheses.rejected.any()) == ("continue", False)
    final = analyze(sample, study, after=second)
    assert final.hypotheses.rejected.all()
    assert final.hypotheses.z[1] == second.hypotheses.z[1]
    assert "The looks so far" in final.show()


def test_a_look_by_another_graph_is_refused():
    first = at_look(0, 1)
    hypotheses = TIMED["options"]["hypotheses"] | {"low_pain": {"arm": "low", "endpoint": "pain"}}
    with pytest.raises(InputError, match=r"another plan\. There hypotheses is"):
        analyze(mcengine.sample(TIMED), TIMED, after=first, overrides={"hypotheses": hypotheses})
