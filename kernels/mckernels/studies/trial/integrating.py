"""The improved estimator: each trial's chance of rejecting, in place of whether it did.

An estimate is the sum of a rest and of each arm's mean innovation at the target's last visit. Those
means are normal, and the rest and the standard error do not depend on them, so they are integrated
out. The same is done for an analyst who knows the covariance, whose power has a formula.
docs/methods.md has the argument.
"""

from typing import Any, NamedTuple

from mckernels.draws import generators
from mckernels.draws.patterns import Patterns
from mckernels.draws.subjects import Subjects
from mckernels.fits.comparisons import DF, ESTIMATE, VARIANCE, is_analysed
from mckernels.fits.critical_values import critical_in_row
from mckernels.harness.accumulators import add_powers
from mckernels.inputs import CHANCE_UNIT, Integers, Integration, Reals, Trial
from mckernels.simd.arrays import float_array
from mckernels.simd.jit import allocator, inline, step
from mckernels.simd.lanes import (
    Floats,
    LaneArray,
    Mask,
    absolute,
    any_lane,
    floats,
    fma,
    mask,
    sqrt,
    where,
)
from mckernels.studies.trial.deciding import rejection

# Of each arm's estimate: what is left without both last terms, the spread of its own last term, and
# how far it must lie to reject. In the control's row, the first is that arm's last term instead.
_REST, _SPREAD, _LIMIT = range(3)
# The analysts: the trial's own, the one who knows the covariance, and one who integrates nothing.
_ACTUAL, _KNOWN, _COUNTED = range(3)
_NO_SPREAD = 1e-150  # with it, a chance is 0 or 1


class Work(NamedTuple):
    innovations: LaneArray  # [arm, visit]: their mean among those seen, scaled to a standard normal
    errors: LaneArray  # [arm]: 1 / √(the subjects seen at the target's last visit)
    laws: LaneArray  # [analyst, arm, (rest, spread, limit)]
    chances: LaneArray  # [analyst, event]


@allocator
def new_work(integration: Integration | None) -> Work | None:
    if integration is None:
        return None
    _, k, visits = integration.loads.shape
    return Work(
        float_array((k, visits)), float_array((k,)), float_array((3, k, 3)), float_array((3, k + 2))
    )


@step
def _add_innovations(patterns: Patterns, whitener: Reals, out: LaneArray) -> Floats:
    """NaN where nobody is seen. Returns the last visit's entry of ``Work.errors``."""
    error = floats(0.0)
    for visit in range(len(out)):
        count = total = floats(0.0)
        for last in range(visit, len(patterns.sizes)):
            count += patterns.sizes[last]
            for earlier in range(visit + 1):
                total = fma(patterns.sums[last, earlier], whitener[visit, earlier], total)
        error = 1.0 / sqrt(count)
        out[visit] = total * error
    return error


@inline
def add_arm(
    integration: Integration | None, patterns: Patterns, arm: int, work: Work | None
) -> None:
    if integration is not None and work is not None:
        whitener = integration.whiteners[arm]
        work.errors[arm] = _add_innovations(patterns, whitener, work.innovations[arm])


@inline
def fill_gaps(drawn: Subjects, work: Work | None) -> None:
    """The formula needs a standard normal also where an arm had nobody left."""
    if work is None:
        return
    normals = drawn.work[0]
    for arm in range(len(work.innovations)):
        innovations = work.innovations[arm]
        generators.fill_normals(drawn.stream, normals, len(innovations))
        for visit in range(len(innovations)):
            is_known = innovations[visit] == innovations[visit]  # false for NaN
            innovations[visit] = where(is_known, innovations[visit], normals[visit])


@step
def _chances(nulls: Reals, effects: Integers, laws: LaneArray, out: LaneArray) -> None:
    """Fill ``out`` with the chance of each event, for one analyst's ``laws``.

    Given the control's last term, the arms reject independently.
    """
    arms = len(laws) - 1
    shared = laws[0, _SPREAD]
    none = all_found = none_wrong = floats(1.0)
    for arm in range(arms):
        rest = laws[arm + 1, _REST]
        spread = laws[arm + 1, _SPREAD]
        limit = laws[arm + 1, _LIMIT]
        out[arm] = rejection(nulls[arm], rest, limit, sqrt(fma(spread, spread, shared * shared)))
        if arms > 1:
            chance = rejection(nulls[arm], rest - laws[0, _REST], limit, spread)
            none *= 1.0 - chance
            if effects[arm]:
                all_found *= chance
            else:
                none_wrong *= 1.0 - chance
    out[arms] = 1.0 - none
    out[arms + 1] = all_found
    out[arms + 2] = 1.0 - none_wrong


@inline
def _split_estimates(
    integration: Integration, truths: Reals, analysis: int, fits: LaneArray, work: Work
) -> None:
    """Fill each analyst's rests and spreads."""
    actual = work.laws[_ACTUAL]
    known = work.laws[_KNOWN]
    counted = work.laws[_COUNTED]
    loads = integration.loads[analysis]
    last = integration.loads.shape[2] - 1
    controls_rest = floats(0.0)
    for arm in range(len(loads)):
        innovations = work.innovations[arm]
        scale = work.errors[arm] * integration.last_loads[arm]
        actual[arm, _SPREAD] = absolute(scale)
        counted[arm, _SPREAD] = floats(_NO_SPREAD)
        known[arm, _SPREAD] = absolute(floats(loads[arm, last]))
        rest = floats(0.0)
        for visit in range(last):
            rest = fma(innovations[visit], loads[arm, visit], rest)
        if arm == 0:
            actual[0, _REST] = innovations[last] * scale
            controls_rest = rest
            known[0, _REST] = innovations[last] * loads[0, last]
            continue
        counted[arm, _REST] = estimate = fits[arm - 1, ESTIMATE]
        actual[arm, _REST] = estimate - innovations[last] * scale + actual[0, _REST]
        known[arm, _REST] = rest - controls_rest + truths[arm - 1]


@inline
def _add_chances(
    trial: Trial, analysis: int, fits: LaneArray, live: Mask, work: Work, sums: LaneArray
) -> None:
    """Add to ``TrialTally.chances``. A trial that cannot be analysed rejects nothing.

    One that fails only after the target is integrated like any other, and its verdict is then taken
    off again: such a failure may depend on the very means that are integrated out.
    """
    integration: Any = trial.integration
    rules = trial.rules
    scoring = trial.scoring
    _split_estimates(integration, scoring.truths[analysis], analysis, fits, work)
    laws = work.laws
    chances = work.chances
    reached = live
    failed = mask(False)
    for arm in range(len(fits)):
        reached &= is_analysed(absolute(fits[arm, VARIANCE]))
        failed |= fits[arm, VARIANCE] < 0.0
    for test in range(sums.shape[1]):
        for arm in range(len(fits)):
            row = floats(scoring.intervals[analysis, test, arm])
            critical = critical_in_row(rules.criticals, row, fits[arm, DF])
            limit = critical * sqrt(absolute(fits[arm, VARIANCE]))
            laws[_ACTUAL, arm + 1, _LIMIT] = laws[_COUNTED, arm + 1, _LIMIT] = limit
            laws[_KNOWN, arm + 1, _LIMIT] = floats(integration.limits[analysis, test, arm])
        for analyst in range(3 if any_lane(reached & failed) else 2):
            _chances(rules.nulls, scoring.effects[analysis], laws[analyst], chances[analyst])
        for event in range(sums.shape[2]):
            actual = chances[_ACTUAL, event] - where(failed, chances[_COUNTED, event], 0.0)
            actual = where(reached, actual, 0.0) * (1 / CHANCE_UNIT)
            known = chances[_KNOWN, event] * (1 / CHANCE_UNIT)
            into = sums[analysis, test, event]
            add_powers(into[0], actual, live)
            add_powers(into[1], known, live)
            add_powers(into[2], actual - known, live)


@inline
def add_analysis(
    trial: Trial, analysis: int, fits: LaneArray, live: Mask, work: Work | None, sums: LaneArray
) -> None:
    """Kept short, since a function is read whole even where its branch is not taken."""
    if work is not None:
        _add_chances(trial, analysis, fits, live, work, sums)
