"""Commands that check mcengine itself: against the papers, and against NumPy."""

import importlib
import os
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mcengine.base.errors import InputError, one_of
from mcengine.cli import console
from mcengine.cli.options import Threads

PAPERS = ("koizumi-seo", "takahashi", "seo-kikuchi-koizumi")


def reproduce(
    papers: Annotated[
        list[str] | None,
        Argument(metavar="[PAPER]...", help=f"{', '.join(PAPERS)}; all by default."),
    ] = None,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="Write here.")] = Path(
        "results"
    ),
    data: Annotated[
        Path | None, Option(metavar="FILE", help="The third paper's raw data.", readable=False)
    ] = None,
    replications: Annotated[
        float | None, Option(min=100, metavar="N", help="Use so many, in place of the papers' 1e6.")
    ] = None,
    threads: Threads = None,
    summary: Annotated[
        bool, Option("--summary", help="Print only what agrees and what differs.")
    ] = False,
) -> None:
    """Reproduce the papers' tables and figures."""
    names = list(dict.fromkeys(one_of("PAPER", name, PAPERS) for name in papers or PAPERS))
    from mcengine.base import files
    from mcengine.papers import reproduction
    from mcengine.papers.seo_kikuchi_koizumi import cholesterol
    from mcengine.report import text

    if data:
        cholesterol.subjects(data)  # a wrong file is refused now, not after the other papers
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{output}: this folder cannot be made: {error.strerror}. Give another with -o."
        ) from None
    files.check_folder(output / "report.html")

    done = []
    for name in names:
        paper = importlib.import_module(f"mcengine.papers.{name.replace('-', '_')}.tables")
        done.append(paper.reproduce(reproduction.Setup(threads, replications, data)))
        if summary:
            console.say(f"Finished {name} ({len(done)} of {len(names)}).")
        else:
            console.write(text.terminal(done[-1].document()) + "\n")
    command = ["mcengine", "reproduce", *names, *(["--data", data.name] if data else [])]
    command += ["--replications", f"{replications:.0f}"] if replications else []
    reproduction.write(done, output, shlex.join(command))
    if not summary:
        console.say(f"Wrote the tables, the figures and report.html to {output}.")
        return
    console.write(
        f"\n{text.terminal(reproduction.summary(done))}\n"
        f"Each paper's tables are in {output / 'PAPER'}.md and .csv, beside its figures.\n"
        f"{output / 'report.html'} has everything on one page.\n"
    )


def bench(
    seconds: Annotated[float, Option(min=0, help="How long to measure for.")] = 10,
) -> None:
    """Time the kernels against NumPy, and across threads."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the peer gets one core too
    from mcengine.bench import kernels, scaling
    from mcengine.report import text

    blocks = [
        kernels.comparison(kernels.nanoseconds(0.7 * seconds)),
        scaling.measure(0.3 * seconds),
    ]
    console.write(text.terminal(blocks))
