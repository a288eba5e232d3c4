"""A YAML file as plain values, with the line of each."""

import json
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from mcengine.base import decoding, files, limits
from mcengine.base.errors import InputError

log = logging.getLogger("mcengine")

Place = tuple[str | int, ...]

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_LONGEST_NUMBER = 400  # characters
_WHOLE = re.compile(r"[-+]?\d[\d_]{0,30}")
_REAL = re.compile(r"[-+]?((\d[\d_]*\.?\d*|\.\d+)(e[-+]?\d+)?|\.inf)")
_CORE_TAG = re.compile(
    r"tag:yaml\.org,2002:(str|int|float|bool|null|map|seq|merge|timestamp|value)"
)


@dataclass
class Document:
    name: str
    text: str
    values: Any = None  # whatever was written
    lines: dict[Place, int] = field(default_factory=dict)
    path: Path | None = None

    def where(self, place: Place) -> str:
        """The file and the line of a value, or of the nearest thing around it."""
        place = tuple(part.casefold() if isinstance(part, str) else part for part in place)
        while place and place not in self.lines:
            place = place[:-1]
        return f"{self.name}, line {self.lines[place]}" if place else self.name


def _whole_characters(text: str) -> str:
    """JSON escapes an emoji as two halves, which no file can hold until they are joined."""
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _scalar(node: ScalarNode) -> str | float | None:
    """As YAML 1.2 reads it, whatever version the file claims: 1:2:3 is never a number."""
    text = node.value.casefold()
    if node.style or len(text) > _LONGEST_NUMBER:
        return _whole_characters(node.value)
    if _WHOLE.fullmatch(text):
        return int(text.replace("_", ""))
    if _REAL.fullmatch(text):
        return float(text.replace("_", "").replace(".inf", "inf"))
    return _WORDS.get(text, node.value)


class _Converter:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.sizes: dict[int, int] = {}

    def refuse(self, node: Node, problem: str) -> InputError:
        return InputError(f"{self.document.name}, line {node.start_mark.line + 1}: {problem}")

    def measure(self, node: Node, depth: int = 0) -> int:
        """The values under a node once aliases are expanded, without expanding them."""
        if depth > limits.CONFIG_DEPTH:
            raise self.refuse(node, f"values are nested over {limits.CONFIG_DEPTH} deep.")
        if id(node) not in self.sizes:
            children = node.value if isinstance(node, SequenceNode) else ()
            if isinstance(node, MappingNode):
                children = [value for _, value in node.value]
            self.sizes[id(node)] = 1 + sum(self.measure(child, depth + 1) for child in children)
        if self.sizes[id(node)] > limits.CONFIG_VALUES:
            raise self.refuse(
                node, f"aliases expand to over the limit of {limits.CONFIG_VALUES:,} values."
            )
        return self.sizes[id(node)]

    def convert(self, node: Node, place: Place) -> object:
        if not _CORE_TAG.fullmatch(str(node.tag)):
            raise self.refuse(node, f"the tag {node.tag} is not allowed. Write a plain value.")
        if len(place) <= 3:
            self.document.lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, SequenceNode):
            return [self.convert(item, (*place, index)) for index, item in enumerate(node.value)]
        return _scalar(node) if isinstance(node, ScalarNode) else self.mapping(node, place)

    def mapping(self, node: Node, place: Place) -> dict[str, object]:
        values: dict[str, object] = {}
        merged: dict[str, object] = {}
        lines: dict[str, int] = {}
        for key, value in node.value:
            if not isinstance(key.value, str):
                raise self.refuse(key, "a key must be a plain word.")
            name = _whole_characters(key.value).strip()
            folded = name.casefold()
            if folded in lines:
                raise self.refuse(
                    key, f"'{name}' is written twice, here and on line {lines[folded]}. Keep one."
                )
            lines[folded] = self.document.lines[*place, folded] = key.start_mark.line + 1
            if name != "<<":
                values[name] = self.convert(value, (*place, folded))
                continue
            for source in value.value if isinstance(value, SequenceNode) else [value]:
                if not isinstance(source, MappingNode):
                    raise self.refuse(key, "<< must be followed by a mapping.")
                merged = self.mapping(source, (*place, folded)) | merged
        return {
            name: item for name, item in merged.items() if name.casefold() not in lines
        } | values


def parse(text: str, name: str) -> Document:
    document = Document(name, text)
    converter = _Converter(document)
    # Text pasted from a page or a word processor brings these in place of spaces and minus signs.
    lines = text.replace("\xa0", " ").replace("−", "-").split("\n")
    plain = "\n".join(line.rstrip(" \t") for line in lines)
    try:
        root = YAML(typ="safe", pure=True).compose(plain)
        if root is not None:
            converter.measure(root)
            document.values = converter.convert(root, ())
    except MarkedYAMLError as error:
        line = (error.problem_mark or error.context_mark).line
        fix = (
            "Use spaces, not tabs."
            if "\\t" in str(error.problem)
            else "Check its indent and brackets."
        )
        raise InputError(
            f"{name}, line {line + 1}: not valid YAML: {error.problem}. {fix}"
        ) from None
    except (YAMLError, AssertionError) as error:
        raise InputError(f"{name}: not valid YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputError(f"{name}: values are nested over {limits.CONFIG_DEPTH} deep.") from None
    return document


def read(path: Path) -> Document:
    content = files.read_bytes(path, limits.CONFIG_BYTES)
    text, guessed = decoding.decode(content, path, fix=decoding.SAVE_AS_UTF8)
    if guessed:
        log.warning(f"{path} is not UTF-8, and was read as Windows-1252. Save it as UTF-8.")
    return replace(parse(text, str(path)), path=path)


def _plain(value: object, depth: int = 0) -> object:
    if depth > limits.CONFIG_DEPTH:
        raise InputError(f"config: values are nested over {limits.CONFIG_DEPTH} deep.")
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        limits.check("config", len(value), limits.CONFIG_VALUES, "values")
        return [_plain(item, depth + 1) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, str):
        return _whole_characters(value)
    if value is None or isinstance(value, int | float):
        return value
    raise InputError(f"config: {value!r} is not a number, text, list or dict.")


def from_python(values: Mapping[str, object]) -> Document:
    """Its text is JSON, which is YAML too, so it can be saved and run again."""
    plain = {str(key): _plain(item, 1) for key, item in values.items()}
    lines = [
        f"{json.dumps(key)}: {json.dumps(item, ensure_ascii=False)}" for key, item in plain.items()
    ]
    return Document("config", "{\n  " + ",\n  ".join(lines) + "\n}\n", plain)
