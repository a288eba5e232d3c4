"""On a worker: letting import statements find the modules that came with a task."""

import contextlib
import sys
import threading
from collections.abc import Iterator, Sequence
from types import ModuleType


class _Room:
    """``sys.modules`` is the whole process's, and two runs may each bring a module of one name.

    So one run's tasks share it, and another's wait. Nothing stays behind for a later run to find.
    """

    def __init__(self) -> None:
        self._change = threading.Condition()
        self._run = ""
        self._tasks = 0
        self._guests: dict[str, ModuleType] = {}
        self._displaced: dict[str, ModuleType] = {}

    @contextlib.contextmanager
    def hosting(self, run: str, modules: Sequence[ModuleType]) -> Iterator[None]:
        with self._change:
            self._change.wait_for(lambda: not self._tasks or self._run == run)
            if not self._tasks:
                self._run = run
                self._guests = {module.__name__: module for module in modules}
                self._displaced = {
                    name: sys.modules[name] for name in self._guests if name in sys.modules
                }
                sys.modules.update(self._guests)
            self._tasks += 1
        try:
            yield
        finally:
            with self._change:
                self._tasks -= 1
                if not self._tasks:
                    for name in self._guests.keys() - self._displaced.keys():
                        sys.modules.pop(name, None)
                    sys.modules.update(self._displaced)
                    self._change.notify_all()


hosting = _Room().hosting
