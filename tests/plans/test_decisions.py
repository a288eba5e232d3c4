"""Strategies and schedules, against their definitions and against the kernel."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import config, kernel_fits, kernel_tallies, prepared

from mcengine import MaxT
from mcengine.plans.decisions import Stage, Standing, Statistics, decide
from mcengine.plans.hypotheses import SIDES, Hypothesis
from mcengine.plans.plan import Plan
from mcengine.plans.schedule import Progress, Schedule

LESS = Hypothesis(alternative="less", arm="active", favour=-1)
Z = st.floats(-5, 5)


def independent(estimates, df=np.inf):
    return Statistics(np.array(estimates), np.eye(len(estimates)), np.full(len(estimates), df))


def with_a_control(estimates, sizes, df):
    rows = np.column_stack([-np.ones(len(estimates)), np.eye(len(estimates))]) / np.sqrt(sizes)
    return Statistics(np.array(estimates), rows, np.full(len(estimates), df))


def at(progress):
    return Stage([Standing(progress)], len(progress.shares) - 1, progress.final)


def adjusted(plan, statistics, stage=None):
    return [verdict.pvalue for verdict in decide(plan, statistics, stage).verdicts]


@given(st.lists(Z, min_size=1, max_size=6))
def test_holm_and_bonferroni_follow_their_formulas(estimates):
    count = len(estimates)
    raw = 2 * stats.t.sf(np.abs(estimates), 9)
    order = raw.argsort()
    holm = np.maximum.accumulate(raw[order] * np.arange(count, 0, -1))[order.argsort()]
    for adjust, expected in {"none": raw, "bonferroni": count * raw, "holm": holm}.items():
        plan = Plan([Hypothesis()] * count, adjust, 0.05)
        assert adjusted(plan, independent(estimates, 9)) == pytest.approx(np.minimum(expected, 1))


def test_dunnetts_step_down_is_the_closed_test():
    sizes = np.array([30, 12, 20, 45])
    statistics = with_a_control([-0.8, 0.1, -0.52], sizes, 25)
    t = -statistics.estimates / statistics.errors
    closed = np.zeros(3)
    for size in (1, 2, 3):
        for chosen in map(list, itertools.combinations(range(3), size)):
            law = MaxT.dunnett([sizes[0], *sizes[1:][chosen]], 25, "less")
            closed[chosen] = np.maximum(closed[chosen], law.sf(t[chosen].max()).value)
    assert adjusted(Plan([LESS] * 3, "dunnett-stepdown", 0.05), statistics) == pytest.approx(closed)


@given(Z, st.sampled_from(list(SIDES)), st.sampled_from(["none", "bonferroni", "dunnett"]))
def test_a_null_is_rejected_where_its_interval_leaves_it(estimate, alternative, adjust):
    plan = Plan([Hypothesis(margin=3, alternative=alternative)] * 2, adjust, 0.1)
    statistics = with_a_control([estimate + 1e-3, 0], [2, 2, 2], 12)
    verdict = decide(plan, statistics).verdicts[0]
    outside = not verdict.lower <= 3 <= verdict.upper
    inside = -3 < verdict.lower < verdict.upper < 3
    assert verdict.rejected == (inside if alternative == "equivalence" else outside)


@pytest.mark.parametrize("alternative", SIDES)
def test_the_chance_of_rejection_is_that_of_the_rule(alternative):
    null = Hypothesis(margin=2, alternative=alternative).null
    estimates = stats.norm(1, 1.5).ppf((np.arange(100_000) + 0.5) / 100_000)
    for limit in (0.5, 2.5):
        share = np.mean(null.distance(estimates) > limit)
        assert null.chance_of_rejection(np.array(1), 1.5, limit) == pytest.approx(share, abs=2e-5)


@pytest.mark.parametrize("last", [0.7, 1, 1.3])
def test_a_final_look_spends_what_is_left_whenever_it_comes(last):
    shares = [0.4, last]
    z = stats.norm.isf(Schedule([0.5], "pocock").tails(0.025, False, Progress(shares)))
    correlation = np.sqrt(0.4 / last)
    law = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]], seed=1)
    assert stats.norm.sf(z[0]) == pytest.approx(0.025 * np.log1p((np.e - 1) * 0.4))
    assert 1 - law.cdf(z) == pytest.approx(0.025, abs=2e-5)


@pytest.mark.parametrize("spending", ["obrien-fleming", "pocock"])
@pytest.mark.parametrize("alternative", ["less", "two-sided"])
@pytest.mark.parametrize("progress", [Progress([0.3], False), Progress([0.3, 0.62, 1.05])])
@pytest.mark.parametrize("z", [0.3, 2.4, 9])
def test_at_its_repeated_pvalue_z_lies_on_the_boundary(spending, alternative, progress, z):
    schedule = Schedule([0.3, 0.6], spending, [None, None])
    hypotheses = [Hypothesis(alternative=alternative, favour=-1)]
    (pvalue,) = adjusted(Plan(hypotheses, "none", 0.05, schedule), independent([-z]), at(progress))
    assert pvalue >= stats.norm.sf(z)
    if pvalue < 1:
        plan = Plan(hypotheses, "none", pvalue, schedule)
        (outlook,) = decide(plan, independent([-z]), at(progress)).outlooks
        assert (outlook.z, outlook.boundary) == pytest.approx((z, z), abs=1e-6)


@pytest.mark.parametrize(
    ("z", "spending", "outcome"),
    [
        (-60, "pocock", "futility"),
        (0.49, "pocock", "futility"),
        (0.51, "pocock", "continue"),
        (2.2, "pocock", "efficacy"),
        (60, "obrien-fleming", "efficacy"),
        (60, "none", "continue"),
    ],
)
def test_the_outcomes_of_a_look(z, spending, outcome):
    plan = Plan([LESS], "none", 0.025, Schedule([0.5], spending, [0.5]))
    decision = decide(plan, independent([-z]), at(Progress([0.5], False)))
    assert decision.outcome == outcome
    assert np.isfinite(decision.outlooks[0].z)
    assert decision.verdicts[0].rejected == (outcome == "efficacy")


@pytest.mark.parametrize("alternative", ["two-sided", "less", "equivalence"])
def test_the_kernel_decides_as_its_twin_does(alternative):
    options = {"method": "ancova", "baseline": "none", "alternative": alternative, "alpha": 0.1}
    options["margin"] = 1.1 if alternative == "equivalence" else 0.1
    options["adjust"] = ["none", "bonferroni", "holm", "dunnett", "dunnett-stepdown"]
    options["adjust"] += ["hochberg", "sequence"]
    sizes = [24, 12, 12, 18]
    study = config("trial", options=options, p=1, n=24, allocation=sizes, effect=-0.5)
    plans = prepared(study).plans.values()
    counts = np.zeros(7)
    for fits, tally in zip(kernel_fits(study, 30)[:, 0], kernel_tallies(study, 30), strict=True):
        estimates, errors, df = fits.T
        unscaled = with_a_control(estimates, sizes, df[0])
        statistics = unscaled._replace(
            factors=unscaled.factors * (errors / unscaled.errors)[:, None]
        )
        for test, plan in enumerate(plans):
            verdicts = decide(plan, statistics).verdicts
            assert [verdict.rejected for verdict in verdicts] == tally.rejected[0, test].tolist()
        counts += tally.rejected[0].sum(axis=1)
    none, dunnett, bonferroni, holm, step_down, hochberg, sequence = counts
    assert none > step_down > dunnett >= bonferroni
    assert hochberg >= holm > bonferroni
    assert 0 < sequence < none
