"""A dataset's way through a plan: match, fit, statistics, decide."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mcengine.analysis.findings import Findings, Look, Planned
from mcengine.analysis.planned import fits, looks, matching
from mcengine.analysis.planned.fits import Outcome
from mcengine.analysis.planned.looks import Earlier
from mcengine.analysis.planned.matching import Matched
from mcengine.analysis.planned.statement import Statement
from mcengine.analysis.request import Request
from mcengine.base.errors import InputError, collecting_imprecision, naming
from mcengine.base.words import quoted
from mcengine.plans import decisions
from mcengine.plans.decisions import Decision
from mcengine.plans.hypotheses import by_outcome
from mcengine.plans.plan import Plan
from mcengine.reading.dataset import Dataset
from mcengine.reading.sheet import Name
from mckernels.inputs import Reals

_OF_INFORMATION = "counts sd sigma2 rho covariance random_sd times endpoints covariates"
_Fitted = list[tuple[Outcome, Findings]]


class Occasion(NamedTuple):
    """What the user says of these data in particular."""

    baseline: Name
    target: object
    lists_visits: bool
    look: object
    earlier: Earlier | None


def _identity(data: Dataset, statement: Statement, request: Request, plan: Plan) -> dict[str, Any]:
    """All that two looks must share, as plain values."""
    options = statement.options
    identity: dict[str, Any] = {
        "arms": data.groups.names,
        "endpoint": data.endpoint,
        "method": request.method,
        "inference": request.inference,
        "covariates": [covariate.name for covariate in data.covariates],
        "covariance": request.structures,
        "covariance_by_group": request.covariance_by_group,
        **options.model_dump(include={"baseline", "target", "margin", "alternative", "success"}),
        "hypotheses": options.hypotheses and [entry.given for entry in options.hypotheses],
        "alpha": plan.alpha,
        "adjust": plan.adjust,
    }
    if statement.scenario and plan.schedule.looks:
        labels = statement.scenario.labels()
        identity |= {
            "looks": list(plan.schedule.looks),
            "spending": plan.schedule.spending,
            "futility": list(plan.schedule.futility),
            "favour": [hypothesis.favour for hypothesis in plan.hypotheses],
            **{f"planned_{key}": labels[key] for key in _OF_INFORMATION.split()},
        }
    return identity


def _outcomes(
    matched: Mapping[str, Matched],
    statement: Statement,
    request: Request,
    plan: Plan,
    interim: bool,
) -> list[Outcome]:
    outcomes = []
    for indices in by_outcome(plan.hypotheses):
        hypotheses = [plan.hypotheses[index] for index in indices]
        of_endpoint = matched[hypotheses[0].endpoint]
        if statement.scenario:
            weights = statement.scenario.design.target.weights[indices[0]]
        else:
            times = matching.times(of_endpoint, statement, request.time)
            weights = hypotheses[0].weights(times, of_endpoint.data.name)
        weights = weights[statement.first :]
        if interim:
            weights = np.trim_zeros(weights, "b")
        outcomes.append(Outcome(indices, hypotheses, of_endpoint, weights))
    return outcomes


def _fitted(
    outcomes: list[Outcome],
    request: Request,
    arms: list[str],
    plan: Plan,
    dropped: Sequence[str],
    interim: bool,
) -> tuple[_Fitted, list[str]]:
    """And warnings. An interim look may come too early for some outcomes, but not for all."""
    fitted = []
    failures = []
    for outcome in outcomes:
        try:
            fitted.append((outcome, fits.fitted(outcome, request, arms, plan.alpha, dropped)))
        except InputError as error:
            if not interim and outcome.still_tested(dropped).any():
                raise
            failures.append((quoted(tested.name for tested in outcome.hypotheses), error))
    if not fitted:
        raise failures[0][1]
    return fitted, [f"This look cannot test {names}. {error}" for names, error in failures]


def _information(fitted: _Fitted, statement: Statement, method: str) -> Reals:
    """Each hypothesis's share of that planned; 0 where it has no fit."""
    informations = statement.scenario.design.informations(method) if statement.scenario else []
    shares = np.zeros(len(informations))
    for outcome, findings in fitted:
        counts = fits.counts(findings, statement.first)
        shares[outcome.indices] = [informations[index].share(counts) for index in outcome.indices]
    return shares


def _this_look(number: int, plan: Plan, decision: Decision) -> list[Look]:
    if not decision.outlooks:
        return []
    parts = zip(plan.hypotheses, decision.outlooks, decision.verdicts, strict=True)
    return [
        Look(number, hypothesis.name, information, z, boundary, verdict.pvalue, verdict.rejected)
        for hypothesis, (information, z, boundary, _), verdict in parts
    ]


def _by_endpoint(fitted: _Fitted) -> dict[str, Findings]:
    """Each one's first fit, with the warnings of them all."""
    by_endpoint: dict[str, Findings] = {}
    for outcome, findings in fitted:
        name = outcome.matched.data.endpoint
        first = by_endpoint.get(name, findings)
        warnings = list(dict.fromkeys(first.warnings + findings.warnings))
        by_endpoint[name] = replace(first, warnings=warnings)
    return by_endpoint


def _warnings(by_endpoint: Mapping[str, Findings]) -> list[str]:
    several = len(by_endpoint) > 1
    return [
        f"For '{name}': {warning}" if several else warning
        for name, findings in by_endpoint.items()
        for warning in findings.warnings
    ]


def infer(
    datasets: Mapping[str, Dataset], request: Request, statement: Statement, occasion: Occasion
) -> Findings:
    """``datasets`` has each endpoint's that is tested, by the plan's name for it."""
    matched = matching.of_endpoints(datasets, statement, request.control, occasion.baseline)
    leading = next(iter(matched.values()))
    statement = matching.with_flags(statement, leading.baseline, occasion.target, leading.outcomes)
    arms = statement.arms or leading.data.groups.names
    plan = statement.plan(arms)

    earlier = occasion.earlier
    identity = _identity(leading.data, statement, request, plan)
    if earlier:
        looks.check_same_plan(earlier, identity)
    look = looks.number(occasion.look, len(plan.schedule.looks), earlier)
    is_interim = look <= len(plan.schedule.looks)
    by_arm = np.sum([endpoint.values_seen for endpoint in matched.values()], axis=0)
    values_seen = dict(zip(arms, by_arm.tolist(), strict=True))
    dropped = looks.still_dropped(earlier, values_seen)

    outcomes = _outcomes(matched, statement, request, plan, is_interim)
    for outcome in outcomes:
        fewest = 1 if is_interim and len(outcomes) > 1 else len(outcome.weights)
        matching.check_visits(outcome.matched, statement, fewest, occasion.lists_visits)
    if request.tipping:
        fits.check_tipping(outcomes)
    fitted, warnings = _fitted(outcomes, request, arms, plan, dropped, is_interim)
    statistics = fits.joined(fitted, len(plan.hypotheses))

    stage = None
    if plan.schedule.looks:
        shares = _information(fitted, statement, request.method)
        with naming(leading.data.name):
            stage, off_schedule = looks.stage(plan, shares, look, earlier, dropped)
        warnings = off_schedule + warnings
    with collecting_imprecision() as imprecise:
        decision = decisions.decide(plan, statistics, stage)

    by_endpoint = _by_endpoint(fitted)
    planned = Planned(
        plan=plan,
        control=arms[0],
        is_named=bool(statement.options.hypotheses),
        endpoints=by_endpoint,
        outcomes=max((endpoint.outcomes for endpoint in matched.values()), key=len),
        identity=identity,
        statistics=statistics,
        decision=decision,
        looks=(earlier.looks if earlier else []) + _this_look(look, plan, decision),
        values_seen=values_seen,
    )
    warnings += imprecise + _warnings(by_endpoint)
    return replace(fitted[0][1], planned=planned, warnings=warnings)
