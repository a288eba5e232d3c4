"""Facts about the computer and the installed software."""

import functools
import os
import platform
from importlib import metadata
from pathlib import Path

from mcengine.version import VERSION


def cores() -> int:
    """Those this process may use, which a batch system or ``taskset`` may have narrowed."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads() -> int:
    """For work that has no setting of its own. Numba's variable can narrow it."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    return min(cores(), int(asked)) if asked.isdigit() and int(asked) else cores()


def threads_worth_using(nanoseconds: float, available: int) -> int:
    """Waking threads costs about a millisecond, so short work is done without them."""
    return available if nanoseconds > 1e7 else 1


@functools.cache
def cpu() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        return platform.processor() or platform.machine()
    facts = {name.strip(): value.strip() for name, _, value in (x.partition(":") for x in lines)}
    flags = facts.get("flags", facts.get("Features", "")).split()
    vectors = {"avx512f": "AVX-512", "avx2": "AVX2", "asimd": "NEON"}
    widest = [name for flag, name in vectors.items() if flag in flags][:1]
    return ", ".join([facts.get("model name", platform.machine()), *widest])


@functools.cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numba", "numpy", "scipy")}
    return {"mcengine": VERSION, **libraries, "python": platform.python_version()}
