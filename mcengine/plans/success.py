"""When a trial succeeds: hypotheses' names joined by and, or and brackets. It is never run."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mcengine.base import limits
from mcengine.base.errors import SettingError, nearest

_EXAMPLE = "Write names joined by and, or and brackets, as in: (a and b) or c."
_BINDING = {"(": 0, "or": 1, "and": 2}


class Clause(NamedTuple):
    """Its two terms are hypotheses, or counting on from those, earlier clauses."""

    left: int
    right: int
    needs_both: bool


class Success(NamedTuple):
    text: str  # empty if it is the default
    clauses: list[Clause]  # the last one is the whole

    def holds(self, rejected: Sequence[bool]) -> bool:
        terms = list(rejected)
        for left, right, needs_both in self.clauses:
            terms.append((all if needs_both else any)([terms[left], terms[right]]))
        return terms[-1]

    @property
    def leading(self) -> int:
        """One of its hypotheses."""
        return self.clauses[0].left if self.clauses else 0

    @property
    def is_conjunction(self) -> bool:
        return all(clause.needs_both for clause in self.clauses)


def of_all(count: int) -> Success:
    """Every hypothesis is rejected: each clause joins one more to the term just before it."""
    return Success("", [Clause(index, count - 1 + index, True) for index in range(count - 1)])


def _tokens(text: str, names: Sequence[str]) -> Iterator[str | int]:
    """A name gives its place. The longest is tried first, so one may hold spaces or brackets."""
    places = sorted(range(len(names)), key=lambda place: -len(names[place]))
    known = "|".join(f"({re.escape(names[place])})" for place in places)
    for match in re.finditer(rf"(?:{known})(?![^\s()])|[()]|[^\s()]+", text, re.IGNORECASE):
        word = match[0].casefold()
        if match.lastindex:
            yield places[match.lastindex - 1]
        elif word in (*_BINDING, ")"):
            yield word
        else:
            problem = f"'{match[0]}' is no hypothesis. {nearest(match[0], names)} {_EXAMPLE}"
            raise SettingError("success", problem)


def _in_postfix(tokens: list[str | int], names: Sequence[str]) -> list[str | int]:
    """Dijkstra's shunting yard, in which and binds more tightly than or."""
    ordered: list[str | int] = []
    waiting: list[str] = []
    needs_term = True
    for token in tokens:
        if (isinstance(token, int) or token == "(") != needs_term:
            shown = names[token] if isinstance(token, int) else token
            lacking = "a name" if needs_term else "'and' or 'or'"
            raise SettingError("success", f"{lacking} is missing before '{shown}'. {_EXAMPLE}")
        needs_term = token in _BINDING
        if isinstance(token, int):
            ordered.append(token)
            continue
        binding = _BINDING["or" if token == ")" else token]  # a bracket closes all that is in it
        while token != "(" and waiting and _BINDING[waiting[-1]] >= binding:
            ordered.append(waiting.pop())
        if token != ")":
            waiting.append(token)
        elif waiting:
            waiting.pop()
        else:
            raise SettingError("success", f"a bracket is closed but never opened. {_EXAMPLE}")
    if needs_term or "(" in waiting:
        lacking = "a name" if needs_term else "a closing bracket"
        raise SettingError("success", f"{lacking} is missing at the end. {_EXAMPLE}")
    return ordered + waiting[::-1]


def parsed(written: str, names: Sequence[str]) -> Success:
    limits.check("success", len(written), limits.SUCCESS_CHARACTERS, "characters")
    text = " ".join(written.split())
    terms: list[int] = []
    clauses: list[Clause] = []
    for token in _in_postfix(list(_tokens(text, names)), names):
        if isinstance(token, str):
            right = terms.pop()
            clauses.append(Clause(terms.pop(), right, token == "and"))
            token = len(names) + len(clauses) - 1
        terms.append(token)
    return Success(text, clauses or [Clause(terms[0], terms[0], True)])
