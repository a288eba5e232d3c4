"""Imports run one way, and nothing is public by accident."""

import ast
import doctest
import importlib
import inspect
import re

import pytest
from support import ROOT

import mcengine

LAYERS = [
    {"__main__"},
    {"cli"},
    {"api", "papers", "bench"},
    {"report"},
    {"analysis"},
    {"reading"},
    {"engine"},
    {"studies"},
    {"models"},
    {"distributions"},
    {"estimators"},
    {"base"},
]
STATISTICS = {"models", "distributions", "estimators"}
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
SIGNATURES = {
    "run": "config output threads overrides overwrite client study progress",
    "load": "path",
    "sample": "config replication overrides",
    "sample_size": "config power measure largest overrides threads study progress",
    "analyze": "data subject group visit value visits control method adjust contrasts level "
    "missing decimal encoding sheet where header baseline covariates covariance inference progress",
    "mmrm": "formula data subject visit covariance inference level",
    "takahashi_simulation_size": "p_value m df precision",
    "Study": "name simulate parameters measures block",
    "Estimates": "estimate se truth df level null",
    "MaxT": "corr df alternative",
    "T2Max": "p k df family",
}
METHODS = {
    "MaxT": "bounds cdf dunnett isf sf tukey",
    "T2Max": "bounds cdf from_counts isf sf",
    "MixedFit": "compare contrast means test",
    "Results": "plot report show",
    "Analysis": "plot show to_dict",
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_each_folder_imports_only_those_below_it():
    for path in set((ROOT / "mcengine").rglob("*.py")) - {ROOT / "mcengine" / "__init__.py"}:
        own = path.relative_to(ROOT / "mcengine").parts[0].removesuffix(".py")
        for package, *rest in imported(path):
            assert package != "numba", path
            if package == "mcengine":
                assert rest, f"{path} imports the top package"
                assert DEPTH[rest[0]] >= DEPTH[own], (path, rest)
                assert not (own in STATISTICS and rest[:2] == ["base", "files"]), path
                assert not (own in ("engine", "reading") and rest[0] in STATISTICS), path


def test_no_module_reaches_into_anothers_private_names():
    sources = [path for top in ("mcengine", "kernels") for path in (ROOT / top).rglob("*.py")]
    libraries = {
        "_replace",
        "_asdict",
        "_fields",
        "_getvalue",
        "_getframe",
        "_cache",
        "_reduce",
        "_rebuild",
    }
    for path in [*sources, *(ROOT / "benchmarks").glob("*.py")]:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        used = {name[-1] for name in imported(path)}
        own = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.Attribute)):
            on_itself = ast.unparse(node.value) in ("self", "cls", "super()")
            (own if on_itself else used).add(node.attr)
        assert not {name for name in used if re.match("_[^_]", name)} - own - libraries, path


def test_kernels_never_import_mcengine():
    packages = {
        name[0]
        for path in (ROOT / "kernels" / "mckernels").rglob("*.py")
        for name in imported(path)
    }
    assert "numba" in packages
    assert "mcengine" not in packages


def test_the_public_surface_is_as_released():
    others = {"Bounds", "Estimate", "InputError", "PrecisionWarning", "RunError"}
    assert set(mcengine.__all__) == {*SIGNATURES, *METHODS, *others}
    assert all(getattr(mcengine, name).__doc__ for name in mcengine.__all__)
    for name, arguments in SIGNATURES.items():
        assert list(inspect.signature(getattr(mcengine, name)).parameters) == arguments.split()
    for name, methods in METHODS.items():
        assert [one for one in dir(getattr(mcengine, name)) if one[0] != "_"] == methods.split()


@pytest.mark.parametrize(
    "module",
    [
        "api.analysis",
        "api.simulation",
        "api.mixed_fit",
        "distributions.maxt",
        "distributions.t2max",
        "distributions.simulation_size",
    ],
)
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module(f"mcengine.{module}"))
    assert (failed, attempted > 0) == (0, True)
