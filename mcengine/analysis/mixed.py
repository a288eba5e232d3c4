"""An analysis by the mixed model for repeated measures."""

import math
from dataclasses import replace

import numpy as np

from mcengine.analysis import cautions, comparisons, fixed_effects, intervals, pilot
from mcengine.analysis import contrasts as contrast_families
from mcengine.analysis.comparisons import Comparisons, Fit
from mcengine.analysis.findings import Findings, Mean, MixedSummary, described_groups
from mcengine.analysis.fixed_effects import Design
from mcengine.analysis.request import Request
from mcengine.base.errors import naming
from mcengine.models.mixed import fallback
from mcengine.models.mixed.fitted import MixedModel
from mcengine.models.mixed.layout import Layout
from mcengine.reading.dataset import Dataset


def _summary(
    data: Dataset, design: Design, model: MixedModel, fit: Fit, level: float
) -> MixedSummary:
    cells = [(group, visit) for group in data.groups.names for visit in design.visits]
    weights = np.eye(len(cells), len(design.columns))
    means = comparisons.estimates(fit, weights, "none", level).columns
    table = np.column_stack([means.estimate, means.se, means.df, means.lower, means.upper]).tolist()
    return MixedSummary(
        structure=model.structure,
        inference=model.inference,
        baseline=design.baseline.name,
        covariates=[
            f"{one.name} ({'numeric' if one.levels is None else f'{len(one.levels)} levels'})"
            for one in data.covariates
        ],
        visits=design.visits,
        covariance=model.matrices[0].tolist(),
        neg2loglik=model.neg2loglik,
        aic=model.aic,
        means=[Mean(*cell, *row) for cell, row in zip(cells, table, strict=True)],
    )


def _pilot(data: Dataset, design: Design, model: MixedModel, request: Request) -> pilot.Pilot:
    adjusted = design.baseline.values is not None
    count = (len(data.groups.names) + adjusted) * len(design.visits)
    coefficients = model.estimates(np.eye(count, len(design.columns)))
    control, outcomes = request.control_position(data) or 0, request.baseline is not None
    return pilot.described(
        data, design, coefficients, model.matrices[0], control, outcomes and not adjusted
    )


class Question:
    """A request, set against the data. Making one checks it, before any fit."""

    def __init__(self, data: Dataset, request: Request) -> None:
        self.data, self.request, self.levels = data, request, request.baseline is not None
        self.compared = intervals.group_pairs(data.groups.names, request.control_position(data))
        self.design = fixed_effects.build(data, request.baseline, everyone=request.imputes)
        self.layout = Layout(self.design.visits, data.empty_visits)
        self.contrasts = contrast_families.build(request.contrasts, self.design.visits, self.levels)


def findings(question: Question, model: MixedModel, fit: Fit, remarks: list[str]) -> Findings:
    """The ``model`` gives the covariance, and the ``fit`` the means."""
    data, request, design = question.data, question.request, question.design
    with naming(data.name):
        inferred = Comparisons(design, fit, question.compared, question.levels)
        family = inferred.family(question.contrasts.weights, request.adjust, request.level)
    summary, first = _summary(data, design, model, fit, request.level), design.baseline.first_visit
    k, p = len(data.groups.names), len(design.visits)
    means = np.array([one.estimate for one in summary.means]).reshape(k, p)
    kept = np.hstack([np.tile(design.included[:, None], first), design.used])
    used = [np.where(kept, data.values, np.nan)[data.group_of == group] for group in range(k)]
    sigma2 = float(np.trace(model.matrices[0])) / p
    gamma2 = (p * sigma2 - float(model.matrices[0].sum()) / p) / (p - 1) if p > 1 else math.nan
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
        assumptions=cautions.assumptions("mmrm", question.levels),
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
    return replace(found, pilot=_pilot(data, design, model, request))
