"""Everything that a results file holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from mcengine.engine.sparse_tally import Tally
from mcengine.studies.common.contract import Digests, Label

VALUE_COLUMNS = ("method", "measure", "estimate", "mcse", "replications")


class Saved(NamedTuple):
    """How far one scenario has come."""

    replications: int
    tally: Tally


class FixedSettings(TypedDict):
    """What two runs must share for their tallies to be added."""

    study: str
    seed: int
    kernel_version: int
    study_code: str
    options: dict[str, object]


class Metadata(FixedSettings):
    """docs/file-format.md explains the keys."""

    title: str
    replications: int
    target_mcse: float | dict[str, float] | None
    overrides: dict[str, object]
    parameters: list[str]
    keys: list[str]
    measures: dict[str, str]
    finished: bool
    scenarios: int
    scenarios_finished: int
    versions: dict[str, str]
    cpu: str
    written: str
    study_digests: NotRequired[list[Digests]]
    own_methods: NotRequired[list[str]]
    nominal: NotRequired[list[tuple[str, float]]]


@dataclass(frozen=True)
class Record:
    metadata: Metadata
    config: str
    table: np.ndarray  # structured, with text as UTF-8 bytes
    scenarios: dict[str, Saved]  # by identity; empty unless they were asked for


def _column(values: Sequence[Label]) -> np.ndarray:
    kinds = set(map(type, values))
    if not any(issubclass(kind, str) for kind in kinds):
        numbers = np.array(values, dtype=float if type(None) in kinds else None)
        if numbers.dtype != object:
            return numbers
    return np.array([b"" if value is None else str(value).encode() for value in values], "S")


def structured(names: Sequence[str], rows: Sequence[tuple[Label, ...]]) -> np.ndarray:
    """A missing number is NaN, and missing text is empty."""
    columns = [_column(values) for values in zip(*rows, strict=True)] or [np.zeros(0)] * len(names)
    dtype = [(name, column.dtype) for name, column in zip(names, columns, strict=True)]
    return np.asarray(np.rec.fromarrays(columns, dtype))
