"""The manual's examples, and how they are run.

A block that begins with '# NAME.yaml' or '# NAME.py' is saved under that name. In a console block,
what follows a command is its output, in which '...' stands for whatever is left out.
"""

import contextlib
import doctest
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

from support import ROOT, python

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run[^\n]*\n)?```(\w+)\n(.*?)```", re.DOTALL)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def shell(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for port in ("8786", "8787"):  # a scheduler of someone else's may have them
        script = script.replace(port, free_port())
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


def programs(page):
    """The examples without their output: each command of a console block stands alone."""
    found = []
    for kind, text in examples(page):
        if kind == "console":
            found += [("sh", f"{command}\n") for command, _ in COMMAND.findall(text)]
        else:
            found.append((kind, text))
    return found


def run_examples(page):
    for kind, text in examples(page):
        if named := re.match(r"# (\S+\.(yaml|py))\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif kind == "python":
            python(text)
        elif kind == "console":
            for command, shown in COMMAND.findall(text):
                printed = shell(command).strip()
                checker = doctest.OutputChecker()
                assert checker.check_output(shown.strip(), printed, doctest.ELLIPSIS), printed
        else:
            assert kind == "sh"
            shell(text)
