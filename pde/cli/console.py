"""Results go to standard output; progress and warnings go to standard error."""

import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pde.base import progress
from pde.files.cells import printable
from pde.files.results import shown
from pde.files.writers import to_json
from pde.results.solution import BaseSolution

if TYPE_CHECKING:
    from rich.progress import Progress

BAR_DELAY = 0.7
"""Seconds before a progress bar appears."""
LOG_EVERY = 10.0
MOST_MOVED = 10
"""Of a surface's quotes, the furthest from its fit."""


def say(message: str) -> None:
    _Bar.clear()
    print(printable(message), file=sys.stderr)


def say_sources(sources: Mapping[str, str]) -> None:
    say("read " + "; ".join(f"{name}: {source}" for name, source in sources.items()))


def print_text(text: str) -> None:
    _Bar.clear()
    print(printable(text))


def print_json(data: object) -> None:
    print_text(to_json(data))


def print_table(rows: Iterable[Mapping[str, object]]) -> None:
    """Columns with nothing in them are left out."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    listed = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    names = [name for name in (listed[0] if listed else ()) if any(shown(row[name]) for row in listed)]
    for name in names:
        worded = all(isinstance(row[name], str) for row in listed)
        table.add_column(name.replace("_", " "), justify="left" if worded else "right", no_wrap=True)
    for row in listed:
        table.add_row(*(Text(printable(shown(row[name], name))) for name in names))
    _Bar.clear()
    Console(width=250).print(table)  # wide, so that no figure is ever cut short


def print_solution(
    solution: BaseSolution, json: bool, solved_for: Mapping[str, object] | None = None
) -> None:
    figures = solution.to_dict()
    if json:
        tables = {name: table.rows for name, table in solution.tables.items()}
        print_json(({"solved_for": solved_for} if solved_for else {}) | figures | tables)
        return
    if solved_for:
        print_text("{key} = {value:.8g} ± {error:.1e}\n".format_map(solved_for))
    space, time = figures.pop("space_steps"), figures.pop("time_steps")
    errors = {name: figures.pop(f"{name}_error") for name in list(figures) if f"{name}_error" in figures}
    notes = {
        name: (f"± {errors[name]:.1e}  " if errors.get(name, -1) >= 0 else "") + solution.units.get(name, "")
        for name in figures
    }
    grid = f"{space} space × {time} time steps" if space else "none: an exact limit"
    print_figures(figures | {"grid": grid}, notes)
    for name, table in solution.tables.items():
        print_text(f"\n{name.replace('_', ' ')}")
        shown_rows = MOST_MOVED if name == "moved_quotes" else len(table)
        print_table(table.rows[:shown_rows])
        if len(table) > shown_rows:
            print_text(f"and {len(table) - shown_rows:,} that are nearer; --json lists them all")


def print_figures(figures: Mapping[str, object], notes: Mapping[str, str] | None = None) -> None:
    width = max(map(len, figures))
    for name, value in figures.items():
        text = shown(value, name) or "undefined"
        signed = text if text.startswith("-") else f" {text}"
        print_text(f"{name.replace('_', ' '):<{width}}  {signed:<15} {(notes or {}).get(name, '')}".rstrip())


class _Bar:
    """A bar on a terminal; in a log, a line now and then. It follows the outermost task that reports."""

    live: "Progress | None" = None

    def __init__(self) -> None:
        self.next_at = time.monotonic() + (BAR_DELAY if sys.stderr.isatty() else LOG_EVERY)
        self.task = ""

    def __call__(self, task: str, fraction: float) -> None:
        if task in progress.INNER_TASKS and self.task not in ("", task):
            return
        self.task = task
        if time.monotonic() < self.next_at or (fraction >= 1 and not _Bar.live):
            return
        if not sys.stderr.isatty():
            self.next_at = time.monotonic() + LOG_EVERY
            print(f"{task}: {fraction:.0%}", file=sys.stderr)
            return
        if _Bar.live is None:
            from rich.console import Console
            from rich.progress import Progress

            _Bar.live = Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False
            )
            _Bar.live.add_task(task, total=1.0)
            _Bar.live.start()
        _Bar.live.update(_Bar.live.task_ids[0], description=task, completed=fraction)

    @classmethod
    def clear(cls) -> None:
        if cls.live:
            cls.live.stop()
            cls.live = None


@contextmanager
def showing_progress() -> Iterator[None]:
    try:
        with progress.listening(_Bar()):
            yield
    finally:
        _Bar.clear()
