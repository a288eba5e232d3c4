"""The smallest sample size, or the smallest effect, that reaches a given power."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, cast

import pandas as pd

from mcengine.base.errors import InputError, SettingError, one_of
from mcengine.base.progress import display
from mcengine.engine import agenda as agendas
from mcengine.engine import config as configs
from mcengine.engine.agenda import Agenda, Cell
from mcengine.engine.config import Config, Source
from mcengine.report import levels, numbers
from mcengine.report.sizes import Sizes
from mcengine.sizing import protocol
from mcengine.sizing.effect import EffectSearch
from mcengine.sizing.fixed_design import FixedDesigns
from mcengine.sizing.search import Line, Search
from mcengine.sizing.size import SizeSearch
from mcengine.studies.common.attendance import ANY_SIZE
from mcengine.studies.common.contract import Methods, StudyKind, Values
from mcengine.studies.common.repeated import RepeatedScenario

if TYPE_CHECKING:
    from mcengine.studies.own import Study


def _give_a_size(config: Config) -> None:
    """The search tries its own, but a scenario cannot be checked without one."""
    if config.grid.get("n") is None:
        config.grid.pop("n", None)
        for case in config.cases:
            if (case | config.grid).get("counts") is None and case.get("n") is None:
                case["n"] = ANY_SIZE


def _agenda(
    config: Source,
    overrides: Mapping[str, object] | None,
    own_study: StudyKind | None,
    methods: Methods | None,
    solve: str,
) -> Agenda:
    loaded = configs.load(config, {**(overrides or {}), "target_mcse": None}, own_study)
    if solve == "n" and loaded.kind.planning and not own_study:
        _give_a_size(loaded)
    if str(loaded.options.get("estimator")).strip().casefold() == "improved":
        del loaded.options["estimator"]  # a search takes it anyway, and counts where it must
    return agendas.make(loaded, methods)


def _check_for_power(scenario: RepeatedScenario, name: str, measure: str) -> None:
    if not scenario.has_power:
        raise InputError(f"{name}: a search needs mu or effect, which is to be detected.")
    try:
        scenario.check_for_power(measure)
    except SettingError as error:
        raise InputError(f"{name}: {error}") from None


def _searcher(
    agenda: Agenda, solve: str, measure: str | None, largest: int, threads: int | None
) -> Callable[[Agenda, Cell], Search]:
    name = agenda.config.document.name
    planning = agenda.kind.planning
    if planning is None:
        raise InputError(
            f"{name}: only the trial, t2max and intervals studies have a power, and a study of "
            "your own with a parameter n and a measure that is a proportion or estimates."
        )
    measure = measure or planning.asked_for(agenda.options) or next(iter(planning.measures))
    measure = one_of("measure", measure, planning.measures)
    kind: Callable[..., Search] = EffectSearch
    if solve == "n":
        kind = functools.partial(SizeSearch, largest=largest)
        for scenario in map(agenda.scenario, agenda.cells):
            if isinstance(scenario, RepeatedScenario):
                _check_for_power(scenario, name, measure)
    return lambda within, cell: kind(within, planning, cell, measure, threads)


def _searches(agenda: Agenda, begin: Callable[[Agenda, Cell], Search]) -> list[Search]:
    try:
        searches = [begin(agenda, cell) for cell in agenda.cells]
        return list({begun.question(): begun for begun in searches}.values())
    except SettingError as error:
        raise InputError(f"{agenda.config.document.name}: {error}") from None


def _too_large_a_size(line: Line, at_margin: bool) -> str:
    return (
        f"the test rejects {line['size']:.1%} of trials that "
        f"{'lie on the margin' if at_margin else 'have no effect'}, not {1 - line['level']:.1%}. "
        "Its power is inflated too, so do not plan by it."
    )


def _warn(line: Line, keys: list[str], problem: str) -> None:
    named = ", ".join(f"{key} = {numbers.plain(line[key])}" for key in keys if line[key])
    warnings.warn(f"With counts {line['counts']} ({named}), {problem}", stacklevel=5)


def _judge(line: Line, search: Search, values: Values, power: float, paragraph: bool) -> None:
    """Warn of a test that does not hold its level. Only the others get a ``paragraph``."""
    agenda = search.agenda
    liberal = levels.rejects_too_often(line)
    if liberal:
        _warn(
            line, search.keys, _too_large_a_size(line, bool(getattr(agenda.options, "margin", 0)))
        )
    if paragraph:
        scenario = cast(RepeatedScenario, agenda.scenario(search.cell_at(values)))
        line["protocol"] = (
            "" if liberal else protocol.paragraph(scenario, agenda.header, line, power)
        )


def _table(lines: list[Line], solve: str, built_in: bool) -> pd.DataFrame:
    """Its sizes stay whole numbers where some are missing."""
    table = pd.DataFrame(lines)
    sizes = ["n", "n_low", "n_high"] if solve == "n" else []
    if built_in and "fixed_total" in table:
        sizes += [f"fixed_{name}" for name in (*sizes, "total")]
    return table.astype(dict.fromkeys(sizes, "Int64"))


def search(
    config: Source,
    power: float,
    measure: str | None,
    largest: int,
    overrides: Mapping[str, object] | None,
    threads: int | None,
    own_study: StudyKind | None = None,
    methods: Methods | None = None,
    solve: str = "n",
    curves: bool = False,
    paragraphs: bool = False,
) -> Sizes:
    if not 0 < power < 1:
        raise SettingError("power", f"give a number between 0 and 1, such as 0.8, not {power}.")
    if largest < 2:
        raise SettingError("largest", f"give 2 or more, not {largest}.")
    solve = one_of("solve", solve, ("n", "effect"))
    if own_study and (solve == "effect" or paragraphs):
        flag = "protocol" if paragraphs else "solve"
        raise SettingError(
            flag, "this is for the trial, t2max and intervals studies, not your own."
        )
    agenda = _agenda(config, overrides, own_study, methods, solve)
    begin = _searcher(agenda, solve, measure, largest, threads)
    searches = _searches(agenda, begin)
    fixed_designs = FixedDesigns(begin, solve, power)
    parameters = list(searches[0].parameters())
    curves &= len(searches) == 1  # a grid's picture is of its answers

    lines: list[Line] = []
    points: list[Line] = []
    while searches:
        current = searches.pop(0)  # and with it goes all that it has simulated
        keys = current.rows(power)
        if not keys:
            raise SettingError(
                "measure",
                f"this config gives no {current.measure}. Check its means, methods and any margin.",
            )
        answers = [current.answer(key, power) for key in keys]
        for key, (line, values) in zip(keys, answers, strict=True):
            if not own_study:
                line |= fixed_designs.beside(current, key)
                _judge(line, current, values, power, paragraphs)
            lines.append(line)
        if curves:
            points = current.curves(lines, keys)

    trial_options = None
    if agenda.kind.name == "trial" and not own_study:
        trial_options = agenda.options.model_dump(exclude_defaults=True, warnings=False)
    table = _table(lines, solve, built_in=not own_study)
    return Sizes(table, pd.DataFrame(points), parameters, solve, power, largest, trial_options)


def sample_size(
    config: Source,
    power: float = 0.8,
    *,
    solve: str = "n",
    measure: str | None = None,
    largest: int = 5000,
    overrides: Mapping[str, object] | None = None,
    threads: int | None = None,
    study: Study | None = None,
    methods: Methods | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """The smallest n that reaches ``power``, for each scenario and method.

    n is the first group's size, and the config need not give it. A design given by ``counts`` is
    scaled, keeping its allocation and retention. ``measure`` is power_any, power_all, rejection or
    success, as the study has them. It is success by default where a trial states that. Monte-Carlo
    error leaves n between ``n_low`` and ``n_high``, with about 95% confidence. Above ``largest``, n
    is missing. ``arm_sizes`` and ``total`` count the subjects who start. ``size`` is how often the
    test rejects at that n with no effect, or at the margin. ``estimator`` and ``replications`` say
    how the power was found. A trial's ``difference`` is the true difference that is tested.

    With ``looks``, n is the largest size. ``expected_n`` and ``expected_duration`` allow for the
    trials that stop early, and the columns that begin with ``fixed_`` are without the looks.

    With ``solve="effect"`` the config's own size is kept. The table then has the smallest
    ``effect`` that it detects, between ``effect_low`` and ``effect_high``. That is the difference
    at the last visit, unless a trial's ``effect_at`` is target.

    For your own ``study``, n is its parameter of that name, and ``measure`` any of its proportions.
    The table then ends with the power. The other arguments are as for ``run``.
    """
    from mcengine.studies.own import kind_of

    own_study = kind_of(study) if study else None
    with display(progress):
        return search(
            config, power, measure, largest, overrides, threads, own_study, methods, solve
        ).table
