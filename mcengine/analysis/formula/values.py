"""An expression's value for each row, in the one shape that the model matrix is made from."""

import contextlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from formulaic import FactorValues

from mcengine.analysis.formula import scope, variables
from mcengine.analysis.formula.functions import Value
from mcengine.analysis.formula.syntax import refusal


class Values(NamedTuple):
    table: pd.Series | pd.DataFrame  # a factor, or one or several columns of floats
    coding: Value = None  # what a function of formulaic's said of it, such as its contrasts
    from_truth: bool = False
    from_times: bool = False

    @property
    def is_factor(self) -> bool:
        return self.table.ndim == 1 and self.table.dtype == "category"

    @property
    def width(self) -> int:
        """The fewest columns that it takes."""
        if self.is_factor:
            return len(self.table.cat.categories) - 1
        return self.table.shape[1] if self.table.ndim == 2 else 1

    def known(self) -> np.ndarray:
        if self.is_factor:
            return self.table.notna().to_numpy()
        return np.isfinite(self.table.to_numpy()).reshape(len(self.table), -1).all(axis=1)

    def with_rows(self, table: pd.Series | pd.DataFrame) -> "Values":
        return self._replace(table=table.reset_index(drop=True))

    def for_formulaic(self) -> Value:
        table = dict(self.table.items()) if self.table.ndim == 2 else self.table
        return FactorValues(table) if self.coding is None else FactorValues(table, self.coding)


def _in_order(name: str, value: pd.Series | pd.DataFrame, index: pd.Index) -> Value:
    aligned = scope.by_index(value, index)
    if (
        aligned is not value
        and aligned is not None
        and value.index.equals(pd.RangeIndex(len(value)))
    ):
        raise refusal(
            f"the rows of '{name}' may be meant by position or by index. Make it a column."
        )
    return value if aligned is None else aligned


def _table(name: str, value: Value, coding: Value, index: pd.Index) -> pd.Series | pd.DataFrame:
    if isinstance(value, pd.Series | pd.DataFrame):
        value = _in_order(name, value, index)
    with contextlib.suppress(ValueError):  # it is ragged
        if isinstance(value, dict):
            value = pd.DataFrame({key: np.asarray(column) for key, column in value.items()})
        elif np.ndim(value) == 2 and not isinstance(value, pd.DataFrame):
            value = pd.DataFrame(value, columns=getattr(coding, "column_names", None))
        elif np.ndim(value) == 1:
            value = pd.Series(value)
    if not isinstance(value, pd.Series | pd.DataFrame) or len(value) != len(index):
        raise refusal(
            f"'{name}' must give a value for each of the {len(index):,} rows that are used. Check "
            "the columns' names, or make it a column."
        )
    return value.reset_index(drop=True)


def of(name: str, value: Value, index: pd.Index) -> Values:
    """``index`` is that of the columns that the value was worked out from."""
    coding = getattr(value, "__formulaic_metadata__", None)
    table = _table(name, value if coding is None else value.__wrapped__, coding, index)
    table = table.infer_objects()
    kinds = {dtype.kind for dtype in (table.dtypes if table.ndim == 2 else [table.dtype])}
    if "c" in kinds or (table.ndim == 2 and not kinds <= set("biuf")):
        raise refusal(f"'{name}' must give real numbers, or one column of labels.")
    if coding is not None and coding.kind.value == "categorical":
        return Values(table.astype("category"), coding)
    if table.ndim == 2 or kinds <= set("iuf"):
        return Values(table.astype(float), coding)
    if kinds <= set("Mm"):
        since = table - pd.Timestamp(0, tz=table.dt.tz) if "M" in kinds else table
        return Values(since / pd.Timedelta(days=1), from_times=True)
    return Values(variables.as_factor(table), from_truth=kinds == {"b"})
