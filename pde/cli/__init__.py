"""The `pde` command."""

import atexit
import gc
import os
import sys
import warnings
from typing import Annotated

import typer

from pde.cli import books, runs, studies
from pde.cli.console import say, showing_progress
from pde.errors import InputError
from pde.version import __version__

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


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Option prices by finite differences. Start with: pde example > put.yaml && pde run put.yaml"""


for _command in (
    runs.run,
    runs.show,
    runs.example,
    studies.refine,
    studies.compare,
    studies.tree,
    books.volatility,
    books.book,
    books.sweep,
):
    app.command()(_command)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # sweeping Numba's many lasting objects would take a fifth of a short run
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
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
            app(arguments, prog_name="pde")
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
