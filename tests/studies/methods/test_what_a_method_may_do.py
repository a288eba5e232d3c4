"""What a user's method is given, what it may return, and what happens when it goes wrong."""

import functools

import numba
import numpy as np
import pytest
from own_methods import in_numba, my_ancova
from support import WITH_LOOKS, assert_same_bits, config, row, rows

import mcengine
from mcengine import Estimates, InputError, each_trial

GRID = {"p": 3, "n": 12, "retention": 0.8, "effect": 1.0}


def trial(replications=600, options=None, **grid):
    return config(
        "trial", replications, options={"method": "mine"} | (options or {}), **GRID | grid
    )


def run(method, *arguments, **settings):
    return mcengine.run(trial(*arguments, **settings), methods={"mine": method}, threads=1).table


def constant(**fields):
    def method(trials):
        return Estimates(**{name: np.full(len(trials), fields[name]) for name in fields})

    return method


def test_it_sees_the_samples_that_samples_gives():
    seen = []

    def method(trials):
        seen.append(trials)
        return my_ancova(trials)

    run(method, 300)
    assert [trials.replications for trials in seen] == [range(256), range(256, 512)]
    drawn = mcengine.samples(trial(), range(256, 512))
    np.testing.assert_array_equal(seen[1].values, drawn.values)
    assert seen[1].rng.random() == drawn.rng.random() != seen[0].rng.random()
    assert seen[1].times.tolist() == [0, 1, 2]
    assert seen[1].means.tolist() == [[[0, 0, 0], [0, 0.5, 1]]]


def test_at_each_look_it_sees_what_is_due():
    seen = {}

    def method(trials):
        seen[trials.look] = trials
        return my_ancova(trials)

    design = config("trial", 16, options={"method": "mine"}, covariates=[0.3], **WITH_LOOKS)
    times = rows(mcengine.run(design, methods={"mine": method}).table, measure="time").estimate
    whole = mcengine.samples(design, 256)
    assert len(seen) == len(times) == 3
    for look, time in enumerate(times, 1):
        due = whole.due <= time
        np.testing.assert_array_equal(seen[look].values, np.where(due, whole.values, np.nan))
        np.testing.assert_array_equal(np.isfinite(seen[look].covariates[0, :, 0]), due[:, 0])


def vandal(trials):
    given = my_ancova(trials)
    for array in (trials.values, trials.arm, trials.times, trials.means):
        array[:] = 0
    return given


def test_it_cannot_change_what_another_method_or_a_later_look_sees():
    design = config("trial", 600, options={"method": "ancova"}, **WITH_LOOKS)
    table = mcengine.run(design, methods={"a": vandal, "b": my_ancova}).table
    assert_same_bits(*(rows(table, method=name).drop(columns="method") for name in "ab"))


@pytest.mark.parametrize("compiler", [lambda function: function, numba.njit])
def test_one_trial_cannot_change_what_the_next_one_sees(compiler):
    def method(values, arm, times):
        untouched = arm.sum() + times.sum()
        arm[:] = 0
        times[:] = 0
        return untouched, 1.0

    listed = mcengine.replications(trial(), 40, methods={"mine": each_trial(compiler(method))})
    assert set(listed.estimate) == {12 + 3}


@pytest.mark.parametrize("compiler", [lambda function: function, numba.njit])
def test_a_function_of_one_trial_may_take_more_and_return_more(compiler):
    def method(values, arm, covariates, endpoints, means, rng, look, shift=0.5):
        estimates = means[0, 1:, -1] + covariates[0, 0] + endpoints[0, 0, 0] - values[0, 0]
        return estimates, None, None, (rng.random(), shift), estimates - 1, estimates + 1

    design = trial(k=3, covariates=[0.2])
    listed = mcengine.replications(design, 32, methods={"mine": each_trial(compiler(method))})
    drawn = mcengine.samples(design, range(16, 32))
    second = rows(listed, arm=2)[16:]
    np.testing.assert_allclose(second.estimate, 1 + drawn.covariates[:, 0, 0], atol=1e-12)
    np.testing.assert_allclose(second.ci_upper - second.ci_lower, 2)
    np.testing.assert_array_equal(second.pvalue, drawn.rng.random(16))
    assert set(rows(listed, arm=3).pvalue) == {0.5}
    assert listed.se.isna().all()


def test_each_trial_can_be_called_on_trials_and_on_one():
    drawn = mcengine.samples(trial(), 5)
    estimate, _, _ = in_numba(drawn.values[3], drawn.arm)
    assert in_numba(drawn).estimate[3] == estimate == pytest.approx(my_ancova(drawn).estimate[3, 0])


@pytest.mark.parametrize("failure", [np.nan, np.inf, "masked"])
@pytest.mark.parametrize("field", ["estimate", "se"])
def test_a_fit_that_fails_finds_nothing_and_has_no_estimate(failure, field):
    def method(trials):
        fails = np.array(trials.replications) % 4 == 0
        fields = {"estimate": np.where(fails, 99.0, 5.0), "se": np.ones(len(trials))}
        if failure == "masked":
            fields[field] = np.ma.array(fields[field], mask=fails)
        else:
            fields[field][fails] = failure
        return Estimates(**fields)

    table = run(method)
    assert row(table, measure="failed").estimate == 0.25
    assert row(table, measure="rejection").estimate == 0.75
    bias = row(table, measure="bias")
    assert (bias.estimate, bias.mcse, bias.replications) == (4, 0, 450)


def test_a_trial_may_fail_with_bare_numbers_among_arrays():
    @each_trial
    def method(values, arm):
        return (np.nan, np.nan) if values[0, 0] < 1.5 else (np.ones(2), np.ones(2))

    failing = (mcengine.samples(trial(k=3), 600).values[:, 0, 0] < 1.5).mean()
    assert row(run(method, k=3), measure="failed").estimate == failing


def test_a_trial_may_fill_one_array_again_or_mask_its_result():
    kept = np.zeros(1)

    @each_trial
    def method(values, arm):
        kept[0] = values[0, 0]
        return Estimates(kept, 1.0, truth=7) if kept[0] > 1.5 else (np.ma.masked, 1.0)

    firsts = mcengine.samples(trial(), 600).values[:, 0, 0]
    table = run(method)
    assert row(table, measure="truth").estimate == 7
    assert row(table, measure="bias").estimate == pytest.approx(firsts[firsts > 1.5].mean() - 7)


def test_a_fault_at_a_look_names_it():
    def method(trials):
        return my_ancova(trials) if trials.look == 1 else 1 / 0

    with pytest.raises(InputError, match="at look 2 in replications 0 to 255"):
        run(method, accrual=2, looks=0.5)


def test_if_every_fit_fails_the_results_still_show():
    results = mcengine.run(trial(), methods={"mine": constant(estimate=np.nan, se=1)})
    assert row(results.table, measure="failed").estimate == 1
    assert "could not be analysed" in results.show()


@pytest.mark.parametrize(("pvalue", "rate"), [(0.05, 1), (0.0500001, 0), (0, 1), (1, 0)])
@pytest.mark.parametrize(
    "options",
    [{}, {"alternative": "less", "margin": 1e4}, {"alternative": "equivalence", "margin": 1e-3}],
)
def test_a_pvalue_rejects_up_to_alpha_itself(pvalue, rate, options):
    table = run(constant(pvalue=pvalue), 32, options)
    assert row(table, measure="rejection").estimate == rate
    assert not table.measure.isin(["bias", "coverage"]).any()


def test_its_own_truth_on_its_own_scale_with_any_tails():
    def method(trials):
        errors = trials.rng.standard_cauchy(len(trials)) ** 3 * 1e-9
        return Estimates(1e3 + errors, np.full(len(trials), 1e-9), truth=1e3 - 1)

    table = run(method, 5000)
    estimates = mcengine.replications(trial(), 5000, methods={"mine": method}).estimate - 1e3
    assert row(table, measure="truth").estimate == 999
    assert row(table, measure="bias").estimate == pytest.approx(1 + estimates.mean(), rel=1e-12)
    assert row(table, measure="empirical_se").estimate == pytest.approx(estimates.std(), rel=1e-9)


def test_its_own_intervals_are_never_shown_as_adjusted():
    def method(trials):
        given = my_ancova(trials)
        return Estimates(
            given.estimate, given.se, lower=given.estimate - 1, upper=given.estimate + 1
        )

    results = mcengine.run(
        trial(options={"adjust": ["holm", "dunnett"]}, k=3), methods={"mine": method}
    )
    assert rows(results.table, measure="coverage").adjust.tolist() == ["none", "none"]
    assert set(rows(results.table, measure="rejection").adjust) == {"holm", "dunnett"}


def raises_later(trials):
    if 300 in trials.replications:
        np.linalg.inv(np.zeros((2, 2)))
    return my_ancova(trials)


def raises_in_one(values, arm):
    if values[0, 0] == RARE:
        raise ValueError("not this one")
    return 1.0, 1.0


RARE = mcengine.samples(trial(), 301).values[300, 0, 0]
ONES = np.ones(256)


@pytest.mark.parametrize(
    ("method", "said"),
    [
        (raises_later, r"LinAlgError at \S*may_do\.py:\d+: .*replications 256 to 511 .*n = 12"),
        (each_trial(raises_in_one), r"not this one.* replication 300 .*range\(300, 301\)"),
        (each_trial(numba.njit(raises_in_one)), "not this one.* replication 300 "),
        (each_trial(numba.njit(lambda values, arm: 1.0)), "or a tuple such as"),
        (each_trial(lambda values, arm: (values[0], 1.0)), r"\(16,\) and not \(16, 3\)"),
        (each_trial(lambda values, arm: Estimates(1, 1, values[0, 0])), "the same truth"),
        (each_trial(lambda values, arm: (1j, 1)), "real numbers"),
        (lambda trials: None, "mcengine.Estimates.* not None"),
        (lambda trials: Estimates(ONES[1:], ONES), r"\(256,\) and not \(255,\).* 0 to 255"),
        (lambda trials: Estimates(ONES, 1.0), r"standard errors, in the shape \(256,\)"),
        (lambda trials: Estimates(ONES * 1j, ONES), "real numbers"),
        (lambda trials: Estimates(ONES), "a test"),
        (lambda trials: Estimates(se=ONES), "the estimate that"),
        (lambda trials: Estimates(ONES, 7.5 - np.arange(256)), "from 0.* replication 8 "),
        (lambda trials: Estimates(ONES, ONES, truth=ONES), "one number as its truth"),
        (lambda trials: Estimates(ONES, ONES, level=0.9), "no level"),
        (constant(pvalue=5), "p-values from 0 to 1"),
        (constant(lower=1, upper=0), "not above the upper"),
        (constant(estimate=1e200, se=1), "below 1e"),
    ],
)
def test_a_fault_stops_the_run_and_is_named(method, said):
    with pytest.raises(InputError, match=f"^method 'mine' .*{said}"):
        run(method)


def test_one_number_does_not_stand_for_several_arms():
    with pytest.raises(InputError, match=r"\(256, 2\) and not \(256,\)"):
        run(constant(estimate=1, se=1), k=3)
    with pytest.raises(InputError, match=r"\(\d+, 2\) and not"):
        run(each_trial(numba.njit(lambda values, arm: (1.0, 1.0))), k=3)


@pytest.mark.parametrize(
    ("method", "design", "said"),
    [
        (constant(lower=0, upper=1), trial(options={"alpha": [0.05, 0.1]}), "have one level"),
        (constant(lower=0, upper=1), trial(accrual=2, looks=0.5), "shares alpha out"),
        (constant(pvalue=0.1), trial(9, {"futility": 0}, accrual=2, looks=0.5), "what is futile"),
    ],
)
def test_what_the_plan_cannot_use_is_refused(method, design, said):
    with pytest.raises(InputError, match=said):
        mcengine.run(design, methods={"mine": method})


@pytest.mark.parametrize(
    ("listed", "run_methods"),
    [
        (["B", "LOCF"], ["locf", "b"]),
        ("a", ["a"]),
        ("mmrm", ["mmrm", "a", "b"]),
        (None, ["mmrm", "ancova", "locf", "within", "a", "b"]),
    ],
)
def test_the_config_chooses_among_them(listed, run_methods):
    methods = {"b": my_ancova, "a": functools.partial(my_ancova)}
    results = mcengine.run(trial(32), overrides={"method": listed}, methods=methods)
    assert list(results.table.method.unique()) == run_methods


@pytest.mark.parametrize(
    ("design", "methods", "said"),
    [
        (trial(), None, "'mine' is not known.*needs --methods"),
        (trial(), {"mien": my_ancova}, "Did you mean 'mien'"),
        (trial(), {"MMRM": my_ancova}, "name of a built-in"),
        (trial(), {"mine": my_ancova, "Mine": my_ancova}, "two of them"),
        (trial(), {" ": my_ancova}, "cannot be a name"),
        (trial(), {"mine": raises_in_one}, "each_trial above it"),
        (trial(), {"mine": 3}, "must be a function"),
        (trial(), [my_ancova], "give a dict"),
        (trial(options={"estimator": "improved"}), {"mine": my_ancova}, "which is your own"),
        (config("t2max", p=3, n=9), {"mine": my_ancova}, "for the trial study"),
    ],
)
def test_methods_that_cannot_be_run_are_refused(design, methods, said):
    with pytest.raises(InputError, match=said):
        mcengine.run(design, methods=methods)


def test_data_are_analysed_by_a_built_in_method_of_the_same_design():
    design = trial(options={"method": ["mine", "ancova"], "versus": "mine"})
    data = mcengine.sample(design)
    (found,) = mcengine.analyze(data, design=design, method="ancova", control=1).hypotheses.estimate
    assert found == pytest.approx(my_ancova(mcengine.samples(design, 1)).estimate.item())
    with pytest.raises(InputError, match="data get a built-in one"):
        mcengine.analyze(data, design=trial(), control=1)


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (lambda values: 0, "values, and the arms"),
        (lambda values, arm, time: 0, "Did you mean 'times'"),
        (lambda values, arm, draws=9, rng=None: 0, "put 'rng' before"),
    ],
)
def test_each_trial_checks_the_parameters(function, said):
    with pytest.raises(InputError, match=said):
        each_trial(function)
