"""Nothing is public by accident, and the examples in the docstrings run."""

import doctest
import importlib
import inspect

import pytest
from support import python

import mcengine

SIGNATURES = {
    "run": "config output threads overrides overwrite client study methods progress",
    "load": "path",
    "sample": "config replication overrides look",
    "sample_size": "config power solve measure largest overrides threads study methods progress",
    "samples": "config count overrides",
    "replications": "config count methods overrides threads progress",
    "zip_plot": "replications level",
    "each_trial": "function",
    "analyze": "data subject group visit value visits control method adjust contrasts level "
    "design overrides endpoint target margin alternative alpha look after "
    "missing decimal encoding sheet where header baseline covariates covariance "
    "covariance_by_group time inference weights variance delta only tipping progress",
    "mmrm": "formula data subject visit covariance covariance_by time inference level",
    "takahashi_simulation_size": "p_value m df precision",
    "Study": "name simulate parameters measures block",
    "Estimates": "estimate se truth df level null pvalue lower upper",
    "MaxT": "corr df alternative",
    "T2Max": "p k df family",
}
METHODS = {
    "MaxT": "bounds cdf dunnett isf sf tukey",
    "T2Max": "bounds cdf from_counts isf sf",
    "MixedFit": "anova compare contrast means test",
    "Results": "plot report show",
    "Analysis": "plan plot show to_dict",
}


def test_the_public_surface_is_as_released():
    others = {"Bounds", "Estimate", "InputError", "PrecisionWarning", "RunError", "Trials"}
    assert set(mcengine.__all__) == {*SIGNATURES, *METHODS, *others}
    assert all(getattr(mcengine, name).__doc__ for name in mcengine.__all__)
    for name, arguments in SIGNATURES.items():
        assert list(inspect.signature(getattr(mcengine, name)).parameters) == arguments.split()
    for name, methods in METHODS.items():
        assert [one for one in dir(getattr(mcengine, name)) if one[0] != "_"] == methods.split()


def test_importing_the_package_adds_no_hook_and_loads_nothing_slow():
    python(
        "import sys; hooks = list(sys.meta_path); import mcengine; "
        "assert sys.meta_path == hooks and 'numpy' not in sys.modules"
    )


@pytest.mark.parametrize(
    "module",
    [
        "api.analysis",
        "api.simulation",
        "api.sampling",
        "api.listing",
        "api.mixed_fit",
        "distributions.maxt",
        "distributions.t2max",
        "distributions.simulation_size",
    ],
)
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module(f"mcengine.{module}"))
    assert (failed, attempted > 0) == (0, True)
