"""Every name that a user's script may depend on, as one flat set of paths."""

import dataclasses
import inspect
import json

import typer

import mcengine
from mcengine.cli.main import app
from mcengine.engine.schema import schema

_DESIGN = {"p": 3, "n": 12, "retention": 0.7}
_GROUPS = {"study": "t2max", "replications": 200, "grid": _DESIGN | {"mu": [[0, 0, 0], [0, 1, 2]]}}
_ONE_GROUP = {"study": "intervals", "replications": 200, "grid": _DESIGN | {"mu": [0, 1, 2]}}
_MAXT = {"study": "maxt", "grid": {"sizes": [1, 1, 1], "df": 9}, "options": {"t": 2}}


def _keys(value, path):
    yield path
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, path)


def _arguments(function, path):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        place = "by name" if argument.kind == argument.KEYWORD_ONLY else f"at {position}"
        default = "" if argument.default is argument.empty else f" = {argument.default!r}"
        yield f"python {path}({argument.name}{default}) {place}"


def _python():
    for name in mcengine.__all__:
        public = getattr(mcengine, name)
        yield f"python {name}"
        if inspect.isclass(public):
            yield from (f"python {name} is a {base.__name__}" for base in public.__mro__[1:]
                        if base.__module__ == "builtins")  # fmt: skip
            if issubclass(public, BaseException):
                continue
            for method, member in inspect.getmembers(public, inspect.isroutine):
                if not method.startswith("_"):
                    yield from _arguments(member, f"{name}.{method}")
        if name in ("MaxT", "T2Max") or dataclasses.is_dataclass(public) or name.islower():
            yield from _arguments(public, name)


def _flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for position, flag in enumerate(command.params):
            if flag.param_type_name == "argument":
                yield f"command {name} argument {position}"
            else:
                default = "" if flag.default is None else f" = {flag.default}"
                yield from (f"command {name} {spelling}{default}" for spelling in flag.opts)


def _words(rule):
    if isinstance(rule, dict):
        yield from rule.get("enum", ())
    for part in rule.values() if isinstance(rule, dict) else rule if isinstance(rule, list) else ():
        yield from _words(part)


def _config_keys():
    described = schema()
    for key, rule in described["properties"].items():
        yield f"config {key} = {rule.get('default')}"
    for branch in described["allOf"]:
        study = branch["if"]["properties"]["study"]["const"]
        for section in ("grid", "options"):
            for key, rule in branch["then"]["properties"][section]["properties"].items():
                yield f"config {study} {section} {key} = {rule.get('default')}"
                yield from (f"config {study} {section} {key}: {word}" for word in _words(rule))


def _outputs():
    for study in (_GROUPS, _GROUPS | {"study": "trial"}, _ONE_GROUP, _MAXT):
        name, results = study["study"], mcengine.run(study)
        yield from (f"table {name} {column}" for column in results.table)
        pairs = results.table[["method", "measure"]].to_numpy()
        yield from (f"table {name} row {method} {measure}" for method, measure in pairs)
        yield from _keys(results.metadata, f"metadata {name}")
        yield from (f"attribute Results.{key}" for key in vars(results) if key[0] != "_")
        if study is _MAXT:
            continue
        yield from (f"sample_size {name} {column}" for column in mcengine.sample_size(study))
        sample = mcengine.sample(study)
        yield from (f"sample {column}" for column in sample)
        analysis = mcengine.analyze(sample, method="within")
        yield from _keys(json.loads(analysis.show("json")), f"analysis {name} json")
        yield from (f"attribute Analysis.{key}" for key in vars(analysis) if key[0] != "_")
        mixed = mcengine.analyze(sample, method="mmrm")
        yield from _keys(json.loads(mixed.show("json")), f"analysis {name} mmrm json")
        for table in ("intervals", "pairs"):
            columns = enumerate(getattr(analysis, table))
            yield from (f"analysis {name} {table} {column} at {at}" for at, column in columns)


def _mixed_fit():
    sample = mcengine.sample(_GROUPS).astype({"group": str})
    fit = mcengine.mmrm("value ~ group * visit", sample, subject="subject", visit="visit")
    yield from (f"attribute MixedFit.{key}" for key in vars(fit) if key[0] != "_")
    weights = {fit.coefficients.index[1]: 1}
    tables = {
        "coefficients": fit.coefficients,
        "contrast": fit.contrast(weights),
        "means": fit.means("group", by="visit"),
        "compare": fit.compare("group", by="visit"),
        "test": fit.test(weights),
    }
    for name, table in tables.items():
        yield from (f"mmrm {name} {column} at {at}" for at, column in enumerate(table))


def surface():
    return {*_python(), *_flags(), *_config_keys(), *_outputs(), *_mixed_fit()}
