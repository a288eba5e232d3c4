import json
from pathlib import Path

import numpy as np
import pytest
from support import WITH_LOOKS, assert_within, config, row, simulate

import mcengine

OPTIONS = {"spending": "pocock", "futility": 0, "alternative": "greater", "precision": "single"}
WITHOUT = {"alternative": "greater", "precision": "single"}
PLAIN = {name: WITH_LOOKS[name] for name in ("n", "p", "effect")}


def test_the_size_stands_beside_the_fixed_designs():
    found = mcengine.sample_size(config("trial", 2e4, options=OPTIONS, **WITH_LOOKS), 0.9)
    fixed = mcengine.sample_size(config("trial", 2e4, options=WITHOUT, **PLAIN), 0.9)
    assert found.method.tolist() == ["mmrm", "ancova"]
    assert "look" not in found
    for line in found.itertuples():
        own = row(fixed, method=line.method)
        assert (line.fixed_n, line.fixed_n_low, line.fixed_n_high) == (own.n, own.n_low, own.n_high)
        assert line.expected_n < line.fixed_total == own.total < line.total
        assert line.fixed_duration == pytest.approx((own.total - 1) / 5 + 3)
        assert line.duration == pytest.approx((line.total - 1) / 5 + 3)
        options = OPTIONS | {"method": line.method}
        at, below, null = (
            simulate("trial", 2e4, options=options, **WITH_LOOKS | changes)
            for changes in ({"n": line.n}, {"n": line.n - 1}, {"n": line.n, "effect": 0})
        )
        assert row(below, measure="rejection").estimate < 0.9 <= line.power
        assert row(at, measure="rejection").estimate == line.power
        for name in ("expected_n", "expected_duration"):
            same, other = row(at, measure=name), row(null, measure=name)
            assert (getattr(line, name), getattr(line, f"{name}_mcse")) == (
                same.estimate,
                same.mcse,
            )
            assert_within(getattr(line, f"null_{name}"), other.estimate, np.sqrt(2) * other.mcse)


def test_looks_cost_some_of_the_effect_that_a_size_detects():
    study = config("trial", 2e4, options=OPTIONS | {"method": "mmrm"}, **WITH_LOOKS)
    (line,) = mcengine.sample_size(study, 0.8, solve="effect").itertuples()
    assert line.fixed_effect_high < line.effect_low
    assert line.fixed_total == line.total == 80
    again = mcengine.run(study, overrides={"effect": line.effect}).table
    power = row(again, measure="rejection")
    assert_within(power.estimate, 0.8, np.hypot(power.mcse, line.mcse))


def test_the_command_compares_designs_and_words_the_protocol(cli):
    grid = WITH_LOOKS | {"looks": [None, [0.5], [0.5, 0.75]]}
    study = config("trial", 5000, options=OPTIONS | {"method": "mmrm"}, **grid)
    Path("looks.yaml").write_text(json.dumps(study))
    done = cli("sample-size", "looks.yaml", "--protocol", "--plot", "sizes.png")
    text = " ".join(done.out.split())
    assert done.code == 0
    assert (done.out.count("  with looks  "), done.out.count("  fixed  ")) == (2, 3)
    for words, count in {
        "With up to": 2,
        "There is an interim analysis at time": 1,
        "There are 2 interim analyses": 1,
        "in the treatment's favour is above": 2,
        "is not binding": 2,
        "Without looks it would need": 2,
        "Subjects enter evenly, 5 in each unit of time": 3,
    }.items():
        assert text.count(words) == count, words
    lines = json.loads(cli("sample-size", "looks.yaml", "--format", "json").out)
    assert [line["fixed_n"] for line in lines] == [None, lines[0]["n"], lines[0]["n"]]


def test_a_power_out_of_reach(cli):
    Path("looks.yaml").write_text(json.dumps(config("trial", options=OPTIONS, **WITH_LOOKS)))
    done = cli("sample-size", "looks.yaml", "--largest", 9, "--protocol")
    assert done.code == 0
    assert done.out.count(">9") == 18
    assert "Without looks" not in " ".join(done.out.split())


def test_an_own_study_may_use_the_same_names(cli):
    Path("own.py").write_text(
        "import mcengine\n"
        "def simulate(rng, size, n, **others):\n"
        "    return {'power': rng.random(size) < n / 50}\n"
        "given = {'n': 9, 'looks': 2, 'look': 1, 'duration': 3, 'fixed_total': 0.5}\n"
        "study = mcengine.Study('own', simulate, given, {'power': 'proportion'})\n"
    )
    grid = {"looks": 3, "look": 2, "duration": 4, "fixed_total": 0.25}
    Path("own.yaml").write_text(json.dumps(config("own", 500, **grid)))
    for command in ("sample-size", "run"):
        done = cli(command, "own.yaml", "--study", "own.py")
        assert (done.code, "The looks" in done.out) == (0, False)
