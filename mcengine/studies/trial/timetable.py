"""When the looks fall: each at the first time when the planned information reaches its share."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcengine.plans.plan import Plan
from mcengine.plans.schedule import Progress
from mcengine.studies.trial.accrual import Accrual
from mckernels.inputs import Integers, Reals

_ROUNDING = 1e-12  # two dates, or two shares, that are relatively so close are the same


class Information(NamedTuple):
    """Of one hypothesis and method, by the planned covariance. It depends only on the counts."""

    method: str
    arms: Integers  # the two that are compared
    # Each part, over its count, adds to the variance.
    parts: Reals  # [of those arms, visit up to the target's last]
    final_counts: Integers  # [arm, visit]

    def _variance(self, counts: Reals | Integers) -> float:
        seen = counts[self.arms, : self.parts.shape[1]]
        used = seen[:, -1:] if self.method == "ancova" else seen
        return float((self.parts / used).sum()) if seen.all() else np.inf

    def share(self, counts: Reals | Integers) -> float:
        return self._variance(self.final_counts) / self._variance(counts)


class Timetable(NamedTuple):
    """Of one method. The last look is the final analysis."""

    times: list[float]
    shares: list[list[float]]  # [hypothesis, look]: of its final information
    entered: Integers  # [arm, look]: the subjects

    def boundaries(self, plan: Plan) -> Reals:
        """[hypothesis, look]: the z that rejects while nothing is rejected."""
        by_hypothesis = enumerate(map(Progress, self.shares))
        return np.array([plan.boundaries(index, progress) for index, progress in by_hypothesis])


def _distinct_dates(accrual: Accrual) -> Reals:
    """Every date on which a visit falls due. Of those equal but for rounding, the last is kept."""
    dates = np.sort(np.concatenate([of_arm.ravel() for of_arm in accrual.dates]))
    return dates[np.append(np.diff(dates) > _ROUNDING * dates[1:], True)]


def of(informations: Sequence[Information], accrual: Accrual, looks: Sequence[float]) -> Timetable:
    """The looks follow the first hypothesis."""
    leading = informations[0]

    def seen(time: float) -> Reals:
        return accrual.due(time) * leading.final_counts / accrual.started[:, None]

    def share(time: float) -> float:
        return leading.share(seen(time))

    dates = _distinct_dates(accrual)
    places = [bisect.bisect_left(dates, look * (1 - _ROUNDING), key=share) for look in looks]
    times = [*dates[places].tolist(), accrual.duration]
    counts = list(map(seen, times))
    shares = [list(map(information.share, counts)) for information in informations]
    return Timetable(times, shares, np.transpose(list(map(accrual.entered, times))))
