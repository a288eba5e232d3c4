"""Comparing with an outside reference. Each comparison is a check, and a line of a page."""

from typing import NamedTuple

import numpy as np


class Line(NamedTuple):
    source: str
    quantity: str
    unit: str
    count: int
    largest: float


class Agreement:
    def __init__(self, source, record_property):
        self.source, self.record_property = source, record_property

    def _check(self, quantity, unit, gaps, allowed):
        gaps = np.abs(np.asarray(gaps, float))
        assert gaps.size
        assert gaps.max() <= allowed, f"{quantity} is off by {gaps.max():.3g} {unit}"
        line = Line(self.source, quantity, unit, gaps.size, float(gaps.max()))
        self.record_property("agreement", tuple(line))

    def absolute(self, quantity, ours, theirs, allowed):
        self._check(quantity, "", np.asarray(ours) - np.asarray(theirs), allowed)

    def relative(self, quantity, ours, theirs, allowed, rounding=0):
        gaps = np.maximum(abs(np.asarray(ours) - np.asarray(theirs)) - rounding, 0)
        self._check(quantity, "of the value", gaps / np.asarray(theirs), allowed)

    def in_errors(self, quantity, ours, theirs, error, allowed=4):
        gaps = (np.asarray(ours) - np.asarray(theirs)) / np.asarray(error)
        self._check(quantity, "standard errors", gaps, allowed)
