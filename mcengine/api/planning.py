"""The smallest sample size that reaches a given power."""

import bisect
import dataclasses
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from mcengine.base import limits
from mcengine.base.errors import InputError, SettingError, one_of
from mcengine.base.progress import display
from mcengine.engine import config as configs
from mcengine.engine import plan as plans
from mcengine.engine import runner
from mcengine.engine.config import Source
from mcengine.engine.plan import Cell, Plan
from mcengine.estimators.moments import proportion
from mcengine.report import numbers
from mcengine.report.study import frame
from mcengine.studies.common.contract import Label, Planning
from mcengine.studies.common.means import with_means
from mcengine.studies.common.repeated import RepeatedScenario
from mcengine.studies.own import Study, kind_of

_SURE = 1.96  # standard errors
_FIRST_TRY = 32
_TOLERATED = 1.1  # times the nominal size
_CURVE = np.array([0.25, 0.5, 0.75, 1, 1.25, 1.5])  # times the answers

Line = dict[str, Any]  # of a table, by column
Rates = dict[tuple[Label, ...], tuple[float, float]]  # by a row's keys and method


class Sizes(NamedTuple):
    table: pd.DataFrame
    curves: pd.DataFrame  # the power around the answers, if it was asked for


def _smallest(reaches: Callable[[int], bool], largest: int) -> int | None:
    """The path is the same for every config, so its n has no say in the answer.

    A test that is too liberal in small samples has a false power there, which first falls with n.
    So the search comes down from sizes that reach the power twice in a row.
    """
    high = min(_FIRST_TRY, largest)
    while not (reaches(high) and reaches(min(2 * high, largest))):
        if high == largest:
            return None
        high = min(2 * high, largest)
    while high > 1 and reaches(high // 2):
        high //= 2
    return bisect.bisect_left(range(high), True, lo=high // 2 + 1, key=reaches)


class _Search:
    """Over the size of one scenario."""

    def __init__(
        self, plan: Plan, planning: Planning, cell: Cell, measure: str, threads: int | None
    ) -> None:
        self.plan, self.planning, self.measure, self.threads = plan, planning, measure, threads
        self.values = cell.parameters.model_dump(exclude_unset=True, by_alias=True)
        self.keys = [*plan.kind.keys, "method"]
        self.fixed = {
            name: cell.labels[name] for name in plan.columns if name not in ("n", "counts")
        }
        self._known: dict[tuple[int, bool], Rates] = {}

    def cell(self, n: int, null: bool = False) -> Cell:
        values = self.planning.resized(self.values, n)
        if null:
            scenario = cast(RepeatedScenario, self.plan.scenario(self.cell(n)))
            values = with_means(values, scenario.null_means())
        return plans.make_cell(self.plan.kind, values, self.plan.options)

    def rates(self, n: int, null: bool = False) -> Rates:
        """Empty where n is too small for the design."""
        if (n, null) not in self._known:
            header = self.plan.header.model_copy(update={"title": f"Trying n = {n:,}"})
            try:
                plan = dataclasses.replace(self.plan, header=header, cells=[self.cell(n, null)])
            except limits.OverLimit:
                raise
            except SettingError:
                return {}
            table = frame(runner.run(plan, threads=self.threads))
            rows = table[
                table["measure"] == (self.planning.measures[self.measure] if null else self.measure)
            ]
            # A trial that cannot be analysed finds nothing.
            total = self.plan.header.replications
            found = (rows["estimate"] * rows["replications"]).fillna(0).round().astype(int)
            keys = rows[self.keys].astype(object).where(rows[self.keys].notna(), None)
            self._known[n, null] = {
                key: proportion(count, total)
                for key, count in zip(keys.itertuples(index=False, name=None), found, strict=True)
            }
        return self._known[n, null]

    def labels(self, key: tuple[Label, ...]) -> Line:
        return self.fixed | dict(zip(self.keys, key, strict=True)) | {"measure": self.measure}

    def answer(self, key: tuple[Label, ...], power: float, largest: int) -> Line:
        def smallest(margin: float) -> int | None:
            def reaches(n: int) -> bool:
                estimate, error = self.rates(n).get(key, (0.0, 0.0))
                return estimate + margin * error >= power

            return _smallest(reaches, largest)

        found = {"n": smallest(0), "n_low": smallest(_SURE), "n_high": smallest(-_SURE)}
        n = found["n"] or largest
        answer = self.labels(key) | found
        answer["power"], answer["mcse"] = self.rates(n)[key]
        if not self.plan.kind.own_code:
            answer["size"], answer["size_mcse"] = self.rates(n, null=True)[key]
            answer["counts"] = self.cell(n).labels["counts"]
        return answer

    def curves(self, answers: list[Line], largest: int) -> list[Line]:
        found = [answer["n"] or largest for answer in answers]
        sizes = {*found, *np.minimum(np.ceil(max(found) * _CURVE), largest).astype(int).tolist()}
        return [
            self.labels(key) | {"n": n, "estimate": estimate, "mcse": error}
            for n in sorted(sizes)
            for key, (estimate, error) in self.rates(n).items()
        ]


def _warn_of_size(answer: Line, keys: list[str]) -> None:
    nominal = 1 - answer["level"]
    if answer["size"] - 2 * answer["size_mcse"] > _TOLERATED * nominal:
        named = ", ".join(f"{key} = {numbers.plain(answer[key])}" for key in keys if answer[key])
        warnings.warn(
            f"With counts {answer['counts']} ({named}), the test rejects {answer['size']:.1%} of "
            f"trials that have no effect, not {nominal:.1%}. Its power is inflated too, so do not "
            "plan by it.",
            stacklevel=4,
        )


def search(
    config: Source,
    power: float,
    measure: str | None,
    largest: int,
    overrides: Mapping[str, object] | None,
    threads: int | None,
    own: Study | None = None,
    curves: bool = False,
) -> Sizes:
    if not 0 < power < 1:
        raise SettingError("power", f"give a number between 0 and 1, such as 0.8, not {power}.")
    if largest < 2:
        raise SettingError("largest", f"give 2 or more, not {largest}.")
    overrides = {**(overrides or {}), "target_mcse": None}
    plan = plans.make(configs.load(config, overrides, kind_of(own) if own else None))
    name, planning = plan.config.document.name, plan.kind.planning
    if planning is None:
        raise InputError(
            f"{name}: only the trial, t2max and intervals studies have a power, and a study of "
            "your own with a parameter n and a measure that is a proportion or estimates."
        )
    measure = one_of("measure", measure or next(iter(planning.measures)), planning.measures)
    if not own and not all(cast(RepeatedScenario, plan.scenario(x)).has_power for x in plan.cells):
        raise InputError(f"{name}: a search needs mu, the means to be detected.")
    searches = [_Search(plan, planning, cell, measure, threads) for cell in plan.cells]
    # Scenarios that differ only in their size are one question.
    distinct = {repr(sorted(planning.resized(one.values, 10**6).items())): one for one in searches}
    answers: list[Line] = []
    points: list[Line] = []
    for one in distinct.values():
        tries = (
            one.rates(min(_FIRST_TRY << step, largest)) for step in range(largest.bit_length())
        )
        if not (keys := next(filter(None, tries), None)):
            raise SettingError("measure", f"this config gives no {measure}. Check mu and method.")
        found = [one.answer(key, power, largest) for key in keys]
        for answer in () if own else found:
            _warn_of_size(answer, one.keys)
        answers, points = answers + found, points + (one.curves(found, largest) if curves else [])
    table = pd.DataFrame(answers).astype(dict.fromkeys(("n", "n_low", "n_high"), "Int64"))
    return Sizes(table, pd.DataFrame(points))


def sample_size(
    config: Source,
    power: float = 0.8,
    *,
    measure: str | None = None,
    largest: int = 5000,
    overrides: Mapping[str, object] | None = None,
    threads: int | None = None,
    study: Study | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """The smallest n that reaches ``power``, for each scenario and method.

    n is the first group's size. A design given by ``counts`` is scaled, keeping its allocation and
    retention. ``measure`` is power_any, power_all or rejection, as the study has them. Monte-Carlo
    error leaves n between ``n_low`` and ``n_high``, with about 95% confidence. Above ``largest``, n
    is missing. ``size`` is how often the test rejects at that n when there is no effect.

    For your own ``study``, n is its parameter of that name, and ``measure`` any of its proportions.
    The table then has no ``size`` and no ``counts``. The other arguments are as for ``run``.
    """
    with display(progress):
        return search(config, power, measure, largest, overrides, threads, study).table
