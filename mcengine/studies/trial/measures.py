"""From a trial's tally to its measures, each with its Monte-Carlo error."""

import functools

from mcengine.estimators import control_variate, moments, performance
from mcengine.estimators.performance import Measured
from mcengine.studies.common.contract import Arrays
from mcengine.studies.trial import formula
from mckernels.inputs import ArmComparisons, Integers, Reals
from mckernels.tallies import Tally, trial_tally

Arm = int | None  # counted from the control, which is 1; None stands for the whole trial


def of_estimates(
    comparisons: ArmComparisons,
    at: tuple[int, int],
    sums: tuple[Integers, Integers],
    size: int,
    scale: float,
) -> dict[str, Measured]:
    """From the sums of the estimates and of their variances. ``scale`` is the kernel's unit."""
    unit = comparisons.units[at] * scale
    offset = (comparisons.centres[at] - comparisons.truths[at]) * scale
    errors, variances = (moments.kernel_powers(limbs, size) for limbs in sums)
    errors = errors.transformed(unit, offset)
    return {
        "truth": (float(comparisons.truths[at] * scale), 0.0),
        "bias": performance.mean(errors),
        "empirical_se": performance.standard_deviation(errors),
        "model_se": performance.root_mean(variances.transformed(unit**2)),
    }


class Measures:
    """An analysis and a test are given by their places in the ``comparisons``."""

    def __init__(self, comparisons: ArmComparisons, tally: Arrays, replications: int) -> None:
        self.comparisons = comparisons
        self.replications = replications
        self.counted = trial_tally(Tally(**tally), comparisons)

    def analysed(self, index: int) -> int:
        return int(self.counted.analysed[index])

    def of_estimates(self, index: int, arm: int, scale: float) -> dict[str, Measured]:
        at = index, arm - 2
        sums = self.counted.estimates[at], self.counted.variances[at]
        return of_estimates(self.comparisons, at, sums, self.analysed(index), scale)

    def counts(self, index: int, test: int) -> dict[tuple[Arm, str], int]:
        """The count behind each measure of a test."""
        counted = self.counted
        effects = self.comparisons.effects[index]
        at = index, test
        counts: dict[tuple[Arm, str], int] = {}
        for arm in range(len(effects)):
            counts[arm + 2, "rejection"] = counted.rejected[at][arm]
            counts[arm + 2, "coverage"] = counted.analysed[index] - counted.missed[at][arm]
        counts[None, "power_any"] = counted.any_found[at]
        if effects.any():
            counts[None, "power_all"] = counted.all_found[at]
        if not effects.all():
            counts[None, "familywise_error"] = counted.any_wrong[at]
        return counts

    @functools.cached_property
    def _by_formula(self) -> Reals:
        return formula.powers(self.comparisons)

    def improved(self, index: int, test: int, arm: Arm, measure: str) -> Measured:
        at = index, test, formula.event(len(self.comparisons.mu) - 1, arm, measure)
        sums = self.counted.chances[at]
        known = self._by_formula[at]
        return control_variate.rate(sums, known, self.replications)
