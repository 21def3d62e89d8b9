"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pde.base.errors import InputError

if TYPE_CHECKING:
    from pde.pricing.runs import Run

RunFile = Annotated[
    Path, Argument(metavar="FILE", help="A YAML run file, or a stored solution.", show_default=False)
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as in market.spot=38. May be repeated."),
]
Picture = Annotated[Path | None, Option("--plot", metavar="FIG", help="Draw a .png, .svg or .pdf.")]
TableFile = Annotated[
    Path | None, Option("-o", "--output", metavar="OUT", help="Write the table as .csv, .json or .h5.")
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


def assignments(given: list[str] | None) -> dict[str, str]:
    pairs = [item.partition("=") for item in given or ()]
    for key, equals, _ in pairs:
        if not equals or not key.strip():
            raise InputError("--set", f"got {key + equals!r}; give KEY=VALUE, such as market.spot=38")
    return {key.strip(): value.strip() for key, _, value in pairs}


def changed_run(file: Path, changes: list[str] | None) -> "Run":
    from pde.files import documents
    from pde.pricing.runs import read_run

    values: dict[str, Any] = {
        key: documents.parse(text, f"--set {key}")[0] for key, text in assignments(changes).items()
    }
    return read_run(file).changed(values)


def check_outputs(table: Path | None, picture: Path | None, overwrite: bool = False) -> None:
    from pde.files import disk, writers

    if table:
        writers.check_target(table, overwrite)
    if picture:
        disk.writable(picture, disk.PICTURE_SUFFIXES)
