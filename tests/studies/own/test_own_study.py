import dataclasses
import json
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import stats
from support import assert_errors_match_spread, assert_same_bits, assert_within, config, row

import mcengine
from mcengine import Estimates, InputError, Study


def simulate(rng, size, n, scale):
    means = rng.exponential(scale, (size, n)).mean(axis=1)
    return {
        ("a/b", "average"): means,
        ("a/b", "spread"): means + 1e6 * scale,
        "error": means - scale,
        "above": np.where(rng.random(size) < 0.1, np.nan, rng.random(size) < 0.3),
    }


MEASURES = {"average": "mean", "spread": "sd", "error": "rms", "above": "proportion"}
STUDY = Study("mine", simulate, {"n": 4, "scale": 1.0}, MEASURES, block=500)


def run(*arguments, study=STUDY, **settings):
    return mcengine.run(*arguments, study=study, **settings).table


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_each_kind_of_measure(scale):
    table = run(config("mine", 50_000, scale=scale))
    truths = {
        "average": scale,
        "spread": scale / 2,
        "error": scale / 2,
        "above": 0.3,
        "above_failed": 0.1,
    }
    for measure, truth in truths.items():
        found = row(table, measure=measure)
        assert_within(found.estimate, truth, found.mcse)
    assert row(table, measure="average").method == "a/b"


@pytest.mark.slow
def test_errors_match_the_spread_over_seeds(seeds):
    tables = [run(config("mine", 2000, seed)) for seed in seeds]
    assert_errors_match_spread(
        [table.estimate for table in tables], [table.mcse for table in tables]
    )


def test_grids_threads_and_resuming_give_the_same_bits():
    run(config("mine", 1234, n=2), "out.h5", threads=1)
    whole = config("mine", 30_001, n=[2, 7])
    assert_same_bits(run(whole, "out.h5", threads=2), run(whole, threads=1))
    assert "spread" in mcengine.load("out.h5").show()


def test_a_numba_function():
    @numba.njit
    def uniforms(rng, size):
        return rng.random(size)

    study = Study("jitted", lambda rng, size: {"u": uniforms(rng, size)}, {}, {"u": "mean"})
    found = row(run(config("jitted", 20_000), study=study), measure="u")
    assert_within(found.estimate, 0.5, found.mcse)


def test_changed_code_is_not_mixed_in():
    run(config("mine"), "out.h5")
    with pytest.raises(InputError, match="study code"):
        run(
            config("mine"),
            "out.h5",
            study=dataclasses.replace(STUDY, simulate=lambda *a, **k: simulate(*a, **k)),
        )


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (lambda rng, size, **_: {"average": [1, 2]}, "must return 500 numbers"),
        (lambda rng, size, **_: {"other": np.ones(size)}, "not among the measures"),
        (lambda rng, size, **_: {"above": rng.random(size)}, "True or False"),
        (lambda rng, size, **_: {"average": np.r_[np.inf, 1:size]}, "infinite"),
        (lambda rng, size, **_: {"average": np.ones(size) * 1j}, "must return 500 numbers"),
        (lambda rng, size, **_: {"spread": rng.normal(size=size) * 1e-170}, "too small"),
        (lambda rng, size, **_: {"spread": rng.normal(1, 1e-12, size) * 1e-69}, "too small"),
        (lambda rng, size, **_: {"average": rng.normal(size=size) * 1e-170}, "too small"),
        (lambda rng, size, **_: None, "must return a dict"),
        (lambda rng, size, **_: 1 / 0, r"ZeroDivisionError at .*test_own_study\.py:\d+"),
    ],
)
def test_a_broken_study_is_explained(broken, message):
    with pytest.raises(InputError, match=message):
        run(config("mine"), study=dataclasses.replace(STUDY, simulate=broken))


def test_parameters_are_checked():
    with pytest.raises(InputError, match="Did you mean 'scale'"):
        run(config("mine", scal=2))
    with pytest.raises(InputError, match=r"n: 2\.5 is not valid"):
        run(config("mine", n=2.5))


@pytest.mark.parametrize("name", ["own", "own.py", "own:study"])
def test_a_config_alone_never_runs_code(cli, name):
    Path("own.py").write_text("open('ran', 'w').close()")
    Path("study.yaml").write_text(json.dumps({"study": name}))
    done = cli("run", "study.yaml")
    assert (done.code, "--study" in done.err, Path("ran").exists()) == (2, True, False)
    assert "defines no mcengine.Study" in cli("run", "study.yaml", "--study", "own.py").err


def test_what_is_masked_has_failed():
    def masked(rng, size, **_):
        return {"average": np.ma.masked_greater(np.arange(size) % 5 * 1.0, 3)}

    table = run(config("mine"), study=dataclasses.replace(STUDY, simulate=masked))
    assert table.estimate.tolist() == [1.5, 0.2]


def biased_mean(rng, size, n, mu):
    x = rng.normal(mu, 1, (size, n))
    se = np.where(rng.random(size) < 0.05, np.nan, x.std(axis=1, ddof=1) / np.sqrt(n))
    return {("t", "Mean"): Estimates(x.mean(axis=1) + 0.1, se, truth=mu, df=n - 1)}


ESTIMATOR = Study("estimator", biased_mean, {"n": 9, "mu": 0.5}, {"Mean": "estimates"})


def rejection(n, shift):
    critical = stats.t.isf(0.025, n - 1)
    return stats.ncf.sf(critical**2, 1, n - 1, n * shift**2)


def test_the_standard_performance_measures():
    table = run(config("estimator", 100_000), study=ESTIMATOR)
    truths = {"bias": 0.1, "failed": 0.05, "relative_bias": 0.2, "empirical_se": 1 / 3}
    truths |= {"model_se": 1 / 3, "mse": 0.01 + 1 / 9}
    truths |= {"coverage": 1 - rejection(9, 0.1), "power": 0.95 * rejection(9, 0.6)}
    assert table.measure.tolist() == [f"Mean_{name}" for name in truths]
    assert_within(table.estimate, list(truths.values()), table.mcse)
    at_zero = run(config("estimator", mu=0), study=ESTIMATOR)
    assert "Mean_relative_bias" not in at_zero.measure.tolist()


@pytest.mark.slow
def test_the_performance_measures_errors_match_their_spread(seeds):
    tables = [run(config("estimator", 1000, seed), study=ESTIMATOR) for seed in seeds]
    assert_errors_match_spread([one.estimate for one in tables], [one.mcse for one in tables])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.ones(1000), "a mcengine.Estimates"),
        (Estimates([1], [1], 0), "1000 estimates"),
        (Estimates(np.ones(1000), -np.ones(1000), 0), "standard errors from 0"),
        (Estimates(np.ones(1000), np.full(1000, np.inf), 0), "finite estimates"),
    ],
)
def test_broken_estimates_are_explained(given, message):
    study = dataclasses.replace(ESTIMATOR, simulate=lambda *_, **__: {"Mean": given})
    with pytest.raises(InputError, match=message):
        run(config("estimator"), study=study)


def test_a_pvalue_and_an_interval_take_the_place_of_walds():
    def simulate(rng, size, n, mu):
        x = np.sort(rng.normal(mu, 1, (size, n)))
        signs = 2 * stats.binom.cdf(np.minimum((x > 0).sum(axis=1), (x < 0).sum(axis=1)), n, 0.5)
        return {
            ("signs", "Mean"): Estimates(pvalue=np.minimum(signs, 1), level=1 - 20 / 512),
            ("ranks", "Mean"): Estimates(x[:, 4], truth=mu, lower=x[:, 1], upper=x[:, -2]),
        }

    table = run(
        config("estimator", 20_000), study=dataclasses.replace(ESTIMATOR, simulate=simulate)
    )
    found = table.set_index(["method", "measure"])
    assert found.loc["signs"].index.tolist() == ["Mean_power"]
    assert "Mean_model_se" not in found.loc["ranks"].index
    assert found.estimate["signs", "Mean_power"] == found.estimate["ranks", "Mean_power"] > 0.1
    coverage = found.loc["ranks", "Mean_coverage"]
    assert_within(coverage.estimate, 1 - 20 / 512, coverage.mcse)


def test_the_sample_size_of_an_own_study(cli):
    (found,) = mcengine.sample_size(config("estimator", 20_000), study=ESTIMATOR).itertuples()
    right = next(n for n in range(2, 99) if 0.95 * rejection(n, 0.6) >= 0.8)
    assert (found.measure, abs(found.n - right) <= 1) == ("Mean_power", True)
    Path("own.yaml").write_text(json.dumps(config("estimator", 20_000)))
    done = cli("sample-size", "own.yaml", "--study", f"{__file__}:ESTIMATOR", "--plot", "n.png")
    assert f"{found.n} " in done.out.split("\n\n")[0].splitlines()[-1]
    assert Path("n.png").exists()
