"""Blocks as HTML: a fragment for a notebook, or a page that needs no other file."""

import base64
from collections.abc import Sequence
from html import escape
from importlib import resources

from mcengine.report.blocks import Block, Code, Heading, Items, Paragraph, Table


def _row(cells: list[str], labels: int, tag: str) -> str:
    marked = (
        f"<{tag}{' class=label' if index < labels else ''}>{escape(cell)}</{tag}>"
        for index, cell in enumerate(cells)
    )
    return f"<tr>{''.join(marked)}</tr>"


def _block(block: Block, position: int) -> str:
    match block:
        case Heading(text, level):
            return f'<h{level} id="part-{position}">{escape(text)}</h{level}>'
        case Paragraph(text, warning=True):
            return f"<p class=warning><b>Warning:</b> {escape(text)}</p>"
        case Paragraph(text):
            return f"<p>{escape(text)}</p>"
        case Items(texts):
            return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>"
        case Table(caption, header, rows, labels):
            body = "\n".join(_row(row, labels, "td") for row in rows)
            return (
                f"<figure><figcaption>{escape(caption)}</figcaption><div class=scroll><table>\n"
                f"<thead>{_row(header, labels, 'th')}</thead>\n<tbody>{body}</tbody>\n"
                "</table></div></figure>"
            )
        case Code(text):
            return f"<pre>{escape(text)}</pre>"
    image = base64.b64encode(block.png).decode()
    caption = escape(block.caption)
    return (
        f'<figure><img alt="{caption}" src="data:image/png;base64,{image}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )


def fragment(blocks: Sequence[Block]) -> str:
    return "\n".join(_block(block, position) for position, block in enumerate(blocks))


def page(title: str, blocks: Sequence[Block]) -> str:
    style = (resources.files(__package__) / "page.css").read_text()
    parts = [
        (at, block)
        for at, block in enumerate(blocks)
        if isinstance(block, Heading) and block.level == 2
    ]
    links = "".join(f'<a href="#part-{at}">{escape(block.text)}</a>' for at, block in parts)
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>\n{style}</style>\n"
        f"<h1>{escape(title)}</h1>\n<nav>{links}</nav>\n{fragment(blocks)}\n</html>\n"
    )
