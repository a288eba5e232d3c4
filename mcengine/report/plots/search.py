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
    for index, (values, facet) in enumerate(facets, 1):
        axes = figure.add_subplot(rows, columns, index, sharey=next(iter(figure.axes), None))
        panels.title(drawing.tidied(axes), names, values)
        yield axes, facet


def _power_curves(figure: Figure, sizes: Sizes) -> None:
    liberal = sizes.curves.reset_index().merge(sizes.liberal[sizes.questions])["index"]
    curves = study.with_inference_in_method(sizes.curves)
    methods = list(curves["method"].unique())
    for axes, rows in _facets(
        figure, curves, panels.independent(curves.drop(columns=sizes.solved))
    ):
        panels.curves(axes, rows.assign(measure="power"), sizes.solved, methods, pd.Index(liberal))
        axes.axhline(sizes.power, **drawing.GUIDE, label="target")
        axes.set(ylabel=drawing.literal(f"Power ({rows['measure'].iloc[0]})"), ylim=(0, 1))
    figure.suptitle("Power, with 95% Monte-Carlo bands", fontsize=10)


def _answers(figure: Figure, sizes: Sizes) -> None:
    """Against one assumption. The curves are the methods, or else a second assumption."""
    table = study.with_inference_in_method(sizes.table)
    answer, low, high = (table[sizes.solved + end].astype(float) for end in ("", "_low", "_high"))
    table = table[[name for name in table if name in sizes.questions + sizes.assumptions]]
    names = panels.independent(table)
    x = panels.swept(table, names, [name for name in names if name not in sizes.assumptions])
    names = [name for name in panels.independent(table[[x, *table.columns.drop(x)]]) if name != x]
    if names and table["method"].nunique() == 1:
        table = table.assign(method=f"{names[0]} = " + table[names.pop(0)].map(numbers.plain))
    table = table.assign(estimate=answer, low=low, high=high)
    for axes, rows in _facets(figure, table, names):
        panels.curves(axes, rows, x, list(table["method"].unique()), sizes.liberal.index)
        axes.set_ylabel("n, in the first group" if sizes.solved == "n" else "Effect")
    title = f"The {sizes.solved} for a power of {sizes.power:g}, with its Monte-Carlo range"
    figure.suptitle(title, fontsize=10)


def of_search(sizes: Sizes) -> Figure:
    figure = drawing.blank(1, 1)
    if sizes.assumptions:
        _answers(figure, sizes)
    else:
        _power_curves(figure, sizes)
    drawing.legend(figure)
    return figure
