"""Simulated probabilities lie within their reported errors of exact ones, at the edges too."""

import functools
import itertools

import exact_tails
import numpy as np
import pytest
import twins
from scipy import optimize, stats
from support import assert_within, or_in_a_sweep, rows, simulate

from mcengine import InputError, MaxT, PrecisionWarning
from mcengine.base import limits
from mcengine.distributions import solver
from mcengine.distributions.lattice import order, points
from mcengine.distributions.statistics.correlation import structured
from mckernels.keys import stream_key
from mckernels.tails import lattice_rule

CHANCES = (1e-10, 1e-6, 1e-3, 0.05, 0.4, 0.9, 0.999, 1 - 1e-6)
EVEN, CROWDED = np.pi * np.arange(100) / 100, np.arctan(np.linspace(-10, 10, 200))


def without_quadrature(corr, df, alternative):
    law = MaxT(corr, df, alternative)
    law._maximum.integral = None
    return law


def one_factor(loadings):
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


def one_factor_case(loadings, df, alternative):
    integrated = MaxT(one_factor(loadings), df, alternative)
    law = without_quadrature(one_factor(loadings), df, alternative)
    return law, lambda t: integrated.sf(t, "quadrature").value


def exact_case(kind, m, df, alternative):
    """A distribution that has to simulate, and its exact tail."""
    rng, signed = np.random.default_rng(m), alternative != "two-sided"
    if kind == "one factor":
        return one_factor_case(rng.uniform(-0.3, 0.9, m), df, alternative)
    if kind == "ar1":
        corr, tail = (
            structured("ar1", m, 0.6),
            functools.partial(exact_tails.ar1, m, 0.6, df, signed),
        )
    else:
        angles = rng.uniform(0, 2, m)
        corr = exact_tails.on_a_circle(angles)
        tail = functools.partial(exact_tails.rank_two, angles, df, signed)
    return without_quadrature(corr, df, alternative), tail


@pytest.mark.sweep
def test_a_sweep_against_exact_values(against):
    misses = {}  # each from a seed of its own, since results that share one miss together
    cases = itertools.product(
        ("one factor", "ar1", "rank 2"), (3, 8, 30, 200), ("two-sided", "greater")
    )
    for place, (kind, m, alternative) in enumerate(cases):
        df = (12, np.inf)[(place + place // 2) % 2]
        law, tail = exact_case(kind, m, df, alternative)
        for chance in CHANCES:
            low = 1e-9 if alternative == "two-sided" else -12
            t = optimize.brentq(lambda t, p=chance, f=tail: f(t) - p, low, 60, rtol=1e-2, xtol=1e-5)
            right = tail(t)
            for again in range(4):
                found = law.sf(t, rtol=3e-3, seed=len(misses))
                assert found.error > 0
                # The exact values are themselves good to about nine digits.
                misses[kind, m, alternative, df, chance, again] = abs(
                    found.value - right
                ) / np.hypot(found.error, 1e-9 * right)
    far = {case: miss for case, miss in misses.items() if miss > 3}
    assert len(far) <= 0.01 * len(misses), far
    against(
        "Simulated max-t p-values: Exact values for one-factor, AR(1) and rank-2 matrices, with 3 "
        "to 200 statistics and p from 1e-10 to 1 - 1e-6. At least 99% must be within three errors."
    ).in_errors("MaxT.sf", list(misses.values()), 0, 1, allowed=6)


def misses_over_seeds(law, t, right, seeds, **options):
    found = [law.sf(t, seed=seed, **options) for seed in range(seeds)]
    return np.array([abs(one.value - right) / one.error for one in found])


def assert_never_understated(misses):
    """No more beyond three errors than a rate of 1% explains, and none beyond six."""
    assert (misses > 3).sum() <= stats.binom.isf(1e-3, len(misses), 0.01)
    assert misses.max() < 6


def assert_calibrated(misses):
    assert_never_understated(misses)
    assert 0.5 < np.sqrt(np.mean(misses**2)) < 1 + 4 / np.sqrt(2 * len(misses))


@pytest.mark.slow
@pytest.mark.parametrize("runs", or_in_a_sweep(100, 300))
def test_the_error_allows_for_many_events_that_rarely_hold_together(runs):
    law, tail = exact_case("one factor", 200, np.inf, "two-sided")
    assert_calibrated(misses_over_seeds(law, 6.5, tail(6.5), runs, method="union", rtol=3e-3))


@pytest.mark.slow
@pytest.mark.parametrize(("m", "t", "rtol"), [(4, 2.5, 1e-4), (5, 1, 1e-5), (15, 2, 3e-4)])
def test_the_error_of_pooled_lattice_stages_matches_their_spread(m, t, rtol):
    law, tail = exact_case("ar1", m, 12, "two-sided")
    assert_calibrated(misses_over_seeds(law, t, tail(t), 300, method="lattice", rtol=rtol))


@pytest.mark.slow
def test_the_error_allows_for_the_thin_edge_of_a_tight_cluster():
    law, tail = one_factor_case(np.where(np.arange(200) < 20, 0.995, 0.1), 5, "two-sided")
    assert_never_understated(misses_over_seeds(law, 3.44, tail(3.44), 100, rtol=3e-3))


@pytest.mark.slow
def test_the_error_allows_for_a_rough_estimate_of_a_tiny_complement():
    law, tail = one_factor_case(np.full(200, 0.5**0.5), 5, "greater")
    assert_never_understated(misses_over_seeds(law, -3.55, tail(-3.55), 60))


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize(("rho", "m"), [(0, 4), (0.01, 200), (0.7, 12), (0.9999, 4)])
def test_single_precision_moves_the_lattice_by_less_than_its_error(rho, m, alternative):
    lattice = MaxT(structured("ar1", m, rho), np.inf, alternative)._maximum.lattice
    for t in (0.15, 1, 2, 3, 3.7):
        side = lattice.side(t, lattice.is_likely_outside(t))
        value, error = lattice.chance(side.in_single_precision(), 1009, stream_key(1))
        assert abs(value - lattice.chance(side, 1009, stream_key(1))[0]) < error


@pytest.mark.filterwarnings("error")
def test_a_tolerance_beyond_single_precision_is_met_in_double():
    law, tail = exact_case("ar1", 4, np.inf, "two-sided")
    found = law.sf(1.5, rtol=1e-7)
    assert found.error <= 1e-7 * found.value
    assert_within(found.value, tail(1.5), found.error)


@pytest.mark.parametrize("noise", [1, 1e-3, 1e-6])
@pytest.mark.parametrize("m", [2, 7, 40])
def test_reordering_keeps_the_matrix_however_close_to_singular(m, noise):
    rng = np.random.default_rng(m)
    corr = np.corrcoef(
        rng.normal(size=(m, 2)) @ rng.normal(size=(2, 90)) + noise * rng.normal(size=(m, 90))
    )
    factor, starts = order.separated(corr)
    for column, rows_here in enumerate(np.split(factor, starts[1:-1])):
        np.testing.assert_allclose(rows_here[:, column + 1 :], 0, atol=1e-9)
    rebuilt = factor @ factor.T
    in_any_order = lambda matrix: np.sort(np.sort(matrix, axis=1), axis=0)  # noqa: E731
    np.testing.assert_allclose(in_any_order(rebuilt), in_any_order(corr), atol=1e-11)


def test_the_variable_that_tells_most_about_the_others_goes_first():
    loadings = np.array([0.2, 0.5, 0.95, 0.4])
    factor, _ = order.separated(one_factor(loadings))
    np.testing.assert_allclose(np.sort(factor[1:, 0]), 0.95 * np.array([0.2, 0.4, 0.5]))


@pytest.mark.parametrize("df", [0.7, 9, np.inf])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize("rank", [3, 6])
@pytest.mark.parametrize(("precision", "rtol"), [(np.float64, 1e-7), (np.float32, 1e-5)])
def test_the_lattice_kernel_matches_its_twin(df, alternative, rank, precision, rtol):
    corr = np.corrcoef(np.random.default_rng(1).normal(size=(6, rank + 1)))
    box = MaxT(corr, df, alternative)._maximum.lattice.side(1.3, inside=True).box
    vector, key = points.generating_vector(61, rank), stream_key(5)
    rounded = box._replace(factor=box.factor.astype(precision))
    found = lattice_rule.integrate(rounded, vector, 61, key, 0, 61)
    np.testing.assert_allclose(found, twins.lattice_sums(box, vector, 61, key), rtol=rtol)


@pytest.mark.parametrize(
    ("rho", "m", "t", "right"), [(0.2, 14, 0, 3.211226e-4), (0.5, 20, -0.5, 4.718729e-6)]
)
def test_a_small_cdf_has_its_own_digits(rho, m, t, right):
    found = MaxT(structured("ar1", m, rho), np.inf, "greater").cdf(t)
    assert 0 < found.error <= 1e-3 * found.value
    assert_within(found.value, right, np.hypot(found.error, 2e-7 * right))


@pytest.mark.filterwarnings("ignore::mcengine.PrecisionWarning")  # radius stops at its bins
@pytest.mark.parametrize("method", ["auto", "lattice", "radius"])
@pytest.mark.parametrize(
    ("angles", "t", "tail", "critical"),
    [(EVEN, 2.7, 0.04468576, 1.86871390), (CROWDED, 2.5, 0.06583613, 1.86830001)],
)
def test_many_statistics_in_a_plane(angles, t, tail, critical, method):
    law = MaxT(exact_tails.on_a_circle(angles), 20)
    for seed in range(3):
        for found, right in (
            (law.sf(t, method, seed=seed), tail),
            (law.isf(0.2, method, 1e-3, seed), critical),
        ):
            assert found.error > 0
            assert_within(found.value, right, np.hypot(found.error, 1e-8))


def test_a_studys_error_covers_what_its_draws_did_not_reach():
    options = {"t": [5.5, 7], "method": ["improved", "naive", "exact"]}
    table = simulate("maxt", 1e5, options=options, structure="cs", rho=0.5, m=8, df=200)
    right = rows(table, method="exact").estimate
    np.testing.assert_allclose(right, [9.1e-7, 3.0e-10], rtol=0.02)
    for method in ("improved", "naive"):
        assert_within(rows(table, method=method).estimate, right, rows(table, method=method).mcse)


def test_a_critical_value_that_overflows_is_refused():
    with pytest.raises(InputError, match="too large"):
        MaxT(structured("cs", 6, 0.5), 0.1).isf(1e-20)


@pytest.mark.filterwarnings("error")
def test_a_critical_value_near_zero_needs_few_points(monkeypatch):
    monkeypatch.setattr(limits, "NANOSECONDS_FOR_ONE_NUMBER", 2e8)
    found = MaxT(structured("ar1", 6, 0.5), 20, "greater").isf(0.9)
    right = optimize.brentq(lambda t: exact_tails.ar1(6, 0.5, 20, True, t) - 0.9, -1, 1)
    assert_within(found.value, right, found.error)


@pytest.mark.parametrize("inside", [1e-3, 1e-5, 1e-7])
def test_a_quantile_where_a_singular_box_has_nearly_vanished(inside):
    angles = np.array([0, 1.1, 2.5, 3.9, 5])  # all around, so the largest is never negative
    law = MaxT(exact_tails.on_a_circle(angles), np.inf, "greater")
    right = optimize.brentq(
        lambda t: 1 - exact_tails.rank_two(angles, np.inf, True, t) - inside, 1e-9, 1
    )
    for seed in range(5):
        found = law.isf(1 - inside, seed=seed)
        assert found.error <= 1e-4
        assert_within(found.value, right, found.error)


@pytest.mark.filterwarnings("ignore::mcengine.PrecisionWarning")
def test_a_hugely_negative_threshold_overflows_nothing(monkeypatch):
    monkeypatch.setattr(limits, "NANOSECONDS_FOR_ONE_NUMBER", 1e7)
    assert MaxT(structured("ar1", 5, 0.5), np.inf, "greater").cdf(-1e30).value == 0


@pytest.mark.parametrize("decimals", [2, 4, 7, None])
def test_a_rounded_singular_matrix_is_repaired(decimals):
    tukey = MaxT.tukey([10, 12, 15, 20, 8], 60)
    corr = (
        tukey._maximum.corr.round(decimals) if decimals else tukey._maximum.corr.astype(np.float32)
    )
    with pytest.warns(PrecisionWarning, match="The largest change is"):
        law = MaxT(corr, 60)
    assert law.sf(2.5).value == pytest.approx(tukey.sf(2.5).value, rel=0.02)


def test_correlations_computed_in_single_precision():
    data = np.random.default_rng(0).normal(size=(8, 30))
    with pytest.warns(PrecisionWarning, match="repaired"):
        law = MaxT(np.corrcoef(data, dtype=np.float32), 20)
    assert law.sf(2.5).value == pytest.approx(MaxT(np.corrcoef(data), 20).sf(2.5).value, rel=5e-3)


def test_nan_stays_in_its_place():
    law = MaxT(structured("ar1", 6, 0.5), 20)
    for compute in (law.sf, law.cdf, law.isf):
        found = compute([0.7, np.nan, 0.5])
        assert np.isnan(found.value[1])
        assert found.value[[0, 2]].tolist() == compute([0.7, 0.5]).value.tolist()


def test_a_negative_t2_is_refused(cli):
    done = cli("pvalue", "t2max", "-1", "--p", 3, "--k", 3, "--df", "inf")
    assert done.code == 2
    assert "negative" in done.err


def test_many_thresholds_share_their_work(monkeypatch):
    law, tail = exact_case("one factor", 12, 15, "two-sided")
    simulated, original = [], solver.Solver.sf
    t = np.random.default_rng(1).uniform(0.1, 7, 190)
    right = tail(t)
    monkeypatch.setattr(
        solver.Solver, "sf", lambda self, t: simulated.append(t) or original(self, t)
    )
    found = law.sf(t)
    assert len(simulated) < 40
    assert (found.error <= 1.01e-3 * found.value).all()
    assert_within(found.value, right, np.hypot(found.error, 1e-10))
