"""Whole processes, from start to exit."""

import contextlib
import sys
import tempfile

from benchmarks import tools, worked_trial
from mcengine.base import shipped
from mcengine.report.blocks import Block, Heading, Paragraph, Table


def seconds_in_kernels(*arguments: str) -> float:
    from mcengine.cli.main import main
    from mckernels.studies import t2max
    from mckernels.tails import union_sampler

    spent = [tools.stopwatch(kernel, "simulate") for kernel in (t2max, union_sampler)]
    sys.argv[1:] = arguments
    with contextlib.suppress(SystemExit):
        main()
    return sum(sum(calls[1:]) for calls in spent)  # the first call loads the compiled code


def _best(command: list[object], times: int = 5) -> float:
    return min(tools.process(command).seconds for _ in range(times))


def _waits() -> Table:
    worked_trial.write()
    looks = [shipped.config("interim-looks"), "--set", "accrual=4", "--set", "method=mmrm"]
    commands = {
        "run, the README's trial": ["run", *worked_trial.AT_ITS_SIZE],
        "sample-size, the same trial": ["sample-size", worked_trial.FILE, "--power", "0.9"],
        "run, with two interim looks": ["run", *looks],
        "sample-size, with those looks": ["sample-size", *looks, "--power", "0.9"],
        "run, the starter t2max config": ["run", shipped.config("t2max")],
    }
    rows = []
    for label, arguments in commands.items():
        command = [*tools.MCENGINE, *arguments]
        cold = min(tools.with_empty_cache(command).seconds for _ in range(2))
        rows.append([label, f"{cold:.1f}", f"{_best(command):.2f}"])
    caption = "Seconds from the command to its answer. The first time, it compiles its kernels."
    return Table(caption, ["mcengine ...", "first time", "later"], rows)


def _planning() -> Paragraph:
    search, _ = tools.call(worked_trial.search)
    naive, improved = (
        tools.call(worked_trial.cost, estimator)[0] for estimator in ("naive", "improved")
    )
    return Paragraph(
        f"In a process that has started, sample_size takes {search['seconds']:.2f} s for the "
        f"README's trial. For its power, the improved estimator's variance times seconds is "
        f"{naive / improved:.0f} times smaller than counting's."
    )


def measure(headline: tools.Headline) -> list[Block]:
    paper = ["reproduce", "koizumi-seo"]
    rows = [["--help", _best([*tools.MCENGINE, "--help"]), ""]]
    quick = [*tools.MCENGINE, *paper, "--replications", "2e4"]
    with tempfile.TemporaryDirectory() as empty:
        first, second = (tools.process(quick, NUMBA_CACHE_DIR=empty).seconds for _ in range(2))
    rows.append(["compiling for reproduce koizumi-seo", first - second, ""])
    tools.process(quick)
    for threads in ("1", "2"):
        inside, ended = tools.call(seconds_in_kernels, *paper, "--threads", threads)
        rows.append(
            [
                f"reproduce koizumi-seo --threads {threads}",
                ended.seconds,
                f"{inside / ended.seconds:.0%}",
            ]
        )
    for name in ("takahashi", "seo-kikuchi-koizumi"):
        rows.append(
            [f"reproduce {name}", tools.process([*tools.MCENGINE, "reproduce", name]).seconds, ""]
        )
    shown = [[label, f"{seconds:.2f}", share] for label, seconds, share in rows]
    return [
        Heading("Commands"),
        _waits(),
        _planning(),
        Table(
            "Other commands, as whole processes.", ["mcengine ...", "seconds", "in kernels"], shown
        ),
    ]
