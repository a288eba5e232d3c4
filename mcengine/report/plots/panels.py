"""Choosing what goes along the axis, and drawing one panel of curves."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mcengine.engine.record import Metadata
from mcengine.report import drawing, numbers, study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BAND = 1.96  # standard errors


def independent(table: pd.DataFrame) -> list[str]:
    """The factors that vary, less those that follow from others, as counts does from p and n."""
    chosen: list[str] = []
    settings = table[study.varying(table, study.factors(table))].drop_duplicates()
    derived_last = sorted(settings.columns, key=lambda name: name == "counts")
    for name in derived_last:
        distinct = len(settings[[*chosen, name]].drop_duplicates())
        if not chosen or distinct > len(settings[chosen].drop_duplicates()):
            chosen.append(name)
    return chosen


def facets(table: pd.DataFrame, names: list[str]) -> list[tuple[tuple[object, ...], pd.DataFrame]]:
    """Each setting of these columns, with its rows."""
    return list(table.groupby(names, sort=False, dropna=False)) if names else [((), table)]


def is_number(column: pd.Series) -> bool:
    return pd.api.types.is_any_real_numeric_dtype(column) and bool(np.isfinite(column).all())


def swept(table: pd.DataFrame, names: Sequence[str], keys: Sequence[str]) -> str:
    """The parameter with the most values, a number if there is one."""
    return max(
        names,
        key=lambda name: (
            name not in keys or name == "t",
            is_number(table[name]),
            table[name].nunique(),
        ),
        default="method",
    )


def cross_out(
    axes: Axes, places: pd.Series, rows: pd.DataFrame, marked: pd.Index, colour: str
) -> None:
    """Mark those of one method's points at which it does not hold its level."""
    crossed = rows.index.isin(marked)
    if crossed.any():
        label = f"{rows['method'].iloc[0]} does not hold its level"
        look: drawing.Look = drawing.CROSS | {"color": colour, "label": label}
        axes.plot(places[crossed], rows["estimate"][crossed], **look)


def curves(axes: Axes, rows: pd.DataFrame, x: str, methods: list[str], marked: pd.Index) -> None:
    continuous = is_number(rows[x])
    values = list(rows[x].map(numbers.plain).unique())
    present = list(rows["method"].unique())
    for method, series in rows.groupby("method", sort=False):
        look = drawing.style(methods.index(method), label=drawing.literal(str(method)))
        series = series.sort_values(x) if continuous else series
        y = series["estimate"]
        low, high = (
            (series["low"], series["high"])
            if "mcse" not in series
            else (y - BAND * series["mcse"], y + BAND * series["mcse"])
        )
        if continuous:
            places = series[x]
            axes.plot(places, y, **look)
            axes.fill_between(series[x], low, high, color=look["color"], alpha=0.2, linewidth=0)
        else:
            dodge = 0 if x == "method" else ((present.index(method) + 0.5) / len(present) - 0.5) / 2
            places = series[x].map(numbers.plain).map(values.index) + dodge
            look.update(linestyle="", capsize=2, markersize=5)
            axes.errorbar(places, y, [y - low, high - y], **look)
        cross_out(axes, places, series, marked, look["color"])
    if not continuous:
        names = [textwrap.fill(drawing.literal(value), 14) for value in values]
        axes.set_xticks(range(len(values)), names, rotation=45 * (len(values) > 4))
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif pd.api.types.is_integer_dtype(rows[x]):
        axes.locator_params("x", integer=True)
    if rows["measure"].iloc[0] == "error":
        axes.set_yscale("symlog", linthresh=1e-3)
    axes.set_xlabel(drawing.literal(x))


def heading(figure: Figure, metadata: Metadata) -> None:
    text = study.title(metadata) + ("" if metadata["finished"] else " (unfinished)")
    figure.suptitle(textwrap.fill(drawing.literal(text), 70), fontsize=11)


def title(axes: Axes, names: Sequence[str], values: Sequence[object]) -> None:
    pairs = zip(names, values, strict=True)
    lines = [drawing.literal(f"{name} = {numbers.plain(value)}") for name, value in pairs]
    axes.set_title("\n".join(textwrap.fill(line, 30) for line in lines), fontsize=9.5)
