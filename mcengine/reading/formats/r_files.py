"""R's .rds and .rda files. Nothing in them is ever run."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mcengine.base import decoding, limits
from mcengine.base.errors import InputError
from mcengine.reading.formats.serialized_r import File, Object
from mcengine.reading.sheet import (
    Cell,
    FileOptions,
    Sheet,
    Unreadable,
    from_columns,
    named_tables,
    one_table,
)

_NOT_PLAIN = Unreadable("this column is a list, a matrix or raw bytes. Use a plain column.")
_DATE_UNITS = {"Date": 86400, "POSIXct": 1}  # in seconds
_LAST_SECOND = 9e9  # from 1970, that pandas can hold


def _factor(codes: np.ndarray, levels: list[str | None]) -> pd.Categorical:
    places, distinct = pd.factorize(np.array(levels, object))
    codes = np.maximum(np.nan_to_num(codes).astype(int), 0)
    return pd.Categorical.from_codes(np.append(-1, places)[codes], distinct, ordered=True)


def _without_missing_codes(vector: Object, codes: np.ndarray) -> np.ndarray:
    """With NaN for SPSS's codes for missing, which the package haven keeps as attributes."""
    missing = pd.Series(codes).isin(vector.attribute("na_values")).to_numpy()
    if span := vector.attribute("na_range"):
        missing = missing | ((codes >= span[0]) & (codes <= span[1]))
    return np.where(missing, np.nan, codes) if missing.any() else codes


def _cells(vector: Object) -> Any:
    """An array of what the vector's class makes of its values."""
    values = vector.values()
    classes = vector.attribute("class")
    if isinstance(values, list):
        return _NOT_PLAIN
    if "factor" in classes:
        return _factor(values, vector.attribute("levels"))
    if "integer64" in classes:  # the package bit64 keeps them in the bits of doubles
        whole = values.view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    for kind, unit in _DATE_UNITS.items():
        if kind in classes and values.dtype != object:
            with np.errstate(invalid="ignore", over="ignore"):
                seconds = values * float(unit)
            if (abs(seconds) > _LAST_SECOND).any():
                return Unreadable("this column holds an impossible date. Correct it.")
            return pd.to_datetime(seconds, unit="s").array
    return _without_missing_codes(vector, values)


def _labels(vector: Object) -> dict[Cell, str]:
    if "labels" not in vector.attributes or "haven_labelled" not in vector.attribute("class"):
        return {}
    labels = vector.attributes["labels"]
    return dict(zip(labels.values(), labels.attribute("names"), strict=False))


def _of_matrix(matrix: Object) -> tuple[list[Cell], list[Any]]:
    rows, columns = map(int, matrix.attribute("dim"))
    cells = _cells(matrix)
    named = matrix.attribute("dimnames")
    if cells is _NOT_PLAIN:
        return [], []
    names = list(named[1].values()) if named else []
    parts = [cells[at * rows : (at + 1) * rows] for at in range(columns)]
    return names or list(range(1, columns + 1)), parts


def _sheet(name: str, r_object: Object, options: FileOptions) -> Sheet | None:
    vectors: list[Any] = []
    if "data.frame" in r_object.attribute("class"):
        vectors = list(r_object.values())
        names = r_object.attribute("names")
        columns = []
        size = 0
        for vector in vectors:
            plain = math.prod(vector.attribute("dim")[1:]) == 1
            cells = _cells(vector) if plain else _NOT_PLAIN
            columns.append(cells)
            size += 0 if isinstance(cells, Unreadable) else len(cells)
            limits.check(name, size, limits.DATA_BYTES / 4, "cells")
    elif len(r_object.attribute("dim")) == 2:
        names, columns = _of_matrix(r_object)
    else:
        return None
    if all(isinstance(column, Unreadable) for column in columns):
        return None
    frame = pd.DataFrame(dict(enumerate(columns)))
    sheet = from_columns(name, frame.set_axis(names or frame.columns + 1, axis=1), options)
    sheet.has_factors = True
    labelled = zip(sheet.columns, map(_labels, vectors), strict=False)
    sheet.value_labels = {column: labels for column, labels in labelled if labels}
    return sheet


def _objects(file: File) -> dict[str, Object]:
    """Those of a workspace or of a named list. An .rds file's one object has no name."""
    root = file.root
    if workspace := dict(root.tagged()):
        return workspace
    parts = root.values()
    if isinstance(parts, list) and "data.frame" not in root.attribute("class"):
        return dict(zip(map(str, root.attribute("names")), parts, strict=False))
    return {"": root}


def read(content: bytes, name: str, options: FileOptions) -> Sheet:
    file = File(content, name, options.encoding)
    objects = _objects(file)
    tables = {}
    failures = []
    for title in named_tables(name, list(objects), options):
        try:
            if sheet := _sheet(f"{name} [{title}]" if title else name, objects[title], options):
                tables[title] = sheet
        except Exception as failure:  # one odd object must not stop a workspace
            failures.append((title, failure))
    if not tables:
        none = InputError(f"{name}: this R file holds no data frame or matrix. Save one in it.")
        raise failures[0][1] if failures else none
    chosen = one_table(name, tables, options)
    if failures:
        unread = ", ".join(title for title, _ in failures)
        chosen.notes.append(f"Objects that could not be read are not used: {unread}.")
    undecoded = b"\n".join(sorted(file.undecoded))
    if decoding.encoding_of(undecoded, name) == decoding.WESTERN:
        chosen.note_guessed_encoding()
    return chosen
