import numpy as np
import pytest
from scipy import stats
from support import (
    T2MAX_SOURCE,
    assert_errors_match_spread,
    assert_within,
    reference,
    row,
    rows,
    simulate,
)

from mcengine import InputError, T2Max

PAPER_COUNTS = [[40, 40, 30, 20], [40, 40, 40, 30, 30, 20]]
BOTH = ["pairwise", "control"]


@pytest.mark.parametrize("sampler", [pytest.param("full", marks=pytest.mark.sweep), "reduced"])
@pytest.mark.slow
def test_all_48_critical_values(sampler, against):
    options = {"level": [0.9, 0.95, 0.99], "family": BOTH, "sampler": sampler}
    table = simulate("t2max", 1e6, options=options, counts=PAPER_COUNTS, k=[3, 5, 7, 9], sigma2=4)
    table = table.merge(reference("t2max"), on=["family", "p", "k", "level"])
    for method in ("naive", "improved"):
        own = rows(table, method=method)
        assert len(own) == 48
        error = np.hypot(own.mcse, own.critical_error)
        against(T2MAX_SOURCE).in_errors(
            f"the study, {sampler} sampler", own.estimate, own.critical, error
        )
    naive = rows(table, method="naive")
    np.testing.assert_allclose(naive.mcse, naive.naive_mcse_at_1e6, rtol=0.15)
    own = rows(table, method="bonferroni", measure="critical")
    np.testing.assert_allclose(own.estimate, own.bonferroni_critical, atol=1e-6)
    own = rows(table, measure="coverage")
    assert_within(own.estimate, own.bonferroni_coverage, own.mcse + 0.00005 / 4)


@pytest.mark.parametrize("sampler", ["full", "reduced"])
@pytest.mark.slow
def test_errors_match_the_spread_over_seeds(sampler, seeds):
    options = {
        "level": [0.9, 0.99],
        "family": BOTH,
        "sampler": sampler,
        "method": ["naive", "improved", "bonferroni"],
    }
    mu = [[0, 0, 0], [0, 0.5, 1], [0, 1, 2]]
    tables = [simulate("t2max", 10_000, seed, options, counts=[12, 10, 8], mu=mu) for seed in seeds]
    simulated = [table[table.mcse > 0] for table in tables]
    assert set(simulated[0].measure) == {
        "critical",
        "coverage",
        "power_any",
        "power_all",
        "half_width",
    }
    assert_errors_match_spread([one.estimate for one in simulated], [one.mcse for one in simulated])


@pytest.mark.parametrize(("rho", "sigma2"), [(-0.333, 1), (0, 1e-12), (0.999999, 1e12)])
def test_the_law_depends_on_neither_rho_nor_sigma2(rho, sigma2):
    table = simulate(
        "t2max",
        2e5,
        options={"family": "control"},
        counts=[8, 7, 5, 3],
        k=4,
        rho=rho,
        sigma2=sigma2,
    )
    found = table[table.method.isin(["naive", "improved"])]
    assert_within(found.estimate, T2Max(4, 4, 48, "control").isf(0.05).value, found.mcse)


@pytest.mark.parametrize("sampler", ["full", "reduced"])
def test_unequal_groups_are_kept_whole_or_cut_down(sampler):
    counts = [[30, 30, 30], [4, 3, 2], [12, 5, 5]]
    table = simulate(
        "t2max", 4e5, options={"sampler": sampler}, counts=[counts], cut_down=[False, True]
    )
    for cut_down, used in ((False, counts), (True, [[4, 3, 2]] * 3)):
        found, right = (
            row(table, method="improved", cut_down=cut_down),
            T2Max.from_counts(used).isf(0.05),
        )
        assert_within(found.estimate, right.value, np.hypot(found.mcse, right.error))


@pytest.mark.parametrize("sampler", ["full", "reduced"])
def test_power_of_two_groups_is_the_noncentral_f(sampler):
    table = simulate(
        "t2max",
        3e5,
        options={"sampler": sampler},
        counts=[20, 20, 10],
        mu=[[5, 5, 5], [0, 0, 1]],
        sigma2=2,
    )
    shift = 10 / 2 * (2 / 3)  # the last contrast's n/2, times its square, over gamma² = 1
    found = table[table.measure.isin(["power_any", "power_all"])]
    assert_within(found.estimate, stats.ncf.sf(stats.f.isf(0.05, 2, 56), 2, 56, shift), found.mcse)


def test_parallel_profiles_hold_no_true_difference():
    table = simulate(
        "t2max", 1e5, counts=[9, 9, 9], mu=[[0.1, 0.2, 0.7], [0.2, 0.3, 0.8], [1.1, 1.2, 1.7]]
    )
    assert "power_all" not in set(table.measure)
    found = row(table, method="exact", measure="power_any")
    assert_within(found.estimate, 0.05, found.mcse)


def test_improved_is_smooth_at_a_huge_df():
    table = simulate("t2max", 2e5, options={"sampler": "reduced"}, p=3, n=1e6, k=2)
    found = row(table, method="improved")
    assert_within(found.estimate, stats.chi2.isf(0.05, 2), found.mcse)
    assert found.mcse == pytest.approx(row(table, method="naive").mcse, rel=0.2)


def test_samples_that_cannot_be_analysed_are_counted_not_redrawn():
    table = simulate(
        "t2max", 1e5, options={"method": "bonferroni"}, counts=[10, 10, 1], k=2, dropout="random"
    )
    failed, coverage = row(table, measure="failed"), row(table, measure="coverage")
    assert_within(failed.estimate, 1 - (1 - 0.9**10) ** 2, failed.mcse)
    assert coverage.replications == round(1e5 * (1 - failed.estimate))
    assert_within(coverage.estimate, 0.95, coverage.mcse)


@pytest.mark.parametrize("options", [{"sampler": "reduced"}, {"method": ["naive", "improved"]}])
@pytest.mark.parametrize(
    ("departure", "reason"),
    [
        ({"covariance": "ar1"}, "not compound"),
        ({"errors": "t"}, "not normal"),
        ({"dropout": "random"}, "random"),
    ],
)
def test_shortcuts_are_refused_outside_the_model(options, departure, reason):
    with pytest.raises(InputError, match=f"holds only under .*{reason}"):
        simulate("t2max", options=options, counts=[9, 8], k=2, **departure)
