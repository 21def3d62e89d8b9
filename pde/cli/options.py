"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pde.base.errors import InputError
from pde.files import disk, documents, writers
from pde.files.results import Drawn
from pde.pricing.runs import Run, read_run

RunFile = Annotated[
    Path,
    Argument(
        metavar="FILE",
        help="A YAML run file, a stored solution, or - for standard input.",
        show_default=False,
    ),
]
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
Decimal = Annotated[str | None, Option(help="The decimal mark: point or comma.")]
DateOrder = Annotated[str | None, Option(help="day-first or month-first.")]
Encoding = Annotated[str | None, Option(help="Such as utf-8 or cp1252.")]
Delimiter = Annotated[str | None, Option(help="comma, semicolon, tab or one character.")]
SheetName = Annotated[str | None, Option(help="The worksheet of an .xlsx file.")]


Values = Annotated[
    list[str] | None,
    Option("--set", metavar="COLUMN=VALUE", help="One value for a column the book lacks, as in rate=5%."),
]
Headings = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME=HEADING", help="Name a column, as in price=fair. May be repeated."),
]
Date = Annotated[str | None, Option(help="The date that expiry dates are counted from (default: today).")]
ExpiryTime = Annotated[str | None, Option(metavar="HH:MM", help="The time of day of bare expiry dates.")]
CloseColumn = Annotated[
    str | None, Option(help="The heading of the prices, or their column's number from 1.")
]
Ticker = Annotated[str | None, Option(help="Which one to take, of a file that holds several.")]


def assignments(given: list[str] | None, flag: str = "--set") -> dict[str, str]:
    pairs = [item.partition("=") for item in given or ()]
    for key, equals, _ in pairs:
        if not equals or not key.strip():
            raise InputError(
                flag,
                f"got {key + equals!r}; give KEY=VALUE, such as "
                f"{'market.spot=38' if flag == '--set' else 'price=fair'}",
            )
    return {key.strip(): value.strip() for key, _, value in pairs}


def changed_run(file: object, changes: list[str] | None) -> Run:
    values = {key: documents.parse(text, f"--set {key}")[0] for key, text in assignments(changes).items()}
    return read_run(file).changed(values)


def check_outputs(table: Path | None, picture: Path | None, overwrite: bool = False) -> None:
    if table:
        writers.check_target(table, overwrite)
    if picture:
        disk.writable(picture, disk.PICTURE_SUFFIXES)


def names(given: list[str] | None) -> list[str] | None:
    """From a flag that may be repeated, or hold commas."""
    return [name.strip() for item in given for name in item.split(",")] if given else None


def deliver(result: Drawn, output: Path | None, picture: Path | None, overwrite: bool) -> None:
    if output:
        result.save(output, overwrite)
    if picture:
        result.plot(picture)
