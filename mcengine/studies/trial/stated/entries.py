"""A value that is made of named entries, each with keys of its own.

Their order counts, which that of a stored mapping's keys does not. So they are held as a list.
"""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, GetPydanticSchema, WithJsonSchema

from mcengine.base import limits
from mcengine.base.errors import SettingError, nearest, one_of
from mcengine.studies.common.checking import validated
from mcengine.studies.common.settings import Settings, or_none


def as_name(value: object) -> str:
    """A dose may be written as a number."""
    name = " ".join(str(value).split())
    if type(value) not in (str, int, float) or not name:
        raise ValueError("a name is text or a number. Put it in quotes")
    return name


Name = Annotated[str, BeforeValidator(as_name), WithJsonSchema({"type": ["string", "number"]})]


class Entry(Settings):
    name: Name

    @property
    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True, warnings=False)

    @contextlib.contextmanager
    def placing_errors(self, key: str, *lacking: str) -> Iterator[None]:
        """An error in one of the entry's own keys, or in one that it lacks, is placed there."""
        try:
            yield
        except SettingError as error:
            if error.key in (*self.given, *lacking):
                raise error.under(key, self.name) from None
            raise


def _by_name(written: object) -> Iterator[tuple[object, object]]:
    """A list may hold bare names, entries that have the key name, or mappings by name."""
    for item in written if isinstance(written, list) else [written]:
        if not isinstance(item, dict):
            yield item, None
        elif "name" in item and isinstance(written, list):
            yield item["name"], {key: item[key] for key in item if key != "name"}
        else:
            yield from item.items()


def _entry(model: type[Entry], name: str, values: dict[str, object]) -> Entry:
    keys = [key for key in model.model_fields if key != "name"]
    spelt: dict[str, object] = {"name": name}
    for key, value in values.items():
        if key.casefold() not in keys:
            raise SettingError(key, f"this key is not known. {nearest(key, keys)}")
        if value is not None:
            spelt[key.casefold()] = value
    return validated(model, spelt)


def entries_of(model: type[Entry], key: str, limit: int, example: str) -> tuple[object, ...]:
    """To unpack into an Annotated list of the ``model``, or None."""

    def read(written: object) -> list[Entry] | None:
        if or_none(written) is None:
            return None
        if not written or not isinstance(written, dict | list):
            raise SettingError(key, f"give each one a name and its keys, as in {example}.")
        pairs = list(_by_name(written))
        limits.check(key, len(pairs), limit, key)
        entries: dict[str, Entry] = {}
        for label, values in pairs:
            name = as_name(label)
            if name.casefold() in entries:
                raise SettingError(key, "this name is written twice. Keep one.", (name,))
            if not isinstance(values, dict | None):
                raise SettingError(key, f"give its keys, as in {example}.", (name,))
            try:
                entries[name.casefold()] = _entry(model, name, values or {})
            except SettingError as error:
                raise error.under(key, name) from None
        return list(entries.values())

    def schema(*_: object) -> dict[str, object]:
        described = model.model_json_schema()
        del described["properties"]["name"], described["required"]
        return {"type": "object", "additionalProperties": {"anyOf": [described, {"type": "null"}]}}

    return BeforeValidator(read), GetPydanticSchema(get_pydantic_json_schema=schema)


def named(key: str, written: str | None, default: str, choices: Sequence[str]) -> str | None:
    """The choice that is written; or else the one that ``default`` spells, if any does."""
    if written is not None:
        return one_of(key, written, choices)
    return next((choice for choice in choices if choice.casefold() == default.casefold()), None)
