"""The numbers of a trial with several hypotheses."""

import itertools

import numpy as np
import pytest
import twins
from support import (
    assert_errors_match_spread,
    assert_same_bits,
    assert_within,
    doses,
    kernel_fits,
    kernel_tallies,
    or_in_a_sweep,
    prepared,
    reference,
    row,
    rows,
)

import mcengine
from mcengine.engine import agenda
from mcengine.engine import config as configs
from mcengine.plans.decisions import Statistics, decide
from mcengine.studies.trial import rules
from mckernels.inputs import Draws

PRECISIONS = ["double", "single"]
LOOKS = {"accrual": 6, "looks": [0.5, 0.75], "adjust": "graph"}
NO_EFFECT = {"endpoints": {"score": {"sd": [8, 9, 10, 11]}, "pain": {"sd": 2}}}
ONE_HYPOTHESIS = dict.fromkeys(
    ["endpoints", "endpoint_correlation", "hypotheses", "success", "arms"]
)
CASES = {
    "doses": {},
    "looks": LOOKS | {"futility": 0.5},
    "doses; no effect": NO_EFFECT,
    "looks; no effect": LOOKS | NO_EFFECT,
    "covariates": ONE_HYPOTHESIS
    | {"adjust": "none", "effect": -4, "sd": [8, 9, 10, 11], "covariates": [0.5, 0.2]},
}


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_reference_trials(precision, against):
    check = against(
        "Several hypotheses: Two doses and two endpoints under four strategies, with looks and "
        "dropped arms, and one trial with covariates, from 50,000 or 100,000 NumPy replications "
        "each. No allowance is taken off."
    )
    for case, expected in reference("strategy").fillna({"of": "", "look": 0}).groupby("case"):
        table = mcengine.run(doses(**CASES[case], precision=precision)).table
        table["of"] = np.where(table.measure == "dropped", table.arm, table.get("hypothesis", ""))
        table["look"] = table.look.fillna(0) if "look" in table else 0
        both = expected.merge(table, on=["adjust", "measure", "of", "look"])
        assert len(both) == len(expected)
        errors = np.hypot(both.mcse_x, both.mcse_y)
        exact, drawn = both[errors == 0], both[errors > 0]
        assert exact.estimate_x.tolist() == exact.estimate_y.tolist()
        check.in_errors(
            "each measure, in both precisions",
            drawn.estimate_y,
            drawn.estimate_x,
            errors[errors > 0],
        )


MIXED = {
    "early": {"arm": "low", "target": 2, "weight": 0.5, "passes": {"doses": 0.3, "pain": 0.7}},
    "high": {"target": "slope", "alternative": "two-sided", "weight": 0.4, "passes": "doses"},
    "doses": {"arm": "high", "versus": "low", "margin": 3, "passes": {"early": 0.5, "pain": 0.5}},
    "pain": {"arm": "high", "target": "mean", "passes": "early"},
}
SMALL = {"n": 34, "alpha": 0.1, "effect_at": "last"}
TIMED = SMALL | {"accrual": 2, "looks": [0.4, 0.7], "adjust": ["graph", "holm", "sequence"]}
DESIGNS = {
    "fixed": SMALL | {"method": ["mmrm", "ancova", "locf"], "covariates": [0.4, -0.3]},
    "mixed": SMALL
    | {"hypotheses": MIXED, "success": "high and (pain or doses)", "dropout": "unseen"},
    "looks": TIMED | {"futility": [0.6, 1.2], "method": ["mmrm", "ancova"], "dropout": "outcome"},
    "looks, mixed": TIMED
    | {"hypotheses": MIXED, "success": None, "futility": 0.4, "spending": "kim-demets 1"}
    | {"covariates": 0.5, "dropout": "fixed", "allocation": "2:2:3"},
    "looks, no baseline": TIMED
    | {"baseline": "none", "times": [2, 4, 8, 12], "covariates": 0.3, "futility": [1, None]}
    | {"adjust": ["none", "bonferroni"], "errors": "t", "spending": "hwang-shih-decani 1"},
}


def twin_trials(study, count):
    """[replication][arm]: the columns, with their means."""
    scenario, planned = prepared(study), agenda.make(configs.load(study))
    stream = twins.STREAMS[scenario.options.precision](planned.key(planned.cells[0]), 0)
    means = scenario.endpoints.before_visits(scenario.endpoints.means).transpose(1, 0, 2)
    return [list(map(np.add, arms, means)) for arms in twins.columns(scenario.endpoints, stream)][
        :count
    ]


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("name", DESIGNS)
def test_every_measure_follows_from_the_twins_trials(name, precision):
    count = 16 if precision == "double" else 7
    study = doses(**DESIGNS[name], precision=precision, replications=count)
    scenario, table = prepared(study), mcengine.run(study).table
    drawn, design = twin_trials(study, count), scenario.design
    sizes = scenario.population.drawn_sizes.sum(axis=1)
    due = scenario.due_dates() if scenario.looks else np.zeros((sizes.sum(), 4))
    due = np.pad(due, [(0, 0), (len(scenario.endpoints.covariates), 0)], mode="edge")
    dates, truths = np.split(due, sizes.cumsum()[:-1]), design.target.at(design.endpoints.means)
    for analysis, ((_, adjust), plan) in itertools.product(
        scenario.analyses, scenario.plans.items()
    ):
        planned = scenario.timetables[analysis.method]
        timing = np.nan_to_num(planned.times), planned.shares
        followed = [
            twins.follow_arms(arms, dates, design, analysis, plan, *timing) for arms in drawn
        ]
        rejected, ends, dropped, fits = map(np.array, zip(*followed, strict=True))
        succeeds = np.array(list(map(plan.success.holds, rejected)))
        expected = {
            "rejection": rejected.mean(axis=0),
            "success": succeeds.mean(),
            "power_any": rejected.any(axis=1).mean(),
            "bias": fits[..., 0].mean(axis=0) - truths,
            "model_se": np.sqrt((fits[..., 1] ** 2).mean(axis=0)),
        }
        if scenario.looks:
            last_looks = np.where(dropped < 0, ends[:, None], dropped)
            expected |= {
                "dropped": (dropped[:, 1:] >= 0).mean(axis=0),
                "stop_efficacy": np.bincount(ends[succeeds], minlength=3) / count,
                "stop_futility": np.bincount(ends[~succeeds & (ends < 2)], minlength=3) / count,
                "expected_n": planned.entered[range(3), last_looks].sum(axis=1).mean(),
                "expected_duration": np.take(planned.times, ends).mean(),
            }
        ours = table[(table.method == analysis.method) & table.adjust.isin([adjust, ""])]
        for measure, values in expected.items():
            np.testing.assert_allclose(
                rows(ours, measure=measure).estimate,
                values,
                atol=1e-4,
                rtol=1e-5,
                err_msg=f"{measure}, {adjust}",
            )
    assert not scenario.looks or rows(table, measure="dropped").estimate.any()


def test_a_trial_does_not_depend_on_the_others_in_its_block():
    scenario = prepared(doses(**DESIGNS["looks"]))
    key = np.ones(3, np.uint64)
    whole = scenario.simulate(Draws(key, 0, 100))
    parts = [
        scenario.simulate(Draws(key, start, min(start + 7, 100))) for start in range(0, 100, 7)
    ]
    for name, tally in whole.items():
        assert tally.tolist() == sum(part[name] for part in parts).tolist()


def test_a_strategy_gives_the_same_alone_and_beside_others():
    study = doses(**DESIGNS["looks"] | {"method": "mmrm"}, replications=3000)
    alone = mcengine.run(study, overrides={"adjust": "holm"}).table
    assert_same_bits(rows(mcengine.run(study, threads=2).table, adjust="holm"), alone)


def test_default_hypotheses_are_the_named_ones_and_get_holm_with_looks():
    study = doses(
        **LOOKS | {"adjust": None}, hypotheses=None, success="low or high", replications=999
    )
    plain = mcengine.run(study).table
    named = mcengine.run(study, overrides={"hypotheses": ["low", "high"]}).table
    assert set(plain.adjust) == {"holm"}
    assert_same_bits(named.drop(columns="hypothesis"), plain)


def test_a_graph_with_too_many_levels_to_tabulate_has_them_interpolated():
    count = 9
    weights = np.sqrt(np.arange(1, count + 1))
    hypotheses = {
        f"h{index}": {
            "arm": index + 2,
            "weight": weights[index] / weights.sum(),
            "passes": {
                f"h{heir}": weights[heir] / (weights.sum() - weights[index])
                for heir in range(count)
                if heir != index
            },
        }
        for index in range(count)
    }
    grid = {"k": count + 1, "p": 2, "n": 12, "effect": 1.0}
    study = {
        "study": "trial",
        "grid": grid,
        "options": {"hypotheses": hypotheses, "method": "ancova"},
    }
    scenario = prepared(study)
    (plan,) = scenario.plans.values()
    assert len(np.unique(plan.strategy.shares[:, 0])) > rules._MOST_EXACT
    assert (scenario.trial.rules.strategies.levels % 1).any()
    rejections = 0
    for fits, tally in zip(kernel_fits(study, 60)[:, 0], kernel_tallies(study, 60), strict=True):
        verdicts = decide(plan, Statistics(fits[:, 0], np.diag(fits[:, 1]), fits[:, 2])).verdicts
        assert [verdict.rejected for verdict in verdicts] == tally.rejected[0, 0].tolist()
        rejections += tally.rejected.sum()
    assert 100 < rejections < 500


def test_a_hypothesis_that_has_no_data_yet_does_not_spoil_the_look():
    hypotheses = {"early": {"arm": "high", "target": 2}, "late": {"arm": "high"}}
    study = doses(
        hypotheses=hypotheses, success="early", adjust="holm", effect_at="last", replications=2000
    )
    table = mcengine.run(study, overrides={"accrual": 300, "looks": 0.7, "n": 400}).table
    stopped = row(table, measure="stop_efficacy", look=1).estimate
    assert row(table, measure="failed", look=1).estimate == 1
    assert stopped > 0.3
    assert row(table, measure="bias", hypothesis="late").replications == round(2000 * (1 - stopped))
    assert row(table, measure="bias", hypothesis="early").replications == 2000


@pytest.mark.parametrize("replications", or_in_a_sweep(4000, 100_000))
@pytest.mark.parametrize(
    "looks", [{}, LOOKS | {"adjust": ["graph", "holm", "sequence"], "success": None}]
)
def test_the_familywise_error_is_held_under_every_pattern_of_nulls(looks, replications):
    """benchmarks/checks/familywise_error.py has the long run, for the manual."""
    patterns = [
        {
            "score": {"effect": [-9 * a, -9 * b], "sd": [8, 9, 10, 11]},
            "pain": {"effect": [-2 * c, -2 * d], "sd": 2},
        }
        for a, b, c, d in itertools.product([0, 1], repeat=4)
    ]
    study = doses(**looks, endpoints=patterns, precision="single", replications=replications)
    errors = rows(mcengine.run(study).table, measure="familywise_error")
    noise = np.sqrt(0.025 * 0.975 / replications)
    assert errors.endpoints.nunique() == 15
    assert errors.estimate.max() < 0.025 + 4 * noise
    assert_within(errors.groupby("adjust").estimate.max(), 0.025, noise)


def test_the_errors_match_the_spread_over_seeds(seeds):
    study = doses(**TIMED | {"adjust": "graph"}, futility=0.8, precision="single")
    scenario = prepared(study)
    measures = "success", "dropped", "expected_n", "expected_duration", "rejection", "bias"
    figures = []
    for seed in seeds:
        tally = scenario.simulate(Draws(np.full(3, seed + 1, np.uint64), 0, 500))
        figures.append(
            [line[3:5] for line in scenario.summarise(tally, 500) if line.measure in measures]
        )
    assert_errors_match_spread(*np.transpose(figures, (2, 0, 1)))
