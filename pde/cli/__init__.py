"""The `pde` command."""

import io
import os
import signal
import sys
import threading
import warnings
from typing import Annotated

import typer

from pde.base.errors import InputError
from pde.cli import books, positions, quick, runs, studies
from pde.cli.console import say, showing_progress
from pde.cli.options import with_groups_spread
from pde.version import __version__

INTERRUPTED = 128 + signal.SIGINT
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"option-pde {__version__}")
        raise typer.Exit


Version = Annotated[
    bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
]


@app.callback()
def _options(version: Version = False) -> None:
    """Option prices by finite differences. Start with: pde example > put.yaml && pde run put.yaml"""


for _command in (
    runs.run,
    quick.price,
    quick.implied,
    runs.show,
    runs.example,
    studies.refine,
    studies.compare,
    studies.tree,
    studies.curve,
    studies.calibrate,
    books.volatility,
    books.book,
    books.sweep,
    positions.hedge,
    positions.margin,
    positions.risk,
):
    app.command()(with_groups_spread(_command))


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that drafts are cleared
        if sys.stdout and isinstance(sys.stdout.buffer, io.RawIOBase):  # which drops what a full disk refuses
            sys.stdout = io.TextIOWrapper(io.BufferedWriter(sys.stdout.buffer), line_buffering=True)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a redirected stream may default to an encoding with no σ or ±
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    said: set[str] = set()

    def show_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    try:
        with warnings.catch_warnings(), showing_progress():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = show_once
            try:
                app(arguments, prog_name="pde")
            finally:
                sys.stdout.flush()
    except SystemExit as stop:
        if stop.code == INTERRUPTED and arguments is None and threading.active_count() > 1:
            os._exit(INTERRUPTED)  # Python would wait for a thread that is compiling
        raise
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again at exit
        if isinstance(error, BrokenPipeError):
            sys.exit(1)
        say(f"error: {error.filename or 'standard output'}: {error.strerror or error}")
        sys.exit(2)
