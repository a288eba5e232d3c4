"""From the tally of a trial with looks to its measures, each with its Monte-Carlo error."""

import numpy as np

from mcengine.estimators.moments import mean_of_counts, proportion
from mcengine.estimators.performance import Measured
from mcengine.studies.common.contract import Arrays
from mcengine.studies.trial import measures
from mckernels.inputs import Looks, Reals
from mckernels.tallies import LooksTally, Tally, looks_tally

_NEVER = 0.0, 0.0  # exact, and not just unseen


class Stopping:
    """Where the trials stopped, by one analysis and one test."""

    def __init__(
        self, looks: Looks, tally: Arrays, replications: int, index: int, test: int
    ) -> None:
        self.comparisons = looks.comparisons
        self.replications = replications
        self.index = index
        self.counted = LooksTally(
            *(array[index, test] for array in looks_tally(Tally(**tally), looks))
        )
        self.tests_efficacy = looks.efficacy[index, test] >= 0
        self.tests_futility = looks.futility >= 0
        self.rejected = int(self.counted.efficacy.sum())
        self.analysed = replications - int(self.counted.failed[-1])

    def at_look(self, look: int) -> dict[str, Measured]:
        """As shares of all the trials."""
        efficacy, futility = (
            proportion(counts[look], self.replications)
            for counts in (self.counted.efficacy, self.counted.futility)
        )
        return {
            "stop_efficacy": efficacy if self.tests_efficacy[look] else _NEVER,
            "stop_futility": futility if self.tests_futility[look] else _NEVER,
        }

    def expected(self, by_look: Reals) -> Measured:
        """The mean over all the trials. One that cannot be analysed runs to the end."""
        stopped = self.counted.efficacy + self.counted.futility
        stopped[-1] = self.replications - stopped[:-1].sum()
        possible = np.flatnonzero(self.tests_efficacy | self.tests_futility)
        return mean_of_counts(by_look[possible], stopped[possible])

    def repeated_coverage(self) -> Measured:
        """Of all the trials, as if none stopped. It shows the test's size whatever the effect."""
        return proportion(self.replications - int(self.counted.ever_missed), self.replications)

    def rejection(self) -> Measured:
        return proportion(self.rejected, self.replications)

    @property
    def other_names(self) -> tuple[str, str]:
        """Of that rate, as a measure of the whole trial."""
        differs = self.comparisons.effects[self.index, 0]
        return "power_any", "power_all" if differs else "familywise_error"

    def of_estimates(self, scale: float) -> dict[str, Measured]:
        """As at the look where each trial stopped, with no allowance for the looks."""
        sums = self.counted.estimates, self.counted.variances
        size = self.analysed
        coverage = {"coverage": proportion(size - int(self.counted.missed), size)}
        return coverage | measures.of_estimates(
            self.comparisons, (self.index, 0), sums, size, scale
        )
