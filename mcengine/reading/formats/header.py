"""Finding the header among rows of cells, and making sure that it is one."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from mcengine.reading.sheet import MISSING, Cell, FileOptions, Sheet, as_text, folded
from mckernels.inputs import Reals

HEAD = 100  # rows looked at to find the separator and the header
_MOST_SHOWN = 8  # cells, in a message
_NEAR_THE_RANGE = 1.5  # ranges from its middle
_WAY_OUT = "If the file has no header, give --no-header, and name its columns by number from 1."
_Cell = TypeVar("_Cell", bound=Cell)


def _has_number(row: Sequence[Cell]) -> bool:
    return any(as_text(cell).lstrip("+-.,")[:1].isdigit() for cell in row)


def _number(cell: Cell) -> float:
    try:
        return float(as_text(cell).replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan


def first_row(rows: Sequence[Sequence[Cell]], options: FileOptions) -> int:
    """Below any title: the first row with the columns' names, or else the first that is full."""
    head = [[folded(cell) for cell in row] for row in rows[:HEAD]]
    names = {folded(name) for name in options.named_columns}
    filled = [sum(map(bool, row)) for row in head]
    usual = Counter(filled).most_common(1)[0][0]
    full = [at for at, count in enumerate(filled) if count >= max(usual - 1, min(usual, 2))]
    full = [at for at in full if not head[at][0].startswith("#")] or [0]
    numeric = [at for at, row in enumerate(head) if np.isfinite(list(map(_number, row))).any()]
    if not options.header:  # a subject who left early fills few cells, but is no title
        return min(full[:1] + numeric[:1])
    for position, row in enumerate(head):
        among_data = all(np.isfinite(_number(name)) for name in names) and position > full[0]
        if len(names) > 1 and names <= set(row) and not among_data:
            return position
    # Of the full rows above the numbers, the header has the most names; units repeat.
    above = [full[0], *itertools.takewhile(lambda at: not _has_number(head[at]), full[1:4])]
    return max(above, key=lambda at: (len(names & set(head[at])), len(set(head[at]) - {""}), at))


def padded(row: Sequence[_Cell], width: int) -> Sequence[_Cell | str]:
    if len(row) == width:
        return row
    return [*row[:width], *[""] * (width - len(row))]


def _could_be_values(header: Reals, below: Reals) -> bool:
    """Whether each number in the header lies in or near the range of its column."""
    low, high = np.nanmin(below, axis=1), np.nanmax(below, axis=1)
    reach = _NEAR_THE_RANGE * (high - low) + 1
    return bool((abs(header - (low + high) / 2) <= reach).all())


def _look_like_times(header: Reals) -> bool:
    """They rise, in steps of a quarter or its multiples."""
    return len(header) > 1 and bool((np.diff(header) > 0).all()) and not (4 * header % 1).any()


def _is_counted_on(header: Reals, below: Reals) -> bool:
    """Whether some column goes on counting from its header, as ids do."""
    rows = below.shape[1]
    return rows > 3 and bool((below == header[:, None] + 1 + np.arange(rows)).all(axis=1).any())


def _check_that_it_is_a_header(sheet: Sheet, place: str, options: FileOptions) -> None:
    """Where no column of numbers has a word above it, the header is visit times or a subject."""
    header = sheet.columns
    body = sheet.cells.head(HEAD).to_numpy().T
    numbers = np.array([list(map(_number, column)) for column in body])
    filled = np.array([sum(folded(cell) not in MISSING for cell in column) for column in body])
    numeric = np.isfinite(numbers).sum(axis=1) > filled / 2
    judged = numeric & [folded(name) not in MISSING for name in header]
    above = np.array(list(map(_number, header)))[judged]
    if not len(above) or np.isnan(above).any():
        return

    in_range = _could_be_values(above, numbers[judged])
    label_recurs = any(
        name and folded(name) in map(folded, column)
        for name, column, is_numeric in zip(header, body, numeric, strict=True)
        if not is_numeric
    )
    has_repeats = len(set(above)) < len(above)
    like_data = _is_counted_on(above, numbers[judged]) or label_recurs or has_repeats
    named = set(map(folded, options.named_columns))
    confirmed = len(named) > 1 and named <= set(map(folded, header))

    start = header if len(header) <= _MOST_SHOWN else [*header[:_MOST_SHOWN], "..."]
    shown = f"the first row ({', '.join(start)})"
    if (like_data or (in_range and not _look_like_times(above))) and not confirmed:
        raise sheet.refuse(
            f"{shown}, on {place}, looks like data, not a header. {_WAY_OUT} If these are the "
            "visits' names, list them with --visits."
        )
    if like_data or in_range:
        sheet.warnings.append(
            f"{shown.capitalize()} is taken as the visits' names, but it also looks like data. "
            + _WAY_OUT
        )
    else:
        sheet.notes.append(f"{shown.capitalize()} is taken as the header. {_WAY_OUT}")


def table(
    name: str,
    rows: Sequence[Sequence[Cell]],
    numbers: Sequence[int],
    position: int,
    row_word: str,
    options: FileOptions,
) -> Sheet:
    """The rows from ``position`` on. The user knows them by their ``numbers``."""
    if options.header:
        header = rows[position]
        # A subject's values may happen to equal a header of visit times.
        may_repeat = any(as_text(cell) and math.isnan(_number(cell)) for cell in header)
        kept = [at for at in range(position + 1, len(rows)) if rows[at] != header or not may_repeat]
    else:
        header = list(range(1, max(map(len, rows[position:])) + 1))
        kept = list(range(position, len(rows)))
    body = [padded(rows[at], len(header)) for at in kept]
    cells = pd.DataFrame(body, [numbers[at] for at in kept], header, object)
    sheet = Sheet(name, cells, row_word, has_header=options.header, has_types=False)
    place = f"{row_word} {numbers[position]}"
    if position:
        what = "The header is" if options.header else "The data begin"
        sheet.notes.append(f"{what} on {place}; what is above is not used.")
    if len(kept) < len(rows) - position - 1:
        sheet.notes.append("The header is repeated further down; the repeats are skipped.")
    if options.header and kept:
        _check_that_it_is_a_header(sheet, place, options)
    return sheet
