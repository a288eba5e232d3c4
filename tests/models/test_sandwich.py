"""Sandwich standard errors against the formulas on the whole matrix, and against exact tests."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import block_diag
from support import CASES

from mcengine import InputError, analyze, mmrm
from mcengine.base import limits

TRIAL = pd.read_csv(CASES / "small_trial.csv")


def fit(data=TRIAL, formula="score ~ base + arm*week", **settings):
    settings = {"covariance": "cs", "inference": "sandwich-cr2"} | settings
    return mmrm(formula, data, subject="id", visit="week", **settings)


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**exponent @ vectors.T


@pytest.mark.parametrize(("inference", "exponent"), [("sandwich", 0), ("sandwich-cr2", -0.5)])
def test_against_the_formulas_on_the_whole_matrix(inference, exponent, monkeypatch):
    monkeypatch.setattr("mcengine.models.mixed.sandwich._PRODUCTS_AT_ONCE", 200)
    found = fit(TRIAL.sort_values(["id", "week"]), inference=inference)
    x, y, subject, visit = found._design.rows
    own, sigma = np.eye(48, dtype=bool)[:, subject], found.covariance.to_numpy()
    whitener = block_diag(*(power(sigma[np.ix_(visit[one], visit[one])], -0.5) for one in own))
    x, y = whitener @ x, whitener @ y
    residual = np.eye(len(y)) - x @ np.linalg.pinv(x)
    stretch = block_diag(*(power(residual[np.ix_(one, one)], exponent) for one in own))
    for rank in (1, 3):
        rows = np.random.default_rng(rank).normal(size=(rank, x.shape[1]))
        weights = rows @ np.linalg.pinv(x)
        by_subject = (weights @ stretch * own[:, None]) @ residual  # [subject, contrast, value]
        contributions = by_subject @ y
        wald = weights @ y @ np.linalg.solve(contributions.T @ contributions, weights @ y)
        scaled = power(np.einsum("isv,itv->st", by_subject, by_subject), -0.5) @ by_subject
        pairs = np.einsum("isv,jtv->ijst", scaled, scaled)
        variance = np.einsum("ijst,ijts", pairs, pairs) + np.einsum("ijss,ijtt", pairs, pairs)
        df = rank * (rank + 1) / variance - rank + 1
        right = [wald / rank * df / (df + rank - 1), rank, df]
        assert list(found.test(rows).values())[:3] == pytest.approx(right)
        if rank == 1:
            one = found.contrast(rows).iloc[0]
            assert [one.se, one.df] == pytest.approx([np.linalg.norm(contributions), df])


@pytest.mark.parametrize("covariance", ["cs", "ar1", "us"])
@pytest.mark.parametrize("subjects", [6, 300])  # the larger are condensed for the fit
def test_complete_data_give_hotellings_test_whatever_the_structure(covariance, subjects):
    values = np.random.default_rng(subjects).normal(size=(subjects, 4)).cumsum(axis=1)
    settings = {"method": "mmrm", "adjust": "none"}
    found = analyze(values, covariance=covariance, inference="sandwich-cr2", **settings)
    assert found.test == pytest.approx(analyze(values, **settings).test)
    paired = stats.ttest_rel(values[:, 1:], values[:, :1])
    np.testing.assert_allclose(found.intervals.raw_pvalue, paired.pvalue)


def test_an_effect_that_rests_on_one_subject_keeps_the_models_variance():
    data = TRIAL.assign(alone=TRIAL.id == "S01")
    formula = "score ~ alone + arm*week"
    found, by_model = fit(data, formula), fit(data, formula, inference="satterthwaite")
    assert found.notes[0].startswith("1 effect(s) rest on one subject alone")
    assert not by_model.notes
    own, models = (one.coefficients.loc["alone[T.True]"] for one in (found, by_model))
    assert own.se == pytest.approx(models.se, rel=0.05)
    assert 20 < own.df < 60


def test_a_joint_test_with_too_few_subjects_is_left_empty():
    values = np.random.default_rng(0).normal(size=(4, 6))
    settings = {"method": "mmrm", "covariance": "cs", "inference": "sandwich-cr2"}
    found = analyze(values, adjust="bonferroni", **settings)
    assert np.isnan([found.test["statistic"], found.test["pvalue"]]).all()
    assert "too few subjects to test all" in found.warnings[0]
    assert found.intervals.df.tolist() == pytest.approx([3] * 5)
    assert "A test is NA where" in found.show()


def test_a_joint_test_over_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "SANDWICH_PRODUCTS", 48 * 20**2)
    found = fit()
    assert found.anova().pvalue.isna().tolist() == [False, False, True, True]
    with pytest.raises(InputError, match="sandwich's joint test are over the limit"):
        found.test(np.eye(9)[-3:])
