"""Record the installed release in a new folder here, for test_released.py to hold later ones to.

Each NAME.yaml in the current folder gives NAME.h5. A study whose name ends in 'unfinished' is
interrupted, and one whose name starts with 'own' is the study in own_study.py. The folder 'manual'
gets the programs of each page of the manual, without their output.
"""

import contextlib
from pathlib import Path
from unittest import mock

import manual
from surface import surface

import mcengine
from mcengine.cli import own_code
from mcengine.engine import job

OWN_STUDY = Path(__file__).with_name("own_study.py")


def run(config, output, overrides=None):
    study = own_code.study(str(OWN_STUDY)) if config.name.startswith("own") else None
    return mcengine.run(config, output, overrides=overrides, study=study)


def _interrupt(config, output):
    """Stop in the middle of the second scenario, as Ctrl-C would."""
    add = job.Job.add

    def add_then_stop(self, *arguments):
        add(self, *arguments)
        self._task_size = 1
        if self.cell is self.plan.cells[1]:
            raise KeyboardInterrupt

    with (
        mock.patch.object(job.Job, "add", add_then_stop),
        mock.patch.object(job, "_TASK_SECONDS", 1e-9),
        contextlib.suppress(KeyboardInterrupt),
    ):
        run(config, output)


def _record_manual():
    Path("manual").mkdir()
    for page in manual.PAGES:
        if programs := manual.programs(page):
            blocks = [f"```{kind}\n{text}```\n" for kind, text in programs]
            Path("manual", page.name).write_text("\n".join(blocks), encoding="utf-8")


def record():
    _record_manual()
    Path("surface.txt").write_text("\n".join(sorted(surface())) + "\n", encoding="utf-8")
    for config in Path().glob("*.yaml"):
        write = _interrupt if config.stem.endswith("unfinished") else run
        write(config, config.with_suffix(".h5"))


if __name__ == "__main__":
    record()
