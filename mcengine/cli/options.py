"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mcengine.base.errors import InputError, one_of
from mcengine.report import FORMATS

ConfigFile = Annotated[Path, Argument(metavar="CONFIG", help="A YAML config.", readable=False)]
ResultsFile = Annotated[Path, Argument(metavar="FILE.h5", help="A results file.", readable=False)]
Threads = Annotated[
    int | None, Option(min=1, metavar="N", help="How many to use; all cores by default.")
]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Replace a config value, such as 'rho=[0.1, 0.9]'."),
]
OwnStudy = Annotated[str | None, Option(metavar="FILE.py", help="The file of your own study.")]
OwnMethods = Annotated[
    Path | None, Option(metavar="FILE.py", help="The file of your own methods.", readable=False)
]
Filters = Annotated[
    list[str] | None,
    Option(metavar="COLUMN=VALUES", help="Keep only these rows, such as k=3,5. May be repeated."),
]


def _checked_format(format: str) -> str:
    return one_of("--format", format, FORMATS)


Format = Annotated[
    str, Option(metavar="|".join(FORMATS), callback=_checked_format, help="How to print.")
]


def _assignments(flag: str, given: list[str] | None) -> list[tuple[str, str]]:
    bare = [text for text in given or () if "=" not in text]
    if bare:
        raise InputError(f"{flag} {bare[0]}: write KEY=VALUE.")
    return [(key, value) for key, _, value in (text.partition("=") for text in given or ())]


def overrides(given: list[str] | None) -> dict[str, object]:
    from mcengine.engine import document

    pairs = _assignments("--set", given)
    return {key: document.parse(value, f"--set {key}").values for key, value in pairs}


def filters(
    given: list[str] | None, split: bool = True, flag: str = "--where"
) -> dict[str, list[str]]:
    chosen: dict[str, list[str]] = {}
    for key, values in _assignments(flag, given):
        chosen.setdefault(key, []).extend(values.split(",") if split else [values])
    return chosen
