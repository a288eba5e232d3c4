"""The points at which least-squares means are taken, and each predictor's value there.

Every factor takes all its levels, and every covariate its mean over the rows. A point names, for
each factor, a row of the data that has the level.
"""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcengine.analysis.formula import values as term_values
from mcengine.analysis.formula.expression import Expression
from mcengine.analysis.formula.syntax import refusal
from mcengine.analysis.formula.values import Values
from mcengine.base.errors import InputError
from mcengine.reading.sheet import Cell
from mckernels.inputs import Integers, Reals

_ROUNDING = 1e-9


class Predictor(NamedTuple):
    expression: Expression
    values: Values


def _factors(
    predictors: Sequence[Predictor], frame: Mapping[str, pd.Series]
) -> dict[str, pd.Series]:
    by_column = {}
    for expression, values in predictors:
        if expression.is_column and not values.is_factor:
            continue
        for name in expression.columns:
            relabelled = values.is_factor and expression.columns == [name]  # as by C(site)
            if frame[name].dtype in ("category", "bool") or (
                relabelled and frame[name].nunique() == values.table.nunique()
            ):
                by_column[name] = frame[name]
    # Classes such as I(age > 50) count as a column of them would, unless age has its own place.
    placed = {
        name
        for predictor in predictors
        if not predictor.values.is_factor
        for name in predictor.expression.columns
    }
    return by_column | {
        expression.name: values.table
        for expression, values in predictors
        if values.is_factor and not (placed | by_column.keys()) & set(expression.columns)
    }


def _on_the_old_scale(old: np.ndarray, new: np.ndarray, own_rows: slice) -> np.ndarray | None:
    """A function that centres or scales by itself has shifted a little. That is undone."""
    size = _ROUNDING * abs(old).max(axis=0)
    if (abs(new[own_rows] - old) <= size).all():
        return new
    basis = np.column_stack([np.ones(len(new)), new - new[own_rows].mean(axis=0)])
    basis /= np.maximum(abs(basis).max(axis=0), 1e-300)
    restored = basis @ np.linalg.lstsq(basis[own_rows], old)[0]
    return restored if (abs(restored[own_rows] - old) <= size).all() else None


class Grid:
    def __init__(self, predictors: Sequence[Predictor], frame: Mapping[str, pd.Series]) -> None:
        self._frame = frame
        self.levels: dict[str, list[Cell]] = {}
        self._rows: dict[str, Integers] = {}
        self._level_of: dict[str, Integers] = {}  # [row]
        for name, column in _factors(predictors, frame).items():
            factor = column.astype("category").cat
            codes, self._rows[name], self._level_of[name] = np.unique(
                factor.codes, return_index=True, return_inverse=True
            )
            self.levels[name] = list(factor.categories[codes])

    @property
    def size(self) -> int:
        return math.prod(map(len, self.levels.values()))

    def points(self, first: Sequence[str]) -> dict[str, Integers]:
        """These factors vary slowest, in their order."""
        order = list(dict.fromkeys([*first, *self.levels]))
        places = np.indices([len(self.levels[name]) for name in order]).reshape(-1, self.size)
        return {name: self._rows[name][at] for name, at in zip(order, places, strict=True)}

    def observed_shares(self, first: Sequence[str]) -> Reals:
        """Of the rows, for each combination of the other factors, in the order of ``points``."""
        others = [name for name in self.levels if name not in first]
        shape = [len(self.levels[name]) for name in others]
        places = np.ravel_multi_index([self._level_of[name] for name in others], shape)
        return np.bincount(np.ravel(places), minlength=math.prod(shape)) / np.size(places)

    def _among_the_data(self, predictor: Predictor, points: dict[str, Integers]) -> Values | None:
        """The predictor's values at the points; None if they depend on the other rows.

        It is worked out with the points both before and after the data's rows, which shows that.
        """
        expression, old = predictor
        size = self.size
        columns = {}
        for name in expression.columns:
            column = self._frame[name]
            at = column.iloc[points[name]] if name in points else pd.Series([column.mean()] * size)
            columns[name] = pd.concat([at, column, at], ignore_index=True)
        index = pd.RangeIndex(len(old.table) + 2 * size)
        own_rows = slice(size, -size)
        new = term_values.of(expression.name, expression.evaluate(columns, len(index)), index)
        if new.is_factor != old.is_factor or not new.known().all():
            return None
        if old.is_factor:
            table = new.table.cat.set_categories(old.table.cat.categories)
            codes = table.cat.codes.to_numpy()
            same = np.array_equal(codes[own_rows], old.table.cat.codes) and codes.min() >= 0
            agree = same and np.array_equal(codes[:size], codes[-size:])
            return old.with_rows(table[:size]) if agree else None
        before, after = (x.table.to_numpy().reshape(len(x.table), -1) for x in (old, new))
        rescaled = _on_the_old_scale(before, after, own_rows)
        if rescaled is None:
            return None
        disagreement = abs(rescaled[:size] - rescaled[-size:]).max()
        if disagreement > _ROUNDING * np.ptp(before):
            return None
        if old.table.ndim == 1:
            return old.with_rows(pd.Series(rescaled[:size, 0]))
        return old.with_rows(pd.DataFrame(rescaled[:size], columns=old.table.columns))

    def values(self, predictor: Predictor, points: dict[str, Integers]) -> Values:
        expression, on_rows = predictor
        name = expression.columns[0] if expression.is_column else expression.name
        if name in points:
            return on_rows.with_rows(on_rows.table.iloc[points[name]])
        if expression.is_column:
            return on_rows.with_rows(pd.Series(np.full(self.size, on_rows.table.mean())))
        with contextlib.suppress(InputError, ValueError):
            if at_points := self._among_the_data(predictor, points):
                return at_points
        raise refusal(
            f"'{expression.name}' has no one value where the covariates are at their means. Make "
            "it a column of the data, and fit again."
        )
