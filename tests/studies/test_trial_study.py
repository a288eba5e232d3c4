import json
from pathlib import Path

import numpy as np
import pandas as pd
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
from mcengine.engine import agenda
from mcengine.engine import config as configs

EXPECTED = reference("trial").fillna({"inference": ""})


def by_arm(text):
    return [list(map(float, arm.split())) for arm in text.split("|")]


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("design", EXPECTED.design.unique())
def test_the_reference_trials(design, precision, against):
    expected = rows(EXPECTED, design=design)
    first = expected.iloc[0]
    grid = {
        name: first[name]
        for name in ("covariance", "rho", "sd", "dropout", "dropout_slope")
        if pd.notna(first[name])
    }
    options = {"inference": INFERENCES, "precision": precision, "adjust": "none"}
    table = simulate(
        "trial", 2e5, options=options, counts=[by_arm(first.counts)], mu=by_arm(first.mu), **grid
    )
    both = expected.merge(table, on=["arm", "method", "inference", "measure"])
    assert len(both) == len(expected)
    allowance = 0.002 * (first.dropout in ("outcome", "unseen")) + 5e-6
    gaps = np.maximum(abs(both.estimate_x - both.estimate_y) - allowance, 0)
    against(
        "The trial study: Five trials, from 400,000 NumPy replications each. Where dropout depends "
        "on the values, the reference's own uncertainty of 0.002 is taken off first."
    ).in_errors("every measure, in both precisions", gaps, 0, np.hypot(both.mcse_x, both.mcse_y))


@pytest.mark.parametrize("dropout", ["fixed", "outcome", "unseen"])
def test_the_kernel_its_twin_and_analyze_agree_on_a_sample(dropout):
    study = config("trial", options={"inference": INFERENCES}, **UNEVEN, dropout=dropout)
    planned = agenda.make(configs.load(study))
    scenario, key = prepared(study), planned.key(planned.cells[0])
    fits = kernel_fits(study, 19)
    drawn = twins.samples(scenario.population, twins.Stream(key, 0))
    for found, arms in zip(fits, drawn, strict=False):
        arms = [values + mu for values, mu in zip(arms, UNEVEN["mu"], strict=True)]
        twin = [twins.trial(arms, *analysis) for analysis in scenario.analyses]
        np.testing.assert_allclose(found, twin, rtol=1e-8)
    sample = mcengine.sample(study, 18)
    for found, inference in zip(fits[18], INFERENCES, strict=False):
        analysis = mcengine.analyze(
            sample, method="mmrm", baseline=1, control=1, inference=inference, adjust="none"
        )
        np.testing.assert_allclose(
            found, analysis.intervals[["estimate", "se", "df"]][2::3], rtol=1e-8
        )


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_every_measure_follows_from_the_replications_fits(alternative):
    options = {"method": ["mmrm", "locf"], "level": 0.7, "alternative": alternative}
    options["adjust"] = ["none", "dunnett", "bonferroni", "holm"]
    mu = [[0, 0, 0], [0, 0, 0], [0, 0.3, 0.6], [0, 0, -0.5]]
    study = config("trial", 300, options=options, counts=[5, 4, 3], mu=mu, dropout="random")
    table, fits = mcengine.run(study).table, kernel_fits(study, 300)
    truth, side = np.array([0, 0.6, -0.5]), {"greater": 1, "less": -1}.get(alternative)
    effects = truth * side > 0 if side else truth != 0
    for method, own in zip(options["method"], np.moveaxis(fits, 1, 0), strict=True):
        estimate, se, df = np.moveaxis(own[~np.isnan(own[:, 0, 0])], 2, 0)
        found = rows(table, method=method)
        assert row(found, measure="failed").estimate == pytest.approx(1 - len(se) / 300)
        moments = [(estimate - truth).mean(0), estimate.std(0, ddof=1), np.sqrt((se**2).mean(0))]
        for measure, expected in zip(("bias", "empirical_se", "model_se"), moments, strict=True):
            np.testing.assert_allclose(rows(found, measure=measure).estimate, expected, atol=1e-7)
        raw, centred = (
            stats.t.sf(x / se * side, df) if side else 2 * stats.t.sf(abs(x) / se, df)
            for x in (estimate, estimate - truth)
        )
        ranks = raw.argsort(axis=1).argsort(axis=1)
        holm = np.take_along_axis(np.maximum.accumulate(np.sort(raw) * [3, 2, 1], axis=1), ranks, 1)
        for adjust, pvalues in {"none": raw, "bonferroni": 3 * raw, "holm": holm}.items():
            rejected = pvalues < 0.3
            expected = {
                "rejection": rejected.sum(0) / 300,
                "coverage": (centred * (1 if adjust == "none" else 3) >= 0.3).mean(0),
                "power_any": rejected.any(1).sum() / 300,
                "power_all": rejected[:, effects].all(1).sum() / 300,
                "familywise_error": rejected[:, ~effects].any(1).sum() / 300,
            }
            for measure, value in expected.items():
                np.testing.assert_allclose(
                    rows(found, adjust=adjust, measure=measure).estimate, value
                )


def test_dunnetts_table_at_any_df():
    options = {"adjust": "dunnett", "method": "ancova"}
    table = prepared(
        config("trial", options=options, counts=[[[20, 20], [9, 9], [12, 5]]])
    ).trial.rules.criticals
    for df in (1.3, 4, 17.5, 3000):
        found = 1 / np.interp(1 / (1 + df), np.linspace(0, 1, len(table)), table)
        assert found == pytest.approx(MaxT.dunnett([20, 9, 5], df).isf(0.05).value, rel=2e-5)


def test_power_without_dropout_is_the_ancova_formulas():
    n, shift, rho = 25, 0.6, 0.7
    mu = [[0, 0, 0], [0, 0.1, shift]]
    table = simulate(
        "trial", 3e5, options={"method": ["mmrm", "ancova", "locf"]}, p=3, n=n, rho=rho, mu=mu
    )
    # The baselines' chance imbalance inflates the variance by 1 + F(1, 2n - 2) / (2n - 2).
    imbalance = stats.f.ppf((np.arange(4000) + 0.5) / 4000, 1, 2 * n - 2) / (2 * n - 2)
    noncentral = shift**2 * n / (2 * (1 - rho**2) * (1 + imbalance))
    power = stats.ncf.sf(stats.f.isf(0.05, 1, 2 * n - 3), 1, 2 * n - 3, noncentral).mean()
    found = rows(table, measure="rejection")
    assert found.estimate.nunique() == 1
    assert_within(found.estimate, power, found.mcse)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_dunnett_and_holm_hold_the_familywise_error(alternative):
    options = {
        "method": ["mmrm", "ancova"],
        "adjust": ["dunnett", "holm"],
        "alternative": alternative,
    }
    cases = [{"k": 4}, {"mu": [[0, 0, 0], [0, 0, 0], [0, 9, 9], [0, 9, 9]]}]
    study = config("trial", 1e5, options=options, p=3, n=40, retention=0.7, dropout="random")
    errors = rows(mcengine.run(study | {"cases": cases}).table, measure="familywise_error")
    assert (errors.estimate < 0.05 + 3 * errors.mcse).all()
    exact = errors[errors.adjust == np.where(errors.mu == "", "dunnett", "holm")]
    assert_within(exact.estimate, 0.05, exact.mcse)


@pytest.mark.slow
def test_errors_match_the_spread_over_seeds(seeds):
    grid = {
        "counts": [9, 7, 4],
        "mu": [[0, 0, 0], [0, 0, 0], [0, 1, 2]],
        "errors": "skewed",
        "dropout": "random",
    }
    options = {"adjust": "holm", "method": ["locf", "within"]}
    small = [simulate("trial", 4000, seed, options, **grid) for seed in seeds]
    small = [table.query("method == 'within' or measure != 'failed'") for table in small]
    grid |= {"counts": [30, 25, 20], "mu": [[0, 0, 0], [0, 0, 0], [0, 0.4, 0.8]]}
    large = [simulate("trial", 3000, seed, **grid).query("measure != 'failed'") for seed in seeds]
    for tables in (small, large):
        tables = [table.query("measure != 'truth'") for table in tables]
        assert_errors_match_spread([one.estimate for one in tables], [one.mcse for one in tables])


@pytest.mark.parametrize(
    ("sd", "rho", "drop"), [(1e-40, 0.5, 1), (1e40, 0.5, 1), (1, 1 - 1e-7, 1), (1, 0.5, 1e5)]
)
def test_any_scale_and_a_bias_far_beyond_the_noise(sd, rho, drop):
    mu = np.array([[7, 7], [7, 7 - drop]]) * sd
    table = simulate(
        "trial",
        1e4,
        counts=[[[40, 40], [40, 20]]],
        mu=mu,
        sd=sd,
        rho=rho,
        options={"method": ["mmrm", "locf"]},
    )
    locf, spread = (
        row(table, method="locf", measure="bias"),
        row(table, method="mmrm", measure="empirical_se"),
    )
    assert_within(locf.estimate, drop * sd / 2, locf.mcse)
    assert_within(
        spread.estimate, sd * np.sqrt((1 - rho**2) * (1 / 40 + 1 / 20) * 57 / 56), spread.mcse
    )


def test_what_can_never_be_fitted_is_counted():
    table = simulate("trial", counts=[9, 4, 2])
    assert row(table, measure="failed", method="mmrm").estimate == 1
    assert row(table, measure="rejection", method="mmrm").estimate == 0
    assert rows(table, method="mmrm").estimate.isna().sum() == 4
    assert rows(table, method="ancova").estimate.notna().all()


def test_the_commands_and_resuming(cli):
    Path("trial.yaml").write_text(cli("init", "trial").out, encoding="utf-8")
    for size in (1001, 3000):
        assert cli("run", "trial.yaml", "-o", "out.h5", "--set", f"replications={size}").code == 0
    assert_same_bits(
        mcengine.load("out.h5").table,
        mcengine.run("trial.yaml", overrides={"replications": 3000}).table,
    )
    assert (
        cli("plot", "out.h5", "-o", "out.png").code
        == cli("report", "out.h5", "-o", "out.html").code
        == 0
    )
    assert cli("sample", "trial.yaml", "--set", "rho=0.5").out.count("\n") == 801


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"sd": [1, 2]}, "for each of the 3 visits, or such a list for each of the 2 groups"),
        ({"sd": [1, 2, 3], "sigma2": 2}, "sd gives the variances already"),
        ({"sd": [1, 0, 3]}, "sd: 0 is not valid"),
        ({"p": 31}, "31 visits are over the limit"),
    ],
)
def test_bad_designs(grid, message):
    with pytest.raises(InputError, match=message):
        simulate("trial", **{"p": 3, "n": 9} | grid)


def test_the_sample_size_of_counts_keeps_the_allocation_from_any_start(cli):
    counts, options = np.array([[20, 18, 16], [10, 8, 5]]), {"method": ["mmrm", "ancova"]}
    studies = [
        config(
            "trial",
            5000,
            options=options,
            counts=[(counts * scale).tolist()],
            mu=[[0, 0, 0], [0, 0.3, 0.6]],
        )
        for scale in (1, 30)
    ]
    found = mcengine.sample_size(studies[0])
    pd.testing.assert_frame_equal(found, mcengine.sample_size(studies[1]))
    np.testing.assert_allclose(by_arm(found.counts[0]), counts * found.n[0] / 20, atol=0.5)
    assert found.n[0] < found.n[1]
    assert_within(found["size"], 0.05, found.size_mcse)
    Path("trial.yaml").write_text(json.dumps(studies[0]))
    assert cli("sample-size", "trial.yaml", "--plot", "power.png").code == 0
    assert Path("power.png").stat().st_size > 10_000


def test_dunnetts_step_down_holds_its_level_exactly_once_the_effective_arm_is_found():
    options = {"method": "ancova", "adjust": ["dunnett", "dunnett-stepdown"]}
    table = simulate("trial", 1e5, options=options, p=2, n=15, effect=[[0, 0, 9]])
    single, stepped = rows(table, measure="familywise_error").itertuples()
    assert_within(stepped.estimate, 0.05, stepped.mcse)
    assert single.estimate < 0.04
    with pytest.raises(mcengine.InputError, match="9 comparisons for dunnett-stepdown are over"):
        simulate("trial", options=options, p=2, n=15, k=10)
