"""R's objects, as the package rdata parses them. Each is worked out only when it is asked for.

rdata's own conversion is not used. It fails on a whole file for one odd part, and it expands some
of R's compact vectors wrongly.
"""

from __future__ import annotations

import functools
import io
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from mcengine.base import decoding, limits, quiet

Parsed: TypeAlias = Any  # one of rdata's RObjects
# R's numbers for the types that rdata 1.1 cannot parse:
_RAW = 24
_PACKAGE = 248
_BASE_NAMESPACE = 250
_UNBOUND = 252
_LACKING = _RAW, _PACKAGE, _BASE_NAMESPACE, _UNBOUND
_WITHOUT_FLAGS = 2, 6, 21, 239, 240, 243, 244  # within byte code, these types' flags are left out
_IS_UTF8 = 1 << 3
_IS_LATIN1 = 1 << 2
_HAS_ATTRIBUTES = 1 << 9


def _parse_passing_over(content: bytes) -> Parsed:
    """The usual binary form, with NULL in place of each part that rdata cannot parse."""
    from rdata.parser import RObject, RObjectInfo, RObjectType
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
        ) -> Parsed:
            flags = self.parse_int()
            if info_int in _WITHOUT_FLAGS or flags & 255 not in _LACKING:
                self.file.seek(-4, io.SEEK_CUR)
                return super().parse_R_object(reference_list, bytecode_rep_list, info_int)
            null = RObject(RObjectInfo(RObjectType.NIL, False, False, False, 0, 0), None, None)
            if flags & 255 == _RAW:
                self.parse_string(self.parse_int())
            elif flags & 255 == _PACKAGE:
                self.parse_int()
                for _ in range(self.parse_int()):
                    self.parse_R_object(reference_list)
                reference_list.append(null)
            if flags & _HAS_ATTRIBUTES:
                self.parse_R_object(reference_list)
            return null

    body = content.partition(b"X\n")[2]
    return Parser(memoryview(body), expand_altrep=False, altrep_constructor_dict={}).parse_all()


class File:
    def __init__(self, content: bytes, name: str, encoding: str | None) -> None:
        import rdata

        with quiet.ignoring(module="rdata"):
            try:
                parsed = rdata.parser.parse_data(content, expand_altrep=False)
            except (NotImplementedError, ValueError):
                if not content.startswith((b"X\n", b"RDX")):
                    raise
                parsed = _parse_passing_over(content)
        self.name = name
        self.root = Object(parsed.object, self)
        self._encoding = decoding.checked(encoding or parsed.extra.encoding or "utf-8")
        self.undecoded: set[bytes] = set()  # texts that are not in that encoding

    def text(self, characters: Parsed) -> str | None:
        content = characters.value
        if content is None:
            return None
        flags = characters.info.gp
        encoding = (
            "utf-8" if flags & _IS_UTF8 else "latin-1" if flags & _IS_LATIN1 else self._encoding
        )
        try:
            return content.decode(encoding)
        except UnicodeError:
            if decoding.is_utf8(content):
                return content.decode()
            self.undecoded.add(content)
            return content.decode(decoding.WESTERN, "replace")


class Object:
    def __init__(self, parsed: Parsed, file: File) -> None:
        self._parsed = parsed.referenced_object or parsed
        self._file = file
        self._type = self._parsed.info.type.name

    def _part(self, parsed: Parsed) -> Object:
        return Object(parsed, self._file)

    def tagged(self) -> Iterator[tuple[str, Object]]:
        """The parts of a linked list, such as a workspace."""
        link = self._parsed
        while link.info.type.name == "LIST" and link.tag is not None:
            yield self._part(link.tag)._symbol(), self._part(link.value[0])
            link = link.value[1]

    def _symbol(self) -> str:
        return str(self._file.text(self._parsed.value))

    @functools.cached_property
    def attributes(self) -> dict[str, Object]:
        parsed = self._parsed.value[2] if self._type == "ALTREP" else self._parsed.attributes
        return {} if parsed is None else dict(self._part(parsed).tagged())

    def attribute(self, name: str) -> list[Any]:
        """Its values, or none."""
        return list(self.attributes[name].values()) if name in self.attributes else []

    def _expanded(self) -> np.ndarray | list[Object]:
        """One of R's compact forms: a sequence, numbers that stand for text, or a wrapper."""
        about, state, _ = self._parsed.value
        form = self._part(about.value[0])._symbol()
        if form.startswith("compact_"):
            length, first, step = state.value
            limits.check(self._file.name, length, limits.DATA_VALUES, "cells")
            return first + step * np.arange(length)
        if form == "deferred_string":
            numbers = self._part(state.value[0]).values()
            return np.array([None if x != x else f"{x:.15g}" for x in numbers], object)
        return self._part(state.value[0]).values() if form.startswith("wrap_") else []

    def values(self) -> np.ndarray | list[Object]:
        """A vector's, with NaN or None for NA; or a list's parts. Anything else has none."""
        content = self._parsed.value
        if self._type == "ALTREP":
            return self._expanded()
        if self._type == "STR":
            return np.array(list(map(self._file.text, content)), object)
        if self._type in ("LGL", "INT", "REAL"):
            return (
                np.ma.filled(content.astype(float), np.nan)
                if np.ma.isMaskedArray(content)
                else content
            )
        return list(map(self._part, content)) if self._type == "VEC" else []
