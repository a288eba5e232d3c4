"""When the looks fall: each at the first time when the planned information reaches its share."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcengine.studies.trial.accrual import Accrual
from mckernels.inputs import Reals

_ROUNDING = 1e-12  # two dates, or two shares, that are relatively so close are the same


class Timetable(NamedTuple):
    """Of one method. The last look is the final analysis."""

    times: list[float]
    shares: list[float]  # of the final information
    entered: list[int]  # the subjects, in all arms
    final_variance: float  # of the estimate, as planned


def _distinct_dates(accrual: Accrual) -> Reals:
    """Every date on which a visit falls due. Of those equal but for rounding, the last is kept."""
    dates = np.sort(np.concatenate([of_arm.ravel() for of_arm in accrual.dates]))
    return dates[np.append(np.diff(dates) > _ROUNDING * dates[1:], True)]


def of(
    method: str, accrual: Accrual, retained: Reals, parts: Reals, looks: Sequence[float]
) -> Timetable:
    """When one method's looks fall.

    Each visit up to the target's last adds ``parts[arm, visit]``, over its subjects, to the
    estimate's variance. For ancova those are only the subjects who got to that last visit.
    """
    stop = parts.shape[1]

    def variance(time: float) -> float:
        seen = (accrual.due(time) * retained)[:, :stop]
        used = seen[:, -1:] if method == "ancova" else seen
        return float((parts / used).sum()) if seen.all() else np.inf

    dates = _distinct_dates(accrual)
    final = variance(accrual.duration)

    def share(time: float) -> float:
        return final / variance(time)

    places = [bisect.bisect_left(dates, look * (1 - _ROUNDING), key=share) for look in looks]
    times = [*dates[places].tolist(), accrual.duration]
    return Timetable(times, list(map(share, times)), list(map(accrual.entered, times)), final)
