"""Normals from Intel's MKL, where it is installed. 'make bench' installs it where it can."""

import ctypes
import functools
import itertools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mcengine.bench.kernels import Rival

_GENERATORS = {"MT2203": 9 << 20, "SFMT19937": 13 << 20, "ARS5": 15 << 20, "Philox": 16 << 20}
_METHODS = {"Box-Muller": 1, "inverse cdf": 2}
_BATCHES = 2**14, 2**16, 2**18  # long enough to hide the call


def _library() -> ctypes.CDLL | None:
    os.environ["MKL_THREADING_LAYER"] = "SEQUENTIAL"
    for home in filter(None, (os.environ.get("MKLROOT"), sys.prefix)):
        for path in sorted(Path(home).glob("lib/libmkl_rt.so*")):
            return ctypes.CDLL(str(path))
    return None


def _draw(gaussian: Any, method: int, stream: ctypes.c_void_p, out: np.ndarray, size: int) -> int:
    return gaussian(method, stream, size, out.ctypes.data, 0, 1)


def rivals() -> Iterator[Rival]:
    """Each good generator with each method, in both precisions."""
    if not (library := _library()):
        return
    precisions = {"double": ("d", ctypes.c_double), "single": ("s", ctypes.c_float)}
    for generator, method, precision in itertools.product(_GENERATORS, _METHODS, precisions):
        letter, real = precisions[precision]
        stream = ctypes.c_void_p()
        gaussian = getattr(library, f"v{letter}RngGaussian")
        out = np.zeros(max(_BATCHES), real)
        whole = ctypes.c_int
        address = ctypes.c_void_p
        gaussian.argtypes = whole, address, whole, address, real, real
        gaussian.restype = whole
        if library.vslNewStream(ctypes.byref(stream), _GENERATORS[generator], 1):
            continue  # ARS5 needs AES instructions
        draw = functools.partial(_draw, gaussian, _METHODS[method], stream, out)
        if draw(len(out)) or abs(out.mean()) > 0.01 or abs(out.std() - 1) > 0.01:
            raise RuntimeError(f"MKL's {generator} with {method} gave no normals")
        yield Rival("one normal", f"MKL, {precision}", draw, _BATCHES)
