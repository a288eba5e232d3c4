"""What a trial's kernel is given besides its model: the analyses, the plans and the truths."""

from collections.abc import Sequence

import numpy as np

from mcengine.plans import hypotheses as planned
from mcengine.plans.plan import Plan
from mcengine.plans.rejection import Null
from mcengine.studies.trial import formula, rules
from mcengine.studies.trial.accrual import Accrual
from mcengine.studies.trial.design import Design
from mcengine.studies.trial.stated.analyses import IMPUTATIONS, INFERENCES, RIVALS, Analysis
from mcengine.studies.trial.timetable import Timetable
from mckernels.inputs import (
    DF_GRID,
    Fitting,
    Imputations,
    Integers,
    Interim,
    Model,
    Reals,
    Scoring,
    Trial,
)
from mckernels.keys import stream_key

_PILOT = 64  # replications


def units(design: Design) -> Reals:
    """The kernel's, for each hypothesis."""
    return design.endpoints.units[design.target.places[:, 0]]


def _in_units(design: Design, nulls: Sequence[Null]) -> Reals:
    table = np.array(nulls, float)
    table[:, :2] /= units(design)[:, None]
    return table


def _carried(weights: Reals) -> Reals:
    """Row j serves those whose last visit is j, whose later weights fall on that."""
    carried = np.tril(np.tile(weights, (len(weights), 1)))
    np.fill_diagonal(carried, weights[::-1].cumsum()[::-1])
    return carried


def _imputations(design: Design, analyses: list[Analysis]) -> Imputations | None:
    """A delta is for one endpoint."""
    imputing = [analysis for analysis in analyses if analysis.method in IMPUTATIONS]
    if not imputing:
        return None
    return Imputations(
        methods=np.array([IMPUTATIONS[analysis.method] for analysis in imputing]),
        anchored=np.array([analysis.inference == "anchored" for analysis in imputing], np.int64),
        deltas=np.array([analysis.delta for analysis in imputing]) / units(design)[0],
        started=design.endpoints.populations[0].started.astype(float),
    )


def _fitting(design: Design, analyses: list[Analysis]) -> Fitting:
    inferences = [INFERENCES[inference] for method, inference, _ in analyses if method == "mmrm"]
    rivals = [RIVALS[analysis.method] for analysis in analyses if analysis.method in RIVALS]
    endpoints = design.endpoints
    places = design.target.places
    outcomes = []
    carried = []
    comparisons: list[list[int]] = []
    for indices in planned.by_outcome(design.hypotheses):
        weights = endpoints.before_visits(design.target.weights[indices[0]])
        start, last = np.flatnonzero(weights)[[0, -1]]
        begin = len(comparisons)
        comparisons += [[index, *places[index, 1:]] for index in indices]
        outcomes.append([places[indices[0], 0], start, last + 1, begin, len(comparisons)])
        carried.append(_carried(weights))
    means = endpoints.means
    return Fitting(
        inferences=np.array(inferences, np.int64),
        rivals=np.array(rivals) if rivals else None,
        imputations=_imputations(design, analyses),
        mu=endpoints.before_visits((means - means[:, :1, :1]) / endpoints.units[:, None, None]),
        first=design.adjusted_for,
        outcomes=np.array(outcomes, np.int64),
        weights=np.array(carried),
        comparisons=np.array(comparisons, np.int64),
    )


def _scoring(design: Design, analyses: list[Analysis], intervals: Reals) -> Scoring:
    estimated = [design.estimand(analysis.method, analysis.delta) for analysis in analyses]
    means = design.endpoints.means
    truths = np.array([estimand.at(means) for estimand in estimated]) / units(design)
    sides = [hypothesis.side for hypothesis in design.hypotheses]
    return Scoring(
        truths=truths,
        effects=np.array(list(map(design.are_false, estimated)), np.int64),
        centres=np.zeros(truths.shape),
        units=np.ones(truths.shape),
        true_nulls=np.array([list(map(Null.at, row, sides)) for row in truths], float),
        intervals=intervals,
    )


def _sampled(design: Design, method: str, timetable: Timetable) -> rules.Sampled:
    """The sizes serve Dunnett's methods, whose hypotheses all have one target."""
    counts = design.endpoints.populations[0].counts
    sizes = rules.sizes_analysed(method, counts, design.target.weights[0])
    _, arms, others = design.target.places.T
    return rules.Sampled(sizes[arms] / sizes[others], timetable.shares)


def _interim(
    design: Design, plan: Plan, timetables: list[Timetable], accrual: Accrual, futility: Reals
) -> tuple[Interim, Integers]:
    """And ``Trial.cuts``."""
    population = design.endpoints.populations[0]
    times, cuts = np.unique([timetable.times for timetable in timetables], return_inverse=True)
    due = accrual.due_by_pattern(population, times[:-1])
    leading = [(0, 0)] * 3 + [(len(design.endpoints.covariates), 0)]
    arms = np.ascontiguousarray(design.target.places[:, 1:])
    firsts = np.full(len(population.counts), -1)
    for index in plan.first_of_each_arm.values():
        firsts[arms[index, 0]] = index
    favoured = [hypothesis.favoured for hypothesis in plan.hypotheses]
    to_come = [population.started[:, None] - timetable.entered for timetable in timetables]
    interim = Interim(
        due=np.pad(due, leading, mode="edge"),
        arms=arms,
        firsts=firsts,
        favoured=_in_units(design, favoured),
        futility=futility,
        to_come=np.array(to_come, float, order="C"),
    )
    return interim, cuts.reshape(len(timetables), -1)


def build(
    design: Design,
    analyses: list[Analysis],
    plans: list[Plan],
    timetables: list[Timetable],
    accrual: Accrual | None,
    integrated: bool,
) -> Trial:
    """Each analysis has its timetable. ``integrated`` is for the improved estimator."""
    methods = [analysis.method for analysis in analyses]
    tables = rules.Tables()
    interim = None
    cuts = np.zeros((len(analyses), 1), np.int64)
    if accrual and len(timetables[0].times) > 1:
        futility = tables.of_futility(plans[0].schedule.futility)
        interim, cuts = _interim(design, plans[0], timetables, accrual, futility)
    sampled = [_sampled(design, *pair) for pair in zip(methods, timetables, strict=True)]
    nulls = _in_units(design, [hypothesis.null for hypothesis in design.hypotheses])
    tabulated, intervals = rules.build(plans, sampled, nulls, tables)
    integration = None
    if integrated:
        criticals = tabulated.criticals.reshape(-1, DF_GRID)
        integration = formula.integration(*design.as_fitted(0), methods, criticals, intervals)
    return Trial(
        companions=design.endpoints.companions(),
        interim=interim,
        cuts=cuts,
        fitting=_fitting(design, analyses),
        rules=tabulated,
        scoring=_scoring(design, analyses, intervals),
        integration=integration,
        record=np.zeros((0, 0, 0, 0)),
    )


def with_units(model: Model, trial: Trial) -> Trial:
    """The sums are in fixed point, so a pilot finds a centre and a unit for each estimate."""
    from mckernels.studies.trial import fits

    pilot = np.ma.masked_invalid(fits(model, trial, stream_key(0, "trial"), _PILOT))
    centres = np.ma.median(pilot[..., 0], axis=0)
    spreads = np.ma.median(abs(pilot[..., 0] - centres) + pilot[..., 1], axis=0).filled(1)
    # Rounded coarsely, they do not depend on the last digits of this machine's libraries.
    powers = 2.0 ** np.floor(np.log2(spreads))
    centres = np.where(centres.mask, trial.scoring.truths, centres.data)
    scoring = trial.scoring._replace(centres=np.round(centres / powers) * powers, units=powers)
    return trial._replace(scoring=scoring)
