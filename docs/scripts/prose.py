"""Wrapping a generated page's paragraphs to the width of the other pages."""

import re
import textwrap

WIDTH = 100
_GLUE = "\0"


def _paragraph(line: str) -> str:
    # At the start of a line, "12." or "-" would begin a list.
    glued = re.sub(r" (?=(\d+[.)]|[-+=#]+)( |$))", _GLUE, line)
    indent = "  " if line.startswith("- ") else ""
    lines = textwrap.fill(
        glued, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return lines.replace(_GLUE, " ")


def wrapped(page: str) -> str:
    """The page has each paragraph on one line. Headings, tables and code stay as they are."""
    lines = page.split("\n")
    return "\n".join(
        line if line.startswith(("#", "|", " ")) else _paragraph(line) for line in lines
    )
