"""The objects that ``run``, ``load`` and ``analyze`` return."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mcengine.analysis.findings import Findings
from mcengine.engine.record import Record
from mcengine.report import analysis, formats, overview, page, plots, study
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
        self.table: pd.DataFrame = study.frame(record)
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


class Analysis:
    """Tests and intervals for one dataset.

    Attributes
    ----------
    test
        A dict: ``statistic``, ``df1``, ``df2`` and ``pvalue`` of the F test.
    intervals
        A data frame of groups, visits, estimate, se, lower, upper, pvalue, pvalue_error, df and
        raw_pvalue.
    pairs
        A data frame of T² and its adjusted p-value for each pair of groups.
    gamma2
        The estimate of σ²(1-ρ).
    warnings
        A list of sentences.
    """

    def __init__(self, found: Findings) -> None:
        self._found = found
        self.test: dict[str, float] = dataclasses.asdict(found.test)
        self.intervals: pd.DataFrame = analysis.frame(found.intervals)
        self.pairs: pd.DataFrame = analysis.frame(found.pairs)
        self.gamma2: float = found.gamma2
        self.warnings: list[str] = found.warnings

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain values; docs/analyze.md lists the keys."""
        return self._found.to_dict()

    def show(self, format: str = "table") -> str:
        """As table, csv (the intervals), json, markdown or latex."""
        return formats.render(
            format, lambda: analysis.blocks(self._found), self.intervals, self.to_dict()
        )

    def plot(self) -> Figure:
        """A Matplotlib figure of the mean profiles, the dropout and the intervals."""
        return analysis.figure(self._found)

    def plan(self, path: str | os.PathLike[str] | None = None) -> dict[str, Any]:
        """A ``trial`` config with the means, covariance and attendance that mmrm has fitted.

        A pilot's effect is uncertain, so ``mu`` should usually be replaced by the ``effect`` that
        would matter. With a ``path``, the config is also saved there, with comments.
        """
        from mcengine.sizing import from_pilot

        return from_pilot.config(self._found, None if path is None else Path(path))

    def __repr__(self) -> str:
        return self.show()

    def _repr_html_(self) -> str:
        return page.fragment(analysis.blocks(self._found))
