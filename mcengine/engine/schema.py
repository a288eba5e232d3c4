"""The JSON Schema that gives editors completion for configs."""

from typing import Any, TypeAlias

from mcengine.engine.config import Header
from mcengine.studies import catalogue
from mcengine.studies.common.contract import StudyKind

_RUN_OF_NUMBERS = {"type": "string", "pattern": r"^[-\d.: ]+$"}
Rule: TypeAlias = dict[str, Any]  # of JSON Schema


def _object(properties: Rule) -> Rule:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _split(described: Rule) -> tuple[Rule, Rule]:
    """What an editor shows, and what it checks."""
    shown: Rule = {key: described[key] for key in ("description", "default") if key in described}
    return shown, {key: value for key, value in described.items() if key not in (*shown, "title")}


def _sections(kind: StudyKind) -> Rule:
    case = {}
    grid = {}
    options = {}
    for name, described in kind.parameters.model_json_schema()["properties"].items():
        shown, rule = _split(described)
        rules = [rule, _RUN_OF_NUMBERS] if kind.depths.get(name) else [rule]
        if name == "df":
            rules.append({"const": "inf"})
        case[name] = shown | {"anyOf": rules}
        grid[name] = shown | {"anyOf": [*rules, {"type": "array", "items": {"anyOf": rules}}]}
    for name, described in kind.options.model_json_schema()["properties"].items():
        shown, rule = _split(described)
        items = [branch["items"] for branch in rule.get("anyOf", [rule]) if "items" in branch]
        options[name] = shown | {"anyOf": [rule, *items]}
    cases = {"type": "array", "items": _object(case)}
    return {"grid": _object(grid), "cases": cases, "options": _object(options)}


def schema() -> Rule:
    header = Header.model_json_schema()["properties"]
    header["study"]["anyOf"] = [{"enum": list(catalogue.NAMES)}, {"type": "string"}]
    sections = {
        "grid": {"type": "object", "description": "Parameters whose values are crossed."},
        "cases": {"type": "array", "description": "Settings that vary together."},
        "options": {"type": "object", "description": "What is worked out from the same draws."},
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "mcengine config",
        **_object(header | sections),
        "required": ["study"],
        "allOf": [
            {
                "if": {"properties": {"study": {"const": name}}},
                "then": {"properties": _sections(catalogue.built_in(name))},
            }
            for name in catalogue.NAMES
        ],
    }
