"""The plain Numba loops do the work that our kernels do."""

import numpy as np
import pytest
from scipy import stats
from support import assert_within, config, doses, kernel_fits, prepared, row, rows

import mcengine
from benchmarks import own_methods
from benchmarks.peers import numpy_strategies, plain_numba
from benchmarks.peers.numpy_samples import SamplesPeer
from mcengine.bench import kernels

pytestmark = pytest.mark.sweep
SIZE = 20_000


def ours(name, **wanted):
    case = kernels.CASES[name]
    return row(mcengine.run(config(case.study, 1e5, 1, case.options, **case.grid)).table, **wanted)


def assert_share(events, expected):
    assert_within(events.mean(), expected, np.sqrt(expected * (1 - expected) * 1.2 / SIZE))


def test_the_plain_loops():
    found = {name: run(SIZE) for name, run in plain_numba.runs().items()}
    for name in ("t2max, full", "skewed"):
        assert_share(found[name] > ours(name, measure="critical", method="naive").estimate, 0.05)
    for (f, t), method, df in zip(
        found["intervals"].transpose(1, 2, 0), ("within", "skk"), (37, 36), strict=True
    ):
        rejection = ours("intervals", measure="rejection", method=method)
        coverage = ours("intervals", measure="coverage", method=method, adjust="scheffe")
        assert_share(f > stats.f.isf(0.05, 3, df), rejection.estimate)
        assert_share(t**2 < 3 * stats.f.isf(0.05, 3, df), coverage.estimate)
    t, df = found["trial"].T
    assert_share(abs(t) > stats.t.isf(0.025, df), ours("trial", measure="rejection").estimate)
    case = kernels.CASES["trial"]
    fits = kernel_fits(config("trial", options=case.options, **case.grid), SIZE)
    assert_within(df.mean(), fits[..., 2].mean(), df.std() * np.sqrt(2 / SIZE))


def test_the_peer_with_several_hypotheses_rejects_as_often():
    study = doses()
    batched = numpy_strategies.Peer(prepared(study), np.float32)(SIZE)
    table = mcengine.run(study).table
    for adjust, events in batched.items():
        shown = table[(table.adjust == adjust) & table.measure.isin(["rejection", "success"])]
        for event, share in zip(events, shown.estimate, strict=True):
            assert_share(event, share)


def test_both_peers_stop_a_trial_where_we_do():
    case, made = kernels.CASES["trial, looks"], kernels.scenario("trial, looks", "double")
    t, df = plain_numba.runs()["trial, looks"](SIZE).T
    batched = case.peer(made, np.float32)(SIZE)
    table = mcengine.run(config("trial", 1e5, 1, case.options, **case.grid)).table
    tails = stats.norm.sf(rows(table, measure="boundary").estimate.to_numpy())
    for beyond in (stats.t.sf(abs(t), df) < tails[:, None], batched):
        first = beyond & (beyond.cumsum(axis=0) == 1)
        for stops, share in zip(first, rows(table, measure="stop_efficacy").estimate, strict=True):
            assert_share(stops, share)


def test_the_peer_of_samples_draws_the_same_law_and_both_methods_are_one_test():
    study = config("trial", p=4, n=30, retention=0.7, covariance="ar1", dropout="outcome", effect=1)
    ours = mcengine.samples(study, 4000)
    theirs = SamplesPeer(prepared(study), np.float32)(4000)
    for summary in (np.isnan, np.nan_to_num, lambda values: np.nan_to_num(values) ** 2):
        first, second = (
            summary(values).reshape(4000, 2, 30, 4).mean(axis=2)[..., 1:]
            for values in (ours.values, theirs)
        )
        error = np.sqrt((first.var(axis=0) + second.var(axis=0)) / 4000)
        assert_within(first.mean(axis=0), second.mean(axis=0), error)
    compiled, batched = own_methods.in_numba(ours), own_methods.in_numpy(ours)
    np.testing.assert_allclose([compiled.estimate, compiled.se], [batched.estimate, batched.se])
