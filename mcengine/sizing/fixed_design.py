"""The same question for the trial without its looks, to set beside a search's answer."""

from collections.abc import Callable
from dataclasses import replace

from mcengine.engine.agenda import Agenda, Cell
from mcengine.sizing.search import Line, Search
from mcengine.studies.common.contract import Key


class FixedDesigns:
    """The latest search is kept, since the next row or scenario often has the same question."""

    def __init__(self, begin: Callable[[Agenda, Cell], Search], solve: str, power: float) -> None:
        self._begin = begin
        self._power = power
        self._columns = [solve, f"{solve}_low", f"{solve}_high", "total", "duration"]
        self._latest: Search | None = None

    def beside(self, search: Search, key: Key) -> Line:
        """The further columns of a row; none if the trial has no looks."""
        if not search.values.get("looks"):
            return {}
        options = search.agenda.options
        if not dict(options)["adjust"]:  # without looks, the default may be another
            options = options.model_copy(update={"adjust": [search.labels(key)["adjust"]]})
        without_looks = search.cell_at(search.values | {"looks": None})
        fixed = self._begin(replace(search.agenda, options=options), without_looks)
        if self._latest is None or self._latest.question() != fixed.question():
            fixed.rows(self._power)
            self._latest = fixed
        line, _ = self._latest.answer(key, self._power)
        return {f"fixed_{name}": line[name] for name in self._columns}
