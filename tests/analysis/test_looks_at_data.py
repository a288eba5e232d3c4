"""Interim looks at real data: on time, early, late and out of order."""

import json
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats
from support import CASES, config, reference

import mcengine

SCORES = pd.read_csv(CASES / "dose_trial.csv").query("PARAMCD == 'score' and TRTP != 'low'")
GRID = {"arms": ["placebo", "high"], "counts": [30, 27, 24, 21], "sd": [8, 9, 10, 11]}
GRID |= {"covariance": "ar1", "rho": 0.7, "looks": [0.5, 0.75]}
DESIGN = config("trial", options={"alternative": "less", "alpha": 0.025}, **GRID)


def look_at(due, look=None, after=None, **flags):
    return mcengine.analyze(
        SCORES[SCORES.DUE.le(due)], design=DESIGN, look=look, after=after, **flags
    )


@pytest.fixture(scope="module")
def first():
    return look_at(22, 1)


def test_the_reference_look(against):
    check = against(
        "A plan on data: R's mmrm, emmeans, multcomp and rpact, on an invented trial of two doses."
    )
    expected = reference("planned_analysis").query("analysis == 'look 1'")
    analysis = look_at(26, 1, overrides={"looks": 0.5})
    ours = analysis.hypotheses.iloc[0][expected.quantity]
    check.relative("an interim look", ours, expected.value, 5e-4)
    assert analysis.to_dict()["decision"] == "continue"


def test_each_look_spends_by_the_information_reached_and_the_last_spends_the_rest(first):
    final = look_at(99, after=look_at(31, after=first))
    looks = pd.DataFrame(final.to_dict()["looks"])
    shares = looks.information.to_numpy()
    assert looks.iloc[0].to_dict() == first.to_dict()["looks"][0]
    assert shares[0] < 0.5 < 0.75 < shares[1] < 1 < shares[2]
    correlation = [[(min(a, b) / max(a, b)) ** 0.5 for a in shares] for b in shares]
    spent = [*(2 * stats.norm.sf(stats.norm.isf(0.0125) / shares[:2] ** 0.5)), 0.025]
    for count in (2, 3):
        law = stats.multivariate_normal(cov=[row[:count] for row in correlation[:count]], seed=1)
        assert 1 - law.cdf(looks.boundary[:count]) == pytest.approx(spent[count - 1], abs=3e-5)
    assert final.to_dict()["decision"] == "final"
    assert final.hypotheses.conditional_power.isna().all()


def test_the_information_does_not_depend_on_the_values(first):
    other = SCORES[SCORES.DUE <= 22].assign(AVAL=lambda rows: rows.AVAL**2)
    information = mcengine.analyze(other, design=DESIGN, look=1).hypotheses.information
    assert information.equals(first.hypotheses.information)


def test_a_look_with_all_the_information_is_the_final_one():
    late = look_at(99, 1)
    assert late.to_dict()["decision"] == "final"
    assert late.hypotheses.boundary.item() == pytest.approx(stats.norm.isf(0.025))
    assert "is the final analysis" in late.warnings[0]
    with pytest.raises(mcengine.InputError, match="look 1 was the final analysis"):
        look_at(99, 2, late)


def test_a_trial_may_end_without_its_later_looks_but_only_on_request(first):
    with pytest.raises(mcengine.InputError, match=r"next is look 2, and not 3.*--look final"):
        look_at(30, 3, first)
    ended = look_at(30, "final", first)
    assert [look["look"] for look in ended.to_dict()["looks"]] == [1, 3]
    assert "No look is taken to have been made since look 1" in ended.warnings[0]


def test_futility_is_advice_and_efficacy_is_the_end():
    futile = look_at(22, 1, overrides={"futility": 3})
    assert futile.show().split("\n\n")[1].startswith("Stop for futility.")
    assert "not binding" in look_at(28, 2, futile, overrides={"futility": 3}).warnings[0]
    stopped = look_at(26, 1, margin=12)
    assert stopped.to_dict()["decision"] == "efficacy"
    assert stopped.hypotheses.upper.item() < 12
    with pytest.raises(mcengine.InputError, match="look 1 stopped for efficacy"):
        look_at(28, 2, stopped, margin=12)


def test_a_two_sided_look_says_when_the_treatment_is_the_worse():
    worse = look_at(26, 1, alternative="two-sided", margin=15, overrides={"effect": 20})
    assert worse.hypotheses.z.item() < 0
    assert "crossed against the treatment" in worse.show()


def test_visits_after_the_target_need_not_be_due():
    early = look_at(11, 1, target="Week 8")
    assert early.to_dict()["visits"] == ["Week 4", "Week 8"]
    with pytest.raises(
        mcengine.InputError, match=r"3 visit\(s\) after it, but .* Week 4, Week 8\."
    ):
        look_at(11, 1)


@pytest.mark.parametrize(
    ("due", "look", "with_first", "flags", "message"),
    [
        (26, None, False, {}, "final analysis is look 3. Say which"),
        (26, 0, False, {}, "there is no look 0"),
        (26, 4, True, {}, "there is no look 4"),
        (26, 2, False, {}, "after: the boundary of look 2 depends"),
        (26, 1, True, {}, "next is look 2, and not 1"),
        (22, 2, True, {}, "A look must add to it"),
        (20, 2, True, {}, "A look must add to it"),
        (26, 2, True, {"alpha": 0.05}, "another plan. There alpha is 0.025, and here it is 0.05"),
        (26, 2, True, {"method": "ancova"}, "another plan. There method is mmrm"),
        (26, 2, True, {"target": "mean"}, "another plan. There target is last"),
        (26, 2, True, {"overrides": {"spending": "pocock"}}, "another plan. There spending"),
        (26, 2, True, {"overrides": {"rho": 0.5}}, "another plan. There planned_rho is 0.7"),
        (26, 2, True, {"overrides": {"counts": [40, 36, 32, 28]}}, "There planned_counts"),
        (26, 2, True, {"overrides": {"looks": None}}, "another plan. There looks"),
        (26, 1, False, {"method": "locf"}, "takes only mmrm and ancova"),
        (26, 1, False, {"overrides": {"counts": None}}, "n: this is missing. A look's"),
    ],
)
def test_a_look_out_of_place_is_refused(first, due, look, with_first, flags, message):
    with pytest.raises(mcengine.InputError, match=message):
        look_at(due, look, first if with_first else None, **flags)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_earlier_look_may_be_its_json(first, encoding):
    Path("look.json").write_text(first.show("json"), encoding)
    changes = {"seed": 7, "effect": -3, "accrual": 2}  # none is a part of the plan
    from_file = look_at(28, after="look.json", overrides=changes)
    assert from_file.hypotheses.equals(look_at(28, after=first).hypotheses)


def test_another_file_is_not_taken_for_a_look(first):
    reordered = first.to_dict() | {"looks": [first.to_dict()["looks"][0] | {"information": 1.5}]}
    fixed = look_at(99, overrides={"looks": None})
    texts = {
        first.show(): "not the JSON of a look",
        first.show("json")[:500]: "not the JSON of a look",
        fixed.show("json"): "not the JSON of a look",
        "[" * 100_000: "not the JSON of a look",
        json.dumps(reordered): "out of order",
    }
    for text, message in texts.items():
        Path("look.json").write_text(text, "utf-8")
        with pytest.raises(mcengine.InputError, match=f"look.json: .*{message}"):
            look_at(28, after="look.json")


def test_a_sample_is_cut_at_a_look():
    study = config("trial", 2, options={"method": "ancova"}, **GRID, accrual=2)
    times = mcengine.run(study).table.query("measure == 'time'").estimate
    whole = mcengine.sample(study)
    for look, time in enumerate(times, 1):
        assert mcengine.sample(study, look=look).equals(
            whole[whole.due <= time].reset_index(drop=True)
        )
    for changes, look in (({}, 4), ({"method": None}, 1), ({"looks": None}, 1)):
        with pytest.raises(mcengine.InputError, match=r"^look: "):
            mcengine.sample(study, look=look, overrides=changes)
