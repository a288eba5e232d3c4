"""What a search for the sample size, or for the effect, has found."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from mcengine.plans import hypotheses, wording
from mcengine.report import levels, numbers, study, trial
from mcengine.report.blocks import Block, Heading, Paragraph, Table

_MOST_ACROSS = 8
_NO_PARAGRAPH = "There is no paragraph for this design, because its test does not hold its level."


class Sizes(NamedTuple):
    table: pd.DataFrame
    curves: pd.DataFrame  # the power around one scenario's answers, if it was asked for
    parameters: list[str]  # the columns that are the scenarios' own
    solved: str  # n or effect
    power: float
    largest: int
    trial_options: Mapping[str, Any] | None

    @property
    def liberal(self) -> pd.DataFrame:
        """The lines whose test rejects too often."""
        lines = self.table.to_dict("records")
        return self.table.loc[["size" in line and levels.rejects_too_often(line) for line in lines]]

    @property
    def questions(self) -> list[str]:
        """The columns that say what each line answers."""
        return list(self.table.columns[: self.table.columns.get_loc("measure") + 1])

    @property
    def assumptions(self) -> list[str]:
        """The columns that tell a grid's scenarios apart; none if there is only one."""
        names = study.varying(self.table, self.parameters)
        if self.table.duplicated(self.questions).any():  # in the shape of what the search scales
            names.append("mu" if "mu" in self.table and "mu" not in self.parameters else "counts")
        return names


def _caption(sizes: Sizes) -> str:
    stated = hypotheses.as_stated(sizes.trial_options or {})
    hypothesis = stated[0]
    has_margin = any(other.margin for other in stated)
    effect = "effect at the last visit"
    if "effect_at" in sizes.parameters and (sizes.table["effect_at"] == "target").any():
        effect = "effect, where effect_at puts it,"
    what = "smallest n" if sizes.solved == "n" else f"smallest {effect}"
    if sizes.solved == "effect" and has_margin:
        what = f"{effect} that lies nearest to the margin,"
    caption = f"The {what} for a power of {sizes.power:g}"
    if sizes.trial_options is not None and (sizes.table["measure"] == "success").all():
        caption += f", the chance that {wording.of_success(sizes.trial_options.get('success', ''))}"
    elif sizes.trial_options is not None and not hypothesis.name:
        alphas = 1 - sizes.table["level"].unique()
        test = hypothesis.test_in_words(alphas[0] if len(alphas) == 1 else None)
        caption += f", with {test}, to show that {hypothesis.claim()}"
    caption += ". Monte-Carlo error leaves it between low and high."
    if "size" in sizes.table:
        null = "when there is no effect"
        if has_margin or "delta" in (sizes.trial_options or {}):
            null = "at the margin" if has_margin else "when the difference assumed is 0"
        whose = " n is the first group's, and" if sizes.solved == "n" else " The column"
        rate = "chance of a false rejection" if hypothesis.name else "rejection rate"
        caption += f"{whose} size is the {rate} {null}."
    return caption


def _answers(line: Mapping[Hashable, Any], sizes: Sizes, prefix: str = "") -> list[str]:
    values = [line[prefix + sizes.solved + suffix] for suffix in ("", "_low", "_high")]
    if sizes.solved == "n":
        return [f">{sizes.largest}" if pd.isna(n) else str(n) for n in values]
    error = (values[2] - values[1]) / 4
    if not error > 0:
        return ["none" if pd.isna(value) else f"{value:z.4g}" for value in values]
    return [numbers.fixed(value, max(numbers.decimals_for(error), 0)) for value in values]


def _at_a_glance(sizes: Sizes, table: pd.DataFrame, labels: list[str]) -> list[Block]:
    """A grid's answers alone, with the last label across the page."""
    if not sizes.assumptions or len(labels) < 2 or table.duplicated(labels).any():
        return []
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    marked = sizes.liberal.index
    for index, line in table.to_dict("index").items():
        *down, across = (numbers.plain(line[name]) for name in labels)
        across = across if labels[-1] == "method" else f"{labels[-1]} = {across}"
        shown = (f"{levels.MARK} " if index in marked else "") + _answers(line, sizes)[0]
        cells.setdefault(tuple(down), {})[across] = shown
    columns = list(dict.fromkeys(name for row in cells.values() for name in row))
    if len(columns) > _MOST_ACROSS or len(cells) == len(table):
        return []
    rows = [[*down, *(row.get(name, "") for name in columns)] for down, row in cells.items()]
    caption = f"The {sizes.solved} for a power of {sizes.power:g}, at a glance."
    return [Table(caption, [*labels[:-1], *columns], rows, len(labels) - 1)]


def _with_looks(line: Mapping[Hashable, Any], sizes: Sizes) -> list[str]:
    cells = ["with looks", *_answers(line, sizes)]
    for largest, mean in (("total", "expected_n"), ("duration", "expected_duration")):
        means = (numbers.with_error(line[x], line[f"{x}_mcse"]) for x in (mean, f"null_{mean}"))
        cells += [f"{line[largest]:.7g}", *means]
    return cells


def _fixed(line: Mapping[Hashable, Any], sizes: Sizes, prefix: str, with_means: bool) -> list[str]:
    """It always runs to the end, so its expected values are its largest."""
    total, duration = ([f"{line[prefix + name]:.7g}"] for name in ("total", "duration"))
    columns = 3 if with_means else 1
    return ["fixed", *_answers(line, sizes, prefix), *total * columns, *duration * columns]


def _timing(sizes: Sizes, table: pd.DataFrame, labels: list[str]) -> list[Block]:
    """For the trials with accrual. One with looks is followed by the same trial without them."""
    if sizes.trial_options is None or "duration" not in table:
        return []
    rows = []
    with_looks = "fixed_total" in table
    for line in table.dropna(subset="duration").to_dict("records"):
        named = [numbers.plain(line[name]) for name in labels]
        if pd.isna(line.get("fixed_total")):
            rows.append([*named, *_fixed(line, sizes, "", with_looks)])
        else:
            rows.append([*named, *_with_looks(line, sizes)])
            rows.append([*named, *_fixed(line, sizes, "fixed_", with_looks)])
    caption = "The subjects in all arms, and the duration, at most."
    if with_looks:
        caption += (
            " A trial with looks may stop early, so each is followed by its expected value, and by "
            "that under the null hypothesis. The fixed design has the same power with no looks."
        )
    means = ["expected", "if null"] if with_looks else []
    answers = [sizes.solved, "low", "high"]
    header = [*labels, "design", *answers, "total", *means, "duration", *means]
    return [Table(caption, header, rows, len(labels) + 1)]


def _design_cell(value: object) -> str:
    return f"{value:z.4g}" if isinstance(value, float) else str(value)


def blocks(sizes: Sizes) -> list[Block]:
    table = study.with_inference_in_method(sizes.table)
    marked = sizes.liberal.index
    names = [name for name in sizes.questions if name in table]
    labels = study.varying(table, names)
    sized = "size" in table
    design = ["difference"] if sized and "difference" in table else []
    if "k" in names:
        design += ["arm_sizes", "total"]
    design += ["counts"] if sizes.solved == "n" else ["counts", "mu"]
    header = [sizes.solved, "low", "high", "power", *(["size", *design] if sized else [])]
    header = ["each arm" if name == "arm_sizes" else name for name in header]
    rows = []
    for index, line in table.to_dict("index").items():
        power = levels.cell(line["power"], line["mcse"], index in marked)
        rows.append(
            [*(numbers.plain(line[name]) for name in labels), *_answers(line, sizes), power]
        )
        if sized:
            rows[-1].append(numbers.with_error(line["size"], line["size_mcse"]))
            rows[-1] += [_design_cell(line[name]) for name in design]
    shown: list[Block] = [
        *_at_a_glance(sizes, table, labels),
        Table(_caption(sizes), [*labels, *header], rows, len(labels)),
        *_timing(sizes, table, labels),
    ]
    if len(marked):
        shown.append(Paragraph(f"A {levels.MARK} marks a test whose size is too large."))
    remarks = "" if sizes.trial_options is None else trial.remarks(sizes.trial_options, table)
    if remarks:
        shown.append(Paragraph(remarks.strip()))
    shown += trial.of_hypotheses(sizes.trial_options or {}, table)
    shown += study.settings_list(study.shared_settings(table, names))
    for line in table.to_dict("records") if sized and "protocol" in table else ():
        which = study.assignments({name: numbers.plain(line[name]) for name in labels})
        shown += [
            Heading(f"For the protocol: {which}" if which else "For the protocol"),
            Paragraph(line["protocol"] or _NO_PARAGRAPH),
        ]
    return shown
