"""Keeping compiled kernels on disk. This is only ever a speed-up: any failure means compiling.

Numba's own cache rewrites an index without a lock, and trusts what it reads. Here there is no
index. Each file is named for all that its code depends on, has a checksum, and appears whole.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba import types
from numba.core import caching, compiler, serialize
from numba.core.base import BaseContext
from numba.core.runtime import rtsys

log = logging.getLogger("mckernels")

_CHECKSUM_BYTES = 32


def _source_digest() -> str:
    """Of all the kernels, since an edit to a callee changes its callers."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


_SOURCE = _source_digest()


def _folder() -> Path:
    base = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(base, "mcengine", _SOURCE)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


@functools.cache
def _warn_once() -> None:
    log.warning(
        "No writable cache folder, or its disk is full, so every run compiles. Set NUMBA_CACHE_DIR."
    )


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}")
    try:
        draft.write_bytes(_checksum(path, content) + content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., object]) -> None:
        self.name = f"{function.__module__}.{function.__qualname__}"

    def _path(self, signature: Sequence[types.Type], context: BaseContext) -> Path:
        versions = numba.__version__, llvmlite.__version__, np.__version__, sys.version
        settings = int(numba.config.OPT), numba.config.BOUNDSCHECK
        key = repr((tuple(signature), context.codegen().magic_tuple(), versions, settings))
        return _folder() / f"{self.name}.{hashlib.sha256(key.encode()).hexdigest()[:32]}"

    def load_overload(
        self, signature: Sequence[types.Type], context: BaseContext
    ) -> compiler.CompileResult | None:
        rtsys.initialize(context)  # stored code needs none of the rest that a compiler loads
        with contextlib.suppress(Exception):
            path = self._path(signature, context)
            stored = path.read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == _checksum(path, content):
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(
        self, signature: Sequence[types.Type], compiled: compiler.CompileResult
    ) -> None:
        if compiled.library.has_dynamic_globals:  # it holds this process's addresses
            return
        try:
            path = self._path(signature, compiled.target_context)
            _write(path, serialize.dumps(compiled._reduce()))
        except (OSError, RuntimeError):  # the second: there is no home folder
            _warn_once()
