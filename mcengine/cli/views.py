"""Commands that read a results file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from mcengine.base import files
from mcengine.base.errors import InputError
from mcengine.cli import console, options
from mcengine.cli.options import Filters, Format, ResultsFile

if TYPE_CHECKING:
    from mcengine.api.results import Results


def _load(file: Path) -> "Results":
    from mcengine.api.results import Results
    from mcengine.engine import storage

    return Results(storage.read(file))


def show(file: ResultsFile, format: Format = "table", where: Filters = None) -> None:
    """Print a study's results, also while it runs."""
    from mcengine.report import study

    results = _load(file)
    console.write(results.show(format, where=options.filters(where)))
    if not results.finished and format in ("csv", "json"):
        console.say(f"Warning: {study.unfinished(results.metadata)}")


def plot(
    file: ResultsFile,
    output: Annotated[Path, Option("--output", "-o", metavar="FIGURE", help="png, svg or pdf.")],
    x: Annotated[
        str | None, Option("--x", metavar="COLUMN", help="What goes along the axis.")
    ] = None,
    where: Filters = None,
) -> None:
    """Draw a study's results. --where measure=NAME picks another measure."""
    from mcengine.report import drawing

    drawing.file_type(output)
    files.check_is_no_input(output, file)
    drawing.save(_load(file).plot(x=x, where=options.filters(where)), output)
    console.say(f"Wrote {output}.")


def report(
    file: ResultsFile,
    output: Annotated[Path, Option("--output", "-o", metavar="PAGE.html", help="The page.")],
) -> None:
    """Write a study as one self-contained HTML page."""
    if output.suffix.casefold() not in (".html", ".htm"):
        raise InputError(f"{output}: a page's name must end in .html.")
    files.check_is_no_input(output, file)
    files.write_whole(output, _load(file).report().encode())
    console.say(f"Wrote {output}.")
