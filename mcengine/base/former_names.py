"""What modules, classes and attributes were called in release 1.1, where that has changed.

A user's study may import by those names, and its results files hold digests that were made from
them. So whoever moves a module adds a line here, as does whoever changes a public object's parts.
"""

import functools
import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

# From the present name to the former. A module that was split has a line for each part.
MODULES: dict[str, str] = {
    "mcengine.analysis.fixed_effects": "mcengine.analysis.mixed_design",
    "mcengine.analysis.formula.design": "mcengine.analysis.formula",
    "mcengine.api.analysis": "mcengine.api",
    "mcengine.api.data_results": "mcengine.results",
    "mcengine.api.mixed_fit": "mcengine.mixed_fit",
    "mcengine.api.planning": "mcengine.planning",
    "mcengine.api.results": "mcengine.results",
    "mcengine.api.simulation": "mcengine.api",
    "mcengine.base.code_pages": "mcengine.code_pages",
    "mcengine.base.errors": "mcengine.errors",
    "mcengine.base.files": "mcengine.files",
    "mcengine.base.limits": "mcengine.limits",
    "mcengine.base.machine": "mcengine.machine",
    "mcengine.base.progress": "mcengine.progress",
    "mcengine.base.quiet": "mcengine.quiet",
    "mcengine.base.shipped": "mcengine.shipped",
    "mcengine.base.version": "mcengine.version",
    "mcengine.distributions.lattice.order": "mcengine.distributions.lattice_order",
    "mcengine.distributions.lattice.points": "mcengine.distributions.lattice_points",
    "mcengine.distributions.lattice.quantile": "mcengine.distributions.lattice_quantile",
    "mcengine.distributions.lattice.rule": "mcengine.distributions.lattice",
    "mcengine.distributions.lattice.stages": "mcengine.distributions.lattice_stages",
    "mcengine.distributions.maximum": "mcengine.distributions.law",
    "mcengine.distributions.quadrature.joint_tails": "mcengine.distributions.joint_tails",
    "mcengine.distributions.quadrature.known_variance": "mcengine.distributions.quadrature",
    "mcengine.distributions.quadrature.over_variance": "mcengine.distributions.quadrature",
    "mcengine.distributions.sampling.integrated_out": "mcengine.distributions.integrated_out",
    "mcengine.distributions.sampling.overlaps": "mcengine.distributions.overlaps",
    "mcengine.distributions.sampling.sampler": "mcengine.distributions.sampling",
    "mcengine.distributions.statistics.correlation": "mcengine.distributions.correlation",
    "mcengine.distributions.statistics.counts": "mcengine.distributions.counts",
    "mcengine.distributions.statistics.events": "mcengine.distributions.events",
    "mcengine.distributions.statistics.families": "mcengine.distributions.families",
    "mcengine.distributions.statistics.one_statistic": "mcengine.distributions.one_statistic",
    "mcengine.engine.cluster.parcel": "mcengine.engine.parcel",
    "mcengine.engine.cluster.tasks": "mcengine.engine.cluster",
    "mcengine.engine.forecast": "mcengine.engine.run_time",
    "mcengine.engine.sparse_tally": "mcengine.engine.tally",
    "mcengine.models.mixed.covariance.coordinates": "mcengine.models.mixed.coordinates",
    "mcengine.models.mixed.covariance.structures": "mcengine.models.mixed.structures",
    "mcengine.papers.koizumi_seo.tables": "mcengine.papers.koizumi_seo",
    "mcengine.papers.seo_kikuchi_koizumi.cholesterol": "mcengine.papers.cholesterol",
    "mcengine.papers.seo_kikuchi_koizumi.tables": "mcengine.papers.seo_kikuchi_koizumi",
    "mcengine.papers.takahashi.figures": "mcengine.papers.takahashi_figures",
    "mcengine.papers.takahashi.tables": "mcengine.papers.takahashi",
    "mcengine.reading.chronology": "mcengine.reading.visits",
    "mcengine.reading.formats.correlation_file": "mcengine.reading.correlation_file",
    "mcengine.reading.formats.delimited": "mcengine.reading.delimited",
    "mcengine.reading.formats.file_kinds": "mcengine.reading.file_kinds",
    "mcengine.reading.formats.header": "mcengine.reading.header",
    "mcengine.reading.formats.r_files": "mcengine.reading.r_files",
    "mcengine.reading.formats.sas_spss_stata": "mcengine.reading.labelled_files",
    "mcengine.reading.formats.sources": "mcengine.reading.sources",
    "mcengine.reading.formats.workbooks.grid": "mcengine.reading.workbook_cells",
    "mcengine.reading.formats.workbooks.table": "mcengine.reading.workbooks",
    "mcengine.reading.numeric": "mcengine.reading.cells",
    "mcengine.studies.common.contract": "mcengine.studies.base",
    "mcengine.studies.common.parameters": "mcengine.studies.repeated",
    "mcengine.studies.common.repeated": "mcengine.studies.repeated",
    "mcengine.studies.common.settings": "mcengine.studies.settings",
    "mcengine.studies.own.declaration": "mcengine.studies.own",
    "mcengine.studies.own.digests": "mcengine.studies.own_code",
    "mcengine.studies.own.estimates": "mcengine.studies.own_estimates",
    "mcengine.studies.own.scenario": "mcengine.studies.own_scenario",
    "mcengine.studies.trial.options": "mcengine.studies.trial",
    "mcengine.studies.trial.scenario": "mcengine.studies.trial",
    "mckernels.draws.dropout": "mckernels.dropout",
    "mckernels.draws.generators.double": "mckernels.generator",
    "mckernels.draws.generators.single": "mckernels.single_generator",
    "mckernels.draws.generators.timing": "mckernels.errors",
    "mckernels.draws.noise": "mckernels.errors",
    "mckernels.draws.patterns": "mckernels.patterns",
    "mckernels.draws.samples": "mckernels.samples",
    "mckernels.fits.arm_differences": "mckernels.trial_fits",
    "mckernels.fits.critical_values": "mckernels.tallying",
    "mckernels.fits.group_distances": "mckernels.group_distances",
    "mckernels.fits.helmert": "mckernels.patterns",
    "mckernels.fits.monotone_mmrm": "mckernels.monotone_mmrm",
    "mckernels.fits.one_group": "mckernels.one_group_fits",
    "mckernels.harness.accumulators": "mckernels.tallying",
    "mckernels.harness.threads": "mckernels.simd.threads",
    "mckernels.keys": "mcengine.streams",
    "mckernels.studies.intervals.closed_form": "mckernels.intervals",
    "mckernels.studies.intervals.mmrm": "mckernels.intervals_mmrm",
    "mckernels.studies.t2max": "mckernels.t2max",
    "mckernels.studies.trial": "mckernels.trial",
    "mckernels.tails.events": "mckernels.plain_sampler",
    "mckernels.tails.lattice_rule": "mckernels.lattice_rule",
    "mckernels.tails.plain_sampler": "mckernels.plain_sampler",
    "mckernels.tails.union_sampler": "mckernels.union_sampler",
}
_CLASSES = {"Maximum": "Law", "LargestT": "MaxTLaw", "LargestT2": "T2MaxLaw"}
_ATTRIBUTES = {"_maximum": "_law", "most_for_third_order": "highest_order"}
# Attributes that have been added since then.
_ADDED = {
    "mcengine.analysis.findings.Findings": ["pilot", "imputation", "tipping"],
    "mcengine.analysis.findings.MixedSummary": ["covariances", "weights", "tests"],
}


def of_module(present: str) -> str:
    return MODULES.get(present, present)


def of_definition(module: str, qualified_name: str) -> tuple[str, str]:
    """The former module and name of a class or a function, be it ours or not."""
    outermost, dot, rest = qualified_name.partition(".")
    if module.startswith("mcengine."):
        outermost = _CLASSES.get(outermost, outermost)
    return of_module(module), outermost + dot + rest


def of_state(kind: type, state: object) -> object:
    """An object's attributes, as it would have held them."""
    ours = any(str(base.__module__).startswith("mcengine.") for base in kind.__mro__)
    if not ours or not isinstance(state, dict):
        return state
    former = {_ATTRIBUTES.get(name, name): value for name, value in state.items()}
    for name in _ADDED.get(f"{kind.__module__}.{kind.__qualname__}", ()):
        del former[name]
    if "most_for_third_order" in state:
        former["highest_order"] = 3 if state["most_for_third_order"] else 2
    return former


def _parts(former: str) -> list[str]:
    return [present for present, before in MODULES.items() if before == former]


def look_up(former: str, name: str) -> object:
    """What a former module held under this name."""
    # Python asks for a submodule this way before it imports one. That must not load the others.
    if not name.startswith("__") and f"{former}.{name}" not in MODULES:
        for module in map(importlib.import_module, _parts(former)):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module '{former}' has no attribute '{name}'")


class Importer:
    """For the end of ``sys.meta_path``. It gives a moved module, or a stand-in for a split one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MODULES.values() else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        present, *others = _parts(module.__name__)
        if others:
            vars(module)["__getattr__"] = functools.partial(look_up, module.__name__)
        else:
            sys.modules[module.__name__] = importlib.import_module(present)
