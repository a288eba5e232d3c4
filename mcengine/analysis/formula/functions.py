"""The functions and constants that every formula knows. Those of R's names do what R's do."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd
from formulaic import transforms

from mcengine.analysis.formula import variables
from mcengine.reading.sheet import Cell, as_text, some

Value: TypeAlias = Any  # whatever an expression gives: mostly a column, an array or a number


class Misuse(Exception):
    """Its text says what is wrong, and how to mend it."""


def _categorical(values: Value, levels: Sequence[Cell] | None) -> pd.Series:
    column = variables.as_factor(pd.Series(values))
    if levels is None:
        return column
    unlisted = [level for level in column.cat.categories if level not in list(levels)]
    if unlisted:
        raise Misuse(
            f"its levels lack {some(list(map(repr, unlisted)))}. Add each, or drop its rows."
        )
    return column.cat.set_categories(list(levels))


def _coded(
    data: Value, contrasts: object = None, *, levels: Sequence[Cell] | None = None, **more: bool
) -> Value:
    column = _categorical(data, levels)
    return transforms.C(column, contrasts, levels=list(column.cat.categories), **more)


def _factor(
    x: Value, levels: Sequence[Cell] | None = None, labels: Sequence[Cell] | None = None
) -> pd.Series:
    column = _categorical(x, levels)
    if labels is not None:
        column = column.cat.rename_categories(list(labels))
    return variables.as_factor(column)


def _relevel(x: Value, ref: Cell) -> pd.Series:
    levels = list(_factor(x).cat.categories)
    if as_text(ref) not in map(as_text, levels):
        raise Misuse(f"there is no level {ref!r}. Choose from: {some(list(map(as_text, levels)))}.")
    return _factor(x, sorted(levels, key=lambda level: as_text(level) != as_text(ref)))


def _as_numeric(x: Value) -> Value:
    if isinstance(getattr(x, "dtype", None), pd.CategoricalDtype):
        raise Misuse("R would number the levels 1, 2, 3. Make a column of the numbers you mean.")
    return x * 1.0


@transforms.stateful_transform
def _poly(x: Value, degree: int = 1, raw: bool = False, _state: Value = None) -> Value:
    x = np.asarray(x, float)
    if not raw and degree >= len(np.unique(x)):
        raise Misuse(f"its values are too few for that. Give a degree under {len(np.unique(x))}.")
    return transforms.poly(x, degree, raw, _state=_state)


@transforms.stateful_transform
def _spline(
    x: Value,
    df: Value = None,
    knots: Value = None,
    *rest: Value,
    _state: Value = None,
    **more: Value,
) -> Value:
    in_order = None if knots is None else np.sort(knots, axis=None)
    return transforms.basis_spline(np.asarray(x, float), df, in_order, *rest, _state=_state, **more)


def _summary(method: str) -> Callable[..., float]:
    return lambda x, *, na_rm=False: getattr(pd.Series(x), method)()


def _refused(fix: str) -> Callable[..., NoReturn]:
    def refuse(*arguments: object, **named: object) -> NoReturn:
        raise Misuse(fix)

    return refuse


_AS_IN_FORMULAIC = "I center scale standardize cc cr hashed contr Treatment Poly Sum Helmert Diff"
_AS_IN_NUMPY = "exp exp2 expm1 log10 log2 log1p sqrt sign floor sin cos pi"
KNOWN: dict[str, Value] = {
    **{name: transforms.TRANSFORMS[name] for name in _AS_IN_FORMULAIC.split()},
    **{name: getattr(np, name) for name in _AS_IN_NUMPY.split()},
    **{name: _summary(name) for name in ("mean", "median", "var")},
    "TRUE": True,
    "FALSE": False,
    "T": True,
    "F": False,
    "np": np,
    "C": _coded,
    "factor": _factor,
    "as.factor": _factor,
    "relevel": _relevel,
    "as.numeric": _as_numeric,
    "poly": _poly,
    "bs": _spline,
    "sd": _summary("std"),
    "log": lambda x, base=None: np.log(x) / (1 if base is None else np.log(base)),
    "exp10": lambda x: 10.0**x,
    "ceiling": np.ceil,
    "pmin": lambda *values: functools.reduce(np.minimum, values),
    "pmax": lambda *values: functools.reduce(np.maximum, values),
    "ifelse": np.where,
    "is.na": pd.isna,
    "c": lambda *values: list(values),
    "offset": _refused("subtract it from the response, as in 'y - x ~ ...'."),
    "lag": _refused("it would run on from one subject to the next. Make a column of the lags."),
}
CHECKED_IN_PLACE_OF = {  # a caller may have imported formulaic's own
    transforms.C: _coded,
    transforms.poly: _poly,
    transforms.basis_spline: _spline,
}
