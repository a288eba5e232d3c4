import exact_tails
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import T2MAX_SOURCE, assert_errors_match_spread, assert_within, reference

from mcengine import InputError, MaxT, PrecisionWarning, T2Max
from mcengine.base import limits
from mcengine.distributions.sampling import Sampler
from mcengine.distributions.statistics.correlation import structured

ROOT2 = np.sqrt(2)
SAMPLERS = ["union", "radius", "improved", "naive"]
AR1 = MaxT(structured("ar1", 20, 0.7), 20)


def test_dunnett_and_its_bounds_match_the_reference(against):
    check = against(
        "Dunnett's test: The 360 cells of Takahashi's Appendix 3, by another quadrature."
    )
    for (sizes, df), own in reference("dunnett").groupby(["sizes", "df"]):
        law = MaxT.dunnett(sizes.split(":"), df)
        check.absolute("p-value", law.sf(own.t).value, own.exact, 1e-8)
        for name in own.columns[4:][own.iloc[0, 4:].notna()]:
            check.absolute("bounds", getattr(law.bounds(own.t), name), own[name], 1e-8)


def test_t2max_matches_the_reference(against):
    check = against(T2MAX_SOURCE)
    for cell in reference("t2max").itertuples():
        found = T2Max(cell.p, cell.k, cell.df, cell.family).isf(1 - cell.level)
        if cell.family == "control":
            assert found.method == "quadrature"
            check.absolute("T2Max.isf, against a control", found.value, cell.critical, 1e-5)
        else:
            error = np.hypot(found.error, cell.critical_error)
            check.in_errors("T2Max.isf, all pairs", found.value, cell.critical, error)


def test_pairwise_t2max_at_two_visits_is_the_studentized_range():
    right, law = stats.studentized_range.sf(np.sqrt(2 * 9.0), 6, 17), T2Max(2, 6, 17)
    assert law.sf(9.0).value == pytest.approx(right, rel=1e-8)
    for method in SAMPLERS:
        found = law.sf(9.0, method, rtol=3e-3)
        assert_within(found.value, right, found.error)


@pytest.mark.parametrize(
    ("law", "t", "right"),
    [
        (MaxT.dunnett([26, 26, 9, 26, 29], 111), 4.46296972, 7.684838e-5),
        (MaxT.tukey([1, 1], 2), 10000 / ROOT2, 1.99999994e-8),
        (MaxT.tukey([1, 1], 1), 1.5 / ROOT2, 0.48126507),
        (MaxT.tukey([1, 1], 1.5), 1.5 / ROOT2, 0.42995733),
        (MaxT.tukey([1, 1], 2), 1.5 / ROOT2, 0.4),
        (MaxT.tukey([1] * 5, 25), 10 / ROOT2, 1.942779e-6),
        (MaxT.tukey([1] * 5, 25), 0.3 / ROOT2, 0.99951640),
        (MaxT(np.eye(2), np.inf, "greater"), 1, 0.29213902),
        (MaxT(np.ones((2, 2)), 100, "greater"), 0.24, 0.40541077),
    ],
    ids=repr,
)
def test_hard_cases(law, t, right):
    assert float(law.sf(t)) == pytest.approx(right, rel=3e-7, abs=0)


def test_a_hard_critical_value():
    assert float(MaxT.dunnett([26, 26, 9, 26, 29], 111).isf(0.10)) == pytest.approx(
        2.20043344, abs=1e-8
    )


def test_ar1_in_the_tail_and_against_an_independent_integral():
    far = AR1.sf(8)
    assert_within(far.value, 2.0584e-6, np.hypot(far.error, 5e-10))
    found = AR1.sf([1.5, 3.3], rtol=2e-4)
    assert (found.method[0], far.method) == ("lattice", "union")
    assert_within(
        found.value, [exact_tails.ar1(20, 0.7, 20, False, t) for t in (1.5, 3.3)], found.error
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_singular_matrix_with_rounding_noise(seed):
    tukey = MaxT.tukey([7] * 5, 30)
    noise = np.random.default_rng(seed).normal(0, 1e-16, (10, 10))
    found = MaxT(tukey._maximum.corr + noise, 30).sf(3, seed=seed)
    assert_within(found.value, tukey.sf(3).value, found.error)


def test_a_matrix_that_is_not_semidefinite_is_refused():
    with pytest.raises(InputError, match=r"smallest eigenvalue is -0\.8"):
        MaxT([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], 10)


@pytest.mark.parametrize("m", [1001, 2000])
@pytest.mark.slow
def test_many_statistics(m):
    found = MaxT(structured("ar1", m, 0.5), 40).sf(5, rtol=0.01)
    assert_within(found.value, exact_tails.ar1(m, 0.5, 40, False, 5), found.error)
    independent = MaxT(np.eye(m), np.inf).sf(4).value
    assert independent == pytest.approx(1 - (1 - 2 * stats.norm.sf(4)) ** m, rel=1e-9)


def test_the_global_random_state_is_untouched_and_calls_repeat():
    before = np.random.get_state()  # noqa: NPY002
    assert AR1.sf(3) == AR1.sf(3) != AR1.sf(3, seed=1)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@pytest.mark.parametrize("df", [0.5, 3, 25, np.inf])
@pytest.mark.parametrize(
    "make",
    [
        lambda df: MaxT.dunnett([2, 9, 4, 30, 7], df),
        lambda df: MaxT.dunnett([2, 9, 4, 30, 7], df, "less"),
        lambda df: MaxT.tukey([5] * 6, df),
        lambda df: T2Max(5, 6, df, "control"),
    ],
)
def test_sampler_and_quadrature_agree_far_into_the_tail(make, df):
    law, chances = make(df), np.array([1e-12, 1e-4, 0.05, 0.6])
    t = law.isf(chances).value
    np.testing.assert_allclose(law.sf(t).value, chances, rtol=1e-8)
    found = law.sf(t, "union", rtol=2e-3)
    assert (found.error < 0.01 * found.value).all()
    assert_within(found.value, chances, found.error)
    found = law.isf(chances[:3], "union", rtol=3e-3)
    assert_within(found.value, t[:3], found.error + 1e-9 * t[:3])


@pytest.mark.parametrize("method", SAMPLERS)
def test_one_sided_on_both_sides_of_zero(method):
    law, t = MaxT.dunnett([1, 5, 9, 4, 6, 8, 7], 6, "greater"), np.array([-1, 0, 1])
    found, right = law.sf(t, method, rtol=3e-3), law.sf(t).value
    assert_within(found.value, right, found.error)
    found = law.isf(right[[0, 2]], method, rtol=0.02)
    assert_within(found.value, t[[0, 2]], found.error)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_three_statistics_are_integrated(alternative):
    law, t = MaxT.tukey([3, 9, 20], 7, alternative), [0.3, 2.5, 30]
    assert law.sf(2.5).method == "quadrature"
    # With S₂ the check would lean on the integral itself.
    sampler = Sampler(law._maximum.events, lambda x: np.nan, 0, 1e-3)
    sampled = np.array([sampler.sf(x * x, "union")[:2] for x in t])
    assert_within(sampled[:, 0], law.sf(t).value, sampled[:, 1])


@pytest.mark.parametrize("method", ["auto", *SAMPLERS])
@pytest.mark.parametrize("law", [MaxT(structured("ar1", 12, 0.8), 15), T2Max(4, 5, 30)], ids=repr)
@pytest.mark.slow
def test_errors_match_the_spread_over_seeds(law, method, seeds):
    t = law.isf([0.5, 0.1]).value
    for compute, points, rtol in ((law.sf, t, 0.015), (law.isf, [0.5, 0.05], 0.004)):
        found = [compute(points, method, rtol, seed) for seed in seeds]
        assert_errors_match_spread([one.value for one in found], [one.error for one in found])


@given(
    st.integers(0, 10**6),
    st.integers(2, 7),
    st.sampled_from([0.7, 5, np.inf]),
    st.sampled_from(["two-sided", "less"]),
)
def test_results_fall_with_t_and_lie_within_the_bounds(seed, m, df, alternative):
    rng = np.random.default_rng(seed)
    law = MaxT(np.corrcoef(rng.normal(size=(m, rng.integers(3, 10)))), df, alternative)
    t = np.sort(np.r_[rng.uniform(-1, 7, 5), 2, 2 + 1e-9])
    found, known = law.sf(t, rtol=0.02).value, law.bounds(t)
    assert (np.diff(found) <= 0).all()
    assert (known.lower * (1 - 1e-6) <= found).all()
    assert (found <= known.upper * (1 + 1e-6)).all()


def test_t2max_bounds_hold():
    t = [3, 12, 30]
    exact, known = T2Max(4, 6, 40, "control").sf(t).value, T2Max(4, 6, 40, "control").bounds(t)
    assert (known.lower < exact).all()
    assert (exact < known.upper).all()
    two = T2Max(4, 3, 40, "control")
    np.testing.assert_allclose(two.bounds(t).bonferroni2, two.sf(t).value, rtol=1e-9)


def test_shapes_and_ends():
    assert AR1.sf([[3, 4], [5, 3]]).value.shape == (2, 2)
    assert AR1.sf([]).value.shape == (0,)
    assert AR1.sf([-1, 0, np.inf]).value.tolist() == [1, 1, 0]
    assert AR1.isf([0, 1]).value.tolist() == [np.inf, 0]
    assert AR1.cdf(3).value == 1 - AR1.sf(3).value
    assert AR1.bounds(np.inf).upper == 0


def test_a_tolerance_out_of_reach_is_said_so(monkeypatch):
    monkeypatch.setattr(limits, "NANOSECONDS_FOR_ONE_NUMBER", 1e7)
    with pytest.warns(PrecisionWarning, match="could not be met"):
        assert AR1.sf(3.3, rtol=1e-7).error > 1e-6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MaxT([[1, 0.2], [0.3, 1]], 5), "not symmetric"),
        (lambda: MaxT([[4, 0], [0, 1]], 5), "diagonal"),
        (lambda: MaxT([[1, np.nan], [np.nan, 1]], 5), "row 1, column 2"),
        (lambda: MaxT([1, 2], 5), "square"),
        (lambda: MaxT(np.eye(2), 0), "df"),
        (lambda: MaxT(np.eye(2), 5, "both"), "two-sided"),
        (lambda: MaxT.tukey([1] * 65, 5), "limit of 64"),
        (lambda: MaxT.dunnett([3, 0], 5), "positive size"),
        (lambda: T2Max(4, 1, 5), "2 or more"),
        (lambda: T2Max.from_counts([[3, 4], [3, 3]]), "rises"),
        (lambda: AR1.isf(5), "between 0 and 1"),
        (lambda: AR1.sf(2, "quadrature"), "no quadrature"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
