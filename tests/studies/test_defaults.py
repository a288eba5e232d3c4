"""A config that says little gets the right number, and one that could mislead is refused."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import assert_within, config, kernel_fits, row, rows, simulate

import mcengine
from mcengine import InputError
from mcengine.estimators import moments
from mcengine.report import numbers
from mcengine.studies.trial import refusals

MMRM = {"method": "mmrm", "precision": "single"}
COMPLETE_TRIAL = {"times": [0, 4, 8, 12], "effect": -4.5, "sd": [8, 9, 10, 11]}
COMPLETE_TRIAL |= {"covariance": "ar1", "rho": 0.7}
TRIAL = COMPLETE_TRIAL | {"retention": "75%", "dropout": "outcome"}  # the README's


def sized(options, solve="n", **grid):
    study = config("trial", 4e4, options=MMRM | options, **grid)
    (line,) = mcengine.sample_size(study, 0.9, solve=solve).itertuples()
    return line


@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_improved_power_of_the_readmes_trial_is_the_exact_one(precision):
    options = MMRM | {"estimator": "improved", "precision": precision}
    power = row(simulate("trial", 4e5, options=options, n=142, **TRIAL), measure="rejection")
    assert power.mcse < 6e-5
    assert_within(power.estimate, 0.89997, np.hypot(power.mcse, 2e-5), sigmas=3)


@pytest.mark.parametrize(
    ("study", "grid", "options", "key"),
    [
        ("intervals", {"counts": [9, 8], "dropout_slope": [0, 1]}, {}, "dropout_slope"),
        ("intervals", {"counts": [9, 8], "errors_df": 3}, {}, "errors_df"),
        ("t2max", {"p": 3, "n": 9, "k": 2, "dropout": "outcome"}, {}, "dropout"),
        ("trial", {"p": 3, "n": 9, "dropout": "random"}, {}, "dropout"),
        ("trial", {"p": 3, "n": 9, "retention": 0.8, "dropout_slope": 2}, {}, "dropout_slope"),
        ("trial", {"p": 1, "n": 9, "rho": 0.3}, {"baseline": "none"}, "rho"),
        ("trial", {"p": 3, "n": 9}, {"method": "locf", "inference": "observed"}, "inference"),
        ("trial", {"p": 3, "n": 9}, {"method": "jump", "delta": 1}, "delta"),
    ],
)
def test_a_key_with_no_effect_in_any_scenario_is_refused(study, grid, options, key):
    with pytest.raises(InputError, match=f"{key}: this has no effect in any scenario"):
        simulate(study, options=options, **grid)


def test_a_key_need_have_an_effect_only_in_one_scenario_where_it_is_written():
    study = config("intervals", 16, counts=[9, 8], errors=["normal", "t"], errors_df=4)
    assert mcengine.run(study).finished
    assert mcengine.run(study, overrides={"errors": "normal", "errors_df": None}).finished
    study = config("intervals", 16, counts=[9, 8]) | {"cases": [{"errors_df": 4}, {"errors": "t"}]}
    with pytest.raises(InputError, match="errors_df: this has no effect"):
        mcengine.run(study)


def test_without_a_baseline_the_first_visit_has_its_share_of_the_effect():
    options = {"baseline": "none", "target": "mean"}
    line = sized(options, p=3, retention="75%", effect=0.5, effect_at="last")
    assert line.difference == pytest.approx(1 / 3)
    assert abs(line.n - 146) <= 1


def test_effect_at_says_which_difference_the_effect_is():
    grid = {"times": [0, 4, 12, 24], "sd": 10, "effect": -4.5, "retention": "75%"}
    with pytest.raises(InputError, match=r"effect_at: .* -4\.5 at the last visit is one of -2\.25"):
        sized({"target": 3}, **grid)
    tested, last = (sized({"target": 3}, effect_at=at, **grid) for at in ("target", "last"))
    assert (tested.difference, last.difference) == (-4.5, -2.25)
    assert abs(tested.n - 90) <= 1
    assert abs(last.n - 354) <= 2


def test_a_search_for_the_effect_follows_effect_at():
    grid = {"times": [0, 4, 12, 24], "sd": 10, "n": 90, "retention": "75%"}
    with pytest.raises(InputError, match="effect_at: this is needed"):
        sized({"target": 3}, "effect", **grid)
    tested, last = (
        sized({"target": 3}, "effect", effect_at=at, **grid) for at in ("target", "last")
    )
    assert tested.effect == pytest.approx(tested.difference) == pytest.approx(4.5, abs=0.03)
    assert last.effect == pytest.approx(2 * tested.effect, rel=1e-3)


def test_a_target_that_cannot_see_the_effect_is_refused():
    with pytest.raises(InputError, match="weights do not see an effect"):
        simulate("trial", options={"target": [2, -1]}, p=3, n=9, effect=1, effect_at="target")


def test_every_table_shows_the_difference_tested(cli):
    study = config("trial", options=MMRM | {"target": 2}, n=40, effect_at="last", **TRIAL)
    Path("a.yaml").write_text(json.dumps(study))
    assert "-1.50000" in cli("run", "a.yaml").out.partition("True difference")[2]
    header, _, line = cli("sample-size", "a.yaml").out.split("\n\n")[0].splitlines()[-3:]
    assert "difference" in header
    assert " -1.5 " in line


@pytest.mark.parametrize("estimator", ["naive", "improved"])
def test_a_trial_that_cannot_be_fitted_finds_nothing(estimator):
    options = {"method": ["mmrm", "ancova"], "estimator": estimator}
    table = simulate("trial", 4e4, options=options, p=4, n=5, retention=0.5, effect=2.5)
    power = rows(table, measure="rejection")
    assert_within(power.estimate, [0.430, 0.509], np.hypot(power.mcse, 0.0016))
    assert (power.replications == 40_000).all()


@pytest.mark.parametrize(
    ("study", "grid", "measure"),
    [
        ("intervals", {}, "rejection"),
        ("t2max", {"k": 2}, "power_any"),
        ("trial", {"accrual": 1, "looks": 0.9}, "rejection"),
    ],
)
def test_so_does_a_sample_of_any_study(study, grid, measure):
    method = {"intervals": "within", "t2max": "exact", "trial": "ancova"}[study]
    design = {"counts": [4, 3, 1], "dropout": "random", "effect": 1e4}
    table = simulate(study, options={"method": method}, **design, **grid)
    failed = rows(table, measure="failed").estimate.iloc[-1]
    assert failed > 0.2
    assert row(table, measure=measure).estimate == pytest.approx(1 - failed, abs=0.002)


def test_a_retention_has_random_dropout_and_counts_stay_fixed():
    grid = COMPLETE_TRIAL | {"retention": "70%", "effect": -12}
    line = sized({"method": "mar", "delta": 20}, **grid)
    assert line.dropout == "random"
    assert abs(line.n - 113) <= 2
    for study, design in (("trial", {"counts": [50, 25]}), ("intervals", {"retention": 0.5})):
        design = design if "counts" in design else design | {"n": 50, "p": 2}
        seen = {mcengine.sample(config(study, **design), draw).value.count() for draw in range(5)}
        assert len(seen) == 1


def test_several_arms_get_dunnett_and_a_liberal_design_no_paragraph(cli):
    grid = {"p": 4, "k": 4, "retention": "75%", "effect": 0.5}
    line = sized({}, **grid)
    assert line.adjust == "dunnett"
    assert abs(line.n - 66) <= 2
    Path("a.yaml").write_text(
        json.dumps(config("trial", options=MMRM | {"adjust": "none"}, **grid))
    )
    shown = cli("sample-size", "a.yaml", "--protocol").out
    assert "There is no paragraph" in shown
    assert "The power is the chance" not in shown


def test_a_margin_needs_its_alternative():
    with pytest.raises(InputError, match="margin: a margin needs its alternative"):
        sized({"margin": 3.5}, **TRIAL | {"effect": 8})


@pytest.mark.parametrize(
    "options",
    [
        {"alternative": "greater"},
        {"alternative": "less", "margin": -5},
        {"alternative": "equivalence", "margin": 4},
    ],
)
def test_an_effect_on_the_nulls_side_is_said_to_be(options):
    with pytest.raises(InputError, match=r"is -4\.5\. The effect lies on the null's side"):
        sized(options, **TRIAL)


def test_a_rate_that_rounds_to_nothing_is_shown_as_0():
    assert numbers.with_error(1e-9, 7e-6) == "0.000000 (0.000007)"


@pytest.mark.parametrize("method", ["mar", "jump", "copy", "increments"])
def test_imputation_is_refused_just_where_its_standard_error_would_be_off(method, monkeypatch):
    options = {"method": method, "precision": "single"}
    grid = {"p": 4, "n": 200, "retention": 0.75, "effect": 0.3, "sd": [[2] * 4, [1] * 4]}

    def error_over_spread(**design):
        estimates, errors, _ = kernel_fits(config("trial", options=options, **design), 20_000).T
        return errors.mean() / estimates.std()

    assert error_over_spread(**grid) == pytest.approx(1, abs=0.03)
    with pytest.raises(InputError, match=f"sd: the simulation of {method} pools"):
        error_over_spread(allocation="1:2", **grid)
    monkeypatch.setattr(refusals, "check_pooled_error", lambda *arguments: None)
    assert error_over_spread(allocation="1:2", **grid) < 0.9


def test_a_simulated_critical_value_adds_its_error_to_a_rate():
    _, error = moments.with_uncertain_critical((0.95, 0.0), 1e-3)
    sizes = np.ones(4)
    law = mcengine.MaxT.tukey(sizes, 30)
    critical = law.isf(0.05).value
    moved = law.sf(critical).value - law.sf(critical + 1e-3).value
    assert moved <= error <= 1.5 * moved


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("estimator", ["naive", "improved"])
def test_the_number_who_leave_before_the_first_visit_is_random_too(estimator, precision):
    options = {"method": "mmrm", "baseline": "none", "estimator": estimator, "precision": precision}
    table = simulate("trial", 2e5, options=options, p=1, n=12, retention=0.5, effect=2)
    first, second = np.meshgrid(np.arange(1, 13), np.arange(1, 13))
    df, shift = np.maximum(first + second - 2, 1), 4 / (1 / first + 1 / second)
    powers = stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, shift) * (first + second > 2)
    chances = stats.binom.pmf(first, 12, 0.5) * stats.binom.pmf(second, 12, 0.5)
    power = row(table, measure="rejection")
    assert_within(power.estimate, (powers * chances).sum(), power.mcse)
