"""The analysis of covariance, of those who attended or with the last value carried forward.

It is the mixed model with one visit, which is fitted to the target and to each visit in turn.
"""

import contextlib
import math
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from mcengine.analysis import baselines, mixed, summary
from mcengine.analysis.findings import Findings, Mean, MixedSummary
from mcengine.analysis.fixed_effects import Baseline, baseline_of
from mcengine.analysis.request import Request
from mcengine.base.errors import InputError
from mcengine.reading.covariates import Covariate
from mcengine.reading.dataset import Dataset
from mcengine.reading.labels import Levels
from mckernels.inputs import Reals

_ASSUMED = {
    "ancova": "Only those who attended are compared, so it is assumed that dropout depends on no "
    "value after the baseline.",
    "locf": "Each subject who misses a visit is assumed to have stayed at the last value seen.",
}


def _carried_forward(data: Dataset, baseline: Baseline) -> Dataset:
    """A subject with no later value keeps the baseline."""

    def filled(values: Reals) -> Reals:
        return pd.DataFrame(values).ffill(axis=1).to_numpy()

    starts = np.full(len(data.values), np.nan)
    if baseline.values is not None:
        starts = baselines.starting_values(data, baseline.values)
    values = data.values.copy()
    outcomes = values[:, baseline.first_visit :]
    outcomes[:] = filled(np.column_stack([starts, outcomes]))[:, 1:]
    covariates = [replace(column, values=filled(column.values)) for column in data.covariates]
    return replace(data, values=values, covariates=covariates)


def _question(
    data: Dataset, request: Request, baseline: Baseline, weights: Reals
) -> mixed.Question:
    """About a weighted sum of the visits after the baseline, among those who have them all."""
    visits = baseline.first_visit + np.flatnonzero(weights)
    values = data.values[:, visits] @ weights[weights != 0]
    name = " and ".join(data.visits.names[visit] for visit in visits)
    column = None if baseline.values is None else Covariate(str(baseline.name), baseline.values)
    one_visit = replace(
        data.at_visits(visits[-1:]),
        values=values[:, None],
        visits=Levels([name]),
        empty_visits=[],
        baseline=column,
    )
    adjusted_for = baseline.name or "none"
    return mixed.Question(one_visit, replace(request, baseline=adjusted_for, target=np.ones(1)))


def _regression(question: mixed.Question) -> Findings:
    model, remarks = mixed.fitted(question, ["us"], question.request.covariance_by_group)
    return mixed.findings(question, model, model, remarks)


def infer(data: Dataset, request: Request) -> Findings:
    baseline = baseline_of(data, request.baseline)
    analysed = _carried_forward(data, baseline) if request.method == "locf" else data
    weights = cast(Reals, request.target)
    question = _question(analysed, request, baseline, weights)
    at_target = _regression(question)
    by_visit = []
    for visit in np.eye(len(weights)):
        if (visit == weights).all():
            by_visit.append(at_target)
            continue
        with contextlib.suppress(InputError):  # a visit that is not the target may be too sparse
            by_visit.append(_regression(_question(analysed, request, baseline, visit)))

    fitted = {
        (mean.group, mean.visit): mean
        for findings in by_visit
        for mean in cast(MixedSummary, findings.model).means
    }
    means = [
        fitted.get((group, visit)) or Mean(group, visit, *[math.nan] * 5)
        for group in data.groups.names
        for visit in data.visits.names[baseline.first_visit :]
    ]
    groups = range(len(data.groups.names))
    is_used = question.design.included
    used = [analysed.values[is_used & (data.group_of == group)] for group in groups]
    profiles = np.reshape([mean.estimate for mean in means], (len(groups), -1))
    by_pair = zip(*(findings.intervals for findings in by_visit), strict=True)
    model = replace(cast(MixedSummary, at_target.model), means=means)
    return replace(
        at_target,
        visits=data.visits.names,
        groups=summary.described_groups(data, used, profiles),
        intervals=[interval for of_pair in by_pair for interval in of_pair],
        assumptions=[at_target.assumptions[0], _ASSUMED[request.method]],
        model=model,
        summary=summary.by_visit(data, request.baseline, model),
    )
