"""The trial study's mar, jump, copy and increments."""

import warnings

import numpy as np
import pytest
import twins
from support import (
    UNEVEN,
    assert_errors_match_spread,
    assert_same_bits,
    assert_within,
    config,
    kernel_fits,
    prepared,
    row,
    rows,
    simulate,
)

import mcengine
from mcengine import InputError
from mcengine.engine import agenda
from mcengine.engine import config as configs
from mcengine.studies.trial import refusals

METHODS = ["mar", "jump", "copy", "increments"]
ALL = {"method": METHODS, "variance": ["frequentist", "anchored"]}
LEAVING = {"covariance": "ar1", "rho": 0.7, "dropout": "outcome"}
TRIAL = LEAVING | {
    "counts": [[[100, 90, 80, 70], [100, 85, 72, 60]]],
    "mu": [[0, 0, 0, 0], [0, -0.3, -0.5, -0.6]],
}
NO_BASELINE = {"n": 40, "k": 3, "times": [2, 4, 8], "retention": [[0.85, 0.7, 0.6]], "effect": -1}
AT_LAST = {"effect_at": "last"}
DESIGNS = {
    "uneven": ({}, UNEVEN | {"dropout": "outcome"}),
    "an earlier target": ({"target": [1, -2, 0]}, UNEVEN),
    "no baseline": ({"baseline": "none", "target": "mean"}, NO_BASELINE | LEAVING | AT_LAST),
    "one visit": ({"baseline": "none"}, {"n": 30, "p": 1, "retention": 0.7, "effect": 1}),
}


def through_analyze(sample, scenario, index):
    first, (method, variance, delta) = scenario.design.hypotheses[0].first, scenario.analyses[index]
    settings = {
        "baseline": 1 if first else "none",
        "contrasts": [scenario.design.target.weights[0][first:]],
    }
    settings |= {"control": 1, "adjust": "none"}
    found = mcengine.analyze(sample, method=method, variance=variance, delta=delta, **settings)
    return found.intervals[["estimate", "se"]].to_numpy()


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_kernel_its_twin_and_analyze_agree_on_a_sample(design, precision, monkeypatch):
    # The kernel is tried on arms that differ in spread too, though a config may not have them.
    monkeypatch.setattr(refusals, "check_pooled_error", lambda *arguments: None)
    options, grid = DESIGNS[design]
    study = config("trial", options=ALL | options | {"delta": 0.7, "precision": precision}, **grid)
    planned, scenario, fits = (
        agenda.make(configs.load(study)),
        prepared(study),
        kernel_fits(study, 3),
    )
    stream = twins.Stream if precision == "double" else twins.SingleStream
    drawn = twins.samples(scenario.population, stream(planned.key(planned.cells[0]), 0))
    weights, allowed = (
        scenario.design.target.weights[0][scenario.design.hypotheses[0].first :],
        1e-8 if precision == "double" else 1e-4,
    )
    for found, arms in zip(fits, drawn, strict=False):
        arms = [
            np.pad(values + mu, [(0, int(n) - len(values)), (0, 0)], constant_values=np.nan)
            for values, mu, n in zip(
                arms, scenario.population.mu, scenario.population.started, strict=True
            )
        ]
        twin = [twins.trial(arms, *analysis, weights) for analysis in scenario.analyses]
        np.testing.assert_allclose(found, twin, rtol=allowed, atol=allowed)
    sample = mcengine.sample(study, 2)
    for index in range(0, 8, 2) if precision == "double" else [4]:
        estimates = through_analyze(sample, scenario, index)[:, 0]
        np.testing.assert_allclose(fits[2, index, :, 0], estimates, atol=max(allowed, 1e-6), rtol=0)


@pytest.mark.slow
def test_the_kernels_standard_error_is_near_the_jackknifes():
    """On average: the jackknife goes by each subject's residual, and scatters by about 2%."""
    study = config("trial", options=ALL | {"method": METHODS[1:]}, **TRIAL)
    scenario, fits = prepared(study), kernel_fits(study, 4)
    samples = [mcengine.sample(study, replication) for replication in range(4)]
    for index in (0, 1, 2, 4):
        errors = [through_analyze(sample, scenario, index)[0, 1] for sample in samples]
        assert np.mean(fits[:, index, 0, 1] / errors) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_reference_trial(precision, against):
    options = ALL | {"delta": [0, 1], "precision": precision}
    table = rows(simulate("trial", 1e5, options=options, **TRIAL), arm=2)
    reference = against(
        "Imputation in the trial study: One trial, from 20,000 NumPy replications, to three digits."
    )
    for method, delta, truth, *rates in (
        ("jump", 0, -0.360, 0.948, 0.950, 0.610),
        ("copy", 0, -0.421, 0.949, 0.972, 0.807),
        ("increments", 0, -0.459, 0.950, 0.979, 0.878),
        ("mar", 1, -0.200, 0.950),
    ):
        own = rows(table, method=method, delta=delta).set_index(["measure", "inference"])
        reference.absolute("true values", own.estimate["truth"], truth, 0.0005)
        wanted = (
            ("coverage", "frequentist"),
            ("rejection", "frequentist"),
            ("rejection", "anchored"),
        )
        ours, rates = own.loc[list(wanted[: len(rates)])], np.array(rates)
        errors = np.hypot(ours.mcse, np.sqrt(rates * (1 - rates) / 20_000))
        reference.in_errors("coverage and power, in both precisions", ours.estimate, rates, errors)


def test_small_trials_hold_their_level():
    table = simulate(
        "trial", 5e4, options=ALL, counts=[[[20, 18, 16, 14], [20, 17, 14, 12]]], **LEAVING
    )
    sizes = (
        rows(table, measure="rejection").query("method != 'mar'").set_index("inference").estimate
    )
    assert sizes["frequentist"].between(0.03, 0.05).all()
    assert (sizes["anchored"] < 0.015).all()


@pytest.mark.parametrize(
    "grid",
    [
        {"p": 4, "effect": -4},  # here copy's variance owes much to the fitted slopes
        {"p": 3, "effect": 1, "sd": [[1, 2, 3], [1, 2, 3], [1, 2, 3]], "allocation": "1:2:1"},
    ],
)
@pytest.mark.parametrize("baseline", ["first", "none"])
def test_a_large_trial_finds_each_methods_truth_and_spread(grid, baseline):
    options = {"method": METHODS, "delta": -0.5, "target": "mean", "baseline": baseline}
    settings = LEAVING | AT_LAST | {"dropout": "random", "n": 400, "retention": 0.5}
    table = simulate("trial", 2e4, options=options | {"precision": "single"}, **settings, **grid)
    bias, spread, model = (rows(table, measure=x) for x in ("bias", "empirical_se", "model_se"))
    assert_within(bias.estimate, 0, bias.mcse)
    assert_within(spread.estimate, model.estimate, spread.mcse)
    assert rows(table, measure="truth", arm=2).estimate.nunique() == 4


def test_copys_truth_pools_arms_whose_deviations_differ():
    grid = {"n": 1000, "retention": 0.5, "effect": 2, "sd": [[1, 1, 1], [1, 2, 4]], "rho": 0.8}
    options = {"method": "copy", "precision": "single"}
    bias = row(simulate("trial", 1e4, options=options, dropout="random", **grid), measure="bias")
    assert_within(bias.estimate, 0, bias.mcse)


def test_the_errors_match_the_spread_across_seeds(seeds):
    options, grid = (
        {"method": "copy", "delta": 0.3},
        {"p": 3, "n": 25, "retention": 0.7, "effect": -1},
    )
    tables = [simulate("trial", 400, seed, options, dropout="random", **grid) for seed in seeds]
    kept = ["rejection", "coverage", "bias", "empirical_se", "model_se"]
    tables = [table[table.measure.isin(kept)] for table in tables]
    assert_errors_match_spread([one.estimate for one in tables], [one.mcse for one in tables])


def test_other_methods_keep_their_samples_and_their_table():
    before = simulate("trial", **TRIAL)
    assert "delta" not in before
    methods = ["CIR", "j2r", "cr", *before.method.unique()]
    both = simulate("trial", options={"method": methods, "delta": [1, -0.0]}, **TRIAL)
    assert list(both.method.unique()[-3:]) == METHODS[1:]
    assert_same_bits(both[both.delta.isna()].drop(columns="delta"), before)
    alone = simulate("trial", options={"method": "copy"}, **TRIAL)
    assert_same_bits(rows(both, method="copy", delta=0), alone)


def test_a_trial_that_cannot_be_fitted_is_counted_as_mmrms_is():
    grid = {"counts": [4, 3, 3, 2], "dropout": "random"}
    table = simulate("trial", options={"method": ["mmrm", *METHODS], "target": 2}, **grid)
    failed = rows(table, measure="failed").estimate
    assert 0.2 < failed.iloc[0] < 0.9
    assert failed.between(failed.iloc[0], failed.iloc[0] + 0.01).all()
    assert np.isfinite(table.estimate).all()


def test_a_run_is_saved_extended_and_shown():
    study = config(
        "trial", options={"method": ["mmrm", "jump"], "delta": [0, 1.5]}, p=3, n=30, retention=0.8
    )
    mcengine.run(study | {"replications": 500}, "a.h5")
    results = mcengine.run(study, "a.h5")
    assert_same_bits(mcengine.load("a.h5").table, mcengine.run(study).table)
    wrong = rows(results.table, measure="familywise_error")
    assert wrong.delta.fillna(0).tolist() == [0, 0]  # a delta makes the null hypothesis false
    shown = " ".join(results.show().split())
    for said in (
        "Under jump, those who leave are assumed to lose",
        "The frequentist variance is used",
        "delta mmrm jump, frequentist",
        "True difference",
    ):
        assert said in shown
    assert "jump, frequentist" in {one.get_text() for one in results.plot().legends[0].get_texts()}


PLAN = {"p": 3, "retention": 0.7, "effect": -0.4, "dropout": "random"}


@pytest.mark.parametrize(
    "hypothesis",
    [{}, {"margin": 0.1, "alternative": "less"}, {"margin": 0.6, "alternative": "equivalence"}],
)
def test_a_search_goes_by_each_methods_own_null_hypothesis(hypothesis):
    options = {"method": "jump", "delta": [-0.2, 0.2], "precision": "single"} | hypothesis
    study = config("trial", 1e4, options=options, **PLAN)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sizes = mcengine.sample_size(study, 0.9)
        effects = mcengine.sample_size(study, 0.9, solve="effect", overrides={"n": 300})
    for found in (sizes, effects):
        assert found.delta.tolist() == [-0.2, 0.2]
        assert_within(found["size"], 0.05, found.size_mcse + 0.001)
    for line in (*sizes.itertuples(), *effects.assign(n=300).itertuples()):
        grid = PLAN | {"n": line.n, "effect": line.effect}
        power = row(
            simulate("trial", 1e4, 9, options, **grid), measure="rejection", delta=line.delta
        )
        assert_within(power.estimate, line.power, np.hypot(power.mcse, line.mcse))
        assert 0.9 <= line.power < 0.92


def test_a_search_refuses_a_delta_that_turns_the_difference_round(cli, tmp_path):
    options = "options: {method: jump, delta: 4, variance: anchored, precision: single}"
    (tmp_path / "a.yaml").write_text(f"study: trial\nreplications: 4000\ngrid: {PLAN}\n{options}")
    assert "turns the difference from -0.4 to 0.9" in cli("sample-size", "a.yaml").err
    done = cli("sample-size", "a.yaml", "--protocol", "--set", "delta=-1")
    for said in ("when in truth it is -0.58", "and -1 is added", "The anchored variance is used"):
        assert said in " ".join(done.out.partition("For the protocol")[2].split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delta": 1}, "delta: .* for mar, jump, copy and increments"),
        ({"method": "mmrm", "variance": "anchored"}, "variance: .* for mar"),
        ({"method": "jump", "variance": "rubin"}, "variance: .* frequentist, anchored"),
        ({"method": "jump", "delta": "inf"}, "delta"),
        ({"method": "jump", "estimator": "improved"}, "estimator: improved does not fit jump"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulate("trial", options=options, **TRIAL)
