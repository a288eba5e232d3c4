"""Where dropout depends on the values: the cutoffs at which the given shares of subjects stay.

Those who stayed so far are a selected lot, so there is no formula, and a fixed pilot sample stands
in. One group serves for all: in units of their own standard deviations, all have the same law.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import special

from mckernels.inputs import Model, Reals
from mckernels.keys import stream_key

Calibrate = Callable[[Model, Reals], Reals]  # from [group, j]: the share who stay after visit j

_PILOT_VALUES = 1_000_000
_FEW = 4000  # subjects of the pilot


def _urges(model: Model) -> Reals:
    """[j, subject]: the slope times the value that bears on leaving after visit j."""
    from mckernels.draws import samples

    slopes = model.slopes[0]
    sizes = np.zeros((1, len(slopes)), np.int64)
    sizes[0, -1] = _PILOT_VALUES // len(slopes)
    one_group = model._replace(sizes=sizes, roots=model.roots[:1], slopes=model.slopes[:1])
    pilot = samples.one_sample(one_group, stream_key(0, "dropout"), 0)
    return np.ascontiguousarray((pilot * slopes).T[model.lookahead :][: len(slopes) - 1])


def _excess(cutoff: float, urge: Reals, present: Reals, share: float) -> float:
    return float(np.average(special.ndtr(cutoff - urge), weights=present)) - share


def _solved(urges: Reals, shares: Reals, quickly: bool) -> Reals:
    from scipy.optimize import brentq

    cutoffs, present = np.full(len(shares), np.inf), np.ones(urges.shape[1])
    for visit in np.flatnonzero(shares < 1):
        urge, share = urges[visit], shares[visit]
        low, high = special.ndtri(share) + np.array([-0.1, 0.1]) if quickly else (-10, 10)
        ends, tolerance = (urge.min() + low, urge.max() + high), 1e-5 if quickly else 1e-9
        cutoffs[visit] = brentq(_excess, *ends, args=(urge, present, share), xtol=tolerance)
        present = present * special.ndtr(cutoffs[visit] - urge)
    return cutoffs


def _shares(urges: Reals, cutoffs: Reals) -> Reals:
    left = special.ndtr(cutoffs[:, None] - urges).cumprod(axis=0).mean(axis=1)
    return left / np.append(1, left[:-1])


def _by_group(function: Callable[[Reals], Reals], rows: Reals) -> Reals:
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    return np.array([function(row) for row in distinct])[places.ravel()]


def on_the_whole_pilot(model: Model, staying: Reals) -> Reals:
    """A study's draws depend on these to the last bit."""
    return _by_group(functools.partial(_solved, _urges(model), quickly=False), staying)


class Once:
    """For a search, whose sizes differ only in how their shares are rounded.

    It solves on a few of the pilot's subjects. The whole pilot is gone over once, to find by how
    much those few mislead. What is left of that is usually a tenth of the pilot's own error.
    """

    def __init__(self) -> None:
        self._few: Reals = np.zeros(0)
        self._shifts: Reals = np.zeros(0)  # of the shares' probits

    def _on_the_few(self, staying: Reals) -> Reals:
        return _by_group(functools.partial(_solved, self._few, quickly=True), staying)

    def __call__(self, model: Model, staying: Reals) -> Reals:
        probits = special.ndtri(staying)
        if not self._few.size:
            urges, leaving = _urges(model), staying < 1
            self._few, self._shifts = urges[:, :_FEW].copy(), np.zeros(staying.shape)
            achieved = _by_group(functools.partial(_shares, urges), self._on_the_few(staying))
            self._shifts[leaving] = special.ndtri(achieved[leaving]) - probits[leaving]
        return self._on_the_few(special.ndtr(probits - self._shifts))
