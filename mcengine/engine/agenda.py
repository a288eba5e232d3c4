"""From a config to its agenda: the list of checked scenarios."""

import functools
import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from mcengine.base import limits
from mcengine.base.errors import InputError, SettingError, nearest
from mcengine.base.words import listed
from mcengine.engine.config import Config, Header
from mcengine.engine.document import Place
from mcengine.studies.common.checking import keys_of, validated
from mcengine.studies.common.contract import Label, Methods, Scenario, StudyKind
from mcengine.studies.common.settings import Settings, unpacked
from mckernels.inputs import Key
from mckernels.keys import stream_key

UNKNOWN_NANOSECONDS = 1000.0


@dataclass(frozen=True)
class Cell:
    """One scenario of the agenda. Its identity leaves out defaults, so new parameters keep it."""

    parameters: Settings
    identity: str
    stream: str  # the part of its identity that names its random numbers
    labels: dict[str, Label]
    further_keys: tuple[str, ...]
    nanoseconds: float | None

    @property
    def weight(self) -> float:
        return self.nanoseconds or UNKNOWN_NANOSECONDS


@dataclass(frozen=True)
class Agenda:
    config: Config
    header: Header
    options: Settings
    cells: list[Cell]
    columns: list[str]

    @property
    def kind(self) -> StudyKind:
        return self.config.kind

    @functools.cached_property
    def row_keys(self) -> list[str]:
        """The columns that tell a scenario's rows apart. Some scenarios may lack the last ones."""
        return [*self.kind.keys, *max((cell.further_keys for cell in self.cells), key=len)]

    def key(self, cell: Cell) -> Key:
        return stream_key(self.header.seed, self.kind.name, cell.stream)

    def scenario(self, cell: Cell) -> Scenario:
        return self.kind.scenario(cell.parameters, self.options)


def make_cell(kind: StudyKind, values: dict[str, object], options: Settings) -> Cell:
    parameters = validated(kind.parameters, values)
    return _cell(kind, parameters, kind.scenario(parameters, options))


def _cell(kind: StudyKind, parameters: Settings, scenario: Scenario) -> Cell:
    given = parameters.model_dump(exclude_defaults=True, by_alias=True, warnings=False)
    drawn = {name: value for name, value in given.items() if name not in kind.not_in_draws}
    identity, stream = (json.dumps(part, sort_keys=True) for part in (given, drawn))
    labels = scenario.labels()
    further_keys = scenario.further_keys
    return Cell(parameters, identity, stream, labels, further_keys, scenario.nanoseconds())


def _depth(value: object) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def _alternatives(kind: StudyKind, key: str, value: object) -> list[object] | None:
    """A grid's values for one key, or None if this is a single value."""
    if not isinstance(value, list):
        return None
    if key in kind.numbers_or_matrices:
        return None if set(map(_depth, value)) == {1} else value
    words = any(item is None or (isinstance(item, str) and item[:1].isalpha()) for item in value)
    if words and key not in kind.lists_of_names:
        return value
    return value if _depth(value) > kind.depths.get(key, 0) else None


def _settings(config: Config) -> Iterator[tuple[dict[str, object], dict[str, Place]]]:
    """Each scenario's values, and where each was written."""
    depths = config.kind.depths
    axes = []
    for key, value in config.grid.items():
        value = unpacked(value) if depths.get(key) else value
        if value == []:
            raise config.refuse(
                ("grid", key), SettingError(key, "the list is empty. Give a value.")
            )
        choices = _alternatives(config.kind, key, value)
        axes.append(
            [(key, item, ("grid", key, index)) for index, item in enumerate(choices)]
            if choices
            else [(key, value, ("grid", key))]
        )
    try:
        count = len(config.cases) * math.prod(map(len, axes))
        limits.check("grid", count, limits.SCENARIOS, "scenarios")
    except SettingError as error:
        raise config.refuse(("grid",), error) from None
    for index, case in enumerate(config.cases):
        for key in case.keys() & config.grid.keys():
            twice = SettingError(key, "this is in the grid too. Keep it in one place.")
            raise config.refuse(("cases", index, key), twice)
        tied = [
            (key, unpacked(value) if depths.get(key) else value, ("cases", index, key))
            for key, value in case.items()
        ]
        for crossed in itertools.product(*axes):
            chosen = [*tied, *crossed]
            yield {key: value for key, value, _ in chosen}, {key: at for key, _, at in chosen}


def _check_targets(header: Header, kind: StudyKind) -> None:
    for name in header.target_mcse if isinstance(header.target_mcse, dict) else ():
        if name not in kind.measures:
            raise SettingError(
                "target_mcse", f"'{name}' is no measure. {nearest(name, kind.measures)}"
            )


class _KeysInUse:
    """A key must have an effect in one of the scenarios for which it is written."""

    def __init__(self) -> None:
        self._in_use: set[str] = set()
        self._idle: dict[str, tuple[Place, str]] = {}

    def note(self, written: dict[str, Place], idle: dict[str, str]) -> None:
        self._in_use |= written.keys() - idle.keys()
        for key in written.keys() & idle.keys():
            self._idle.setdefault(key, (written[key], idle[key]))

    def check(self, config: Config) -> None:
        for key in sorted(self._idle.keys() - self._in_use):
            place, remedy = self._idle[key]
            message = f"this has no effect in any scenario. {remedy}, or remove {key}."
            raise config.refuse(place, SettingError(key, message))


def located(config: Config, places: dict[str, Place], error: SettingError) -> InputError:
    """With the place where its key is written, or else belongs."""
    homes = {"options": config.kind.options, "grid": config.kind.parameters}
    home = [name for name, model in homes.items() if error.key in keys_of(model)]
    return config.refuse(places.get(error.key, (*home[:1], error.key)), error)


def only_setting(config: Config) -> tuple[dict[str, object], dict[str, Place]]:
    """The values of a config's one scenario, and where each was written."""
    first, *others = _settings(config)
    if others:
        values, _ = first
        varied = {key for other, _ in others for key in other if other[key] != values.get(key)}
        raise InputError(
            f"{config.document.name}: this has {1 + len(others)} scenarios, and one is needed. "
            f"Give one value for {listed(sorted(varied) or ['each key'])}, there or with --set."
        )
    return first


def _with_methods(kind: StudyKind, methods: Methods, options: Settings) -> StudyKind:
    if kind.with_methods is None:
        raise SettingError(
            "methods", f"your own are for the trial study, and this is {kind.name}. Leave them out."
        )
    return kind.with_methods(methods, options)


def make(config: Config, methods: Methods | None = None) -> Agenda:
    kind = config.kind
    keys_in_use = _KeysInUse()
    option_places: dict[str, Place] = {key: ("options", key) for key in config.options}
    shown = set(kind.columns)
    places: dict[str, Place] = {}
    cells: dict[str, Cell] = {}
    try:
        header = validated(Header, config.header)
        _check_targets(header, kind)
        options = validated(kind.options, config.options)
        if methods:
            kind = _with_methods(kind, methods, options)
        for values, places in _settings(config):
            parameters = validated(kind.parameters, values)
            scenario = kind.scenario(parameters, options)
            scenario.check_as_stated()
            keys_in_use.note(option_places | places, scenario.idle_keys())
            shown |= {*values, *parameters.model_fields_set}
            cell = _cell(kind, parameters, scenario)
            cells.setdefault(cell.identity, cell)
        if kind.check_grid:
            kind.check_grid(config.grid, cell.labels)
    except SettingError as error:
        if error.key == "methods":  # they are no part of the config
            raise
        raise located(config, places, error) from None
    keys_in_use.check(config)
    columns = [name for name in cell.labels if name in shown]
    return Agenda(replace(config, kind=kind), header, options, list(cells.values()), columns)
