"""Counting the trials whose tests reject, and whose intervals miss."""

from mckernels.fits.arm_differences import DF, ESTIMATE, VARIANCE
from mckernels.fits.critical_values import critical_on_grid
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
def _beyond(difference: Floats, side: int, limit: Floats) -> Mask:
    return (difference * side if side else absolute(difference)) > limit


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
                missed = _beyond(estimate - comparisons.truths[index, arm], side, limit)
                tally.missed[index, test, arm] += count_lanes(live & missed)
                rejected[arm] = floats(0.0)
            if comparisons.equivalence:  # both tests reject, if that of the nearer margin does
                rejects = comparisons.margin - absolute(estimate) > limit
            else:
                rejects = _beyond(estimate - comparisons.margin, side, limit)
            rejected[arm] = where(reached & rejects, 1.0, rejected[arm])
            number += rejected[arm]
    all_found, wrong = live, mask(False)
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
