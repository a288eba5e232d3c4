"""Whole processes, from start to exit."""

import contextlib
import sys
import tempfile

from benchmarks import tools
from mcengine.base import shipped
from mcengine.report.blocks import Block, Heading, Table


def seconds_in_kernels(*arguments: str) -> float:
    from mcengine.cli.main import main
    from mckernels.studies import t2max
    from mckernels.tails import union_sampler

    spent = [tools.stopwatch(kernel, "simulate") for kernel in (t2max, union_sampler)]
    sys.argv[1:] = arguments
    with contextlib.suppress(SystemExit):
        main()
    return sum(sum(calls[1:]) for calls in spent)  # the first call loads the compiled code


def measure(headline: dict[str, str]) -> list[Block]:
    small = [*tools.MCENGINE, "run", shipped.config("t2max"), "-o", "small.h5", "--overwrite"]
    paper = ["reproduce", "koizumi-seo"]
    with tempfile.TemporaryDirectory() as empty:
        cold = tools.process(small, NUMBA_CACHE_DIR=empty)
    assert "Compiling" in cold.output
    rows = [
        ["--help", min(tools.process([*tools.MCENGINE, "--help"]).seconds for _ in range(5)), ""],
        ["run, the starter t2max config, first time", cold.seconds, ""],
        [
            "run, the same with a warm cache",
            min(tools.process(small).seconds for _ in range(5)),
            "",
        ],
    ]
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
        Table("Whole processes.", ["mcengine ...", "seconds", "in kernels"], shown),
    ]
