"""Between two looks: which arms are dropped, whether the trial goes on, and with what data."""

import math

from mckernels.draws import cuts
from mckernels.draws.cuts import Sums
from mckernels.draws.patterns import copy_into
from mckernels.inputs import Integers, Interim, Rules
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import LaneArray, Mask, any_lane, floats, invert, mask, minimum, where
from mckernels.studies.trial.deciding import (
    GOING,
    Look,
    Verdict,
    has_alpha,
    limit_by_row,
    rejects,
)
from mckernels.studies.trial.fitting import is_known


@inline
def _is_futile(interim: Interim, rules: Rules, look: Look, verdict: Verdict, arm: int) -> Mask:
    first = interim.firsts[arm]
    statistic = look.statistics[first]
    limit = limit_by_row(rules.criticals, floats(interim.futility[look.number]), statistic)
    futile = is_known(statistic) & invert(rejects(interim.favoured[first], statistic, limit))
    for index in range(len(interim.arms)):
        if interim.arms[index, 0] == arm:
            futile &= verdict.holds[index] == 0.0
    return futile


@inline
def go_on(
    interim: Interim, rules: Rules, test: int, look: Look, verdict: Verdict, dropped_at: LaneArray
) -> None:
    """A trial stops with success, or when nothing that it still tests has any alpha.

    ``dropped_at`` has each arm's look, which is infinite while the arm goes on.
    """
    going = (verdict.course[GOING] > 0.0) & (verdict.holds[-1] == 0.0)
    for arm in range(len(dropped_at)):
        if look.number == 0:
            dropped_at[arm] = floats(math.inf)
        if interim.futility[look.number] >= 0 and interim.firsts[arm] >= 0:
            futile = going & _is_futile(interim, rules, look, verdict, arm)
            dropped_at[arm] = minimum(dropped_at[arm], where(futile, floats(look.number), math.inf))
    some_left = mask(False)
    for index in range(len(interim.arms)):
        testing = going & (verdict.holds[index] == 0.0)
        for side in range(2):
            testing &= dropped_at[interim.arms[index, side]] > look.number
        verdict.testing[index] = where(testing, floats(1.0), 0.0)
        some_left |= testing & has_alpha(rules.strategies, test, index, verdict)
    verdict.course[GOING] = where(some_left, floats(1.0), 0.0)


@inline
def lacks_an_arm(verdict: Verdict, dropped_at: LaneArray) -> bool:
    """Whether any trial goes on without one."""
    lacking = mask(False)
    for arm in range(len(dropped_at)):
        lacking |= dropped_at[arm] < math.inf
    return any_lane(lacking & (verdict.course[GOING] > 0.0))


@step
def gather(sums: Sums, at_cuts: Integers, dropped_at: LaneArray, spare: int) -> None:
    """Fill the ``spare`` cut with the last of these cuts. A dropped arm's stay as they were."""
    latest = len(at_cuts) - 1
    for arm in range(sums.arms):
        for look in range(latest, -1, -1):
            chosen = mask(look == latest) | (dropped_at[arm] == look)
            if not any_lane(chosen):
                continue
            for endpoint in range(sums.endpoints):
                source = cuts.at(sums, at_cuts[look], endpoint, arm)
                copy_into(cuts.at(sums, spare, endpoint, arm), source, chosen)
