"""From a path, a data frame or an array to a ``Sheet``."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mcengine.base import files, limits
from mcengine.base.errors import InputError
from mcengine.reading.formats import (
    dataset_json,
    delimited,
    file_kinds,
    parquet,
    r_files,
    sas_spss_stata,
)
from mcengine.reading.formats.workbooks import excel, old_excel, open_document, table
from mcengine.reading.sheet import FileOptions, Sheet, from_columns

# By the names in ``file_kinds``. A reader takes the file's bytes, and its name for messages.
_READERS: dict[str, Callable[[bytes, str, FileOptions], Sheet]] = {
    "Dataset-JSON": dataset_json.read,
    "Excel": partial(table.read, excel.grids),
    "Excel 97": partial(table.read, old_excel.grids),
    "OpenDocument": partial(table.read, open_document.grids),
    "Parquet": parquet.read,
    "R": r_files.read,
    **{kind: partial(sas_spss_stata.read, kind) for kind in sas_spss_stata.READERS},
}


def _with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def _file(path: Path, options: FileOptions) -> Sheet:
    content = files.read_bytes(path, limits.DATA_BYTES)
    name = str(path)
    kind = "compressed"
    try:
        kind, content = file_kinds.identify(content, name)
        if kind != file_kinds.TEXT:
            return _READERS[kind](content, name, options)
    except ModuleNotFoundError:
        raise InputError(
            f"{path}: {kind} files need an extra. In mcengine's folder: pip install '.[formats]'"
        ) from None
    except InputError:
        raise
    except Exception as error:  # each reader fails in its own way on a damaged file
        raise InputError(
            f"{path}: this cannot be read as {kind} data ({str(error) or type(error).__name__}). "
            "Save it again, or as CSV."
        ) from None
    return delimited.read(content, name, options)


def as_pandas(data: object) -> object:
    """A table of polars, pyarrow or the like. Anything else stays as it is."""
    try:
        return data.to_pandas() if hasattr(data, "to_pandas") else data
    except ModuleNotFoundError:
        raise InputError(
            "data: this table needs pyarrow. In mcengine's folder: pip install '.[formats]'"
        ) from None


def read(data: object, options: FileOptions) -> Sheet:
    if isinstance(data, str | os.PathLike):
        return _file(Path(data), options)
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame):
        if not options.header:
            return from_columns("data frame", data, options)
        return Sheet("data frame", _with_named_index(data))
    if hasattr(type(data), "columns"):  # as an array, its ids and groups would be visits
        raise InputError(f"data: convert this {type(data).__name__} to a pandas data frame.")
    try:
        array: np.ndarray = np.ma.filled(np.ma.array(data, dtype=float), np.nan)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.ndim != 2:
        raise InputError("data: give a path, a data frame, or an array of subjects × visits.")
    return Sheet("array", pd.DataFrame(array, columns=range(1, array.shape[1] + 1)))
