"""Running an agenda: issuing tasks, folding their tallies in order, and saving checkpoints."""

from __future__ import annotations

import contextlib
import datetime
import logging
import time
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING

from mcengine.base import files, machine, progress
from mcengine.base.errors import InputError, RunError
from mcengine.engine import resume
from mcengine.engine.agenda import Agenda
from mcengine.engine.job import Job
from mcengine.engine.record import VALUE_COLUMNS, Metadata, Record, structured
from mcengine.engine.workers import Local, Outcome, Pending, Workers, checked_threads
from mckernels.inputs import Draws

if TYPE_CHECKING:
    from mcengine.engine.cluster.connection import Target

log = logging.getLogger("mcengine")

CHECKPOINT_SECONDS = 3.0
_WORK_PER_CHECKPOINT = 50  # a large file is saved less often, to keep its cost near 2%


class Run:
    def __init__(self, agenda: Agenda, output: Path | None, start: resume.Start) -> None:
        self.agenda = agenda
        self.output = output
        self.jobs = [Job(agenda, cell, start.scenarios.get(cell.identity)) for cell in agenda.cells]
        self.next_checkpoint = 0.0
        self.digests = list(start.digests)
        for job in self.jobs:
            job.set_goal()
        if kept := sum(job.saved.replications for job in self.jobs):
            log.info(f"Carrying on from the {kept:,} replications in {output}.")

    def note_code(self) -> None:
        """A user's code may change its own values as it runs, so both ends of a run are noted."""
        if self.digests and (code := self.agenda.kind.own_code):
            self.digests.append(code.digests())

    def record(self) -> Record:
        agenda = self.agenda
        rows = []
        lacking = (None,) * len(self.agenda.row_keys)
        for job in self.jobs:
            labels = tuple(job.cell.labels[name] for name in agenda.columns)
            rows += [labels + row.keys + lacking[len(row.keys) :] + row[1:] for row in job.rows()]
        metadata: Metadata = {
            **resume.fixed_settings(agenda),
            "title": agenda.header.title,
            "replications": agenda.header.replications,
            "target_mcse": agenda.header.target_mcse,
            "overrides": agenda.config.overrides,
            "parameters": agenda.columns,
            "keys": agenda.row_keys,
            "measures": dict(agenda.kind.measures),
            "finished": all(job.finished for job in self.jobs),
            "scenarios": len(self.jobs),
            "scenarios_finished": sum(job.finished for job in self.jobs),
            "versions": machine.versions(),
            "cpu": machine.cpu(),
            "written": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        }
        if self.digests:
            metadata["study_digests"] = self.digests
        if own_methods := resume.own_methods(agenda):
            metadata["own_methods"] = own_methods
        if nominal := sorted({pair for job in self.jobs for pair in job.nominal}):
            metadata["nominal"] = nominal
        table = structured([*agenda.columns, *agenda.row_keys, *VALUE_COLUMNS], rows)
        scenarios = {job.cell.identity: job.saved for job in self.jobs} if self.output else {}
        return Record(metadata, agenda.config.document.text, table, scenarios)

    def save(self, afresh: bool = False) -> Record:
        began = time.monotonic()
        record = self.record()
        if self.output:
            from mcengine.engine import storage

            storage.write(self.output, record, afresh)
        cost = time.monotonic() - began
        self.next_checkpoint = began + max(CHECKPOINT_SECONDS, _WORK_PER_CHECKPOINT * cost)
        return record

    def _work_left(self, job: Job) -> float:
        left = 0 if job.finished else self.agenda.header.replications - job.saved.replications
        return left * job.cell.weight

    def work(self, workers: Workers, report: progress.Report) -> None:
        """Tallies are folded in the order issued, so a scenario's is always its first n."""
        ready = deque(job for job in self.jobs if not job.finished)
        flying: deque[tuple[Job, int, Pending]] = deque()
        total = sum(map(self._work_left, ready))
        done = 0.0
        while ready or flying:
            while ready and len(flying) < workers.window():
                job = ready[0]
                start, stop = job.next_range(workers.threads)
                draws = Draws(self.agenda.key(job.cell), start, stop)
                flying.append((job, stop - start, workers.submit(job.scenario, draws)))
                if stop == job.goal:
                    ready.popleft()
            job, size, pending = flying[0]
            if outcome := pending():
                flying.popleft()
                done += self._work_left(job)
                self._fold(job, size, outcome, ready)
                done -= self._work_left(job)
                report(done, total)
            if self.output and time.monotonic() > self.next_checkpoint:
                self.save()

    def _fold(self, job: Job, size: int, outcome: Outcome, ready: deque[Job]) -> None:
        job.add(size, *outcome)
        if job.saved.replications < job.goal:
            return
        job.set_goal()
        if not job.finished:
            ready.appendleft(job)
        elif not self.output:  # only the rows are needed now
            job.saved = job.saved._replace(tally={})


def run(
    agenda: Agenda,
    output: Path | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    client: Target | None = None,
) -> Record:
    with contextlib.ExitStack() as stack:
        workers: Workers = Local(checked_threads(threads))
        start = resume.NOTHING_SAVED
        if output:
            files.check_is_no_input(output, agenda.config.document.path)
            stack.enter_context(resume.locked(output))
            start = resume.take_over(output, agenda, overwrite)
        if client is not None:
            from mcengine.engine import cluster

            workers = stack.enter_context(cluster.connected(client))
        current = Run(agenda, output, start)
        if output:
            current.save(afresh=overwrite)
        try:
            with progress.tracking(agenda.header.title or agenda.kind.name) as report:
                current.work(workers, report)
        except BaseException:
            if output:
                with contextlib.suppress(RunError, InputError):  # report the first failure
                    current.note_code()
                    current.save()
            raise
        if short := sum(job.short for job in current.jobs):
            log.warning(f"{short} scenario(s) reached 'replications' before target_mcse.")
        current.note_code()
        return current.save()
