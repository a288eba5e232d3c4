"""Taking a user's method through the plan: from look to look, and on to its tally."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mcengine.studies.common.contract import Arrays
from mcengine.studies.common.fit_results import FitResults
from mcengine.studies.trial.methods import calling, scoring, statistics
from mcengine.studies.trial.methods.calling import Caller
from mcengine.studies.trial.outcomes import Outcomes
from mcengine.studies.trial.results.measures import Measures
from mckernels.inputs import Draws, Integers, Key, Reals, Trial
from mckernels.tallies import Tally

if TYPE_CHECKING:
    from mckernels.studies.trial.recording import TrialRecord


def _at_stopping(table: Reals, stopped_at: Integers) -> Reals:
    """From [field, test, look, hypothesis, replication] to the same without the look."""
    if table.shape[2] > 1:
        table = np.take_along_axis(table, stopped_at[None, :, None, None], axis=2)
    return table[:, :, 0]


@dataclass(frozen=True)
class OwnMethod:
    """Its tables are as ``Caller.at_look``'s, with [test, look] after the field.

    One test stands for all, unless they drop arms.
    """

    caller: Caller
    trial: Trial  # with one analysis

    @property
    def block(self) -> int:
        return calling.batch_sizes(self.caller.function, self.caller.sampler.size)[0]

    @property
    def _prefix(self) -> str:
        """Of the names of its arrays in a tally."""
        return f"method {self.caller.name}: "

    def _judged(self, table: Reals, draws: Draws) -> tuple[Tally, TrialRecord]:
        from mckernels.studies import trial

        _, tests, looks, count, size = table.shape
        given = np.empty((tests, looks, count, 3, size))
        for index, hypothesis in enumerate(self.caller.plans[0].hypotheses):
            fits = FitResults(*table[:-1, :, :, index])
            of_one = statistics.of(hypothesis, fits, self.caller.units[index])
            given[:, :, index] = np.moveaxis(of_one, 0, 2)
        return trial.judge(given, self.trial, draws)

    @property
    def _drops_arms(self) -> bool:
        """And goes on without them."""
        interim = self.trial.interim
        return bool(interim and len(interim.firsts) > 2 and (interim.futility >= 0).any())

    def _with_arms_dropped(self, table: Reals, key: Key, batches: range) -> Reals:
        """A dropped arm's data stay as they were, so each test has later looks of its own."""
        times = np.array(self.caller.times)
        table = table.repeat(len(self.caller.plans), axis=1)
        for look in range(1, len(times)):
            _, record = self._judged(table, Draws(key, batches.start, batches.stop))
            for test, dropped_at in enumerate(record.dropped_at[0]):
                lacks_an_arm = (dropped_at < look).any(axis=0) & (record.look[0, test] >= look)
                if lacks_an_arm.any():
                    cut_at = times[np.minimum(dropped_at, look).astype(int)]
                    again = self.caller.at_look(key, batches, look, cut_at)
                    np.copyto(table[:, test, look], again, where=lacks_an_arm)
        return table

    def _follow(self, draws: Draws) -> tuple[Tally, Outcomes, Reals]:
        """The kernel's tally, the outcomes, and each look's table as if nothing stopped."""
        batches = draws.blocks(self.block)
        looks = range(len(self.caller.times))
        tables = [self.caller.at_look(draws.key, batches, look) for look in looks]
        unstopped = np.array(tables).swapaxes(0, 1)
        table = unstopped[:, None]
        if self._drops_arms:
            table = self._with_arms_dropped(table, draws.key, batches)

        blocks = draws.blocks()
        kept = np.s_[..., blocks.start - batches.start : blocks.stop - batches.start]
        tally, record = self._judged(table[kept], draws)
        stopped_at = record.look[0].astype(int)
        *fields, truths = _at_stopping(table[kept], stopped_at)
        outcomes = Outcomes(FitResults(*fields), truths, record.rejected[0], stopped_at)
        return tally, outcomes, unstopped[kept]

    def outcomes(self, draws: Draws) -> Outcomes:
        _, outcomes, _ = self._follow(draws)
        return outcomes

    def tally(self, draws: Draws) -> tuple[Arrays, Outcomes]:
        """With the outcomes, for pairing."""
        tally, outcomes, unstopped = self._follow(draws)
        arrays = {"counts": tally.counts, "sums": tally.sums}
        arrays |= scoring.tally(self.caller, self.trial, unstopped, outcomes, draws)
        return {self._prefix + name: array for name, array in arrays.items()}, outcomes

    def measures(self, tally: Arrays, replications: int, test: int) -> Measures:
        arrays = {
            name.removeprefix(self._prefix): array
            for name, array in tally.items()
            if name.startswith(self._prefix)
        }
        return scoring.OwnMeasures(self.trial, arrays, replications, test)
