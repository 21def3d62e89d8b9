"""The commands run, show and example."""

import dataclasses
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import pde
from pde.base import checks
from pde.cli import console
from pde.cli.options import Changes, Json, Overwrite, Picture, RunFile, changed_run
from pde.pricing.solution import BaseSolution

PlotKind = Annotated[
    str | None, Option(help="summary (the default), value, surface, greeks, boundary, profit or volatility.")
]


def run(
    file: RunFile,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="OUT.h5", help="Save the solved grid.")
    ] = None,
    plot: Picture = None,
    plot_kind: PlotKind = None,
    changes: Changes = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Price a run file: the price, its error and the Greeks."""
    described = changed_run(file, changes)
    flags: dict[str, Any] = {"file": output, "plot": plot, "plot_kind": plot_kind, "overwrite": overwrite}
    wanted = dataclasses.replace(
        described.output(), **{name: value for name, value in flags.items() if value}
    )
    _report(described.solve_and_write(wanted), json)
    for path in filter(None, (wanted.file, wanted.plot)):
        console.say(f"wrote {path}")


def show(
    file: Annotated[Path, Argument(metavar="OUT.h5", help="A stored solution.", show_default=False)],
    plot: Picture = None,
    plot_kind: PlotKind = None,
    json: Json = False,
) -> None:
    """Print a stored solution, or draw it."""
    solution = pde.load(file)
    if plot:
        solution.plot(plot, plot_kind or "summary")
    _report(solution, json)


def _report(solution: BaseSolution, json: bool) -> None:
    figures = solution.to_dict()
    if json:
        console.print_json(figures)
        return
    space, time = figures.pop("space_steps"), figures.pop("time_steps")
    errors = {name: figures.pop(f"{name}_error") for name in list(figures) if f"{name}_error" in figures}
    notes = {
        name: (f"± {errors[name]:.1e}  " if errors.get(name, math.nan) >= 0 else "")
        + solution.units.get(name, "")
        for name in figures
    }
    grid = f"{space} space × {time} time steps" if space else "none: an exact limit"
    console.print_figures(figures | {"grid": grid}, notes)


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
        console.print_json(about) if json else console.print_table(
            {"name": key, "about": text} for key, text in about.items()
        )
        return
    chosen = checks.choice("example", name.removesuffix(".yaml"), files)
    text = files[chosen].read_text("utf-8")
    console.print_json({"name": chosen, "text": text}) if json else console.print_text(text.rstrip("\n"))
