"""A config's keys: finding them in any letter case, overriding them, and naming what is wrong."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from pydantic import Field

from mcengine.base import limits
from mcengine.base.errors import InputError, SettingError, nearest
from mcengine.engine import document as documents
from mcengine.engine.document import Document, Place
from mcengine.studies import catalogue
from mcengine.studies.common.checking import keys_of
from mcengine.studies.common.contract import StudyKind
from mcengine.studies.common.settings import Settings, Whole

Source = str | Path | Mapping[str, object]
Target = Annotated[float, Field(gt=0)]


class Header(Settings):
    study: str = Field(description="trial, t2max, intervals or maxt.")
    title: str = Field("", coerce_numbers_to_str=True, description="A heading for the results.")
    seed: Whole = Field(0, ge=0, lt=2**63, description="The same seed gives the same results.")
    replications: Whole = Field(
        100_000,
        ge=2,
        le=limits.REPLICATIONS,
        description="For each scenario; with target_mcse, the most.",
    )
    target_mcse: Target | dict[str, Target] | None = Field(
        None, description="Stop a scenario at this error: one for all measures, or one by name."
    )


SECTIONS = ("grid", "cases", "options")


@dataclass
class Config:
    """A document's sections, with every key in its proper spelling."""

    document: Document
    kind: StudyKind
    overrides: dict[str, object]
    header: dict[str, object] = field(default_factory=dict)
    grid: dict[str, object] = field(default_factory=dict)
    cases: list[dict[str, object]] = field(default_factory=list)
    options: dict[str, object] = field(default_factory=dict)
    overridden: set[str] = field(default_factory=set)

    def refuse(self, place: Place, error: SettingError) -> InputError:
        written = self.document.where((*place, *error.within))
        where = "--set" if error.key in self.overridden else written
        return InputError(f"{where}: {error}")

    def _homes(self) -> dict[str, Iterable[str]]:
        return {
            "header": [*keys_of(Header), *SECTIONS],
            "grid": keys_of(self.kind.parameters),
            "options": keys_of(self.kind.options),
        }

    def _spelt(self, key: str, home: str) -> str:
        homes = self._homes()
        if key in homes[home]:
            return key
        for section in sorted(homes, key=lambda section: section != home):
            for name in homes[section]:
                if name.casefold() == key.strip().casefold():
                    if section == home:
                        return name
                    right = "at the top level" if section == "header" else f"under {section}:"
                    raise SettingError(key, f"this belongs {right}")
        raise SettingError(key, f"this key is not known. {nearest(key, homes[home])}")

    def section(self, values: object, place: Place, home: str) -> dict[str, object]:
        if not isinstance(values, dict | None):
            raise self.refuse(place, SettingError(str(place[0]), "write 'key: value' lines here."))
        spelt = {}
        for key, value in (values or {}).items():
            try:
                name = self._spelt(key, home)
                if name in spelt:
                    raise SettingError(key, "this is written twice. Keep one.")
            except SettingError as error:
                raise self.refuse((*place, key), error) from None
            spelt[name] = value
        return spelt

    def _takes_null(self, home: str, key: str) -> bool:
        models = {"grid": self.kind.parameters, "options": self.kind.options}
        return keys_of(models.get(home, Header))[key].default is None

    def override(self, dotted: str, value: object) -> None:
        """A bare key goes to the section that has it, and null takes it out of the config."""
        section, _, key = dotted.strip().rpartition(".")
        homes = self._homes()
        folded = {name.casefold(): home for home in reversed(list(homes)) for name in homes[home]}
        home = section.casefold() or folded.get(key.casefold())
        try:
            if home not in homes:
                every = [name for names in homes.values() for name in names]
                raise SettingError(dotted, f"this key is not known. {nearest(key, every)}")
            name = self._spelt(key, home)
            if name in SECTIONS:
                raise SettingError(dotted, "set one key at a time, such as rho=0.3.")
        except SettingError as error:
            raise InputError(f"--set: {error}") from None
        getattr(self, home)[name] = value
        if value is None and not self._takes_null(home, name):
            del getattr(self, home)[name]
        self.overridden.add(name)
        for case in self.cases:
            case.pop(name, None)


def _kind(document: Document, own_study: StudyKind | None) -> StudyKind:
    names = {key.strip().casefold(): value for key, value in document.values.items()}
    choices = [own_study.name] if own_study else catalogue.NAMES
    if "study" not in names and own_study:
        return own_study
    if "study" not in names:
        close = [key for key in document.values if "Did" in nearest(key, ["study"])]
        where = document.where(tuple(close[:1]))
        raise InputError(f"{where}: the key 'study' is missing. {nearest('', choices)}")
    name = str(names["study"]).strip().casefold()
    if name not in map(str.casefold, choices):
        hint = "" if own_study else " Your own study needs --study FILE.py."
        raise InputError(
            f"{document.where(('study',))}: study: '{names['study']}' is not known. "
            f"{nearest(name, choices)}{hint}"
        )
    return own_study or catalogue.built_in(name)


def load(
    source: Source | Document,
    overrides: Mapping[str, object] | None = None,
    own_study: StudyKind | None = None,
) -> Config:
    if isinstance(source, Mapping):
        document = documents.from_python(source)
    else:
        document = source if isinstance(source, Document) else documents.read(Path(source))
    if not isinstance(document.values, dict):
        raise InputError(
            f"{document.name}: a config is 'key: value' lines, beginning with 'study:'. "
            "'mcengine init t2max' prints one."
        )
    config = Config(
        document, _kind(document, own_study), documents.from_python(overrides or {}).values
    )
    config.header = {"study": config.kind.name} | config.section(document.values, (), "header")
    config.grid = config.section(config.header.pop("grid", None), ("grid",), "grid")
    config.options = config.section(config.header.pop("options", None), ("options",), "options")
    cases = config.header.pop("cases", None) or [{}]
    if not isinstance(cases, list):
        raise config.refuse(
            ("cases",), SettingError("cases", "write a list: begin each with '- '.")
        )
    config.cases = [config.section(case, ("cases", i), "grid") for i, case in enumerate(cases)]
    for dotted, value in config.overrides.items():
        config.override(dotted, value)
    if str(config.header["study"]).strip().casefold() != config.kind.name.casefold():
        raise InputError("--set: study cannot be changed. Write another config.")
    return config
