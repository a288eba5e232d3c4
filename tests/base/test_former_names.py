"""What release 1.1 called a module still leads to it."""

import importlib
import pickle

import pytest
from support import python

import mcengine
from mcengine.base import former_names, limits


@pytest.mark.parametrize(("present", "former"), former_names.MODULES.items())
def test_a_former_module_holds_what_moved_out_of_it(present, former):
    module, stand_in = map(importlib.import_module, (present, former))
    for name, value in vars(module).items():
        if name[0] != "_" and getattr(value, "__module__", None) == present:
            assert getattr(stand_in, name).__name__ == value.__name__


def test_a_former_name_works_before_anything_else_is_imported():
    python("from mcengine.errors import InputError; import mcengine; mcengine.limits.VISITS")


def test_a_module_that_moved_whole_is_the_same_module():
    """So setting one of its names still has an effect."""
    assert importlib.import_module("mcengine.limits") is limits


def test_importing_one_part_of_a_former_module_loads_no_other():
    script = "import sys; from mcengine.api import planning; print(*sys.modules)"
    assert "mcengine.api.analysis" not in python(script).stdout.split()


def test_a_pickle_that_names_a_former_module_loads():
    assert pickle.loads(b"cmcengine.results\nResults\n.") is mcengine.Results


def test_what_never_was_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("mcengine.nowhere")
    with pytest.raises(AttributeError, match="has no attribute 'nothing'"):
        _ = importlib.import_module("mcengine.errors").nothing


def test_an_analysis_is_digested_without_what_was_added_to_it():
    found = vars(mcengine.analyze([[1, 3], [2, 3], [0, 4]], method="mmrm"))["_found"]
    added = vars(found).keys() - former_names.of_state(type(found), vars(found)).keys()
    assert added == {"pilot", "imputation", "tipping"}
