"""How endpoints and hypotheses are written in a config, and what is refused."""

from pathlib import Path

import pytest
from support import ROOT, assert_same_bits, config, doses, prepared

import mcengine
from mcengine import InputError

TEXT = (ROOT / "configs" / "doses-and-endpoints.yaml").read_text()
IN_BLOCKS = """    low:
      arm: low
      weight: 1/2
      passes:
        high: 1/2
        low_pain: 1/2"""
LONG = TEXT.replace(
    "    low: {arm: low, weight: 1/2, passes: {high: 1/2, low_pain: 1/2}}", IN_BLOCKS
)


def run(text):
    Path("plan.yaml").write_text(text)
    return mcengine.run("plan.yaml", overrides={"replications": 200}).table


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("      weight: 1/2", "      weight: 0.6", "hypotheses: low: weight: .* add up to 1.1,"),
        ("      weight: 1/2", "      weight: 1.5", "low: weight: 1.5 is not valid: .* from 0 to 1"),
        ("      weight: 1/2", "      weight: -1/2", "low: weight: .* from 0 to 1"),
        ("      weight: 1/2", "      weigth: 1/2", "low: weigth: .* Did you mean 'weight'"),
        (
            "        low_pain: 1/2",
            "        lo_pain: 1/2",
            "passes: lo_pain: .* Did you mean 'low_pain'",
        ),
        ("        low_pain: 1/2", "        low: 1/2", "cannot pass alpha to itself"),
        (
            "passes: {low: 1}",
            "passes: {low: 1, high: 0.1}",
            "high_pain: passes: these add up to 1.1,",
        ),
        ("passes: {low: 1}", "passes: {low: 2}", "high_pain: passes: 2 is not valid"),
        ("passes: {low: 1}", "passes: [low, high]", "give each name with its share"),
        ("      arm: low", "      arm: lwo", "low: arm: 'lwo' is not known. Did you mean 'low'"),
        ("      arm: low", "      arm: placebo", "is the control"),
        ("      arm: low", "      versus: low", "cannot be compared with itself"),
        ("      arm: low", "      target: 9", "low: target: times has 4 visits"),
        ("passes: {low: 1}", "alternative: equivalence", "high_pain: margin: .* a margin above 0"),
        ("{arm: high, endpoint: pain,", "{endpoint: pain,", "high_pain: arm: this is missing"),
        ("{arm: high, endpoint: pain,", "{arm: high, endpoint: pian,", "Did you mean 'pain'"),
        ("{arm: high, endpoint: pain,", "{arm: high,", "tests the very same as 'high'"),
        ("(low and low_pain)", "(low and lowpain)", "success: 'lowpain' is no hypothesis"),
        ("[graph, holm, hochberg, sequence]", "dunnett", "These hypotheses differ in more"),
        ("[-0.6, -0.9], sd: 2", "[-0.6, -0.9, 1], sd: 2", "pain: effect: .* each of the 2 arm"),
        (
            "sd: 2}",
            "sd: [2, 2]}",
            "endpoints: pain: sd: give a standard deviation for each of the 4",
        ),
        ("sd: 2}", "sd: 0}", "pain: sd: 0 is not valid"),
        ("sd: 2}", "rho: 0.2}", "pain: rho: this key is not known"),
        ("{effect: [-0.6, -0.9], sd: 2}", "2", "pain: give its keys"),
        ("correlation: 0.4", "correlation: 1", "not positive definite"),
        (
            "correlation: 0.4",
            "correlation: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]",
            "each of the 2 endpoints",
        ),
        (
            "  n: 100",
            "  effect: 3\n  n: 100",
            "no effect in any scenario. Every endpoint has its own",
        ),
        ("  n: 100", "  covariates: [0.7, 0.5]\n  n: 100", "squares add up to 0.74, but"),
    ],
)
def test_a_fault_is_refused_at_its_line(old, new, message):
    line = LONG[: LONG.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=f"plan.yaml, line {line}: .*{message}"):
        run(LONG.replace(old, new, 1))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("      arm: low\n      weight: 1/2", "      Weight: 50%"),
        ("        low_pain: 1/2", "        LOW_Pain: 0.5"),
        (
            "{arm: high, endpoint: pain, passes: {low: 1}}",
            "{ARM: High, endpoint: Pain, passes: low}",
        ),
        ("sd: [8, 9, 10, 11]", "SD: 8 9 10 11"),
        ("(high and high_pain) or (low and low_pain)", "HIGH AND high_pain OR low AND low_pain"),
    ],
)
def test_other_ways_to_write_the_same(old, new):
    assert old in LONG
    assert_same_bits(run(LONG.replace(old, new)), run(TEXT))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hypotheses": None, "success": None}, "adjust: a graph needs hypotheses"),
        ({"hypotheses": {}}, "give each one a name"),
        ({"endpoints": None, "endpoint_correlation": None}, "the grid names no endpoints"),
        ({"estimator": "improved"}, "improved needs each arm in turn"),
        ({"method": "jump", "delta": 1}, "delta: this is in one endpoint's units"),
        (
            {"method": "jump", "hypotheses": {"high": {"versus": "low"}}},
            "compares each arm with the control",
        ),
        ({"method": "within", "covariates": 0.3}, "covariates takes only mmrm, ancova and locf"),
        ({"target": "slope"}, "effect_at: this is needed"),
        ({"covariance": "slopes"}, "slopes needs the standard deviations"),
        ({"covariance": "slopes", "random_sd": [1, 1]}, "score: sd: .* Give one number"),
        ({"random_sd": [1, 1]}, "random_sd: this has no effect"),
        ({"covariates": [0.1] * 21}, "at most 20"),
        (
            {"endpoints": {str(name): {} for name in range(17)}},
            "17 endpoints are over the limit of 16",
        ),
    ],
)
def test_what_else_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        mcengine.run(doses(**changes))


def test_the_limit_on_hypotheses():
    def named(count):
        hypotheses = {f"h{index}": {"margin": index / 100} for index in range(count)}
        return config(
            "trial", 99, options={"hypotheses": hypotheses, "alternative": "less"}, n=9, p=2
        )

    assert mcengine.run(named(32)).table.hypothesis.nunique() == 32 + 1
    with pytest.raises(InputError, match="33 hypotheses are over the limit of 32"):
        mcengine.run(named(33))


@pytest.mark.parametrize(
    ("changes", "adjust"),
    [
        ({}, "graph"),
        ({"hypotheses": ["high", "low"]}, "dunnett"),
        ({"hypotheses": {"high": None, "pain": {"arm": "high"}}}, "holm"),
        ({"hypotheses": ["high"]}, "none"),
    ],
)
def test_the_default_strategy_holds_the_level(changes, adjust):
    assert list(prepared(doses(adjust=None, success=None, **changes)).plans) == [(0.975, adjust)]


def test_a_list_of_correlations_gives_scenarios_and_a_matrix_does_not():
    def scenarios(correlation):
        return mcengine.run(doses(endpoint_correlation=correlation, replications=2)).metadata[
            "scenarios"
        ]

    matrix = [[1, 0.4], [0.4, 1]]
    assert list(map(scenarios, [[0, 0.4, 0.8], matrix, [matrix, 0.1]])) == [3, 1, 2]


def test_a_file_is_extended_but_not_with_the_hypotheses_in_another_order():
    study = doses(replications=300)
    mcengine.run(study, "saved.h5", overrides={"replications": 100})
    assert_same_bits(mcengine.run(study, "saved.h5").table, mcengine.run(study).table)
    assert mcengine.load("saved.h5").show() == mcengine.run(study).show()
    turned = dict(reversed(study["options"]["hypotheses"].items()))
    with pytest.raises(InputError, match="its option hypotheses"):
        mcengine.run(study, "saved.h5", overrides={"hypotheses": turned})
