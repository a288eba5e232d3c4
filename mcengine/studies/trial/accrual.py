"""When a trial's subjects enter, and when their visits fall due. Time counts from its opening."""

import functools
from dataclasses import dataclass

import numpy as np

from mcengine.models.population import Population
from mckernels.inputs import Integers, Reals

_GOLDEN = 2654435769  # 2³² over the golden ratio


@dataclass(frozen=True)
class Accrual:
    rate: float  # of all arms together
    started: Integers  # [arm]
    elapsed: Reals  # [visit]: since the subject entered

    def _entries(self, arm: int, places: Reals | Integers) -> Reals:
        """The dates on which the subjects at these places in an arm's queue enter."""
        return (places + 0.5) * (self.started.sum() / self.started[arm] / self.rate)

    @property
    def duration(self) -> float:
        """Until the last subject's last visit."""
        arm = int(self.started.argmax())
        return float(self._entries(arm, self.started[arm] - 1) + self.elapsed[-1])

    @functools.cached_property
    def dates(self) -> list[Reals]:
        """For each arm, [visit, subject]. The subjects are in the order in which they enter."""
        return [
            self._entries(arm, np.arange(size)) + self.elapsed[:, None]
            for arm, size in enumerate(self.started)
        ]

    def due(self, time: float) -> Integers:
        """[arm, visit]: the subjects for whom it has fallen due, whether or not they have left."""
        return np.array([[row.searchsorted(time, "right") for row in arm] for arm in self.dates])

    def entered(self, time: float) -> list[int]:
        """[arm]"""
        return [
            int(self._entries(arm, np.arange(size)).searchsorted(time, "right"))
            for arm, size in enumerate(self.started)
        ]

    def due_by_pattern(self, population: Population, times: Reals) -> Integers:
        """``Interim.due``: how many of each drawn pattern have each visit due at each time."""
        k, p = population.counts.shape
        due = np.array([self.due(time) for time in times]).reshape(-1, k, p)
        by_arm = [
            [pattern.searchsorted(due[:, arm]) for pattern in self.places(population, arm)[1:]]
            for arm in range(k)
        ]
        return np.ascontiguousarray(np.array(by_arm).transpose(2, 0, 1, 3))

    def dates_as_drawn(self, population: Population) -> Reals:
        """[subject, visit]. Those who are never drawn come last."""
        never_seen = []
        drawn = []
        for arm, dates in enumerate(self.dates):
            unseen, *patterns = self.places(population, arm)
            never_seen.append(dates.T[unseen])
            drawn.append(dates.T[np.concatenate(patterns)])
        return np.vstack(drawn + never_seen)

    def places(self, population: Population, arm: int) -> list[Integers]:
        """In the order of entry: of those who are never seen, and then of each pattern drawn.

        Fixed counts are drawn pattern by pattern. Multiples of the golden ratio spread each pattern
        evenly, so that any stretch of the accrual has about the planned retention.
        """
        count = int(self.started[arm])
        sizes = population.drawn_sizes[arm]
        spread = np.argsort((np.arange(1, count + 1) * _GOLDEN) % 2**32)
        edges = count - sizes[::-1].cumsum()[::-1]
        return [np.sort(pattern) for pattern in np.split(spread, edges)]
