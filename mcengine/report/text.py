"""Blocks as terminal text and as Markdown."""

import re
import textwrap
from collections.abc import Callable, Iterable

from rich.cells import cell_len

from mcengine.base.words import printable
from mcengine.report.blocks import Block, Code, Heading, Items, Paragraph, Table

_WIDTH = 100


def _aligned(table: Table, escape: Callable[[str], str] = printable) -> list[list[str]]:
    rows = [[escape(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return [
        [
            cell + " " * gap if index < table.labels else " " * gap + cell
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
            for gap in [width - cell_len(cell)]
        ]
        for row in rows
    ]


def _wrapped(prose: str, indent: str = "") -> str:
    return textwrap.fill(
        printable(prose),
        _WIDTH,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _terminal(block: Block) -> str:
    match block:
        case Heading(text, level):
            return (
                f"{printable(text)}\n{('=' if level == 1 else '-') * min(cell_len(text), _WIDTH)}"
            )
        case Paragraph(text, warning):
            return _wrapped(("Warning: " if warning else "") + text)
        case Items(texts):
            return "\n".join(_wrapped(f"- {text}", indent="  ") for text in texts)
        case Table(caption):
            header, *rows = _aligned(block)
            rule = ["-" * cell_len(cell) for cell in header]
            return "\n".join(
                [_wrapped(caption), *("  ".join(row).rstrip() for row in (header, rule, *rows))]
            )
        case Code(text):
            return textwrap.indent(text.rstrip(), "    ")
    return ""


def terminal(blocks: Iterable[Block]) -> str:
    return "\n\n".join(filter(None, map(_terminal, blocks))) + "\n"


def _escaped(text: str) -> str:
    text = re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])|^#)", r"\\\1", printable(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {_escaped(text)}"
        case Paragraph(text, warning):
            return ("**Warning:** " if warning else "") + _escaped(text)
        case Items(texts):
            return "\n".join(f"- {_escaped(text)}" for text in texts)
        case Table(caption, _, _, labels):
            header, *rows = _aligned(block, _escaped)
            rule = [
                "-" * max(len(cell) - 1, 2) + ("-" if index < labels else ":")
                for index, cell in enumerate(header)
            ]
            lines = (f"| {' | '.join(row)} |" for row in (header, rule, *rows))
            return f"{_escaped(caption)}\n\n" + "\n".join(lines)
        case Code():
            return _terminal(block)
    return f"![{_escaped(block.caption)}]({block.name}.png)"


def markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(map(_markdown, blocks)) + "\n"
