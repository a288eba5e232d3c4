"""Telling whether a user's code is the same as in an earlier run.

A digest covers all that a callable can reach: its code, the functions and values that it names,
and the state of any object. An installed library's part counts by its name alone. Results files
hold these digests, so a change to the recipe would keep them from resuming. For the same reason, a
part of mcengine counts by its name without its module, which is private and may move.
"""

import contextlib
import copyreg
import dis
import functools
import hashlib
import importlib.util
import inspect
import site
import sys
import sysconfig
import threading
import types
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
_WITHOUT_STATE = (type(threading.Lock()), type(threading.RLock()), threading.local)
# What Python and pydantic note down on a class. It varies between runs, and changes no result.
_BOOKKEEPING = {
    *("__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__"),
    *("__static_attributes__", "__classdictcell__", "__dataclass_fields__", "_abc_impl"),
    *("__annotations__", "__annotations_cache__", "__annotate__", "__annotate_func__"),
    *("__pydantic_core_schema__", "__pydantic_validator__", "__pydantic_serializer__"),
}


@functools.cache
def _installed_into(folder: Path) -> set[str]:
    """The files that an installer has recorded there.

    importlib.metadata would add those in an egg-info, which are the user's own, editable sources.
    """
    recorded: set[str] = set()
    with contextlib.suppress(OSError):
        for record in folder.glob("*.dist-info/RECORD"):
            lines = record.read_text("utf-8", "replace").splitlines()
            recorded.update(line.rsplit(",", 2)[0] for line in lines)
    return recorded


@functools.cache
def is_installed(file: str) -> bool:
    path = Path(file).resolve()
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    if any(path.is_relative_to(Path(folder).resolve()) for folder in folders):
        return True
    # A cluster's `module load` puts libraries on PYTHONPATH, outside those folders.
    return any(
        path.relative_to(folder).as_posix() in _installed_into(folder) for folder in path.parents
    )


def is_own_file(file: str) -> bool:
    """Whether it is the user's: neither Python's or a library's, nor ours in a checkout."""
    if file.startswith("<frozen ") or is_installed(file):
        return False
    ours = [Path(sys.modules[name].__path__[0]) for name in ("mcengine", "mckernels")]
    return not any(map(Path(file).is_relative_to, ours))


def is_library(name: str) -> bool:
    top = name.partition(".")[0]
    if top in ("mcengine", "mckernels", *sys.builtin_module_names):
        return True
    file = getattr(sys.modules.get(name) or sys.modules.get(top), "__file__", None)
    return top != "__main__" and bool(file) and is_installed(str(file))


def innermost(function: Any) -> Any:
    """What the user wrote, within any partial or decorator."""
    function = inspect.unwrap(function)
    return innermost(function.func) if isinstance(function, functools.partial) else function


def nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested(constant)


def _global_name(value: object, module: str) -> str | None:
    names = vars(sys.modules[module]) if module in sys.modules else {}
    return next((name for name, candidate in list(names.items()) if candidate is value), None)


def _public_module(module: object) -> str:
    return "mcengine" if str(module).startswith("mcengine.") else str(module)


class _Digest:
    def __init__(
        self, root: Callable[..., object], text_of: Callable[[types.CodeType], object]
    ) -> None:
        self.text_of = text_of
        self.package = str(getattr(innermost(root), "__module__", "")).partition(".")[0]
        self.entered: list[int] = []
        self.own_functions: list[types.FunctionType] = []
        self.known: dict[int, tuple[object, bytes]] = {}

    def is_own(self, module: object) -> bool:
        """Whether a module is the user's. The study's package is, even once it is installed."""
        return str(module).partition(".")[0] == self.package or not is_library(str(module))

    def of(self, value: object) -> bytes:
        if type(value) in _PLAIN:
            return hashlib.sha256(repr(value).encode()).digest()
        if id(value) in self.entered:
            return b"again %d" % self.entered[::-1].index(id(value))
        if id(value) in self.known:
            return self.known[id(value)][1]
        self.entered.append(id(value))
        parts = [type(value).__qualname__, *self._parts(value)]
        digest = hashlib.sha256(b"".join(map(self.of, parts))).digest()
        self.entered.pop()
        if isinstance(value, types.FunctionType | type):
            self.known[id(value)] = value, digest
        return digest

    def _parts(self, value: Any) -> Iterable[object]:
        if type(value) in (list, tuple):
            return value
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if type(value) in (set, frozenset):
            return sorted(map(self.of, value))
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        match value:
            case types.CodeType():
                names = value.co_names, value.co_varnames, value.co_freevars
                return value.co_code, value.co_consts, names, value.co_exceptiontable
            case types.FunctionType():
                return self._of_function(value)
            case types.MethodType():
                return value.__func__, value.__self__
            case types.ModuleType():
                return self._of_module(value)
            case type() if self.is_own(value.__module__):
                members = {
                    key: item for key, item in vars(value).items() if key not in _BOOKKEEPING
                }
                return value.__bases__, members
            case type():
                return _public_module(value.__module__), value.__qualname__
            case property():
                return value.fget, value.fset
        return self._of_object(value)

    def _of_module(self, module: types.ModuleType) -> Iterable[object]:
        if not self.is_own(module.__name__):
            return [_public_module(module.__name__)]
        return [
            {name: member for name, member in vars(module).items() if not name.startswith("__")}
        ]

    def _of_function(self, function: types.FunctionType) -> Iterable[object]:
        cells = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # it is not filled yet
                cells.append(cell.cell_contents)
        home = function.__globals__.get("__name__", "")
        if not self.is_own(home):  # a decorator's wrapper holds the user's function
            inner = getattr(function, "__wrapped__", function)
            made_for_user = self.is_own(inner.__module__) or "<locals>" in function.__qualname__
            return _public_module(home), function.__qualname__, cells if made_for_user else ()
        self.own_functions.append(function)
        steps = [step for code in nested(function.__code__) for step in dis.get_instructions(code)]
        named = sorted(
            {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        )
        imported = sorted({step.argval for step in steps if step.opname == "IMPORT_NAME"})
        return (
            self.text_of(function.__code__),
            (function.__defaults__, function.__kwdefaults__, vars(function), cells),
            [function.__globals__.get(name) for name in named],
            list(map(self._imported, imported)),
        )

    def _imported(self, name: str) -> str | types.ModuleType:
        """A module that a function imports only when it runs."""
        spec = importlib.util.find_spec(name.partition(".")[0])
        if not spec or not spec.has_location or not self.is_own(name):
            return name
        if is_installed(str(spec.origin)) and spec.name != self.package:
            return name
        return importlib.import_module(name)

    def _of_object(self, value: object) -> Iterable[object]:
        kind = type(value)
        if isinstance(value, _WITHOUT_STATE):
            return ()
        if not self.is_own(kind.__module__):
            if hasattr(value, "__wrapped__"):  # compiled by Numba, cached, or a static method
                return [value.__wrapped__, getattr(value, "targetoptions", {}).get("fastmath")]
            if name := _global_name(value, kind.__module__):  # such as scipy.stats.norm
                return _public_module(kind.__module__), name
        reduce = copyreg.dispatch_table.get(kind)
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return kind, [list(part) if isinstance(part, Iterator) else part for part in reduced]


def digests(function: Callable[..., object]) -> dict[str, str]:
    """By this Python's bytecode, and for another Python by the source. Either may be missing."""
    by_way = {}
    ways = {sys.implementation.cache_tag: lambda code: code, "source": inspect.getsource}
    for name, text_of in ways.items():
        with contextlib.suppress(Exception):  # it holds something that cannot be looked into
            by_way[name] = _Digest(function, text_of).of(function).hex()[:16]
    return by_way


def own_functions(start: Any) -> list[types.FunctionType]:
    """All of the user's that this function or module can reach."""
    digest = _Digest(start, lambda code: None)
    with contextlib.suppress(Exception):
        digest.of(start)
    return digest.own_functions


def source(function: Callable[..., object]) -> str:
    try:
        return inspect.getsource(getattr(function, "py_func", function))
    except (OSError, TypeError):
        return ""
