"""The commands run, show and example."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import pde
from pde.base import checks
from pde.base.errors import InputError
from pde.cli import console
from pde.cli.options import Changes, Json, Overwrite, Picture, RunFile, changed_run
from pde.pricing.runs import Output

_PLOT_KINDS = (
    "summary (the default), value, surface, greeks, boundary, profit, volatility, plane, states or dates."
)
PlotKind = Annotated[str | None, Option(help=_PLOT_KINDS)]


def run(
    file: RunFile,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="OUT.h5", help="Save the solved grid.")
    ] = None,
    plot: Picture = None,
    plot_kind: PlotKind = None,
    scheme: Annotated[
        str | None, Option(metavar="NAME", help="Such as explicit, implicit or crank-nicolson.")
    ] = None,
    solve_for: Annotated[
        str | None, Option(metavar="KEY", help="Find the value of this number that gives --price.")
    ] = None,
    price: Annotated[str | None, Option(metavar="P", help="The price that --solve-for must reach.")] = None,
    changes: Changes = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Price a run file: the price, its error and the Greeks."""
    described = changed_run(file, changes).changed({"solver.scheme": scheme} if scheme else {})
    own = described.output()
    wanted = Output(
        output or own.file, plot or own.plot, overwrite or own.overwrite, plot_kind or own.plot_kind
    )
    found = None
    if solve_for or price:
        if not (solve_for and price):
            raise InputError(
                "--price" if solve_for else "--solve-for",
                "missing; give both, as in --solve-for coupon --price 100",
            )
        from pde.studies.solving import fair_value

        wanted.check()
        key, value, error = fair_value(described, solve_for, price)
        described, found = described.changed({key: value}), {"key": key, "value": value, "error": error}
    console.print_solution(described.solve_and_write(wanted), json, found)
    for path in filter(None, (wanted.file, wanted.plot)):
        console.say(f"wrote {path}")


def show(
    file: Annotated[Path, Argument(metavar="OUT.h5", help="A stored solution.")],
    plot: Picture = None,
    plot_kind: PlotKind = None,
    json: Json = False,
) -> None:
    """Print a stored solution, or draw it."""
    solution = pde.load(file)
    if plot:
        solution.plot(plot, plot_kind or "summary")
    console.print_solution(solution, json)


def example(
    name: Annotated[str, Argument(help="Which one.")] = "american_put",
    list_all: Annotated[bool, Option("--list", help="Name them all.")] = False,
    json: Json = False,
) -> None:
    """Print a bundled run file, to start from."""
    package = Path(pde.__file__).parent
    folder = package / "runs" if (package / "runs").is_dir() else package.parent / "runs"
    files = {
        path.stem if path.suffix == ".yaml" else path.name: path
        for path in sorted(folder.iterdir())
        if path.suffix in (".yaml", ".csv")
    }
    if list_all:
        about = {
            key: path.read_text("utf-8").partition("\n")[0].lstrip("# ") if path.suffix == ".yaml" else ""
            for key, path in files.items()
        }
        rows = [{"name": key, "about": text} for key, text in about.items()]
        console.print_json(about) if json else console.print_table(rows)
        return
    chosen = checks.choice("example", name.removesuffix(".yaml"), files)
    text = files[chosen].read_text("utf-8")
    console.print_json({"name": chosen, "text": text}) if json else console.print_text(text.rstrip("\n"))
