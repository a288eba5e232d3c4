"""The object that ``analyze`` returns."""

from __future__ import annotations

import dataclasses
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mcengine.analysis.findings import Findings
from mcengine.base.errors import SettingError, one_of
from mcengine.report import formats, page
from mcengine.report.findings import imputation, picture, tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analysis:
    """Tests and intervals for one dataset.

    Attributes
    ----------
    hypotheses
        With a plan, a data frame of name, arm, endpoint, estimate, se, df, lower, upper,
        raw_pvalue, pvalue, rejected, pvalue_error and versus. At a look it also has information,
        z, boundary and conditional_power. With no plan it is empty.
    summary
        A data frame of group, visit, n, mean, sd, change, change_sd, lsmean and lsmean_se. If a
        plan tests several endpoints, this and ``intervals`` begin with the column endpoint, and
        ``test``, ``pairs`` and ``gamma2`` are of the first one.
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

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.hypotheses: pd.DataFrame = pd.DataFrame(findings.hypotheses)
        self.summary: pd.DataFrame = tables.of_all_endpoints(findings, "summary")
        self.test: dict[str, float] = dataclasses.asdict(findings.test)
        self.intervals: pd.DataFrame = tables.of_all_endpoints(findings, "intervals")
        self.pairs: pd.DataFrame = tables.frame(findings.pairs)
        self.gamma2: float = findings.gamma2
        self.warnings: list[str] = findings.warnings

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain values; docs/analyze.md lists the keys."""
        return self._findings.to_dict()

    def show(self, format: str = "table", *, table: str | None = None) -> str:
        """As table, csv, json, markdown or latex.

        ``table`` picks one of summary, hypotheses and intervals. csv always has one: by default a
        plan's hypotheses, or else the intervals.
        """
        findings = self._findings
        if table is None:
            main = self.hypotheses if findings.planned else self.intervals
            return formats.render(format, lambda: tables.blocks(findings), main, self.to_dict())
        name = one_of("table", table, tables.TABLES)
        if name == "hypotheses" and not findings.planned:
            raise SettingError("table", "only a plan has hypotheses. Give --design, or --target.")
        return formats.render(format, lambda: tables.one_table(findings, name), getattr(self, name))

    def plot(self) -> Figure:
        """A Matplotlib figure of the mean profiles, the dropout and the intervals.

        After ``tipping``, it is a map of the p-value over the deltas instead.
        """
        if self._findings.tipping:
            return imputation.tipping_map(self._findings)
        return picture.figure(self._findings)

    def plan(
        self, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False
    ) -> dict[str, Any]:
        """A ``trial`` config with the means, covariance and attendance that mmrm has fitted.

        A pilot's effect is uncertain, so ``mu`` should usually be replaced by the ``effect`` that
        would matter. With a ``path``, the config is also saved there, with comments. A file of
        that name is replaced only with ``overwrite``.
        """
        from mcengine.sizing import from_pilot

        return from_pilot.config(self._findings, None if path is None else Path(path), overwrite)

    def __repr__(self) -> str:
        return self.show()

    def _repr_html_(self) -> str:
        return page.fragment(tables.blocks(self._findings))
