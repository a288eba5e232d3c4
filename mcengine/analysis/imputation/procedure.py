"""Fit, impute and compare; and then all that again without each subject in turn."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from mcengine.analysis import mixed
from mcengine.analysis.findings import Findings, ImputationSummary, ImputedGroup, MixedSummary
from mcengine.analysis.imputation import deltas, jackknife, wording
from mcengine.analysis.imputation.ancova import Ancova
from mcengine.analysis.imputation.completion import Completion, Filled
from mcengine.analysis.imputation.jackknife import Jackknifed
from mcengine.analysis.request import Request
from mcengine.analysis.tipping import Sensitivity
from mcengine.base import limits, progress
from mcengine.base.errors import InputError, naming
from mcengine.models.mixed import fallback, observations, reml
from mcengine.models.mixed.fitted import MixedModel
from mcengine.models.mixed.leave_one_out import Refits
from mcengine.models.mixed.no_fit import NoFit, why
from mcengine.models.mixed.remarks import remarks_on
from mcengine.reading.dataset import Dataset
from mckernels.inputs import Reals


class Outcome(NamedTuple):
    model: MixedModel
    means: Reals  # [group, column]: the visits, and for tipping what each group's delta adds
    left_out: Reals  # the same, without each subject
    fit: Jackknifed  # of the means at the visits, group by group


class Procedure:
    def __init__(self, question: mixed.Question) -> None:
        data = question.data
        request = question.request
        design = question.design
        self._question = question
        self._names = data.subjects[design.included]
        limits.check(
            data.name, len(self._names), limits.SUBJECTS_FOR_JACKKNIFE, "subjects for the jackknife"
        )
        self._group_of = group_of = data.group_of[design.included]
        control = request.control_position(data)
        k = len(data.groups.names)
        p = len(design.visits)
        self.deltas = deltas.by_group(request.delta, data, control)
        self._completion = completion = Completion(
            design, request.method, group_of, control or 0, data.chosen[design.included]
        )
        self._rows = design.rows.among(completion.seen.ravel())
        with naming(data.name):
            self._observations = observations.prepare(self._rows).condensed()
        self._ancova = Ancova(group_of, design.rows.x[::p, k * p :])
        self._added = completion.shifted * self.deltas[group_of, None]
        by_group = completion.shifted[:, -1:] * np.eye(k)[group_of]
        self._unit_deltas = by_group[:, : k * request.tipping]

    def summary(self) -> ImputationSummary:
        question = self._question
        done = self._completion
        marks = done.gone[:, -1], done.shifted[:, -1], (~done.seen & ~done.gone).sum(axis=1)
        left, chosen, gaps = (np.bincount(self._group_of, x).astype(int).tolist() for x in marks)
        groups = map(
            ImputedGroup, question.data.groups.names, left, chosen, gaps, self.deltas.tolist()
        )
        return ImputationSummary(str(question.request.variance), list(groups))

    def _means(self, filled: Filled, without: int | None = None) -> Reals:
        values = filled.at_random + filled.shifts + self._added
        return self._ancova.means(np.hstack([values, self._unit_deltas]), without)

    def _refilled(self, refits: Refits, subject: int, among_fitted: int) -> Filled:
        name = self._names[subject]
        try:
            estimates, covariance = refits.without(among_fitted, self._completion.weights)
        except (NoFit, np.linalg.LinAlgError, InputError) as reason:
            raise NoFit(f"without subject {name}, {why(reason)}") from None
        filled = self._completion.filled(estimates, covariance, subject)
        if not np.isfinite(filled).all():
            raise InputError(
                f"the jackknife cannot leave subject {name} out, as nothing else would then show "
                "what to impute for others. It may be the only one seen at a level of a covariate, "
                "or in its group at a visit. Merge sparse levels, or leave that visit out."
            )
        return filled

    def run(self, structure: str) -> Outcome:
        """Raises ``NoFit`` unless this covariance can be fitted every time."""
        design = self._question.design
        layout = self._question.layout
        completion = self._completion
        top = reml.maximum(self._observations, structure, layout)
        model = MixedModel(top, design.columns, layout)
        estimates = model.estimates(completion.weights)
        if np.isnan(estimates).any():
            raise model.inestimable("the missed values")
        whole = completion.filled(estimates, model.matrices[0])
        refits = Refits(self._rows, top, design.columns, layout)
        means = self._means(whole)
        fitted = ~completion.gone[:, 0]
        anchored = self._question.request.variance == "anchored"
        left_out = np.empty((len(fitted), *means.shape))
        places = fitted.cumsum() - 1
        for subject in progress.track("The jackknife", range(len(fitted)), len(fitted)):
            filled = self._refilled(refits, subject, places[subject]) if fitted[subject] else whole
            filled = filled._replace(shifts=whole.shifts) if anchored else filled
            left_out[subject] = self._means(filled, subject)
        k, p = len(means), len(design.visits)
        at_visits = means[:, :p].ravel(), left_out[..., :p].reshape(-1, k * p)
        return Outcome(model, means, left_out, Jackknifed(*at_visits, design.used.sum() / p - k))


def _sensitivities(question: mixed.Question, given: Reals, outcome: Outcome) -> list[Sensitivity]:
    sensitivities = []
    p = len(question.design.visits)
    compared = question.compared
    at_the_end = np.kron(compared.weights, np.eye(p)[-1:]).astype(float)
    if not outcome.fit.estimable(at_the_end).all():
        raise outcome.fit.inestimable("the difference at the last visit")
    for (group, control), (name, controls_name) in zip(compared.pairs, compared.names, strict=True):
        terms, left_out = (
            (means[..., group, :] - means[..., control, :])[..., [p - 1, p + group, p + control]]
            for means in (outcome.means, outcome.left_out)
        )
        pair = float(given[group]), float(given[control])
        factors = jackknife.factors(left_out)
        sensitivities.append(Sensitivity(name, controls_name, pair, terms, factors))
    return sensitivities


def infer(data: Dataset, request: Request) -> Findings:
    question = mixed.Question(data, request)
    procedure = Procedure(question)
    with naming(data.name):
        outcome, remarks = fallback.first_that_fits(request.structures, procedure.run)
        tipping = _sensitivities(question, procedure.deltas, outcome) if request.tipping else None
    remarks += remarks_on(outcome.model)
    findings = mixed.findings(question, outcome.model, outcome.fit, remarks)
    summary = procedure.summary()
    idle = wording.without_effect(request, summary, request.control_position(data))
    return replace(
        findings,
        warnings=findings.warnings + idle + wording.what_is_empty(findings),
        assumptions=wording.assumptions(request, summary),
        model=replace(cast(MixedSummary, findings.model), inference=summary.variance),
        imputation=summary,
        tipping=tipping,
    )
