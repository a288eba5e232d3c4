"""When the looks fall: each at the first time when the planned information reaches its share."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcengine.studies.trial.accrual import Accrual
from mckernels.inputs import Integers, Reals

_ROUNDING = 1e-12  # two dates, or two shares, that are relatively so close are the same


class Information(NamedTuple):
    """Of one method, by the planned covariance. It depends on the counts, and not the values."""

    method: str
    parts: Reals  # [arm, visit to the target's last]: over its count, each adds to the variance
    final_counts: Integers  # [arm, visit]

    def _variance(self, counts: Reals | Integers) -> float:
        seen = counts[:, : self.parts.shape[1]]
        used = seen[:, -1:] if self.method == "ancova" else seen
        return float((self.parts / used).sum()) if seen.all() else np.inf

    def share(self, counts: Reals | Integers) -> float:
        return self._variance(self.final_counts) / self._variance(counts)


class Timetable(NamedTuple):
    """Of one method. The last look is the final analysis."""

    times: list[float]
    shares: list[float]  # of the final information
    entered: list[int]  # the subjects, in all arms


def _distinct_dates(accrual: Accrual) -> Reals:
    """Every date on which a visit falls due. Of those equal but for rounding, the last is kept."""
    dates = np.sort(np.concatenate([of_arm.ravel() for of_arm in accrual.dates]))
    return dates[np.append(np.diff(dates) > _ROUNDING * dates[1:], True)]


def of(information: Information, accrual: Accrual, looks: Sequence[float]) -> Timetable:
    def share(time: float) -> float:
        seen = accrual.due(time) * information.final_counts / accrual.started[:, None]
        return information.share(seen)

    dates = _distinct_dates(accrual)
    places = [bisect.bisect_left(dates, look * (1 - _ROUNDING), key=share) for look in looks]
    times = [*dates[places].tolist(), accrual.duration]
    return Timetable(times, list(map(share, times)), list(map(accrual.entered, times)))
