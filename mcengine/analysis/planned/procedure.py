"""A dataset's way through a plan: match, fit, statistics, decide."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from mcengine.analysis import baselines, inference
from mcengine.analysis.findings import Findings, Look, Planned
from mcengine.analysis.fixed_effects import baseline_of
from mcengine.analysis.planned import ancova, looks, matching
from mcengine.analysis.planned.looks import Earlier
from mcengine.analysis.planned.statement import Statement
from mcengine.analysis.request import REGRESSIONS, Request
from mcengine.base.errors import SettingError, collecting_imprecision, naming
from mcengine.plans import decisions
from mcengine.plans.decisions import Decision, Statistics
from mcengine.plans.plan import Plan
from mcengine.plans.schedule import Progress
from mcengine.reading.dataset import Dataset
from mcengine.reading.sheet import Name, some
from mckernels.inputs import Integers, Reals

_OF_INFORMATION = ("counts", "sd", "sigma2", "rho", "covariance", "times")


class Occasion(NamedTuple):
    """What the user says of these data in particular."""

    baseline: Name
    target: object
    lists_visits: bool
    look: object
    earlier: Earlier | None


def _identity(data: Dataset, statement: Statement, request: Request, plan: Plan) -> dict[str, Any]:
    """All that two looks must share, as plain values."""
    hypothesis = plan.hypotheses[0]
    identity: dict[str, Any] = {
        "arms": data.groups.names,
        "endpoint": data.endpoint,
        "method": request.method,
        "inference": request.inference,
        "covariates": [covariate.name for covariate in data.covariates],
        "covariance": request.structures,
        "covariance_by_group": request.covariance_by_group,
        "baseline": hypothesis.baseline,
        "target": hypothesis.target,
        "margin": hypothesis.margin,
        "alternative": hypothesis.alternative,
        "alpha": plan.alpha,
        "adjust": plan.adjust,
    }
    if statement.scenario and plan.schedule.looks:
        labels = statement.scenario.labels()
        identity |= {
            "looks": list(plan.schedule.looks),
            "spending": plan.schedule.spending,
            "futility": list(plan.schedule.futility),
            "favour": plan.favour,
            **{f"planned_{key}": labels[key] for key in _OF_INFORMATION},
        }
    return identity


def _up_to(data: Dataset, stop: int) -> Dataset:
    """As in the simulation, an interim look leaves out the visits after the target."""
    later = data.visits.names[stop:]
    if not later:
        return data
    return replace(
        data.at_visits(np.arange(stop)),
        notes=[*data.notes, f"Visits left out, as they come after the target: {some(later)}."],
    )


def _fitted(data: Dataset, request: Request, baseline: Name) -> Findings:
    if request.method == "within":
        target = cast(Reals, request.target)
        change = np.append(-target.sum(), target)
        from_baseline = baselines.from_there(data, baseline)
        return inference.infer(from_baseline, replace(request, target=change))
    request = replace(request, baseline=baseline)
    return (ancova if request.method in REGRESSIONS else inference).infer(data, request)


def _counts(findings: Findings, first: int) -> Integers:
    """[arm, visit]: the subjects whom the fit used. A baseline's count does not matter."""
    counts = [group.counts_used[-len(group.fitted_means) :] for group in findings.groups]
    return np.pad(counts, [(0, 0), (first, 0)], mode="edge")


def _check_tipping(plan: Plan, weights: Reals) -> None:
    hypothesis = plan.hypotheses[0]
    if hypothesis.margin or weights[:-1].any():
        raise SettingError(
            "tipping",
            "this is for a test of no difference at the last visit, which the plan's is not. Try "
            "some values of --delta instead.",
        )


def _decided(
    findings: Findings, statement: Statement, plan: Plan, look: int, earlier: Earlier | None
) -> tuple[Decision, list[str]]:
    """The plan's decision at this look, and any warnings."""
    progress = Progress()
    warnings: list[str] = []
    if statement.scenario and plan.schedule.looks:
        information = statement.scenario.information(findings.method)
        share = information.share(_counts(findings, statement.first))
        with naming(findings.source):
            progress, warnings = looks.progress(share, look, len(plan.schedule.looks) + 1, earlier)
    with collecting_imprecision() as imprecise:
        decision = decisions.decide(plan, cast(Statistics, findings.statistics), progress)
    return decision, warnings + imprecise


def infer(data: Dataset, request: Request, statement: Statement, occasion: Occasion) -> Findings:
    data = matching.with_arms_in_order(data, statement, request.control)
    if data.change_kind:
        data.notes.append(f"{baselines.ARE_CHANGES}, and are taken so.")
    baseline = occasion.baseline
    if baseline is None:
        baseline = matching.baseline(data, statement)
    start = baseline_of(data, baseline)
    outcomes = data.visits.names[start.first_visit :]
    statement = matching.with_flags(statement, baseline, occasion.target, outcomes)
    first = statement.first
    scenario = statement.scenario
    arms = (scenario and scenario.parameters.arms) or data.groups.names
    plan = statement.plan(arms)
    hypothesis = plan.hypotheses[0]

    earlier = occasion.earlier
    identity = _identity(data, statement, request, plan)
    if earlier:
        looks.check_same_plan(earlier, identity)
    look = looks.number(occasion.look, len(plan.schedule.looks), earlier)
    weights = scenario.weights if scenario else hypothesis.weights(first + len(outcomes), data.name)
    weights = weights[first:]
    if look <= len(plan.schedule.looks):
        weights = np.trim_zeros(weights, "b")
    matching.check_visits(data, statement, start, len(weights), occasion.lists_visits)
    data = _up_to(data, start.first_visit + len(weights))
    if request.method != "locf":
        matching.check_target_is_seen(data, weights)
    if request.tipping:
        _check_tipping(plan, weights)

    request = replace(request, control=data.groups.names[0], target=weights)
    if hypothesis.tail(plan.alpha) < 0.5:  # the other intervals have two sides, each of that size
        request = replace(request, level=round(1 - 2 * hypothesis.tail(plan.alpha), 15))
    findings = _fitted(data, request, baseline)
    decision, warnings = _decided(findings, statement, plan, look, earlier)
    history = list(earlier.looks) if earlier else []
    outlook = decision.outlook
    if outlook:
        history.append(Look(look, outlook.information, outlook.z, outlook.boundary))
    planned = Planned(plan, arms[0], data.endpoint, outcomes, identity, decision, history)
    return replace(findings, planned=planned, warnings=warnings + findings.warnings)
