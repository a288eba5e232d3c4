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
    return (difference * side if side else absolute(difference)) > limit


@inline
def add_estimate(
    comparisons: ArmComparisons,
    index: int,
    arm: int,
    fit: LaneArray,
    live: Mask,
    sums: tuple[LaneArray, LaneArray],
) -> None:
    """To the sums of the estimates, and of their variances."""
    inverse = 1 / comparisons.units[index, arm]
    add_powers(sums[0], (fit[ESTIMATE] - comparisons.centres[index, arm]) * inverse, live)
    add_powers(sums[1], fit[VARIANCE] * (inverse * inverse), live)


@step
def add_test(
    comparisons: ArmComparisons,
    index: int,
    test: int,
    found: LaneArray,
    live: Mask,
    rejected: LaneArray,
    tally: TrialTally,
) -> None:
    """Step down as Holm does: a step counts once as many arms are rejected as came before it."""
    arms = len(found)
    side = comparisons.side
    steps = comparisons.steps[index, test]
    number = floats(0.0)
    for taken in range(arms):
        if steps[taken] < 0:
            break
        reached = number >= taken
        number = floats(0.0)
        for arm in range(arms):
            critical = critical_on_grid(comparisons.criticals[steps[taken]], found[arm, DF])
            limit = critical * sqrt(found[arm, VARIANCE])
            estimate = found[arm, ESTIMATE]
            if taken == 0:
                missed = beyond(estimate - comparisons.truths[index, arm], side, limit)
                tally.missed[index, test, arm] += count_lanes(live & missed)
                rejected[arm] = floats(0.0)
            if comparisons.equivalence:  # both tests reject, if that of the nearer margin does
                rejects = comparisons.margin - absolute(estimate) > limit
            else:
                rejects = beyond(estimate - comparisons.margin, side, limit)
            rejected[arm] = where(reached & rejects, 1.0, rejected[arm])
            number += rejected[arm]
    all_found = live
    wrong = mask(False)
    for arm in range(arms):
        own = live & (rejected[arm] > 0.0)
        tally.rejected[index, test, arm] += count_lanes(own)
        if comparisons.effects[index, arm]:
            all_found &= own
        else:
            wrong |= own
    tally.any_found[index, test] += count_lanes(live & (number > 0.0))
    tally.all_found[index, test] += count_lanes(all_found)
    tally.any_wrong[index, test] += count_lanes(wrong)
