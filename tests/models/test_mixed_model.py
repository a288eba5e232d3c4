"""The mixed model against SAS, nlme, exact tests, and the textbook formulas on the whole V."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import block_diag
from support import public_data, reference

from mcengine import InputError, mmrm
from mcengine.models.mixed.covariance import in_time, structures
from mcengine.models.mixed.observations import Observations

GAPS = reference("gls_data")
SAS = reference("mmrm_sas")
INFERENCES = ("satterthwaite", "kenward-roger", "observed")


def fitted(formula="y ~ age + arm * visit", data=GAPS, **settings):
    return mmrm(formula, data, subject="id", visit="visit", **settings)


def long(values, **by_subject):
    wide = pd.DataFrame(values).assign(id=range(len(values)), **by_subject)
    return wide.melt(["id", *by_subject], var_name="visit", value_name="y")


def sas_fit(name, model, covariance, inference):
    data = pd.read_csv(public_data(f"{name}.csv"))
    if name == "fev_data":
        data["SEX"] = pd.Categorical(data.SEX, ["Male", "Female"])
        columns = {"subject": "USUBJID", "visit": "AVISIT"}
    else:
        data["THERAPY"] = pd.Categorical(data.THERAPY, ["PLACEBO", "DRUG"])
        columns = {"subject": "PATIENT", "visit": "VISIT"}
    return mmrm(model, data, **columns, covariance=covariance, inference=inference)


def sas_row(fit, kind, name, factors):
    if kind == "coef":
        effects, _, levels = name.partition(" ")
        levels = levels.split(" ") if "*" in effects else [levels]
        parts = sorted(map("{}[T.{}]".format, effects.split("*"), levels))
        return fit.coefficients.loc[name if name == "Intercept" else ":".join(parts)]
    cells = [
        " ".join(map(str, np.ravel([one]))) for one in fit.means(factors[0], factors[1:]).index
    ]
    weights = dict(zip(cells, fit._design.mean_weights(factors), strict=True))
    first, *second = name.split(" - ")
    return fit.contrast(weights[first] - sum(weights[one] for one in second)).iloc[0]


@pytest.mark.parametrize(
    "setting", SAS.iloc[:, :4].drop_duplicates().to_numpy().tolist(), ids=" ".join
)
def test_against_sas(setting, against):
    check = against(
        "SAS PROC MIXED: Its listed output for two public data files, with several covariance "
        "structures. SAS stops just short of the optimum, and often prints df as whole numbers."
    )
    fit, own = sas_fit(*setting), SAS[(SAS.iloc[:, :4] == setting).all(axis=1)]
    factors = [
        name
        for name in ("THERAPY", "ARMCD", "AVISIT", "VISIT")
        if re.search(rf"\b{name}", setting[1])
    ]
    covariance = fit.covariance.rename(index=str, columns=str)
    for quantity, value in zip(own.quantity, own.value, strict=True):
        kind, name, column = re.fullmatch(r"(\w+)(?:\[(.*)\])?\.?(\w*)", quantity).groups()
        if kind == "neg2loglik":
            check.absolute("-2 log likelihood", fit.neg2loglik, value, 1e-4)
        elif kind == "covparm":
            check.relative("covariance", covariance.loc[*name[3:-1].split(",")], value, 3e-3)
        else:
            found = sas_row(fit, kind, name, factors)["pvalue" if column == "p" else column]
            if column == "se":
                check.relative("standard error, beyond rounding", found, value, 5e-4, rounding=5e-5)
            elif column == "p":
                check.relative("p-value", found, value, 0.01)
            else:
                check.absolute(column, found, value, {"estimate": 2e-3, "df": 0.6}[column])


def test_the_antidepressant_and_bcva_figures():
    for inference, error in zip(INFERENCES, (1.1140314, 1.1162845, 1.1148081), strict=True):
        fit = sas_fit(
            "antidepressant_data", "CHANGE ~ BASVAL*VISIT + THERAPY*VISIT", "us", inference
        )
        last = fit.compare("THERAPY", by="VISIT", control="placebo").loc["DRUG - PLACEBO", 7]
        assert [last.estimate, last.se, last.df] == pytest.approx(
            [-2.8018336, error, 150.1018], rel=5e-7
        )
    data = pd.read_csv(public_data("bcva_data.csv"))
    fit = mmrm("BCVA_CHG ~ BCVA_BL + RACE + ARMCD*AVISIT", data, subject="USUBJID", visit="AVISIT")
    last = fit.compare("ARMCD", by="AVISIT", adjust="none").iloc[-1]
    assert fit.neg2loglik == pytest.approx(32071.0297, abs=1e-4)
    assert [last.estimate, last.se, last.df] == pytest.approx(
        [3.072256, 0.1824406, 662.04], rel=1e-5
    )


@pytest.mark.parametrize("covariance", reference("gls").covariance.unique())
def test_against_gls(covariance, against):
    check = against("R's nlme::gls: An invented trial with gaps, for each structure that gls has.")
    expected = reference("gls").query("covariance == @covariance")
    fit = fitted(covariance=covariance, inference="satterthwaite")
    check.absolute("-2 log likelihood", fit.neg2loglik, expected.neg2loglik.iloc[0], 1e-6)
    check.absolute("estimate", fit.coefficients.estimate, expected.estimate, 2e-5)
    check.absolute("standard error", fit.coefficients.se, expected.se, 2e-5)


def test_the_corrections_against_the_formulas_on_the_whole_matrix():
    fits = {name: fitted(inference=name) for name in INFERENCES}
    x, y, subject, visit = fits["observed"]._design.rows

    def whole(matrix):
        return block_diag(*(matrix[np.ix_(*[visit[subject == one]] * 2)] for one in range(60)))

    inverse = np.linalg.inv(whole(fits["observed"].covariance.to_numpy()))
    phi = np.linalg.inv(x.T @ inverse @ x)
    projection = inverse - inverse @ x @ phi @ x.T @ inverse
    units = [np.outer(np.eye(5)[i], np.eye(5)[j]) for i, j in zip(*np.triu_indices(5), strict=True)]
    slopes = np.array([whole(np.maximum(unit, unit.T)) for unit in units])
    projected, residuals = projection @ slopes, slopes @ projection @ y
    np.testing.assert_allclose(
        np.trace(projected, axis1=1, axis2=2), residuals @ projection @ y, atol=1e-9
    )
    spread = np.linalg.inv(
        residuals @ projection @ residuals.T - np.einsum("aij,bji->ab", projected, projected) / 2
    )
    contrast = np.random.default_rng(0).normal(size=x.shape[1])
    k, variance = inverse @ x @ phi @ contrast, contrast @ phi @ contrast
    moved, shifts = slopes @ k, residuals @ k
    extra = [0, 2 * (spread * (moved @ projection @ moved.T)).sum(), shifts @ spread @ shifts]
    df = 2 * variance**2 / (moved @ k @ spread @ (moved @ k))
    for fit, added in zip(fits.values(), extra, strict=True):
        found = fit.contrast(contrast).iloc[0]
        assert [found.estimate, found.se**2, found.df] == pytest.approx(
            [k @ y, variance + added, df], rel=1e-9
        )


@pytest.mark.parametrize("name", structures.TITLES)
def test_each_structures_derivatives(name):
    rough, weights = np.eye(4) + 0.5, np.arange(16.0).reshape(4, 4)
    if name in structures.IN_TIME:
        structure = in_time.build(name, rough, np.array([1, 2.5, 4.5, 9]))
    else:
        structure = structures.build(name, rough, 0.4)
    at = structure.start * np.linspace(0.8, 1.1, len(structure.start))
    at[-1] *= name in structures.IN_TIME
    steps = 1e-4 * np.eye(len(at))

    def slope(start, step):
        ahead, back = (structure.matrix(structure.moved(at, start + x)) for x in (step, -step))
        return (ahead - back).ravel() / 2e-4

    bends = [[(slope(a, b) - slope(-a, b)) @ weights.ravel() / 2e-4 for a in steps] for b in steps]
    np.testing.assert_allclose(structure.slopes(at), [slope(0, one) for one in steps], atol=1e-5)
    np.testing.assert_allclose(structure.curvature(at, weights), bends, atol=1e-4)


@pytest.mark.parametrize("inference", ["kenward-roger", "observed"])
@pytest.mark.parametrize(("n", "p"), [(30, 4), (9, 6), (8, 6), (7, 6), (500, 3), (5, 2)])
def test_complete_data_give_hotellings_and_the_paired_test(n, p, inference):
    values = np.random.default_rng(n).normal(size=(n, p)).cumsum(axis=1)
    fit, changes = (
        fitted("y ~ visit", long(values), inference=inference),
        values[:, 1:] - values[:, :1],
    )
    t2 = n * changes.mean(0) @ np.linalg.solve(np.atleast_2d(np.cov(changes.T)), changes.mean(0))
    df = n - p + 1
    assert list(fit.test(np.eye(p)[1:]).values())[:3] == pytest.approx(
        [t2 * df / (n - 1) / (p - 1), p - 1, df], rel=1e-7
    )
    paired = stats.ttest_rel(values[:, -1], values[:, 0])
    last = fit.coefficients.iloc[-1]
    assert [last.pvalue, last.lower] == pytest.approx(
        [paired.pvalue, paired.confidence_interval().low], rel=1e-8
    )


@pytest.mark.parametrize("inference", INFERENCES)
def test_complete_data_with_compound_symmetry_give_the_analysis_of_variance(inference):
    values = np.random.default_rng(0).normal(size=(6, 4))
    fit = fitted("y ~ visit", long(values), covariance="cs", inference=inference)
    within = values - values.mean(axis=1, keepdims=True)
    f = 6 * (within.mean(0) ** 2).sum() / 3 / (((within - within.mean(0)) ** 2).sum() / 15)
    repeated = np.eye(4)[[1, 2, 3, 1]]
    assert list(fit.test(repeated).values())[:3] == pytest.approx([f, 3, 15])


@pytest.mark.parametrize("covariance", structures.TITLES)
@pytest.mark.parametrize(("unit", "shift"), [(1e-60, 0), (1e80, 0), (1, 1e7)])
def test_the_units_do_not_matter(covariance, unit, shift):
    moved = GAPS.assign(y=GAPS.y * unit + shift, age=GAPS.age / unit + shift).sample(
        frac=1, random_state=0
    )
    plain, found = (
        fitted(data=data, covariance=covariance).compare("arm", "visit", adjust="none")
        for data in (GAPS, moved)
    )
    np.testing.assert_allclose(
        found[["estimate", "se"]] / unit, plain[["estimate", "se"]], rtol=1e-6
    )
    np.testing.assert_allclose(found.df, plain.df, rtol=1e-6)


def test_condensing_large_patterns_changes_nothing(monkeypatch):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(3000, 3)).cumsum(axis=1)
    data = long(np.where(rng.random(values.shape) < 0.2, np.nan, values), age=rng.normal(size=3000))
    condensed = fitted("y ~ age * visit", data)
    monkeypatch.setattr(Observations, "condensed", lambda data: data)
    pd.testing.assert_frame_equal(
        condensed.coefficients, fitted("y ~ age * visit", data).coefficients, rtol=1e-8
    )


@pytest.mark.slow
def test_small_trials_converge_exactly_where_a_maximum_exists():
    """Under monotone dropout, the last visit's regression needs a residual df.

    With just one, the maximum may be so nearly singular that it is refused.
    """
    rng, outcomes = np.random.default_rng(2), []
    for subjects in np.repeat([30, 14], 75):
        values = rng.normal(size=(subjects, 6)).cumsum(axis=1)
        values[(rng.random(values.shape) < [0, *[0.07] * 5]).cumsum(axis=1) > 0] = np.nan
        arm, stays = np.arange(subjects) % 2, ~np.isnan(values[:, -1])
        try:
            converged = np.isfinite(fitted("y ~ C(arm) * visit", long(values, arm=arm)).neg2loglik)
        except InputError:
            converged = False
        if (residual_df := stays.sum() - 5 - len(set(arm[stays]))) != 1:
            outcomes.append((residual_df > 0, converged))
    assert set(outcomes) == {(True, True), (False, False)}


def test_the_first_structure_that_fits_is_taken():
    apart = GAPS[
        ~((GAPS.id % 3 == 0) & (GAPS.visit == 1)) & ~((GAPS.id % 3 > 0) & (GAPS.visit == 5))
    ]
    with pytest.raises(InputError, match=r"nobody has both '1' and '5'.*simpler structures"):
        fitted(data=apart)
    fit = fitted(data=apart, covariance=["us", "toeph", "ARH1", "cs"])
    assert (fit.structure, len(fit.notes)) == ("arh1", 3)
    assert "So arh1 is used" in repr(fit)
    assert fit.aic == fit.neg2loglik + 12


def test_aliased_columns_and_what_cannot_be_estimated():
    fit = fitted("y ~ age + months + arm * visit", GAPS.assign(months=12 * GAPS.age))
    assert "left out: months" in fit.notes[0]
    assert fit.coefficients.loc["months"].isna().all()
    pd.testing.assert_frame_equal(fit.means("arm", "visit"), fitted().means("arm", "visit"))
    assert fit.contrast({"age": 1, "months": 12}).se[0] == pytest.approx(
        fitted().coefficients.se["age"]
    )
    with pytest.raises(InputError, match="row 1 of the weights cannot be estimated"):
        fit.contrast({"age": 1})
    empty_cell = fitted(data=GAPS.query("arm == 'a' or visit < 5"))
    assert empty_cell.compare("arm", "visit").isna().all(axis=1).tolist() == [False] * 4 + [True]
    with pytest.raises(InputError, match="'b - a' cannot be estimated"):
        empty_cell.compare("arm")


def test_visits_are_in_order_and_lost_subjects_are_named():
    data = GAPS.assign(
        visit="week " + (4 * GAPS.visit).astype(str), age=GAPS.age.where(GAPS.id != 7)
    )
    fit = fitted(data=data.iloc[::-1].convert_dtypes(), covariance="ar1")
    assert list(fit.covariance) == [f"week {4 * visit}" for visit in range(1, 6)]
    assert fit.neg2loglik == pytest.approx(
        fitted(data=GAPS.query("id != 7"), covariance="ar1").neg2loglik
    )
    assert fit.notes[0].endswith("1 subject(s): 7.")
    assert "<td class=label>arm[T.b]:visit[T.week 20]</td>" in fit._repr_html_()


def test_a_formula_may_use_the_callers_functions():
    def halved(x):
        return x / 2

    fit = mmrm("halved(y) ~ np.log(age) + arm", GAPS, subject="id", visit="visit")
    plain = fitted("y ~ log_age + arm", GAPS.assign(log_age=np.log(GAPS.age)))
    assert 2 * fit.compare("arm").se.item() == pytest.approx(plain.compare("arm").se.item())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fitted("y ~ ag"), "no column 'ag'. Did you mean 'age'"),
        (lambda: fitted("y ~ arm + us(visit | id)"), "fixed effects only"),
        (lambda: fitted("y ~ (arm"), "^formula"),
        (lambda: fitted("arm ~ age"), "one column of numbers"),
        (lambda: fitted("np.log(y) ~ arm"), r"row \d+: the formula gives no finite number"),
        (lambda: fitted("age ~ I(2 * age)"), "fits the values exactly"),
        (lambda: fitted(data=pd.concat([GAPS, GAPS[:1]])), "both for subject 1"),
        (lambda: fitted(covariance="un"), "Choose from: us"),
        (lambda: fitted("y ~ 1", long(np.eye(41))), "41 visits are over the limit"),
        (
            lambda: fitted("y ~ site", long(np.eye(600, 2), site=[f"s{n}" for n in range(600)])),
            "columns",
        ),
        (lambda: fitted().contrast([1, 2]), "each of the 11 coefficients"),
        (lambda: fitted().means("age"), "no further categorical variable"),
        (lambda: fitted().compare("arm", control="c"), "no level 'c'"),
    ],
)
def test_what_is_wrong_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
