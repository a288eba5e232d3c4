"""With no method named, ``analyze`` fits the mixed model that the data can carry."""

import numpy as np
import pandas as pd
import pytest
from support import CASES, assert_within, by_within, config, prepared

from mcengine import InputError, analyze
from mckernels.keys import stream_key

UNEQUAL = pd.read_csv(CASES / "unequal_spread.csv")


def noise(subjects, visits):
    return np.random.default_rng(1).normal(size=(subjects, visits))


def model_of(analysis):
    model = analysis.to_dict()["model"]
    return model["structure"], len(model["covariances"])


@pytest.mark.parametrize("group", [None, "none"])
def test_it_is_mmrm_and_asks_withins_question(group):
    data = CASES / "coded_missing.csv"
    default, mixed, within = (
        analyze(data, missing=-99, group=group, method=method)
        for method in (None, "mmrm", "within")
    )
    assert default.to_dict() == mixed.to_dict()
    labels = ["groups", "visits"]
    pd.testing.assert_frame_equal(default.intervals[labels], within.intervals[labels])


def test_groups_of_different_sizes_get_a_covariance_each():
    default = analyze(UNEQUAL, baseline="v0", adjust="none")
    assert default.intervals.pvalue.iloc[-1] == pytest.approx(0.044, abs=5e-4)
    assert (model_of(default), default.warnings) == (("us", 2), [])


def test_mmrm_shares_one_and_warns_where_sizes_and_spreads_both_differ():
    shared = analyze(UNEQUAL, method="mmrm", baseline="v0", adjust="none")
    assert shared.intervals.pvalue.iloc[-1] == pytest.approx(0.0087, abs=5e-5)
    assert "about 30% larger. --covariance-by-group" in shared.warnings[0]
    assert not analyze(UNEQUAL.groupby("group").head(40), method="mmrm").warnings
    assert not analyze(noise(160, 4), group=UNEQUAL.group, method="mmrm").warnings


def test_a_plans_arms_differ_in_spread_only_if_the_pilots_plainly_do():
    assert np.shape(analyze(UNEQUAL).plan()["grid"]["sd"]) == (2, 4)
    alike = noise(160, 4)
    plans = [analyze(alike, group=UNEQUAL.group, method=name).plan() for name in (None, "mmrm")]
    assert plans[0] == plans[1]


@pytest.mark.parametrize(
    ("sizes", "visits", "covariances"),
    [([4, 30], 5, 2), ([1, 30], 4, 1), ([5], 9, 1), ([3, 3], 6, 1), ([2], 3, 1)],
)
def test_it_falls_back_and_says_so(sizes, visits, covariances):
    analysis = analyze(noise(sum(sizes), visits), group=np.repeat(range(len(sizes)), sizes))
    structure, count = model_of(analysis)
    assert count == covariances
    assert analysis.warnings[0].startswith("The data cannot carry these covariances: us")
    assert f"So {structure}" in analysis.warnings[0]
    assert np.isfinite([*analysis.test.values(), *analysis.intervals.upper]).all()


def test_past_the_mixed_models_limits_it_is_within_unless_that_cannot_answer():
    values = noise(9, 50)
    analysis = analyze(values, adjust="bonferroni")
    assert "over the limit of 40. So within is used" in analysis.warnings[0]
    assert analysis.test == by_within(values, adjust="bonferroni").test
    with pytest.raises(InputError, match="over the limit of 40"):
        analyze(values, covariance="ar1")


def test_a_mistake_in_the_request_is_no_reason_to_fall_back():
    with pytest.raises(InputError, match="must add up to 0"):
        analyze(UNEQUAL, contrasts="1,1,0,0")
    with pytest.raises(InputError, match="there is no group 'x'"):
        analyze(UNEQUAL, control="x")


@pytest.mark.slow
def test_it_covers_where_within_does_not():
    """`make sweep` measures this closely, and under more conditions."""
    grid = {"n": 20, "allocation": "1:3", "retention": 0.75, "dropout": "outcome"}
    grid |= {"sd": [[2, 2, 3, 4], [1, 1, 1.5, 2]], "covariance": "ar1", "rho": 0.7}
    scenario, count = prepared(config("trial", **grid)), 80
    covered = []
    drawn = scenario.sampler().draw(stream_key(1), range(count))
    for values in drawn.values:
        fits = [analyze(values, group=drawn.arm, method=name) for name in (None, "within")]
        covered.append([fit.intervals.pvalue.min() > 0.05 for fit in fits])
    default, within = np.mean(covered, axis=0)
    assert_within(default, 0.95, (0.95 * 0.05 / count) ** 0.5, sigmas=3)
    assert within < 0.8
