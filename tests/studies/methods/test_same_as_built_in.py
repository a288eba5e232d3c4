"""A user's ANCOVA is the built-in one, through every kind of plan."""

import numpy as np
import pandas as pd
import pytest
from own_methods import ancova_of, in_numba, in_python, my_ancova
from scipy import stats
from support import UNEVEN, WITH_LOOKS, config, doses, rows

import mcengine
from mcengine import Estimates

TRIAL = {"p": 4, "n": 30, "retention": 0.7, "effect": 0.6, "covariance": "ar1"}
ARMS_WITH_LOOKS = WITH_LOOKS | {"k": 3, "effect": [[0.1, 0.6]], "retention": 0.8}
DESIGNS = {
    "plain": (TRIAL | {"dropout": ["outcome", "fixed"]}, {}),
    "many fail": (TRIAL | {"n": 4, "retention": 0.5}, {"alpha": [0.05, 0.2]}),
    "uneven arms": (UNEVEN, {"adjust": ["dunnett", "holm", "hochberg", "dunnett-stepdown"]}),
    "covariates": (TRIAL | {"covariates": [0.4, 0.2]}, {"alternative": "greater", "margin": -0.1}),
    "equivalence": (TRIAL | {"effect": 0.1}, {"alternative": "equivalence", "margin": 0.8}),
    "looks": (WITH_LOOKS | {"retention": 0.8}, {"futility": 0.5}),
    "looks, fixed counts": (WITH_LOOKS | {"retention": 0.7, "dropout": "fixed"}, {}),
    "arms are dropped": (
        ARMS_WITH_LOOKS | {"covariates": [0.3]},
        {"futility": [0.3, 0.8], "adjust": ["holm", "sequence"], "alternative": "greater"},
    ),
}


def study(name, replications=1500):
    grid, options = DESIGNS[name]
    return config("trial", replications, options={"method": "ancova"} | options, **grid)


def assert_same_rows(table, method="mine", **tolerances):
    ours, theirs = (
        rows(table, method=name).drop(columns="method").reset_index(drop=True)
        for name in ("ancova", method)
    )
    assert len(ours) >= 3
    pd.testing.assert_frame_equal(ours, theirs, **{"rtol": 1e-6, "atol": 1e-9} | tolerances)


@pytest.mark.parametrize("name", DESIGNS)
def test_in_every_replication_and_every_measure(name):
    methods = {"mine": my_ancova}
    assert_same_rows(mcengine.replications(study(name), 700, methods=methods), rtol=1e-7)
    table = mcengine.run(study(name), methods=methods).table
    assert_same_rows(table, rtol=1e-5, atol=1e-7)
    if name == "many fail":
        assert rows(table, measure="failed").estimate.min() > 0.2
    if name == "arms are dropped":
        assert rows(table, measure="dropped", arm=2).estimate.min() > 0.3


def test_with_named_hypotheses_on_two_endpoints():
    def mine(trials):
        score, pain = (
            ancova_of(values[:, :, -1], values[:, :, :1], trials.arm)
            for values in trials.endpoints.swapaxes(0, 1)
        )
        estimate, se = (np.hstack([score[at][:, ::-1], pain[at][:, ::-1]]) for at in (0, 1))
        return Estimates(estimate, se, df=score[2])

    for looks in ({}, {"accrual": 6, "looks": [0.5, 0.75], "futility": 0.5, "adjust": "graph"}):
        design = doses(method="ancova", replications=600, n=60, precision="double", **looks)
        assert_same_rows(mcengine.run(design, methods={"mine": mine}).table, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("method", [in_python, in_numba], ids=["Python", "Numba"])
def test_trial_by_trial(method):
    for name in ("plain", "looks"):
        table = mcengine.run(study(name, 300), methods={"mine": method}).table
        assert_same_rows(table, rtol=1e-5, atol=1e-7)


def by_pvalue(alternative, margin):
    def method(trials):
        given = my_ancova(trials)
        t = stats.t(given.df[:, None])
        above = t.sf((given.estimate - margin) / given.se)
        pvalues = {
            "greater": above,
            "two-sided": 2 * np.minimum(above, 1 - above),
            "equivalence": np.maximum(1 - above, t.sf((given.estimate + margin) / given.se)),
        }
        return Estimates(given.estimate, pvalue=pvalues[alternative])

    return method


@pytest.mark.parametrize("name", DESIGNS)
def test_its_pvalue_alone_gives_the_same_decisions(name):
    options = DESIGNS[name][1]
    design = study(name)
    if name == "uneven arms":  # Dunnett's critical value depends on the df, which a p-value hides
        design["options"]["adjust"] = ["holm", "hochberg"]
    method = by_pvalue(options.get("alternative", "two-sided"), options.get("margin", 0))
    table = mcengine.run(design, methods={"mine": method}).table
    needs_errors = table.measure.isin(["coverage", "repeated_coverage", "model_se"])
    assert rows(table[needs_errors], method="mine").empty
    assert_same_rows(table[~needs_errors], rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "tail"), [("plain", 0.025), ("covariates", 0.05), ("equivalence", 0.05)]
)
def test_its_interval_alone_gives_the_same_coverage_and_decisions(name, tail):
    def method(trials):
        given = my_ancova(trials)
        reach = stats.t.isf(tail, given.df[:, None]) * given.se
        return Estimates(given.estimate, lower=given.estimate - reach, upper=given.estimate + reach)

    table = mcengine.run(study(name), methods={"mine": method}).table
    assert_same_rows(table[table.measure != "model_se"], rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("adjust", ["holm", "hochberg"])
def test_pvalues_are_decided_as_in_numpy(adjust):
    def method(trials):
        return Estimates(pvalue=trials.rng.uniform(0, 0.1, (len(trials), 3)))

    design = config("trial", 2000, options={"method": "mine", "adjust": adjust}, k=4, **TRIAL)
    listed = mcengine.replications(design, 2000, methods={"mine": method})
    pvalues = listed.pvalue.to_numpy().reshape(-1, 3)
    order = pvalues.argsort(axis=1)
    passes = np.sort(pvalues) <= 0.05 / np.array([3, 2, 1])
    by_rank = np.logical_and.accumulate(passes, axis=1)
    if adjust == "hochberg":
        by_rank = np.logical_or.accumulate(passes[:, ::-1], axis=1)[:, ::-1]
    rejected = np.take_along_axis(by_rank, order.argsort(axis=1), axis=1)
    table = mcengine.run(design, methods={"mine": method}).table
    assert rows(table, measure="rejection").estimate.tolist() == rejected.mean(axis=0).tolist()


@pytest.mark.parametrize("solve", ["n", "effect"])
def test_in_a_search(solve):
    design = config("trial", 3000, options={"method": ["mmrm", "ancova"]}, **TRIAL)
    table = mcengine.sample_size(design, 0.8, solve=solve, methods={"mine": my_ancova})
    ours, theirs = (
        rows(table, method=name).drop(columns="method").iloc[0] for name in ("ancova", "mine")
    )
    assert abs(ours.power - 0.8) < 0.03
    pd.testing.assert_series_equal(ours, theirs, check_names=False)


def test_in_a_search_with_looks():
    table = mcengine.sample_size(study("looks", 1000), 0.8, methods={"mine": in_numba})
    columns = ["n", "n_low", "n_high", "power", "size", "expected_n", "fixed_n"]
    assert table[columns].iloc[0].tolist() == table[columns].iloc[1].tolist()


def test_the_built_in_methods_give_what_they_give_without_it():
    design = config("trial", 700, **TRIAL)
    beside = mcengine.run(design, methods={"mine": my_ancova}).table
    assert list(beside.method.unique()) == ["mmrm", "ancova", "locf", "within", "mine"]
    built_in = beside[beside.method != "mine"].reset_index(drop=True)
    pd.testing.assert_frame_equal(built_in, mcengine.run(design).table, check_exact=True)
