"""What a trial's kernel is given besides its model: the analyses, their tests and their truths."""

import numpy as np

from mcengine.models.hypothesis import Hypothesis
from mcengine.models.population import Population
from mcengine.studies.trial import criticals, estimands, formula
from mcengine.studies.trial.analyses import IMPUTATIONS, INFERENCES, RIVALS, Analysis
from mckernels.inputs import ArmComparisons, Imputations, Model, Reals, Target
from mckernels.keys import stream_key

_PILOT = 64


def _target(first: int, weights: Reals) -> Target:
    carried = np.tril(np.tile(weights, (len(weights), 1)))
    np.fill_diagonal(carried, weights[::-1].cumsum()[::-1])
    weighted = np.flatnonzero(weights).tolist()
    return Target(first, weighted[0], weighted[-1] + 1, carried)


def _imputations(analyses: list[Analysis], population: Population) -> Imputations | None:
    if not (own := [one for one in analyses if one.method in IMPUTATIONS]):
        return None
    return Imputations(
        methods=np.array([IMPUTATIONS[one.method] for one in own]),
        anchored=np.array([one.inference == "anchored" for one in own], np.int64),
        deltas=np.array([one.delta for one in own]) / population.unit,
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
    methods = [one.method for one in analyses]
    shape = len(analyses), len(mu) - 1
    analysed = [criticals.sizes_analysed(method, population.counts, target) for method in methods]
    steps, tables = criticals.packed(
        [[criticals.steps(own, hypothesis, *test) for test in tests] for own in analysed], shape[1]
    )
    inferences = [INFERENCES[one.inference] for one in analyses if one.method == "mmrm"]
    rivals = [RIVALS[method] for method in methods if method in RIVALS]
    integration = None
    if integrated:
        integration = formula.integration(
            population, weights, target.first, methods, tables[steps[..., 0]]
        )
    each = [
        estimands.of(one.method, one.delta, population, weights, target.first) for one in analyses
    ]
    truths = np.array([one.at(mu * unit) for one in each])
    sizes = np.array([one.size_of_terms(mu * unit) for one in each])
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
    """Sums are in fixed point, so a fixed pilot finds each estimate's place and scale."""
    from mckernels.studies import trial

    pilot = trial.fits(model, comparisons, stream_key(0, "trial"), _PILOT)
    pilot = np.ma.masked_invalid(pilot)
    centres = np.ma.median(pilot[..., 0], axis=0)
    spreads = np.ma.median(abs(pilot[..., 0] - centres) + pilot[..., 1], axis=0).filled(1)
    # Rounded coarsely, they do not depend on the last digits of this machine's libraries.
    units = 2.0 ** np.floor(np.log2(spreads))
    centres = np.where(centres.mask, comparisons.truths, centres.data)
    return comparisons._replace(centres=np.round(centres / units) * units, units=units)
