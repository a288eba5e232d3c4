"""The very samples that the kernels analyse, as arrays."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from mcengine.models.endpoints import Endpoints
from mckernels.inputs import Integers, Key, Model, Reals, Scaling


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

    @property
    def rng(self) -> np.random.Generator:
        return self._generator

    @functools.cached_property
    def _generator(self) -> np.random.Generator:
        """Seeding one takes as long as drawing many trials, and most methods need none."""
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
        self,
        model: Model,
        endpoints: Endpoints,
        times: Reals,
        due: Reals | None,
        with_never_seen: bool,
    ) -> None:
        drawn = model.sizes.sum(axis=1)
        numbers = np.arange(len(drawn))
        groups = np.repeat(numbers, drawn)
        if with_never_seen:
            never_seen = endpoints.populations[0].started - drawn
            groups = np.append(groups, np.repeat(numbers, never_seen))
        self._model = model
        self._companions = endpoints.companions()
        self._means = endpoints.means
        self._times = times
        # These three are in the order of drawing.
        self._groups = groups
        self._due = None if due is None else due[: len(groups)]
        self._scaling = Scaling(
            units=endpoints.units,
            means=np.ascontiguousarray(self._means[:, groups], float),
            covariate_means=np.zeros((len(groups), len(endpoints.covariates))),
        )
        self._order = np.arange(len(groups))
        if self._due is not None:
            self._order = np.lexsort((self._due[:, 0], groups))
        self._is_in_order = bool((np.diff(self._order) > 0).all())

    @property
    def size(self) -> int:
        """The numbers in one sample."""
        return self._scaling.means.size + self._scaling.covariate_means.size

    def _scaling_until(self, time: float) -> Scaling:
        units, means, covariate_means = self._scaling
        if self._due is None or time == math.inf:
            return self._scaling
        hidden = np.where(self._due > time, np.nan, 0.0)
        return Scaling(units, means + hidden, covariate_means + hidden[:, :1])

    def draw(
        self, key: Key, replications: range, look: int | None = None, time: float = math.inf
    ) -> Trials:
        """As they are seen at a look at that time. No array is shared with another call."""
        from mckernels.draws import replay

        scaling = self._scaling_until(time)
        values, covariates = replay.samples(
            self._model, self._companions, scaling, key, replications
        )
        if not self._is_in_order:
            values = values.take(self._order, axis=2)
            covariates = covariates.take(self._order, axis=1)
        return Trials(
            values=values[0],
            arm=self._groups[self._order],
            times=self._times.copy(),
            endpoints=values.swapaxes(0, 1),
            covariates=covariates,
            means=self._means.copy(),
            due=None if self._due is None else self._due[self._order],
            look=look,
            replications=replications,
            _key=key,
        )
