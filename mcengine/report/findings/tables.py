"""An analysis of real data, as tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mcengine.analysis.findings import Findings, Interval, PairTest, VisitSummary
from mcengine.base.words import percent
from mcengine.report import numbers
from mcengine.report.blocks import Block, Heading, Paragraph, Table
from mcengine.report.findings import imputation, mixed, planned

TABLES = ("summary", "hypotheses", "intervals")


def frame(records: Sequence[Interval | PairTest | VisitSummary]) -> pd.DataFrame:
    """Pairs of groups or visits become text such as 'b - a'."""
    return pd.DataFrame(
        [
            {key: " - ".join(x) if isinstance(x, list) else x for key, x in vars(row).items()}
            for row in records
        ]
    )


def of_all_endpoints(findings: Findings, field: str) -> pd.DataFrame:
    frames = {name: frame(getattr(fit, field)) for name, fit in findings.by_endpoint.items()}
    if len(frames) == 1:
        return frames[""]
    return pd.concat(frames, names=["endpoint"]).reset_index(0).reset_index(drop=True)


def _of_endpoint(name: str, shown: list[Block]) -> list[Block]:
    """With its name in each heading, if it has one."""
    return [
        Heading(f"{block.text}: {name}") if name and isinstance(block, Heading) else block
        for block in shown
    ]


def _what_was_read(findings: Findings) -> list[Block]:
    rows = []
    for group in findings.groups:
        rows.append([group.name, *map(str, [group.subjects, *group.counts])])
        if group.counts_used != group.counts:
            rows.append([f"{group.name}, used", "", *map(str, group.counts_used)])
    caption = f"{findings.source}: subjects at each visit, in the order used."
    return [
        Heading("Data"),
        Table(caption, ["group", "subjects", *findings.visits], rows),
        *map(Paragraph, findings.notes),
        _summary(findings),
    ]


def _summary(findings: Findings) -> Table:
    """A column that the analysis does not have is left out."""
    summary = frame(findings.summary).dropna(axis=1, how="all")
    labels = ["group", "visit"] if len(findings.groups) > 1 else ["visit"]
    figures = list(summary.columns[3:])
    decimals = numbers.decimals_of_estimates(
        row.sd / math.sqrt(row.n or 1) for row in findings.summary
    )
    rows = [
        [
            *(row[key] for key in labels),
            str(row["n"]),
            *("" if math.isnan(row[key]) else numbers.fixed(row[key], decimals) for key in figures),
        ]
        for row in summary.to_dict("records")
    ]
    caption = "The values seen"
    if "change" in figures:
        caption += ", their change from the baseline"
    if "lsmean" in figures:
        caption += ", and the least-squares means"
    header = [*labels, "n", *(key.replace("_", " ") for key in figures)]
    return Table(f"{caption}.", header, rows, len(labels))


def _model(findings: Findings) -> list[Block]:
    if findings.model:
        several = len(findings.groups) > 1
        leavers = [imputation.leavers(findings.imputation)] if findings.imputation else []
        summary = mixed.summary_blocks(findings.model, findings.method, findings.level, several)
        return [Heading("Model"), *leavers, *summary]
    box = findings.box
    tested = "Box's test of compound symmetry needs more subjects with every visit."
    if box:
        tested = (
            f"Box's test of compound symmetry, on the {box.subjects:,} subjects with every "
            f"visit: χ² = {box.statistic:.3f} on {box.df} df, p = "
            f"{numbers.pvalue(box.pvalue)}."
        )
    fitted = (
        f"σ² = {findings.sigma2:.6g}, ρ = {findings.rho:.3f}, γ² = σ²(1-ρ) = {findings.gamma2:.6g}."
    )
    return [Heading("Model"), Paragraph(f"Estimates: {fitted}"), Paragraph(tested)]


def _critical(value: float, error: float) -> str:
    return numbers.where_it_matters(value, error, 2 if value > 5 else 3)


def _pvalue(row: Interval | PairTest) -> str:
    return numbers.pvalue(row.pvalue, row.pvalue_error)


def _pair_tests(findings: Findings) -> Table:
    rows = [[" - ".join(row.groups), f"{row.t2:.3f}", _pvalue(row)] for row in findings.pairs]
    if findings.t2max is None:
        return Table("Whole profiles, by Bonferroni.", ["groups", "T²", "adjusted p"], rows)
    caption = (
        "Whole profiles. The critical value of T²max is "
        f"{_critical(findings.t2max.critical, findings.t2max.error)}; Bonferroni's is "
        f"{_critical(findings.t2max.bonferroni_critical, 0)}."
    )
    for cells, row in zip(rows, findings.pairs, strict=True):
        cells.append(numbers.pvalue(row.bonferroni_pvalue))
    return Table(caption, ["groups", "T²", "adjusted p", "Bonferroni p"], rows)


def _tests(findings: Findings) -> list[Block]:
    test = findings.test
    several = len(findings.groups) > 1
    tested = "group × visit" if several else "equal means"
    if findings.compares_levels:
        tested = "no difference between groups at any visit" if several else "all means being 0"
    return [
        Heading(f"Results, by the method {findings.method}"),
        Paragraph(
            f"Test of {tested}: F = {test.statistic:.4f} on {test.df1} and {numbers.df(test.df2)} "
            f"df, p = {numbers.pvalue(test.pvalue)}."
        ),
        *([_pair_tests(findings)] if findings.t2max or len(findings.pairs) > 1 else []),
    ]


def kind_of_intervals(findings: Findings) -> str:
    kind = "unadjusted" if findings.adjust == "none" else "simultaneous"
    return f"{percent(findings.level)} {kind} intervals"


def _interval_cells(interval: Interval, labels: list[str], decimals: int) -> list[str]:
    return [
        *(" - ".join(getattr(interval, key)) for key in labels),
        *numbers.with_interval(vars(interval), decimals),
        numbers.pvalue(interval.raw_pvalue),
    ]


def _on_the_critical_value(findings: Findings) -> str:
    value = _critical(findings.critical.value, findings.critical.error)
    shown_df = {numbers.df(interval.df) for interval in findings.intervals} - {"NA"}
    if len(shown_df) > 1 and "scheffe" not in findings.adjust:
        value += " at the median df"
    return f"The {findings.adjust} critical value is {value}."


def _intervals(findings: Findings) -> Table:
    labels = ["visits"]
    compared = "the mean" if findings.compares_levels else "change"
    if len(findings.groups) > 1:
        labels = ["groups", "visits"]
        compared = f"differences in {compared}"
    caption = f"{kind_of_intervals(findings)} for {compared}."
    header = [*labels, "estimate", "se", "df", "lower", "upper", "p"]
    decimals = numbers.decimals_of_estimates(interval.se for interval in findings.intervals)
    rows = [_interval_cells(interval, labels, decimals) for interval in findings.intervals]
    if findings.adjust != "none":
        caption += f" {_on_the_critical_value(findings)}"
        header.append("adjusted p")
        for row, interval in zip(rows, findings.intervals, strict=True):
            row.append(_pvalue(interval))
    if any("(" in row[-1] for row in rows):
        caption += " Monte-Carlo standard errors are in brackets."
    return Table(caption, header, rows, len(labels))


def _details(findings: Findings, is_planned: bool) -> list[Block]:
    visits: list[Block] = [Heading("Each visit, outside the plan"), _intervals(findings)]
    return [*_what_was_read(findings), *_model(findings), *(visits if is_planned else [])]


def blocks(findings: Findings) -> list[Block]:
    """The answer comes first, with any warnings straight after it."""
    answer = [*_tests(findings), _intervals(findings)]
    settings: list[Block] = []
    if findings.planned:
        answer = planned.answer(findings.planned)
        settings = planned.plan(findings, findings.planned)
    tipping: list[Block] = []
    if findings.tipping:
        tipping = [Heading("Tipping point"), *map(Paragraph, imputation.tipping_in_words(findings))]
    shown = [
        *answer,
        *(Paragraph(text, warning=True) for text in findings.warnings),
        *settings,
        Paragraph(" ".join(findings.assumptions)),
        *tipping,
    ]
    for name, fit in findings.by_endpoint.items():
        shown += _of_endpoint(name, _details(fit, bool(findings.planned)))
    return shown


def one_table(findings: Findings, name: str) -> list[Block]:
    if name == "hypotheses" and findings.planned:
        return [planned.hypotheses_table(findings.planned)]
    shown: list[Block] = []
    for endpoint, fit in findings.by_endpoint.items():
        shown += [Heading(endpoint)] if endpoint else []
        shown.append(_summary(fit) if name == "summary" else _intervals(fit))
    return shown


def asides(findings: Mapping[str, Any]) -> list[str]:
    """What one table alone has no room for, from the findings as a dict."""
    said = list(findings["notes"])
    for name, further in findings.get("further_endpoints", {}).items():
        said += [f"For '{name}': {note}" for note in further["notes"]]
    if findings.get("dropped"):
        said.append(f"Dropped for futility: {', '.join(findings['dropped'])}.")
    if findings.get("looks"):
        said.append(
            f"The decision at look {findings['looks'][-1]['look']}: {findings['decision']}."
        )
    if "imputation" in findings:
        said += findings["assumptions"]
    said += [
        f"The tipping point of '{group}': {'none' if point is None else f'{point:.6g}'}."
        for group, point in findings.get("tipping_points", {}).items()
    ]
    return said + [f"Warning: {text}" for text in findings["warnings"]]
