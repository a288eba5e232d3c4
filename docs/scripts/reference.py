"""Write docs/reference.md from the commands' help and the public names' docstrings."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import typer
from typer.core import TyperArgument, TyperOption

import mcengine
from mcengine.cli.main import app

PAGE = Path(__file__).parents[1] / "reference.md"
INTRODUCTION = """# Reference

This page lists every command and every public Python name. `make docs` writes it from the code, and
a test fails if the two differ. The keys of a config are in [Configs](config.md).

Results go to standard output, and messages to standard error. The exit status is 0 on success, 2 on
bad input, and 1 on any other failure. `mcengine --version` prints the version."""


def cell(text: str) -> str:
    return " ".join(text.split()).replace("|", r"\|")


def table(header: list[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines)


def parameter(given: TyperArgument | TyperOption) -> Sequence[str]:
    placeholder = given.metavar or given.name.upper()
    meaning = given.help or ""
    if given.param_type_name == "argument":
        return [f"`{placeholder}`", meaning]
    flags = ", ".join(given.opts)
    if not given.is_flag:
        flags += f" {placeholder}"
        if given.default is not None:
            meaning += f" The default is `{given.default}`."
    if given.required:
        meaning += " It is required."
    return [f"`{flags}`", meaning]


def commands() -> Iterator[str]:
    for name, command in typer.main.get_command(app).commands.items():
        yield f"### mcengine {name}"
        yield inspect.cleandoc(command.help)
        if command.params:
            yield table(["argument", "meaning"], map(parameter, command.params))


def docstring(item: object) -> Iterator[str]:
    """NumPy's sections become tables. The examples are left to ``help``."""
    text, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(item).replace("``", "`"))
    yield text
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title != "Examples":
            entries = re.findall(r"^(\S.*)\n((?: +.*\n?)+)", body, re.MULTILINE)
            rows = [[f"`{name}`", meaning] for name, meaning in entries]
            yield table([title.lower().removesuffix("s"), "meaning"], rows)


def call(name: str, item: Callable[..., object]) -> str:
    bare = [
        argument.replace(annotation=argument.empty)
        for argument in inspect.signature(item).parameters.values()
        if argument.name != "self"
    ]
    return f"`{name}{inspect.Signature(bare)}`"


def names() -> Iterator[str]:
    returned = ("Analysis", "Bounds", "Estimate", "MixedFit", "Results", "Trials")
    for name in sorted(mcengine.__all__, key=str.casefold):
        item = getattr(mcengine, name)
        is_error = inspect.isclass(item) and issubclass(item, Exception)
        yield f"### {name}"
        if not is_error and name not in returned:
            yield call(f"mcengine.{name}", item)
        yield from docstring(item)
        for method in dir(item) if inspect.isclass(item) and not is_error else ():
            member = getattr(item, method)
            if not method.startswith("_") and inspect.isroutine(member):
                yield f"#### {name}.{method}"
                yield call(method, member)
                yield from docstring(member)


def page() -> str:
    return "\n\n".join([INTRODUCTION, "## Commands", *commands(), "## Python", *names()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
