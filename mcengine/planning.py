"""The smallest sample size that reaches a given power."""

import bisect
import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from mcengine.engine import config as configs
from mcengine.engine import plan as plans
from mcengine.engine import runner
from mcengine.engine.config import Source
from mcengine.engine.plan import Cell, Plan
from mcengine.errors import InputError, SettingError, one_of
from mcengine.report import study

_MEASURES = {"t2max": ("power_any", "power_all"), "intervals": ("rejection",)}
_SURE = 1.96  # standard errors


def _smallest(reaches: Callable[[int], bool], guess: int, largest: int) -> int | None:
    low, high = 0, min(guess, largest)
    while not reaches(high):
        if high == largest:
            return None
        low, high = high, min(2 * high, largest)
    return bisect.bisect_left(range(high), True, lo=low + 1, key=reaches)


def _search(
    plan: Plan, cell: Cell, measure: str, power: float, largest: int, threads: int | None
) -> list[dict[str, Any]]:
    values = cell.parameters.model_dump(exclude_unset=True)
    keys = [*plan.kind.keys, "method"]

    @functools.cache
    def powers(n: int) -> dict[tuple[Any, ...], tuple[float, float]]:
        try:
            resized = plans.make_cell(plan.kind, values | {"n": n}, plan.options)
        except SettingError:
            if n > values["n"]:
                raise
            return {}  # too few subjects for this design
        table = study.frame(runner.run(dataclasses.replace(plan, cells=[resized]), threads=threads))
        rows = table[table["measure"] == measure]
        # A trial that cannot be analysed finds nothing.
        analysed = rows["replications"] / (1 if rows.empty else plan.header.replications)
        found = zip(rows["estimate"] * analysed, rows["mcse"], strict=True)
        return dict(zip(rows[keys].itertuples(index=False), found, strict=True))

    def reaches(row: tuple[Any, ...], margin: float, n: int) -> bool:
        estimate, error = powers(n).get(row, (0.0, 0.0))
        return estimate + margin * error >= power

    if not powers(values["n"]):
        raise SettingError("measure", f"this config gives no {measure}. Check mu and method.")
    fixed = {name: cell.labels[name] for name in plan.columns if name not in ("n", "counts")}
    found = []
    for row in powers(values["n"]):
        n, low, high = (
            _smallest(functools.partial(reaches, row, margin), values["n"], largest)
            for margin in (0, _SURE, -_SURE)
        )
        estimate, error = powers(n or largest)[row]
        sizes = {"n": n, "n_low": low, "n_high": high, "power": estimate, "mcse": error}
        found.append(fixed | dict(zip(keys, row, strict=True)) | {"measure": measure} | sizes)
    return found


def sample_size(
    config: Source,
    power: float = 0.8,
    *,
    measure: str | None = None,
    largest: int = 5000,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """The smallest n in each group that reaches ``power``, for each scenario and method.

    The config gives ``p``, ``retention``, ``mu``, and an ``n`` to start from. ``measure`` is
    power_any or power_all for t2max, and rejection for intervals. Monte-Carlo error leaves n
    between ``n_low`` and ``n_high``, with about 95% confidence. Above ``largest``, n is missing.
    """
    if not 0 < power < 1:
        raise SettingError("power", f"give a number between 0 and 1, such as 0.8, not {power}.")
    if largest < 2:
        raise SettingError("largest", f"give 2 or more, not {largest}.")
    plan = plans.make(configs.load(config, {**(overrides or {}), "target_mcse": None}))
    name = plan.config.document.name
    if plan.kind.name not in _MEASURES:
        raise InputError(f"{name}: only the t2max and intervals studies have a power.")
    measures = _MEASURES[plan.kind.name]
    measure = one_of("measure", measure or measures[0], measures)
    starts: dict[str, Cell] = {}
    for cell in plan.cells:
        values = cell.parameters.model_dump()
        if values.pop("n") is None or values["mu"] is None:
            raise InputError(f"{name}: a search needs mu, and a design by p, n and retention.")
        starts.setdefault(repr(values), cell)
    rows = [
        row
        for cell in starts.values()
        for row in _search(plan, cell, measure, power, largest, threads)
    ]
    return pd.DataFrame(rows).astype(dict.fromkeys(("n", "n_low", "n_high"), "Int64"))
