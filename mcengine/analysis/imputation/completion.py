"""Filling in the missed values, given a fit of the mixed model."""

from typing import NamedTuple

import numpy as np

from mcengine.analysis.fixed_effects import Design
from mckernels.inputs import Integers, Reals


class Filled(NamedTuple):
    """Both are [subject, visit]."""

    at_random: Reals  # the values seen, and elsewhere their conditional means under mar
    shifts: Reals  # what the method adds to those


class Completion:
    def __init__(
        self, design: Design, method: str, group_of: Integers, control: int, chosen: np.ndarray
    ) -> None:
        """``group_of`` and ``chosen`` are of the design's subjects, who have all their rows."""
        p = len(design.visits)
        columns = len(design.columns)
        self._method = method
        self._values = design.rows.y.reshape(-1, p)
        self.seen = ~np.isnan(self._values)
        self.gone = ~np.logical_or.accumulate(self.seen[:, ::-1], axis=1)[:, ::-1]
        self.shifted = self.gone & chosen[:, None]
        self._open = np.flatnonzero(~self.seen.all(axis=1))  # the subjects with values to fill in
        self._group_of = group_of[self._open]
        self._patterns, places = np.unique(self.seen[self._open], axis=0, return_inverse=True)
        self._pattern_of = places.ravel()
        means = np.eye((group_of.max() + 1) * p, columns).reshape(-1, p, columns)
        rows = design.rows.x.reshape(-1, p, columns)[self._open]
        # What is needed of a fit: those subjects' means, and each group's effect, at each visit.
        self.weights: Reals = np.concatenate([rows, means - means[control]]).reshape(-1, columns)

    def _regressions(self, covariance: Reals) -> Reals:
        """[subject, visit, visit seen]: from deviations to their conditional means."""
        seen = self._patterns[:, :, None]
        covariance = covariance / covariance.max()
        among_seen = np.where(seen & seen.mT, covariance, np.eye(len(covariance)))
        return np.linalg.solve(among_seen, covariance * seen).mT[self._pattern_of]

    def _other_means(self, effects: Reals, gone: np.ndarray) -> Reals:
        """What the method takes each subject's means to be, less those of the subject's group."""
        if self._method == "mar":
            return 0 * effects
        if self._method == "copy":
            return -effects
        last_seen = np.diff(gone, append=True)
        kept = (effects * last_seen).sum(axis=1, keepdims=True)
        return np.where(gone, kept * (self._method == "increments") - effects, 0)

    def filled(self, estimates: Reals, covariance: Reals, without: int = -1) -> Filled:
        """From a fit's estimates of the ``weights``. Those of one subject may be unknown."""
        means, effects = np.split(estimates.reshape(-1, len(covariance)), [len(self._open)])
        means = np.where((self._open == without)[:, None], 0, means)
        seen = self.seen[self._open]
        values = self._values[self._open]
        other = self._other_means(effects[self._group_of], self.gone[self._open])
        deviations = np.stack([np.where(seen, values - means, 0), other], axis=2)
        expected = self._regressions(covariance) @ deviations
        filled = Filled(self._values.copy(), np.zeros(self._values.shape))
        filled.at_random[self._open] = np.where(seen, values, means + expected[..., 0])
        filled.shifts[self._open] = (other - expected[..., 1]) * self.shifted[self._open]
        return filled
