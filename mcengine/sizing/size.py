"""The smallest sample size that reaches a power."""

import bisect
from collections.abc import Callable, Hashable

import numpy as np

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.engine.plan import Cell, Plan
from mcengine.sizing.search import SURE, Key, Line, Rates, Search
from mcengine.studies.common.contract import Planning, Values

_FIRST_TRY = 32
_CURVE = np.array([0.25, 0.5, 0.75, 1, 1.25, 1.5])  # times the answers


def _smallest(reaches: Callable[[int], bool], largest: int) -> int | None:
    """The path is the same for every config, so its n has no say in the answer.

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
    return bisect.bisect_left(range(high), True, lo=high // 2 + 1, key=reaches)


class SizeSearch(Search[int]):
    varied = ("n",)

    def __init__(
        self,
        plan: Plan,
        planning: Planning,
        cell: Cell,
        measure: str,
        threads: int | None,
        largest: int,
    ) -> None:
        super().__init__(plan, planning, cell, measure, threads)
        self.largest = largest

    def question(self) -> Hashable:
        return repr(sorted(self.planning.resized(self.values, 10**6).items()))

    def _try(self, n: int) -> Rates:
        """Empty where n is too small for the design."""
        try:
            cell = self.cell_at(self.planning.resized(self.values, n))
        except limits.OverLimit:
            raise
        except SettingError:
            return {}
        return self.simulated(cell, f"Trying n = {n:,}", self.measure)

    def rows(self) -> list[Key]:
        sizes = (min(_FIRST_TRY << step, self.largest) for step in range(self.largest.bit_length()))
        return list(next(filter(None, map(self.rates, sizes)), {}))

    def answer(self, key: Key, power: float) -> tuple[Line, Values]:
        def smallest(errors: float) -> int | None:
            def reaches(n: int) -> bool:
                estimate, error = self.rates(n).get(key, (0.0, 0.0))
                return estimate + errors * error >= power

            return _smallest(reaches, self.largest)

        found = {"n": smallest(0), "n_low": smallest(SURE), "n_high": smallest(-SURE)}
        line, n = self.labels(key) | found, found["n"] or self.largest
        line["power"], line["mcse"] = self.rates(n)[key]
        values = self.planning.resized(self.values, n)
        return line | self.size_and_design(key, values), values

    def curves(self, answers: list[Line]) -> list[Line]:
        found = [answer["n"] or self.largest for answer in answers]
        around = np.minimum(np.ceil(max(found) * _CURVE), self.largest).astype(int).tolist()
        return [
            self.labels(key) | {"n": n, "estimate": estimate, "mcse": error}
            for n in sorted({*found, *around})
            for key, (estimate, error) in self.rates(n).items()
        ]
