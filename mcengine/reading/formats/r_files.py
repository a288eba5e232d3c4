"""R's .rds and .rda files. Nothing in them is ever run."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from mcengine.base import code_pages, limits, quiet
from mcengine.base.errors import InputError
from mcengine.reading.sheet import (
    Cell,
    FileOptions,
    Sheet,
    Unreadable,
    from_columns,
    named_tables,
    one_table,
)

RObject: TypeAlias = Any  # what rdata makes of one: an array, labelled or not, a list or a dict
_NOT_PLAIN = Unreadable("this column is a list, a matrix or a repeated name. Use a plain column.")


class _Labelled(NamedTuple):
    """A column that the package haven read from SAS, SPSS or Stata."""

    codes: np.ndarray
    labels: dict[Cell, str]


class _Frame(NamedTuple):
    columns: Mapping[str, RObject]
    names: list[str]


def _plain(vector: RObject) -> RObject:
    if isinstance(vector, pd.Categorical | pd.DatetimeIndex):
        return vector
    if isinstance(vector, np.ma.MaskedArray):
        vector = np.ma.filled(vector.astype(float), np.nan)
    if isinstance(vector, list | dict) or np.shape(vector)[1:] not in ((), (1,)):
        return _NOT_PLAIN
    return np.asarray(vector).ravel()


def _factor(codes: RObject, attributes: Mapping[str, RObject]) -> pd.Categorical:
    places, levels = pd.factorize(np.asarray(attributes["levels"], object))
    codes = np.nan_to_num(_plain(codes)).astype(int)
    return pd.Categorical.from_codes(
        np.append(-1, places)[np.maximum(codes, 0)], levels, ordered=True
    )


def _labelled(codes: RObject, attributes: Mapping[str, RObject]) -> _Labelled:
    labels: RObject = attributes.get("labels")
    names = [] if labels is None else labels[labels.dims[0]].values.tolist()
    codes = _plain(codes)
    if (missing := attributes.get("na_values")) is not None:
        codes = pd.Series(codes).mask(np.isin(codes, missing)).to_numpy()
    if (span := attributes.get("na_range")) is not None:
        codes = np.where((codes >= span[0]) & (codes <= span[1]), np.nan, codes)
    return _Labelled(codes, dict(zip(np.ravel(labels).tolist(), names, strict=False)))


def _dates(unit: str, values: RObject, attributes: Mapping[str, RObject]) -> pd.DatetimeIndex:
    return pd.to_datetime(_plain(values), unit=unit, errors="coerce")


_CLASSES: dict[str | bytes, Callable[..., object]] = {
    "data.frame": lambda columns, attributes: _Frame(columns, list(attributes.get("names", ()))),
    "factor": _factor,
    "haven_labelled": _labelled,
    "Date": functools.partial(_dates, "D"),
    "POSIXct": functools.partial(_dates, "s"),
}


def _sheet(name: str, found: RObject, options: FileOptions) -> Sheet | None:
    if not isinstance(found, _Frame):
        if not hasattr(found, "dtype") or np.ndim(found) != 2:
            return None
        names = found.coords.get(found.dims[1]) if hasattr(found, "coords") else None
        names = range(1, found.shape[1] + 1) if names is None else names.values
        found = _Frame({str(one): found[:, at] for at, one in enumerate(names)}, [])
    columns, labels = {}, {}
    for position, (title, column) in enumerate(found.columns.items()):
        if isinstance(column, _Labelled):
            column, labels[position] = column
        columns[title] = _NOT_PLAIN if found.names.count(title) > 1 else _plain(column)
    if all(column is _NOT_PLAIN for column in columns.values()):
        return None
    sheet = from_columns(name, pd.DataFrame(columns), options)
    sheet.has_factors = True
    sheet.value_labels = {sheet.columns[position]: own for position, own in labels.items()}
    return sheet


def _objects(content: bytes, name: str, options: FileOptions) -> dict[str, RObject]:
    """By name. An .rds file holds one object, whose name is empty."""
    import rdata

    def bounded(expand: Callable[[RObject], RObject], state: RObject) -> RObject:
        limits.check(name, state.value[0], limits.DATA_VALUES, "cells")
        return expand(state)

    # A sequence such as 1:1e10 is stored as three numbers.
    sequences = {
        kind: functools.partial(bounded, expand) if kind.startswith(b"compact") else expand
        for kind, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    with quiet.ignoring(module="rdata"):
        parsed = rdata.parser.parse_data(content, altrep_constructor_dict=sequences)
        encoding = code_pages.checked(options.encoding or parsed.extra.encoding or "utf-8")
        convert = rdata.conversion.SimpleConverter(_CLASSES, default_encoding=encoding).convert
        if not content.startswith(b"RD"):
            found = convert(parsed)
            return found if isinstance(found, dict) else {"": found}
        objects, link = {}, parsed.object
        while link.tag is not None:  # a workspace is a linked list
            with contextlib.suppress(Exception):  # functions and the like must not stop the file
                objects[convert(link.tag)] = convert(link.value[0])
            link = link.value[1]
        return objects


def read(content: bytes, name: str, options: FileOptions) -> Sheet:
    found = _objects(content, name, options)
    sheets = {
        title: _sheet(f"{name} [{title}]" if title else name, found[title], options)
        for title in named_tables(name, list(map(str, found)), options)
    }
    if not (tables := {title: sheet for title, sheet in sheets.items() if sheet}):
        raise InputError(f"{name}: this R file holds no data frame or matrix. Save one in it.")
    return one_table(name, tables, options)
