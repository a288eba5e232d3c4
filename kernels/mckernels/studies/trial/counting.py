"""Counting the trials whose tests reject, and whose intervals miss, and summing their estimates."""

from mckernels.fits.arm_differences import DF, ESTIMATE, VARIANCE
from mckernels.fits.critical_values import critical_on_grid
from mckernels.harness.accumulators import add_powers
from mckernels.inputs import ArmComparisons
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import (
    Floats,
    LaneArray,
    Mask,
    absolute,
    count_lanes,
    floats,
    mask,
    sqrt,
    where,
)
from mckernels.tallies import TrialTally


@inline
def beyond(difference: Floats, side: int, limit: Floats) -> Mask:
    """Whether the difference passes the limit on that side, or for a side of 0 on either."""
    return (difference * side if side else absolute(difference)) > limit


@inline
def add_estimate(
    comparisons: ArmComparisons,
    analysis: int,
    arm: int,
    fit: LaneArray,
    live: Mask,
    sums: tuple[LaneArray, LaneArray],
) -> None:
    """Add one fit to the sums of the estimates, and to those of their variances."""
    inverse = 1 / comparisons.units[analysis, arm]
    add_powers(sums[0], (fit[ESTIMATE] - comparisons.centres[analysis, arm]) * inverse, live)
    add_powers(sums[1], fit[VARIANCE] * (inverse * inverse), live)


@step
def add_test(
    comparisons: ArmComparisons,
    analysis: int,
    test: int,
    fits: LaneArray,
    live: Mask,
    rejected: LaneArray,
    tally: TrialTally,
) -> None:
    """Count one test's rejections and misses.

    It steps down as Holm (1979) does: a step counts once as many arms are rejected as there were
    steps before it. Any other adjustment has one step.
    """
    arms = len(fits)
    side = comparisons.side
    steps = comparisons.steps[analysis, test]
    rejections = floats(0.0)
    for taken in range(arms):
        if steps[taken] < 0:
            break
        reached = rejections >= taken
        rejections = floats(0.0)
        for arm in range(arms):
            critical = critical_on_grid(comparisons.criticals[steps[taken]], fits[arm, DF])
            limit = critical * sqrt(fits[arm, VARIANCE])
            estimate = fits[arm, ESTIMATE]
            if taken == 0:
                missed = beyond(estimate - comparisons.truths[analysis, arm], side, limit)
                tally.missed[analysis, test, arm] += count_lanes(live & missed)
                rejected[arm] = floats(0.0)
            if comparisons.equivalence:  # both tests reject, if that of the nearer margin does
                rejects = comparisons.margin - absolute(estimate) > limit
            else:
                rejects = beyond(estimate - comparisons.margin, side, limit)
            rejected[arm] = where(reached & rejects, 1.0, rejected[arm])
            rejections += rejected[arm]
    all_found = live
    wrong = mask(False)
    for arm in range(arms):
        arm_rejected = live & (rejected[arm] > 0.0)
        tally.rejected[analysis, test, arm] += count_lanes(arm_rejected)
        if comparisons.effects[analysis, arm]:
            all_found &= arm_rejected
        else:
            wrong |= arm_rejected
    tally.any_found[analysis, test] += count_lanes(live & (rejections > 0.0))
    tally.all_found[analysis, test] += count_lanes(all_found)
    tally.any_wrong[analysis, test] += count_lanes(wrong)
