"""Every page's examples run as written, in order, in an empty folder.

A block that begins with '# NAME.yaml' or '# NAME.py' is saved under that name. In a console block,
what follows a command is its output.
"""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, python

from docs.scripts import prose, reference
from mcengine.engine.config import Header
from mcengine.studies import catalogue

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run[^\n]*\n)?```(\w+)\n(.*?)```", re.DOTALL)


def free_port(_):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def shell(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for port in ("8786", "8787"):  # a scheduler of someone else's may have them
        script = script.replace(port, free_port(port))
    with open("output.log", "w+", encoding="utf-8") as output:
        process = subprocess.Popen(
            ["bash", "-ec", script],
            stdout=output,
            env=os.environ | {"PATH": path},
            start_new_session=True,
        )
        try:
            assert process.wait(300) == 0, script
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        output.seek(0)
        return output.read()


def examples(page):
    return [
        (kind, text)
        for skipped, kind, text in BLOCK.findall(page.read_text("utf-8"))
        if not skipped
    ]


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
@pytest.mark.slow
def test_examples(page):
    for kind, text in examples(page):
        if named := re.match(r"# (\S+\.(yaml|py))\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif kind == "python":
            python(text)
        elif kind == "console":
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                assert shell(command).strip() == shown.strip()
        else:
            assert kind == "sh"
            shell(text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ]


def test_every_key_and_measure_is_documented():
    text, names = (ROOT / "docs" / "config.md").read_text("utf-8"), set(Header.model_fields)
    for kind in map(catalogue.built_in, catalogue.NAMES):
        names |= {*kind.parameters.model_fields, *kind.options.model_fields, *kind.measures}
    assert not [name for name in names if f"`{name}`" not in text]


@pytest.mark.parametrize("name", ["benchmarks.md", "validation.md"])
def test_a_generated_page_is_wrapped(name):
    page = (ROOT / "docs" / name).read_text("utf-8")
    assert prose.wrapped(page) == page


def test_wrapping_starts_no_list():
    assert prose.wrapped("x" * 95 + " of 12. Then") == "x" * 95 + "\nof 12. Then"


def test_the_reference_is_in_step_with_the_code():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "Run 'make docs'."


def test_the_readme_quotes_the_reproduction():
    claims = re.findall(r"\[(\d+ of the \d+ [^\]]*)\]\(results", PAGES[0].read_text("utf-8"))
    summary = (ROOT / "results" / "report.html").read_text("utf-8")
    assert len(claims) == 2
    assert not [claim for claim in claims if claim not in summary]
