"""What a trial's kernel is given besides its model: the analyses, the plans and the truths."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcengine.models.population import Population
from mcengine.plans.plan import Plan
from mcengine.plans.rejection import Null
from mcengine.studies.trial import estimands, formula, rules
from mcengine.studies.trial.analyses import IMPUTATIONS, INFERENCES, RIVALS, Analysis
from mckernels.inputs import DF_GRID, Fitting, Imputations, Model, Reals, Scoring, Target, Trial
from mckernels.keys import stream_key

_PILOT = 64  # replications


def _target(first: int, weights: Reals) -> Target:
    """Row j of its weights serves those whose last visit is j, whose later weights fall on that."""
    carried = np.tril(np.tile(weights, (len(weights), 1)))
    np.fill_diagonal(carried, weights[::-1].cumsum()[::-1])
    weighted = np.flatnonzero(weights).tolist()
    return Target(first, weighted[0], weighted[-1] + 1, carried)


def _imputations(analyses: list[Analysis], population: Population) -> Imputations | None:
    imputing = [analysis for analysis in analyses if analysis.method in IMPUTATIONS]
    if not imputing:
        return None
    return Imputations(
        methods=np.array([IMPUTATIONS[analysis.method] for analysis in imputing]),
        anchored=np.array([analysis.inference == "anchored" for analysis in imputing], np.int64),
        deltas=np.array([analysis.delta for analysis in imputing]) / population.unit,
        started=population.started.astype(float),
    )


def _fitting(population: Population, target: Target, analyses: list[Analysis]) -> Fitting:
    inferences = [INFERENCES[inference] for method, inference, _ in analyses if method == "mmrm"]
    rivals = [RIVALS[analysis.method] for analysis in analyses if analysis.method in RIVALS]
    return Fitting(
        inferences=np.array(inferences, np.int64),
        rivals=np.array(rivals) if rivals else None,
        imputations=_imputations(analyses, population),
        mu=(population.mu - population.mu[0, 0]) / population.unit,
        target=target,
    )


def _scoring(
    population: Population, target: Target, analyses: list[Analysis], plan: Plan, intervals: Reals
) -> Scoring:
    hypothesis = plan.hypotheses[0]
    mu = population.mu - population.mu[0, 0]
    estimated = [
        estimands.of(analysis.method, analysis.delta, population, target.weights[-1], target.first)
        for analysis in analyses
    ]
    truths = np.array([estimand.at(mu) for estimand in estimated]) / population.unit
    sizes = np.array([estimand.size_of_terms(mu) for estimand in estimated]) / population.unit
    true_nulls = [[Null.at(truth, hypothesis.side) for truth in by_arm] for by_arm in truths]
    return Scoring(
        truths=truths,
        effects=hypothesis.is_alternative(truths, sizes).astype(np.int64),
        centres=np.zeros(truths.shape),
        units=np.ones(truths.shape),
        true_nulls=np.array(true_nulls, float),
        intervals=intervals,
    )


def _in_unit(plan: Plan, unit: float) -> Plan:
    scaled = [
        replace(hypothesis, margin=hypothesis.margin / unit) for hypothesis in plan.hypotheses
    ]
    return replace(plan, hypotheses=scaled)


def build(
    population: Population,
    weights: Reals,
    analyses: list[Analysis],
    plans: list[Plan],
    shares: list[Sequence[float]],
    integrated: bool,
) -> Trial:
    """Each analysis has its looks' ``shares``, but no look is given its cut yet.

    ``integrated`` is for the improved estimator.
    """
    plans = [_in_unit(plan, population.unit) for plan in plans]
    target = _target(plans[0].hypotheses[0].first, weights)
    methods = [analysis.method for analysis in analyses]
    sizes = [rules.sizes_analysed(method, population.counts, target) for method in methods]
    tabulated, intervals = rules.build(plans, sizes, shares)
    integration = None
    if integrated:
        tables = tabulated.criticals.reshape(-1, DF_GRID)[intervals[..., 0].astype(int)]
        integration = formula.integration(population, weights, target.first, methods, tables)
    return Trial(
        due=None,
        cuts=np.zeros(np.shape(shares), np.int64),
        fitting=_fitting(population, target, analyses),
        rules=tabulated,
        scoring=_scoring(population, target, analyses, plans[0], intervals),
        integration=integration,
        record=np.zeros((0, 0, 0, 3)),
    )


def with_units(model: Model, trial: Trial) -> Trial:
    """The sums are in fixed point, so a pilot finds a centre and a unit for each estimate."""
    from mckernels.studies.trial import fits

    pilot = np.ma.masked_invalid(fits(model, trial, stream_key(0, "trial"), _PILOT))
    centres = np.ma.median(pilot[..., 0], axis=0)
    spreads = np.ma.median(abs(pilot[..., 0] - centres) + pilot[..., 1], axis=0).filled(1)
    # Rounded coarsely, they do not depend on the last digits of this machine's libraries.
    units = 2.0 ** np.floor(np.log2(spreads))
    centres = np.where(centres.mask, trial.scoring.truths, centres.data)
    scoring = trial.scoring._replace(centres=np.round(centres / units) * units, units=units)
    return trial._replace(scoring=scoring)
