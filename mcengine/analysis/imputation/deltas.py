"""Each group's delta, from a number, a dict, or text such as 'active=2,placebo=-1'."""

import contextlib
import math
import re
from typing import Any

import numpy as np

from mcengine.analysis.request import group_position
from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.reading.dataset import Dataset
from mcengine.reading.sheet import Name
from mckernels.inputs import Reals

_FORMS = "Write one number such as 2.5, or one for each group, such as active=2,placebo=-1."


def _number(given: Any, data: Dataset) -> float:
    number = math.nan
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        number = float(given.replace("−", "-") if isinstance(given, str) else given)
    if not math.isfinite(number) or isinstance(given, bool):
        raise SettingError("delta", f"'{given}' is not a number. {_FORMS}")
    if abs(number) > limits.DELTA * (np.nanmax(data.values) - np.nanmin(data.values)):
        problem = f"{number:g} is over {limits.DELTA:,.0f} times the range of the values."
        raise SettingError("delta", f"{problem} Give it in their unit.")
    return number


def _by_label(given: object) -> list[tuple[Name, object]] | None:
    """None for a bare number. A label may hold commas, and a stray end gives an empty one."""
    if hasattr(given, "items"):
        return list(given.items())
    if isinstance(given, str) and "=" in given:
        return re.findall(r"\s*(.*?)\s*=([^,=]*)(?:,|$)|.+", given)
    return None


def by_group(given: object, data: Dataset, control: int | None) -> Reals:
    deltas = np.zeros(len(data.groups.names))
    named = set()
    if given is None:
        return deltas
    pairs = _by_label(given)
    if pairs is None:
        number = _number(given, data)
        if number and control is None:
            problem = "one number is for all groups but the control. Name that with --control."
            raise SettingError("delta", problem)
        return np.where(np.arange(len(deltas)) == control, 0, number)
    for label, value in pairs:
        if label == "":
            raise SettingError("delta", f"'{given}' cannot be read. {_FORMS}")
        group = group_position(data, "delta", label)
        if group in named:
            raise SettingError("delta", f"the group '{label}' is given twice. Keep one.")
        deltas[group] = _number(value, data)
        named.add(group)
    return deltas
