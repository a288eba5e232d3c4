"""How interim looks are written in a config, and what is refused."""

import pytest
from support import WITH_LOOKS, assert_same_bits, config, row, rows, simulate

import mcengine
from mcengine import InputError


@pytest.mark.parametrize(
    "written", [[0.25, 0.5, 1], ["25%", "50%"], ["1/4", "1/2"], "0.25 0.5", [[0.25, 0.5]]]
)
def test_ways_to_write_the_looks(written):
    found, plain = (
        simulate("trial", 99, **WITH_LOOKS | {"looks": one}) for one in (written, [0.25, 0.5])
    )
    assert_same_bits(found, plain)


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({"accrual": None}, {}, "looks: .* needs accrual"),
        ({"accrual": 0}, {}, "accrual: 0 is not valid: it should be greater than 0"),
        ({"k": 3}, {"adjust": "dunnett"}, "adjust: dunnett is for a single analysis"),
        ({"k": 3}, {"adjust": ["holm", "hochberg"]}, "hochberg .* not known to hold its level"),
        ({"k": 64, "p": 30}, {}, "looks: .* over the limit of 4,000,000"),
        ({"looks": 2}, {}, "looks: 2 is not valid: give each look's share"),
        ({"looks": 1}, {}, "before the end"),
        ({"looks": [0, 0.5]}, {}, "between 0 and 1"),
        ({"looks": "1/0"}, {}, "between 0 and 1"),
        ({"looks": [0.75, 0.5]}, {}, "earliest first"),
        ({"looks": [0.5, 0.5]}, {}, "each once"),
        ({"looks": [at / 30 for at in range(1, 22)]}, {}, "21 looks are over the limit of 20"),
        ({}, {"method": ["mmrm", "locf", "jump"]}, "only mmrm and ancova. Remove locf and jump"),
        ({}, {"alternative": "equivalence", "margin": 1}, "alternative: .* not equivalence"),
        ({}, {"estimator": "improved"}, "estimator: improved does not fit a trial with looks"),
        ({}, {"alpha": 0.6}, "alpha: with looks, the test's size must be below 0.5"),
        ({}, {"spending": "obrien"}, "Did you mean 'obrien-fleming'"),
        ({}, {"futility": [0, 0, 0]}, r"futility: this lists 3 bound\(s\), but looks has 2"),
        ({}, {"futility": "20%"}, "futility: .* give a z between ±5"),
        ({}, {"futility": True}, "futility: true is not valid"),
    ],
)
def test_what_is_refused(grid, options, message):
    with pytest.raises(InputError, match=message):
        simulate("trial", options=options, **WITH_LOOKS | grid)


@pytest.mark.parametrize("options", [{"spending": "pocock"}, {"futility": 0}])
def test_a_rule_for_looks_is_never_ignored_in_silence(options):
    with pytest.raises(InputError, match=f"{next(iter(options))}: .* for a trial with interim"):
        simulate("trial", options=options, n=20, p=3, accrual=4)


def test_only_a_trial_has_looks():
    with pytest.raises(InputError, match="accrual: this key is not known"):
        simulate("t2max", k=2, **WITH_LOOKS)


def test_accrual_alone_adds_the_size_and_the_duration_and_keeps_the_draws():
    grid = {"n": 20, "allocation": "1:2:2", "times": [1, 3, 7]}
    table, plain = simulate("trial", **grid, accrual=4), simulate("trial", **grid)
    added = table.measure.str.startswith("expected")
    assert_same_bits(table[~added].drop(columns="accrual"), plain)
    assert set(rows(table, measure="expected_n").estimate) == {100}
    assert set(rows(table, measure="expected_duration").estimate) == {39.5 / 40 * 25 + 6}


def test_designs_with_and_without_looks_share_a_table():
    options = {"method": "mmrm", "futility": 0}
    cases = [{"looks": "None", "accrual": None}, {"looks": 0.5, "accrual": 5}]
    grid = {name: WITH_LOOKS[name] for name in ("n", "p", "effect")}
    mixed = mcengine.run(config("trial", options=options, **grid) | {"cases": cases})
    alone = simulate("trial", options=options, **grid, **cases[1])
    assert_same_bits(rows(mixed.table, looks="0.5")[list(alone)], alone.astype({"accrual": float}))
    plain = simulate("trial", options={"method": "mmrm"}, **grid)
    assert (
        row(mixed.table, looks="none", measure="bias").estimate
        == row(plain, measure="bias").estimate
    )
    assert rows(mixed.table, looks="none").look.isna().all()
    assert "stop_futility" in mixed.show()
