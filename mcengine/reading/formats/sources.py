"""From a path, a data frame or an array to a ``Sheet``."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcengine.base import files, limits
from mcengine.base.errors import InputError
from mcengine.reading.formats import delimited, file_kinds, r_files, sas_spss_stata
from mcengine.reading.formats.workbooks import table
from mcengine.reading.sheet import FileOptions, Sheet, Unreadable, from_columns


def _with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def _parquet(content: bytes, name: str, options: FileOptions) -> Sheet:
    from pyarrow import parquet, types

    about = parquet.read_metadata(io.BytesIO(content))
    unpacked = sum(about.row_group(part).total_byte_size for part in range(about.num_row_groups))
    limits.check(name, unpacked, limits.DATA_BYTES, "unpacked bytes")
    limits.check(name, about.num_rows * about.num_columns, limits.DATA_VALUES, "cells")
    fields = about.schema.to_arrow_schema()
    nested = [field.name for field in fields if types.is_nested(field.type)]
    plain = [column for column in fields.names if column not in nested]
    # As dictionaries, repeated texts take no more room than they do in the file.
    table = parquet.ParquetFile(io.BytesIO(content), read_dictionary=plain).read(plain)
    frame = table.to_pandas(ignore_metadata=True)
    frame[nested] = Unreadable("this column holds lists or records. Use a plain column.")
    kept = [column for column in fields.names if not column.startswith("__index_level_")]
    return from_columns(name, frame[kept], options)


def _file(path: Path, options: FileOptions) -> Sheet:
    content, name, kind = files.read_bytes(path, limits.DATA_BYTES), str(path), "compressed"
    try:
        kind, content = file_kinds.identify(content, name)
        if kind in table.READERS:
            return table.read(kind, content, name, options)
        if kind in sas_spss_stata.READERS:
            return sas_spss_stata.read(kind, content, name, options)
        if kind != file_kinds.TEXT:
            return (r_files.read if kind == "R" else _parquet)(content, name, options)
    except ImportError:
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


def read(data: Any, options: FileOptions) -> Sheet:
    if isinstance(data, str | os.PathLike):
        return _file(Path(data), options)
    if isinstance(data, pd.DataFrame):
        if not options.header:
            return from_columns("data frame", data, options)
        return Sheet("data frame", _with_named_index(data))
    try:
        array: np.ndarray = np.ma.filled(np.ma.array(data, dtype=float), np.nan)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.ndim != 2:
        raise InputError("data: give a path, a data frame, or an array of subjects × visits.")
    return Sheet("array", pd.DataFrame(array, columns=range(1, array.shape[1] + 1)))
