"""One trial, in stages: draw, pattern sums, fit, statistics, decide, tally."""

from typing import NamedTuple

import numpy as np

from mckernels import tallies
from mckernels.draws import cuts
from mckernels.draws.cuts import Sums
from mckernels.draws.subjects import Subjects, new_subjects
from mckernels.fits import imputed_differences
from mckernels.fits.arm_differences import new_summaries
from mckernels.harness.entry import Block, kernel, live_lanes
from mckernels.inputs import (
    WITHIN_SUBJECTS,
    Draws,
    Integers,
    Interim,
    Key,
    Model,
    Reals,
    Strategies,
    Trial,
)
from mckernels.simd.arrays import float_array, is_among
from mckernels.simd.jit import inline
from mckernels.simd.lanes import LaneArray
from mckernels.studies.trial import (
    checking,
    counting,
    deciding,
    fitting,
    integrating,
    recording,
    stopping,
)
from mckernels.studies.trial.deciding import Look, Verdict
from mckernels.studies.trial.recording import TrialRecord
from mckernels.tallies import Tally, TrialTally


class _Work(NamedTuple):
    """With looks there is a spare cut and a spare look, for trials that have dropped an arm."""

    sample: Subjects
    sums: Sums
    fitted: fitting.Work
    statistics: LaneArray  # [look, hypothesis, 3], as if nothing stopped
    limits: LaneArray  # [look, hypothesis]
    verdict: Verdict
    dropped_at: LaneArray  # [arm]
    integrals: integrating.Work | None


@inline
def _has_within(rivals: Integers | None) -> bool:
    return False if rivals is None else is_among(WITHIN_SUBJECTS, rivals)


def _prepare(model: Model, trial: Trial) -> _Work:
    methods = trial.fitting
    _, k, p = methods.mu.shape
    analyses, looks = trial.cuts.shape
    hypotheses = len(trial.rules.nulls)
    cut_count = trial.cuts[0, -1] + 1 + (looks > 1)
    fitted = fitting.Work(
        new_summaries(k, p, methods.first),
        imputed_differences.new_work(methods.imputations, p),
        float_array((cut_count, analyses, hypotheses, 3)),
    )
    return _Work(
        new_subjects(model),
        cuts.new_sums(model, trial.companions, methods.mu, cut_count, _has_within(methods.rivals)),
        fitted,
        float_array((looks + 1, hypotheses, 3)),
        float_array((looks + 1, hypotheses)),
        deciding.new_verdict(trial.rules),
        float_array((k,)),
        integrating.new_work(trial.integration),
    )


@inline
def _with_arms_left(
    strategies: Strategies | None, trial: Trial, analysis: int, look: Look, work: _Work
) -> Look:
    """The look as it is where arms have been dropped. Their data still count in the fit."""
    if strategies is None:  # the trial stops with its one arm
        return look
    if look.number == 0 or not stopping.lacks_an_arm(work.verdict, work.dropped_at):
        return look
    spare = len(work.fitted.fits) - 1
    stopping.gather(work.sums, trial.cuts[analysis, : look.number + 1], work.dropped_at, spare)
    for_mmrm = analysis < len(trial.fitting.inferences)
    fitting.fit(trial.fitting, work.sums, spare, for_mmrm, work.fitted)
    refitted = Look(look.number, work.statistics[-1], work.limits[-1], look.rows)
    fits = work.fitted.fits[spare, analysis]
    fitting.take_statistics(fits, look.number, trial.cuts.shape[1], refitted.statistics)
    deciding.take_limits(trial.rules.criticals, refitted)
    return refitted


@inline
def _follow(interim: Interim | None, trial: Trial, at: tuple[int, int], work: _Work) -> None:
    """Take the trials from look to look, by one analysis and one test."""
    analysis, test = at
    rules = trial.rules
    deciding.begin(work.verdict)
    for number in range(trial.cuts.shape[1]):
        rows = rules.boundaries[analysis, test, number]
        look = Look(number, work.statistics[number], work.limits[number], rows)
        deciding.take_limits(rules.criticals, look)
        if interim is not None:
            look = _with_arms_left(rules.strategies, trial, analysis, look, work)
        deciding.decide(rules.strategies, rules, test, look, work.verdict)
        if interim is not None:
            stopping.go_on(interim, rules, test, look, work.verdict, work.dropped_at)


def _replicate(model: Model, trial: Trial, work: _Work, block: Block, tally: TrialTally) -> None:
    drawn, sums, fitted, statistics, limits, verdict, dropped_at, integrals = work
    scoring = trial.scoring
    analyses, looks = trial.cuts.shape
    end = trial.cuts[0, -1]
    for arm in range(sums.arms):
        cuts.draw_arm(model, trial.companions, trial.interim, arm, drawn, sums, end)
        integrating.add_arm(trial.integration, cuts.at(sums, end, 0, arm), arm, integrals)
    integrating.fill_gaps(drawn, integrals)
    for cut in range(end + 1):
        for_mmrm = is_among(cut, trial.cuts[0])  # mmrm is listed first
        fitting.fit(trial.fitting, sums, cut, for_mmrm, fitted)

    for analysis in range(analyses):
        for look in range(looks):
            at_look = fitted.fits[trial.cuts[analysis, look], analysis]
            fitting.take_statistics(at_look, look, looks, statistics[look])
        for test in range(trial.rules.boundaries.shape[1]):
            at = analysis, test
            _follow(trial.interim, trial, at, work)
            live = live_lanes(block)
            counting.add_verdict(scoring.effects[analysis], at, statistics, verdict, live, tally)
            counting.add_stopping(trial.interim, at, verdict, dropped_at, live, tally)
            counting.add_estimates(
                trial.rules.criticals, scoring, at, statistics, limits, verdict, live, tally
            )
            if len(trial.record):
                record = trial.record[analysis, test]
                recording.write(statistics[looks - 1], verdict, dropped_at, block, record)
        integrating.add_analysis(
            trial, analysis, fitted.fits[end, analysis], live_lanes(block), integrals, tally.chances
        )


simulate = kernel(checking.check, _prepare, _replicate, tallies.TRIAL)


def simulate_and_record(model: Model, trial: Trial, draws: Draws) -> tuple[Tally, TrialRecord]:
    """All three statistics are NaN where a hypothesis cannot be analysed."""
    tally, record = recording.recorded(simulate, model, trial, draws)
    for statistics in (record.at_stopping, record.final):
        np.copyto(statistics, np.nan, where=np.isnan(statistics[..., [fitting.ERROR], :]))
    return tally, record


def fits(model: Model, trial: Trial, key: Key, replications: int) -> Reals:
    """[replication, analysis, hypothesis, 3]: the final statistics, or NaN where there are none."""
    _, record = simulate_and_record(model, trial, Draws(key, 0, replications))
    return np.moveaxis(record.final[:, 0], -1, 0)[:replications]
