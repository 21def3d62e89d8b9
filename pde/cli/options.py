"""The arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Argument, Option

from pde.base.errors import InputError
from pde.files import disk, documents, writers
from pde.files.results import Drawn
from pde.pricing.runs import Run, read_run

_RUN_FILE = "A YAML run file, a stored solution, or - for standard input."
RunFile = Annotated[Path, Argument(metavar="FILE", help=_RUN_FILE)]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as in market.spot=38. May be repeated."),
]
Picture = Annotated[Path | None, Option("--plot", metavar="FIG", help="Draw a .png, .svg or .pdf.")]
TableFile = Annotated[
    Path | None, Option("-o", "--output", metavar="OUT", help="Write the table as .csv, .xlsx, .json or .h5.")
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Let the output replace a file that this program did not write.")
]
Threads = Annotated[int | None, Option(help="Cores to use (default: all).")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Values = Annotated[
    list[str] | None,
    Option("--set", metavar="COLUMN=VALUE", help="One value for a column the book lacks, as in rate=5%."),
]
Headings = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME=HEADING", help="Name a column, as in price=fair. May be repeated."),
]
MarketFile = Annotated[
    Path | None,
    Option("--market", metavar="RUN.yaml", help="Price every row on this run file's market, with any model."),
]
Date = Annotated[str | None, Option(help="The valuation date (default for options: today).")]
ExpiryTime = Annotated[str | None, Option(metavar="HH:MM", help="The time of day of bare expiry dates.")]
CloseColumn = Annotated[
    str | None, Option(help="The heading of the prices, or their column's number from 1.")
]
Ticker = Annotated[str | None, Option(help="Which one to take, of a file that holds several.")]


class Reading(NamedTuple):
    """The options that settle an ambiguous table."""

    decimal: Annotated[str | None, Option(help="The decimal mark: point or comma.")] = None
    date_order: Annotated[str | None, Option(help="day-first or month-first.")] = None
    encoding: Annotated[str | None, Option(help="Such as utf-8 or cp1252.")] = None
    delimiter: Annotated[str | None, Option(help="comma, semicolon, tab or one character.")] = None
    sheet: Annotated[str | None, Option(help="The worksheet of an .xlsx file.")] = None


class Report(NamedTuple):
    """The options that say where a table and its picture go."""

    output: TableFile = None
    plot: Picture = None
    json: Json = False
    overwrite: Overwrite = False

    def check(self) -> None:
        """Refuse, before any work is done, what could not be written."""
        if self.output:
            writers.check_target(self.output, self.overwrite)
        if self.plot:
            disk.writable(self.plot, disk.PICTURE_SUFFIXES)

    def write(self, result: Drawn) -> None:
        if self.output:
            result.save(self.output, self.overwrite)
        if self.plot:
            result.plot(self.plot)


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """Typer has no groups of options, so it is shown each field of a `Reading` or a `Report` as its own."""
    groups = {name: kind for name, kind in command.__annotations__.items() if kind in (Reading, Report)}
    if not groups:
        return command

    @functools.wraps(command)
    def spread(**given: object) -> None:
        for name, group in groups.items():
            given[name] = group(*map(given.pop, group._fields))
        command(**given)

    parameters = [
        each.replace(kind=each.KEYWORD_ONLY)
        for name, own in inspect.signature(command).parameters.items()
        for each in (inspect.signature(groups[name]).parameters.values() if name in groups else [own])
    ]
    parameters.sort(key=lambda each: each.name in ("json", "overwrite"))  # these end every command's help
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {each.name: each.annotation for each in parameters}
    return spread


def assignments(given: list[str] | None, flag: str = "--set") -> dict[str, str]:
    pairs = [item.partition("=") for item in given or ()]
    for key, equals, _ in pairs:
        if not equals or not key.strip():
            example = "market.spot=38" if flag == "--set" else "price=fair"
            raise InputError(flag, f"got {key + equals!r}; give KEY=VALUE, such as {example}")
    return {key.strip(): value.strip() for key, _, value in pairs}


def changed_run(file: object, changes: list[str] | None) -> Run:
    values = {key: documents.parse(text, f"--set {key}")[0] for key, text in assignments(changes).items()}
    return read_run(file).changed(values)


def names(given: list[str] | None) -> list[str] | None:
    """From a flag that may be repeated, or hold commas."""
    return [name.strip() for item in given for name in item.split(",")] if given else None
