"""A design as a protocol states it: times, allocation, retention, effect and correlations."""

import json

import jsonschema
import numpy as np
import pytest
from support import assert_same_bits, config, prepared, simulate

import mcengine
from mcengine import InputError
from mcengine.engine import agenda, document
from mcengine.engine import config as configs
from mcengine.engine.schema import schema

CORRELATIONS = "[[1, 0.5, 0.2], [0.5, 1, 0.6], [0.2, 0.6, 1]]"
SCHEMA = json.loads(json.dumps(schema()))


def written(case, options="", study="trial"):
    return document.parse(f"study: {study}\ncases:\n- {{{case}}}\noptions: {{{options}}}", "a.yaml")


def population(*arguments):
    text = written(*arguments)
    jsonschema.validate(text.values, SCHEMA)
    made = agenda.make(configs.load(text))
    return made.scenario(made.cells[0]).population


@pytest.mark.parametrize(
    ("case", "options", "counts"),
    [
        ("p: 3, n: 50, retention: 80%", "", [[50, 45, 40]] * 2),
        ("p: 3, n: 50, retention: 80 %", "", [[50, 45, 40]] * 2),
        ("times: [0, 1, 4], n: 50, retention: 0.6", "", [[50, 45, 30]] * 2),
        ("times: -2 0 6, n: 50, retention: 0.6", "", [[50, 45, 30]] * 2),
        ("n: 50, retention: [100%, 0.7, 62%]", "", [[50, 35, 31]] * 2),
        ("n: 50, retention: 100% 70% 62%", "", [[50, 35, 31]] * 2),
        ("n: 10, retention: [[1, 1], [1, 0.5], [1, 75%]]", "", [[10, 10], [10, 5], [10, 8]]),
        ("p: 3, n: 10, retention: [[80%], [60%]]", "", [[10, 9, 8], [10, 8, 6]]),
        ("p: 2, n: 10, allocation: 1:2, retention: 0.5", "", [[10, 5], [20, 10]]),
        ("p: 2, n: 9, allocation: 2:1:1.5", "", [[9, 9], [5, 5], [7, 7]]),
        ("p: 2, n: 9, allocation: '1 : 2'", "", [[9, 9], [18, 18]]),
        ("n: 9, mu: [[0, 0], [0, 1], [0, 2]]", "", [[9, 9]] * 3),
        ("times: [4, 8], n: 50, retention: 60%", "baseline: none", [[40, 30]] * 2),
        ("n: 50, retention: [0.9, 0.8]", "baseline: none", [[45, 40]] * 2),
        ("counts: [64]", "baseline: none", [[64]] * 2),
    ],
)
def test_who_is_seen(case, options, counts):
    assert population(case, options).counts.tolist() == counts


@pytest.mark.parametrize(
    ("case", "options", "study", "mu"),
    [
        ("p: 3, effect: 0.4", "", "trial", [[0, 0, 0], [0, 0.2, 0.4]]),
        ("times: [1, 2, 5], effect: -4, k: 3", "", "trial", [[0, 0, 0], *[[0, -1, -4]] * 2]),
        ("p: 2, effect: [1, 2]", "", "trial", [[0, 0], [0, 1], [0, 2]]),
        ("times: [3, 12], effect: 4", "baseline: none", "trial", [[0, 0], [1, 4]]),
        ("p: 1, effect: 4", "baseline: none", "trial", [[0], [4]]),
        ("times: [0, 1, 4], effect: 4, allocation: 1:2", "", "t2max", [[0, 0, 0], [0, 1, 4]]),
        ("times: [0, 1, 4], effect: 4", "alpha: 1%", "intervals", [[0, 1, 4]]),
    ],
)
def test_an_effect_grows_with_time(case, options, study, mu):
    np.testing.assert_allclose(population(f"n: 9, {case}", options, study).mu, mu)


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(
    ("grid", "correlations"),
    [
        ({"covariance": json.loads(CORRELATIONS)}, json.loads(CORRELATIONS)),
        (
            {"covariance": "spatial", "rho": 0.64, "times": [0, 0.5, 2]},
            [[1, 0.8, 0.4096], [0.8, 1, 0.512], [0.4096, 0.512, 1]],
        ),
    ],
)
def test_the_samples_have_the_stated_covariance(grid, correlations, precision):
    n, sd = 20_000, np.array([1, 2, 4])
    study = config("trial", options={"precision": precision}, n=n, sd=sd, **grid)
    values = mcengine.sample(study).value.to_numpy().reshape(-1, 3) / sd
    np.testing.assert_allclose(np.cov(values.T), correlations, atol=4 / np.sqrt(n))


@pytest.mark.parametrize("study", ["trial", "t2max", "intervals"])
def test_a_percentage_and_alpha_change_no_figure(study):
    grid = {"p": 3, "n": 12, "effect": 1} | ({"k": 2} if study == "t2max" else {})
    tables = [
        simulate(study, options={"level": [0.93, 0.975]}, retention=0.573, **grid),
        simulate(study, options={"alpha": ["2.5%", 0.07]}, retention="57.3%", **grid),
        simulate(study, options={"level": ["93%", "97.5%"]}, retention="57.3%", **grid),
    ]
    for table in tables[1:]:
        assert_same_bits(table, tables[0])
    assert study == "intervals" or "power_all" in set(tables[0].measure)


def test_lists_in_the_grid():
    grid = """
    study: trial
    grid: {times: [0, 1, 2], n: 10, allocation: [1:1, 1:2], effect: [3, 4.5], retention: %s}
    """
    for retention, labels in [
        ("[70%, 0.8]", [0.7, 0.8]),
        ("[[1, 0.9, 0.8]]", ["1 0.9 0.8"]),
        ("[[[1, 0.9, 0.8], [1, 1, 1]], 0.5]", ["1 0.9 0.8 | 1 1 1", 0.5]),
        ("[80%, 90%, 100%]", [0.8, 0.9, 1]),
    ]:
        text = document.parse(grid % retention, "a.yaml")
        jsonschema.validate(text.values, SCHEMA)
        made = agenda.make(configs.load(text))
        found = [
            [one.labels[key] for key in ("allocation", "effect", "retention")] for one in made.cells
        ]
        assert found == [[a, e, r] for a in ("1:1", "1:2") for e in (3, 4.5) for r in labels]
    with pytest.raises(InputError, match="line 3: retention: this list could be a share at each"):
        agenda.make(configs.load(document.parse(grid % "[100%, 90%, 80%]", "a.yaml")))


@pytest.mark.parametrize(
    ("case", "options", "named"),
    [
        ("counts: [9, 8], allocation: 1:2", "", "allocation counts"),
        ("counts: [9, 8], retention: 80%", "", "retention counts"),
        ("counts: [9, 8], times: [0, 1, 2]", "", "times counts"),
        ("counts: [[9, 8], [9, 7]], effect: [1, 2]", "", "effect counts"),
        ("n: 9, p: 2, times: [0, 1, 2]", "", "p times"),
        ("n: 9, p: 2, k: 3, allocation: 1:2", "", "allocation k"),
        ("n: 9, p: 2, allocation: 1:2, effect: [1, 2]", "", "effect allocation"),
        ("n: 9, allocation: 1:2:2, mu: [[0, 0], [0, 1]]", "", "mu allocation"),
        ("n: 9, times: [0, 1, 2], mu: [[0, 0], [0, 1]]", "", "mu times"),
        ("n: 9, effect: 1, mu: [[0, 0], [0, 1]]", "", "effect mu"),
        ("n: 9, times: [0, 1, 2], retention: [0.8, 0.7]", "", "retention times"),
        ("n: 9, k: 3, retention: [[1, 1], [1, 0.7]]", "", "retention k"),
        ("n: 9, times: [0, 1, 2], sd: [1, 2]", "", "sd times"),
        ("n: 9, sd: [1, 2], mu: [[0, 0, 0], [0, 0, 1]]", "", "sd mu"),
        (f"n: 9, times: [0, 1], covariance: {CORRELATIONS}", "", "covariance times"),
        (f"n: 9, rho: 0.3, covariance: {CORRELATIONS}", "", "rho covariance"),
        ("n: 9, sd: 2, covariance: [[2, 1], [1, 2]]", "", "sd covariance"),
        ("n: 9, p: 2", "alpha: 0.05, level: 0.95", "level alpha"),
        ("n: 9, p: 2", "alternative: equivalence", "margin alternative"),
        ("n: 9, p: 2", "alternative: equivalence, margin: -1", "margin alternative"),
        ("n: 9, p: 2", "alternative: equivalence, margin: 1, alpha: 0.5", "alpha alternative"),
        ("n: 9, p: 2", "baseline: none, method: [mmrm, within]", "method baseline"),
        ("n: 9, p: 1", "", "p baseline"),
        ("n: 9, p: 3", "target: 1", "target baseline"),
        ("n: 9, times: [0, 4, 12]", "target: 12", "target times"),
        ("n: 9, times: [0, 4, 12]", "target: [0, 0, 1]", "target times"),
    ],
)
def test_two_keys_that_contradict_each_other_are_both_named(case, options, named):
    with pytest.raises(
        InputError, match=r"^a\.yaml, line [34]: {}: .*\b{}\b".format(*named.split())
    ):
        agenda.make(configs.load(written(case, options)))


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("dropout: 20%", "", "dropout: .* write retention: 80%"),
        ("dropout: 0.2", "", "dropout: .* write retention: 80%"),
        ("sd: 0", "", r"sd: 0 is not valid: it should be greater than 0\."),
        ("sigma2: -1", "", r"sigma2: -1 is not valid: it should be greater than 0\."),
        ("sd: 1e60", "", r"sd: .* less than or equal to 1e\+50\."),
        ("retention: 80", "", "retention: .* write 80% or 0.8"),
        ("retention: 120%", "", "retention: .* less than or equal to 1"),
        ("retention: 0%", "", "retention: .* greater than 0"),
        ("retention: [0.9, 0.8, 0.7]", "", "retention: .* must begin with 100%"),
        ("retention: [1, 0.7, 0.8]", "", "retention: the share rises at visit 3"),
        ("retention: 1%", "", "retention: nobody of 9 is left"),
        ("allocation: 2", "", "allocation: 2 is not valid.* such as 1:2"),
        ("allocation: 1:0", "", "allocation: 0 is not valid: it should be greater than 0"),
        ("allocation: 100:1", "", "n: the allocation leaves group 2 empty"),
        ("times: [0, 8, 4]", "", "times: 4 follows 8"),
        ("covariance: spatial, rho: -0.1", "", "rho: -0.1 is out of range"),
        ("covariance: spatial, rho: 0.5, times: [0, 1e-9, 1]", "", "rho: .* too highly correlated"),
        ("k: 2", "target: first", "target: .* last, mean"),
        ("k: 2", "target: 2.5", "target: 2.5 is not valid"),
        ("k: 2", "target: [0, 0]", "target: .* not all 0"),
        ("k: 2", "target: [1, 1/0]", "target: .* a weight is a number"),
        ("k: 2", "alpha: 5", "alpha: .* write 5% or 0.05"),
    ],
)
def test_a_bad_value_is_told_the_fix(case, options, message):
    with pytest.raises(InputError, match=rf"^a\.yaml, line [34]: {message}"):
        agenda.make(configs.load(written(f"p: 3, n: 9, {case}", options)))


def test_only_the_search_does_without_n():
    with pytest.raises(InputError, match=r"n: this is missing.* 'sample-size'"):
        prepared(config("trial", p=3))


@pytest.mark.parametrize("options", ["target: first", "alpha: high", "baseline: last"])
def test_the_schema_catches_bad_options(options):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(written("p: 3, n: 9", options).values, SCHEMA)
