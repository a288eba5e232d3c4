"""A trial's target, margin and alternative, with a baseline and without."""

import itertools

import numpy as np
import pytest
import twins
from scipy import stats
from support import (
    INFERENCES,
    UNEVEN,
    assert_errors_match_spread,
    assert_same_bits,
    assert_within,
    config,
    kernel_fits,
    prepared,
    reference,
    row,
    rows,
    simulate,
)

import mcengine
from mcengine import InputError, MaxT
from mcengine.engine import document

TARGETS = [
    ("first", "last", [0, 0, 1]),
    ("first", "mean", [1 / 3] * 3),
    ("first", 2, [1, 0, 0]),
    ("first", 3, [0, 1, 0]),
    ("first", [-1, "1/2", 2], [-1, 0.5, 2]),
    ("first", [-1, 1, 0], [-1, 1, 0]),
    ("none", "last", [0, 0, 0, 1]),
    ("none", "mean", [0.25] * 4),
    ("none", 1, [1, 0, 0, 0]),
    ("none", 3, [0, 0, 1, 0]),
    ("none", [-1, 0, 0.5, 0.5], [-1, 0, 0.5, 0.5]),
]


def arms_of(sample):
    wide = sample.pivot(index=["group", "subject"], columns="visit", values="value")
    return [arm.to_numpy() for _, arm in wide.groupby("group")]


@pytest.mark.parametrize(("precision", "rtol"), [("double", 1e-8), ("single", 1e-4)])
@pytest.mark.parametrize(("baseline", "target", "weights"), TARGETS, ids=str)
def test_every_method_agrees_with_its_twin(baseline, target, weights, precision, rtol):
    options = {"inference": INFERENCES, "baseline": baseline, "target": target}
    study = config("trial", options=options | {"precision": precision}, dropout="outcome", **UNEVEN)
    fits, scenario = kernel_fits(study, 18), prepared(study)
    assert len(scenario.analyses) == 5 + (baseline == "first")
    for replication in (0, 17):
        arms = arms_of(mcengine.sample(study, replication))
        twin = [twins.trial(arms, *analysis, weights) for analysis in scenario.analyses]
        np.testing.assert_allclose(fits[replication], twin, rtol=rtol, atol=rtol / 10)
    truths = np.diff(np.array(UNEVEN["mu"])[[[0, 1], [0, 2]], -len(weights) :], axis=1) @ weights
    np.testing.assert_allclose(
        scenario.trial.scoring.truths[0] * scenario.population.unit, truths[:, 0]
    )


@pytest.mark.parametrize(("baseline", "target", "weights"), TARGETS, ids=str)
def test_a_sample_put_through_mmrm_gives_the_kernels_figures(baseline, target, weights):
    options = {"method": "mmrm", "inference": INFERENCES, "baseline": baseline, "target": target}
    study = config("trial", options=options, dropout="outcome", **UNEVEN)
    sample, formula = mcengine.sample(study, 5), "value ~ 0 + C(visit) + C(visit):(second + third"
    sample["second"], sample["third"] = (1.0 * (sample.group == arm) for arm in (2, 3))
    if baseline == "first":
        sample["base"] = sample.groupby("subject").value.transform("first")
        sample, formula = sample[sample.visit > 1], f"{formula} + base"
    for found, inference in zip(kernel_fits(study, 6)[5], INFERENCES, strict=True):
        fit = mcengine.mmrm(
            f"{formula})", sample, subject="subject", visit="visit", inference=inference
        )
        for own, arm in zip(found, ("second", "third"), strict=True):
            names = [name for name in fit.coefficients.index if arm in name]
            theirs = fit.contrast(dict(zip(names, weights, strict=True)))
            np.testing.assert_allclose(own, theirs[["estimate", "se", "df"]].iloc[0], rtol=1e-8)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_reference_protocols(precision, against):
    expected, found = reference("protocol"), []
    for case in expected.case:
        options = document.parse(f"{{{case.removeprefix('no effect; ')}}}", case).values
        treated = [50, 47, 45, 44] if case.startswith("no effect") else [50, 45, 41.5, 39.5]
        table = simulate(
            "trial",
            2e5,
            options=options | {"method": "mmrm", "precision": precision},
            counts=[144, 132, 121, 108],
            mu=[[50, 47, 45, 44], treated],
            sd=[8, 9, 10, 11],
            covariance="ar1",
            rho=0.7,
            dropout="outcome",
        )
        found.append(rows(table, measure="rejection")[["estimate", "mcse"]].iloc[0])
    estimates, errors = np.transpose(found)
    gaps = np.maximum(abs(estimates - expected.rejection) - 0.002, 0)
    against(
        "Targets and margins: The worked trial, from 200,000 NumPy replications each. The "
        "reference's own uncertainty of 0.002 is taken off first."
    ).in_errors("rejection rate, in both precisions", gaps, 0, np.hypot(errors, expected.mcse))


def t_power(n, shift, alternative="two-sided", alpha=0.05):
    df, noncentral = 2 * n - 2, shift * np.sqrt(n / 2)
    if alternative == "two-sided":
        return stats.ncf.sf(stats.f.isf(alpha, 1, df), 1, df, noncentral**2)
    return stats.nct.sf(stats.t.isf(alpha, df), df, noncentral)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_one_visit_is_the_t_test(precision):
    options = {"baseline": "none", "precision": precision}
    table = simulate("trial", 2e5, options=options, p=1, n=[2, 10, 64], effect=1, sd=2)
    found = rows(table, measure="rejection")
    assert list(found.method.unique()) == ["mmrm", "ancova", "locf"]
    assert_within(found.estimate, t_power(found.n, 0.5), found.mcse)
    options |= {"margin": -0.3, "alternative": "greater", "alpha": 0.025, "method": "mmrm"}
    grid = {"times": 12, "n": 50, "retention": "80%", "effect": 0.2, "dropout": "fixed"}
    found = row(simulate("trial", 2e5, options=options, **grid), measure="rejection")
    assert_within(found.estimate, t_power(40, 0.5, "greater", 0.025), found.mcse)


def test_half_a_standard_deviation_needs_64_an_arm():
    options = {"baseline": "none", "method": "mmrm", "precision": "single"}
    study = config("trial", 1e6, options=options, p=1, effect=0.5)
    (found,) = mcengine.sample_size(study, 0.8).itertuples()
    assert (found.n, found.arm_sizes, found.total) == (64, "64 64", 128)


def test_equivalence_has_the_power_of_two_one_sided_t_tests():
    n, options = 30, {"baseline": "none", "margin": 0.8, "alternative": "equivalence"}
    table = simulate("trial", 2e5, options=options, p=1, n=n, effect=[0, -0.3, 0.8])
    df, se, found = 2 * n - 2, np.sqrt(2 / n), rows(table, measure="rejection")
    spreads = np.sqrt(stats.chi2.ppf((np.arange(4000) + 0.5) / 4000, df) / df)
    room = np.maximum(0.8 - stats.t.isf(0.05, df) * se * spreads, 0)
    law = stats.norm(found.effect.to_numpy()[:, None], se)
    assert_within(found.estimate, (law.cdf(room) - law.cdf(-room)).mean(axis=1), found.mcse)
    covered = rows(table, measure="coverage")
    assert_within(covered.estimate, 0.9, covered.mcse)


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(
    ("alternative", "margin", "effects"),
    [
        ("two-sided", 0.3, [True, False, True]),
        ("greater", 0.3, [False, False, True]),
        ("less", 0.3, [True, False, False]),
        ("equivalence", 0.9, [True, True, False]),
    ],
)
def test_every_measure_follows_from_the_fits(alternative, margin, effects, precision):
    options = {"method": "mmrm", "alpha": 0.2, "target": "mean", "precision": precision}
    options |= {"alternative": alternative, "margin": margin}
    options["adjust"] = ["none", "bonferroni", "holm"]
    grid = {"counts": [12, 10, 9], "effect": [[-0.4, 0.4, 1.2]], "effect_at": "last"}
    study = config("trial", 400, options=options, **grid)
    table, effects = mcengine.run(study).table, np.array(effects)
    estimate, se, df = np.moveaxis(kernel_fits(study, 400)[:, 0], 2, 0)
    above, below = (stats.t.sf(sign * (estimate - margin) / se, df) for sign in (1, -1))
    raw = {
        "two-sided": 2 * np.minimum(above, below),
        "greater": above,
        "less": below,
        "equivalence": np.maximum(below, stats.t.sf((estimate + margin) / se, df)),
    }[alternative]
    ranks = raw.argsort(axis=1).argsort(axis=1)
    holm = np.take_along_axis(np.maximum.accumulate(np.sort(raw) * [3, 2, 1], axis=1), ranks, 1)
    for adjust, pvalues in {"none": raw, "bonferroni": 3 * raw, "holm": holm}.items():
        rejected = pvalues < 0.2
        expected = {
            "rejection": rejected.mean(0),
            "power_any": rejected.any(1).mean(),
            "power_all": rejected[:, effects].all(1).mean(),
            "familywise_error": rejected[:, ~effects].any(1).mean(),
        }
        for measure, value in expected.items():
            np.testing.assert_allclose(rows(table, adjust=adjust, measure=measure).estimate, value)
    bias = estimate.mean(0) - [-0.3, 0.3, 0.9]
    np.testing.assert_allclose(rows(table, measure="bias").estimate, bias, atol=1e-7)


def test_dunnett_holds_the_error_of_equivalence_wherever_the_arms_lie():
    options = {"adjust": "dunnett", "alternative": "equivalence", "margin": 2, "method": "mmrm"}
    effects = [[2, 2, 2, 2], [2, -2, 2, -2]]
    table = simulate("trial", 4e5, options=options, p=2, n=30, effect=effects)
    alike, split = rows(table, measure="familywise_error").itertuples()
    assert alike.estimate < 0.05 - 4 * alike.mcse
    assert_within(split.estimate, 0.05, split.mcse)


def test_dunnetts_value_for_equivalence_is_that_of_the_worst_split():
    sizes = np.array([20, 60, 8, 25, 12])
    options = {"adjust": "dunnett", "alternative": "equivalence", "margin": 1, "method": "ancova"}
    table = prepared(
        config("trial", options=options, p=2, n=20, allocation=sizes)
    ).trial.rules.criticals
    critical = 1 / np.interp(1 / 31, np.linspace(0, 1, len(table)), table)
    errors = []
    for signs in itertools.product((1, -1), repeat=3):
        shared = np.sqrt(sizes[1:] / (sizes[0] + sizes[1:])) * (1, *signs)
        corr = np.outer(shared, shared) + np.diag(1 - shared**2)
        errors.append(MaxT(corr, 30, "greater").sf(critical).value)
    assert max(errors) == pytest.approx(0.05, rel=1e-3)


def test_dunnett_holds_its_level_for_a_target_before_the_dropout():
    options = {"adjust": "dunnett", "target": 2, "method": ["mmrm", "ancova"]}
    counts = [[[60, 60, 6], [30, 30, 30], [30, 30, 30], [30, 30, 30]]]
    found = rows(simulate("trial", 2e5, options=options, counts=counts), measure="familywise_error")
    assert_within(found.estimate, 0.05, found.mcse)


@pytest.mark.slow
def test_errors_match_the_spread_over_seeds(seeds):
    options = {"baseline": "none", "target": "mean", "margin": 1, "alternative": "equivalence"}
    grid = {"counts": [20, 16, 12], "effect": [[0.4, 2]], "effect_at": "last"}
    tables = [simulate("trial", 2000, seed, options, **grid) for seed in seeds]
    tables = [table.query("measure != 'truth'") for table in tables]
    assert_errors_match_spread([one.estimate for one in tables], [one.mcse for one in tables])


def test_a_run_with_the_new_options_resumes_and_is_not_mixed_with_another():
    options = {"target": [0, 1], "margin": 0.1, "alpha": "2.5%", "alternative": "less"}
    study = config("trial", 101, options=options, times=[0, 1, 4], n=9, allocation="1:2")
    mcengine.run(study, "out.h5")
    more = {"replications": 300}
    assert_same_bits(
        mcengine.run(study, "out.h5", overrides=more).table,
        mcengine.run(study, overrides=more).table,
    )
    with pytest.raises(InputError, match=r"its option margin is 0\.1"):
        mcengine.run(study, "out.h5", overrides=more | {"margin": 0.2})
