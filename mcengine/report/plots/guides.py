"""The line in a plot at what a right method would give, such as the nominal level."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from mcengine.base.words import percent
from mcengine.engine.record import Metadata
from mcengine.report import drawing, levels
from mcengine.report.plots import panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NEUTRAL = {"bias": 0.0, "error": 0.0, "rejection_difference": 0.0, "relative_precision": 1.0}
_SIZES = ("rejection", "familywise_error", "power_any", "size")  # as they are with no effect
_USUAL_LEVEL = 0.95


def _is_share(rows: pd.DataFrame, name: str) -> bool:
    return name in rows and panels.is_number(rows[name]) and rows[name].between(0, 1).all()


def _levels(rows: pd.DataFrame) -> pd.Series | None:
    """A user's study may have either as a parameter."""
    if _is_share(rows, "level"):
        return rows["level"]
    return 1 - rows["alpha"] if _is_share(rows, "alpha") else None


def of(rows: pd.DataFrame, metadata: Metadata) -> list[tuple[str | None, pd.Series]]:
    """Each line's label, and its height in each of these rows, which have one measure."""

    def constant(value: float) -> pd.Series:
        return pd.Series(value, rows.index)

    measure = rows["measure"].iloc[0]
    stored = [value for name, value in metadata.get("nominal", ()) if name == measure]
    if stored:
        return [("nominal", constant(value)) for value in stored]
    if measure in _NEUTRAL or measure.endswith("_bias"):
        return [(None, constant(_NEUTRAL.get(measure, 0.0)))]
    is_size = measure in _SIZES
    if not is_size and "coverage" not in measure.casefold():
        return []
    level = _levels(rows)
    if level is None:
        usual = 1 - _USUAL_LEVEL if is_size else _USUAL_LEVEL
        return [(f"nominal, if that is {percent(usual)}", constant(usual))]
    if is_size:
        return [("nominal", 1 - level)]
    return [("nominal", levels.nominal_coverage(rows.assign(level=level), metadata))]


def draw(axes: Axes, rows: pd.DataFrame, metadata: Metadata) -> None:
    if rows.empty:
        return
    for label, heights in of(rows, metadata):
        for height in heights.unique():
            axes.axhline(height, **drawing.GUIDE, label=label)
