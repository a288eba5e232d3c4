"""Commands that take or give a config."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mcengine.base import files, progress, words
from mcengine.cli import console, options
from mcengine.cli.options import ConfigFile, Format, Overrides, OwnMethods, OwnStudy, Threads

if TYPE_CHECKING:
    from mcengine.engine.agenda import Agenda
    from mcengine.studies.common.contract import Methods, StudyKind

_MOST_LISTED = 200  # scenarios in a dry run
_ROWS_WRITTEN = 50_000  # at a time, since text takes more memory than the table


def init(
    study: Annotated[
        str, Argument(metavar="STUDY", help="trial, t2max, intervals, maxt, or an example.")
    ],
) -> None:
    """Print a commented starter config.

    The examples are locf-bias, mmrm-saving, jump-to-reference, interim-looks, doses-and-endpoints,
    ar1-cost, outcome-dropout, three-arm-trial, the three papers' studies, and simulated-trial,
    which is a data file for 'analyze'.
    """
    from mcengine.base import shipped

    console.write(shipped.config(study).read_text(encoding="utf-8"))


def _own_kind(file: str | None, output: Path | None) -> "StudyKind | None":
    if not file:
        return None
    from mcengine.cli import own_code
    from mcengine.studies.own import kind_of

    return kind_of(own_code.study(file, output))


def _own_methods(file: Path | None, output: Path | None) -> "Methods | None":
    if not file:
        return None
    from mcengine.cli import own_code

    return own_code.methods(file, output)


def _dry_run(agenda: "Agenda", threads: int | None) -> None:
    from mcengine.engine import forecast
    from mcengine.report import numbers, text
    from mcengine.report.blocks import Table

    rows = [
        [numbers.plain(cell.labels[name]) for name in agenda.columns]
        for cell in agenda.cells[:_MOST_LISTED]
    ]
    caption = f"{len(agenda.cells):,} scenario(s) of {agenda.header.replications:,} replications"
    caption += f"; the first {_MOST_LISTED}:" if len(agenda.cells) > _MOST_LISTED else ":"
    console.write(text.terminal([Table(caption, agenda.columns, rows, len(agenda.columns))]) + "\n")
    time = words.duration(forecast.seconds(agenda, threads))
    console.write(
        f"Estimated time on this machine: {'at most ' if agenda.header.target_mcse else ''}about "
        f"{time}.\n"
    )


def run(
    config: ConfigFile,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE.h5", help="Save here; carry on if it holds a part."),
    ] = None,
    threads: Threads = None,
    changes: Overrides = None,
    dry_run: Annotated[bool, Option("--dry-run", help="List the scenarios and the time.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace what the file holds.")] = False,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    study: OwnStudy = None,
    methods: OwnMethods = None,
    format: Format = "table",
) -> None:
    """Run a study, and print its results."""
    from mcengine.engine import agenda as agendas
    from mcengine.engine import config as configs

    own_study = _own_kind(study, output)
    loaded = configs.load(config, options.overrides(changes), own_study)
    agenda = agendas.make(loaded, _own_methods(methods, output))
    if dry_run:
        _dry_run(agenda, threads)
        return
    from mcengine.api.results import Results
    from mcengine.engine import runner

    with progress.display(delay=0):
        record = runner.run(agenda, output, threads, overwrite, scheduler)
    console.write(Results(record).show(format))
    console.say(f"Saved to {output}." if output else "Not saved: -o FILE.h5 keeps the results.")


def sample(
    config: ConfigFile,
    replication: Annotated[int, Option(min=0, metavar="N", help="Which one, from 0.")] = 0,
    look: Annotated[
        int | None, Option(metavar="N", help="Keep the visits that are due at this look.")
    ] = None,
    changes: Overrides = None,
) -> None:
    """Print one generated sample as CSV."""
    from mcengine.api import sampling
    from mcengine.report import formats

    rows = sampling.sample(config, replication, overrides=options.overrides(changes), look=look)
    console.write(formats.as_csv(rows))


def replications(
    config: ConfigFile,
    count: Annotated[int, Option(min=1, metavar="N", help="How many, from 0.")] = 1000,
    changes: Overrides = None,
    threads: Threads = None,
    methods: OwnMethods = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the zip plot of the intervals.")
    ] = None,
) -> None:
    """Print each of a trial's replications, by each method, as CSV."""
    from mcengine.api import listing
    from mcengine.engine import agenda as agendas
    from mcengine.engine import config as configs
    from mcengine.report import drawing, formats

    if plot:
        drawing.file_type(plot)
        files.check_is_no_input(plot, config)
    loaded = configs.load(config, options.overrides(changes))
    agenda = agendas.make(loaded, _own_methods(methods, plot))
    with progress.display():
        table = listing.table(agenda, count, threads)
    for first in range(0, len(table), _ROWS_WRITTEN):
        console.write(formats.as_csv(table[first : first + _ROWS_WRITTEN], header=not first))
    if plot:
        drawing.save(listing.zip_plot(table, listing.two_sided_level(agenda)), plot)
        console.say(f"Wrote {plot}.")


def sample_size(
    config: ConfigFile,
    power: Annotated[
        float,
        Option(parser=words.share, metavar="SHARE", help="The power to reach, such as 90%."),
    ] = 0.8,
    solve: Annotated[
        str, Option(metavar="n|effect", help="Find n, or the effect that the config's n detects.")
    ] = "n",
    measure: Annotated[
        str | None, Option(help="power_any, power_all, rejection, success, or one of your own.")
    ] = None,
    largest: Annotated[int, Option(metavar="N", help="The largest n to try.")] = 5000,
    changes: Overrides = None,
    threads: Threads = None,
    format: Format = "table",
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the power, or the sizes.")
    ] = None,
    protocol: Annotated[
        bool, Option("--protocol", help="Add a paragraph for a protocol, with every assumption.")
    ] = False,
    study: OwnStudy = None,
    methods: OwnMethods = None,
) -> None:
    """Find the smallest n, or the smallest effect, that reaches a power."""
    from mcengine.api import planning
    from mcengine.report import drawing, formats, plots, sizes

    if plot:
        drawing.file_type(plot)
        files.check_is_no_input(plot, config)
    given = options.overrides(changes)
    own_study = _own_kind(study, plot)
    own_methods = _own_methods(methods, plot)
    with progress.display():
        answers = planning.search(
            config,
            power,
            measure,
            largest,
            given,
            threads,
            own_study,
            own_methods,
            solve,
            curves=bool(plot),
            paragraphs=protocol,
        )
    console.write(formats.render(format, lambda: sizes.blocks(answers), answers.table))
    if plot:
        drawing.save(plots.of_search(answers), plot)
        console.say(f"Wrote {plot}.")


def schema() -> None:
    """Print the JSON Schema of configs, for editors."""
    from mcengine.engine.schema import schema as described

    console.write(json.dumps(described(), indent=1, ensure_ascii=False) + "\n")
