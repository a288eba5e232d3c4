import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import assert_errors_match_spread, assert_within, config, row, simulate

import mcengine
from mcengine import InputError

T_TEST = {"baseline": "none", "method": "mmrm"}
NON_INFERIORITY = {"margin": 0.4, "alternative": "less", "alpha": 0.025}


def test_the_search_needs_no_n_and_gives_each_arms_size():
    grid = {"p": 3, "allocation": "1:2", "retention": "80%", "effect": 0.6}
    found, given = (
        mcengine.sample_size(config("trial", 5000, options={"method": "mmrm"}, **grid, **size))
        for size in ({}, {"n": [7, 300]})
    )
    pd.testing.assert_frame_equal(found, given)
    n = found.n[0]
    assert (found.arm_sizes[0], found.total[0]) == (f"{n} {2 * n}", 3 * n)
    options = {"method": "mmrm", "estimator": "improved"}
    table = simulate("trial", found.replications[0], options=options, n=n, **grid)
    assert row(table, measure="rejection").estimate == found.power[0] >= 0.8


def test_those_lost_before_the_only_visit_are_allowed_for():
    study = config("trial", 2e4, options=T_TEST, p=1, effect=0.5, retention=0.5, dropout="fixed")
    (found,) = mcengine.sample_size(study).itertuples()
    assert found.n_low <= 127 <= found.n_high
    assert (found.total, found.counts) == (2 * found.n, str((found.n + 1) // 2))


@pytest.mark.parametrize(
    "options",
    [
        NON_INFERIORITY,
        NON_INFERIORITY | {"target": "mean"},
        NON_INFERIORITY | {"target": [2, -1]},
        {"margin": 0.5, "alternative": "equivalence", "alpha": 0.025},
    ],
    ids=str,
)
def test_with_a_margin_the_size_is_at_the_margin(options):
    study = config("trial", 2e4, options=options | {"method": "mmrm"}, p=3, retention=0.8)
    (found,) = mcengine.sample_size(study).itertuples()
    assert found.power >= 0.8
    assert_within(found.size, 0.025, found.size_mcse)


def exact_effect(n, alpha):
    df = 2 * n - 2
    noncentral = optimize.brentq(lambda x: stats.nct.sf(stats.t.isf(alpha, df), df, x) - 0.8, 0, 6)
    return noncentral * np.sqrt(2 / n)


@pytest.mark.parametrize(
    ("options", "grid", "start", "sign"),
    [
        ({}, {}, 0, 1),
        ({}, {"effect": [-5, -0.1]}, 0, -1),
        ({}, {"mu": [[3], [1]]}, 0, -1),
        ({"alternative": "less", "alpha": 0.025}, {"effect": 1}, 0, -1),
        (NON_INFERIORITY, {}, 0.4, -1),
        ({"alternative": "equivalence", "margin": 3, "alpha": 0.025}, {}, 3, -1),
    ],
    ids=str,
)
def test_the_effect_is_the_noncentral_ts(options, grid, start, sign):
    study = config("trial", 5e4, options=T_TEST | options, p=1, n=40, **grid)
    (found,) = mcengine.sample_size(study, solve="effect").itertuples()
    assert found.effect_low < found.effect < found.effect_high
    error = (found.effect_high - found.effect_low) / (2 * 1.96)
    assert_within(found.effect, start + sign * exact_effect(40, 0.025), error)
    assert found.n == 40
    assert 0.8 <= found.power < 0.8005


@pytest.mark.parametrize(
    ("study", "options", "grid"),
    [
        (
            "trial",
            {"method": "mmrm", "target": "mean"},
            {"allocation": "1:2", "sd": 1e-9, "effect_at": "last"},
        ),
        ("trial", {"method": "mmrm", "target": 2}, {"effect_at": "target"}),
        ("t2max", {"method": "bonferroni"}, {"k": 3}),
        ("intervals", {"method": "within", "adjust": "scheffe"}, {}),
    ],
)
def test_the_effect_found_has_the_power_when_written_in_the_config(study, options, grid):
    grid = grid | {"times": [0, 1, 4], "n": 30, "retention": 0.7}
    given = config(study, 2e4, options=options, **grid)
    (found,) = mcengine.sample_size(given, 0.9, solve="effect").itertuples()
    power = row(
        simulate(study, 2e4, 2, options, effect=found.effect, **grid), measure=found.measure
    )
    assert_within(power.estimate, 0.9, np.hypot(power.mcse, found.mcse))


def test_the_effect_keeps_the_shape_of_mu():
    mu = [[5, 5, 4], [5, 4, 3], [5, 3, 2]]
    study = config("trial", 5000, options={"method": "ancova", "adjust": "holm"}, n=40, mu=mu)
    found = mcengine.sample_size(study, solve="effect", measure="rejection")
    means = np.array([arm.split() for arm in found.mu[0].split("|")], float)
    shape = np.array([[0, 0, 0], [0, 0.5, 0.5], [0, 1, 1]])
    np.testing.assert_allclose(means, mu[0] + found.effect[0] * shape, atol=1e-3)
    assert found.effect[0] < 1.5 * found.effect[1] < 0


@pytest.mark.parametrize("alternative", ["less", "equivalence"])
def test_with_a_margin_each_dose_has_its_own_effect(alternative):
    options = T_TEST | {"margin": 3, "alternative": alternative, "adjust": "none"}
    study = config("trial", 2e4, options=options, p=1, n=40, effect=[[0, 0.5, 1]])
    none, half, whole = mcengine.sample_size(study, solve="effect", measure="rejection").effect
    assert np.isnan(none)
    assert [half / 2, whole] == pytest.approx([3 - exact_effect(40, 0.05)] * 2, abs=0.015)


@pytest.mark.slow
def test_the_effects_range_matches_its_spread_over_seeds(seeds):
    studies = (config("trial", 4000, seed, T_TEST, p=1, n=10) for seed in seeds)
    found = pd.concat([mcengine.sample_size(study, solve="effect") for study in studies])
    assert_errors_match_spread(found.effect, (found.effect_high - found.effect_low) / (2 * 1.96))


def test_an_effect_out_of_reach_is_missing(cli):
    options = T_TEST | {"alternative": "equivalence", "margin": 0.3}
    study = config("trial", options=options, p=1, n=20)
    (found,) = mcengine.sample_size(study, solve="effect").itertuples()
    assert np.isnan(found.effect)
    assert found.power < 0.1
    Path("a.yaml").write_text(json.dumps(study))
    done = cli("sample-size", "a.yaml", "--solve", "effect", "--protocol", "--plot", "a.png")
    assert (done.code, "none  none  none" in done.out) == (0, True)
    assert "found no effect that gives 80%" in " ".join(done.out.split())


@pytest.mark.parametrize(
    ("grid", "options", "solve", "message"),
    [
        ({"p": 3}, {}, "n", "needs mu or effect"),
        ({"p": 3}, {}, "effect", "n: this is missing"),
        ({"p": 3, "n": 9}, {}, "power", "solve: 'power' is not known"),
        ({"n": 9, "mu": [[0, 0, 0], [0, 1, 0]]}, {}, "effect", "mu: .* none to scale"),
        ({"p": 3, "n": 9}, {"target": [2, -1]}, "effect", "target: .* do not see the effect"),
    ],
)
def test_a_search_that_cannot_be_made(grid, options, solve, message):
    with pytest.raises(InputError, match=message):
        mcengine.sample_size(config("trial", options=options, **grid), solve=solve)


def test_the_paragraph_has_every_assumption(cli):
    grid = {"times": [0, 4, 12], "allocation": "1:2", "retention": "70%", "effect": -3}
    grid |= {"sd": [8, 9, 11], "covariance": "spatial", "rho": 0.95, "errors": "t"}
    grid["effect_at"] = "last"
    options = {"margin": 2, "alternative": "less", "alpha": 0.025, "target": "mean"}
    study = config("trial", 3000, 77, options | {"method": "mmrm"}, dropout="random", **grid)
    Path("a.yaml").write_text(json.dumps(study))
    asked = "sample-size", "a.yaml", "--power", "90%", "--protocol"
    (found,) = json.loads(cli(*asked, "--format", "json").out)
    assert found["protocol"] in " ".join(cli(*asked).out.split())
    n = found["n"]
    for words in (
        f"With {n} subjects in the control arm and {2 * n} subjects in arm 2, {3 * n} in all",
        f"the power is {100 * found['power']:.1f}% (Monte-Carlo standard error 0.5%)",
        "reaches 90%",
        "a one-sided test at 2.5%",
        "averaged over the visits after the baseline, is below 2, when in truth it is -2",
        "Kenward and Roger",
        "at times 0, 4 and 12",
        "0, -1 and -3 in arm 2",
        "8, 9 and 11 in each arm",
        "0.95 to the power of the time",
        "t distribution with 5 degrees",
        "100%, 90% and 70% in each arm",
        "leave at random",
        f"3,000 simulated trials, run by mcengine {mcengine.__version__} in double precision",
        "seed 77",
    ):
        assert words in found["protocol"]


@pytest.mark.parametrize(
    ("study", "options", "words"),
    [
        ("t2max", {"method": "bonferroni"}, "largest T² over all pairs of groups, tested at 5%"),
        ("intervals", {"method": "within", "adjust": "scheffe"}, "an effect for each subject"),
    ],
)
def test_the_other_studies_have_a_paragraph_too(cli, study, options, words):
    grid = {"covariance": [[4, 1], [1, 1]], "effect": 1} | ({"k": 2} if study == "t2max" else {})
    Path("a.yaml").write_text(json.dumps(config(study, options=options, **grid)))
    shown = " ".join(cli("sample-size", "a.yaml", "--protocol").out.split())
    assert words in shown
    assert "The standard deviation is 2 and 1" in shown
    assert "with the earlier visits are 0.5 for visit 2" in shown


def test_a_liberal_test_is_marked_in_the_search(cli):
    options = {"method": ["mmrm", "within"]}
    study = config("trial", 1e4, options=options, p=5, effect=0.5, covariance="ar1", rho=0.8)
    Path("a.yaml").write_text(json.dumps(study))
    done = cli("sample-size", "a.yaml", "--protocol", "--plot", "a.svg")
    shown = done.out
    assert "method = within), the test rejects" in done.err
    mmrm, within = (line for line in shown.splitlines() if line.startswith(("mmrm", "within")))
    assert ("*" in mmrm, "*" in within) == (False, True)
    assert " ".join(shown.split()).count("There is no paragraph for this design") == 1
    assert " ".join(shown.split()).count("The power is the chance that") == 1
    drawn = Path("a.svg").read_text("utf-8")
    assert ("within does not hold" in drawn, "mmrm does not hold" in drawn) == (True, False)
