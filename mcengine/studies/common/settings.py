"""Building blocks for a study's parameters and options."""

import hashlib
import re
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    WithJsonSchema,
)

from mcengine.base import limits
from mcengine.base.errors import SettingError, nearest
from mcengine.base.words import share

_LONGEST_LABEL = 200
_RUN_OF_NUMBERS = re.compile(r"\s*-?[\d.]+%?((\s*:\s*|\s+)-?[\d.]+%?)+\s*")
_Checks = tuple[object, ...]  # to unpack into an Annotated type


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def forbid(self, keys: Sequence[str], reason: str) -> None:
        for key in keys:
            if key in self.model_fields_set and getattr(self, key) is not None:
                raise SettingError(key, f"{reason} Remove {key}, or set it in its own case.")


def _whole(value: object) -> object:
    """1e6 is a whole number, also where another YAML reader has left it as text."""
    if isinstance(value, bool):
        raise ValueError("it should be a number")
    return (
        float(value)
        if isinstance(value, str) and "e" in value.lower()[1:] and value[0].isdigit()
        else value
    )


def _from_percentage(value: object) -> object:
    if isinstance(value, str):
        return share(value)
    if isinstance(value, int | float) and 1 < value <= 100:
        raise ValueError(f"it is a share, so write {value:g}% or {value / 100:g}")
    return value


def unpacked(value: object) -> object:
    """1:2:3 and '40 40 30' are lists."""
    if isinstance(value, list):
        return [unpacked(item) for item in value]
    if isinstance(value, str) and len(value) < 100_000 and _RUN_OF_NUMBERS.fullmatch(value):
        return [int(x) if x.isdigit() else x for x in value.replace(":", " ").split()]
    return value


def or_none(value: object) -> object:
    """People write none for YAML's null."""
    return None if isinstance(value, str) and value.strip().casefold() == "none" else value


def _listed(value: object) -> Sequence[object]:
    return value if isinstance(value, list | tuple) else [value]


def word(*choices: str, **other_names: str) -> _Checks:
    """A check that a value is one of the choices, in any letter case."""

    def check(value: object) -> str:
        folded = str(value).strip().casefold()
        folded = other_names.get(folded, folded)
        if folded not in choices:
            raise ValueError(f"it is not known. {nearest(value, choices)}".rstrip("."))
        return folded

    return BeforeValidator(check), Field(json_schema_extra={"enum": [*choices, *other_names]})


def several(*order: str) -> _Checks:
    """One value or a list. It is put in a fixed order, which the tally's layout depends on."""
    return (
        Field(min_length=1, max_length=limits.OPTION_VALUES),
        LISTED,
        AfterValidator(lambda values: sorted(set(values), key=order.index if order else None)),
    )


def words(*choices: str, **other_names: str) -> GetPydanticSchema:
    """One or several of the choices, for a ``list[str]``."""
    checked = Annotated[list[Annotated[str, *word(*choices, **other_names)]], *several(*choices)]
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(checked))


LISTED = BeforeValidator(_listed)  # one value is a list of one
NO_VALUE = {"enum": [None, "none"]}  # the schema of what ``or_none`` takes for null
RUN_OF_NUMBERS = BeforeValidator(unpacked)
PERCENTAGE: _Checks = (
    BeforeValidator(_from_percentage),
    WithJsonSchema(
        {
            "type": ["number", "string"],
            "exclusiveMinimum": 0,
            "maximum": 1,
            "pattern": r"^[\d. %]+$",
        }
    ),
)
Whole = Annotated[int, BeforeValidator(_whole)]
Levels = Annotated[list[Annotated[float, Field(gt=0, lt=1), *PERCENTAGE]], *several()]


def as_label(numbers: object, separator: str = " ") -> str:
    """A list or matrix on one line; a long one is named by its shape and a digest."""
    rows = np.atleast_2d(np.array(numbers, dtype=float))
    if rows.size < _LONGEST_LABEL:
        text = " | ".join(separator.join(f"{x:.12g}" for x in row) for row in rows.tolist())
        if len(text) <= _LONGEST_LABEL:
            return text
    return f"{len(rows)}x{rows.shape[1]} #{hashlib.sha256(rows.tobytes()).hexdigest()[:8]}"
