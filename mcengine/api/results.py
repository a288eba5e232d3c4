"""The object that ``run`` and ``load`` return."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from mcengine.engine.record import Record
from mcengine.report import formats, overview, page, plots, study
from mcengine.report.blocks import Block, Heading, Paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 2000  # numbers in a notebook


class Results:
    """A study's results.

    Attributes
    ----------
    table
        A pandas data frame with one row for each number.
    finished
        False if the run is still going, or was stopped.
    config
        The config's text, as written.
    metadata
        The seed, versions, CPU and more; docs/file-format.md lists the keys.
    """

    def __init__(self, record: Record) -> None:
        self.table: pd.DataFrame = study.frame(record.table)
        self.finished: bool = record.metadata["finished"]
        self.config: str = record.config
        self.metadata = record.metadata

    def _context(self) -> study.Context:
        return study.context(self.table, self.metadata)

    def _blocks(self, table: pd.DataFrame) -> list[Block]:
        heading: list[Block] = [Heading(self.metadata["title"])] if self.metadata["title"] else []
        return heading + study.notice(self.metadata) + study.tables(table, self._context())

    def show(self, format: str = "table", *, where: Mapping[str, object] | None = None) -> str:
        """As table, csv, json, markdown or latex. ``where`` maps columns to the values to keep."""
        table = study.filtered(self.table, where or {})
        return formats.render(format, lambda: self._blocks(table), table)

    def plot(self, *, x: str | None = None, where: Mapping[str, object] | None = None) -> Figure:
        """A Matplotlib figure, with the parameter ``x`` along its axis."""
        return plots.of_study(study.filtered(self.table, where or {}), self._context(), x)

    def report(self) -> str:
        """A self-contained HTML page."""
        context = self._context()
        blocks = study.notice(self.metadata) + overview.blocks(self.table, context)
        if len(self.table):
            blocks += [Heading("Figures"), *plots.one_for_each_measure(self.table, context)]
        blocks += [Heading("Tables"), *study.tables(self.table, context, with_settings=False)]
        blocks += study.how_to_run_again(self.config, self.metadata)
        return page.page(study.title(self.metadata), blocks)

    def _preview(self) -> list[Block]:
        blocks = self._blocks(self.table.head(_MOST_SHOWN))
        if len(self.table) > _MOST_SHOWN:
            blocks.append(Paragraph(f"The first {_MOST_SHOWN:,} of {len(self.table):,} numbers."))
        return blocks

    def __repr__(self) -> str:
        return formats.render("table", self._preview, self.table)

    def _repr_html_(self) -> str:
        return page.fragment(self._preview())
