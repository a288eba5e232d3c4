"""Parquet files."""

import io

from mcengine.base import limits
from mcengine.reading.sheet import FileOptions, Sheet, Unreadable, from_columns


def read(content: bytes, name: str, options: FileOptions) -> Sheet:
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
