"""The improved estimator of a trial's rejection rates. `make sweep` tries many more designs."""

import numpy as np
import pytest
import twins
from scipy import stats
from support import (
    UNEVEN,
    assert_errors_match_spread,
    assert_same_bits,
    assert_within,
    config,
    prepared,
    row,
    rows,
    simulate,
)

import mcengine
from mcengine import InputError
from mcengine.estimators import moments
from mckernels.inputs import CHANCE_UNIT, Draws
from mckernels.keys import stream_key
from mckernels.tallies import Tally, trial_tally

IMPROVED = {"estimator": "improved"}
RATES = ["rejection", "power_any", "power_all", "familywise_error"]
WORKED = {"p": 4, "n": 142, "retention": 0.75, "effect": -4.5, "sd": [8, 9, 10, 11]}
WORKED |= {"covariance": "ar1", "rho": 0.7, "dropout": "outcome"}
HYPOTHESES = [
    {"target": "last"},
    {"target": "mean", "alternative": "less", "margin": -0.5},
    {"target": 3, "alternative": "greater", "margin": 0.3},
    {"target": [1, 0, -2], "alternative": "equivalence", "margin": 5},
]


def chance(hypothesis, centres, spreads, limits):
    law, margin = stats.norm(centres, spreads), hypothesis.margin
    if hypothesis.equivalence:
        return np.maximum(law.cdf(margin - limits) - law.cdf(limits - margin), 0)
    above, below = law.sf(margin + limits), law.cdf(margin - limits)
    return {0: above + below, 1: above, -1: below}[hypothesis.side]


def events(scenario, rests, spreads, controls_term, limits):
    """The control comes first in ``spreads``."""
    hypothesis, real = scenario.design.hypotheses[0], scenario.trial.scoring.effects[0] > 0
    each = chance(hypothesis, rests, np.hypot(spreads[1:], spreads[0]), limits)
    given = chance(hypothesis, rests - controls_term, spreads[1:], limits)
    return [*each, 1 - np.prod(1 - given), np.prod(given[real]), 1 - np.prod(1 - given[~real])]


def twin(scenario, errors, index):
    """G and G₀ of each event, from one sample's values about their means."""
    population, known, weights = (
        scenario.population,
        scenario.trial.integration,
        scenario.design.target.weights[0],
    )
    last, means, counts, scales = np.flatnonzero(weights)[-1], [], [], []
    for values, factors in zip(errors, population.deviations, strict=True):
        root = np.linalg.cholesky(population.covariance * np.outer(factors, factors))
        innovations = np.linalg.solve(root, np.nan_to_num(values).T).T + 0 * values
        means.append(np.nanmean(innovations, axis=0)[: last + 1])
        counts.append((~np.isnan(values)).sum(axis=0)[: last + 1])
        scales.append(weights[last] * root[last, last])
    terms, spreads = np.array(means)[:, -1] * scales, np.abs(scales) / np.sqrt(counts)[:, -1]
    arms = [values + mu for values, mu in zip(errors, population.mu, strict=True)]
    estimates, se, df = np.transpose(twins.trial(arms, *scenario.analyses[index], weights[1:]))
    limits = stats.t.isf(scenario.design.hypotheses[0].tail(0.05), df) * se
    own = events(scenario, estimates - terms[1:] + terms[0], spreads, terms[0], limits)

    loads, limits = (part[index] * population.unit for part in (known.loads, known.limits))
    parts = means * np.sqrt(counts) * loads
    rests = population.mu @ weights + parts[:, :-1].sum(axis=1)
    return own, events(scenario, rests[1:] - rests[0], abs(loads[:, -1]), parts[0, -1], limits[0])


@pytest.mark.parametrize(("precision", "atol"), [("double", 1e-6), ("single", 1e-4)])
@pytest.mark.parametrize("hypothesis", HYPOTHESES, ids=str)
def test_the_chances_agree_with_their_twin(hypothesis, precision, atol):
    options = IMPROVED | hypothesis | {"precision": precision, "adjust": "none"}
    scenario = prepared(config("trial", options=options, dropout="random", **UNEVEN))
    key = stream_key(1, "improved")
    drawn = twins.samples(scenario.population, twins.STREAMS[precision](key, 0))
    assert scenario.methods == ["mmrm", "ancova", "within"]
    for lane in (0, 5, 11):
        tally = Tally(**scenario.simulate(Draws(key, lane, lane + 1)))
        for index, sums in enumerate(trial_tally(tally, scenario.trial).chances[:, 0]):
            found = [[float(moments.total(one[0], 1)) for one in event[:2]] for event in sums]
            wanted = twin(scenario, drawn[lane], index)
            np.testing.assert_allclose(np.transpose(found) * CHANCE_UNIT, wanted, atol=atol)


@pytest.mark.parametrize("n", [2, 10, 64])
@pytest.mark.parametrize("errors", [0, 2.8, 5, 9])
def test_one_visit_gives_the_noncentral_t(n, errors):
    options = IMPROVED | {"baseline": "none", "method": "mmrm"}
    table = simulate("trial", 2e4, options=options, p=1, n=n, effect=errors * (2 / n) ** 0.5)
    found, df = row(table, measure="rejection"), 2 * n - 2
    exact = stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, errors**2) if errors else 0.05
    assert_within(found.estimate, exact, found.mcse)
    assert 0 < found.mcse <= moments.proportion(exact * 2e4, 20_000)[1] * 1.01


SMALL = {"p": 4, "n": 10, "covariance": "ar1", "rho": 0.7}
DESIGNS = {
    "worked": (WORKED, {"method": "mmrm", "precision": "single"}),
    "no effect": (SMALL | {"retention": 0.8, "dropout": "random"}, {}),
    "an arm runs empty": (
        {"counts": [[[10, 1, 1], [40, 40, 40]]], "dropout": "random", "rho": 0.8, "effect": 2},
        {"target": [1, 0.5], "method": "mmrm"},
    ),
    "failing after the target": (
        {"counts": [[[3, 3, 1], [20, 20, 20]]], "dropout": "outcome", "dropout_slope": 9, "rho": 0}
        | {"effect": 2, "effect_at": "last"},
        {"target": 2, "method": ["mmrm", "ancova"], "precision": "single"},
    ),
    "not inferior": (
        SMALL | {"allocation": "1:3", "retention": 0.7, "sd": [[1, 1, 1, 1], [1, 2, 2, 2]]},
        {"target": "mean", "margin": 1.5, "alternative": "less", "inference": "observed"},
    ),
    "equivalent arms": (
        SMALL | {"n": 15, "effect": [[0, 0.5, 1]], "retention": 0.8, "dropout": "outcome"},
        {"margin": 1, "alternative": "equivalence", "adjust": "dunnett", "baseline": "none"},
    ),
    "a small control": (
        SMALL | {"p": 2, "n": 5, "allocation": "1:9:9", "effect": [[0, 1]]},
        {"adjust": "bonferroni", "precision": "single"},
    ),
}


def rates(scenario, seed, replications):
    """[rate, (estimate, error)]"""
    tally = scenario.simulate(Draws(stream_key(seed), 0, replications))
    return np.array([x[3:5] for x in scenario.summarise(tally, replications) if x.measure in RATES])


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_it_agrees_with_counting_and_its_errors_with_its_spread(name):
    grid, options = DESIGNS[name]
    improved = prepared(config("trial", options=options | IMPROVED, **grid))
    methods = {"method": improved.methods}
    counted, error = rates(
        prepared(config("trial", options=options | methods, **grid)), 0, 500_000
    ).T
    estimates, errors = np.transpose(
        [rates(improved, seed, 1500) for seed in range(1, 201)], (2, 0, 1)
    )
    assert_within(estimates.mean(axis=0), counted, np.hypot(error, errors.mean(axis=0) / 200**0.5))
    assert_errors_match_spread(estimates, errors)
    assert (errors.mean(axis=0) * 1500**0.5 < error * 500_000**0.5).all()


def test_the_worked_trials_variance_is_far_below_countings():
    naive, improved = (
        row(simulate("trial", 2e4, options=one | {"method": "mmrm"}, **WORKED), measure="rejection")
        for one in ({}, IMPROVED)
    )
    assert (naive.mcse / improved.mcse) ** 2 > 70


@pytest.mark.parametrize("effect", [3, 5, 30, 1e90])
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_no_rate_leaves_0_to_1_or_is_called_exact(effect, alternative):
    options = IMPROVED | {"alternative": alternative}
    for seed in range(5):
        table = simulate("trial", 200, seed, options, k=3, effect=effect, **SMALL)
        table = table[table.measure.isin(RATES)]
        assert table.estimate.between(0, 1).all()
        assert (table.mcse > 1e-5).all()


def test_trials_that_all_fail_find_nothing():
    options = IMPROVED | {"method": "mmrm"}
    table = simulate("trial", 100, options=options, counts=[2, 2, 2], effect=1)
    assert row(table, measure="rejection").estimate == pytest.approx(0)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_samples_and_the_other_measures_are_countings(precision):
    options = {"method": ["mmrm", "ancova"], "target": 3, "precision": precision}
    tables = (
        simulate("trial", options=options | one, dropout="outcome", **UNEVEN)
        for one in ({}, IMPROVED)
    )
    assert_same_bits(*(table[~table.measure.isin(RATES)] for table in tables))


def test_a_file_is_extended_to_the_same_bits():
    study = config("trial", 3000, options=IMPROVED, dropout="random", **UNEVEN)
    mcengine.run(study, "a.h5", overrides={"replications": 1001}, threads=1)
    assert_same_bits(mcengine.run(study, "a.h5").table, mcengine.run(study, threads=2).table)
    with pytest.raises(InputError, match="its option estimator is improved"):
        mcengine.run(study, "a.h5", overrides={"estimator": "naive"})


def test_by_default_locf_is_left_out_with_a_sentence():
    results = mcengine.run(config("trial", 100, options=IMPROVED, **SMALL))
    assert rows(results.table, method="locf").empty
    assert "improved estimator, which leaves out locf" in " ".join(results.show().split())


@pytest.mark.parametrize(
    ("grid", "options", "reason"),
    [
        ({"errors": "t"}, {}, "needs normal errors, not t"),
        ({"errors": ["normal", "skewed"]}, {}, "needs normal errors, not skewed"),
        ({"dropout": "unseen"}, {}, "depends on the unseen values"),
        ({}, {"method": ["mmrm", "locf"]}, "does not fit locf"),
        ({"dropout": "outcome"}, {"method": "within", "target": 3}, "does not fit within here"),
        ({"k": 3}, {"adjust": "holm"}, "does not fit holm"),
    ],
)
def test_where_it_does_not_hold_it_is_refused(grid, options, reason):
    with pytest.raises(InputError, match=f"estimator: improved .*{reason}.* estimator: naive"):
        simulate("trial", options=IMPROVED | options, **SMALL, **grid)
