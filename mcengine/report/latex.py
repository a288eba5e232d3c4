"""Blocks as LaTeX, to be input into a document that uses the booktabs package."""

import unicodedata
from collections.abc import Iterable

from mcengine.base.words import printable
from mcengine.report.blocks import Block, Heading, Paragraph, Table

_ROWS_ON_A_PAGE = 38
_GREEK = {
    letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_ESCAPES = str.maketrans(
    {symbol: f"\\{symbol}" for symbol in "&%$#_{}"}
    | {symbol: f"${symbol}$" for symbol in "<>|"}
    | {symbol: f"{{{symbol}}}" for symbol in "[]*"}  # after a line break they would be options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"²": "$^2$", "×": r"$\times$", "±": r"$\pm$", "−": "$-$", "≥": r"$\ge$", "≤": r"$\le$"}
    | {"Δ": r"$\Delta$", "`": r"\`{}"}
    | _GREEK
)


def _escaped(text: str) -> str:
    """Every character stands for itself, and two hyphens stay two."""
    return printable(text).translate(_ESCAPES).replace("--", "-{}-")


def _line(row: list[str], labels: int) -> str:
    cells = [_escaped(cell) for cell in row]
    cells[labels:] = ["$-$" + cell[1:] if cell[:1] == "-" else cell for cell in cells[labels:]]
    return " & ".join(cells) + r" \\"


def _table(table: Table, start: int) -> str:
    """A wide table is shrunk by steps, which needs no further package."""
    columns = zip(table.header, *table.rows, strict=True)
    width = sum(max(map(len, column)) + 2 for column in columns)
    size = r"\small" if width < 85 else r"\scriptsize" if width < 120 else r"\tiny"
    continued = " (continued)" if start else ""
    rows = table.rows[start : start + _ROWS_ON_A_PAGE]
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            rf"\centering{size}\setlength{{\tabcolsep}}{{0.5em}}",
            rf"\caption{{{_escaped(table.caption)}{continued}}}",
            rf"\begin{{tabular}}{{{'l' * table.labels}{'r' * (len(table.header) - table.labels)}}}",
            r"\toprule",
            _line(table.header, len(table.header)),
            r"\midrule",
            *(_line(row, table.labels) for row in rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}" + (r"\clearpage" if len(rows) == _ROWS_ON_A_PAGE else ""),
        ]
    )


def _block(block: Block) -> str:
    match block:
        case Heading(text):
            return rf"\subsection*{{{_escaped(text)}}}"
        case Paragraph(text, warning):
            return (r"\textbf{Warning:} " if warning else "") + _escaped(text)
        case Table(_, _, rows):
            return "\n\n".join(
                _table(block, start) for start in range(0, len(rows), _ROWS_ON_A_PAGE)
            )
    return ""


def latex(blocks: Iterable[Block]) -> str:
    return (
        "\n\n".join(["% Needs \\usepackage{booktabs}.", *filter(None, map(_block, blocks))]) + "\n"
    )
