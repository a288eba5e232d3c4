"""From a path, a data frame or an array to a ``Sheet``."""

import io
import os
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcengine import files, limits
from mcengine.errors import InputError, nearest
from mcengine.reading import delimited
from mcengine.reading.sheet import Sheet, below_header, folded, header_position

_BY_SUFFIX = {".dta": "Stata", ".sas7bdat": "SAS", ".xpt": "SAS transport", ".sav": "SPSS"}
_BY_START = {
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"$FL": "SPSS",
    b"<stata_": "Stata",
}


def _excel(
    content: bytes, path: Path, named_columns: Sequence[Any], sheet_name: str | None
) -> Sheet:
    if content.startswith(b"PK"):
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        limits.check(str(path), unpacked, limits.DATA_BYTES, "unpacked bytes")
    with pd.ExcelFile(io.BytesIO(content)) as book:
        names = [
            name
            for name in book.sheet_names
            if sheet_name is None or folded(name) == folded(sheet_name)
        ]
        if not names:
            raise InputError(
                f"{path}: there is no sheet '{sheet_name}'. {nearest(sheet_name, book.sheet_names)}"
            )
        grids = book.parse(names, header=None, dtype=object, na_filter=False)
    sheets = []
    for name, grid in grids.items():
        filled = grid != ""
        grid = grid.loc[filled.any(axis=1), filled.any(axis=0)]
        if len(grid) > 1:
            rows = grid.fillna("").to_numpy().tolist()
            position = header_position(rows, named_columns)
            sheets.append(
                below_header(f"{path} [{name}]", rows, list(grid.index + 1), position, "row")
            )
            if errors := int(grid.isna().to_numpy().sum()):
                sheets[-1].notes.append(
                    f"{errors} cell(s) hold errors such as #N/A, and count as missing."
                )
    fitting = [
        one for one in sheets if set(map(folded, named_columns)) <= set(map(folded, one.columns))
    ]
    fitting = [one for one in fitting if len(one.columns) > 1] or sheets[:1]
    if len(fitting) != 1:
        problem = (
            "several sheets hold a table. Name one with --sheet" if sheets else "it holds no table"
        )
        raise InputError(f"{path}: {problem}. {nearest('', grids)}")
    return fitting[0]


def _statistical(kind: str, content: bytes, path: Path, encoding: str | None) -> Sheet:
    if kind == "Stata":
        frame = pd.read_stata(io.BytesIO(content))
    elif kind == "SPSS":
        import pyreadstat

        frame, _ = pyreadstat.read_sav(
            str(path), apply_value_formats=True, formats_as_ordered_category=True, encoding=encoding
        )
    elif kind == "SAS":
        frame = pd.read_sas(io.BytesIO(content), format="sas7bdat", encoding=encoding or "infer")
    else:
        frame = pd.read_sas(io.BytesIO(content), format="xport", encoding=encoding or "latin-1")
        frame = frame.replace(16.0**-65, 0.0)  # how pandas reads that format's zero
    return Sheet(str(path), frame.set_axis(range(1, len(frame) + 1)))


def _file(
    path: Path, named_columns: Sequence[Any], encoding: str | None, sheet_name: str | None
) -> Sheet:
    content = files.read_bytes(path, limits.DATA_BYTES)
    kinds = [kind for start, kind in _BY_START.items() if content.startswith(start)]
    kind = kinds[0] if kinds else _BY_SUFFIX.get(path.suffix.casefold())
    if kind is None:
        text, used = files.decode(content, path, encoding)
        sheet = delimited.read(text, str(path), named_columns)
        if used == files.FALLBACK_ENCODING and not encoding:
            sheet.notes.append(
                "The file was read as Windows-1252. If labels look wrong, give --encoding."
            )
        return sheet
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if kind == "Excel":
                return _excel(content, path, named_columns, sheet_name)
            return _statistical(kind, content, path, encoding)
    except ImportError:
        raise InputError(
            f"{path}: {kind} files need an extra. In mcengine's folder: pip install '.[formats]'"
        ) from None
    except InputError:
        raise
    except Exception as error:  # each reader fails in its own way on a damaged file
        raise InputError(
            f"{path}: this cannot be read as {kind} data ({error}). Save it again, or as CSV."
        ) from None


def read(
    data: Any, named_columns: Sequence[Any], encoding: str | None, sheet_name: str | None
) -> Sheet:
    if isinstance(data, str | os.PathLike):
        return _file(Path(data), named_columns, encoding, sheet_name)
    if isinstance(data, pd.DataFrame):
        named = [name for name in data.index.names if name is not None and name not in data.columns]
        return Sheet("data frame", data.reset_index(named) if named else data)
    try:
        array: np.ndarray = np.ma.filled(np.ma.array(data, dtype=float), np.nan)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.ndim != 2:
        raise InputError("data: give a path, a data frame, or an array of subjects × visits.")
    return Sheet("array", pd.DataFrame(array, columns=range(1, array.shape[1] + 1)))
