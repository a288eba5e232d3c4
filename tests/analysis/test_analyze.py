"""The numbers of an analysis. test_reading.py covers how files are read."""

import json

import numpy as np
import pandas as pd
import pytest
import twins
from scipy import stats
from support import assert_within, by_within, config, or_in_a_sweep, public_data, reference

import mcengine
from mcengine import InputError, analyze
from mcengine.distributions.distribution import Distribution

COLUMNS = {
    "ncgs.txt": [],
    "BtheB.csv": ["--group", "treatment", "--visits", "bdi.pre,bdi.2m,bdi.4m,bdi.6m,bdi.8m"],
    "armd240.data.csv": [],
    "chapter15_example.sas7bdat": [
        "--subject",
        "PATIENT",
        "--group",
        "THERAPY",
        "--visit",
        "VISIT",
        "--value",
        "HAMDTL17",
    ],
}
NUMBERS = ["estimate", "se", "lower", "upper", "pvalue"]


def trial(seed=0, sizes=(9, 14, 20), p=4, gaps=0.15):
    """Compound symmetric, without true differences in change."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(list("abcdef"[: len(sizes)]), sizes)
    values = rng.normal(size=(len(groups), p)) + rng.normal(size=(len(groups), 1)) + np.arange(p)
    values[rng.random(values.shape) < gaps] = np.nan
    frame = pd.DataFrame(values, columns=[f"week {2 * visit}" for visit in range(p)])
    return frame.assign(id=range(len(groups)), group=groups)


def monotone(**grid):
    return mcengine.sample(
        config("t2max", counts=[[[20, 18, 15], [30, 20, 12], [12, 12, 11]]], **grid)
    )


@pytest.mark.parametrize(
    "expected", list(reference("two_group_data").itertuples()), ids=lambda row: row.file
)
def test_the_public_files(cli, expected, against):
    check = against(
        "R's lm: The method within on four public data files, as lm with subject effects."
    )
    flags = *COLUMNS[expected.file], "--method", "within", "--format", "json"
    done = cli("analyze", public_data(expected.file), *flags)
    found = json.loads(done.out)
    right = [expected.F, expected.df1, expected.df2, expected.pvalue]
    check.relative("F, its df and its p-value", list(found["test"].values()), right, 1e-7)
    last = found["intervals"][-1]
    assert (" - ".join(last["groups"]), " - ".join(last["visits"])) == (
        expected.groups,
        expected.visits,
    )
    ours = [found["gamma2"], last["estimate"], last["se"]]
    right = [expected.gamma2, expected.estimate, expected.se]
    check.relative("γ², an estimate and its standard error", ours, right, 1e-7)
    assert sum(group["subjects"] for group in found["groups"]) == expected.subjects_in_file


def test_the_cholesterol_example():
    data = pd.read_csv(public_data("ncgs.txt"), sep=" ", na_values=".").query("group == 'highdose'")
    within = by_within(data.query("id <= 60"))
    assert (within.gamma2, *list(within.test.values())[:3]) == pytest.approx(
        (655.4607, 11.2052, 4, 190), abs=5e-5
    )
    skk = analyze(data, method="skk").to_dict()
    assert (skk["gamma2"], skk["test"]["statistic"], skk["box"]["statistic"]) == pytest.approx(
        (662.690, 13.206, 22.420), abs=5e-4
    )
    assert (skk["left_out"], skk["test"]["df2"], skk["box"]["df"], round(skk["rho"], 2)) == (
        ["61", "62"],
        184,
        13,
        0.59,
    )
    assert "true size of 9." in skk["warnings"][-1]
    ml = analyze(data, method="ml", adjust="scheffe").intervals
    assert ml.estimate.tolist() == pytest.approx([19.900, 25.444, 28.213, 29.549], abs=5e-4)
    assert (ml.upper - ml.estimate).tolist() == pytest.approx(
        [11.800, 13.810, 14.823, 22.844], abs=1e-3
    )


def test_gaps_in_the_middle_against_least_squares_with_dummies():
    data = trial()
    groups = [own.iloc[:, :4].dropna(how="all").to_numpy() for _, own in data.groupby("group")]
    statistics, gamma2, df = twins.t2(groups, np.zeros((3, 4)))
    found = by_within(data)
    assert (found.gamma2, found.test["df2"]) == (pytest.approx(gamma2), df)
    np.testing.assert_allclose(found.pairs.t2, statistics[:, 1])
    np.testing.assert_allclose(found.intervals.se[2::3] ** 2, statistics[:, 2])
    reduction = twins.within(np.vstack(groups))[2] - gamma2 * df
    assert found.test["statistic"] == pytest.approx(reduction / 6 / gamma2)


def test_ml_for_several_groups_of_complete_data_is_the_plain_mean():
    data = trial(gaps=0)
    change = (data["week 6"] - data["week 0"]).groupby(data.group)
    found = analyze(data, method="ml", control="B").intervals.iloc[2]
    assert (found.groups, found.estimate) == (
        "a - b",
        pytest.approx(change.mean()["a"] - change.mean()["b"]),
    )
    variance = (change.var(ddof=0) * change.size()).sum() / len(data)
    assert found.se == pytest.approx(np.sqrt(variance * (1 / 9 + 1 / 14)))


def test_the_t2max_study_and_analyze_agree_on_the_same_sample():
    study = config(
        "t2max",
        2,
        options={"method": "exact"},
        counts=[[[20, 18, 15], [30, 20, 12], [12, 12, 11]]],
        mu=[[0, 0, 1]] * 3,
    )
    table = mcengine.run(study).table.set_index("measure").estimate
    found = [by_within(mcengine.sample(study, index), adjust="scheffe") for index in range(2)]
    assert found[0].to_dict()["t2max"]["critical"] == pytest.approx(table["critical"], rel=5e-4)
    widths = [(one.intervals.upper - one.intervals.estimate)[1::2] for one in found]
    assert np.mean(widths) == pytest.approx(table["half_width"], rel=3e-4)


@pytest.mark.parametrize("adjust", ["maxt", "scheffe"])
@pytest.mark.parametrize("method", ["within", "ml", "cutdown"])
def test_shifting_shuffling_and_renaming_change_nothing(method, adjust):
    data = trial(sizes=(19, 24, 30))
    plain = analyze(data, method=method, adjust=adjust).intervals
    moved = data.sample(frac=1, random_state=1).replace({"group": {"a": "z", "b": "y", "c": "x"}})
    moved.iloc[:, :4] += 1e9
    found = analyze(moved, method=method, adjust=adjust).intervals.set_index(["groups", "visits"])
    renamed = plain.groups.map({"b - a": "z - y", "c - a": "z - x", "c - b": "y - x"})
    found = found.loc[list(zip(renamed, plain.visits, strict=True))]
    np.testing.assert_allclose(
        -found[["estimate", "upper", "lower"]], plain[["estimate", "lower", "upper"]], atol=2e-6
    )


@pytest.mark.parametrize("control", [None, "b"])
@pytest.mark.slow
@pytest.mark.parametrize("size", or_in_a_sweep(150, 1000))
def test_simultaneous_coverage_with_unequal_groups_and_gaps(control, size, monkeypatch):
    for method, rtol in (("isf", 0.01), ("sf", 0.5)):  # so that a thousand analyses are quick
        monkeypatch.setattr(getattr(Distribution, method), "__defaults__", ("auto", rtol, 0))
    covered = profiles = 0
    for seed in range(size):
        found = by_within(trial(seed, sizes=(7, 12, 20), p=3), control=control)
        covered += (found.intervals.lower * found.intervals.upper < 0).all()
        profiles += (found.pairs.pvalue > 0.05).all()
    assert_within([covered / size, profiles / size], 0.95, np.sqrt(0.95 * 0.05 / size), sigmas=3)


def test_the_adjustments_are_ordered_and_their_pvalues_fit_their_intervals():
    data, criticals = monotone(mu=[[0, 0, 0], [0, 0.5, 1], [0, 1, 0]]), []
    for adjust in ("maxt", "bonferroni", "scheffe", "scheffe-bonferroni"):
        found = by_within(data, adjust=adjust)
        assert (
            (found.intervals.pvalue < 0.05) == (found.intervals.lower * found.intervals.upper > 0)
        ).all()
        criticals.append(found.to_dict()["critical"]["value"])
    assert criticals == sorted(criticals)
    assert criticals[1] == pytest.approx(stats.t.isf(0.025 / 6, 82))
    assert criticals[3] ** 2 == pytest.approx(2 * stats.f.isf(0.05 / 3, 2, 82))


def test_cutdown_and_complete_say_what_they_leave_out():
    cut = analyze(monotone(), method="cutdown").to_dict()
    assert [group["counts_used"] for group in cut["groups"]] == [[12, 12, 11]] * 3
    assert "discards 45 value(s)" in cut["notes"][-1]
    assert len(analyze(monotone(), method="complete").to_dict()["left_out"]) == 5 + 18 + 1


def test_own_contrasts(tmp_path):
    data = trial(sizes=[20], gaps=0)
    (tmp_path / "contrasts.txt").write_text(
        "Mine\n;week 6;week 4;week 2;week 0\nlate;0,5;1/2;0;-1\n", encoding="utf-16"
    )
    expected = (data["week 4"] / 2 + data["week 6"] / 2 - data["week 0"]).mean()
    for given in (
        "late=-1,0,1/2,1/2",
        "contrasts.txt",
        {"late": [-1, 0, 0.5, 0.5]},
        [-1, 0, 0.5, 0.5],
    ):
        assert by_within(data, contrasts=given).intervals.estimate.item() == pytest.approx(expected)
    for method in ("within", "skk"):  # without dropout, both are the classical interval
        found = analyze(data, contrasts="-1,0,.5,.5", adjust="tukey", method=method)
        width = stats.studentized_range.isf(0.05, 4, 57) * np.sqrt(found.gamma2 / 20)
        assert found.intervals.upper.item() - expected == pytest.approx(width)
    assert by_within(data, contrasts="Successive").intervals.visits[2] == "week 6 - week 4"


def test_a_rejected_compound_symmetry_is_a_warning():
    assert not by_within(trial()).warnings
    ar1 = mcengine.sample(config("intervals", p=5, n=100, covariance="ar1", rho=0.9))
    assert "rejects compound symmetry" in by_within(ar1).warnings[0]


def test_a_group_of_one_is_analysed():
    found = by_within(trial(sizes=(1, 10), gaps=0))
    assert (found.test["df2"], "'a' has one subject" in found.warnings[0]) == (27, True)
    assert found.intervals.se[0] == pytest.approx(np.sqrt(found.gamma2 * 2 * 1.1))


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        ([[1, 2, 4]], {}, "error df is 0"),
        ([[1, 2], [3, np.nan]], {}, "error df is 0"),
        (np.full((5, 3), 0.1), {}, "error variance is 0"),
        (np.add.outer([0.1, 5.3, 2.7], [1.1, 2.9]) + 1e9, {}, "error variance is 0"),
        (
            [[1, 2, np.nan, np.nan], [2, 5, np.nan, np.nan], [np.nan, np.nan, 1, 3]],
            {},
            "no subject links",
        ),
        (
            [[1, 2, 3], [2, 5, 1], [4, 4, np.nan]],
            {"group": list("aab")},
            "the group 'b' has one subject, who missed '3'",
        ),
        (
            [[1, 2, 3], [2, 5, 1], [4, 4, np.nan], [3, 1, np.nan]],
            {"group": list("aabb")},
            "nobody in group 'b' has both '3'",
        ),
        ([[1, 2, 3], [2, 5, 1], [4, 4, 9]], {"method": "ml"}, "too few"),
        (trial(), {"method": "skk"}, "one group"),
        (trial(), {"method": "witin"}, "Did you mean 'within'"),
        (trial(), {"control": "d"}, "no group 'd'"),
        (trial(), {"level": 95}, "between 0 and 1"),
        (trial(), {"contrasts": "1,1,0,0"}, "add up to 0"),
        (trial(), {"contrasts": "1,-1"}, "has 2 weights"),
        (trial(), {"contrasts": "baselin"}, "Did you mean 'baseline'"),
        (np.zeros((3, 101)), {}, "101 visits are over the limit"),
    ],
)
def test_what_cannot_be_analysed_is_explained(data, settings, message):
    with pytest.raises(InputError, match=message):
        by_within(data, **settings)
