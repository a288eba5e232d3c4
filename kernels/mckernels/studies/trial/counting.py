"""Tallying a verdict: what is rejected, where the trial stops, and the estimates there."""

from mckernels.fits.arm_differences import ESTIMATE
from mckernels.harness.accumulators import add_powers
from mckernels.inputs import Integers, Reals, Scoring
from mckernels.simd.jit import inline
from mckernels.simd.lanes import LaneArray, Mask, count_lanes, floats, invert, mask, where
from mckernels.studies.trial.deciding import FUTILE, LOOK, Verdict, limit_by_row, rejects
from mckernels.studies.trial.fitting import ERROR, has_statistics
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
    """``at`` is the analysis and the test."""
    analysis, test = at
    every = all_found = live
    some = wrong = mask(False)
    for index in range(len(effects)):
        rejected = live & (verdict.rejected[index] > 0.0)
        tally.rejected[analysis, test, index] += count_lanes(rejected)
        some |= rejected
        every &= rejected
        if effects[index]:
            all_found &= rejected
        else:
            wrong |= rejected
    tally.any_found[analysis, test] += count_lanes(some)
    tally.all_found[analysis, test] += count_lanes(all_found)
    tally.any_wrong[analysis, test] += count_lanes(wrong)

    last = verdict.stop[LOOK]
    futile = live & (verdict.stop[FUTILE] > 0.0)
    for look in range(len(statistics)):
        failed = live & (last >= look) & invert(has_statistics(statistics[look]))
        tally.failed[analysis, test, look] += count_lanes(failed)
        tally.efficacy[analysis, test, look] += count_lanes(every & (last == look))
        tally.futility[analysis, test, look] += count_lanes(futile & (last == look))


@inline
def add_estimates(
    criticals: Reals,
    scoring: Scoring,
    at: tuple[int, int],
    statistics: LaneArray,
    verdict: Verdict,
    at_stopping: LaneArray,
    live: Mask,
    tally: TrialTally,
) -> None:
    """An interval misses the truth where it would reject it."""
    analysis, test = at
    looks, hypotheses, columns = statistics.shape
    for index in range(hypotheses):
        truth = scoring.true_nulls[analysis, index]
        ever_missed = mask(False)
        for look in range(looks):
            statistic = statistics[look, index]
            stops = verdict.stop[LOOK] == look
            for column in range(columns):
                at_stopping[column] = where(stops, statistic[column], at_stopping[column])
            ever_missed |= rejects(truth, statistic, verdict.limits[look, index])
        missed = ever_missed
        if looks > 1:  # the plain interval is then not the repeated one
            row = floats(scoring.intervals[analysis, test, index])
            missed = rejects(truth, at_stopping, limit_by_row(criticals, row, at_stopping))
        tally.missed[analysis, test, index] += count_lanes(live & missed)
        tally.ever_missed[analysis, test, index] += count_lanes(live & ever_missed)
        if test < tally.estimates.shape[1]:
            inverse = 1 / scoring.units[analysis, index]
            estimate = (at_stopping[ESTIMATE] - scoring.centres[analysis, index]) * inverse
            error = at_stopping[ERROR] * inverse
            analysed = live & (error > 0.0)
            add_powers(tally.estimates[analysis, test, index], estimate, analysed)
            add_powers(tally.variances[analysis, test, index], error * error, analysed)
