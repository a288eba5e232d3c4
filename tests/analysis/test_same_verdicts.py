"""`analyze` with a design, on a simulated trial's own sample, gives the kernel's verdict."""

import numpy as np
import pytest
from scipy import stats
from support import config, doses, kernel_fits, kernel_tallies, or_in_a_sweep, prepared

import mcengine
from mcengine.analysis.planned import looks as looks_at_data
from mcengine.plans.schedule import Progress

TWO = {"arms": ["placebo", "active"], "times": [0, 4, 8, 12], "n": 30, "retention": 0.75}
TWO |= {"sd": [8, 9, 10, 11], "covariance": "ar1", "rho": 0.7, "effect": -5, "effect_at": "target"}
FOUR = TWO | {"arms": ["placebo", "low", "mid", "high"], "effect": [[-5, -6, -7]]}
LESS = {"alternative": "less", "alpha": 0.025}
EQUIVALENT = {"alternative": "equivalence", "margin": 12}
FIXED = {
    "mmrm": (TWO | {"dropout": "outcome"}, {"method": "mmrm"}),
    "mmrm, mean, observed": (
        TWO | {"dropout": "unseen", "errors": "t", "effect": -3},
        {"method": "mmrm", "target": "mean", "inference": "observed", "precision": "single"},
    ),
    "mmrm, early target, holm": (
        FOUR | {"dropout": "fixed"},
        LESS | {"method": "mmrm", "target": 3, "adjust": "holm", "inference": "satterthwaite"},
    ),
    "mmrm, no baseline, equivalence": (
        FOUR | {"times": [2, 4, 8, 12]},
        EQUIVALENT | {"method": "mmrm", "baseline": "none", "adjust": "bonferroni", "margin": 13},
    ),
    "mmrm, few subjects": (TWO | {"n": 6, "effect": -14}, {"method": "mmrm"}),
    "ancova, margin": (
        TWO | {"dropout": "outcome", "allocation": "1:2", "effect": 0},
        {"method": "ancova", "alternative": "greater", "margin": -4},
    ),
    "ancova, weights, holm": (
        FOUR | {"dropout": "unseen"},
        {"method": "ancova", "target": ["1/2", 0, "1/2"], "adjust": "holm"},
    ),
    "locf, equivalence, holm": (
        FOUR | {"dropout": "outcome"},
        EQUIVALENT | {"method": "locf", "adjust": "holm", "margin": 10},
    ),
    "locf, mean, no baseline": (
        TWO | {"times": [2, 4, 8, 12]},
        {"method": "locf", "target": "mean", "baseline": "none"},
    ),
    "within": (FOUR | {"dropout": "outcome"}, {"method": "within", "adjust": "none"}),
    "within, weights, margin": (
        TWO | {"dropout": "fixed", "errors": "skewed"},
        LESS | {"method": "within", "target": [-1, 0, 2], "margin": 2},
    ),
}
DUNNETT = {
    "mmrm": (FOUR | {"dropout": "outcome"}, {"method": "mmrm"}),
    "ancova, step-down": (
        FOUR | {"allocation": "2:1:1:2"},
        LESS | {"method": "ancova", "adjust": "dunnett-stepdown"},
    ),
    "locf, equivalence": (FOUR | {"dropout": "unseen"}, EQUIVALENT | {"method": "locf"}),
    "within, mean": (FOUR | {"dropout": "fixed"}, {"method": "within", "target": "mean"}),
}
TIMED = TWO | {"n": 80, "effect": -4, "accrual": 4, "looks": [0.5, 0.75]}
LOOKS = {
    "mmrm": (TIMED | {"dropout": "outcome"}, LESS | {"method": "mmrm", "futility": 0.5}),
    "ancova, two-sided": (TIMED, {"method": "ancova", "spending": "pocock", "futility": [0, None]}),
    "early target, margin": (
        TIMED | {"dropout": "fixed", "effect": 0},
        {"method": "mmrm", "target": 3, "alternative": "greater", "margin": -3},
    ),
    "mean, no baseline": (
        TIMED | {"dropout": "unseen", "times": [2, 4, 8, 12], "effect": -3},
        {"method": "mmrm", "target": "mean", "baseline": "none"},
    ),
}
IMPUTED = {
    "mar, delta": (TWO | {"n": 50}, {"method": "mar", "delta": 2}),
    "jump": (TWO | {"n": 50, "dropout": "outcome"}, LESS | {"method": "jump"}),
    "copy, mean": (TWO | {"n": 50, "effect": -3}, {"method": "copy", "target": "mean"}),
    "increments, anchored": (TWO | {"n": 50}, {"method": "increments", "variance": "anchored"}),
}


NOT_INFERIOR = {
    "near": {"arm": "low", "versus": "high", "margin": 8, "weight": 0.6, "passes": "slope"},
    "slope": {"arm": "high", "target": "slope", "weight": 0.4, "passes": {"pain": 1}},
    "pain": {"arm": "low", "target": "mean", "alternative": "two-sided", "passes": "near"},
}
SEVERAL = {
    "graph": {"adjust": "graph", "dropout": "outcome"},
    "hochberg, ancova, covariates": {
        "adjust": "hochberg",
        "method": "ancova",
        "covariates": [0.5, 0.2],
    },
    "sequence, covariates": {"adjust": "sequence", "covariates": 0.5, "dropout": "unseen"},
    "mixed": {"adjust": "graph", "hypotheses": NOT_INFERIOR, "success": None, "effect_at": "last"},
    "mixed, within": {
        "adjust": "holm",
        "hypotheses": NOT_INFERIOR,
        "success": None,
        "effect_at": "last",
        "method": "within",
    },
    "locf, covariates": {"adjust": "graph", "method": "locf", "covariates": 0.4},
}
FIXED |= {name: doses(**changes, n=40, alpha=0.1) for name, changes in SEVERAL.items()}
FIXED["slopes"] = (
    TWO | {"covariance": "slopes", "random_sd": [8, 0.5], "sd": 4, "effect": -0.35},
    {"method": "mmrm", "target": "slope", "baseline": "none"},
)
DROPPING = {"accrual": 6, "looks": [0.5, 0.75], "futility": 0.5}
SEVERAL_WITH_LOOKS = {
    "graph": doses(**DROPPING, adjust="graph"),
    "holm, covariate": doses(
        **DROPPING | {"futility": 1.2}, adjust="holm", covariates=0.4, success=None, n=80
    ),
}


def designed(design):
    """From a grid and its options, unless it is a config already."""
    return design if isinstance(design, dict) else config("trial", options=design[1], **design[0])


def hypotheses(study, replication):
    """None where the sample cannot be analysed."""
    try:
        return mcengine.analyze(mcengine.sample(study, replication), design=study).hypotheses
    except mcengine.InputError:
        return None


def compared(study, count):
    """For each replication that is analysed: the kernel's fits and verdicts, and the table."""
    fits = kernel_fits(study, count)[:, 0]
    for replication, tally in enumerate(kernel_tallies(study, count)):
        table = hypotheses(study, replication)
        assert (table is None) == tally.failed.any(), replication
        if table is not None:
            yield fits[replication], tally.rejected[0, 0] > 0, table


def assert_mostly_alike(differing, count, share=0.01):
    """A short run cannot show 99%, so it must only not refute it."""
    print(f"{differing} of {count} differ")
    assert differing <= (share * count if count >= 1000 else stats.binom.isf(1e-3, count, share))


@pytest.mark.parametrize("count", or_in_a_sweep(8, 1000))
@pytest.mark.parametrize("name", FIXED)
def test_a_fixed_design_agrees_in_every_replication(name, count):
    seen = []
    for fits, rejected, table in compared(designed(FIXED[name]), count):
        np.testing.assert_allclose(table[["estimate", "se", "df"]], fits, rtol=1e-4, atol=1e-5)
        assert table.rejected.tolist() == rejected.tolist()
        seen += rejected.tolist()
    assert set(seen) == {False, True}


@pytest.mark.parametrize("count", or_in_a_sweep(4, 1000))
@pytest.mark.parametrize("name", DUNNETT)
def test_dunnetts_differs_only_on_the_edge(name, count):
    """The kernel takes the arms' correlations from the planned counts, and data from the fit."""
    study = designed(DUNNETT[name])
    alpha = study["options"].get("alpha", 0.05)
    differing = 0
    for _, rejected, table in compared(study, count):
        on_the_edge = table.pvalue[table.rejected != rejected]
        np.testing.assert_allclose(on_the_edge, alpha, rtol=0.05)
        differing += len(on_the_edge) > 0
    assert_mostly_alike(differing, count)


def followed(study, replication):
    """The looks of one trial, until it stops."""
    analysis = None
    for look in (1, 2, 3):
        sample = mcengine.sample(study, replication, look=look)
        analysis = mcengine.analyze(sample, design=study, look=look, after=analysis)
        if analysis.to_dict()["decision"] != "continue":
            break
    return analysis


def assert_between_the_boundaries(scenario, tally, looks):
    """Where the two part, some z must lie between its planned boundary and its real one.

    Both are for the share of alpha at which the hypothesis was tested.
    """
    (plan,) = scenario.plans.values()
    planned = scenario.timetables[scenario.methods[0]].shares
    for index, hypothesis in enumerate(plan.hypotheses):
        had = [look for look in looks if look["name"] == hypothesis.name]
        for number, look in enumerate(had):
            seen = Progress([one["information"] for one in had[: number + 1]], number == 2)
            for share in set(plan.strategy.shares[:, index]) - {0}:
                real = plan.tails(index, share, seen)[-1]
                ends = stats.norm.isf(
                    [real, plan.tails(index, share, Progress(planned[index]))[number]]
                )
                was_tested = np.isclose(ends[0], look["boundary"])
                if was_tested and min(ends) <= abs(look["z"]) <= max(ends):
                    return
    pytest.fail(f"{tally.rejected} and {looks}")


def parted(study, count):
    """For each replication in which the two part at all: the kernel's tally, and the analysis."""
    arms = prepared(study).group_labels
    for replication, tally in enumerate(kernel_tallies(study, count)):
        result = followed(study, replication).to_dict()
        stop = np.append(tally.efficacy[0, 0, :2] + tally.futility[0, 0, :2], 1).argmax() + 1
        dropped = set(np.compress(tally.dropped[0, 0].any(axis=0), arms).tolist())
        ours = verdicts(result), result["looks"][-1]["look"], set(result["dropped"])
        if ours != (tally.rejected[0, 0].tolist(), stop, dropped):
            yield tally, result


def verdicts(result):
    return [row["rejected"] for row in result["hypotheses"]]


def differing_with_looks(study, count):
    """The trials in which some verdict differs, and those in which success does."""
    scenario = prepared(study)
    differing = np.zeros(2, int)
    for tally, result in parted(study, count):
        assert_between_the_boundaries(scenario, tally, result["looks"])
        differing += (
            verdicts(result) != tally.rejected[0, 0].tolist(),
            result["success"] != tally.efficacy.any(),
        )
    return differing


@pytest.mark.parametrize("count", or_in_a_sweep(6, 1000))
def test_looks_differ_only_between_the_planned_boundary_and_the_real_one(count):
    """The kernel spends alpha by the planned counts, and data by the counts seen."""
    differing = {name: differing_with_looks(designed(LOOKS[name]), count)[0] for name in LOOKS}
    print(differing)
    assert_mostly_alike(sum(differing.values()), count * len(LOOKS))


@pytest.mark.parametrize("count", or_in_a_sweep(3, 1000))
@pytest.mark.parametrize("name", SEVERAL_WITH_LOOKS)
def test_several_hypotheses_differ_only_between_those_boundaries_too(name, count):
    """Each has its own chances to differ, and moves where the others stop. Success has fewer."""
    some_verdict, success = differing_with_looks(SEVERAL_WITH_LOOKS[name], count)
    print(f"{name}: some verdict differs in {some_verdict}")
    assert_mostly_alike(success, count)


@pytest.mark.parametrize("count", or_in_a_sweep(6, 500))
@pytest.mark.parametrize("name", SEVERAL_WITH_LOOKS)
def test_at_the_planned_information_they_agree_in_every_replication(name, count, monkeypatch):
    study = SEVERAL_WITH_LOOKS[name]
    planned = np.transpose(prepared(study).timetables["mmrm"].shares)
    stage = looks_at_data.stage
    monkeypatch.setattr(
        looks_at_data,
        "stage",
        lambda plan, _, look, *rest: stage(plan, planned[look - 1], look, *rest),
    )
    assert not list(parted(study, count))


@pytest.mark.parametrize("count", or_in_a_sweep(2, 300))
@pytest.mark.parametrize("name", IMPUTED)
def test_imputation_has_the_same_estimates_and_nearly_the_same_errors(name, count):
    """Data get the jackknife, for which the kernel has a formula."""
    study = designed(IMPUTED[name])
    alpha = study["options"].get("alpha", 0.05)
    differing = 0
    for fits, rejected, table in compared(study, count):
        np.testing.assert_allclose(table.estimate, fits[:, 0], atol=1e-4)
        np.testing.assert_allclose(table.se, fits[:, 1], rtol=0.2)
        on_the_edge = table.pvalue[table.rejected != rejected]
        assert on_the_edge.between(alpha / 2, 2 * alpha).all()
        differing += len(on_the_edge)
    assert_mostly_alike(differing, count, 0.03)
