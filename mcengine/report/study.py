"""A study's results laid out as a paper would: the fixed settings once, methods side by side."""

import dataclasses
import json
import shlex
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mcengine.base.errors import SettingError, nearest
from mcengine.engine.record import VALUE_COLUMNS, Metadata, Record
from mcengine.report import numbers
from mcengine.report.blocks import Block, Code, Heading, Paragraph, Table


def frame(record: Record) -> pd.DataFrame:
    columns = {name: record.table[name] for name in record.table.dtype.names or ()}
    return pd.DataFrame(
        {
            name: np.char.decode(x, "utf-8") if x.dtype.kind == "S" else x
            for name, x in columns.items()
        }
    )


def measure_name(measure: str, metadata: Metadata) -> str:
    return metadata["measures"].get(measure, measure)


def filtered(table: pd.DataFrame, where: Mapping[str, object]) -> pd.DataFrame:
    """The rows with one of the given values in each given column."""
    names = {name.casefold(): name for name in table.columns}
    for key, chosen in where.items():
        if (name := names.get(key.strip().casefold())) is None:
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


def assignments(settings: Mapping[str, str]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in settings.items() if value)


def constants(table: pd.DataFrame, names: Sequence[str]) -> str:
    fixed = [name for name in names if name not in varying(table, names)]
    return assignments({name: numbers.plain(table[name].iloc[0]) for name in fixed})


def fixed_settings(table: pd.DataFrame, metadata: Metadata) -> dict[str, str]:
    """Those with one value. A key such as the level is empty where it does not apply."""
    fixed = {}
    for name in factors(table):
        values = {numbers.plain(value) for value in table[name].unique()}
        values -= {""} if name in metadata["keys"] else set()
        if len(values) == 1 and (value := values.pop()):
            fixed[name] = value
    return fixed


def without_empty_failures(table: pd.DataFrame, metadata: Metadata) -> pd.DataFrame:
    failed = (table["measure"] == "failed") & (not metadata["study_code"])
    return table if table["estimate"][failed].any() else table[~failed]


def with_inference_in_method(table: pd.DataFrame) -> pd.DataFrame:
    """Only mmrm has a kind of inference, so it is shown as a part of that method's name."""
    if "inference" not in table or not (table["method"] == "mmrm").any():
        return table
    several = table["inference"][table["inference"] != ""].nunique() > 1
    suffix = (", " + table["inference"]).where(several & (table["inference"] != ""), "")
    return table.assign(method=table["method"] + suffix).drop(columns="inference")


def _replications(rows: pd.DataFrame) -> str:
    low, high = rows["replications"].min(), rows["replications"].max()
    return f"{low:,} replications" if low == high else f"{low:,} to {high:,} replications"


def _table(title: str, rows: pd.DataFrame, replications: str) -> Table:
    labels, methods = varying(rows, factors(rows)), list(rows["method"].unique())
    cells: dict[tuple[str, ...], list[dict[str, str]]] = {}
    for *label, method, estimate, mcse in rows[[*labels, "method", "estimate", "mcse"]].itertuples(
        index=False
    ):
        lines = cells.setdefault(tuple(map(numbers.plain, label)), [{}])
        if method in lines[-1]:  # two scenarios that the labels do not tell apart
            lines.append({})
        lines[-1][method] = numbers.with_error(estimate, mcse)
    own = _replications(rows)
    parts = title, constants(rows, factors(rows)), own * (own != replications)
    caption = ". ".join(filter(None, parts)) + "."
    body = [
        [*label, *(line.get(method, "") for method in methods)]
        for label, lines in cells.items()
        for line in lines
    ]
    return Table(
        caption, [*labels, *(method or "estimate" for method in methods)], body, len(labels)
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


def tables(table: pd.DataFrame, metadata: Metadata, with_settings: bool = True) -> list[Block]:
    if table.empty:
        return []
    table = with_inference_in_method(table)
    fixed, replications = fixed_settings(table, metadata), _replications(table)
    shown = without_empty_failures(table, metadata)
    opening = f"Fixed settings: {assignments(fixed)}. " if fixed and with_settings else ""
    opening += f"There are {replications}"
    opening += ", and Monte-Carlo standard errors are in brackets" * bool((table["mcse"] > 0).any())
    opening += ". Every replication could be analysed" * (len(shown) < len(table))
    distinct: dict[str, Table] = {}  # with two groups, several kinds of power are the same
    for name, rows in shown.drop(columns=list(fixed)).groupby("measure", sort=False):
        own = _table(measure_name(str(name), metadata), rows, replications)
        if first := distinct.get(content := repr((own.header, own.rows))):
            own = dataclasses.replace(own, caption=f"{first.caption} Also: {own.caption}")
        distinct[content] = own
    return [Paragraph(f"{opening}."), *distinct.values()]


def sizes(found: pd.DataFrame, power: float, largest: int) -> list[Block]:
    """What ``sample_size`` found."""
    found = with_inference_in_method(found)
    names = list(found.columns[: found.columns.get_loc("n")])
    labels, header = varying(found, names), ["n", "low", "high", "power"]
    caption = f"The smallest n for a power of {power:g}."
    caption += " Monte-Carlo error leaves it between low and high."
    if "size" in found:
        header += ["size", "counts"]
        caption += (
            " n is the first group's, and size is the rejection rate when there is no effect."
        )
    rows = [
        [
            *(numbers.plain(row[name]) for name in labels),
            *(
                f">{largest}" if pd.isna(row[name]) else str(row[name])
                for name in ("n", "n_low", "n_high")
            ),
            numbers.with_error(row["power"], row["mcse"]),
            *(
                [numbers.with_error(row["size"], row["size_mcse"]), row["counts"]]
                if "size" in row
                else []
            ),
        ]
        for row in found.to_dict("records")
    ]
    settings = Paragraph(f"Fixed settings: {constants(found, names)}.")
    return [settings, Table(caption, [*labels, *header], rows, len(labels))]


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
    return [
        Heading("Running it again"),
        Paragraph(f"{provenance(metadata)} Save this config as study.yaml:"),
        Code(config),
        Paragraph("Then this gives the same numbers, with any number of threads:"),
        Code(shlex.join(command)),
    ]
