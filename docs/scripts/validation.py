"""Run the tests that compare with outside references, and write docs/validation.md from them."""

import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pytest

from docs.scripts import prose
from mcengine.base import machine
from mcengine.base.words import listed
from mcengine.estimators.moments import proportion
from mcengine.report import text
from mcengine.report.blocks import Block, Heading, Paragraph, Table
from mcengine.report.numbers import with_error
from tests.agreement import Line

ROOT = Path(__file__).parents[2]
INTRODUCTION = (
    "This page lists each outside reference that the tests compare mcengine with, and the largest "
    "difference that they find. A simulated figure is measured in its Monte-Carlo standard errors, "
    "joined with the reference's own. Among a few hundred such figures, the largest is expected "
    "to be about three.",
    "'make docs' runs those tests and rewrites this page. The reference values are in "
    "tests/reference, where a README gives their origin. The comparison with the three papers' "
    "printed tables is in results, which 'make reproduce' writes.",
)
COVERAGE = (
    "How often all the 95% intervals of 'mcengine analyze' cover, with no options and with the "
    "method within. 'make sweep' analyses {samples:,} samples for each row, and Monte-Carlo "
    "standard errors are in brackets. There are four visits with a correlation of 0.7, and the "
    "last group loses 30% of its subjects and any others 15%. Unless the row says otherwise, the "
    "covariance is compound symmetric and they leave at random. A growing SD doubles by the last "
    "visit. With 15 or more in each group, the default must cover 0.93 to 0.97. In the last row it "
    "usually falls back to a simpler covariance."
)


class Collector:
    def __init__(self) -> None:
        self.lines: list[tuple[object, ...]] = []
        self.skipped = False

    def pytest_collection_modifyitems(self, items: list[pytest.Function]) -> None:
        items[:] = [item for item in items if "against" in item.fixturenames]

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.skipped |= report.skipped
        if report.when == "call":
            self.lines += [line for name, line in report.user_properties if name == "agreement"]


def tables(lines: list[tuple[object, ...]]) -> Iterator[Block]:
    for source, own in pd.DataFrame(lines, columns=Line._fields).groupby("source", sort=False):
        found = own.groupby(["quantity", "unit", "allowed"], sort=False, as_index=False).agg(
            figures=("count", "sum"), largest=("largest", "max")
        )
        rows = [
            [
                one.quantity,
                f"{one.figures:,}",
                f"{one.largest:.2g} {one.unit}".strip(),
                f"{one.allowed:g}",
            ]
            for one in found.itertuples()
        ]
        title, _, caption = source.partition(": ")
        yield Heading(title)
        yield Table(caption, ["quantity", "figures", "largest difference", "allowed"], rows)


def default_coverage() -> list[Block]:
    """From the counts that benchmarks/checks/default_coverage.py leaves."""
    counts = pd.read_csv(Path(__file__).with_name("coverage.csv"), dtype={"groups": str})
    rows = [
        [
            line.condition,
            listed(line.groups.split()),
            *(
                with_error(*proportion(count, line.samples))
                for count in (line.default, line.within)
            ),
        ]
        for line in counts.itertuples()
    ]
    caption = COVERAGE.format(samples=counts["samples"].min())
    header = ["condition", "subjects", "default", "within"]
    return [Heading("The default analysis"), Table(caption, header, rows, 2)]


if __name__ == "__main__":
    collector = Collector()
    if pytest.main(["-q", str(ROOT / "tests")], [collector]) or collector.skipped:
        sys.exit(
            "The page is unchanged. Every test must pass, and MCENGINE_TEST_DATA have its data."
        )
    versions = ", ".join(f"{name} {number}" for name, number in machine.versions().items())
    blocks = [Heading("Validation", 1), *map(Paragraph, INTRODUCTION), *default_coverage()]
    blocks += tables(collector.lines)
    blocks.append(Paragraph(f"These figures are from {machine.cpu()}, with {versions}."))
    page = prose.wrapped(text.markdown(blocks))
    (ROOT / "docs" / "validation.md").write_text(page, encoding="utf-8")
