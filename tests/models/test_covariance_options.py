"""A covariance for each level, and the structures that go by time."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import CASES

from mcengine import InputError, mmrm
from mcengine.models.mixed.covariance import in_time, structures

TRIAL = pd.read_csv(CASES / "small_trial.csv").eval("time = week")
TIMES = np.array([1, 2, 4, 9])


def fit(data=TRIAL, formula="score ~ arm*week", **settings):
    return mmrm(formula, data, subject="id", visit="week", **settings)


def long(values, arm=0):
    wide = pd.DataFrame(values, columns=TIMES).assign(id=range(len(values)), arm=arm)
    return wide.melt(["id", "arm"], var_name="week", value_name="score").assign(
        time=np.repeat(TIMES, len(values))
    )


@pytest.mark.parametrize("covariance", structures.TITLES)
def test_arms_that_share_nothing_are_fitted_as_if_apart(covariance):
    both = fit(covariance=covariance, covariance_by="arm")
    apart = {
        arm: fit(own, "score ~ week", covariance=covariance) for arm, own in TRIAL.groupby("arm")
    }
    assert both.covariance.index.names == ["arm", "week"]
    assert both.aic == pytest.approx(sum(one.aic for one in apart.values()))
    for arm, one in apart.items():
        np.testing.assert_allclose(both.covariance.loc[arm], one.covariance, rtol=1e-5)
        np.testing.assert_allclose(both.means("arm", "week").loc[arm], one.means("week"), rtol=1e-4)


def test_complete_data_give_welchs_test_also_when_they_are_condensed():
    arm = np.arange(400) < 100
    values = np.random.default_rng(0).normal(size=(400, 4)).cumsum(axis=1) * (1 + arm[:, None])
    found = fit(long(values, arm), covariance_by="arm").compare("arm", "week", adjust="none")
    welch = stats.ttest_ind(values[arm], values[~arm], equal_var=False)
    np.testing.assert_allclose(found[["df", "pvalue"]].T, [welch.df, welch.pvalue], rtol=1e-7)


def test_the_levels_need_not_be_in_the_formula_and_a_row_without_one_is_left_out():
    found = fit(
        TRIAL.assign(site=TRIAL.site.mask(TRIAL.id == "S03")), covariance="cs", covariance_by="SITE"
    )
    assert found.notes[0].endswith("1 subject(s): S03.")
    assert found.aic == fit(TRIAL.query("id != 'S03'"), covariance="cs", covariance_by="site").aic
    assert "The fitted covariance of 'west'" in repr(found)


@pytest.mark.parametrize("subjects", [1, 2, 3, 4])
@pytest.mark.parametrize("name", ["a few", "zero dose"])
def test_a_level_with_too_few_subjects_is_named(subjects, name):
    complete = TRIAL.dropna().groupby("id").week.count().loc[lambda count: count == 4].index
    data = TRIAL.assign(arm=TRIAL.arm.mask(TRIAL.id.isin(complete[:subjects]), name))
    with pytest.raises(
        InputError, match=rf"'{name}'(, which)? has (one|{subjects}) subject.*merged"
    ):
        fit(data, covariance_by="arm")
    if subjects > 1:
        simpler = fit(data, covariance="us,cs", covariance_by="arm")
        assert (simpler.structure, f"'{name}'" in simpler.notes[0]) == ("cs", True)


@pytest.mark.parametrize("covariance", structures.IN_TIME)
def test_with_no_correlation_left_the_fit_is_least_squares(covariance):
    values = np.random.default_rng(1).normal(size=(15, 4))
    lines = np.linalg.qr(np.vander(TIMES, 2))[0]
    data = long(values - 0.8 * values @ lines @ lines.T)
    found = fit(data, "score ~ time", covariance=covariance)
    plain, slope = stats.linregress(data.time, data.score), found.coefficients.loc["time"]
    assert "on its boundary" in found.notes[0]
    assert [slope.se, slope.df, slope.pvalue] == pytest.approx([plain.stderr, 58, plain.pvalue])


def test_inside_the_boundary_complete_data_give_the_t_test_on_each_subjects_slope():
    rng, arm = np.random.default_rng(2), np.arange(12) % 2
    values = rng.normal(size=(12, 2)) @ np.vander(TIMES, 2).T * 3 + rng.normal(size=(12, 4))
    found = fit(long(values, arm), "score ~ arm*time", covariance="slopes")
    slopes = np.polyfit(TIMES, values.T, 1)[0]
    exact, last = stats.ttest_ind(slopes[arm == 1], slopes[arm == 0]), found.coefficients.iloc[-1]
    assert not found.notes
    assert [last.df, last.pvalue] == pytest.approx([10, exact.pvalue])


@pytest.mark.parametrize("seed", range(8))
def test_slopes_reach_the_best_covariance_that_is_allowed(seed):
    rng, lines = np.random.default_rng(seed), np.vander(TIMES, 2)
    values = rng.normal(size=(10, 2)) * [0.1, seed % 3] @ lines.T + rng.normal(size=(10, 4))

    def deviance(sigma):
        return np.linalg.slogdet(sigma)[1] + np.trace(np.linalg.solve(sigma, np.cov(values.T)))

    def matrix(x):
        root = lines @ [[x[0], 0], [x[1], x[2]]]
        return root @ root.T + np.exp(x[3]) * np.eye(4)

    best = optimize.minimize(lambda x: deviance(matrix(x)), [0.1, 0.1, 1, 0], tol=1e-9)
    found = fit(long(values), "score ~ week", covariance="slopes").covariance.to_numpy()
    np.testing.assert_allclose(found, matrix(best.x), atol=1e-4 * found.max())


def test_spatial_finds_the_higher_of_two_maxima(monkeypatch):
    rng = np.random.default_rng(967)
    values = rng.normal(size=(10, 4)) + rng.normal(size=(10, 1))
    data = long(np.where(rng.random(values.shape) < 0.2, np.nan, values))
    found = fit(data, "score ~ week", covariance="spatial")
    monkeypatch.setattr(in_time.Spatial, "second_start", lambda *_: None)
    assert found.neg2loglik < fit(data, "score ~ week", covariance="spatial").neg2loglik - 1


def test_the_printed_parameters_give_the_matrix():
    times = np.array([2, 4, 8, 12])
    (spatial,) = fit(covariance="spatial")._model.covariances
    sd, rho = spatial.parameters.values()
    np.testing.assert_allclose(spatial.matrix, sd**2 * rho ** abs(times[:, None] - times))
    (slopes,) = fit(covariance="slopes")._model.covariances
    first, slope, rho, error = slopes.parameters.values()
    crossed = first * slope * rho * (times[:, None] + times)
    right = first**2 + crossed + slope**2 * np.outer(times, times) + error**2 * np.eye(4)
    np.testing.assert_allclose(slopes.matrix, right)
    assert f"the slopes' SD is {slope:.5g}" in " ".join(repr(fit(covariance="slopes")).split())


def test_at_even_times_spatial_is_ar1():
    even = TRIAL.assign(time=TRIAL.week.rank(method="dense") / 3)
    found, plain = fit(even, covariance="spatial", time="time"), fit(covariance="ar1")
    pd.testing.assert_frame_equal(found.coefficients, plain.coefficients, rtol=1e-6)
    assert "does not use the times" in fit(covariance="ar1", time="time").notes[0]


@pytest.mark.parametrize("covariance", structures.IN_TIME)
@pytest.mark.parametrize(
    ("changed", "time"),
    [
        ({"week": "Week " + TRIAL.week.astype(str)}, None),
        ({"week": "Week " + TRIAL.week.astype(str)}, "week"),
        ({"time": TRIAL.week * 604_800 + 1.7e9}, "time"),
        ({}, [1, 2, 4, 6]),
        ({"time": TRIAL.week * -1e-30}, "time"),
        ({"time": TRIAL.week.astype(str).mask(TRIAL.id > "S10", ".")}, "TIME"),
        ({"time": TRIAL.week.astype("category")}, "time"),
    ],
)
def test_the_times_source_unit_and_origin_do_not_matter(covariance, changed, time):
    found = fit(TRIAL.assign(**changed), covariance=covariance, time=time)
    np.testing.assert_allclose(found.coefficients, fit(covariance=covariance).coefficients, 1e-6)


def test_too_many_parameters_are_refused_before_any_fit():
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(128, 40))).assign(id=range(128))
    data = wide.melt("id", var_name="week", value_name="score").eval("pair = id % 64")
    with pytest.raises(InputError, match="52,480 covariance parameters are over the limit"):
        fit(data, "score ~ 1", covariance_by="pair")


WORDS = pd.Categorical.from_codes(
    pd.factorize(TRIAL.week)[0], ["early", "mid", "late", "last"], True
)


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (TRIAL, {"covariance_by": "week"}, "row 0, column 'week': subject S01 has both '2' and"),
        (TRIAL, {"covariance_by": "arms"}, "no column 'arms'. Did you mean 'arm'"),
        (TRIAL, {"covariance_by": "score"}, "levels of 'score' are over the limit of 64"),
        (
            TRIAL.query("arm != 'placebo' or week != 8"),
            {"covariance_by": "arm", "covariance": "csh"},
            "in 'placebo', which has 24 subjects, nobody has '8'",
        ),
        (TRIAL.assign(week=WORDS), {"covariance": "us,spatial"}, "^time: .*early, mid.* as time"),
        (TRIAL, {"covariance": "slopes", "time": "age"}, "'age': the visit '2' has two times"),
        (TRIAL, {"covariance": "slopes", "time": "site"}, "row 0, column 'site': .* not a number"),
        (TRIAL.eval("time = week % 8"), {"covariance": "spatial", "time": "time"}, "'4' and '12'"),
        (
            TRIAL.assign(time=TRIAL.week.where(TRIAL.week < 9)),
            {"covariance": "spatial", "time": "time"},
            "the visit '12' has none",
        ),
        (TRIAL.query("week < 8"), {"covariance": "slopes"}, "needs at least 3 visits"),
    ],
)
def test_what_is_wrong_is_named(data, settings, message):
    with pytest.raises(InputError, match=message):
        fit(data, **settings)
