"""Tests and simultaneous intervals for a dataset, by the method named or by the default."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcengine.analysis import baselines, closed_form, imputation, mixed, summary
from mcengine.analysis.findings import Findings
from mcengine.analysis.request import Request
from mcengine.base.errors import InputError, collecting_imprecision
from mcengine.base.limits import OverLimit
from mcengine.reading.dataset import Dataset


class _Model(NamedTuple):
    structure: str
    by_group: bool

    def __str__(self) -> str:
        return f"{self.structure} for each group" if self.by_group else self.structure


def _models(question: mixed.Question) -> list[_Model]:
    """In the order tried. Sharing a covariance wrongly does more harm than too simple a one."""
    request = question.request
    sizes = np.bincount(question.strata.of_subject)
    separate = [_Model(structure, True) for structure in request.structures]
    shared = [_Model(structure, False) for structure in request.structures]
    if request.covariance_by_group:
        return separate
    return separate + shared if np.ptp(sizes) else shared


def _is_hopeless(question: mixed.Question, model: _Model) -> bool:
    """An unstructured covariance needs more subjects at each visit than there are visits.

    The fit would find that out too, but slowly.
    """
    if model.structure != "us":
        return False
    seen = question.design.used[question.design.included]
    group_of = question.strata.of_subject
    counts = np.array([seen[group_of == group].sum(axis=0) for group in np.unique(group_of)])
    fewest = counts.min() if model.by_group else counts.sum(axis=0).min()
    return bool(fewest <= seen.shape[1])


def _with_warning(findings: Findings, warning: str) -> Findings:
    return replace(findings, warnings=[warning, *findings.warnings])


def _cannot_carry(failed: list[_Model]) -> str:
    return f"The data cannot carry these covariances: {'; '.join(map(str, failed))}."


def _by_within(data: Dataset, request: Request, reason: str) -> Findings:
    findings = closed_form.infer(data, replace(request, method="within"))
    return _with_warning(findings, f"{reason} So within is used, which assumes compound symmetry.")


def _by_default(data: Dataset, request: Request) -> Findings:
    """The first model that gives the joint test and finite intervals, or else within."""
    try:
        question = mixed.Question(data, request)
    except OverLimit as limit:
        if request.needs_the_mixed_model:
            raise
        return _by_within(data, request, f"For the mixed model, {limit.message}")
    models = _models(question)
    without_a_test = []
    for place, model in enumerate(models):
        if _is_hopeless(question, model) and model != models[-1]:
            continue
        try:
            findings = mixed.answer(question, [model.structure], model.by_group)
        except InputError as error:
            last_error = error
            continue
        if place:
            findings = _with_warning(
                findings, f"{_cannot_carry(models[:place])} So {model} is used."
            )
        if not math.isnan(findings.test.pvalue):
            return findings
        without_a_test.append(findings)
    if not request.needs_the_mixed_model:
        return _by_within(data, request, _cannot_carry(models))
    if without_a_test:
        return without_a_test[0]
    raise last_error


def infer(data: Dataset, request: Request) -> Findings:
    data, request = baselines.settled(data, request)
    request.check(data)
    way = imputation if request.imputes else mixed if request.method == "mmrm" else closed_form
    with collecting_imprecision() as imprecise:
        findings = _by_default(data, request) if request.by_default else way.infer(data, request)
    by_visit = summary.by_visit(data, request.baseline, findings.model)
    return replace(findings, warnings=findings.warnings + imprecise, summary=by_visit)
