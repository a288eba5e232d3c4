"""What a search for the sample size, or for the effect, has found."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from mcengine.models.hypothesis import Hypothesis
from mcengine.report import levels, numbers, study, trial
from mcengine.report.blocks import Block, Heading, Paragraph, Table


class Sizes(NamedTuple):
    table: pd.DataFrame
    curves: pd.DataFrame  # the power around the answers, if it was asked for
    solved: str  # n or effect
    power: float
    largest: int
    trial_options: Mapping[str, Any] | None

    @property
    def liberal(self) -> pd.DataFrame:
        """The lines whose test rejects too often."""
        lines = self.table.to_dict("records")
        return self.table.loc[["size" in one and levels.rejects_too_often(one) for one in lines]]

    @property
    def questions(self) -> list[str]:
        """The columns that say what each line answers."""
        return list(self.table.columns[: self.table.columns.get_loc("measure") + 1])


def _caption(found: Sizes) -> str:
    hypothesis = Hypothesis.from_options(found.trial_options or {})
    what = "smallest n" if found.solved == "n" else "smallest effect at the last visit"
    if found.solved == "effect" and hypothesis.margin:
        what = "effect at the last visit that lies nearest to the margin,"
    caption = f"The {what} for a power of {found.power:g}"
    if found.trial_options is not None:
        alphas = 1 - found.table["level"].unique()
        test = hypothesis.test_in_words(alphas[0] if len(alphas) == 1 else None)
        caption += f", with {test}, to show that {hypothesis.claim()}"
    caption += ". Monte-Carlo error leaves it between low and high."
    if "size" in found.table:
        null = "at the margin" if hypothesis.margin else "when there is no effect"
        whose = " n is the first group's, and" if found.solved == "n" else " The column"
        caption += f"{whose} size is the rejection rate {null}."
    return caption


def _answers(line: Mapping[Hashable, Any], found: Sizes) -> list[str]:
    values = [line[found.solved + suffix] for suffix in ("", "_low", "_high")]
    if found.solved == "n":
        return [f">{found.largest}" if pd.isna(n) else str(n) for n in values]
    error = (values[2] - values[1]) / 4
    if not error > 0:
        return ["none" if pd.isna(value) else f"{value:z.4g}" for value in values]
    return [numbers.fixed(value, max(numbers.decimals_for(error), 0)) for value in values]


def blocks(found: Sizes) -> list[Block]:
    table, marked = study.with_inference_in_method(found.table), found.liberal.index
    names = [name for name in found.questions if name in table]
    labels, sized = study.varying(table, names), "size" in table
    design = ["arm_sizes", "total"] * ("k" in names) + ["counts"] + ["mu"] * (found.solved != "n")
    header = [found.solved, "low", "high", "power", *(["size", *design] if sized else [])]
    header = ["each arm" if name == "arm_sizes" else name for name in header]
    rows = []
    for index, line in table.to_dict("index").items():
        power = levels.cell(line["power"], line["mcse"], index in marked)
        rows.append(
            [*(numbers.plain(line[name]) for name in labels), *_answers(line, found), power]
        )
        if sized:
            rows[-1].append(numbers.with_error(line["size"], line["size_mcse"]))
            rows[-1] += [str(line[name]) for name in design]
    settings = f"Fixed settings: {study.constants(table, names)}."
    shown: list[Block] = [
        Paragraph(settings + trial.remarks(found.trial_options or {})),
        Table(_caption(found), [*labels, *header], rows, len(labels)),
    ]
    if len(marked):
        shown.append(Paragraph(f"A {levels.MARK} marks a test whose size is too large."))
    for line in table.to_dict("records") if sized and "protocol" in table else ():
        which = study.assignments({name: numbers.plain(line[name]) for name in labels})
        shown += [
            Heading(f"For the protocol{': ' * bool(which)}{which}"),
            Paragraph(line["protocol"]),
        ]
    return shown
