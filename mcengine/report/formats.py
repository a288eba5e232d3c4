"""The output formats: three for reading, and two for programs."""

import json
import math
import re
from collections.abc import Callable, Sequence

import pandas as pd

from mcengine.base.errors import one_of
from mcengine.report import FORMATS, latex, text
from mcengine.report.blocks import Block

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def _inert(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def as_csv(table: pd.DataFrame, header: bool = True) -> str:
    texts = {
        name: table[name].map(_inert) for name in table.select_dtypes(exclude=["number", "bool"])
    }
    inert = table.assign(**texts).rename(columns=_inert)
    return inert.to_csv(index=False, header=header, lineterminator="\n")


def _finite(value: object) -> object:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def as_json(values: object) -> str:
    return json.dumps(_finite(values), indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def render(
    format: str, blocks: Callable[[], Sequence[Block]], table: pd.DataFrame, values: object = None
) -> str:
    """JSON holds ``values``, or else the table's rows."""
    format = one_of("format", format, FORMATS)
    if format == "csv":
        return as_csv(table)
    if format == "json":
        return as_json(table.to_dict("records") if values is None else values)
    return {"table": text.terminal, "markdown": text.markdown, "latex": latex.latex}[format](
        blocks()
    )
