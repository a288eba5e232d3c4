"""A trial's arms by their names."""

import pytest
from support import assert_same_bits, config, simulate

import mcengine

GRID = {"p": 3, "n": 20, "retention": 0.8, "effect": 0.7}
NAMES = ["placebo", "low dose", "high"]


def test_names_change_no_number():
    named = simulate("trial", arms=NAMES, k=3, **GRID)
    numbered = simulate("trial", k=3, **GRID)
    assert named.arm.tolist() == numbered.arm.map({2: "low dose", 3: "high"}).fillna("").tolist()
    assert_same_bits(named.drop(columns=["arms", "arm"]), numbered.drop(columns="arm"))


def test_they_stand_in_the_file_the_sample_and_the_search(cli):
    study = config("trial", options={"method": "mmrm"}, arms=NAMES, **GRID)
    assert_same_bits(mcengine.run(study, "a.h5").table, mcengine.load("a.h5").table)
    assert cli("plot", "a.h5", "-o", "a.png").code == 0
    assert mcengine.sample(study).group.unique().tolist() == NAMES
    assert mcengine.sample_size(study, measure="rejection").arm.tolist() == NAMES[1:]


@pytest.mark.parametrize(
    ("arms", "labels"),
    [
        ([0, 2.5], ["0, 2.5"]),
        ("sham, active", ["sham, active"]),
        ([["a", "b"], ["a", "b", "c"]], ["a, b", "a, b, c"]),
    ],
)
def test_the_ways_to_write_them(arms, labels):
    assert simulate("trial", 2, arms=arms, **GRID).arms.unique().tolist() == labels


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"arms": 3}, "give their number as k"),
        ({"arms": ["a", "A "]}, "a name of its own"),
        ({"arms": ["a", None]}, "in quotes"),
        ({"arms": NAMES, "k": 2}, "k has 2 groups, but arms has 3"),
    ],
)
def test_bad_names_are_refused(grid, message):
    with pytest.raises(mcengine.InputError, match=message):
        simulate("trial", **GRID, **grid)
