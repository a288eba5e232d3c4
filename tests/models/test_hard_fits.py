"""Fits near the edge: each gives the right number, or a reason that is true."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import solve_triangular
from support import CASES, reference

from mcengine import InputError, analyze, mmrm
from mcengine.base import limits
from mcengine.models.mixed import fitted, reml
from mcengine.models.mixed.covariance import structures

TRIAL = pd.read_csv(CASES / "small_trial.csv")
NO_PLACEBO_AT_8 = TRIAL.query("arm != 'placebo' or week != 8")


def fit(data=TRIAL, formula="score ~ base + arm*week", **settings):
    return mmrm(formula, data, subject="id", visit="week", **settings)


def conditioned(exponent, seed):
    """Two groups whose sample covariance has the condition number 10^exponent."""
    rng = np.random.default_rng(seed)
    p = [2, 3, 4, 6, 10][seed % 5]
    group = np.arange([p + 2, p + 4, 40, 300][seed % 4]) % 2
    draws = rng.normal(size=(len(group), p))
    means = np.array([draws[group == one].mean(axis=0) for one in (0, 1)])[group]
    white = np.linalg.qr(draws - means)[0] * np.sqrt(len(group)) + means
    axes = rng.normal(size=(p, p))
    if seed % 3 == 1:  # the subjects' own levels have the large variance
        axes[:, 0] = 1
    axes = np.eye(p) if seed % 7 == 0 else np.linalg.qr(axes)[0]
    values = white * np.logspace(0, -exponent / 2, p) @ axes.T + 5
    return pd.DataFrame(values).add_prefix("v").assign(group=group)


def hotelling(wide):
    changes, group = np.diff(wide.drop(columns="group")), wide.group
    first, second = changes[group == 0], changes[group == 1]
    root = np.linalg.qr(np.vstack([first - first.mean(0), second - second.mean(0)]), mode="r")
    gap = solve_triangular(root, first.mean(0) - second.mean(0), trans="T")
    (n, q), size = changes.shape, len(first) * len(second) / len(changes)
    return [gap @ gap * size * (n - q - 1) / q, q, n - q - 1]


@pytest.mark.parametrize("exponent", range(13))
def test_the_interaction_test_is_hotellings_however_ill_conditioned(exponent):
    for seed in range(20 * exponent, 20 * exponent + 12):
        wide = conditioned(exponent, seed)
        found = analyze(wide, method="mmrm", adjust="none").test
        assert list(found.values())[:3] == pytest.approx(hotelling(wide), rel=2e-6)


@pytest.mark.parametrize(
    ("method", "limit"),
    [("mmrm", limits.MMRM_CONDITION_NUMBER), ("ml", limits.CONDITION_NUMBER_FOR_ML)],
)
def test_past_the_limit_the_reason_is_the_condition_number(method, limit):
    for seed in (1, 2, 3, 6):
        with pytest.raises(InputError, match="all but singular") as refusal:
            analyze(conditioned(np.log10(limit) + 2, seed), method=method)
        assert f"condition number over {limit:.0e}" in str(refusal.value)


@pytest.mark.parametrize("covariance", [name for name in structures.TITLES if name != "slopes"])
def test_two_visits_that_nearly_agree_give_the_t_test_on_the_changes(covariance):
    data = pd.read_csv(CASES / "near_singular.csv")
    changes = data.pivot(index=["arm", "id"], columns="visit", values="y").eval("V2 - V1")
    expected = stats.ttest_ind(changes["A"], changes["B"]).statistic ** 2
    found = analyze(CASES / "near_singular.csv", method="mmrm", covariance=covariance).test
    direct = mmrm("y ~ arm*visit", data, subject="id", visit="visit", covariance=covariance)
    assert expected == pytest.approx(1.2)
    for test in (found, direct.test([0, 0, 0, 1])):
        assert list(test.values())[:3] == pytest.approx([expected, 1, 6], rel=1e-5)


def test_steep_slopes_give_hotellings_test():
    found = analyze(CASES / "steep_slopes.csv", method="mmrm").test
    assert list(found.values())[:3] == pytest.approx([1.7781, 3, 4], abs=5e-5)


def test_a_visit_that_repeats_another_or_never_varies():
    wide = conditioned(0, 2)
    with pytest.raises(InputError, match="one visit's values may follow from the others'"):
        analyze(wide.assign(v3=wide.v2 + 1), method="mmrm")
    with pytest.raises(InputError, match="no variance at 'v2'"):
        analyze(wide.assign(v2=7.0), method="mmrm")
    assert analyze(wide.assign(v3=wide.v2 + 1), method="mmrm", covariance="us,cs").test["df1"] == 3


def test_a_visit_that_its_means_fit_exactly_does_not_stop_a_shared_variance():
    one_of_each_arm = TRIAL[TRIAL.week == 12].groupby("arm").id.first()
    sparse = TRIAL[(TRIAL.week < 12) | TRIAL.id.isin(one_of_each_arm)]
    whole, without = (
        fit(data, "score ~ arm*week", covariance="cs") for data in (sparse, TRIAL[TRIAL.week < 12])
    )
    np.testing.assert_allclose(whole.covariance.iloc[:3, :3], without.covariance)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda hessian: -hessian, "not positive definite"),
        (lambda hessian: hessian * np.nan, "a matrix in its fit is singular|nan df"),
        (lambda hessian: hessian * 1e-5, r"an estimate has 0\.000\d+ df"),
        (lambda hessian: np.linalg.inv(0 * hessian), "a matrix in its fit is singular"),
    ],
)
def test_a_fit_that_fails_its_checks_gives_way_to_the_next(monkeypatch, spoil, reason):
    maximum = reml.maximum

    def spoilt(data, name, visits):
        top = maximum(data, name, visits)
        if name == "us":
            top.hessian = spoil(top.hessian)
        return top

    monkeypatch.setattr(reml, "maximum", spoilt)
    with pytest.raises(InputError, match=f"us cannot be fitted: .*({reason})"):
        fit()
    found, plain = fit(covariance="us,ar1"), fit(covariance="ar1")
    pd.testing.assert_frame_equal(found.coefficients, plain.coefficients)
    assert found.notes[1] == "So ar1 is used, the first of those listed that fits."


@pytest.mark.parametrize("inference", fitted.INFERENCES)
def test_tiny_trials_give_sound_numbers_or_a_refusal(inference):
    rng, outcomes = np.random.default_rng(0), set()
    for covariance in list(structures.TITLES) * 8:
        values = rng.normal(size=(rng.integers(5, 14), 4)).cumsum(axis=1)
        values[:, 1:][rng.random(values[:, 1:].shape) < 0.25] = np.nan
        settings = {"covariance": covariance, "inference": inference, "adjust": "none"}
        try:
            found = analyze(values, group=np.arange(len(values)) % 2, method="mmrm", **settings)
        except InputError:
            outcomes.add("refused")
            continue
        outcomes.add("fitted")
        given = found.intervals.dropna(subset="estimate")
        assert np.isfinite(given[["lower", "upper", "pvalue"]]).all(axis=None)
        assert min(*given.se, *given.df, found.test["df2"], found.test["statistic"]) > 0
    assert outcomes == {"refused", "fitted"}


def test_no_step_makes_a_standard_deviation_negative():
    structure = structures.build("csh", np.eye(3), 0.5)
    with pytest.raises(np.linalg.LinAlgError):
        structure.moved(structure.start, structure.start * [0, -2, 0, 0])


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_values_whose_variance_no_float_holds(unit):
    with pytest.raises(InputError, match="Rescale"):
        fit(TRIAL.assign(score=TRIAL.score * unit))


def test_what_can_be_estimated_is_given_beside_an_empty_cell():
    (expected,) = reference("mmrm_r").query("case == 'placebo unseen at week 8'").itertuples()
    found = fit(NO_PLACEBO_AT_8)
    means, differences = found.means("arm", "week"), found.compare("arm", "week", "placebo")
    assert means.index[means.isna().any(axis=1)].tolist() == [("placebo", 8)]
    assert differences.isna().all(axis=1).tolist() == [False, False, True, False]
    assert differences.iloc[-1, :3].tolist() == pytest.approx(
        [expected.estimate, expected.se, expected.df], rel=2e-4
    )
    assert "cannot be estimated, and is left empty" in found.notes[0]
    corrected = found.compare("arm", "week", adjust="bonferroni").dropna()
    np.testing.assert_allclose(corrected.pvalue, np.minimum(3 * corrected.raw_pvalue, 1))


@pytest.mark.parametrize(("shift", "unit"), [(1e6, 1), (0, 1e-20), (-1e5, 1e20)])
def test_a_covariates_units_do_not_decide_what_can_be_estimated(shift, unit):
    moved = NO_PLACEBO_AT_8.assign(base=(NO_PLACEBO_AT_8.base + shift) * unit)
    plain, found = (fit(data, "score ~ base*arm*week") for data in (NO_PLACEBO_AT_8, moved))
    pd.testing.assert_frame_equal(found.means("arm", "week"), plain.means("arm", "week"), rtol=1e-6)
    assert found.means("arm", "week").estimate.count() == 7


@pytest.mark.parametrize("adjust", ["maxt", "scheffe", "scheffe-bonferroni"])
def test_analyze_gives_them_too(adjust):
    settings = {"method": "mmrm", "control": "placebo", "adjust": adjust}
    found = analyze(NO_PLACEBO_AT_8, baseline="none", covariates="base", **settings)
    assert found.intervals.estimate.isna().tolist() == [False, False, True, False]
    assert found.intervals.estimate.iloc[-1] == pytest.approx(-4.858598, abs=1e-4)
    direct = fit(NO_PLACEBO_AT_8, "score ~ base + week + week:arm")
    terms = [term for term in direct.coefficients.dropna().index if "arm" in term]
    assert found.test == pytest.approx(direct.test([{term: 1} for term in terms]))
    assert "Nobody in group 'placebo' can be used at 8" in found.show()
    assert json.loads(found.show("json"))["intervals"][2]["estimate"] is None
    assert "nan" not in found.show() + found.show("latex") + found.show("csv")
    assert found.plot().axes


def test_changes_that_skip_an_empty_first_visit_are_still_tested():
    data = TRIAL.query("arm != 'placebo' or week != 2")
    with pytest.raises(InputError, match="the contrasts cannot be estimated"):
        analyze(data, method="mmrm")
    found = analyze(data, method="mmrm", contrasts="successive", adjust="none")
    assert found.intervals.estimate.isna().tolist() == [True, False, False]
    direct = fit(data, "score ~ week + week:arm")
    at = [f"week[{week}]:arm[T.placebo]" for week in (4, 8, 12)]
    assert found.test == pytest.approx(direct.test([{at[0]: -1, one: 1} for one in at[1:]]))


def test_a_pair_of_groups_with_no_visit_in_common_has_no_test():
    arm = TRIAL.id.str[1:].astype(int) % 3
    data = TRIAL.assign(arm=arm)[(arm == 0) | ((arm == 1) == (TRIAL.week < 8))]
    found = analyze(data, method="mmrm", baseline="none", adjust="scheffe-bonferroni")
    assert found.pairs.groups.tolist() == ["1 - 0", "2 - 0"]
    assert (found.test["df1"], found.intervals.estimate.count()) == (4, 4)


def test_means_that_a_covariate_confounds_are_not_made_up():
    data = TRIAL.assign(dose=10.0 * (TRIAL.arm == "active"))
    found = analyze(data, method="mmrm", covariates="dose", adjust="none")
    assert np.isnan([one["estimate"] for one in found.to_dict()["model"]["means"]]).all()
    pd.testing.assert_frame_equal(
        found.intervals, analyze(TRIAL, method="mmrm", adjust="none").intervals
    )
    assert "NA" in found.show()
    assert found.plot().axes


@pytest.mark.parametrize("covariance", ["ar1", "toeph", "cs"])
def test_a_visit_without_values_is_named_and_so_are_the_lags_that_it_shortens(covariance):
    blank = TRIAL.assign(score=TRIAL.score.mask(TRIAL.week == 4))
    as_factor = TRIAL.astype({"week": "category"}).query("week != 4")
    found = analyze(blank, method="mmrm", covariance=covariance, adjust="none").to_dict()
    said = [fit(data, covariance=covariance).notes for data in (blank, as_factor)]
    for notes in map(" ".join, [*said, found["notes"] + found["warnings"]]):
        assert re.search("Visits left out[^.]*: 4", notes)
        assert ("become neighbours" in notes) == (covariance != "cs")
