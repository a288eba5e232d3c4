import json
import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy import stats
from support import CASES, assert_within, config, public_data, reference, row, simulate

import mcengine
from mcengine import InputError, MaxT, analyze, mmrm
from mcengine.models import ml_size

GAPS = reference("gls_data").rename(columns={"y": "value"})
NUMBERS = ["estimate", "se", "df", "lower", "upper", "pvalue"]


def as_json(cli, *arguments):
    done = cli("analyze", *arguments, "--format", "json")
    assert done.code == 0, done.err
    return json.loads(done.out)


def test_the_antidepressant_figures_from_the_sas_file(cli):
    flags = [public_data("chapter15_example.sas7bdat"), "--method", "mmrm", "--baseline", "BASVAL"]
    for value in ("CHANGE", "HAMDTL17"):
        found = as_json(cli, *flags, "--value", value, "--control", "PLACEBO")
        last = found["intervals"][-1]
        assert (last["groups"], last["visits"]) == (["DRUG", "PLACEBO"], ["7"])
        assert [last["estimate"], last["se"], last["df"]] == pytest.approx(
            [-2.8018336, 1.1162845, 150.1018], rel=5e-7
        )
        assert found["model"]["neg2loglik"] == pytest.approx(3494.20285, abs=1e-4)


def test_a_small_sample_gets_hotellings_test_and_ml_its_true_size():
    found = analyze(CASES / "small_null.csv", method="mmrm", adjust="scheffe")
    assert list(found.test.values()) == pytest.approx([2.3420143, 5, 4, 0.21498], rel=2e-5)
    assert found.to_dict()["critical"]["value"] ** 2 == pytest.approx(stats.f.isf(0.05, 5, 4) * 10)
    size = re.search(
        r"true size of (.*?)%", analyze(CASES / "small_null.csv", method="ml").warnings[0]
    )
    exact = stats.f.sf(stats.chi2.isf(0.05, 5) * 8 / 10 / 10, 5, 4)
    assert_within(float(size[1]) / 100, exact, 0.005)


def test_mls_size_under_dropout_is_that_of_the_study():
    counts, covariance = (
        [14, 13, 10, 9],
        [[1, 0.5, 0.3, 0], [0.5, 2, 1, 1], [0.3, 1, 3, 1], [0, 1, 1, 4]],
    )
    table = simulate(
        "intervals",
        1e5,
        options={"method": "ml", "adjust": "scheffe"},
        counts=counts,
        covariance=covariance,
    )
    size, error = ml_size.true_size(np.array([counts]), np.array(covariance), 0.05)
    assert_within(size, row(table, measure="rejection").estimate, error)


def test_values_that_are_changes_are_compared_themselves(cli):
    found = as_json(cli, CASES / "change_scores.csv", "--value", "CHG")
    assert (found["intervals"][-1]["estimate"], found["warnings"]) == (pytest.approx(-4.70), [])


def with_baseline():
    first = GAPS.query("visit == 1").set_index("id").value
    return GAPS.assign(base=GAPS.id.map(first), site=GAPS.id % 3)


def test_a_baseline_and_covariates_are_the_formulas_model():
    data = with_baseline()
    fit = mmrm(
        "value ~ age + C(site) + (base + arm) * visit",
        data.query("visit > 1"),
        subject="id",
        visit="visit",
    )
    expected = fit.compare("arm", by="visit")
    wide = data.pivot(
        index=["id", "arm", "age", "site"], columns="visit", values="value"
    ).reset_index()
    wide = wide.rename(columns=lambda name: f"week {name}" if name in range(6) else name)
    changes = data.assign(value=data.value - data.base)
    for table, baseline in ((data, 1), (data, "BASE"), (changes, "base"), (wide, "Week 1")):
        found = analyze(table, method="mmrm", baseline=baseline, covariates="age,factor(site)")
        np.testing.assert_allclose(found.intervals[NUMBERS], expected[NUMBERS], rtol=2e-3)
        np.testing.assert_allclose(found.intervals[NUMBERS[:3]], expected[NUMBERS[:3]], rtol=1e-8)
        assert len(found.to_dict()["left_out"]) >= (10 if table is not changes else 0)
    means = pd.DataFrame(found.to_dict()["model"]["means"])
    np.testing.assert_allclose(
        means[NUMBERS[:5]], fit.means("arm", "visit")[NUMBERS[:5]], rtol=1e-8
    )
    terms = fit.coefficients.index
    assert found.test == pytest.approx(fit.test(np.eye(len(terms))[terms.str.contains("arm")]))
    assert found.plot().axes[0].get_title().startswith("Least-squares means")


def test_without_a_baseline_the_contrasts_are_those_of_within():
    settings = {"contrasts": "successive", "control": "b", "adjust": "none"}
    complete = GAPS.groupby("id").filter(lambda rows: len(rows) == 5)
    within, mixed = (
        analyze(complete, method="within", **settings),
        analyze(complete, method="mmrm", covariance="cs", **settings),
    )
    pd.testing.assert_frame_equal(mixed.intervals, within.intervals, rtol=1e-7)
    assert [mixed.test, mixed.gamma2] == [pytest.approx(within.test), pytest.approx(within.gamma2)]
    np.testing.assert_allclose(within.intervals.pvalue, within.intervals.raw_pvalue)


def test_the_default_inference_and_the_adjustments():
    one = GAPS.drop(columns="arm")
    assert analyze(GAPS, method="mmrm").to_dict()["model"]["inference"] == "kenward-roger"
    assert analyze(one, method="mmrm").to_dict()["model"]["inference"] == "observed"
    widths = {}
    for adjust in ("none", "maxt", "tukey", "bonferroni", "scheffe"):
        found = analyze(
            one, method="mmrm", adjust=adjust, contrasts="pairwise", level=0.8
        ).intervals
        assert ((found.pvalue < 0.2) == (found.lower * found.upper > 0)).all()
        widths[adjust] = (found.upper - found.estimate) / found.se
    np.testing.assert_allclose(widths["bonferroni"], stats.t.isf(0.01, found.df))
    np.testing.assert_allclose(
        widths["tukey"], [MaxT.tukey([1] * 5, df).isf(0.2).value for df in found.df], rtol=5e-3
    )
    assert (
        np.diff([widths[name] for name in ("none", "maxt", "bonferroni", "scheffe")], axis=0) > 0
    ).all()


def test_covariates_as_files_hold_them():
    data = with_baseline().assign(age=lambda rows: rows.age.where(~rows.id.isin([3, 8]), -99))
    names = {0: "north", 1: "south", 2: "west"}
    pyreadstat.write_sav(
        data, "data.sav", variable_value_labels={"site": names, "age": {-99: "refused"}}
    )
    once = data.assign(site=data.site.map(names).mask(data.id.duplicated()))
    found = [
        analyze(table, method="mmrm", covariates=["age", "site"], missing=-99)
        for table in ("data.sav", once)
    ]
    assert found[0].test == pytest.approx(found[1].test)
    for one in found:
        assert one.to_dict()["model"]["covariates"] == ["age (numeric)", "site (3 levels)"]
        assert "2 subject(s) are left out, as 'age' is missing: 8, 3." in one.to_dict()["notes"]


def test_a_categorical_dtype_makes_a_factor_as_in_a_formula():
    data = with_baseline()
    data = data.assign(age=(data.age + 0.5).astype(str))
    data = data.assign(site=pd.Categorical(data.site.astype(str)), ward=pd.Categorical(data.id % 4))
    data.to_parquet("data.parquet")
    for source, names in ((data, "age,site,ward"), ("data.parquet", "age,site")):
        found = analyze(source, method="mmrm", covariates=names).to_dict()["model"]["covariates"]
        assert found == ["age (numeric)", "site (3 levels)", "ward (4 levels)"][: len(found)]


def test_boxs_warning_names_the_default():
    ar1 = mcengine.sample(config("intervals", p=5, n=100, covariance="ar1", rho=0.9))
    assert "mixed model, which is the default" in analyze(ar1, method="within").warnings[0]


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (GAPS, {"method": "within", "baseline": 1}, "Leave --method out"),
        (GAPS, {"baseline": "start"}, "no visit or column 'start'"),
        (GAPS, {"baseline": 5}, "no visit comes after"),
        (GAPS.drop(columns="arm"), {"baseline": 1}, "there is only one"),
        (GAPS.assign(base=GAPS.visit), {"baseline": "base"}, "subject 1 has two baselines"),
        (
            GAPS.assign(dose=GAPS.arm == "a"),
            {"covariates": "dose", "baseline": 1},
            "cannot be estimated",
        ),
        (
            GAPS.assign(x=GAPS.age.astype(str).replace({"44": "<45"})),
            {"covariates": "x"},
            "'<45' is not a number",
        ),
        (
            GAPS.assign(x=GAPS.value.where(GAPS.visit < 5) ** 2),
            {"covariates": "x"},
            "nobody can be used at '5'",
        ),
        (GAPS.query("id < 9"), {}, "no model was fitted.*simpler"),
        (GAPS, {"covariates": "visit"}, "two roles"),
    ],
)
def test_what_cannot_be_fitted_is_explained(data, settings, message):
    with pytest.raises(InputError, match=message):
        analyze(data, **{"method": "mmrm"} | settings)
