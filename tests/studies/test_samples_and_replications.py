"""Many samples as arrays, and each replication as a row."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from own_methods import my_ancova
from support import WITH_LOOKS, assert_same_bits, config, doses, row, rows

import mcengine
from mcengine import InputError, Study

GRID = {"p": 4, "n": 23, "retention": 0.7, "effect": 0.5}
TRIAL = config("trial", 400, **GRID)
COLUMNS = ["replication", "method", "arm", "estimate", "se", "df", "pvalue", "truth"]


@pytest.mark.parametrize(
    "study",
    [
        TRIAL,
        config("trial", options={"precision": "single"}, dropout="fixed", accrual=3, **GRID),
        doses(n=9, covariates=[0.3, 0.1], accrual=2),
        config("intervals", counts=[9, 7, 4]),
    ],
)
def test_each_of_the_samples_is_that_sample(study):
    trials = mcengine.samples(study, range(7, 55))
    for place in (0, 8, 9, 24, 47):
        sample = mcengine.sample(study, 7 + place)
        np.testing.assert_array_equal(trials.endpoints[place].swapaxes(0, 1).ravel(), sample.value)
        subjects = sample.groupby("subject").first()
        np.testing.assert_array_equal(trials.arm, pd.factorize(subjects.group)[0])
        np.testing.assert_array_equal(trials.covariates[place], subjects.filter(like="covariate"))
    np.testing.assert_array_equal(mcengine.samples(study, 55).values[7:], trials.values)


def test_samples_include_those_who_are_never_seen():
    grid = {"p": 2, "n": 10, "retention": [[0.8, 0.5]], "dropout": "fixed"}
    trials = mcengine.samples(config("trial", options={"baseline": "none"}, **grid), 3)
    assert np.bincount(trials.arm).tolist() == [10, 10]
    assert np.isfinite(trials.values[:, trials.arm == 1]).sum(axis=1).tolist() == [[8, 5]] * 3


def test_a_config_that_lists_a_users_method_gives_its_samples_without_the_code():
    listing = TRIAL | {"options": {"method": ["mine", "mmrm"], "versus": "mine"}}
    assert mcengine.sample(listing).equals(mcengine.sample(TRIAL))


@pytest.mark.parametrize("function", [mcengine.samples, mcengine.replications])
def test_a_count_that_cannot_be_met_is_refused(function):
    for count in (0, -3, 2.5, True, "9", range(0, 9, 2), range(-1, 4), range(0)):
        with pytest.raises(InputError, match="count: give a whole number"):
            function(TRIAL, count)
    for count in (10**8, 10**18):
        with pytest.raises(InputError, match=r"count: .*over the limit"):
            function(TRIAL, count)


def test_replications_give_the_measures_of_the_run():
    study = TRIAL | {"grid": GRID | {"k": 3, "rho": [0.2, 0.6]}, "options": {"adjust": "none"}}
    listed = mcengine.replications(study, 400)
    table = mcengine.run(study).table
    assert list(listed) == [*table.columns[: table.columns.get_loc("arm")], *COLUMNS]
    assert len(listed) == 400 * 2 * 4 * 2
    for (rho, method, arm), fits in listed.groupby(["rho", "method", "arm"]):
        expected = {
            "rejection": (fits.pvalue < 0.05).mean(),
            "bias": (fits.estimate - fits.truth).mean(),
            "model_se": np.sqrt((fits.se**2).mean()),
        }
        for measure, value in expected.items():
            found = row(table, rho=rho, method=method, arm=arm, measure=measure)
            assert found.estimate == pytest.approx(value, abs=1e-6)


def test_replications_are_the_same_in_any_range_and_on_any_threads():
    methods = {"mine": my_ancova}
    whole = mcengine.replications(TRIAL, 900, methods=methods, threads=1)
    part = mcengine.replications(TRIAL, range(250, 900), methods=methods, threads=3)
    assert_same_bits(whole[whole.replication >= 250], part)


def test_each_analysis_of_a_method_has_a_name_of_its_own():
    options = {"method": ["mmrm", "jump"], "delta": [0, 1], "variance": "anchored"}
    listed = mcengine.replications(TRIAL | {"options": options}, 2)
    assert listed.method.tolist() == ["mmrm", "jump, delta 0", "jump, delta 1"] * 2
    assert listed.truth.nunique() == 3


def test_with_looks_a_row_is_that_of_the_look_where_the_trial_stopped():
    options = {"method": "mmrm", "alpha": [0.05, 0.1]}
    study = config("trial", 500, options=options, **WITH_LOOKS)
    listed = rows(mcengine.replications(study, 500), level=0.9)
    table = rows(mcengine.run(study).table, level=0.9)
    assert (listed.look == 1).mean() == row(table, look=1, measure="stop_efficacy").estimate > 0
    assert (listed.estimate - 0.6).mean() == pytest.approx(row(table, measure="bias").estimate)


def test_beside_a_methods_own_intervals_the_others_have_walds():
    def wide(trials):
        return mcengine.Estimates(lower=np.full(len(trials), -9), upper=np.full(len(trials), 9))

    study = TRIAL | {"options": {"method": "mmrm", "alpha": 0.2}}
    listed = mcengine.replications(study, 400, methods={"wide": wide})
    covered = (listed.ci_lower < listed.truth) & (listed.truth < listed.ci_upper)
    coverage = row(mcengine.run(study).table, measure="coverage").estimate
    assert covered.groupby(listed.method).mean().tolist() == [coverage, 1]


def test_only_a_trial_has_replications():
    with pytest.raises(InputError, match="only a trial"):
        mcengine.replications(config("t2max", p=3, n=9, k=2), 5)


def test_the_command_writes_them_as_csv_and_draws_them(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("mcengine.cli.studies._ROWS_WRITTEN", 70)
    (tmp_path / "a.yaml").write_text(f"study: trial\nseed: 1\ngrid: {GRID}")
    done = cli("replications", "a.yaml", "--count", 50, "--plot", "zip.png")
    written = pd.read_csv(io.StringIO(done.out), float_precision="round_trip")
    assert_same_bits(written[COLUMNS], mcengine.replications(TRIAL, 50)[COLUMNS])
    assert (tmp_path / "zip.png").stat().st_size > 10_000


def test_the_memory_of_a_run_does_not_grow_with_its_replications():
    def method(trials):
        return trials.values[:, 0, 0], np.ones(len(trials))

    study = TRIAL | {"options": {"method": "mmrm", "versus": "mmrm"}}
    mcengine.run(study, methods={"mine": method})  # compiles
    tracemalloc.start()
    mcengine.run(study | {"replications": 300_000}, methods={"mine": method}, threads=1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 15e6 < 300_000 * 46 * 4 * 8 / 25


def in_a_study(first_values):
    def simulate(rng, size):
        return {"first": first_values(rng, size)}

    study = Study("borrowing", simulate, {}, {"first": "mean"}, block=4)
    return mcengine.run({"replications": 12}, study=study, threads=2).table


def by_sample(numbers):
    return [mcengine.sample(TRIAL, number).value[0] for number in numbers]


COUNTER = iter(range(10**6))


@pytest.mark.parametrize(
    "first_values",
    [
        lambda rng, size: by_sample(range(size)),
        lambda rng, size: by_sample([rng.integers(2**60)] * size),
        lambda rng, size: by_sample([next(COUNTER) for _ in range(size)]),
        lambda rng, size: rng.normal(size=size) * 0 + mcengine.samples(TRIAL, size).values[:, 0, 0],
        lambda rng, size: rows(mcengine.replications(TRIAL, size), method="mmrm").estimate,
    ],
)
def test_a_study_cannot_take_the_same_samples_again(first_values):
    with pytest.raises(InputError, match=r"same samples .* methods="):
        in_a_study(first_values)


def test_a_study_may_take_samples_that_its_generator_chooses():
    def in_a_range(rng, size):
        first = rng.integers(2**60)
        return mcengine.samples(TRIAL, range(first, first + size)).values[:, 0, 0]

    def by_seed(rng, size):
        seeds = rng.integers(2**31, size=size)
        return [mcengine.sample(TRIAL | {"seed": int(seed)}).value[0] for seed in seeds]

    for first_values in (
        in_a_range,
        by_seed,
        lambda rng, size: by_sample(rng.integers(2**60, size=size)),
    ):
        assert in_a_study(first_values).replications.tolist() == [12]
