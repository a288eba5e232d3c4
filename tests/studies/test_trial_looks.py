"""The numbers of a trial with interim looks."""

import numpy as np
import pytest
import twins
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import (
    INFERENCES,
    WITH_LOOKS,
    assert_errors_match_spread,
    assert_same_bits,
    assert_within,
    config,
    prepared,
    reference,
    row,
    rows,
    simulate,
)

import mcengine
from mcengine.engine import agenda
from mcengine.engine import config as configs

EXPECTED = reference("looks").fillna({"look": 0})
PRECISIONS = ["double", "single"]


def by_look(table, measure, **wanted):
    return rows(table, measure=measure, **wanted).dropna(subset="look").estimate.to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_reference_trials(precision, against):
    check = against(
        "Interim looks: The manual's worked trial with three analyses, from 200,000 NumPy "
        "replications for each of three designs. A rate's own uncertainty of 0.002 is taken off "
        "first."
    )
    designs = EXPECTED.groupby(["effect", "spending", "futility"], dropna=False)
    for (effect, spending, futility), expected in designs:
        options = {"method": "mmrm", "alternative": "less", "alpha": 0.025, "precision": precision}
        options |= {"spending": spending, "futility": None if np.isnan(futility) else futility}
        mu = [[50, 47, 45, 44], [50, 45, 41.5, 39.5] if effect == "yes" else [50, 47, 45, 44]]
        grid = {"counts": [144, 132, 121, 108], "times": [0, 4, 8, 12], "sd": [8, 9, 10, 11]}
        grid |= {"covariance": "ar1", "rho": 0.7, "dropout": "outcome", "mu": mu}
        table = simulate("trial", 2e5, options=options, **grid, accrual=4, looks=[0.5, 0.75])
        both = expected.merge(table.fillna({"look": 0}), on=["measure", "look"])
        assert len(both) == len(expected)
        exact, drawn = both[both.mcse_x == 0], both[both.mcse_x > 0]
        assert not exact.mcse_y.any()
        check.absolute(
            "times, information and boundaries", exact.estimate_y, exact.estimate_x, 5e-6
        )
        allowance = 0.002 * drawn.measure.str.match("stop|rejection")
        gaps = np.maximum(abs(drawn.estimate_x - drawn.estimate_y) - allowance, 0)
        errors = np.hypot(drawn.mcse_x, drawn.mcse_y)
        check.in_errors("the simulated measures, in both precisions", gaps, 0, errors)


DESIGNS = {
    "fixed": ({"n": 50, "retention": 0.6, "dropout": "fixed"}, {"alternative": "greater"}),
    "unequal": (
        {"n": 23, "allocation": "1:2", "dropout": "outcome", "sd": [[1, 2, 2, 3], [1, 1, 2, 2]]},
        {"target": "mean", "margin": 0.9, "alternative": "less"},
    ),
    "early target": ({"n": 30, "dropout": "unseen", "accrual": 40}, {"target": 2}),
    "no baseline": (
        {"n": 45, "times": [1, 2, 4, 7], "dropout": "random", "effect": -0.7},
        {"baseline": "none", "target": [0, 1, 1, 0]},
    ),
    "all at once": (
        {"n": 105, "accrual": 1e4, "effect": 0.3},
        {"margin": -0.1, "alternative": "two-sided"},
    ),
    "too few": ({"n": 6, "retention": 0.5, "dropout": "random", "effect": 2}, {}),
}


def designed(name, precision, replications, options=None, **grid):
    own_grid, own_options = DESIGNS[name]
    grid = WITH_LOOKS | {"retention": 0.75, "looks": [0.2, 0.45, 0.8]} | own_grid | grid
    grid["effect_at"] = "last"
    options = own_options | {"precision": precision} | (options or {})
    return config("trial", replications, options=options, **grid)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("name", DESIGNS)
def test_without_spending_or_futility_it_is_the_trial_without_looks(name, precision):
    study = designed(name, precision, 20_000, {"spending": "none", "method": ["mmrm", "ancova"]})
    plain = designed(name, precision, 20_000, {"method": ["mmrm", "ancova"]})
    del plain["grid"]["looks"], plain["grid"]["accrual"]
    table, without = mcengine.run(study).table, mcengine.run(plain).table
    both = without.merge(table[table.look.isna()], on=["method", "measure"])
    counted = ~both.measure.isin(["bias", "empirical_se", "model_se"])
    assert len(both) == len(without)
    assert both.replications_x.tolist() == both.replications_y.tolist()
    assert both.estimate_x[counted].tolist() == both.estimate_y[counted].tolist()
    np.testing.assert_allclose(both.estimate_x, both.estimate_y, rtol=1e-6, atol=1e-8)
    assert np.isinf(by_look(table, "boundary", method="mmrm")[:-1]).all()
    size = rows(table, measure="expected_n")
    assert (size.estimate == prepared(study).population.started.sum()).all()
    assert not size.mcse.any()


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("name", DESIGNS)
def test_every_measure_follows_from_the_twins_trials(name, precision):
    futility, count = [-0.5, None, 0.9], 29
    options = {"spending": "pocock", "futility": futility, "alpha": [0.05, 0.3]}
    study = designed(name, precision, count, options | {"inference": INFERENCES[:2]})
    scenario, table = prepared(study), mcengine.run(study).table
    planned, test, population = (
        agenda.make(configs.load(study)),
        scenario.design.hypotheses[0],
        scenario.population,
    )
    streams = [twins.STREAMS[precision](planned.key(planned.cells[0]), block) for block in (0, 1)]
    drawn = [one for stream in streams for one in twins.samples(population, stream)][:count]
    drawn = [list(map(np.add, arms, population.mu)) for arms in drawn]
    dates = np.split(scenario.due_dates(), [population.drawn_sizes[0].sum()])
    target, truth = (
        scenario.design.target.weights[0][test.first :],
        np.diff(population.mu @ scenario.design.target.weights[0])[0],
    )
    favour = test.side or np.sign(truth - test.margin)
    for analysis, level in [(one, level) for one in scenario.analyses for level in (0.7, 0.95)]:
        own = rows(table, method=analysis.method, inference=analysis.inference, level=level)
        times, whole = by_look(own, "time"), own[own.look.isna()].set_index("measure").estimate
        rules = target, test.margin, test.side, favour, times, by_look(own, "boundary"), futility
        followed = [twins.follow(arms, dates, analysis, *rules) for arms in drawn]
        ends, reasons, fits, failures = zip(*followed, strict=True)
        about_the_truth = target, truth, *rules[2:-1], [None] * 3
        held = [not twins.follow(arms, dates, analysis, *about_the_truth)[1] for arms in drawn]
        ends, reasons = np.array(ends), np.array(reasons)
        for reason in ("efficacy", "futility"):
            expected = np.bincount(ends[reasons == reason], minlength=4) / count
            assert by_look(own, f"stop_{reason}").tolist() == expected.tolist()
        failed = rows(own, measure="failed").set_index("look").estimate
        for look in range(4):
            assert failed.get(look + 1, 0) == sum(look in one for one in failures) / count
        estimate, se, df = np.array([fit for fit in fits if fit]).T
        errors = (estimate - truth) / se
        critical = stats.t.isf(test.tail(1 - level), df)
        started = scenario.population.started[:, None]
        gaps = (started.sum() / study["grid"]["accrual"]) / started
        entered = np.minimum(np.floor(times / gaps + 0.5 + 1e-9), started)
        expected = {
            "rejection": (reasons == "efficacy").mean(),
            "coverage": ((errors * test.side if test.side else abs(errors)) <= critical).mean(),
            "repeated_coverage": np.mean(held),
            "bias": estimate.mean() - truth,
            "empirical_se": estimate.std(ddof=1),
            "model_se": np.sqrt((se**2).mean()),
            "expected_duration": times[ends].mean(),
            "expected_n": entered.sum(axis=0)[ends].mean(),
        }
        tolerance = 1e-6 if precision == "double" else 2e-3 if name == "too few" else 1e-4
        np.testing.assert_allclose(
            whole[list(expected)], list(expected.values()), rtol=tolerance, atol=tolerance / 10
        )


@given(
    st.lists(st.integers(3, 14), min_size=2, max_size=2),
    st.sampled_from([0.3, 1, 3, 7, 100]),
    st.sampled_from([[0, 1, 2], [0.1, 0.2, 0.3], [-2, 3, 12]]),
    st.sampled_from(["last", "mean", 2]),
    st.sampled_from(["first", "none"]),
    st.sets(st.sampled_from([0.01, 0.25, 0.5, 0.75, 0.99]), min_size=1),
)
def test_the_looks_fall_where_the_twin_finds_them(sizes, accrual, times, target, baseline, shares):
    options = {"target": target, "baseline": baseline}
    grid = {"n": sizes[0], "allocation": sizes, "times": times, "retention": 0.7}
    grid |= {"sd": [[1, 2, 3], [2, 1, 1]], "accrual": accrual, "looks": sorted(shares)}
    study = config("trial", 2, options=options, **grid)
    scenario, table = prepared(study), mcengine.run(study).table
    population, start = scenario.population, times[0] if baseline == "first" else min(times[0], 0)
    elapsed = [round(time - start, 9) for time in times]
    covariances = [population.covariance * np.outer(sd, sd) for sd in grid["sd"]]
    for method in ("mmrm", "ancova"):
        design = (
            sizes,
            population.counts,
            elapsed,
            accrual,
            covariances,
            scenario.design.target.weights[0],
        )
        expected = twins.timetable(method, *design, int(baseline == "first"), sorted(shares))
        found = [by_look(table, name, method=method) for name in ("time", "information")]
        np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("name", ["fixed", "unequal", "no baseline"])
def test_a_look_is_the_mixed_model_on_the_sample_that_is_due(name):
    options = {"method": "mmrm", "spending": "none", "futility": 5, "target": "last", "margin": 0}
    study = designed(name, "double", 2, options, looks=0.5, effect=0)
    table, fits = mcengine.run(study).table, []
    for replication in range(2):
        sample = mcengine.sample(study, replication)
        assert (sample[sample.visit == 1].groupby("group").due.diff().dropna() > 0).all()
        seen = sample[sample.due <= by_look(table, "time")[0]]
        baseline = "none" if name == "no baseline" else 1
        found = mcengine.analyze(seen, method="mmrm", baseline=baseline, control=1, adjust="none")
        fits.append(found.intervals.iloc[-1][["estimate", "se"]].to_numpy(float))
    estimates, errors = np.transpose(fits)
    assert row(table, measure="bias").estimate == pytest.approx(estimates.mean(), abs=1e-6)
    assert row(table, measure="model_se").estimate == pytest.approx(np.sqrt(np.mean(errors**2)))


@pytest.mark.parametrize(("n", "p"), [(40, 4), (333, 4), (100, 30)])
def test_fixed_dropout_is_spread_evenly_over_the_accrual(n, p):
    sample = mcengine.sample(
        config("trial", n=n, p=p, retention=0.7, dropout="fixed", accrual=5, looks=0.5)
    )
    seen = sample[sample.group == 1].value.notna().to_numpy().reshape(n, p)
    planned = np.outer(np.arange(1, n + 1), seen.mean(axis=0))
    assert abs(seen.cumsum(axis=0) - planned).max() < 2.5


@pytest.mark.slow
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_each_method_holds_the_level_where_most_subjects_are_under_way(alternative):
    """The mixed model's boundaries would not fit ancova here, whose information is far behind."""
    options = {"spending": "pocock", "alternative": alternative, "precision": "single"}
    grid = {"n": 150, "p": 3, "covariance": "ar1", "rho": 0.95, "retention": 0.8, "accrual": 300}
    table = simulate("trial", 4e5, options=options, **grid, looks=[0.3, 0.6])
    sizes = rows(table, measure="rejection")
    assert_within(sizes.estimate, 0.05, sizes.mcse)
    covered = rows(table, measure="repeated_coverage").estimate
    np.testing.assert_allclose(covered, 1 - sizes.estimate)
    assert by_look(table, "time", method="mmrm")[1] < by_look(table, "time", method="ancova")[1]


def test_a_two_sided_trial_is_futile_on_the_side_away_from_its_effect():
    grid = WITH_LOOKS | {"effect": [-0.5, 0.5], "looks": 0.5}
    table = simulate("trial", 4e4, options={"method": "mmrm", "futility": 0}, **grid)
    futile = rows(table, measure="stop_futility", look=1)
    assert futile.estimate.between(0.02, 0.15).all()
    assert_within(*futile.estimate, np.hypot(*futile.mcse))


def test_a_look_with_too_few_subjects_is_counted_and_the_trial_goes_on():
    grid = WITH_LOOKS | {"n": 20, "looks": [0.01, 0.02, 0.6], "effect": 1}
    results = mcengine.run(
        config("trial", options={"method": "mmrm", "futility": [3, 3, -5]}, **grid)
    )
    assert by_look(results.table, "failed").tolist() == [1, 1]
    assert by_look(results.table, "stop_futility").tolist() == [0] * 4
    rejection = row(results.table, measure="rejection")
    assert rejection.replications == 2000
    assert rejection.estimate == pytest.approx(by_look(results.table, "stop_efficacy").sum())
    assert rejection.estimate > 0.5
    assert "counts there as failed, and goes on" in " ".join(results.show().split())


@pytest.mark.slow
def test_errors_match_the_spread_over_seeds(seeds):
    options = {"method": "ancova", "spending": "pocock", "futility": 0.3}
    grid = WITH_LOOKS | {"n": 30, "retention": 0.7, "dropout": "random", "looks": [0.4, 0.7]}
    tables = [simulate("trial", 2000, seed, options, **grid) for seed in seeds]
    tables = [table.query("mcse > 0 and measure != 'failed'") for table in tables]
    assert {"expected_n", "expected_duration", "stop_futility", "bias"} < set(tables[0].measure)
    assert_errors_match_spread([one.estimate for one in tables], [one.mcse for one in tables])


def test_a_stop_that_was_never_seen_still_leaves_an_error():
    table = simulate(
        "trial", options={"method": "mmrm"}, **WITH_LOOKS | {"effect": 0, "looks": 0.15}
    )
    size, saved = row(table, measure="expected_n"), 80 - 5 * by_look(table, "time")[0]
    assert size.estimate == 80
    assert size.mcse == pytest.approx(saved * np.sqrt(0.5) / 2000, rel=0.03)


@pytest.mark.parametrize("sd", [1e-40, 1e40])
def test_any_scale(sd):
    tables = [
        simulate("trial", 2e4, **WITH_LOOKS | {"sd": one, "effect": 0.6 * one}) for one in (1, sd)
    ]
    scales = np.where(tables[0].measure.isin(["truth", "bias", "empirical_se", "model_se"]), sd, 1)
    errors = np.hypot(tables[0].mcse, tables[1].mcse / scales) + 1e-9
    assert_within(tables[1].estimate / scales, tables[0].estimate, errors)


def test_threads_and_extending_change_no_bit():
    study = designed("unequal", "single", 1003, {"futility": 0})
    mcengine.run(study, "looks.h5", threads=1)
    longer = mcengine.run(study, "looks.h5", threads=2, overrides={"replications": 5001})
    assert_same_bits(longer.table, mcengine.run(study | {"replications": 5001}, threads=1).table)
