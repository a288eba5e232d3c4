"""Tallying the estimates and intervals of a user's method, and reading that tally.

The kernel's sums are in fixed point, for estimates whose scale is known. These may be on any scale,
and have any tails, so their sums are exact.
"""

import math

import numpy as np

from mcengine.estimators import moments, performance
from mcengine.estimators.performance import Measured, Powers
from mcengine.models import df_grid
from mcengine.plans.rejection import Null
from mcengine.studies.common.contract import Arrays
from mcengine.studies.common.fit_results import FitResults
from mcengine.studies.trial.methods.calling import Caller
from mcengine.studies.trial.outcomes import Outcomes, counted, of_test
from mcengine.studies.trial.results.measures import Measures
from mckernels.inputs import DF_GRID, Draws, Reals, Trial

_ANALYSED, _WALDS, _OWN, _MISSED, _EVER_MISSED = range(5)  # the counts of "intervals"
_POWERS = {"truths": 1, "errors": 4, "variances": 2}  # the highest, in each array of sums


def _walds_misses(fits: FitResults, truths: Reals, side: int, table: Reals) -> np.ndarray:
    """An interval misses the truth where it would reject it."""
    with np.errstate(divide="ignore", invalid="ignore"):  # a look may have no alpha
        limits = df_grid.at(table, fits.df) * fits.se
    return Null.at(0.0, side).distance(fits.estimate - truths) > limits


def _own_misses(fits: FitResults, truths: Reals, side: int) -> np.ndarray:
    """Only the ends on the plan's side count."""
    return ((side >= 0) & (fits.lower > truths)) | ((side <= 0) & (fits.upper < truths))


def _of_intervals(
    trial: Trial, at: tuple[int, int], side: int, by_look: Reals, outcomes: Outcomes
) -> np.ndarray:
    """[count, replication]. ``at`` is the test and the hypothesis."""
    test, index = at
    tables = trial.rules.criticals.reshape(-1, DF_GRID)
    fits, truths = outcomes.of(test, index)
    is_own = fits.has_interval
    is_walds = ~is_own & ~np.isnan(fits.se)
    plain = tables[int(trial.scoring.intervals[0, test, index])]
    missed = is_walds & _walds_misses(fits, truths, side, plain)
    missed |= _own_misses(fits, truths, side)
    ever_missed = np.zeros_like(missed)
    if trial.interim:
        rows = trial.rules.boundaries[0, test, :, index, 0].astype(int)
        for look, row in enumerate(rows):
            *fields, truths = by_look[:, look, index]
            ever_missed |= _walds_misses(FitResults(*fields), truths, side, tables[row])
    return np.array([fits.succeeded, is_walds, is_own, missed, ever_missed])


def tally(caller: Caller, trial: Trial, by_look: Reals, outcomes: Outcomes, draws: Draws) -> Arrays:
    """``by_look`` is [field, look, hypothesis, replication], as if nothing stopped.

    The arrays begin with [test, hypothesis]. Without looks, the first test's sums serve for all.
    """
    wanted = counted(draws)
    hypotheses = caller.plans[0].hypotheses
    intervals = [
        _of_intervals(trial, (test, index), hypotheses[index].side, by_look, outcomes)
        for test, index in np.ndindex(outcomes.rejected.shape[:2])
    ]
    units = caller.units[:, None]
    fits = outcomes.fits
    summed = {
        # A fit that has failed may not have said what its truth is.
        "truths": np.where(fits.succeeded, outcomes.truths / units, np.nan),
        "errors": outcomes.errors / units,
        "variances": (fits.se / units) ** 2,
    }
    arrays = {name: moments.wide_sums(summed[name], wanted, _POWERS[name]) for name in _POWERS}
    return arrays | {"intervals": np.count_nonzero(np.array(intervals)[..., wanted], axis=-1)}


class OwnMeasures(Measures):
    """Of a user's method, which may have no estimates, or no intervals."""

    def __init__(self, trial: Trial, tally: Arrays, replications: int, test: int) -> None:
        super().__init__(trial, tally, replications, (0, test))
        self._tally = tally
        self._intervals = tally["intervals"].reshape(*self.counted.analysed[0].shape, -1)[test]
        self.analysed = self._intervals[:, _ANALYSED].tolist()
        self.has_own_intervals = bool(self._intervals[:, _OWN].any())

    def repeated_coverage(self, index: int) -> dict[str, Measured]:
        counts = self._intervals[index]
        if not counts[_WALDS]:
            return {}
        return {"repeated_coverage": self._share(self.replications - counts[_EVER_MISSED])}

    def coverage(self, index: int) -> dict[str, Measured]:
        counts = self._intervals[index]
        size = counts[_WALDS] + counts[_OWN]
        return {"coverage": moments.proportion(size - counts[_MISSED], size)} if size else {}

    def _powers(self, name: str, index: int) -> Powers:
        shape = -1, len(self.analysed), _POWERS[name] + 1, moments.WIDE_LIMBS
        _, test = self.at
        return moments.wide_powers(of_test(self._tally[name].reshape(shape), test)[index])

    def of_estimates(self, index: int, scale: float) -> dict[str, Measured]:
        errors = self._powers("errors", index).transformed(scale)
        variances = self._powers("variances", index).transformed(scale**2)
        truths = self._powers("truths", index)
        measures = {"truth": (float(truths.means[0]) * scale if truths.size else math.nan, 0.0)}
        if errors.size:
            measures["bias"] = performance.mean(errors)
            measures["empirical_se"] = performance.standard_deviation(errors)
        if variances.size:
            measures["model_se"] = performance.root_mean(variances)
        return measures
