"""Paired differences between methods."""

import numpy as np
import pytest
from own_methods import noisy
from support import (
    WITH_LOOKS,
    assert_errors_match_spread,
    assert_same_bits,
    config,
    row,
    rows,
)

import mcengine
from mcengine import InputError

GRID = {"p": 3, "n": 20, "retention": 0.6, "effect": 0.8, "rho": 0.7}
PAIRED = ["rejection_difference", "relative_precision"]


def paired(table):
    return table[table.measure.isin(PAIRED)]


def test_they_follow_from_the_replications_even_where_some_fail():
    study = config("trial", 3000, options={"versus": "ancova"}, **GRID | {"n": 6, "effect": 2})
    table = mcengine.run(study, methods={"noisy": noisy}).table
    listed = mcengine.replications(study, 3000, methods={"noisy": noisy})
    estimates, pvalues = (
        listed.pivot(index="replication", columns="method", values=name)
        for name in ("estimate", "pvalue")
    )
    assert estimates.isna().any().any()
    assert list(paired(table).method.unique()) == ["mmrm", "locf", "within", "noisy"]
    for method in paired(table).method.unique():
        differences = (pvalues[method] < 0.05).astype(int) - (pvalues.ancova < 0.05)
        found = row(table, method=method, measure="rejection_difference")
        assert (found.estimate, found.mcse) == pytest.approx(
            (differences.mean(), differences.sem())
        )

        both = estimates[["ancova", method]].dropna()
        ratio = both.ancova.var() / both[method].var()
        squares = (both - both.mean()) ** 2 / both.var(ddof=0)
        error = ratio * (squares.ancova - squares[method]).std(ddof=0) / np.sqrt(len(both))
        found = row(table, method=method, measure="relative_precision")
        assert (found.estimate, found.mcse) == pytest.approx((ratio, error))
        assert found.replications == len(both)


@pytest.mark.parametrize(
    "grid",
    [GRID, GRID | {"errors": "skewed", "dropout": "outcome"}, WITH_LOOKS | {"retention": 0.6}],
    ids=["normal", "skewed", "looks"],
)
def test_their_errors_match_the_spread_over_seeds(grid, seeds):
    options = {"method": ["mmrm", "ancova"], "versus": "mmrm"}
    tables = [
        mcengine.run(config("trial", 1024, seed, options, **grid), methods={"noisy": noisy}).table
        for seed in seeds
    ]
    estimates, errors = ([paired(table)[name] for table in tables] for name in ("estimate", "mcse"))
    assert np.shape(estimates)[1] == 4
    assert_errors_match_spread(estimates, errors)


def test_pairing_makes_the_error_smaller_and_changes_nothing_else():
    study = config("trial", 5000, options={"method": ["mmrm", "ancova"]}, **GRID)
    table = mcengine.run(study, overrides={"versus": "MMRM"}).table
    rates = rows(table, measure="rejection")
    difference = row(table, measure="rejection_difference")
    assert difference.estimate == pytest.approx(rates.estimate.diff().iloc[-1])
    assert difference.mcse < 0.6 * np.hypot(*rates.mcse)
    assert_same_bits(table.drop(paired(table).index), mcengine.run(study).table)
    assert mcengine.run(study, overrides={"method": "mmrm", "versus": None}).finished


def test_two_analyses_that_never_differ_still_have_an_error():
    options = {"method": "mmrm", "inference": ["kenward-roger", "satterthwaite"], "versus": "mmrm"}
    results = mcengine.run(config("trial", 500, options=options, p=3, n=20, effect=0.5))
    difference = row(results.table, measure="rejection_difference")
    assert (difference.inference, difference.estimate) == ("satterthwaite", 0)
    assert difference.mcse == pytest.approx(1 / 500, rel=0.01)
    assert row(results.table, measure="relative_precision").estimate == pytest.approx(1)
    assert "less that of mmrm with inference kenward-roger" in " ".join(results.show().split())


def test_the_option_is_not_a_hypothesiss_versus():
    options = {"versus": "mmrm", "hypotheses": {"a": {"arm": 3, "versus": 2}, "b": {"arm": 2}}}
    results = mcengine.run(config("trial", 99, options=options, k=3, **GRID))
    assert "'mmrm'" not in results.show()
    assert rows(results.table, method="mmrm", measure="truth").estimate.tolist() == [0, 0.8]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"versus": "jump"}, "'jump' is not among the methods"),
        ({"versus": "mmrm", "method": "mmrm"}, "no other method to compare"),
    ],
)
def test_a_comparison_that_cannot_be_made_is_refused(options, said):
    with pytest.raises(InputError, match=f"versus: .*{said}"):
        mcengine.run(config("trial", options=options, **GRID))
