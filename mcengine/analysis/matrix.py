"""A correlation matrix from a text file, with or without names around it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from mcengine import files, limits
from mcengine.analysis import cells, delimited
from mcengine.analysis.sheet import Sheet
from mcengine.errors import InputError
from mcengine.stats import correlation
from mckernels.inputs import Reals

_ONE = re.compile(r"\s*\+?(1([.,]0*)?|1[.,]0{9}\d*|0[.,]9{9}\d*)(e[-+]?0+)?\s*", re.IGNORECASE)


def read_correlation(path: Path) -> Reals:
    """The matrix is found from its diagonal of ones. Its upper triangle may be left empty."""
    text, _ = files.decode(files.read_bytes(path, limits.DATA_BYTES), path)
    limits.check(str(path), text.count("\n"), 3 * limits.COMPARISONS, "lines")
    numbered, separator = delimited.split(text, str(path))
    numbered = [(line, row) for line, row in numbered if not row[0].startswith("#")]
    last = numbered[-1][1] if numbered else []
    width = max((at + 1 for at, cell in enumerate(last) if cell.strip()), default=0)
    for size in range(min(width, len(numbered)), max(width - 3, 0), -1):
        lines, rows = zip(*numbered[-size:], strict=True)
        block = [row[width - size :] for row in rows]
        if (
            block[0]
            and _ONE.fullmatch(block[0][0])
            and not any("".join(row[size:]).strip() for row in block)
        ):
            names = [str(column + 1) for column in range(size)]
            frame = pd.DataFrame(block, lines, dtype=object).reindex(columns=range(size))
            sheet = Sheet(str(path), frame.set_axis(names, axis=1), "line")
            comma = separator != "," and any("," in cell for cell in block[-1])
            values = cells.numbers(sheet, names, (), "," if comma else ".")
            return correlation.checked_correlation(
                np.where(np.isnan(values), values.T, values), str(path)
            )
    raise InputError(
        f"{path}: there is no square matrix with ones on its diagonal. Write one row on each line."
    )
