"""A correlation matrix from a text file, with or without names around it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from mcengine.base import decoding, files, limits
from mcengine.base.errors import InputError
from mcengine.reading import numeric
from mcengine.reading.formats import delimited
from mcengine.reading.formats.header import padded
from mcengine.reading.sheet import Sheet
from mckernels.inputs import Reals

_ONE = re.compile(r"\s*\+?(1([.,]0*)?|1[.,]0{9}\d*|0[.,]9{9}\d*)(e[-+]?0+)?\s*", re.IGNORECASE)


def _are_names(cells: list[str]) -> bool:
    """Words, or numbers that count up; anything else is a part of the matrix."""
    numbers = [cell.strip() for cell in cells if re.fullmatch(r"\s*[-+]?[\d.,]+\s*", cell)]
    counting = [[str(first + step) for step in range(len(cells))] for first in (0, 1)]
    return len(numbers) < len(cells) or not cells or (len(cells) > 1 and numbers in counting)


def read_correlation(path: Path) -> Reals:
    """The matrix is found from its diagonal of ones. Its upper triangle may be left empty."""
    content = files.read_bytes(path, limits.DATA_BYTES)
    text = decoding.decode(content, path, fix=decoding.SAVE_AS_UTF8).text
    limits.check(str(path), text.count("\n"), 3 * limits.COMPARISONS, "lines")
    numbered, separator = delimited.split(text, str(path))
    numbered = [(line, row) for line, row in numbered if not row[0].startswith("#")]
    last = numbered[-1][1] if numbered else []
    width = max((at + 1 for at, cell in enumerate(last) if cell.strip()), default=0)
    for size in range(min(width, len(numbered)), max(width - 3, 0), -1):
        lines, rows = zip(*numbered[-size:], strict=True)
        block = [padded(row[width - size :], size) for row in rows]
        above = numbered[-size - 1][1][-size:] if len(numbered) > size else []
        beside = [row[0] for row in rows] if width > size else []
        spills = any("".join(row[width:]).strip() for row in rows)
        if _ONE.fullmatch(block[0][0]) and _are_names(above) and _are_names(beside) and not spills:
            names = [str(column + 1) for column in range(size)]
            sheet = Sheet(str(path), pd.DataFrame(block, lines, names, dtype=object), "line")
            comma = separator != "," and any("," in cell for cell in block[-1])
            values = numeric.numbers(sheet, names, (), "," if comma else ".")
            return np.where(np.isnan(values), values.T, values)
    raise InputError(
        f"{path}: there is no square matrix with ones on its diagonal. Write one row on each line."
    )
