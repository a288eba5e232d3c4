"""A fitted mixed model as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcengine.analysis.findings import MixedSummary
from mcengine.analysis.request import REGRESSIONS
from mcengine.base.words import listed, listed_numbers, percent
from mcengine.models.imputation import ASSUMPTIONS
from mcengine.models.mixed.covariance.structures import TITLES
from mcengine.models.mixed.fitted import MixedModel
from mcengine.report import numbers
from mcengine.report.blocks import Block, Heading, Paragraph, Table
from mckernels.inputs import Reals

_PARAMETERS = {
    "sd": "the SD",
    "rho": "the correlation one unit of time apart",
    "intercept_sd": "the intercepts' SD at time 0",
    "slope_sd": "the slopes' SD",
    "correlation": "their correlation",
    "error_sd": "the errors' SD",
}


def _matrix(caption: str, covariance: Reals, visits: Sequence[str]) -> Table:
    deviations = np.sqrt(np.diag(covariance))
    corr = covariance / deviations / deviations[:, None]
    rows = [
        [
            name,
            *(
                f"{covariance[i, j]:#.5g}" if j <= i else f"({corr[i, j]:z.2f})"
                for j in range(len(visits))
            ),
        ]
        for i, name in enumerate(visits)
    ]
    return Table(caption, ["", *visits], rows)


def _covariances(model: MixedModel | MixedSummary, visits: Sequence[str]) -> list[Block]:
    blocks: list[Block] = []
    for index, covariance in enumerate(model.covariances):
        whose = "" if covariance.group is None else f" of '{covariance.group}'"
        caption = f"The fitted covariance{whose}"
        if not index:
            caption += (
                f", {TITLES[model.structure]} ({model.structure}), with correlations in brackets. "
                f"-2 REML log likelihood = {model.neg2loglik:.4f}, and AIC = {model.aic:.4f}"
            )
        if covariance.times and not index:
            caption += f". The visits' times are {listed_numbers(covariance.times)}"
        known = {key: value for key, value in covariance.parameters.items() if not np.isnan(value)}
        said = [f"{_PARAMETERS[key]} is {value:z.5g}" for key, value in known.items()]
        if said:
            caption += f". Here {listed(said)}"
        blocks.append(_matrix(f"{caption}.", np.array(covariance.matrix), visits))
    return blocks


def _type_three(model: MixedSummary) -> Table:
    rows = [
        [
            test.term,
            numbers.fixed(test.statistic, 3),
            str(test.df1),
            numbers.df(test.df2),
            numbers.pvalue(test.pvalue),
        ]
        for test in model.tests
    ]
    caption = "Type III tests."
    if any(test.term == "baseline × visit" for test in model.tests):
        caption += " The visits are compared at the mean baseline."
    if any(np.isnan(test.pvalue) for test in model.tests):
        caption += " A test is NA where the data cannot give it, or where it is over a limit."
    return Table(caption, ["term", "F", "df1", "df2", "p"], rows)


def summary_blocks(model: MixedSummary, method: str, level: float, several: bool) -> list[Block]:
    imputes = method in ASSUMPTIONS
    terms = ["a mean for each group and visit" if several else "a mean for each visit"]
    if model.baseline:
        terms.append(f"a slope on the baseline '{model.baseline}' for each visit")
    decimals = numbers.decimals_of_estimates(mean.se for mean in model.means)
    rows = [
        [
            *([mean.group] if several else []),
            mean.visit,
            *numbers.with_interval(vars(mean), decimals),
        ]
        for mean in model.means
    ]
    caption = f"Least-squares means, with unadjusted {percent(level)} intervals."
    if model.weights == "observed" and model.covariates and not imputes:
        caption += " A covariate's levels weigh by their shares of the values."
    header = [*(["group"] if several else []), "visit", "estimate", "se", "df", "lower", "upper"]
    fitted = f"They are fitted by REML, with {model.inference} inference."
    if imputes:
        fitted = (
            "They are fitted by REML, and each missed value is replaced by its conditional mean. "
            "A linear model with the same terms is then fitted at each visit, and the standard "
            "errors are the jackknife's."
        )
    effects = f"The fixed effects are {'; '.join(terms + model.covariates)}."
    means = Table(caption, header, rows, 1 + several)
    if method in REGRESSIONS:
        return [
            Paragraph(f"{effects} Each visit, and the target, has a linear model of its own."),
            means,
        ]
    return [
        Paragraph(f"{effects} {fitted}"),
        *_covariances(model, model.visits),
        means,
        *([_type_three(model)] if model.tests else []),
    ]


def fit_blocks(
    subtitle: str,
    model: MixedModel,
    coefficients: pd.DataFrame,
    level: float,
    notes: Sequence[str],
) -> list[Block]:
    rows = []
    for term, estimate, se, df, lower, upper, pvalue in coefficients.itertuples():
        if np.isnan(estimate):
            rows.append([term, "aliased", *[""] * 5])
            continue
        shown = [
            f"{x:z.{numbers.decimals_of_estimates([se])}f}" for x in (estimate, se, lower, upper)
        ]
        rows.append([term, *shown[:2], numbers.df(df), *shown[2:], numbers.pvalue(pvalue)])
    caption = (
        f"Coefficients, with {model.inference} inference and unadjusted {percent(level)} intervals."
    )
    return [
        Heading("Mixed model for repeated measures"),
        Paragraph(subtitle),
        *map(Paragraph, notes),
        *_covariances(model, model.layout.visits),
        Table(caption, ["term", "estimate", "se", "df", "lower", "upper", "p"], rows),
    ]
