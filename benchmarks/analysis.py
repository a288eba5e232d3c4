"""How ``analyze`` grows with the subjects."""

import time

import mcengine
from benchmarks import tools
from mcengine.base import shipped
from mcengine.report.blocks import Block, Heading, Table


def write(subjects: int) -> None:
    grid = {"p": 10, "n": subjects // 2, "k": 2, "retention": 0.6}
    long = mcengine.sample({"study": "t2max", "grid": grid}).round(3)
    long.dropna().to_csv("long.csv", index=False)
    long.pivot(index=["subject", "group"], columns="visit", values="value").to_csv("wide.csv")


def analysed(name: str) -> float:
    mcengine.analyze(shipped.config("simulated-trial"))
    began = time.perf_counter()
    mcengine.analyze(name)
    return time.perf_counter() - began


def measure(headline: tools.Headline) -> list[Block]:
    rows = []
    for subjects in (100, 10_000, 100_000):
        tools.call(write, subjects)
        rows.append([f"{subjects:,}"])
        for name in ("wide.csv", "long.csv"):
            seconds, ended = tools.call(analysed, name)
            rows[-1] += [f"{seconds:.2f}", f"{ended.megabytes:.0f}"]
    header = ["subjects", "wide: seconds", "peak MB", "long: seconds", "peak MB"]
    return [
        Heading("Analysing data"),
        Table("Two groups and 10 visits, from a CSV file, by the default method.", header, rows),
    ]
