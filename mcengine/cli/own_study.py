"""Loading the file that --study names. Nothing else runs a user's code by name."""

import importlib.machinery
import importlib.util
import sys
from pathlib import Path

from mcengine.base import files
from mcengine.base.errors import InputError, nearest
from mcengine.studies.own import Study
from mcengine.studies.own.scenario import described

_MODULE = "mcengine_own_study"


def load(given: str, output: Path | None = None) -> Study:
    """From FILE.py, or FILE.py:NAME where the file has several studies."""
    location, _, name = given.rpartition(":")
    if not location or not name.isidentifier():
        location = given
        name = ""
    path = Path(location)
    if not path.is_file():
        raise InputError(f"--study {given}: there is no such file. Give a Python file's path.")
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
    studies = {key: value for key, value in vars(module).items() if isinstance(value, Study)}
    if not studies:
        raise InputError(f"{path}: it defines no mcengine.Study. Assign one to a name.")
    if name in studies or (not name and len(studies) == 1):
        return studies[name or next(iter(studies))]
    raise InputError(f"{path}: name the study as {path}:NAME. {nearest(name, studies)}")
