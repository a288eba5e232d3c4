"""What a name in a formula stands for: a column, then the caller's variable, then one of ours."""

import builtins
from collections.abc import Mapping
from types import ModuleType

import numpy as np
import pandas as pd

from mcengine.analysis.formula import functions
from mcengine.analysis.formula.functions import Value
from mcengine.analysis.formula.syntax import refusal
from mcengine.base.errors import InputError, nearest
from mcengine.reading.sheet import Sheet, as_text


def by_index(values: Value, index: pd.Index) -> Value:
    """A Series or a frame in the order of ``index``; None if its own index cannot tell that."""
    if values.index.equals(index):
        return values
    covers = values.index.is_unique and index.isin(values.index).all()
    return values.reindex(index) if covers else None


class Scope:
    def __init__(self, sheet: Sheet, index: pd.Index, caller: Mapping[str, object]) -> None:
        """``index`` is that of the caller's frame."""
        self.sheet = sheet
        self.index = index
        self._caller = caller

    def column(self, name: str) -> str | None:
        """Letter case counts, as in R."""
        return self.sheet.find(name) if as_text(name) in self.sheet.columns else None

    def no_column(self, name: str) -> InputError:
        return self.sheet.refuse(
            f"there is no column '{name}'. {nearest(name, self.sheet.columns)}"
        )

    def objects(self, name: str, called: bool) -> list[object]:
        """Those of that name, the nearest first. As in R, a call passes over all but functions."""
        spaces = self._caller, functions.KNOWN, vars(builtins)
        candidates = [space[name] for space in spaces if name in space]
        if not called:
            return candidates
        replaced = {
            id(original): checked for original, checked in functions.CHECKED_IN_PLACE_OF.items()
        }
        candidates = [
            replaced.get(id(function), function) for function in candidates if callable(function)
        ]
        # Those of the module math take no column.
        return sorted(
            candidates, key=lambda function: getattr(function, "__module__", "") == "math"
        )

    def is_namespace(self, name: str, member: str) -> bool:
        """So that np.log is NumPy's, beside a column called np."""
        nearest_one = self.objects(name, called=False)[:1]
        return any(isinstance(x, ModuleType | type) and hasattr(x, member) for x in nearest_one)

    def is_constant(self, value: Value) -> bool:
        """A number, or a short list as of knots. What it was worked out from is no column."""
        is_list = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1)
        return np.isscalar(value) or (is_list and len(value) < len(self.index))

    def add_column(self, name: str, values: Value) -> bool:
        """Make a column of a caller's variable, if it has a value for each of the frame's rows."""
        if not isinstance(values, pd.Series | pd.Categorical | pd.Index | np.ndarray | list):
            return False
        one_for_each = getattr(values, "ndim", 1) == 1 and len(values) == len(self.index)
        if isinstance(values, pd.Series):
            if not one_for_each and self.index.equals(pd.RangeIndex(len(self.index))):
                return False  # the frame may have been numbered afresh since it lost some rows
            values = by_index(values, self.index)
            if values is None and one_for_each:
                raise refusal(
                    f"the index of '{name}' is not the frame's, so its rows cannot be matched. "
                    "Make it a column of the frame."
                )
            one_for_each = values is not None
        if one_for_each:
            self.sheet.cells = self.sheet.cells.assign(**{name: pd.Series(values).array})
        return one_for_each
