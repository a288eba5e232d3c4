"""The ``mcengine`` command: its subcommands, and how it ends."""

import atexit
import gc
import logging
import os
import signal
import sys
import threading
import warnings
from types import FrameType
from typing import Annotated

import typer

from mcengine.base.errors import InputError, RunError
from mcengine.base.version import VERSION
from mcengine.cli import analysis, distributions, papers, studies, views
from mcengine.cli.console import buffer_results, say, write
from mckernels.compiling import CannotCompile

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    studies.init,
    studies.run,
    views.show,
    views.plot,
    views.report,
    analysis.analyze,
    studies.sample,
    studies.replications,
    studies.sample_size,
    papers.reproduce,
    papers.bench,
    studies.schema,
):
    app.command()(_command)
app.command(context_settings={"ignore_unknown_options": True})(distributions.pvalue)  # for t < 0
app.command()(distributions.critical)


def _version(asked: bool) -> None:
    if asked:
        write(f"mcengine {VERSION}\n")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Monte-Carlo studies and simultaneous inference for repeated measures with dropout."""


class _Stopped(BaseException):
    """Not a KeyboardInterrupt, which Typer would answer itself."""


def _stop_on_signals() -> list[int]:
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        raise _Stopped

    def deliver_again(lost: "sys.UnraisableHookArgs") -> None:
        """Raised inside one of LLVM's callbacks, the stop is dropped."""
        if lost.exc_type is _Stopped:
            threading.Timer(0.02, signal.raise_signal, received[-1:]).start()
        else:
            sys.__unraisablehook__(lost)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    sys.unraisablehook = deliver_again
    return received


def _send_messages_to_stderr() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    for name in ("mcengine", "mckernels"):
        logging.getLogger(name).handlers = [logging.StreamHandler()]
        logging.getLogger(name).setLevel(logging.INFO)
    logging.getLogger("mcengine.progress").setLevel(logging.DEBUG)  # for a batch job's log
    warnings.showwarning = lambda message, *rest, **more: say(f"Warning: {message}")


def _collect_less_garbage() -> None:
    """Scanning the libraries' and the compiler's objects would be a fifth of a short run."""
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)


def main() -> None:
    _collect_less_garbage()
    buffer_results()
    _send_messages_to_stderr()
    received = _stop_on_signals()
    try:
        app()
    except (_Stopped, Exception) as error:
        if os.environ.get("MCENGINE_TRACEBACK"):
            raise
        if received:
            say("Stopped. If the run has a results file, the same command carries on from it.")
        elif isinstance(error, InputError | RunError | CannotCompile):
            say(f"Error: {error}")
        else:
            say(f"Error: {type(error).__name__}: {error}. MCENGINE_TRACEBACK=1 shows where.")
        sys.exit(2 if isinstance(error, InputError) and not received else 1)
