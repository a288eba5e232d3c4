"""What one analysis has made of each trial, be it built in or a user's own."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mcengine.studies.common.fit_results import FitResults
from mckernels.inputs import Draws, Integers, Reals

if TYPE_CHECKING:
    from mckernels.studies.trial.recording import TrialRecord


def of_test(by_test: np.ndarray, test: int) -> np.ndarray:
    """Without looks only the first test's estimates are kept, and they serve for all."""
    return by_test[min(test, len(by_test) - 1)]


class Outcomes(NamedTuple):
    """At the look where each trial stopped, in the data's units.

    The arrays are [test, hypothesis, replication of ``Draws.blocks``]. Without looks all tests have
    the same estimates, so the first two have only one.
    """

    fits: FitResults
    truths: Reals
    rejected: np.ndarray
    stopped_at: Integers  # [test, replication]: the look, from 0

    @property
    def errors(self) -> Reals:
        return self.fits.estimate - self.truths

    def of(self, test: int, index: int) -> tuple[FitResults, Reals]:
        """One test's fits and truths, on one hypothesis."""
        fields = [of_test(field, test)[index] for field in self.fits]
        return FitResults(*fields), of_test(self.truths, test)[index]


def counted(draws: Draws) -> slice:
    """The replications that are wanted, among those of their blocks."""
    first = draws.blocks().start
    return slice(draws.start - first, draws.stop - first)


def recorded(
    record: TrialRecord, analysis: int, truths: Reals, units: Reals, has_looks: bool
) -> Outcomes:
    """Of a built-in analysis. Its ``truths`` are in the kernel's ``units``."""
    by_test = record.at_stopping[analysis]
    estimate, se, df = np.moveaxis(by_test if has_looks else by_test[:1], 2, 0)
    scales = units[:, None]
    nothing = np.broadcast_to(np.nan, df.shape)
    return Outcomes(
        FitResults(estimate * scales, se * scales, df, nothing, nothing, nothing),
        np.broadcast_to(truths[:, None] * scales, df.shape),
        record.rejected[analysis],
        record.look[analysis].astype(int),
    )
