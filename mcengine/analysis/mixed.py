"""An analysis by the mixed model for repeated measures."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import astuple, replace

import numpy as np

from mcengine.analysis import cautions, comparisons, fixed_effects, intervals, pilot
from mcengine.analysis import contrasts as contrast_families
from mcengine.analysis.comparisons import Comparisons, Fit
from mcengine.analysis.findings import Findings, Mean, MixedSummary, TermTest
from mcengine.analysis.request import Request
from mcengine.analysis.summary import described_groups
from mcengine.base.errors import InputError, naming
from mcengine.models.mixed import fallback, sandwich, type_three
from mcengine.models.mixed.fitted import MixedModel
from mcengine.models.mixed.layout import Layout, Strata
from mcengine.reading import schedule
from mcengine.reading.covariates import Covariate
from mcengine.reading.dataset import Dataset
from mckernels.inputs import Reals

_NO_JOINT_TEST = (
    "There are too few subjects to test all the differences at once, or too few who vary."
)


class Question:
    """A request, set against the data. Making one checks it, before any fit."""

    def __init__(self, data: Dataset, request: Request) -> None:
        self.data = data
        self.request = request
        self.levels = request.baseline is not None
        self.compared = intervals.group_pairs(data.groups.names, request.control_position(data))
        self.design = fixed_effects.build(data, request)
        self.layout = Layout(self.design.visits, data.empty_visits, self._times())
        self.strata = Strata(data.groups.names, data.group_of[self.design.included])
        self.contrasts = contrast_families.build(request.contrasts, self.design.visits, self.levels)
        intervals.check_count(request.adjust, len(self.compared.pairs) * len(self.contrasts.names))

    def _times(self) -> Reals | None:
        times = schedule.listed(self.request.time)
        design = self.design
        if self.data.times is not None:
            times = self.data.times[design.baseline.first_visit :]
        if times is None and not fallback.need_times(self.request.structures):
            return None
        return schedule.checked(
            times, design.visits, "List them with --time, or name their column."
        )


def _pilot(question: Question, model: MixedModel) -> pilot.Pilot:
    data = question.data
    design = question.design
    adjusted = design.baseline.values is not None
    count = (len(data.groups.names) + adjusted) * len(design.visits)
    coefficients = model.estimates(np.eye(count, len(design.columns)))
    control = question.request.control_position(data) or 0
    all_are_outcomes = question.levels and not adjusted
    return pilot.described(
        data, design, coefficients, model.matrices, question.layout.times, control, all_are_outcomes
    )


def _described(covariate: Covariate, by_visit: bool) -> str:
    kind = "numeric" if covariate.levels is None else f"{len(covariate.levels)} levels"
    return f"{covariate.name} ({kind}){' at each visit' * by_visit}"


def _summary(question: Question, model: MixedModel, fit: Fit) -> MixedSummary:
    data = question.data
    request = question.request
    design = question.design
    cells = [(group, visit) for group in data.groups.names for visit in design.visits]
    weights = np.eye(len(cells), len(design.columns))
    means = comparisons.estimates(fit, weights, "none", request.level).columns
    table = np.column_stack([means.estimate, means.se, means.df, means.lower, means.upper]).tolist()
    tests = [] if request.imputes else type_three.tests(model, design.terms)
    by_visit = request.covariates_by_visit and len(design.visits) > 1
    return MixedSummary(
        structure=model.structure,
        inference=model.inference,
        baseline=design.baseline.name,
        covariates=[_described(covariate, by_visit) for covariate in data.covariates],
        visits=design.visits,
        covariance=None if model.layout.strata else model.covariances[0].matrix,
        neg2loglik=model.neg2loglik,
        aic=model.aic,
        means=[Mean(*cell, *row) for cell, row in zip(cells, table, strict=True)],
        covariances=model.covariances,
        weights=request.level_weights,
        tests=[TermTest(name, *astuple(test)) for name, test in tests],
    )


def findings(question: Question, model: MixedModel, fit: Fit, remarks: list[str]) -> Findings:
    """The ``model`` gives the covariance, and the ``fit`` the means."""
    data = question.data
    request = question.request
    design = question.design
    with naming(data.name):
        inferred = Comparisons(design, fit, question.compared, question.levels)
        family = inferred.family(question.contrasts.weights, request.adjust, request.level)
        statistics = inferred.statistics(request.pairs, request.target)
    summary = _summary(question, model, fit)
    first = design.baseline.first_visit
    k, p = len(data.groups.names), len(design.visits)
    means = np.array([mean.estimate for mean in summary.means]).reshape(k, p)
    kept = np.hstack([np.tile(design.included[:, None], first), design.used])
    used = [np.where(kept, data.values, np.nan)[data.group_of == group] for group in range(k)]
    strata = model.layout.strata
    shares = np.bincount(strata.of_subject) if strata else [1]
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
        left_out=data.valueless + data.subjects[~design.included].tolist(),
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
        statistics=statistics,
    )


def _first_fit(
    question: Question, structures: Sequence[str], by_group: bool
) -> tuple[MixedModel, list[str]]:
    data = question.data
    design = question.design
    layout = question.layout._replace(strata=question.strata if by_group else None)
    several = len(data.groups.names) > 1
    inference = question.request.inference or ("kenward-roger" if several else "observed")
    with naming(data.name):
        return fallback.first_fit(design.rows, design.columns, layout, structures, inference)


def _unequal_spreads(question: Question, shared: MixedModel) -> list[str]:
    return cautions.about_spreads(question.strata, question.design, shared, question.compared)


def _for_a_plan(question: Question, model: MixedModel) -> MixedModel:
    """A plan's arms differ in spread only on request, or where the pilot's plainly do."""
    if model.layout.strata and not question.request.covariance_by_group:
        with contextlib.suppress(InputError):
            shared, _ = _first_fit(question, [model.structure], by_group=False)
            return model if _unequal_spreads(question, shared) else shared
    return model


def fitted(
    question: Question, structures: Sequence[str], by_group: bool
) -> tuple[MixedModel, list[str]]:
    """By the first of these structures that fits; and remarks on it."""
    model, remarks = _first_fit(question, structures, by_group)
    if not by_group and model.inference not in sandwich.INFERENCES:
        remarks += _unequal_spreads(question, model)
    return model, remarks


def answer(question: Question, structures: Sequence[str], by_group: bool) -> Findings:
    model, remarks = fitted(question, structures, by_group)
    described = _pilot(question, _for_a_plan(question, model))
    return replace(findings(question, model, model, remarks), pilot=described)


def infer(data: Dataset, request: Request) -> Findings:
    return answer(Question(data, request), request.structures, request.covariance_by_group)
