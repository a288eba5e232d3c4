"""The smallest sample size that reaches a power."""

import bisect
import functools
from collections.abc import Callable, Hashable
from typing import cast

import numpy as np

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.engine.agenda import Agenda, Cell
from mcengine.sizing.attempt import Attempt
from mcengine.sizing.search import SURE, Line, Search
from mcengine.studies.common.contract import Key, Planning, Values

_FIRST_TRY = 32
_FIRST_STEP = 0.005  # away from a guess, as a share of it
_MOST_SETTLED = 2  # sizes in doubt; among more, a subject or two matters little
_CURVE = np.array([0.25, 0.5, 0.75, 1, 1.25, 1.5])  # times the answers


def _bisected(reaches: Callable[[int], bool], low: int, high: int) -> int:
    """``high`` reaches the power, and ``low`` does not."""
    return bisect.bisect_left(range(high), True, lo=low + 1, key=reaches)


def _by_doubling(reaches: Callable[[int], bool], largest: int) -> int | None:
    """The smallest n that reaches the power, by a path in which the config's own n has no say.

    A test that is too liberal in small samples has a false power there, which first falls with n.
    So the search comes down from sizes that reach the power twice in a row.
    """
    high = min(_FIRST_TRY, largest)
    while not (reaches(high) and reaches(min(2 * high, largest))):
        if high == largest:
            return None
        high = min(2 * high, largest)
    while high > 1 and reaches(high // 2):
        high //= 2
    return _bisected(reaches, high // 2, high)


def _from_guess(reaches: Callable[[int], bool], largest: int, guess: int) -> int | None:
    """Steps that double lead away from the guess, until they have passed the answer."""
    low = high = guess
    step = 1 + int(guess * _FIRST_STEP)
    while not reaches(high):
        if high == largest:
            return None
        low = high
        high = min(high + step, largest)
        step = 2 * step
    while low and reaches(low):
        high = low
        low = max(low - step, 0)
        step *= 2
    return _bisected(reaches, low, high)


class SizeSearch(Search[int]):
    varied = ("n",)

    def __init__(
        self,
        agenda: Agenda,
        planning: Planning,
        cell: Cell,
        measure: str,
        threads: int | None,
        largest: int,
    ) -> None:
        super().__init__(agenda, planning, cell, measure, threads)
        self.largest = largest
        self._worked_out: dict[int, dict[Key, float]] = {}

    def question(self) -> Hashable:
        return repr(sorted(self.planning.resized(self.values, 10**6).items()))

    def _cell(self, n: int) -> Cell | None:
        """None where n is too small for the design."""
        try:
            return self.cell_at(self.planning.resized(self.values, n))
        except limits.OverLimit:
            raise
        except SettingError:
            return None

    def _by_formula(self, n: int) -> dict[Key, float]:
        if n not in self._worked_out and (cell := self._cell(n)):
            self._worked_out[n] = self.agenda.scenario(cell).rates_by_formula(self.measure)
        return self._worked_out.get(n, {})

    def _try(self, n: int) -> Attempt | None:
        cell = self._cell(n)
        return self.begun(cell, f"Trying n = {n:,}", self.measure) if cell else None

    @functools.cached_property
    def _first_design(self) -> int | None:
        sizes = (min(_FIRST_TRY << step, self.largest) for step in range(self.largest.bit_length()))
        return next(filter(self._cell, sizes), None)

    def _guess(self, key: Key, power: float) -> int | None:
        if not self._first_design or key not in self._by_formula(self._first_design):
            return None
        try:
            return _by_doubling(lambda n: self._by_formula(n).get(key, 0) >= power, self.largest)
        except limits.OverLimit:  # the simulation may yet find a size that is allowed
            return None

    def rows(self, power: float) -> list[Key]:
        """The keys are read off a size that the search will try anyway."""
        n = self._first_design
        if not n:
            return []
        guesses = filter(None, (self._guess(key, power) for key in self._by_formula(n)))
        return cast(Attempt, self.attempt(next(guesses, n))).keys()

    def answer(self, key: Key, power: float) -> tuple[Line, Values]:
        search = _by_doubling
        if guess := self._guess(key, power):
            search = functools.partial(_from_guess, guess=guess)

        def smallest(errors: float) -> int | None:
            return search(lambda n: self.reached(n, key, power, errors) >= power, self.largest)

        low, high = smallest(SURE), smallest(-SURE)
        if low and high and high - low <= _MOST_SETTLED:
            for attempt in filter(None, map(self.attempt, range(low, high))):
                attempt.settle(key, power)
        sizes = {"n": smallest(0), "n_low": smallest(SURE), "n_high": smallest(-SURE)}
        n = sizes["n"] or self.largest
        values = self.planning.resized(self.values, n)
        return self.labels(key) | sizes | self.findings(n, key, values), values

    def curves(self, answers: list[Line], keys: list[Key]) -> list[Line]:
        sizes = [answer["n"] or self.largest for answer in answers]
        around = np.minimum(np.ceil(max(sizes) * _CURVE), self.largest).astype(int).tolist()
        return [line | {"n": n} for n, line in self.curve(sorted({*sizes, *around}), keys)]
