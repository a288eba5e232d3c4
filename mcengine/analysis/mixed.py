"""An analysis by the mixed model for repeated measures."""

import math
from dataclasses import astuple, replace

import numpy as np

from mcengine.analysis import cautions, comparisons, fixed_effects, intervals, pilot
from mcengine.analysis import contrasts as contrast_families
from mcengine.analysis.comparisons import Comparisons, Fit
from mcengine.analysis.findings import Findings, Mean, MixedSummary, TermTest, described_groups
from mcengine.analysis.fixed_effects import Design
from mcengine.analysis.request import Request
from mcengine.base.errors import naming
from mcengine.models.mixed import fallback, type_three
from mcengine.models.mixed.fitted import MixedModel
from mcengine.models.mixed.layout import Layout, Strata
from mcengine.reading import schedule
from mcengine.reading.dataset import Dataset

_NO_JOINT_TEST = (
    "There are too few subjects to test all the differences at once, or too few who vary."
)


def _pilot(data: Dataset, design: Design, model: MixedModel, request: Request) -> pilot.Pilot:
    adjusted = design.baseline.values is not None
    count = (len(data.groups.names) + adjusted) * len(design.visits)
    coefficients = model.estimates(np.eye(count, len(design.columns)))
    control, outcomes = request.control_position(data) or 0, request.baseline is not None
    return pilot.described(
        data, design, coefficients, model.matrices[0], control, outcomes and not adjusted
    )


def _layout(data: Dataset, design: Design, request: Request) -> Layout:
    times = schedule.listed(request.time)
    if data.times is not None:
        times = data.times[design.baseline.first_visit :]
    if fallback.need_times(request.covariance):
        times = schedule.checked(
            times, design.visits, "List them with --time, or name their column."
        )
    strata = Strata(data.groups.names, data.group_of[design.included])
    return Layout(
        design.visits, data.empty_visits, times, strata if request.covariance_by_group else None
    )


class Question:
    """A request, set against the data. Making one checks it, before any fit."""

    def __init__(self, data: Dataset, request: Request) -> None:
        self.data, self.request, self.levels = data, request, request.baseline is not None
        self.compared = intervals.group_pairs(data.groups.names, request.control_position(data))
        as_observed = request.weights == "observed"
        self.design = fixed_effects.build(data, request.baseline, request.imputes, as_observed)
        self.layout = _layout(data, self.design, request)
        self.contrasts = contrast_families.build(request.contrasts, self.design.visits, self.levels)


def _summary(question: Question, model: MixedModel, fit: Fit) -> MixedSummary:
    data, request, design = question.data, question.request, question.design
    cells = [(group, visit) for group in data.groups.names for visit in design.visits]
    weights = np.eye(len(cells), len(design.columns))
    means = comparisons.estimates(fit, weights, "none", request.level).columns
    table = np.column_stack([means.estimate, means.se, means.df, means.lower, means.upper]).tolist()
    tests = [] if request.imputes else type_three.tests(model, design.terms)
    return MixedSummary(
        structure=model.structure,
        inference=model.inference,
        baseline=design.baseline.name,
        covariates=[
            f"{one.name} ({'numeric' if one.levels is None else f'{len(one.levels)} levels'})"
            for one in data.covariates
        ],
        visits=design.visits,
        covariance=None if request.covariance_by_group else model.covariances[0].matrix,
        neg2loglik=model.neg2loglik,
        aic=model.aic,
        means=[Mean(*cell, *row) for cell, row in zip(cells, table, strict=True)],
        covariances=model.covariances,
        weights=str(request.weights),
        tests=[TermTest(name, *astuple(test)) for name, test in tests],
    )


def findings(question: Question, model: MixedModel, fit: Fit, remarks: list[str]) -> Findings:
    """The ``model`` gives the covariance, and the ``fit`` the means."""
    data, request, design = question.data, question.request, question.design
    with naming(data.name):
        inferred = Comparisons(design, fit, question.compared, question.levels)
        family = inferred.family(question.contrasts.weights, request.adjust, request.level)
    summary, first = _summary(question, model, fit), design.baseline.first_visit
    k, p = len(data.groups.names), len(design.visits)
    means = np.array([one.estimate for one in summary.means]).reshape(k, p)
    kept = np.hstack([np.tile(design.included[:, None], first), design.used])
    used = [np.where(kept, data.values, np.nan)[data.group_of == group] for group in range(k)]
    shares = np.bincount(strata.of_subject) if (strata := question.layout.strata) else [1]
    covariance = np.average(model.matrices, axis=0, weights=shares)
    sigma2 = float(np.trace(covariance)) / p
    gamma2 = (p * sigma2 - float(covariance.sum()) / p) / (p - 1) if p > 1 else math.nan
    if math.isnan(inferred.overall.test.pvalue):
        remarks = [*remarks, _NO_JOINT_TEST]
    return Findings(
        source=data.name,
        method=request.method,
        adjust=request.adjust,
        level=request.level,
        visits=data.visits.names,
        groups=described_groups(data, used, means),
        left_out=data.subjects[~design.included].tolist(),
        notes=data.notes + design.notes,
        sigma2=sigma2,
        rho=1 - gamma2 / sigma2,
        gamma2=gamma2,
        box=None,
        test=inferred.overall.test,
        critical=family.critical,
        intervals=intervals.labelled(family, question.compared, question.contrasts),
        pairs=inferred.pair_tests(),
        t2max=None,
        warnings=data.warnings + cautions.about_groups(data) + remarks,
        assumptions=[
            *cautions.assumptions("mmrm", question.levels),
            cautions.of_the_mixed_model(model),
        ],
        model=summary,
        compares_levels=question.levels,
    )


def infer(data: Dataset, request: Request) -> Findings:
    design = (question := Question(data, request)).design
    inference = request.inference or ("kenward-roger" if data.groups.names[1:] else "observed")
    with naming(data.name):
        model, remarks = fallback.first_fit(
            design.rows, design.columns, question.layout, request.covariance, inference
        )
    found = findings(question, model, model, remarks)
    if request.covariance_by_group:  # a plan's arms share their correlations
        return found
    return replace(found, pilot=_pilot(data, design, model, request))
