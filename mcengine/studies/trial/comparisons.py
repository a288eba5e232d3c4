"""What a trial's kernel is given besides its model: the analyses, their tests and their truths."""

import numpy as np

from mcengine.plans.hypotheses import Hypothesis
from mcengine.models.population import Population
from mcengine.studies.trial import criticals, estimands, formula
from mcengine.studies.trial.analyses import IMPUTATIONS, INFERENCES, RIVALS, Analysis
from mckernels.inputs import ArmComparisons, Imputations, Model, Reals, Target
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


def build(
    population: Population,
    hypothesis: Hypothesis,
    weights: Reals,
    analyses: list[Analysis],
    tests: list[tuple[float, str]],
    integrated: bool,
) -> ArmComparisons:
    """Each test is a level and an adjustment. ``integrated`` is for the improved estimator."""
    unit = population.unit
    target = _target(hypothesis.first, weights)
    mu = (population.mu - population.mu[0, 0]) / unit
    methods = [analysis.method for analysis in analyses]
    shape = len(analyses), len(mu) - 1

    steps_by_analysis = []
    for method in methods:
        analysed = criticals.sizes_analysed(method, population.counts, target)
        steps_by_analysis.append([criticals.steps(analysed, hypothesis, *test) for test in tests])
    steps, tables = criticals.packed(steps_by_analysis, shape[1])

    inferences = [INFERENCES[inference] for method, inference, _ in analyses if method == "mmrm"]
    rivals = [RIVALS[method] for method in methods if method in RIVALS]
    integration = None
    if integrated:
        integration = formula.integration(
            population, weights, target.first, methods, tables[steps[..., 0]]
        )

    estimated = [
        estimands.of(analysis.method, analysis.delta, population, weights, target.first)
        for analysis in analyses
    ]
    truths = np.array([estimand.at(mu * unit) for estimand in estimated])
    sizes = np.array([estimand.size_of_terms(mu * unit) for estimand in estimated])
    return ArmComparisons(
        inferences=np.array(inferences, np.int64),
        rivals=np.array(rivals) if rivals else None,
        imputations=_imputations(analyses, population),
        mu=mu,
        target=target,
        truths=truths / unit,
        effects=hypothesis.is_alternative(truths, sizes).astype(np.int64),
        margin=hypothesis.margin / unit,
        side=hypothesis.side,
        equivalence=hypothesis.equivalence,
        steps=steps,
        criticals=tables,
        centres=np.zeros(shape),
        units=np.ones(shape),
        integration=integration,
        record=np.zeros((0, *shape, 3)),
    )


def with_units(model: Model, comparisons: ArmComparisons) -> ArmComparisons:
    """The sums are in fixed point, so a pilot finds a centre and a unit for each estimate."""
    from mckernels.studies import trial

    pilot = trial.fits(model, comparisons, stream_key(0, "trial"), _PILOT)
    pilot = np.ma.masked_invalid(pilot)
    centres = np.ma.median(pilot[..., 0], axis=0)
    spreads = np.ma.median(abs(pilot[..., 0] - centres) + pilot[..., 1], axis=0).filled(1)
    # Rounded coarsely, they do not depend on the last digits of this machine's libraries.
    units = 2.0 ** np.floor(np.log2(spreads))
    centres = np.where(centres.mask, comparisons.truths, centres.data)
    return comparisons._replace(centres=np.round(centres / units) * units, units=units)
