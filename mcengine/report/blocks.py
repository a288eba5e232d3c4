"""A document as a list of blocks of plain text, which each format then escapes in its own way."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mcengine.report import drawing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Items:
    texts: list[str]


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1  # the columns on the left that name a row; the others hold numbers


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Picture:
    figure: Figure
    caption: str
    name: str = "figure"  # of its file, where it gets one

    @functools.cached_property
    def png(self) -> bytes:
        return drawing.as_bytes(self.figure, "png")


Block = Heading | Paragraph | Items | Table | Code | Picture
