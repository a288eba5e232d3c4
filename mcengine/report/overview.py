"""How a study's page opens: what was found, and what was asked."""

import math
from collections.abc import Sequence

import pandas as pd

from mcengine.base.words import listed
from mcengine.engine.record import Metadata
from mcengine.report import levels, numbers, study
from mcengine.report.blocks import Block, Heading, Paragraph, Table

_MOST_LISTED = 12  # values of a parameter
_SURE = 4  # standard errors


def _listed(words: Sequence[str]) -> str:
    if len(words) > _MOST_LISTED:
        return f"{words[0]}, {words[1]} and {len(words) - 2} more"
    return listed(words)


def _asked(table: pd.DataFrame, metadata: Metadata) -> list[Block]:
    count = metadata["scenarios"]
    replications = metadata["replications"]
    scenarios = f"{count:,} scenarios" if count > 1 else "1 scenario"
    size = f"{replications:,} replications each" if count > 1 else f"{replications:,} replications"
    if metadata["target_mcse"]:
        size = f"up to {size}"
    text = f"The {metadata['study']} study simulates {scenarios}, with {size}."
    fixed = study.fixed_settings(table, metadata)
    for name in study.factors(table):
        values = list(filter(None, map(numbers.plain, table[name].unique())))
        if len(values) > 1:
            text += f" The setting {name} takes the values {_listed(values)}."
    methods = [method for method in table["method"].unique() if method]
    if len(methods) > 1:
        text += f" It compares the methods {_listed(methods)}."
    for name, value in metadata["options"].items():
        if name not in table.columns and not (name == "hypotheses" and levels.is_trial(metadata)):
            fixed[name] = " ".join(
                map(numbers.plain, value if isinstance(value, list) else [value])
            )
    settings = study.settings_list(fixed, [*metadata["keys"], *metadata["options"]])
    return [Heading("What was asked"), Paragraph(text), *settings]


def _spans(rows: pd.DataFrame, methods: Sequence[str]) -> list[str]:
    """Each method's range to three digits, and the largest error among them."""
    known = rows.dropna(subset="estimate")
    largest = abs(known["estimate"]).max()
    error = known["mcse"].max()
    decimals = max(2 - math.floor(math.log10(largest)), 0) if 0 < largest < math.inf else 0
    if 0 < error < math.inf:
        decimals = min(decimals, max(numbers.decimals_for(error), 0))
    cells = []
    for method in methods:
        estimates = known["estimate"][known["method"] == method]
        ends = [
            f"{end:z.{decimals}f}" for end in (estimates.min(), estimates.max()) if len(estimates)
        ]
        cells.append(" to ".join(dict.fromkeys(ends)))
    return [*cells, f"{error:.1g}" if error >= 0 else ""]


def _verdicts(table: pd.DataFrame, metadata: Metadata) -> list[Block]:
    """On the two measures whose right value is known."""
    sentences = []
    for measure, fault in (("coverage", "cover too seldom"), ("bias", "are biased")):
        rows = table[table["measure"] == measure]
        if rows.empty:
            continue
        miss = abs(rows["estimate"])
        if measure == "coverage":
            miss = levels.nominal_coverage(rows, metadata) - rows["estimate"]
        off = list(rows["method"][miss > _SURE * rows["mcse"]].unique())
        sound = [method for method in rows["method"].unique() if method not in off]
        subject = "intervals" if measure == "coverage" else "estimates"
        if not off:
            sentences.append(f"There is no sign that any method's {subject} {fault}.")
            continue
        sentences.append(f"The {subject} of {_listed(off)} {fault} in at least one scenario.")
        sentences += [f"There is no sign of that for {_listed(sound)}."] if sound else []
    if levels.is_trial(metadata) and levels.with_looks(table).any():
        sentences.append("Stopping early can cause both faults, whatever the method.")
    rule = f"A miss counts here if it is over {_SURE} Monte-Carlo standard errors."
    return [Paragraph(" ".join([*sentences, rule]))] if sentences else []


def _what_was_found(table: pd.DataFrame, context: study.Context) -> list[Block]:
    methods = list(table["method"].unique())
    metadata = context.metadata
    shown = study.without_repeats(study.without_empty_failures(table, metadata), metadata)
    rows = [
        [context.title(str(measure)), *_spans(of_measure, methods)]
        for measure, of_measure in shown.groupby("measure", sort=False)
    ]
    caption = "The lowest and the highest value, and the largest Monte-Carlo standard error."
    header = ["measure", *(method or "estimate" for method in methods), "error"]
    spans = Table(caption, header, rows)
    verdicts = [] if metadata["study_code"] else _verdicts(table, metadata)
    return [Heading("What was found"), *verdicts, spans]


def blocks(table: pd.DataFrame, context: study.Context) -> list[Block]:
    if table.empty:
        return []
    table = study.with_inference_in_method(table[~levels.at_a_look(table, context.metadata)])
    return [*_what_was_found(table, context), *_asked(table, context.metadata)]
