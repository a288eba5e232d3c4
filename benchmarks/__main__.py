"""Measure everything, and rewrite docs/benchmarks.md and the README's ratios.

With names of parts as arguments, it measures those and only prints them.
"""

import contextlib
import re
import sys
import tempfile

from benchmarks import (
    analysis,
    commands,
    distributions,
    engine,
    imputation,
    kernels,
    looks,
    mixed_model,
    own_methods,
    strategies,
    tools,
)
from docs.scripts import prose
from mcengine.base import machine
from mcengine.report import text
from mcengine.report.blocks import Block, Heading, Paragraph, Table

ROOT = tools.FOLDER.parent
PARTS = {
    part.__name__.split(".")[1]: part
    for part in (
        kernels,
        looks,
        strategies,
        own_methods,
        mixed_model,
        imputation,
        distributions,
        engine,
        commands,
        analysis,
    )
}


def update_readme(headline: tools.Headline) -> None:
    rows = [[claim, tools.typical_and_worst(leads)] for claim, leads in headline.items()]
    table = text.markdown([Table(f"On one core of {machine.cpu()}:", ["", "speed"], rows)])
    readme = ROOT / "README.md"
    marked = r"(?<=<!-- ratios -->\n).*?(?=<!-- end -->)"
    content = re.sub(marked, lambda _: table, readme.read_text(encoding="utf-8"), flags=re.DOTALL)
    readme.write_text(content, encoding="utf-8")


def main() -> None:
    versions = ", ".join(f"{name} {number}" for name, number in machine.versions().items())
    blocks: list[Block] = [
        Heading("Benchmarks", 1),
        Paragraph(
            "'make bench' measures all of this and rewrites this page. The machine: "
            f"{machine.cpu()}, {machine.cores()} cores; {versions}. Where cores are shared, times "
            "move by tens of percent from run to run, and ratios by less."
        ),
    ]
    headline: tools.Headline = {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in sys.argv[1:] or PARTS:
            measured = PARTS[name].measure(headline)
            print(text.terminal(measured), flush=True)
            blocks += measured
    if not sys.argv[1:]:
        page = prose.wrapped(text.markdown(blocks))
        (ROOT / "docs" / "benchmarks.md").write_text(page, encoding="utf-8")
        update_readme(headline)


main()
