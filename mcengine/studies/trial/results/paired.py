"""Setting each analysis against one other, on the same trials.

What two methods share in a trial cancels, so the errors are far smaller than their separate ones.
"""

import numpy as np

from mcengine.estimators import moments, performance
from mcengine.estimators.performance import Measured
from mcengine.studies.common.contract import Arrays
from mcengine.studies.trial.outcomes import Outcomes, of_test
from mckernels.inputs import Integers, Reals

_DIFFERENCES = np.array([1.0, -1.0, 0.0])  # between two rejections
_QUANTITIES = 4  # as ``performance.variance_ratio`` takes them
_POWERS = 4


def _discordant(ours: Outcomes, theirs: Outcomes, wanted: slice) -> Integers:
    """[test, hypothesis, (only we reject, only they do)]"""
    alone = [ours.rejected & ~theirs.rejected, theirs.rejected & ~ours.rejected]
    return np.count_nonzero(np.stack(alone, axis=2)[..., wanted], axis=-1)


def _sums(ours: Outcomes, theirs: Outcomes, units: Reals, wanted: slice) -> Integers:
    """[test, hypothesis, quantity, power, limb], where both have an estimate."""
    first = theirs.errors / units[:, None]
    second = ours.errors / units[:, None]
    quantities = np.stack([first, second, first + second, first - second], axis=2)
    either_failed = np.isnan(first + second)
    np.copyto(quantities, np.nan, where=either_failed[:, :, None])
    return moments.wide_sums(quantities, wanted, _POWERS)


def tally(by_analysis: list[Outcomes], reference: int, units: Reals, wanted: slice) -> Arrays:
    theirs = by_analysis[reference]
    arrays = {}
    for analysis, ours in enumerate(by_analysis):
        if analysis != reference:
            arrays[f"discordant {analysis}"] = _discordant(ours, theirs, wanted)
            arrays[f"paired {analysis}"] = _sums(ours, theirs, units, wanted)
    return arrays


class Paired:
    """The measures of one analysis and one test."""

    def __init__(
        self, tally: Arrays, replications: int, at: tuple[int, int], hypotheses: int
    ) -> None:
        analysis, test = at
        self._replications = replications
        self._discordant = tally[f"discordant {analysis}"].reshape(-1, hypotheses, 2)[test]
        shape = -1, hypotheses, _QUANTITIES, _POWERS + 1, moments.WIDE_LIMBS
        self._sums = of_test(tally[f"paired {analysis}"].reshape(shape), test)

    def rejection_difference(self, index: int) -> Measured:
        """A trial that cannot be analysed rejects nothing."""
        discordant = self._discordant[index]
        counts = np.append(discordant, self._replications - discordant.sum())
        return moments.mean_of_counts(_DIFFERENCES, counts)

    def relative_precision(self, index: int) -> tuple[Measured, int]:
        """The reference's variance over this one's, and the trials in which both have estimates."""
        powers = list(map(moments.wide_powers, self._sums[index]))
        return performance.variance_ratio(*powers), powers[0].size
