"""The very samples that the kernels analyse, as arrays."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from mcengine.models.endpoints import Endpoints
from mckernels.inputs import Integers, Key, Placing, Reals


@dataclass(frozen=True, eq=False, repr=False)
class Trials:
    """Some replications of one scenario: what ``samples`` returns, and what a method is given.

    Attributes
    ----------
    values
        [replication, subject, visit], with NaN where a visit is missed, or is not yet due.
    arm
        [subject], which is 0 for the control.
    times
        [visit]
    endpoints
        [replication, endpoint, subject, visit], in the config's order. The first is ``values``.
    covariates
        [replication, subject, covariate]
    means
        [endpoint, arm, visit]: the true ones, from which a method may work out its ``truth``.
    due
        [subject, visit]: the time in the trial at which it falls due. It is None without
        ``accrual``.
    look
        The number of the look, from 1. It is None without looks, and in ``samples``.
    replications
        Their numbers, as a range.
    rng
        A NumPy generator, for a method that draws. It is apart from the samples' own.
    """

    values: Reals
    arm: Integers
    times: Reals
    endpoints: Reals
    covariates: Reals
    means: Reals
    due: Reals | None
    look: int | None
    replications: range
    _key: Key = field(kw_only=True)

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        seed = [*self._key.tolist(), self.replications.start, self.look or 0]
        return np.random.Generator(np.random.SFC64(seed))

    def __len__(self) -> int:
        return len(self.replications)

    def __repr__(self) -> str:
        count, subjects, visits = self.values.shape
        return f"<Trials: {count:,} of {subjects:,} subjects and {visits} visits>"


class Sampler:
    """With ``due`` dates, each group's subjects are put in the order in which they enter."""

    def __init__(
        self, endpoints: Endpoints, times: Reals, due: Reals | None, with_never_seen: bool
    ) -> None:
        population = endpoints.populations[0]
        drawn = population.drawn_sizes.sum(axis=1)
        numbers = np.arange(len(drawn))
        groups = np.repeat(numbers, drawn)
        if with_never_seen:
            groups = np.append(groups, np.repeat(numbers, population.started - drawn))
        order = np.arange(len(groups))
        if due is not None:
            order = np.lexsort((due[order, 0], groups))
        self.groups = groups[order]
        self.times = times
        self.due = None if due is None else due[order]
        self._means = endpoints.means
        self._model = population.model()
        self._companions = endpoints.companions()
        self._placing = Placing(
            rows=np.argsort(order)[: drawn.sum()],
            units=endpoints.units,
            means=np.ascontiguousarray(self._means[:, self.groups], float),
            covariate_means=np.zeros((len(groups), len(endpoints.covariates))),
        )

    @property
    def size(self) -> int:
        """The numbers in one sample."""
        return self._placing.means.size + self._placing.covariate_means.size

    def _placing_until(self, time: float) -> Placing:
        placing = self._placing
        if self.due is None or time == math.inf:
            return placing
        hidden = np.where(self.due > time, np.nan, 0.0)
        return placing._replace(
            means=placing.means + hidden, covariate_means=placing.covariate_means + hidden[:, :1]
        )

    def draw(
        self, key: Key, replications: range, look: int | None = None, time: float = math.inf
    ) -> Trials:
        """As they are seen at a look at that time. No array is shared with another call."""
        from mckernels.draws import replay

        placing = self._placing_until(time)
        values, covariates = replay.samples(
            self._model, self._companions, placing, key, replications
        )
        return Trials(
            values=values[0],
            arm=self.groups.copy(),
            times=self.times.copy(),
            endpoints=values.swapaxes(0, 1),
            covariates=covariates,
            means=self._means.copy(),
            due=None if self.due is None else self.due.copy(),
            look=look,
            replications=replications,
            _key=key,
        )
