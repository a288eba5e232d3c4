"""One trial: its sample, its fits, and what is tallied of them."""

from typing import NamedTuple

import numpy as np

from mckernels import tallies
from mckernels.draws import samples
from mckernels.draws.samples import Sample, draw_group_with_products, new_sample
from mckernels.fits import arm_differences, imputed_differences, monotone_mmrm
from mckernels.fits.arm_differences import VARIANCE, Summaries
from mckernels.harness.entry import Block, kernel, live_lanes
from mckernels.inputs import (
    DF_GRID,
    LANES,
    WITHIN_SUBJECTS,
    ArmComparisons,
    Draws,
    Integers,
    Key,
    Model,
    Reals,
)
from mckernels.simd.arrays import float_array, is_among
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import (
    LaneArray,
    Mask,
    count_lanes,
    in_lane,
    sqrt,
    where,
)
from mckernels.studies.trial import counting, integrating
from mckernels.tallies import TrialTally


def check(model: Model, comparisons: ArmComparisons) -> None:
    samples.check(model)
    k, p = model.sizes.shape
    target = comparisons.target
    rivals = comparisons.rivals
    analyses = len(comparisons.inferences) + (0 if rivals is None else len(rivals))
    if imputations := comparisons.imputations:
        count = len(imputations.methods)
        analyses += count
        if list(map(len, imputations)) != [count, count, count, k]:
            raise ValueError("the imputations do not fit the model")
    if (
        comparisons.mu.shape != (k, p)
        or not comparisons.truths.shape == comparisons.effects.shape == (analyses, k - 1)
        or target.weights.shape != (p, p)
        or not 0 <= target.first <= min(target.start, 1) <= target.start < target.stop <= p
        or comparisons.steps.shape[::2] != (analyses, k - 1)
        or comparisons.criticals.shape[1] != DF_GRID
        or comparisons.steps.max(initial=-1) >= len(comparisons.criticals)
        or not comparisons.centres.shape == comparisons.units.shape == (analyses, k - 1)
    ):
        raise ValueError("the comparisons do not fit the model")
    stop = target.stop
    tests = comparisons.steps.shape[1]
    shapes = [(k, stop, stop), (k,), (analyses, k, stop), (analyses, tests, k - 1)]
    if comparisons.integration and [part.shape for part in comparisons.integration] != shapes:
        raise ValueError("the integration does not fit the comparisons")


class _Work(NamedTuple):
    sample: Sample
    summaries: Summaries
    results: LaneArray  # [analysis, arm - 1, (estimate, variance, df)]
    rejected: LaneArray  # [arm - 1]
    shifts: imputed_differences.Work | None
    integrals: integrating.Work | None


@inline
def _has_within(rivals: Integers | None) -> bool:
    return False if rivals is None else is_among(WITHIN_SUBJECTS, rivals)


def _prepare(model: Model, comparisons: ArmComparisons) -> _Work:
    k, p = model.sizes.shape
    return _Work(
        new_sample(model, _has_within(comparisons.rivals), products=True),
        arm_differences.new_summaries(k, p),
        float_array((len(comparisons.steps), k - 1, 3)),
        float_array((k - 1,)),
        imputed_differences.new_work(comparisons.imputations, p),
        integrating.new_work(comparisons.integration),
    )


@step
def _record(results: LaneArray, live: Mask, record: Reals) -> None:
    for arm in range(len(results)):
        for column in range(3):
            value = sqrt(results[arm, column]) if column == VARIANCE else results[arm, column]
            value = where(live, value, np.nan)
            for lane in range(min(LANES, len(record))):
                record[lane, arm, column] = in_lane(value, lane)


def _replicate(
    model: Model, comparisons: ArmComparisons, work: _Work, block: Block, tally: TrialTally
) -> None:
    sample, summaries, results, rejected, shifts, integrals = work
    k = len(model.sizes)
    target = comparisons.target
    integration = comparisons.integration
    inferences = comparisons.inferences
    rivals = comparisons.rivals
    modelled = len(inferences) > 0 or shifts is not None
    for arm in range(k):
        draw_group_with_products(model, arm, sample)
        integrating.add_arm(integration, sample.patterns, arm, integrals)
        mu = comparisons.mu[arm]
        arm_differences.add_arm(sample.patterns, arm, mu, target, modelled, rivals, summaries)
        imputed_differences.add_arm(sample.patterns, arm, summaries, shifts)
    integrating.fill_gaps(sample, integrals)
    if modelled:
        monotone_mmrm.regress(summaries.attendance, target.first, summaries.regressions)
    arm_differences.fit_all(summaries, target, inferences, rivals, results)
    imputed_differences.fit_all(summaries, target, comparisons.imputations, shifts, results)
    for analysis in range(len(results)):
        by_arm = results[analysis]
        live = live_lanes(block)
        for arm in range(k - 1):
            live &= arm_differences.is_analysed(by_arm[arm, VARIANCE])
        tally.analysed[analysis] += count_lanes(live)
        for arm in range(k - 1):
            sums = tally.estimates[analysis, arm], tally.variances[analysis, arm]
            counting.add_estimate(comparisons, analysis, arm, by_arm[arm], live, sums)
        for test in range(comparisons.steps.shape[1]):
            counting.add_test(comparisons, analysis, test, by_arm, live, rejected, tally)
        integrating.add_analysis(
            integration,
            comparisons,
            analysis,
            by_arm,
            live_lanes(block),
            live,
            integrals,
            tally.chances,
        )
        if len(comparisons.record):
            _record(by_arm, live, comparisons.record[block.first :, analysis])


simulate = kernel(check, _prepare, _replicate, tallies.TRIAL)


def fits(model: Model, comparisons: ArmComparisons, key: Key, replications: int) -> Reals:
    """[replication, analysis, arm - 1, (estimate, standard error, df)]; NaN where it failed."""
    record = np.full((replications, *comparisons.centres.shape, 3), np.nan)
    simulate(model, comparisons._replace(record=record), Draws(key, 0, replications))
    return record
