"""Everything that a results file holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcengine.engine.sparse_tally import Tally

VALUE_COLUMNS = ("method", "measure", "estimate", "mcse", "replications")


class Saved(NamedTuple):
    """How far one scenario has come."""

    replications: int
    tally: Tally


@dataclass(frozen=True)
class Record:
    metadata: dict[str, Any]  # plain values; docs/file-format.md lists the keys
    config: str
    table: np.ndarray  # structured, with text as UTF-8 bytes
    scenarios: dict[str, Saved]  # by identity; empty unless they were asked for


def _column(values: Sequence[Any]) -> np.ndarray:
    kinds = set(map(type, values))
    if not any(issubclass(kind, str) for kind in kinds):
        numbers = np.array(values, dtype=float if type(None) in kinds else None)
        if numbers.dtype != object:
            return numbers
    return np.array([b"" if value is None else str(value).encode() for value in values], "S")


def structured(names: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> np.ndarray:
    """A missing number is NaN, and missing text is empty."""
    columns = [_column(values) for values in zip(*rows, strict=True)] or [np.zeros(0)] * len(names)
    dtype = [(name, column.dtype) for name, column in zip(names, columns, strict=True)]
    return np.asarray(np.rec.fromarrays(columns, dtype))
