"""Tallying a verdict: what is rejected, where the trial stops, and the estimates there.

``at`` is the analysis and the test.
"""

from mckernels.fits.comparisons import ESTIMATE
from mckernels.harness.accumulators import add_powers
from mckernels.inputs import Integers, Interim, Reals, Scoring
from mckernels.simd.jit import inline
from mckernels.simd.lanes import (
    LaneArray,
    Mask,
    count_lanes,
    floats,
    invert,
    look_up,
    mask,
    minimum,
)
from mckernels.studies.trial.deciding import LOOK, Verdict, limit_by_row, rejects
from mckernels.studies.trial.fitting import ERROR, is_known
from mckernels.tallies import TrialTally


@inline
def add_verdict(
    effects: Integers,
    at: tuple[int, int],
    statistics: LaneArray,
    verdict: Verdict,
    live: Mask,
    tally: TrialTally,
) -> None:
    analysis, test = at
    all_found = live
    some = wrong = mask(False)
    for index in range(len(effects)):
        rejected = live & (verdict.holds[index] > 0.0)
        tally.rejected[analysis, test, index] += count_lanes(rejected)
        some |= rejected
        if effects[index]:
            all_found &= rejected
        else:
            wrong |= rejected
    tally.any_found[analysis, test] += count_lanes(some)
    tally.all_found[analysis, test] += count_lanes(all_found)
    tally.any_wrong[analysis, test] += count_lanes(wrong)

    last = verdict.course[LOOK]
    succeeds = verdict.holds[-1] > 0.0
    for look in range(tally.failed.shape[2]):
        known = mask(True)
        for index in range(len(effects)):
            known &= is_known(statistics[look, index])
        tally.failed[analysis, test, look] += count_lanes(live & (last >= look) & invert(known))
        tally.efficacy[analysis, test, look] += count_lanes(live & (last == look) & succeeds)


@inline
def add_stopping(
    interim: Interim | None,
    at: tuple[int, int],
    verdict: Verdict,
    dropped_at: LaneArray,
    live: Mask,
    tally: TrialTally,
) -> None:
    if interim is None:
        return
    analysis, test = at
    last = verdict.course[LOOK]
    spared = floats(0.0)
    for arm in range(len(dropped_at)):
        spared += look_up(interim.to_come[analysis, arm], minimum(dropped_at[arm], last))
    add_powers(tally.spared[analysis, test], spared, live)
    for look in range(len(interim.futility) - 1):
        gives_up = (last == look) & (verdict.holds[-1] == 0.0)
        tally.futility[analysis, test, look] += count_lanes(live & gives_up)
        for arm in range(len(dropped_at)):
            tally.dropped[analysis, test, look, arm] += count_lanes(
                live & (dropped_at[arm] == look)
            )


@inline
def add_estimates(
    criticals: Reals,
    scoring: Scoring,
    at: tuple[int, int],
    statistics: LaneArray,
    limits: LaneArray,
    verdict: Verdict,
    live: Mask,
    tally: TrialTally,
) -> None:
    """An interval misses the truth where it would reject it."""
    analysis, test = at
    looks = tally.failed.shape[2]
    for index in range(len(verdict.at_stopping)):
        truth = scoring.true_nulls[analysis, index]
        at_stopping = verdict.at_stopping[index]
        ever_missed = mask(False)
        for look in range(looks):
            ever_missed |= rejects(truth, statistics[look, index], limits[look, index])
        missed = ever_missed
        if looks > 1:  # the plain interval is then not the repeated one
            row = floats(scoring.intervals[analysis, test, index])
            missed = rejects(truth, at_stopping, limit_by_row(criticals, row, at_stopping))
        analysed = live & is_known(at_stopping)
        tally.analysed[analysis, test, index] += count_lanes(analysed)
        tally.missed[analysis, test, index] += count_lanes(live & missed)
        tally.ever_missed[analysis, test, index] += count_lanes(live & ever_missed)
        if test < tally.estimates.shape[1]:
            inverse = 1 / scoring.units[analysis, index]
            estimate = (at_stopping[ESTIMATE] - scoring.centres[analysis, index]) * inverse
            error = at_stopping[ERROR] * inverse
            add_powers(tally.estimates[analysis, test, index], estimate, analysed)
            add_powers(tally.variances[analysis, test, index], error * error, analysed)
