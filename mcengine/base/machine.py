"""Facts about the computer and the installed software."""

import functools
import math
import os
import platform
from importlib import metadata
from pathlib import Path

from mcengine.base.version import VERSION

_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


@functools.cache
def _quota() -> float:
    """The cores' worth of time that a container allows. Each enclosing group may set a limit."""
    groups = {Path(line.split(":", 2)[-1].lstrip("/")) for line in _words(_OWN_GROUPS)}
    quotas = [math.inf]
    for group in {Path(), *groups, *(parent for member in groups for parent in member.parents)}:
        older = _CONTROL_GROUPS / "cpu" / group
        words = _words(_CONTROL_GROUPS / group / "cpu.max")
        words = words or _words(older / "cpu.cfs_quota_us") + _words(older / "cpu.cfs_period_us")
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
            quotas.append(int(words[0]) / int(words[1]))
    return min(quotas)


def cores() -> int:
    """The cores that this process may use, which a container or a batch system may narrow.

    joblib counts them too, but importing it would add a twentieth to a short command's time.
    """
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(seen or 1, _quota()))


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
