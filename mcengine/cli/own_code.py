"""Loading the file that --study or --methods names. Nothing else runs a user's code by name."""

import contextlib
import importlib.machinery
import importlib.util
import inspect
import sys
from pathlib import Path
from typing import Any

from mcengine.base import files
from mcengine.base.errors import InputError, nearest
from mcengine.studies.common.contract import Methods
from mcengine.studies.own import Study
from mcengine.studies.own.scenario import described
from mcengine.studies.trial.methods.each_trial import EachTrial

_MODULE = "mcengine_own_study"


def _run(flag: str, path: Path, output: Path | None) -> dict[str, Any]:
    """The names that the file defines."""
    if not path.is_file():
        raise InputError(f"{flag} {path}: there is no such file. Give a Python file's path.")
    files.check_is_no_input(output, path)
    loader = importlib.machinery.SourceFileLoader(_MODULE, str(path.resolve()))
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(_MODULE, loader))
    module.__file__ = loader.path
    sys.path.append(str(path.resolve().parent))
    sys.modules[_MODULE] = module
    try:
        # Not from Python's cached bytecode, which misses an edit made within the same second.
        exec(loader.source_to_code(loader.get_data(loader.path), loader.path), vars(module))
    except Exception as error:
        raise InputError(f"{path}: running it raised {described(error)}") from error
    del sys.modules[_MODULE]  # so that Dask sends the functions themselves to its workers
    return vars(module)


def study(given: str, output: Path | None = None) -> Study:
    """From FILE.py, or FILE.py:NAME where the file has several studies."""
    location, _, name = given.rpartition(":")
    if not location or not name.isidentifier():
        location = given
        name = ""
    path = Path(location)
    defined = _run("--study", path, output)
    studies = {key: value for key, value in defined.items() if isinstance(value, Study)}
    if not studies:
        raise InputError(f"{path}: it defines no mcengine.Study. Assign one to a name.")
    if name in studies or (not name and len(studies) == 1):
        return studies[name or next(iter(studies))]
    raise InputError(f"{path}: name the study as {path}:NAME. {nearest(name, studies)}")


def _is_method(value: Any) -> bool:
    """A function that needs more than the trials is a helper."""
    if isinstance(value, EachTrial):
        return True
    with contextlib.suppress(TypeError, ValueError):
        return "trials" in inspect.signature(value).bind(None).arguments
    return False


def methods(path: Path, output: Path | None = None) -> Methods:
    defined = _run("--methods", path, output)
    public = {name: value for name, value in defined.items() if not name.startswith("_")}
    chosen = {name: value for name, value in public.items() if _is_method(value)}
    if not chosen:
        raise InputError(
            f"{path}: it defines no method. That is a function whose one parameter is called "
            "trials, or one with @mcengine.each_trial above it."
        )
    return chosen
