"""A column's cells as they were meant, whichever program or dtype held them.

Whatever reads a column's values gets it here, be the sheet from a file or from a caller.
"""

from collections.abc import Collection
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from mcengine.reading.sheet import MISSING, Cell, Sheet, Unreadable, as_text
from mckernels.inputs import Reals

_DIGITS = {"float16": 3, "float32": 7}
_NOT_PLAIN = Unreadable("this cell holds a list or a record. Use a column of plain values.")


def to_digits(values: Reals, digits: int) -> Reals:
    """Rounded to so many significant digits."""
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(abs(values)))
        up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)
        return np.round(values * up / down) * down / up


def _as_written(values: Reals, narrow: str) -> Reals:
    """The decimals that were meant: single precision holds -99.9 as -99.900001526."""
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.array_equal(values.astype(narrow), values, equal_nan=True):
            return values
        decimals = to_digits(values, _DIGITS[narrow])
        return np.where(decimals.astype(narrow) == values, decimals, values)


def _floats(cells: pd.Series, labelled: Collection[Cell]) -> pd.Series:
    values = cells.to_numpy(dtype=float, na_value=np.nan)
    written = _as_written(values, "float16" if cells.dtype == "float16" else "float32")
    if labelled:
        written = np.where(cells.isin(list(labelled)), values, written)
    return pd.Series(written, cells.index)


def _meant(distinct: Collection[Cell], labelled: Collection[Cell]) -> list[Cell]:
    """None for what is missing, and one spelling for cells that read alike, as 7 and ' 7' do."""
    texts = {cell: as_text(cell) for cell in distinct if not isinstance(cell, Unreadable)}
    meant: dict[Cell, Cell] = {}
    if len(set(texts.values())) < len(texts):
        tidiest = {texts[cell]: cell for cell in sorted(texts, key=lambda x: -len(repr(x)))}
        meant = {cell: tidiest[text] for cell, text in texts.items()}
    meant |= {cell: None for cell, text in texts.items() if text.casefold() in MISSING}
    meant = {cell: spelling for cell, spelling in meant.items() if cell not in labelled}
    return [meant.get(cell, cell) for cell in distinct] if meant else list(distinct)


def _categories(cells: pd.Series, labelled: Collection[Cell]) -> pd.Series:
    categories = cells.cat.categories
    if pd.api.types.is_float_dtype(categories):
        meant = _floats(categories.to_series(), labelled).to_numpy()
    elif pd.api.types.is_string_dtype(categories.dtype):
        meant = np.fromiter(_meant(categories.to_numpy(object), labelled), object)
    else:
        return cells
    places, levels = pd.factorize(meant)
    codes = np.append(places, -1)[cells.cat.codes]
    return pd.Series(pd.Categorical.from_codes(codes, levels, cells.cat.ordered), cells.index)


def _objects(cells: pd.Series, labelled: Collection[Cell]) -> pd.Series:
    objects = cells.to_numpy(dtype=object)
    try:
        places, distinct = pd.factorize(objects)
    except TypeError:
        plain = (cell if pd.api.types.is_hashable(cell) else _NOT_PLAIN for cell in objects)
        places, distinct = pd.factorize(np.fromiter(plain, object))
    meant = _meant(distinct, labelled)
    cells = pd.Series(np.fromiter([*meant, None], object)[places], cells.index, object)
    present: list[Any] = [cell for cell in meant if cell is not None]
    if not all(isinstance(cell, Real | Decimal) and not isinstance(cell, bool) for cell in present):
        return cells
    if not all(isinstance(cell, Integral) for cell in present):
        return _floats(cells.astype(float), labelled)
    # Long ids would run together as floats.
    return cells.astype("Int64") if max(map(abs, present), default=0) < 2**63 else cells


def _cleaned(cells: pd.Series, labelled: Collection[Cell]) -> pd.Series:
    if isinstance(cells.dtype, pd.SparseDtype):
        cells = cells.sparse.to_dense()
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return _categories(cells, labelled)
    if cells.dtype.kind == "f":
        return _floats(cells, labelled)
    if cells.dtype.kind in "iu" and isinstance(cells.dtype, np.dtype) and cells.dtype.itemsize < 8:
        return cells.astype(np.int64)
    return cells if cells.dtype.kind in "iubMm" else _objects(cells, labelled)


def column(sheet: Sheet, name: str) -> pd.Series:
    """Missing text becomes missing, and numbers get a numeric dtype of 64 bits.

    Text that spells a number stays text. So does any code that has a label.
    """
    if name not in sheet.cleaned:
        sheet.cleaned[name] = _cleaned(sheet.cells[name], sheet.value_labels.get(name, {}))
    return sheet.cleaned[name]
