"""Whole trials: each arm against the control at the last visit, by several methods."""

import numpy as np

from mckernels import tallies
from mckernels.draws import samples
from mckernels.draws.samples import Sample, draw_group, new_sample, start_block
from mckernels.fits import arm_differences
from mckernels.fits.arm_differences import DF, ESTIMATE, VARIANCE, Summaries
from mckernels.fits.critical_values import critical_on_grid
from mckernels.harness.accumulators import (
    add_powers,
    blocks,
    flush_sums,
    live_lanes,
    with_running_sums,
)
from mckernels.harness.threads import share_out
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
from mckernels.simd.jit import allocator, inline, serial, step
from mckernels.simd.lanes import (
    Floats,
    LaneArray,
    Mask,
    absolute,
    count_lanes,
    floats,
    in_lane,
    mask,
    sqrt,
    where,
)
from mckernels.tallies import Tally, TrialTally


def simulate(model: Model, comparisons: ArmComparisons, draws: Draws) -> Tally:
    """Tally the replications of ``draws``. ``tallies.trial_tally`` names the parts."""
    samples.check(model)
    (k, p), analyses = model.sizes.shape, len(comparisons.methods)
    if (
        comparisons.mu.shape != (k, p)
        or comparisons.effects.shape != (k - 1,)
        or comparisons.steps.shape[::2] != (analyses, k - 1)
        or comparisons.criticals.shape[1] != DF_GRID
        or comparisons.steps.max(initial=-1) >= len(comparisons.criticals)
        or not comparisons.centres.shape == comparisons.units.shape == (analyses, k - 1)
    ):
        raise ValueError("the comparisons do not fit the model")
    return share_out(_run, model, comparisons, draws, tallies.trial_lengths(comparisons))


def fits(model: Model, comparisons: ArmComparisons, key: Key, replications: int) -> Reals:
    """[replication, analysis, arm - 1, (estimate, standard error, df)]; NaN where it failed."""
    record = np.full((replications, *comparisons.centres.shape, 3), np.nan)
    simulate(model, comparisons._replace(record=record), Draws(key, 0, replications))
    return record


_named = allocator(tallies.trial_tally)


@serial
def _run(
    model: Model,
    comparisons: ArmComparisons,
    key: Key,
    start: int,
    stop: int,
    histograms: Integers,
    counts: Integers,
    sums: Integers,
) -> None:
    (k, p), running = model.sizes.shape, with_running_sums(histograms, counts, sums)
    sample = new_sample(model, is_among(WITHIN_SUBJECTS, comparisons.methods), products=True)
    summaries = arm_differences.new_summaries(k, p)
    found, rejected = float_array((len(comparisons.methods), k - 1, 3)), float_array((k - 1,))
    tally = _named(running, comparisons)
    _run_blocks(model, comparisons, key, start, stop, sample, summaries, found, rejected, tally)
    flush_sums(running.sums, sums)


@inline
def _beyond(difference: Floats, side: int, limit: Floats) -> Mask:
    return (difference * side if side else absolute(difference)) > limit


@step
def _test(
    comparisons: ArmComparisons,
    index: int,
    test: int,
    found: LaneArray,
    live: Mask,
    rejected: LaneArray,
    tally: TrialTally,
) -> None:
    """Step down as Holm does: a step counts once as many arms are rejected as came before it."""
    arms, side, steps = len(found), comparisons.side, comparisons.steps[index, test]
    number = floats(0.0)
    for taken in range(arms):
        if steps[taken] < 0:
            break
        reached, number = number >= taken, floats(0.0)
        for arm in range(arms):
            critical = critical_on_grid(comparisons.criticals[steps[taken]], found[arm, DF])
            limit, estimate = critical * sqrt(found[arm, VARIANCE]), found[arm, ESTIMATE]
            if taken == 0:
                truth = comparisons.mu[arm + 1, -1] - comparisons.mu[0, -1]
                tally.missed[index, test, arm] += count_lanes(
                    live & _beyond(estimate - truth, side, limit)
                )
                rejected[arm] = floats(0.0)
            rejected[arm] = where(reached & _beyond(estimate, side, limit), 1.0, rejected[arm])
            number += rejected[arm]
    all_found, wrong = live, mask(False)
    for arm in range(arms):
        own = live & (rejected[arm] > 0.0)
        tally.rejected[index, test, arm] += count_lanes(own)
        if comparisons.effects[arm]:
            all_found &= own
        else:
            wrong |= own
    tally.any_found[index, test] += count_lanes(live & (number > 0.0))
    tally.all_found[index, test] += count_lanes(all_found)
    tally.any_wrong[index, test] += count_lanes(wrong)


@step
def _record(found: LaneArray, live: Mask, record: Reals) -> None:
    for arm in range(len(found)):
        for column in range(3):
            value = sqrt(found[arm, column]) if column == VARIANCE else found[arm, column]
            value = where(live, value, np.nan)
            for lane in range(min(LANES, len(record))):
                record[lane, arm, column] = in_lane(value, lane)


@step
def _run_blocks(
    model: Model,
    comparisons: ArmComparisons,
    key: Key,
    start: int,
    stop: int,
    sample: Sample,
    summaries: Summaries,
    found: LaneArray,
    rejected: LaneArray,
    tally: TrialTally,
) -> None:
    k, methods = len(model.sizes), comparisons.methods
    for block in blocks(start, stop):
        start_block(sample, key, block)
        for arm in range(k):
            draw_group(model, arm, sample)
            arm_differences.add_arm(sample.patterns, arm, comparisons.mu[arm], methods, summaries)
        arm_differences.fit_all(summaries, methods, comparisons.inferences, found)
        for index in range(len(methods)):
            own, live = found[index], live_lanes(block, start, stop)
            for arm in range(k - 1):
                live &= (own[arm, VARIANCE] > 0.0) & (own[arm, VARIANCE] < np.inf)
            tally.analysed[index] += count_lanes(live)
            for arm in range(k - 1):
                inverse = 1 / comparisons.units[index, arm]
                centred = (own[arm, ESTIMATE] - comparisons.centres[index, arm]) * inverse
                add_powers(tally.estimates[index, arm], centred, live)
                add_powers(
                    tally.variances[index, arm], own[arm, VARIANCE] * (inverse * inverse), live
                )
            for test in range(comparisons.steps.shape[1]):
                _test(comparisons, index, test, own, live, rejected, tally)
            if len(comparisons.record):
                _record(own, live, comparisons.record[block * LANES :, index])
