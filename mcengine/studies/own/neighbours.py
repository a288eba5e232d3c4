"""The user's modules in or under a study's folder, which a cluster's workers may lack."""

import contextlib
import dis
import importlib.util
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import FunctionType, ModuleType

from mcengine.studies.own import digests


def _folder(function: Callable[..., object]) -> Path:
    inner = digests.innermost(function)
    code = getattr(inner, "__code__", None) or getattr(inner.__call__, "__code__", None)
    file = Path(code.co_filename if code else "")
    return file.resolve().parent if file.is_file() else Path.cwd()


def _holds(folder: Path, file: str | None, folders: Iterable[str] | None) -> bool:
    """Whether a module's source is in the folder. One without an __init__.py has no file."""
    if file is not None and not str(file).endswith(".py"):
        return False
    places = list(folders or ()) if file is None else [file]
    return any(
        Path(place).resolve().is_relative_to(folder) and not digests.is_installed(place)
        for place in places
    )


def _lies_in(folder: Path, name: str, module: object) -> bool:
    if not isinstance(module, ModuleType) or name == "__main__" or name != module.__name__:
        return False
    file, folders = map(vars(module).get, ("__file__", "__path__"))
    return not digests.is_library(name) and _holds(folder, file, folders)


def imported(*functions: Callable[..., object]) -> list[ModuleType]:
    folders = set(map(_folder, functions))
    return [
        module
        for name, module in list(sys.modules.items())
        if any(_lies_in(folder, name, module) for folder in folders)
    ]


def _names_imported_by(function: FunctionType) -> Iterator[str]:
    """Each that may be a module's: 'from a.b import c' gives a, a.b and a.b.c."""
    for code in digests.nested(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname != "IMPORT_NAME":
                continue
            with contextlib.suppress(ImportError):
                package = function.__globals__.get("__package__")
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                parts = name.split(".")
                yield from (".".join(parts[: end + 1]) for end in range(len(parts)))
                yield from (f"{name}.{member}" for member in members.argval or ())


def _neighbour(folder: Path, name: str) -> ModuleType | None:
    with contextlib.suppress(Exception):  # it is no module, or it fails again where it is used
        spec = importlib.util.find_spec(name.partition(".")[0])
        if spec and _holds(folder, spec.origin, spec.submodule_search_locations):
            module = importlib.import_module(name)
            return module if _lies_in(folder, name, module) else None
    return None


def imported_late(*functions: Callable[..., object]) -> list[ModuleType]:
    """The modules that are imported inside a function, which a worker will look for again."""
    modules: dict[str, ModuleType] = {}
    for function in functions:
        folder = _folder(function)
        unread = digests.own_functions(function)
        while unread:
            for name in _names_imported_by(unread.pop()):
                if name not in modules and (module := _neighbour(folder, name)):
                    modules[name] = module
                    unread += digests.own_functions(module)
    return list(modules.values())
