"""Checking written values against their model, with a message that names the key."""

import json
from typing import TypeVar

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from mcengine.base.errors import SettingError
from mcengine.studies.common.settings import Settings

Checked = TypeVar("Checked", bound=Settings)


def keys_of(model: type[Settings]) -> dict[str, FieldInfo]:
    return {info.alias or name: info for name, info in model.model_fields.items()}


def _reason(problem: ErrorDetails) -> str:
    """Pydantic writes a bound out in full, though it may have fifty zeros."""
    reason = problem["msg"].removeprefix("Value error, ").replace("Input ", "it ")
    for bound in (problem.get("ctx", {}).get(name) for name in ("ge", "le")):
        if isinstance(bound, float):
            if 0 < bound < 1e-5 and float(problem["input"]) <= 0:
                return "it should be greater than 0"
            return f"{reason.rpartition(' ')[0]} {bound:g}"
    return reason


def validated(model: type[Checked], values: dict[str, object]) -> Checked:
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        # Of a union's branches, the one that got furthest says the most.
        key = str(failure.errors()[0]["loc"][0])
        problem = max(
            (error for error in failure.errors() if error["loc"][0] == key),
            key=lambda error: len(error["loc"]),
        )
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        raise cause
    meaning = keys_of(model)[key].description
    if problem["type"] == "missing":
        raise SettingError(key, f"this is missing. Add it: {meaning}")
    shown = (
        "nothing"
        if problem["input"] is None
        else json.dumps(problem["input"], ensure_ascii=False)[:60]
    )
    raise SettingError(key, f"{shown} is not valid: {_reason(problem)}. ({meaning})")
