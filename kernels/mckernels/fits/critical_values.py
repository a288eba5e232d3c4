"""Looking each lane's critical value up, by its df."""

from mckernels.inputs import DF_GRID, Reals
from mckernels.simd.elementary import ROUNDER
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import (
    Floats,
    LaneArray,
    floats,
    fma,
    look_up,
    maximum,
    minimum,
)
from mckernels.simd.precision import rounded_like, zero_like

_LAST_PLACE = DF_GRID - 1.25  # just inside the table, so that there is always an entry above


@inline
def critical_at(by_df: Reals, df: Floats, like: LaneArray) -> Floats:
    """Each lane's entry of a table with one column for each df, or one column for all."""
    if len(by_df) == 1:
        return zero_like(like) + by_df[0]
    # This 0 comes from the table, or the compiler would find the places ahead, needed or not.
    zero = minimum(by_df[0], 0.0)
    return rounded_like(like, look_up(by_df, maximum(floats(df), zero)))


@inline
def rounded_down(place: Floats) -> Floats:
    """To 0 or more. A whole number may go to the one below it."""
    return maximum(((place - 0.5) + ROUNDER) - ROUNDER, 0.0)


@inline
def critical_in_row(tables: Reals, row: Floats, df: Floats) -> Floats:
    """Each lane's critical value at its own real df. Tables of ``DF_GRID`` lie end to end."""
    place = minimum((DF_GRID - 1) / (1.0 + maximum(df, 0.0)), _LAST_PLACE)
    below = rounded_down(place)
    entry = fma(row, DF_GRID, below)
    low, high = look_up(tables, entry), look_up(tables[1:], entry)
    return 1.0 / fma(high - low, place - below, low)


@step
def critical_on_grid(table: Reals, df: Floats) -> Floats:
    """The same, where there is one table."""
    return critical_in_row(table, floats(0.0), df)
