"""Searches in a trial with several hypotheses."""

import pytest
from support import ROOT, assert_within, config, doses, row

import mcengine
from mcengine import InputError

QUICK = {"precision": "single", "replications": 8000}


def success(study, **changes):
    return row(mcengine.run(study, overrides=changes | {"seed": 9}).table, measure="success")


def assert_reaches(line, checked):
    assert_within(line.power, checked.estimate, (line.mcse**2 + checked.mcse**2) ** 0.5)


def test_the_size_is_for_success_by_default():
    table = mcengine.sample_size(doses(adjust=["graph", "sequence"], **QUICK), 0.8)
    assert set(table.measure) == {"success"}
    sequence, graph = table.itertuples()
    assert graph.n < sequence.n
    assert graph.difference == "-5.5 -4 -0.9 -0.6"
    for line in (sequence, graph):
        assert_reaches(line, success(doses(adjust=line.adjust, **QUICK), n=line.n))
        assert_within(line.size, 0.025, line.size_mcse)


@pytest.mark.parametrize("adjust", ["dunnett-stepdown", "hochberg", "sequence"])
def test_a_stepwise_strategy_has_a_size_for_any_arm(adjust):
    study = config(
        "trial", 8000, options={"adjust": adjust, "method": "ancova"}, p=2, k=3, effect=0.7
    )
    (line,) = mcengine.sample_size(study).itertuples()
    table = mcengine.run(study, overrides={"n": line.n, "seed": 9}).table
    assert_reaches(line, row(table, measure="power_any"))
    assert (line.estimator == "improved") == (adjust == "dunnett-stepdown")


def test_each_hypothesis_has_its_own_size():
    table = mcengine.sample_size(doses(adjust="sequence", **QUICK), measure="rejection")
    assert table.hypothesis.tolist() == ["high", "low", "high_pain", "low_pain"]
    assert table.n.is_monotonic_increasing


def test_looks_are_set_beside_the_same_strategy_without_them():
    study = doses(hypotheses=None, adjust=None, success="low and high", accrual=6, **QUICK)
    (line,) = mcengine.sample_size(study, overrides={"looks": 0.5, "futility": 0}).itertuples()
    assert line.adjust == "holm"
    assert line.fixed_n == mcengine.sample_size(study, overrides={"adjust": "holm"}).n.item()
    assert line.null_expected_n < line.expected_n < line.total


def test_the_effects_of_all_endpoints_keep_their_proportions():
    study = doses(adjust="graph", **QUICK)
    (line,) = mcengine.sample_size(study, 0.9, solve="effect").itertuples()
    factor = line.effect / -5.5
    assert 1.1 < factor < 1.4
    endpoints = {
        "score": {"effect": [-4 * factor, -5.5 * factor], "sd": [8, 9, 10, 11]},
        "pain": {"effect": [-0.6 * factor, -0.9 * factor], "sd": 2},
    }
    assert_reaches(line, success(study, endpoints=endpoints))


def two_endpoints(**options):
    options = {"method": "ancova", "alternative": "greater", "alpha": 0.025} | options
    return config("trial", 20_000, options=options, p=2, effect=0.5, endpoints={"a": {}, "b": {}})


def test_unadjusted_tests_hold_their_level_only_if_all_must_succeed():
    (line,) = mcengine.sample_size(
        two_endpoints(hypotheses=["a", "b"], adjust="none", success="a and b")
    ).itertuples()
    assert_within(line.size, 0.025, line.size_mcse)
    with pytest.warns(UserWarning, match="the test rejects [45]"):
        mcengine.sample_size(two_endpoints(hypotheses=["a", "b"], adjust="none", success="a or b"))


def test_the_size_is_checked_on_every_margin_that_can_hold():
    hypotheses = {"a": {}, "near": {"endpoint": "a", "margin": -0.3}, "b": {"margin": -0.2}}
    study = two_endpoints(hypotheses=hypotheses, adjust="bonferroni", success="a and b")
    (line,) = mcengine.sample_size(study).itertuples()
    assert_within(line.size, 1 - (1 - 0.025 / 3) ** 2, line.size_mcse)
    with pytest.raises(InputError, match="differ in their margins"):
        mcengine.sample_size(study, solve="effect", overrides={"n": 50})


def test_a_success_that_needs_a_false_rejection_is_refused():
    hypotheses = {"a": {}, "b": {"alternative": "less"}}
    with pytest.raises(InputError, match="success: the null hypothesis is true of 'b'"):
        mcengine.sample_size(two_endpoints(hypotheses=hypotheses, success="a and b"))


def test_the_paragraph_describes_the_strategy(cli):
    changes = [
        "adjust=graph",
        "accrual=6",
        "looks=0.5",
        "futility=0.5",
        "covariates=0.4",
        "replications=4000",
    ]
    flags = [word for change in changes for word in ("--set", change)]
    done = cli(
        "sample-size",
        ROOT / "configs" / "doses-and-endpoints.yaml",
        "--protocol",
        "--plot",
        "n.png",
        *flags,
    )
    paragraph = " ".join(done.out.partition("For the protocol")[2].split())
    for words in (
        "the chance that the rejections satisfy '(high and high_pain) or (low and low_pain)'",
        "'low_pain', of the arm 'low' and the endpoint 'pain'",
        "at the start gives 1/2 to 'high' and 1/2 to 'low'",
        "'high_pain' passes all to 'low'",
        "adjusted for the baseline and the covariates at each visit",
        "An arm is dropped where",
        "0.4 for 'score' and 'pain'",
        "The standard deviation of 'pain' is 2, 2, 2 and 2",
    ):
        assert words in paragraph
