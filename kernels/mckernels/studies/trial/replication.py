"""One trial, in stages: draw, pattern sums, fit, statistics, decide, tally."""

from typing import NamedTuple

import numpy as np

from mckernels import tallies
from mckernels.draws import cuts, samples
from mckernels.draws.cuts import Cuts
from mckernels.draws.samples import Sample, new_sample
from mckernels.fits import imputed_differences
from mckernels.fits.arm_differences import Summaries, new_summaries
from mckernels.harness.entry import Block, kernel, live_lanes
from mckernels.inputs import (
    ANCOVA,
    DF_GRID,
    LANES,
    WITHIN_SUBJECTS,
    Draws,
    Integers,
    Key,
    Model,
    Reals,
    Trial,
)
from mckernels.simd.arrays import float_array, is_among
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import LaneArray, in_lane, where
from mckernels.studies.trial import counting, deciding, fitting, integrating
from mckernels.studies.trial.deciding import Verdict
from mckernels.tallies import TrialTally


def _check(model: Model, trial: Trial) -> None:
    samples.check(model)
    k, p = model.sizes.shape
    inferences, rivals, imputations, mu, target = trial.fitting
    rules = trial.rules
    scoring = trial.scoring
    due = np.zeros((0, k, p, p)) if trial.due is None else trial.due
    others = [] if rivals is None else rivals.tolist()
    imputed = len(imputations.methods) if imputations else 0
    analyses = len(inferences) + len(others) + imputed
    _, tests, looks, _, states = rules.boundaries.shape
    shapes = [
        (mu, (k, p)),
        (target.weights, (p, p)),
        (due, (len(due), k, p, p)),
        (trial.cuts, (analyses, looks)),
        (rules.nulls, (k - 1, 3)),
        (rules.boundaries, (analyses, tests, looks, k - 1, states)),
        (rules.successors, (tests, k - 1, states)),
        (rules.futility, (looks,)),
        (scoring.true_nulls, (analyses, k - 1, 3)),
        (scoring.intervals, (analyses, tests, k - 1)),
        *((part, (analyses, k - 1)) for part in scoring[:4]),
    ]
    if imputations:
        shapes += zip(imputations, [(imputed,)] * 3 + [(k,)], strict=True)
    if trial.integration:
        stop = target.stop
        expected = (k, stop, stop), (k,), (analyses, k, stop), (analyses, tests, k - 1)
        shapes += zip(trial.integration, expected, strict=True)
    last_row = max(rules.boundaries.max(), rules.futility.max(), scoring.intervals.max())
    if (
        any(array.shape != shape for array, shape in shapes)
        or not 0 <= target.first <= min(target.start, 1) <= target.start < target.stop <= p
        or (due[..., 1:] > due[..., :-1]).any()
        or trial.cuts.max() > len(due)
        or rules.successors.max() >= states
        or (last_row + 1) * DF_GRID > len(rules.criticals)
    ):
        raise ValueError("the trial's arrays do not fit the model")
    if looks > 1 and (set(others) - {ANCOVA} or imputations or trial.integration):
        raise ValueError("looks are for mmrm and ancova, whose rejections are counted")


class _Work(NamedTuple):
    sample: Sample
    interim: Cuts | None
    summaries: Summaries
    shifts: fitting.Shifts
    fits: LaneArray  # [cut, analysis, arm - 1, 3]; the last cut is the end of the trial
    statistics: LaneArray  # [look, hypothesis, 3]
    verdict: Verdict
    at_stopping: LaneArray  # one of the statistics
    integrals: integrating.Work | None


@inline
def _has_within(rivals: Integers | None) -> bool:
    return False if rivals is None else is_among(WITHIN_SUBJECTS, rivals)


def _prepare(model: Model, trial: Trial) -> _Work:
    k, p = model.sizes.shape
    analyses, looks = trial.cuts.shape
    methods = trial.fitting
    return _Work(
        new_sample(model, _has_within(methods.rivals), products=True),
        cuts.new_cuts(model.precision, trial.due),
        new_summaries(k, p),
        imputed_differences.new_work(methods.imputations, p),
        float_array((trial.cuts[0, -1] + 1, analyses, k - 1, 3)),
        float_array((looks, k - 1, 3)),
        Verdict(float_array((k - 1,)), float_array((2,)), float_array((looks, k - 1))),
        float_array((3,)),
        integrating.new_work(trial.integration),
    )


@step
def _record(at_look: LaneArray, record: Reals) -> None:
    for index in range(len(at_look)):
        for column in range(3):
            value = where(fitting.has_statistics(at_look), at_look[index, column], np.nan)
            for lane in range(min(LANES, len(record))):
                record[lane, index, column] = in_lane(value, lane)


def _replicate(model: Model, trial: Trial, work: _Work, block: Block, tally: TrialTally) -> None:
    sample, interim, summaries, shifts, fits, statistics, verdict, at_stopping, integrals = work
    rules = trial.rules
    scoring = trial.scoring
    for arm in range(len(model.sizes)):
        cuts.draw_arm(model, arm, sample, interim)
        integrating.add_arm(trial.integration, sample.patterns, arm, integrals)
        fitting.add_arm(trial.fitting, sample.patterns, arm, summaries, shifts)
    integrating.fill_gaps(sample, integrals)
    fitting.fit(trial.fitting, summaries, shifts, fits[-1])
    fitting.fit_interim(trial.fitting, interim, summaries, shifts, fits)

    for analysis in range(len(trial.cuts)):
        fitting.take_statistics(fits, analysis, trial.cuts[analysis], statistics)
        for test in range(len(rules.successors)):
            deciding.decide(rules, analysis, test, statistics, verdict)
            at = analysis, test
            live = live_lanes(block)
            counting.add_verdict(scoring.effects[analysis], at, statistics, verdict, live, tally)
            counting.add_estimates(
                rules.criticals, scoring, at, statistics, verdict, at_stopping, live, tally
            )
        integrating.add_analysis(
            trial, analysis, fits[-1, analysis], live_lanes(block), integrals, tally.chances
        )
        if len(trial.record):
            _record(statistics[-1], trial.record[block.first :, analysis])


simulate = kernel(_check, _prepare, _replicate, tallies.TRIAL)


def fits(model: Model, trial: Trial, key: Key, replications: int) -> Reals:
    """[replication, analysis, hypothesis, 3]: the final statistics, or NaN where there are none."""
    record = np.full((replications, *trial.scoring.centres.shape, 3), np.nan)
    simulate(model, trial._replace(record=record), Draws(key, 0, replications))
    return record
