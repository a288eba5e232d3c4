"""The mixed model's options against SAS and R."""

import re

import pandas as pd
import pytest
from support import CASES, public_data, reference

from mcengine import mmrm

TRIAL = pd.read_csv(CASES / "small_trial.csv").eval("time = week")
SAS = (
    "SAS PROC MIXED, further options: Its listed output for a covariance in each arm, the spatial "
    "structure, sandwich standard errors and type III tests."
)
R = (
    "R's mmrm, with emmeans, car, lmerTest and clubSandwich: An invented trial, for each structure "
    "by arm, each kind of inference, observed weights, type III tests, and slopes on the boundary."
)
CASES_OF_R = {
    "base + site + arm*week": ("score ~ base + site + arm*week", {}),
    "the same, observed weights": ("score ~ base + site + arm*week", {}),
    "us for each arm": (None, {"covariance_by": "arm"}),
    "ar1 for each arm": (None, {"covariance": "ar1", "covariance_by": "arm"}),
    "cs, sandwich": (None, {"covariance": "cs", "inference": "sandwich"}),
    "cs, sandwich-cr2": (None, {"covariance": "cs", "inference": "sandwich-cr2"}),
    "spatial, satterthwaite": (None, {"covariance": "spatial", "inference": "satterthwaite"}),
    "poly(base, 2) + arm*week": ("score ~ poly(base, 2) + arm*week", {}),
    "score - base on the left": ("score - base ~ base + arm*week", {}),
    "placebo unseen at week 8": (None, {}),
    "slopes, base + arm*time, satterthwaite": (
        "score ~ base + arm*time",
        {"covariance": "slopes", "time": "time", "inference": "satterthwaite"},
    ),
}


def rows(name):
    return list(reference(name).itertuples(index=False))


def compare_with_r(check, found, estimate, se, df):
    check.absolute("estimate, in standard errors", (found.estimate - estimate) / se, 0, 1e-3)
    check.relative("standard error", found.se, se, 1e-3)
    if pd.notna(df):
        check.relative("df", found.df, df, 1e-3)


@pytest.mark.parametrize("row", rows("mmrm_sas_options"), ids=lambda row: " ".join(row[1:3]))
def test_against_sas(row, against):
    check, words = against(SAS), re.findall(r"\w+", row.options)
    fit = mmrm(
        row.model,
        pd.read_csv(public_data("fev_data.csv")),
        subject="USUBJID",
        visit="AVISIT",
        covariance=words[0],
        covariance_by="ARMCD" if "ARMCD" in words else None,
        time="VISITN" if "VISITN" in words else None,
        inference="sandwich" if "sandwich" in words else "satterthwaite",
    )
    if row.quantity == "neg2loglik":
        check.absolute("-2 log likelihood, printed to 0.1", fit.neg2loglik, row.value, 0.05)
    elif row.quantity.startswith("F for "):
        found = fit.anova().loc[row.quantity.removeprefix("F for ")]
        check.relative("F, beyond rounding", found.statistic, row.value, 1e-3, rounding=5e-3)
        check.absolute("df", found.df2, row.df, 0.6)
    else:
        found = fit.coefficients.iloc[-1]
        check.absolute("estimate", found.estimate, row.value, 2e-3)
        check.relative("standard error, beyond rounding", found.se, row.se, 5e-4, rounding=5e-5)
        if pd.notna(row.df):
            check.absolute("df", found.df, row.df, 0.6)


@pytest.mark.parametrize("row", rows("mmrm_r"), ids=lambda row: " ".join(row[:2]))
def test_the_last_week_against_r(row, against):
    check, (formula, settings) = against(R), CASES_OF_R[row.case]
    data = TRIAL.query("arm != 'placebo' or week != 8") if "unseen" in row.case else TRIAL
    fit = mmrm(formula or "score ~ base + arm*week", data, subject="id", visit="week", **settings)
    weights = "observed" if "observed" in row.case else "equal"
    if row.quantity == "neg2loglik":
        check.absolute("-2 log likelihood", fit.neg2loglik, row.estimate, 1e-4)
        return
    if row.quantity == "difference in slope":
        found = fit.contrast({"arm[T.placebo]:time": -1}).iloc[0]
    elif row.quantity == "active mean":
        found = fit.means("arm", "week", weights=weights).loc["active", 12]
    else:
        found = fit.compare("arm", "week", "placebo", "none", weights=weights).iloc[-1]
    compare_with_r(check, found, row.estimate, row.se, row.df)


@pytest.mark.parametrize("row", rows("options"), ids=lambda row: " ".join([row[0], *row[2:5]]))
def test_further_options_against_r(row, against):
    check, by = against(R), "arm" if row.kind == "by arm" else None
    settings = {"covariance": row.covariance, "covariance_by": by, "inference": row.inference}
    formula = re.sub(r"\b(sin|cos)", r"np.\1", row.formula)
    fit = mmrm(formula, TRIAL, subject="id", visit="week", **settings)
    assert ("on its boundary" in "".join(fit.notes)) == (row.kind == "boundary")
    if row.kind == "anova":
        tests = fit.anova().rename(lambda term: frozenset(term.split(":")))
        found = tests.loc[[frozenset(row.quantity.split(":"))]].iloc[0]
        check.relative("F", found.statistic, row.value, 1e-3)
        check.relative("df", found.df2, row.df, 1e-3)
    elif row.kind == "observed":
        found = fit.means("arm", weights="observed").loc[row.quantity]
        compare_with_r(check, found, row.value, row.se, row.df)
    else:
        compare_with_r(check, fit.coefficients.iloc[-1], row.value, row.se, row.df)
