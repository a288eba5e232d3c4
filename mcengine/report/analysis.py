"""An analysis of real data, as tables and as a picture."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcengine.analysis.findings import Findings, Interval, PairTest
from mcengine.report import drawing, numbers
from mcengine.report.blocks import Block, Heading, Paragraph, Table

_MOST_DRAWN = 60  # intervals


def frame(records: Sequence[Interval | PairTest]) -> pd.DataFrame:
    """Pairs of groups or visits become text such as 'b - a'."""
    return pd.DataFrame(
        [
            {key: " - ".join(x) if isinstance(x, list) else x for key, x in vars(row).items()}
            for row in records
        ]
    )


def _what_was_read(found: Findings) -> list[Block]:
    rows = []
    for group in found.groups:
        rows.append([group.name, *map(str, [group.subjects, *group.counts])])
        if group.counts_used != group.counts:
            rows.append([f"{group.name}, used", "", *map(str, group.counts_used)])
    caption = f"{found.source}: subjects at each visit, in the order used."
    return [
        Heading("Data"),
        Table(caption, ["group", "subjects", *found.visits], rows),
        *map(Paragraph, found.notes),
    ]


def _model(found: Findings) -> list[Block]:
    box = found.box
    tested = "Box's test of compound symmetry needs more subjects with every visit."
    if box:
        tested = (
            f"Box's test of compound symmetry, on the {box.subjects:,} subjects with every "
            f"visit: χ² = {box.statistic:.3f} on {box.df} df, p = "
            f"{numbers.pvalue(box.pvalue)}."
        )
    fitted = f"σ² = {found.sigma2:.6g}, ρ = {found.rho:.3f}, γ² = σ²(1-ρ) = {found.gamma2:.6g}."
    warned = [Paragraph(text, warning=True) for text in found.warnings]
    return [Heading("Model"), Paragraph(f"Estimates: {fitted}"), Paragraph(tested), *warned]


def _simulated(value: float, error: float) -> str:
    return numbers.with_error(value, error) if error > 1e-7 * abs(value) else f"{value:.4f}"


def _pvalue(row: Interval | PairTest) -> str:
    simulated = row.pvalue_error > 1e-7 * row.pvalue
    return (
        numbers.with_error(row.pvalue, row.pvalue_error)
        if simulated
        else numbers.pvalue(row.pvalue)
    )


def _tests(found: Findings) -> list[Block]:
    test, several = found.test, len(found.groups) > 1
    blocks: list[Block] = [
        Heading(f"Results, by the method {found.method}"),
        Paragraph(
            f"Test of {'group × visit' if several else 'equal means'}: F = {test.statistic:.4f} "
            f"on {test.df1} and {test.df2:.0f} df, p = {numbers.pvalue(test.pvalue)}."
        ),
    ]
    if t2max := found.t2max:
        caption = (
            "Whole profiles. The critical value of T²max is "
            f"{_simulated(t2max.critical, t2max.error)}; Bonferroni's is "
            f"{t2max.bonferroni_critical:.4f}."
        )
        rows = [
            [
                " - ".join(row.groups),
                f"{row.t2:.3f}",
                _pvalue(row),
                numbers.pvalue(row.bonferroni_pvalue),
            ]
            for row in found.pairs
        ]
        blocks.append(Table(caption, ["groups", "T²", "adjusted p", "Bonferroni p"], rows))
    return blocks


def _intervals(found: Findings) -> Table:
    labels = ["groups", "visits"] if len(found.groups) > 1 else ["visits"]
    values, critical = ["estimate", "se", "lower", "upper"], found.critical
    decimals = max(2 - math.floor(math.log10(min(row.se for row in found.intervals))), 0)
    rows = [
        [
            *(" - ".join(getattr(row, key)) for key in labels),
            *(f"{getattr(row, key):z.{decimals}f}" for key in values),
            _pvalue(row),
        ]
        for row in found.intervals
    ]
    caption = (
        f"{100 * found.level:g}% simultaneous intervals for "
        f"{'differences in ' * (len(labels) > 1)}change. The {found.adjust} critical value is "
        f"{_simulated(critical.value, critical.error)}."
    )
    caption += " Monte-Carlo standard errors are in brackets." * any("(" in row[-1] for row in rows)
    return Table(caption, [*labels, *values, "adjusted p"], rows, len(labels))


def blocks(found: Findings) -> list[Block]:
    closing = Paragraph(" ".join(found.assumptions))
    return [*_what_was_read(found), *_model(found), *_tests(found), _intervals(found), closing]


def figure(found: Findings) -> Any:
    shown = found.intervals[:_MOST_DRAWN]
    height = 0.8 + 0.24 * len(shown)
    whole = drawing.blank(9, 4.2 + height)
    top, bottom = whole.subfigures(2, height_ratios=[3.4, height])
    profiles, dropout = map(drawing.tidied, top.subplots(1, 2))
    visits = [drawing.literal(name) for name in found.visits]
    for index, group in enumerate(found.groups):
        look, observed = drawing.style(index), np.array(group.observed_means)
        profiles.plot(observed[0] + group.fitted_change, label=drawing.literal(group.name), **look)
        profiles.plot(
            observed, **look | {"linestyle": "", "markerfacecolor": "none", "markersize": 7}
        )
        dropout.plot(group.counts, **look)
    profiles.set_title("Fitted profiles; hollow: means of those seen", fontsize=10)
    dropout.set_title("Subjects seen", fontsize=10)
    dropout.set_ylim(bottom=0)
    dropout.locator_params("y", integer=True)
    for axes in (profiles, dropout):
        slanted = {"rotation": 40, "ha": "right"} if len("".join(visits)) > 36 else {}
        step = math.ceil(len(visits) / 16)
        axes.set_xticks(range(0, len(visits), step), visits[::step], **slanted)

    forest, table = drawing.tidied(bottom.subplots()), frame(shown)
    spans = table["upper"] - table["estimate"]
    forest.errorbar(
        table["estimate"], table.index, xerr=spans, fmt="o", color="black", capsize=3, markersize=4
    )
    names = (table["groups"] + ": ").where(table["groups"] != "", "") + table["visits"]
    forest.set_yticks(table.index, names.map(drawing.literal))
    forest.set_ylim(len(shown) - 0.5, -0.5)
    forest.axvline(0, **drawing.GUIDE)
    partly = f", the first {_MOST_DRAWN}" * (len(found.intervals) > _MOST_DRAWN)
    forest.set_title(
        f"{100 * found.level:g}% simultaneous intervals ({found.method}, {found.adjust}){partly}",
        fontsize=10,
    )
    drawing.legend(whole)
    return whole
