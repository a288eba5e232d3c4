"""Each replication's own results, for a table that has a row for each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from mcengine.plans.hypotheses import Hypothesis
from mcengine.studies.common.contract import HYPOTHESIS, LOOK, Label
from mcengine.studies.common.fit_results import FitResults
from mcengine.studies.trial.outcomes import Outcomes, counted
from mcengine.studies.trial.results.table import Table
from mcengine.studies.trial.stated.analyses import Analysis
from mckernels.inputs import Draws, Reals

NUMBERS = (LOOK, "estimate", "se", "df", "pvalue", "truth", "lower", "upper")


def _method_label(analysis: Analysis, analyses: list[Analysis]) -> str:
    """With whatever tells it from the method's other analyses."""
    variants = [other for other in analyses if other.method == analysis.method]
    parts = [analysis.method]
    if any(other.inference != analysis.inference for other in variants):
        parts.append(analysis.inference)
    if any(other.delta != analysis.delta for other in variants):
        parts.append(f"delta {analysis.delta:.12g}")
    return ", ".join(parts)


def _pvalues(hypothesis: Hypothesis, fits: FitResults) -> Reals:
    """The method's own, or else Wald's. They are unadjusted."""
    with np.errstate(divide="ignore", invalid="ignore"):
        t = hypothesis.null.distance(fits.estimate) / fits.se
    walds = special.stdtr(fits.df, -t) / hypothesis.tail(1)
    return np.where(np.isnan(fits.pvalue), walds, fits.pvalue)


@dataclass(frozen=True)
class Listing:
    """A replication has a row for each analysis and hypothesis."""

    table: Table
    by_test: bool  # and for each test, since with looks each stops at its own

    def _places(self) -> Iterator[tuple[int, ...]]:
        """Each row's analysis, test and hypothesis."""
        tests = len(self.table.plans) if self.by_test else 1
        return np.ndindex(len(self.table.analyses), tests, len(self.table.hypotheses))

    def labels(self) -> list[dict[str, Label]]:
        table = self.table
        names = ["method", "arm"]
        if HYPOTHESIS in table.columns:
            names.append(HYPOTHESIS)
        if self.by_test and len(table.plans) > 1:
            names += ["level", "adjust"]
        rows = []
        for analysis, test, index in self._places():
            level, adjust = list(table.plans)[test]
            method = _method_label(table.analyses[analysis], table.analyses)
            labels = {"method": method, "level": level, "adjust": adjust, **table.hypotheses[index]}
            rows.append({name: labels[name] for name in names})
        return rows

    def numbers(self, by_analysis: list[Outcomes], draws: Draws) -> Reals:
        """[column of ``NUMBERS``, replication, row]"""
        rows = []
        for analysis, test, index in self._places():
            outcomes = by_analysis[analysis]
            fits, truths = outcomes.of(test, index)
            by_name = fits._asdict() | {
                LOOK: outcomes.stopped_at[test] + 1,
                "pvalue": _pvalues(self.table.design.hypotheses[index], fits),
                "truth": truths,
            }
            rows.append([by_name[name][counted(draws)] for name in NUMBERS])
        return np.moveaxis(np.array(rows), 0, -1)
