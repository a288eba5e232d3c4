"""The last stages alone, for statistics that were worked out elsewhere: decide, and tally.

The statistics are [test, look, hypothesis, 3, replication of ``Draws.blocks``], and one test may
stand for all. The trial has one analysis. Its estimates and intervals are left to the caller.
"""

from typing import NamedTuple

from mckernels import tallies
from mckernels.harness.entry import Block, kernel, live_lanes
from mckernels.inputs import LANES, Draws, Interim, Reals, Trial
from mckernels.simd.arrays import float_array, unpacked
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import LaneArray
from mckernels.studies.trial import checking, counting, deciding, recording, stopping
from mckernels.studies.trial.deciding import Look, Verdict
from mckernels.studies.trial.recording import TrialRecord
from mckernels.tallies import Tally, TrialTally


class _Work(NamedTuple):
    statistics: LaneArray  # [look, hypothesis, 3]
    limits: LaneArray  # [hypothesis]
    verdict: Verdict
    dropped_at: LaneArray  # [arm]


def _prepare(given: Reals, trial: Trial) -> _Work:
    _, looks, hypotheses, _, _ = given.shape
    return _Work(
        float_array((looks, hypotheses, 3)),
        float_array((hypotheses,)),
        deciding.new_verdict(trial.rules),
        float_array((trial.fitting.mu.shape[1],)),
    )


@step
def _load(given: Reals, first: int, statistics: LaneArray) -> None:
    numbers = unpacked(statistics)
    for index in range(len(statistics)):
        for column in range(3):
            for lane in range(LANES):
                numbers[index, column, lane] = given[index, column, first + lane]


@inline
def _follow(
    interim: Interim | None, given: Reals, first: int, trial: Trial, test: int, work: _Work
) -> None:
    rules = trial.rules
    deciding.begin(work.verdict)
    for number in range(len(given)):
        _load(given[number], first, work.statistics[number])
        rows = rules.boundaries[0, test, number]
        look = Look(number, work.statistics[number], work.limits, rows)
        deciding.take_limits(rules.criticals, look)
        deciding.decide(rules.strategies, rules, test, look, work.verdict)
        if interim is not None:
            stopping.go_on(interim, rules, test, look, work.verdict, work.dropped_at)


def _replicate(given: Reals, trial: Trial, work: _Work, block: Block, tally: TrialTally) -> None:
    statistics, _, verdict, dropped_at = work
    first = recording.first_column(block)
    for test in range(trial.rules.boundaries.shape[1]):
        at = 0, test
        _follow(trial.interim, given[min(test, len(given) - 1)], first, trial, test, work)
        live = live_lanes(block)
        counting.add_verdict(trial.scoring.effects[0], at, statistics, verdict, live, tally)
        counting.add_stopping(trial.interim, at, verdict, dropped_at, live, tally)
        recording.write(statistics[-1], verdict, dropped_at, block, trial.record[0, test])


_judge = kernel(checking.check_given, _prepare, _replicate, tallies.TRIAL, is_random=False)


def judge(given: Reals, trial: Trial, draws: Draws) -> tuple[Tally, TrialRecord]:
    if given.shape[-1] != len(draws.blocks()):
        raise ValueError("the statistics are not those of these replications")
    return recording.recorded(_judge, given, trial, draws)
