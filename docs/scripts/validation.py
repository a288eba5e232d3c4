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
from mcengine.report.blocks import Block, Heading, Items, Paragraph, Table
from mcengine.report.numbers import with_error
from tests.agreement import Line

ROOT = Path(__file__).parents[2]
INTRODUCTION = (
    "The tests compare mcengine with the outside references below, whose values and origin are in "
    "tests/reference. 'make docs' runs those tests and rewrites this page. The folder results "
    "compares it with the three papers' printed tables."
)
DIFFERENCES = (
    "The largest difference from each reference. A simulated figure is measured in its Monte-Carlo "
    "standard errors, joined with the reference's own. Among a few hundred such figures, the "
    "largest is expected to be about three."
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


FAMILYWISE = (
    "The largest familywise error of 'mcengine init doses-and-endpoints', whose alpha is 2.5%, "
    "over all 15 patterns of its four hypotheses that have a true null. The false ones have the "
    "config's effects, and then three times those. 'make sweep' simulates {replications:,} trials "
    "of each, and holds each error within 4 standard errors of alpha. The looks are at 50% and "
    "75%, with an accrual of 6 and no futility rule, and the trial stops only when all four are "
    "rejected."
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


def references(lines: list[tuple[object, ...]]) -> Iterator[Block]:
    """Each line's source is 'Name: where it is from'."""
    comparisons = pd.DataFrame(lines, columns=Line._fields)
    rows = []
    for source, of_source in comparisons.groupby("source", sort=False):
        name = source.partition(": ")[0]
        for (quantity, unit), alike in of_source.groupby(["quantity", "unit"], sort=False):
            largest = f"{alike['largest'].max():.2g} {unit}".strip()
            rows.append([name, quantity, f"{alike['count'].sum():,}", largest])
            name = ""
    yield Heading("Outside references")
    yield Table(DIFFERENCES, ["reference", "quantity", "figures", "largest difference"], rows, 2)
    yield Items(list(comparisons["source"].unique()))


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


def familywise_error() -> list[Block]:
    """From the rates that benchmarks/checks/familywise_error.py leaves."""
    errors = pd.read_csv(Path(__file__).with_name("familywise.csv"))
    rows = [
        [line.design, line.adjust, with_error(line.estimate, line.mcse)]
        for line in errors.itertuples()
    ]
    caption = FAMILYWISE.format(replications=errors["replications"].min())
    return [Heading("Several hypotheses"), Table(caption, ["design", "adjust", "error"], rows, 2)]


if __name__ == "__main__":
    collector = Collector()
    if pytest.main(["-q", str(ROOT / "tests")], [collector]) or collector.skipped:
        sys.exit(
            "The page is unchanged. Every test must pass, and MCENGINE_TEST_DATA have its data."
        )
    versions = ", ".join(f"{name} {number}" for name, number in machine.versions().items())
    blocks = [Heading("Validation", 1), Paragraph(INTRODUCTION), *default_coverage()]
    blocks += familywise_error()
    blocks += references(collector.lines)
    blocks.append(Paragraph(f"These figures are from {machine.cpu()}, with {versions}."))
    page = prose.wrapped(text.markdown(blocks))
    (ROOT / "docs" / "validation.md").write_text(page, encoding="utf-8")
