"""A fitted mixed model as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcengine.analysis.findings import MixedSummary
from mcengine.base.words import percent
from mcengine.models.mixed.covariance.structures import TITLES
from mcengine.models.mixed.fitted import MixedModel
from mcengine.report import numbers
from mcengine.report.blocks import Block, Heading, Paragraph, Table


def _fit(model: MixedModel | MixedSummary, visits: Sequence[str]) -> list[Block]:
    covariance = model.matrices[0] if isinstance(model, MixedModel) else np.array(model.covariance)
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
    caption = (
        f"The fitted covariance, {TITLES[model.structure]} ({model.structure}), with correlations "
        f"in brackets. -2 REML log likelihood = {model.neg2loglik:.4f}, and AIC = {model.aic:.4f}."
    )
    return [Table(caption, ["", *visits], rows)]


def summary_blocks(model: MixedSummary, level: float, several: bool, imputes: bool) -> list[Block]:
    terms = [f"a mean for each {'group and ' * several}visit"]
    terms += [f"a slope on the baseline '{model.baseline}' for each visit"] * bool(model.baseline)
    decimals = numbers.decimals_of_estimates(one.se for one in model.means)
    rows = [
        [
            *[one.group] * several,
            one.visit,
            *(numbers.fixed(value, decimals) for value in (one.estimate, one.se)),
            numbers.df(one.df),
            *(numbers.fixed(value, decimals) for value in (one.lower, one.upper)),
        ]
        for one in model.means
    ]
    caption = f"Least-squares means, with unadjusted {percent(level)} intervals."
    header = [*["group"] * several, "visit", "estimate", "se", "df", "lower", "upper"]
    fitted = f"They are fitted by REML, with {model.inference} inference."
    if imputes:
        fitted = (
            "They are fitted by REML, and each missed value is replaced by its conditional mean. "
            "A linear model with the same terms is then fitted at each visit, and the standard "
            "errors are the jackknife's."
        )
    return [
        Paragraph(f"The fixed effects are {'; '.join(terms + model.covariates)}. {fitted}"),
        *_fit(model, model.visits),
        Table(caption, header, rows, 1 + several),
    ]


def fit_blocks(
    subtitle: str,
    model: MixedModel,
    visits: Sequence[str],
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
        *_fit(model, visits),
        Table(caption, ["term", "estimate", "se", "df", "lower", "upper", "p"], rows),
    ]
