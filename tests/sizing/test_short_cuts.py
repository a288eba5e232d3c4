"""A search starts from the formula, and simulates no more than it must."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_within, config, row, simulate

import mcengine
from mcengine.studies.trial.scenario import TrialScenario

WORKED = {"counts": [100, 92, 84, 75], "mu": [[50, 47, 45, 44], [50, 45, 41.5, 39.5]]}
WORKED |= {"sd": [8, 9, 10, 11], "covariance": "ar1", "rho": 0.7, "dropout": "outcome"}
MMRM = {"method": "mmrm", "precision": "single"}
T_TEST = MMRM | {"baseline": "none"}


def calls(monkeypatch, owner, name):
    function, made = getattr(owner, name), []
    monkeypatch.setattr(owner, name, lambda *given: made.append(given) or function(*given))
    return made


def test_the_worked_trial_is_settled_with_little_work(monkeypatch):
    tasks = calls(monkeypatch, TrialScenario, "simulate")
    (found,) = mcengine.sample_size(config("trial", 1e5, 0, MMRM, **WORKED), 0.9).itertuples()
    assert (found.n, found.n_low, found.n_high, found.estimator) == (142, 142, 142, "improved")
    assert found.mcse < 0.0009 / 3
    assert_within(found.size, 0.05, found.size_mcse + 0.0001)
    assert sum(draws.stop - draws.start for _, draws in tasks) < 100_000
    assert {scenario.population.counts[0, 0] for scenario, _ in tasks} <= set(range(138, 146))


@pytest.mark.parametrize("effect", [0.1, 0.5, 2, 20])
@pytest.mark.parametrize("power", [0.3, 0.8, 0.99])
def test_n_is_the_noncentral_ts(effect, power):
    sizes = np.arange(2, 5000)
    df = 2 * sizes - 2
    exact = stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, np.minimum(effect**2 * sizes / 2, 1e4))
    study = config("trial", 2e4, options=T_TEST, p=1, effect=effect)
    (found,) = mcengine.sample_size(study, power).itertuples()
    assert found.n_low <= sizes[exact >= power][0] <= found.n_high <= found.n_low * 1.005 + 2
    assert_within(found.power, exact[found.n - 2], found.mcse)


@pytest.mark.slow
def test_the_range_holds_the_right_n_in_95_of_100():
    df = 2 * np.arange(2, 99) - 2
    exact = stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, 0.8**2 * (df + 2) / 4)
    power = exact[24] - 1e-6  # 26 only just reaches it, which is the hardest case
    studies = (config("trial", 16_000, seed, T_TEST, p=1, effect=0.8) for seed in range(200))
    found = pd.concat([mcengine.sample_size(study, power) for study in studies])
    assert ((found.n_low <= 26) & (found.n_high >= 26)).mean() >= 0.95
    assert set(found.n) == {26, 27}


@pytest.mark.parametrize(
    ("grid", "options", "measure", "estimators"),
    [
        ({}, {"method": ["mmrm", "locf"]}, "power_any", ["improved", "naive"]),
        (
            {},
            {"method": ["mmrm", "locf"], "estimator": "Improved"},
            "rejection",
            ["improved", "naive"],
        ),
        ({}, {"estimator": "naive"}, "power_any", ["naive"]),
        ({"errors": "t"}, {"estimator": "improved"}, "power_any", ["naive"]),
        ({"dropout": "unseen"}, {}, "power_any", ["naive"]),
        ({"k": 3}, {"adjust": ["dunnett", "holm"]}, "power_any", ["improved", "improved"]),
        ({"k": 3}, {"adjust": ["dunnett", "holm"]}, "power_all", ["improved", "naive"]),
    ],
    ids=str,
)
def test_it_counts_where_it_must(grid, options, measure, estimators):
    grid, options = grid | {"p": 3, "retention": 0.7, "effect": 0.8}, MMRM | options
    found = mcengine.sample_size(config("trial", 2e4, 1, options, **grid), measure=measure)
    assert found.estimator.tolist() == estimators
    for line in found.itertuples():
        table = simulate("trial", 2e4, 2, options | {"estimator": "naive"}, n=line.n, **grid)
        counted = row(table, measure=measure, method=line.method, adjust=line.adjust)
        assert_within(line.power, counted.estimate, np.hypot(line.mcse, counted.mcse))
        assert line.power >= 0.8
        assert line.mcse <= 1.05 * counted.mcse


def test_a_trial_that_cannot_be_analysed_finds_nothing():
    grid = {"p": 3, "retention": 0.3, "dropout": "random", "effect": 50}
    (found,) = mcengine.sample_size(config("trial", 2e4, 1, MMRM, **grid)).itertuples()
    failed = row(simulate("trial", 2e4, 2, MMRM, n=found.n, **grid), measure="failed")
    assert failed.estimate > 0.05
    assert_within(found.power, 1 - failed.estimate, np.hypot(found.mcse, failed.mcse))


def test_a_methods_answer_does_not_depend_on_the_others():
    alone, together = (
        mcengine.sample_size(config("trial", 2e4, 1, {"method": one}, p=3, retention=0.8, effect=1))
        for one in ("ancova", ["mmrm", "ancova", "locf"])
    )
    pd.testing.assert_series_equal(alone.iloc[0], together.iloc[1], check_names=False)


def test_a_grid_gives_a_table_and_a_plot_of_the_sizes(cli):
    study = config("trial", 4000, options=MMRM, p=2, rho=[0.3, 0.6], effect=[0.5, 0.6, 0.01])
    Path("a.yaml").write_text(json.dumps(study))
    shown = cli("sample-size", "a.yaml", "--largest", 99, "--plot", "a.svg").out
    sizes = mcengine.sample_size(study, largest=99).n.astype("string").fillna(">99").tolist()
    header, _, *lines = shown.split("at a glance.\n")[1].splitlines()[:4]
    assert " ".join(header.split()) == "rho effect = 0.5 effect = 0.6 effect = 0.01"
    assert [line.split() for line in lines] == [["0.3", *sizes[:3]], ["0.6", *sizes[3:]]]
    drawn = Path("a.svg").read_text("utf-8")
    assert all(text in drawn for text in ("rho = 0.3", "rho = 0.6", "n, in the first group"))


@pytest.mark.parametrize(
    ("grid", "solve"),
    [
        ({"counts": [[[20, 15]], [[20, 10]]], "effect": 1}, "n"),
        ({"counts": [[[20, 15]], [[20, 10]]]}, "effect"),
        ({"n": 9, "mu": [[[0, 0, 0], [0, 1, 1]], [[0, 0, 0], [0, 0, 1]]]}, "effect"),
        ({"p": 2, "effect": 1, "dropout": ["fixed", "random"], "rho": [0, 0.5], "k": [2, 3]}, "n"),
    ],
    ids=str,
)
def test_any_grid_can_be_drawn(cli, grid, solve):
    Path("a.yaml").write_text(json.dumps(config("trial", 500, options=MMRM, **grid)))
    assert cli("sample-size", "a.yaml", "--solve", solve, "--plot", "a.svg").code == 0
    assert f"The {solve} for a power of 0.8" in Path("a.svg").read_text("utf-8")
