"""From a trial's statistics to what it rejects, and where it stops.

This is the twin of ``rejection.py`` and ``decisions.py`` in ``mcengine/plans``.
"""

import math
from typing import NamedTuple

from mckernels.fits.arm_differences import DF, ESTIMATE
from mckernels.fits.critical_values import critical_in_row
from mckernels.inputs import Reals, Rules
from mckernels.simd.elementary import normal_tail
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import (
    Floats,
    LaneArray,
    Mask,
    any_lane,
    floats,
    invert,
    look_up,
    mask,
    maximum,
    where,
)
from mckernels.studies.trial.fitting import ERROR, has_statistics

_ABOVE, _BELOW, _NEEDS_BOTH = range(3)  # of a null
LOOK, FUTILE = range(2)


class Verdict(NamedTuple):
    rejected: LaneArray  # [hypothesis]: 1 or 0
    stop: LaneArray  # the look at which the trial ends, and 1 if that is for futility
    limits: LaneArray  # [look, hypothesis]: while nothing is rejected. Intervals go by these.


@step
def _passing(clearance: Floats, spread: Floats | None) -> Floats:
    if spread is None:
        return where(clearance > 0.0, floats(1.0), 0.0)
    tail = normal_tail(clearance / spread)
    return where(clearance < 0.0, tail, 1.0 - tail)


@inline
def rejection(null: Reals, estimate: Floats, limit: Floats, spread: Floats | None) -> Floats:
    """1 where the null is rejected, and 0 elsewhere. For a normal estimate, the chance of that.

    Each of its two one-sided tests passes where the estimate clears its bound by the ``limit``.
    """
    passed = floats(-null[_NEEDS_BOTH])
    if null[_ABOVE] < math.inf:
        passed += _passing(estimate - null[_ABOVE] - limit, spread)
    if null[_BELOW] > -math.inf:
        passed += _passing(null[_BELOW] - estimate - limit, spread)
    return maximum(passed, 0.0)


@inline
def rejects(null: Reals, statistic: LaneArray, limit: Floats) -> Mask:
    """It is false where there is no statistic."""
    return rejection(null, statistic[ESTIMATE], limit, None) > 0.0


@step
def limit_by_row(criticals: Reals, row: Floats, statistic: LaneArray) -> Floats:
    """The critical value times the standard error."""
    return critical_in_row(criticals, row, statistic[DF]) * statistic[ERROR]


@inline
def decide(rules: Rules, analysis: int, test: int, statistics: LaneArray, verdict: Verdict) -> None:
    """Take the trials from look to look. At each, test again while rejections pass alpha on."""
    looks, hypotheses, _ = statistics.shape
    rejected, stop, limits = verdict
    criticals = rules.criticals
    going = mask(True)
    state = floats(0.0)
    stop[FUTILE] = floats(0.0)
    for index in range(hypotheses):
        rejected[index] = floats(0.0)
    for look in range(looks):
        at_look = statistics[look]
        rows = rules.boundaries[analysis, test, look]
        stop[LOOK] = where(going, floats(look), stop[LOOK])
        for index in range(hypotheses):
            limits[look, index] = limit_by_row(criticals, floats(rows[index, 0]), at_look[index])

        alpha_moved = True
        while alpha_moved:
            earlier_state = state
            some_left = mask(False)
            for index in range(hypotheses):
                left = going & (rejected[index] == 0.0)
                limit = limits[look, index]
                if any_lane(left & (state > 0.0)):
                    limit = limit_by_row(criticals, look_up(rows[index], state), at_look[index])
                newly = left & rejects(rules.nulls[index], at_look[index], limit)
                rejected[index] = where(newly, 1.0, rejected[index])
                some_left |= left & invert(newly)
                successors = rules.successors[test, index]
                if successors[0] > 0 and any_lane(newly):  # or else no alpha is passed on
                    state = where(newly, look_up(successors, state), state)
            going = some_left
            alpha_moved = any_lane(state > earlier_state)

        if rules.futility[look] >= 0:
            limit = limit_by_row(criticals, floats(rules.futility[look]), at_look[0])
            promising = rejects(rules.favoured, at_look[0], limit)
            futile = going & has_statistics(at_look) & invert(promising)
            stop[FUTILE] = where(futile, 1.0, stop[FUTILE])
            going &= invert(futile)
