"""From a trial's tally to its measures, each with its Monte-Carlo error."""

import functools

import numpy as np

from mcengine.estimators import control_variate, moments, performance
from mcengine.estimators.performance import Measured
from mcengine.studies.common.contract import Arrays
from mcengine.studies.common.repeated import EXPECTED
from mcengine.studies.trial import formula
from mcengine.studies.trial.timetable import Timetable
from mckernels.inputs import Reals, Trial
from mckernels.tallies import Tally, trial_tally

Index = int | None  # of a hypothesis; None stands for the whole trial
_NEVER = 0.0, 0.0  # exact, and not just unseen


class Measures:
    """Of one analysis and one test. A trial that cannot be analysed finds nothing."""

    has_own_intervals = False  # which no adjustment widens

    def __init__(self, trial: Trial, tally: Arrays, replications: int, at: tuple[int, int]) -> None:
        self.trial = trial
        self.scoring = trial.scoring
        self.replications = replications
        self.at = at
        self.counted = trial_tally(Tally(counts=tally["counts"], sums=tally["sums"]), trial)
        self.failed = self.counted.failed[at]  # [look]
        self.analysed = self.counted.analysed[at].tolist()  # [hypothesis]
        self.has_futility = trial.interim.futility >= 0 if trial.interim else np.zeros(1, bool)

    def _share(self, count: int) -> Measured:
        return moments.proportion(count, self.replications)

    @functools.cached_property
    def rejections(self) -> dict[tuple[Index, str], Measured]:
        counted = self.counted
        at = self.at
        effects = self.scoring.effects[at[0]]
        counts: dict[tuple[Index, str], int] = {
            (index, "rejection"): count for index, count in enumerate(counted.rejected[at])
        }
        counts[None, "success"] = counted.efficacy[at].sum()
        counts[None, "power_any"] = counted.any_found[at]
        if effects.any():
            counts[None, "power_all"] = counted.all_found[at]
        if not effects.all():
            counts[None, "familywise_error"] = counted.any_wrong[at]
        return {key: self._share(count) for key, count in counts.items()}

    @functools.cached_property
    def _by_formula(self) -> Reals:
        return formula.powers(self.trial)

    def improved(self, index: Index, measure: str) -> Measured:
        at = *self.at, formula.event(self.scoring.effects.shape[1], index, measure)
        return control_variate.rate(
            self.counted.chances[at], self._by_formula[at], self.replications
        )

    def _may_reject(self, boundaries: Reals) -> np.ndarray:
        """[look]. After a first rejection, any hypothesis may have alpha."""
        return np.logical_or.accumulate(np.isfinite(boundaries).any(axis=0))

    def at_look(self, planned: Timetable, boundaries: Reals, look: int) -> dict[str, Measured]:
        """The information and the boundary are the first hypothesis's."""
        efficacy = self._share(self.counted.efficacy[self.at][look])
        futility = self._share(self.counted.futility[self.at][look])
        is_interim = look < len(planned.times) - 1
        may_reject = self._may_reject(boundaries)[look]
        # With several hypotheses, a rejection too may leave nothing to test.
        may_run_out = is_interim and len(boundaries) > 1 and may_reject
        return {
            "time": (planned.times[look], 0.0),
            "information": (planned.shares[0][look], 0.0),
            "boundary": (boundaries[0, look], 0.0),
            "stop_efficacy": efficacy if may_reject else _NEVER,
            "stop_futility": futility if self.has_futility[look] or may_run_out else _NEVER,
        }

    def dropped(self, arm: int) -> Measured:
        interim = self.trial.interim
        if interim and interim.firsts[arm] >= 0 and self.has_futility.any():
            return self._share(self.counted.dropped[self.at][:, arm].sum())
        return _NEVER

    def expected(self, planned: Timetable, boundaries: Reals) -> dict[str, Measured]:
        """Means over all the trials. One that cannot be analysed runs to the end."""
        size = self.replications
        stopped = self.counted.efficacy[self.at] + self.counted.futility[self.at]
        stopped[-1] = size - stopped[:-1].sum()
        possible = self._may_reject(boundaries) | self.has_futility
        possible[-1] = True
        entered = planned.entered.sum(axis=0)
        spared, error = moments.mean(self.counted.spared[self.at], size, unit=1)
        unseen = entered[possible & (stopped == 0)]
        subjects = moments.with_unseen((float(entered[-1] - spared), error), unseen, size)
        duration = moments.mean_of_counts(np.array(planned.times)[possible], stopped[possible])
        return dict(zip(EXPECTED, (subjects, duration), strict=True))

    def repeated_coverage(self, index: int) -> dict[str, Measured]:
        """Of all the trials, as if none stopped. It shows the test's size whatever the effect."""
        missed = self.counted.ever_missed[self.at][index]
        return {"repeated_coverage": self._share(self.replications - missed)}

    def coverage(self, index: int) -> dict[str, Measured]:
        covered = self.analysed[index] - self.counted.missed[self.at][index]
        return {"coverage": moments.proportion(covered, self.analysed[index])}

    def of_estimates(self, index: int, scale: float) -> dict[str, Measured]:
        """As at the look where each trial stopped. ``scale`` is the kernel's unit."""
        analysis, test = self.at
        summed = analysis, min(test, self.counted.estimates.shape[1] - 1), index
        truth = self.scoring.truths[analysis, index]
        unit = self.scoring.units[analysis, index] * scale
        offset = (self.scoring.centres[analysis, index] - truth) * scale
        estimates = moments.kernel_powers(self.counted.estimates[summed], self.analysed[index])
        variances = moments.kernel_powers(self.counted.variances[summed], self.analysed[index])
        errors = estimates.transformed(unit, offset)
        return {
            "truth": (float(truth * scale), 0.0),
            "bias": performance.mean(errors),
            "empirical_se": performance.standard_deviation(errors),
            "model_se": performance.root_mean(variances.transformed(unit**2)),
        }
