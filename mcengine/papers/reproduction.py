"""What the three reproductions share, and writing them to a folder."""

from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from scipy import special

from mcengine.base import files, shipped
from mcengine.engine import agenda, config, runner
from mcengine.engine.record import Record
from mcengine.report import page, study, text
from mcengine.report.blocks import Block, Code, Heading, Items, Paragraph, Picture


@dataclass(frozen=True)
class Setup:
    threads: int | None = None
    replications: float | None = None  # in place of the papers' 10⁶
    data: Path | None = None

    def simulate(self, name: str, **overrides: object) -> tuple[pd.DataFrame, Record]:
        given = {key: value for key, value in overrides.items() if value is not None}
        record = runner.run(
            agenda.make(config.load(shipped.config(name), given)), threads=self.threads
        )
        return study.frame(record.table), record


class Verdict(NamedTuple):
    """A sentence or two for each."""

    agrees: str
    differs: str
    not_reproduced: str


@dataclass
class Reproduction:
    name: str
    title: str
    record: Record
    verdict: Verdict
    blocks: list[Block]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # by the end of their file's name

    def document(self) -> list[Block]:
        return [
            Heading(self.title),
            *self.blocks,
            Paragraph(study.provenance(self.record.metadata)),
        ]


def printed(file: str) -> pd.DataFrame:
    """Figures as a paper prints them. They are only ever compared with."""
    with (resources.files(__package__) / file).open() as opened:
        return pd.read_csv(opened)


def limit_for(cells: int) -> float:
    """The |z| that chance alone exceeds in any of so many cells one time in twenty, at most."""
    return float(-special.ndtri(0.025 / cells))


def summary(reproductions: list[Reproduction]) -> list[Block]:
    labels = "Agrees", "Differs", "Not reproduced"
    return [
        block
        for paper in reproductions
        for block in (
            Heading(paper.title, 3),
            Items([f"{label}: {said}" for label, said in zip(labels, paper.verdict, strict=True)]),
        )
    ]


def write(reproductions: list[Reproduction], folder: Path, command: str) -> None:
    blocks: list[Block] = [Heading("Summary"), *summary(reproductions)]
    for paper in reproductions:
        files.write_whole(folder / f"{paper.name}.md", text.markdown(paper.document()).encode())
        for ending, table in paper.tables.items():
            content = table.to_csv(index=False, float_format="%.8g", lineterminator="\n")
            files.write_whole(folder / f"{paper.name}{ending}.csv", content.encode())
        for picture in (block for block in paper.blocks if isinstance(block, Picture)):
            files.write_whole(folder / f"{picture.name}.png", picture.png)
        blocks += [*paper.document(), Heading("Its config", 3), Code(paper.record.config)]
    blocks += [Heading("Running it again"), Code(command)]
    files.write_whole(folder / "report.html", page.page("The papers, reproduced", blocks).encode())
