"""Parquet files."""

import io
from typing import Any

import pandas as pd

from mcengine.base import limits
from mcengine.reading.sheet import FileOptions, Sheet, Unreadable, from_columns

_NESTED = Unreadable("this column holds lists or records. Use a plain column.")


def _converted(column: Any, is_factor: bool) -> pd.Series | Unreadable:
    try:
        cells = column.to_pandas(integer_object_nulls=True)  # long ids would run together as floats
    except (ValueError, OverflowError, NotImplementedError) as error:
        return Unreadable(f"this column cannot be read ({error}). Correct it.")
    return cells.astype(object) if cells.dtype == "category" and not is_factor else cells


def read(content: bytes, name: str, options: FileOptions) -> Sheet:
    from pyarrow import parquet, types

    about = parquet.read_metadata(io.BytesIO(content))
    unpacked = sum(about.row_group(part).total_byte_size for part in range(about.num_row_groups))
    limits.check(name, unpacked, limits.DATA_BYTES, "unpacked bytes")
    limits.check(name, about.num_rows * about.num_columns, limits.DATA_VALUES, "cells")
    fields = about.schema.to_arrow_schema()
    kept = [column for column in fields.names if not column.startswith("__index_level_")]
    nested = {field.name for field in fields if types.is_nested(field.type)}
    plain = [column for column in dict.fromkeys(kept) if column not in nested]
    # As dictionaries, repeated texts take no more room than they do in the file.
    table = parquet.ParquetFile(io.BytesIO(content), read_dictionary=plain).read(plain)
    factors = {field.name for field in fields if types.is_dictionary(field.type)}
    by_name = {
        title: _converted(column, title in factors)
        for title, column in zip(table.column_names, table.columns, strict=True)
    }
    columns = {at: by_name.get(column, _NESTED) for at, column in enumerate(kept)}
    frame = pd.DataFrame(columns, range(about.num_rows)).set_axis(kept, axis=1)
    return from_columns(name, frame, options)
