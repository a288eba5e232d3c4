"""Monte-Carlo studies and simultaneous inference for repeated measures with dropout.

The names below are the whole public interface. Every module, and ``mckernels``, is private.
"""

import importlib
import sys
from typing import TYPE_CHECKING

from mcengine.base import former_names
from mcengine.base.version import VERSION

if TYPE_CHECKING:
    from mcengine.api.analysis import analyze
    from mcengine.api.data_results import Analysis
    from mcengine.api.mixed_fit import MixedFit, mmrm
    from mcengine.api.planning import sample_size
    from mcengine.api.results import Results
    from mcengine.api.simulation import load, run, sample
    from mcengine.base.errors import InputError, PrecisionWarning, RunError
    from mcengine.distributions.bounds import Bounds
    from mcengine.distributions.maxt import MaxT
    from mcengine.distributions.simulation_size import takahashi_simulation_size
    from mcengine.distributions.t2max import T2Max
    from mcengine.estimators.estimate import Estimate
    from mcengine.studies.own.declaration import Study
    from mcengine.studies.own.estimates import Estimates

__version__ = VERSION
__all__ = [
    "Analysis",
    "Bounds",
    "Estimate",
    "Estimates",
    "InputError",
    "MaxT",
    "MixedFit",
    "PrecisionWarning",
    "Results",
    "RunError",
    "Study",
    "T2Max",
    "analyze",
    "load",
    "mmrm",
    "run",
    "sample",
    "sample_size",
    "takahashi_simulation_size",
]

# Each is imported when first used, so that the command line starts at once.
_HOMES = {
    "base.errors": ("InputError", "PrecisionWarning", "RunError"),
    "api.analysis": ("analyze",),
    "api.simulation": ("load", "run", "sample"),
    "api.mixed_fit": ("MixedFit", "mmrm"),
    "api.planning": ("sample_size",),
    "api.data_results": ("Analysis",),
    "api.results": ("Results",),
    "distributions.bounds": ("Bounds",),
    "estimators.estimate": ("Estimate",),
    "distributions.maxt": ("MaxT",),
    "distributions.simulation_size": ("takahashi_simulation_size",),
    "distributions.t2max": ("T2Max",),
    "studies.own.declaration": ("Study",),
    "studies.own.estimates": ("Estimates",),
}


sys.meta_path.append(former_names.Importer())


def __getattr__(name: str) -> object:
    if f"mcengine.{name}" in former_names.MODULES.values():
        return importlib.import_module(f"mcengine.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'mcengine' has no attribute '{name}'")
    home = next(module for module, names in _HOMES.items() if name in names)
    return getattr(importlib.import_module(f"mcengine.{home}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
