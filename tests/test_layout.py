"""Each folder has one job, and imports run one way."""

import ast
import collections
import graphlib
import re

import pytest
from support import ROOT

# What each folder may import besides its own modules. A folder's name allows the modules directly
# in it, and a module's name that module alone. All may use the modules at the top of mckernels,
# and all of mcengine may use base.
MCENGINE = {
    "": "cli",
    "cli": "api bench papers papers.seo_kikuchi_koizumi sizing report report.plots "
    "report.findings "
    "reading.formats engine studies.own studies.common.contract "
    "studies.trial.methods.each_trial distributions "
    "distributions.statistics estimators",
    "api": "sizing report report.findings report.plots analysis analysis.formula analysis.planned "
    "reading engine engine.cluster "
    "studies.common studies.own studies.trial studies.trial.stated studies.trial.results "
    "models.endpoints models.samples models.mixed estimators",
    "bench": "report engine studies.common models distributions.statistics "
    "mckernels.draws.generators",
    "papers": "report engine",
    "papers.koizumi_seo": "papers report distributions",
    "papers.seo_kikuchi_koizumi": "papers report reading engine studies.common models "
    "distributions.statistics",
    "papers.takahashi": "papers report distributions distributions.sampling "
    "distributions.statistics mckernels.tails",
    "sizing": "report analysis reading.chronology engine studies.common models estimators",
    "report": "engine plans models.imputation",
    "report.findings": "report analysis plans models.imputation models.mixed "
    "models.mixed.covariance.structures",
    "report.plots": "report engine plans estimators",
    "analysis": "analysis.closed_form analysis.imputation reading reading.formats engine plans "
    "models models.mixed distributions distributions.statistics estimators",
    "analysis.closed_form": "analysis reading plans models distributions distributions.statistics",
    "analysis.planned": "analysis reading engine studies.trial studies.trial.stated "
    "studies.common plans models.endpoints",
    "analysis.imputation": "analysis reading models models.mixed",
    "analysis.formula": "reading reading.formats.sources models.mixed "
    "models.mixed.covariance.structures",
    "reading": "reading.formats.sources",
    "reading.formats": "reading.formats.workbooks reading.cleaning reading.numeric reading.sheet",
    "reading.formats.workbooks": "reading.formats.header reading.sheet",
    "engine": "engine.cluster studies.catalogue studies.common",
    "engine.cluster": "engine.workers studies.common",
    "studies": "studies.common models distributions distributions.sampling "
    "distributions.statistics estimators mckernels.studies mckernels.studies.intervals "
    "mckernels.tails",
    "studies.trial": "studies.trial.results studies.trial.stated studies.trial.methods "
    "studies.common studies.own plans models distributions.statistics mckernels.studies.trial",
    "studies.trial.results": "studies.trial studies.trial.stated studies.common plans estimators",
    "studies.trial.methods": "studies.trial studies.trial.stated studies.trial.results "
    "studies.common studies.own plans models estimators "
    "mckernels.studies.trial mckernels.harness.each_trial",
    "studies.trial.stated": "studies.common plans models.imputation",
    "studies.own": "studies.common estimators",
    "studies.common": "models distributions.statistics estimators",
    "models.mixed": "models.mixed.covariance models.procedures",
    "models.mixed.covariance": "",
    "models": "distributions distributions.lattice.points distributions.statistics estimators "
    "mckernels.draws",
    "plans": "distributions",
    "distributions": "distributions.lattice distributions.sampling distributions.quadrature "
    "distributions.statistics estimators",
    "distributions.lattice": "distributions.quadrature distributions.statistics estimators "
    "mckernels.tails",
    "distributions.sampling": "distributions.bounds distributions.statistics estimators "
    "mckernels.tails",
    "distributions.quadrature": "distributions.statistics",
    "distributions.statistics": "estimators",
    "estimators": "",
    "base": "",
}
MCKERNELS = {
    "studies": "harness fits draws draws.generators simd",
    "studies.intervals": "harness fits draws simd",
    "studies.trial": "harness fits draws draws.generators simd",
    "tails": "harness draws.generators simd",
    "harness": "draws.generators simd",
    "fits": "draws simd",
    "draws": "draws.generators simd",
    "draws.generators": "simd",
    "simd": "simd.compiler",
    "simd.compiler": "simd.lowering",
    "": "",
}
MOST_MODULES = 15  # in a folder


def in_full(package, name):
    return name if name.startswith("mckernels") else f"{package}.{name}".rstrip(".")


MAY_IMPORT = {
    in_full(package, folder): {in_full(package, name) for name in names.split()}
    for package, table in (("mcengine", MCENGINE), ("mckernels", MCKERNELS))
    for folder, names in table.items()
}
SOURCES = {
    path: ".".join(path.relative_to(top.parent).with_suffix("").parts).removesuffix(".__init__")
    for top in (ROOT / "mcengine", ROOT / "kernels" / "mckernels")
    for path in sorted(top.rglob("*.py"))
}
MODULES = set(SOURCES.values())
FOLDERS = {module for path, module in SOURCES.items() if path.stem == "__init__"}


def folder_of(module):
    return module if module in FOLDERS else module.rpartition(".")[0]


def imported(path, within_functions=True):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(tree) if within_functions else tree.body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def our_modules(path, within_functions=True):
    return {
        name if name in MODULES else name.rpartition(".")[0]
        for name in imported(path, within_functions)
        if name.startswith(("mcengine", "mckernels"))
    }


def test_every_folder_is_a_package_and_has_its_rule():
    assert set(map(folder_of, MODULES)) == FOLDERS == set(MAY_IMPORT)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_what_it_may(folder):
    allowed = {folder, "mckernels", *MAY_IMPORT[folder]}
    if folder.startswith("mcengine"):
        allowed.add("mcengine.base")
    for path in (path for path, module in SOURCES.items() if folder_of(module) == folder):
        assert not [one for one in our_modules(path) if not {one, folder_of(one)} & allowed], path


def test_no_modules_import_each_other():
    graph = {module: our_modules(path) - {module} for path, module in SOURCES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == MODULES


def test_the_statistics_touch_no_files():
    for path, module in SOURCES.items():
        if module.startswith(("mcengine.models", "mcengine.distributions", "mcengine.estimators")):
            assert "mcengine.base.files" not in our_modules(path), path


def test_numba_is_imported_only_when_a_kernel_is_run():
    compiled = {one for one in MODULES if folder_of(one).startswith("mckernels.")}
    for path in (path for path, module in SOURCES.items() if module not in compiled):
        assert not [name for name in imported(path) if name.startswith("numba")], path
        assert not our_modules(path, within_functions=False) & compiled, path


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_no_folder_is_crowded_and_no_prefix_stands_in_for_one(folder):
    names = [one.rpartition(".")[2] for one in MODULES - FOLDERS if folder_of(one) == folder]
    prefixes = collections.Counter(name.partition("_")[0] for name in names)
    assert len(names) <= MOST_MODULES
    assert not [prefix for prefix, count in prefixes.items() if count > 1]


def test_names_say_what_they_hold_and_comprehensions_assign_nothing():
    comprehensions = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
    for path in [*SOURCES, *(ROOT / "benchmarks").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                assert node.id not in ("one", "own", "found", "each"), (path, node.lineno)
            if isinstance(node, comprehensions):
                assert ast.NamedExpr not in map(type, ast.walk(node)), (path, node.lineno)


def test_no_module_reaches_into_anothers_private_names():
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
    for path in [*SOURCES, *(ROOT / "benchmarks").rglob("*.py")]:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        used = {name.rpartition(".")[2] for name in imported(path)}
        own = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.Attribute)):
            on_itself = ast.unparse(node.value) in ("self", "cls", "super()")
            (own if on_itself else used).add(node.attr)
        assert not {name for name in used if re.match("_[^_]", name)} - own - libraries, path
