"""What the kernel is given for a trial's looks: whom each one sees, and its boundaries."""

import numpy as np
from scipy import special

from mcengine.models import df_grid
from mcengine.models.population import Population
from mcengine.studies.trial.accrual import Accrual
from mcengine.studies.trial.sequential.timetable import Timetable
from mckernels.inputs import ArmComparisons, Integers, Looks, Reals


def _due(accrual: Accrual, population: Population, times: Reals) -> Integers:
    """``Looks.due``: how many subjects of each drawn pattern have each visit due at each time."""
    due = np.array([accrual.due(time) for time in times])
    by_arm = [
        [pattern.searchsorted(due[:, arm]) for pattern in accrual.places(population, arm)[1:]]
        for arm in range(2)
    ]
    return np.ascontiguousarray(np.array(by_arm).transpose(2, 0, 1, 3))


def _with_units(comparisons: ArmComparisons, timetables: list[Timetable]) -> ArmComparisons:
    """The sums are in fixed point: about the truth, and in a power of 2 near the standard error.

    Plain designs have errors such as 2^-½, so the unit changes elsewhere, out of rounding's reach.
    """
    errors = np.sqrt([[timetable.final_variance] for timetable in timetables])
    units = 2.0 ** np.floor(np.log2(errors) + 0.3)
    return comparisons._replace(centres=comparisons.truths, units=units)


def _favour(comparisons: ArmComparisons) -> int:
    """A two-sided test does not say which side is the better, so the true difference does."""
    below = comparisons.effects[0, 0] and comparisons.truths[0, 0] < comparisons.margin
    return comparisons.side or (-1 if below else 1)


def build(
    comparisons: ArmComparisons,
    accrual: Accrual,
    population: Population,
    timetables: list[Timetable],
    tails: Reals,
    futility: list[float | None],
) -> Looks:
    """There is a timetable for each analysis. ``tails`` is [analysis, test, look], 0 for no test.

    A z is the normal quantile of a p-value, so a boundary is the t with the same tail at each df.
    """
    times, cuts = np.unique([timetable.times for timetable in timetables], return_inverse=True)
    futile = np.array([0 if z is None else special.ndtr(-z) for z in [*futility, None]])
    distinct = np.setdiff1d(np.append(tails, futile), 0)

    def rows(chances: Reals) -> Integers:
        return np.where(chances > 0, distinct.searchsorted(chances), -1)

    return Looks(
        comparisons=_with_units(comparisons, timetables),
        due=_due(accrual, population, times),
        cuts=cuts.reshape(len(timetables), -1),
        efficacy=rows(tails),
        futility=rows(futile),
        boundaries=np.array([df_grid.of_t(tail) for tail in distinct.tolist()]),
        favour=_favour(comparisons),
    )
