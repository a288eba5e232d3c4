"""From one look's statistics to what is rejected, and whether that is success.

This is the twin of ``rejection.py`` and ``decisions.py`` in ``mcengine/plans``.
"""

import math
from typing import NamedTuple

from mckernels.fits.comparisons import DF, ESTIMATE
from mckernels.fits.critical_values import critical_in_row, rounded_down
from mckernels.inputs import PASSED_ON, STEPPED_UP, Reals, Rules, Strategies
from mckernels.simd.arrays import float_array
from mckernels.simd.elementary import normal_tail
from mckernels.simd.jit import allocator, inline, step
from mckernels.simd.lanes import (
    Floats,
    LaneArray,
    Mask,
    any_lane,
    floats,
    fma,
    look_up,
    mask,
    maximum,
    minimum,
    where,
)
from mckernels.studies.trial.fitting import ERROR

_ABOVE, _BELOW, _NEEDS_BOTH = range(3)  # of a null; a clause ends likewise
_NUDGE = 2.0**-20  # so that a whole level stays as it is
STATE, LOOK, GOING = range(3)


class Look(NamedTuple):
    """One look, by one analysis and one test."""

    number: int  # from 0
    statistics: LaneArray  # [hypothesis, 3]
    limits: LaneArray  # [hypothesis]: at level 0, which is that of its interval
    rows: Reals  # [hypothesis, level], of the criticals


class Verdict(NamedTuple):
    """Yes is 1, and no is 0."""

    holds: LaneArray  # [hypothesis]: it is rejected; then each clause of success, the whole last
    testing: LaneArray  # [hypothesis]: the trial goes on, and so do its arms
    course: LaneArray  # the strategy's state, the latest look, and whether the trial goes on
    at_stopping: LaneArray  # [hypothesis, 3]: the statistics of the latest look


@inline
def _clauses(strategies: Strategies | None) -> int:
    return 0 if strategies is None else len(strategies.success)


@allocator
def new_verdict(rules: Rules) -> Verdict:
    hypotheses = len(rules.nulls)
    return Verdict(
        float_array((hypotheses + _clauses(rules.strategies),)),
        float_array((hypotheses,)),
        float_array((3,)),
        float_array((hypotheses, 3)),
    )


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
def take_limits(criticals: Reals, look: Look) -> None:
    for index in range(len(look.limits)):
        row = floats(look.rows[index, 0])
        look.limits[index] = limit_by_row(criticals, row, look.statistics[index])


@inline
def _level_in(levels: Reals, state: Floats) -> Floats:
    """A hypothesis's, in each lane's own state."""
    return look_up(levels, state) if any_lane(state > 0.0) else floats(levels[0])


@inline
def has_alpha(strategies: Strategies | None, test: int, index: int, verdict: Verdict) -> Mask:
    if strategies is None:
        return mask(True)
    return _level_in(strategies.levels[test, index], verdict.course[STATE]) >= 0.0


@step
def _limit_at(criticals: Reals, rows: Reals, level: Floats, statistic: LaneArray) -> Floats:
    """A level that is not whole is interpolated."""
    below = rounded_down(level + _NUDGE)
    limit = limit_by_row(criticals, look_up(rows, below), statistic)
    is_between = level > below
    if any_lane(is_between):
        row = look_up(rows, where(is_between, below + 1.0, below))
        rise = limit_by_row(criticals, row, statistic) - limit
        limit = where(is_between, fma(rise, level - below, limit), limit)
    return limit


@inline
def _passes(
    rules: Rules, levels: Reals, look: Look, index: int, state: Floats, testing: Mask
) -> Mask:
    """Whether a hypothesis is rejected in each lane's state, where it is being tested."""
    level = _level_in(levels[index], state)
    testing &= level >= 0.0
    limit = look.limits[index]
    if any_lane(testing & (level > 0.0)):
        limit = _limit_at(rules.criticals, look.rows[index], level, look.statistics[index])
    return testing & rejects(rules.nulls[index], look.statistics[index], limit)


@step
def _step_up(rules: Rules, levels: Reals, look: Look) -> Floats:
    """Hochberg's state: the last one whose level rejects more hypotheses than came before it."""
    hypotheses = len(look.statistics)
    state = floats(hypotheses)
    passed = state
    while any_lane((passed <= state) & (state > 0.0)):
        state = maximum(minimum(state, passed - 1.0), 0.0)
        passed = floats(0.0)
        for index in range(hypotheses):
            passed += where(_passes(rules, levels, look, index, state, mask(True)), 1.0, 0.0)
    return state


@inline
def begin(verdict: Verdict) -> None:
    verdict.course[STATE] = floats(0.0)
    verdict.course[GOING] = floats(1.0)
    for index in range(len(verdict.testing)):
        verdict.holds[index] = floats(0.0)
        verdict.testing[index] = floats(1.0)


@inline
def _test_several(
    strategies: Strategies, rules: Rules, test: int, look: Look, verdict: Verdict
) -> None:
    """Test again and again, while rejections pass alpha on."""
    holds, testing, course, _ = verdict
    hypotheses = len(testing)
    levels = strategies.levels[test]
    passing = strategies.passing[test]
    state = _step_up(rules, levels, look) if passing == STEPPED_UP else course[STATE]
    alpha_moved = True
    while alpha_moved:
        earlier_state = state
        for index in range(hypotheses):
            left = (testing[index] > 0.0) & (holds[index] == 0.0)
            newly = _passes(rules, levels, look, index, state, left)
            holds[index] = where(newly, 1.0, holds[index])
            if passing == PASSED_ON and any_lane(newly):
                state = where(newly, look_up(strategies.successors[test, index], state), state)
        alpha_moved = any_lane(state > earlier_state)
    course[STATE] = state

    for clause in range(len(strategies.success)):
        terms = strategies.success[clause]
        total = holds[terms[0]] + holds[terms[1]]  # 'and' needs more than 1, and 'or' more than 0
        holds[hypotheses + clause] = where(total > terms[_NEEDS_BOTH], 1.0, floats(0.0))


@inline
def decide(
    strategies: Strategies | None, rules: Rules, test: int, look: Look, verdict: Verdict
) -> None:
    """For the trials that get to this look."""
    holds, testing, course, at_stopping = verdict
    going = course[GOING] > 0.0
    course[LOOK] = where(going, floats(look.number), course[LOOK])
    for index in range(len(testing)):
        for column in range(3):
            latest = look.statistics[index, column]
            at_stopping[index, column] = where(going, latest, at_stopping[index, column])
    if strategies is None:
        newly = going & rejects(rules.nulls[0], look.statistics[0], look.limits[0])
        holds[0] = where(newly, 1.0, holds[0])
    else:
        _test_several(strategies, rules, test, look, verdict)
