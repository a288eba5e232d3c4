"""The picture for a search: one scenario's power curves, or the answers over a grid."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from mcengine.report import drawing, numbers, study
from mcengine.report.plots import panels
from mcengine.report.sizes import Sizes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _facets(
    figure: Figure, table: pd.DataFrame, names: list[str]
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """A panel for each setting of these columns, with its rows. All share the vertical scale."""
    facets = panels.facets(table, names)
    columns = min(len(facets), 3)
    rows = -(-len(facets) // columns)
    figure.set_size_inches(max(3.6 * columns, 6.5), 3.3 * rows + 0.8)
    for index, (values, own) in enumerate(facets, 1):
        axes = figure.add_subplot(rows, columns, index, sharey=next(iter(figure.axes), None))
        panels.title(drawing.tidied(axes), names, values)
        yield axes, own


def _power_curves(figure: Figure, found: Sizes) -> None:
    liberal = found.curves.reset_index().merge(found.liberal[found.questions])["index"]
    curves = study.with_inference_in_method(found.curves)
    methods = list(curves["method"].unique())
    for axes, own in _facets(figure, curves, panels.independent(curves.drop(columns=found.solved))):
        panels.curves(axes, own.assign(measure="power"), found.solved, methods, pd.Index(liberal))
        axes.axhline(found.power, **drawing.GUIDE, label="target")
        axes.set(ylabel=drawing.literal(f"Power ({own['measure'].iloc[0]})"), ylim=(0, 1))
    figure.suptitle("Power, with 95% Monte-Carlo bands", fontsize=10)


def _answers(figure: Figure, found: Sizes) -> None:
    """Against one assumption. The curves are the methods, or else a second assumption."""
    table = study.with_inference_in_method(found.table)
    answer, low, high = (table[found.solved + end].astype(float) for end in ("", "_low", "_high"))
    table = table[[name for name in table if name in found.questions + found.assumptions]]
    names = panels.independent(table)
    x = panels.swept(table, names, [name for name in names if name not in found.assumptions])
    names = [name for name in panels.independent(table[[x, *table.columns.drop(x)]]) if name != x]
    if names and table["method"].nunique() == 1:
        table = table.assign(method=f"{names[0]} = " + table[names.pop(0)].map(numbers.plain))
    table = table.assign(estimate=answer, low=low, high=high)
    for axes, own in _facets(figure, table, names):
        panels.curves(axes, own, x, list(table["method"].unique()), found.liberal.index)
        axes.set_ylabel("n, in the first group" if found.solved == "n" else "Effect")
    title = f"The {found.solved} for a power of {found.power:g}, with its Monte-Carlo range"
    figure.suptitle(title, fontsize=10)


def of_search(found: Sizes) -> Figure:
    figure = drawing.blank(1, 1)
    (_answers if found.assumptions else _power_curves)(figure, found)
    drawing.legend(figure)
    return figure
