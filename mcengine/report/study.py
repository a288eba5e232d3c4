"""A study's results laid out as a paper would: methods side by side, the fixed settings once."""

import dataclasses
import json
import shlex
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcengine.base.errors import SettingError, nearest
from mcengine.base.words import listed
from mcengine.engine.record import VALUE_COLUMNS, Metadata
from mcengine.models.imputation import ASSUMPTIONS
from mcengine.plans.hypotheses import OF_ALL_ARMS, as_stated
from mcengine.report import levels, numbers, trial
from mcengine.report.blocks import Block, Code, Heading, Items, Paragraph, Table

_TOPICS = {  # of the settings; any other is a part of the design
    "Population": "endpoints endpoint_correlation mu effect effect_at sigma2 sd rho covariance "
    "random_sd covariates errors errors_df",
    "Dropout": "retention dropout dropout_slope",
    "Analysis": "level adjust method inference delta family contrasts arm hypothesis look measure",
}


def frame(table: np.ndarray) -> pd.DataFrame:
    """From a record's structured array."""
    columns = {name: table[name] for name in table.dtype.names or ()}
    return pd.DataFrame(
        {
            name: np.char.decode(x, "utf-8") if x.dtype.kind == "S" else x
            for name, x in columns.items()
        }
    )


class Context(NamedTuple):
    """What is known from the whole table, for showing any part of it."""

    metadata: Metadata
    titles: dict[str, str]  # by measure
    marked: pd.Index  # the rows of methods that do not hold their level

    def title(self, measure: str) -> str:
        return self.titles.get(measure, measure)


def context(table: pd.DataFrame, metadata: Metadata) -> Context:
    trial_titles = trial.titles(table, metadata) if levels.is_trial(metadata) else {}
    return Context(metadata, metadata["measures"] | trial_titles, levels.not_held(table, metadata))


def filtered(table: pd.DataFrame, where: Mapping[str, object]) -> pd.DataFrame:
    """The rows with one of the given values in each given column."""
    names = {name.casefold(): name for name in table.columns}
    for key, chosen in where.items():
        name = names.get(key.strip().casefold())
        if name is None:
            raise SettingError(
                "where", f"there is no column '{key}'. {nearest(key, table.columns)}"
            )
        shown = table[name].map(numbers.plain)
        values = [
            numbers.plain(x).strip().casefold() for x in np.atleast_1d(np.array(chosen, object))
        ]
        kept = shown.str.casefold().isin(values)
        if pd.api.types.is_numeric_dtype(table[name]):
            kept |= table[name].isin(pd.to_numeric(pd.Series(values), errors="coerce").dropna())
        if not kept.any():
            raise SettingError(
                "where", f"no row has {name} = {values[0]}. {nearest(values[0], shown.unique())}"
            )
        table = table[kept]
    return table


def factors(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in VALUE_COLUMNS]


def varying(table: pd.DataFrame, names: Sequence[str]) -> list[str]:
    return [name for name in names if table[name].nunique(dropna=False) > 1]


def assignments(settings: Mapping[str, str], separator: str = ", ") -> str:
    return separator.join(f"{name} = {value}" for name, value in settings.items() if value)


def shared_settings(table: pd.DataFrame, names: Sequence[str]) -> dict[str, str]:
    fixed = [name for name in names if name not in varying(table, names)]
    return {name: numbers.plain(table[name].iloc[0]) for name in fixed}


def constants(table: pd.DataFrame, names: Sequence[str]) -> str:
    return assignments(shared_settings(table, names))


def settings_list(settings: Mapping[str, str], options: Collection[str] = ()) -> list[Block]:
    """A line for each topic. ``options`` are further names that belong to the analysis."""
    topic_of = {name: topic for topic, names in _TOPICS.items() for name in names.split()}
    topic_of |= dict.fromkeys(options, "Analysis")
    lines = []
    for topic in ("Design", *_TOPICS):
        names = [name for name in settings if topic_of.get(name, "Design") == topic]
        text = assignments({name: settings[name] for name in names}, "; ")
        if text:
            lines.append(f"{topic}: {text}")
    return [Items(lines)] if lines else []


def fixed_settings(table: pd.DataFrame, metadata: Metadata) -> dict[str, str]:
    """Those with one value. A key such as the level is empty where it does not apply."""
    fixed = {}
    for name in factors(table):
        values = {numbers.plain(value) for value in table[name].unique()}
        values -= {""} if name in metadata["keys"] else set()
        if len(values) == 1 and "" not in values:
            fixed[name] = values.pop()
    return fixed


def without_empty_failures(table: pd.DataFrame, metadata: Metadata) -> pd.DataFrame:
    failed = (table["measure"] == "failed") & (not metadata["study_code"])
    seen = (failed & (table["estimate"] != 0)).groupby(levels.at_a_look(table, metadata))
    return table[~failed | seen.transform("any")]


def with_inference_in_method(table: pd.DataFrame) -> pd.DataFrame:
    """Only some methods have a kind of inference, so it is shown as a part of their names.

    Only those that impute have a delta. One alone tells no rows apart, and among several
    the other methods are shown at 0.
    """
    if "inference" not in table or not table["method"].isin(["mmrm", *ASSUMPTIONS]).any():
        return table
    mixed = table["method"] == "mmrm"
    imputed = table["method"].isin(ASSUMPTIONS)
    named = imputed | (mixed & (table["inference"][mixed].nunique() > 1))
    if "delta" in table:
        deltas = table["delta"].dropna().unique()
        table = table.assign(delta=table["delta"].fillna(deltas[0] if len(deltas) == 1 else 0))
    suffix = (", " + table["inference"]).where(named, "")
    return table.assign(method=table["method"] + suffix).drop(columns="inference")


def _replications(rows: pd.DataFrame) -> str:
    low, high = rows["replications"].min(), rows["replications"].max()
    return f"{low:,} replications" if low == high else f"{low:,} to {high:,} replications"


def _table(
    title: str, rows: pd.DataFrame, replications: str, marked: pd.Index, across: str = "method"
) -> Table:
    labels = [name for name in varying(rows, factors(rows)) if name != across]
    columns = list(rows[across].unique())
    if across == "adjust":
        title += f". By {rows['method'].iloc[0]}"
    elif across != "method":  # the methods go down the page, each with its looks
        labels = sorted([*labels, "method"], key=lambda name: name == "look")
    cells: dict[tuple[str, ...], list[dict[str, str]]] = {}
    values = rows[[*labels, across, "estimate", "mcse"]]
    for index, *label, column, estimate, mcse in values.itertuples():
        lines = cells.setdefault(tuple(map(numbers.plain, label)), [{}])
        if column in lines[-1]:  # two scenarios that the labels do not tell apart
            lines.append({})
        lines[-1][column] = levels.cell(estimate, mcse, index in marked)
    parts = [title, constants(rows, factors(rows))]
    if _replications(rows) != replications:
        parts.append(_replications(rows))
    caption = ". ".join(filter(None, parts)) + "."
    body = [
        [*label, *(line.get(column, "") for column in columns)]
        for label, lines in cells.items()
        for line in lines
    ]
    return Table(
        caption, [*labels, *(column or "estimate" for column in columns)], body, len(labels)
    )


def unfinished(metadata: Metadata) -> str:
    if metadata["finished"]:
        return ""
    return (
        f"This study is unfinished: {metadata['scenarios_finished']:,} of "
        f"{metadata['scenarios']:,} scenarios are done. The same run command carries on."
    )


def notice(metadata: Metadata) -> list[Block]:
    return [] if metadata["finished"] else [Paragraph(unfinished(metadata), warning=True)]


def without_repeats(table: pd.DataFrame, metadata: Metadata) -> pd.DataFrame:
    """With one hypothesis, a trial's other rates are its rejection rate again.

    With one arm beside the control, dropping it is stopping.
    """
    if not levels.is_trial(metadata) or (table["k"] > 2).any():
        return table
    repeated_by = {"stop_futility": ["dropped"]}
    if len(as_stated(metadata["options"])) == 1:
        repeated_by["rejection"] = [*OF_ALL_ARMS, "success"]
    present = set(table["measure"])
    repeats = [name for first in repeated_by.keys() & present for name in repeated_by[first]]
    return table[~table["measure"].isin(repeats)]


def _by_hypothesis(rows: pd.DataFrame, across: str) -> tuple[pd.DataFrame, str]:
    """A hypothesis's name stands for its arm. With one method, the strategies go side by side."""
    if "hypothesis" in rows and "arm" in rows and (rows["hypothesis"] != "").all():
        rows = rows.drop(columns="arm")
    compares_strategies = "adjust" in rows and rows["adjust"].nunique() > 1
    if across == "method" and compares_strategies and rows["method"].nunique() == 1:
        return rows, "adjust"
    return rows, across


def _footnote(methods: list[str]) -> Paragraph:
    return Paragraph(
        f"A {levels.MARK} marks where {listed(methods)} {'do' if methods[1:] else 'does'} not hold "
        "the level: the intervals miss the truth too often, as their coverage shows. Such a "
        "rejection rate cannot be compared with the others."
    )


def tables(table: pd.DataFrame, context: Context, with_settings: bool = True) -> list[Block]:
    if table.empty:
        return []
    table = with_inference_in_method(table)
    metadata = context.metadata
    fixed = fixed_settings(table, metadata)
    replications = _replications(table)
    shown = without_empty_failures(table, metadata)
    is_trial = levels.is_trial(metadata)
    on_errors = f"There are {replications}"
    if (table["mcse"] > 0).any():
        on_errors += ", and Monte-Carlo standard errors are in brackets"
    if len(shown) < len(table) and not (shown["measure"] == "failed").any():
        on_errors += ". Every replication could be analysed"
    distinct: dict[str, Table] = {}  # with two groups, several kinds of power are the same
    shown = without_repeats(shown, metadata)
    topics = shown["measure"].mask(levels.at_a_look(shown, metadata), trial.OF_LOOKS)
    for name, rows in shown.groupby(topics, sort=False):
        title = context.title(str(name))
        shown_rows = rows.drop(columns=list(fixed))
        across = "measure" if name == trial.OF_LOOKS else "method"
        if levels.has_names(metadata):
            shown_rows, across = _by_hypothesis(shown_rows, across)
        heading = title + (trial.explanation(str(name), rows, metadata) if is_trial else "")
        block = _table(heading, shown_rows, replications, context.marked, across)
        settings = constants(rows, metadata["parameters"])
        content = repr((block.header, block.rows, settings))
        if content in distinct:
            caption = f"{distinct[content].caption} {title} has the same figures."
            block = dataclasses.replace(block, caption=caption)
        distinct[content] = block
    remarks = trial.remarks(metadata["options"], table) if is_trial else ""
    notes: list[Block] = [Paragraph(f"{on_errors}.{remarks}")]
    notes += trial.of_hypotheses(metadata["options"], table) if is_trial else []
    if marked := set(table["method"][table.index.isin(context.marked)]):
        notes.insert(0, _footnote([name for name in table["method"].unique() if name in marked]))
    answers = list(distinct.values())
    settings_blocks = settings_list(fixed, metadata["keys"]) if with_settings else []
    return [*answers[:1], *notes, *answers[1:], *settings_blocks]


def title(metadata: Metadata) -> str:
    return metadata["title"] or f"The {metadata['study']} study"


def provenance(metadata: Metadata) -> str:
    versions = ", ".join(f"{name} {number}" for name, number in metadata["versions"].items())
    return f"Seed {metadata['seed']}. Run on {metadata['cpu']} with {versions}."


def how_to_run_again(config: str, metadata: Metadata) -> list[Block]:
    command = ["mcengine", "run", "study.yaml", "-o", "study.h5"]
    for key, value in metadata["overrides"].items():
        command += ["--set", f"{key}={json.dumps(value, ensure_ascii=False)}"]
    if metadata["study_code"]:
        command += ["--study", "YOUR_STUDY.py"]
    if "own_methods" in metadata:
        command += ["--methods", "YOUR_METHODS.py"]
    return [
        Heading("Running it again"),
        Paragraph(f"{provenance(metadata)} Save this config as study.yaml:"),
        Code(config),
        Paragraph("Then this gives the same numbers, with any number of threads:"),
        Code(shlex.join(command)),
    ]
