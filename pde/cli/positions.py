"""The commands hedge, margin and risk."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import pde
from pde.cli import console, options
from pde.cli.options import Changes, Json, Overwrite, Picture, RunFile, TableFile
from pde.files.results import Drawn

_ALONG = "Dated closes, as CSV or .xlsx. The first row is today."
Moves = Annotated[list[str] | None, Option(metavar="A,B", help="Such as --spot-moves=-10%,0,10%.")]


def _report(result: Drawn, json: bool) -> None:
    if json:
        console.print_json(result.to_dict())
        return
    console.print_table(result)
    console.print_text("")
    console.print_figures(result._attributes())


def hedge(
    file: RunFile,
    neutral: Annotated[str | None, Option(metavar="GREEKS", help="Some of delta,gamma,vega.")] = None,
    along: Annotated[Path | None, Option(metavar="CLOSES.csv", help=_ALONG)] = None,
    paths: Annotated[int | None, Option(help="Simulate so many paths.")] = None,
    rebalances: Annotated[int | None, Option(help="How many times the hedge is set on each path.")] = None,
    seed: Annotated[int, Option(help="For the paths.")] = 0,
    real_volatility: Annotated[str | None, Option(help="Of the paths (default: the model's).")] = None,
    drift: Annotated[str | None, Option(help="The stock's expected return (default: the rate).")] = None,
    costs: Annotated[str | None, Option(help="A share of the money traded, such as 0.1%.")] = None,
    column: options.CloseColumn = None,
    ticker: options.Ticker = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    delimiter: options.Delimiter = None,
    sheet: options.SheetName = None,
    output: TableFile = None,
    plot: Picture = None,
    changes: Changes = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Hedge a run's position: today, along a history, or over simulated paths."""
    options.check_outputs(output, plot, overwrite)
    result = pde.hedge(
        options.changed_run(file, changes), neutral=neutral, along=along, paths=paths, rebalances=rebalances,
        seed=seed, real_volatility=real_volatility, drift=drift, costs=costs, column=column, ticker=ticker,
        decimal=decimal, date_order=date_order, encoding=encoding, delimiter=delimiter, sheet=sheet,
    )  # fmt: skip
    options.deliver(result, output, plot, overwrite)
    _report(result, json)


def margin(
    file: RunFile,
    along: Annotated[Path, Option(metavar="CLOSES.csv", help=_ALONG, show_default=False)],
    covered: Annotated[bool, Option("--covered", help="The stock is held on margin against it.")] = False,
    column: options.CloseColumn = None,
    ticker: options.Ticker = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    delimiter: options.Delimiter = None,
    sheet: options.SheetName = None,
    output: TableFile = None,
    plot: Picture = None,
    changes: Changes = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Follow a written call's or put's margin account, by a textbook's rules."""
    options.check_outputs(output, plot, overwrite)
    result = pde.margin(
        options.changed_run(file, changes), along=along, covered=covered, column=column, ticker=ticker,
        decimal=decimal, date_order=date_order, encoding=encoding, delimiter=delimiter, sheet=sheet,
    )  # fmt: skip
    options.deliver(result, output, plot, overwrite)
    _report(result, json)


def risk(
    file: Annotated[
        Path, Argument(metavar="BOOK.csv", help="A book with a quantity column.", show_default=False)
    ],
    spot_moves: Moves = None,
    volatility_moves: Annotated[
        list[str] | None, Option(metavar="A,B", help="Added, such as 0,5%,10%.")
    ] = None,
    days: Annotated[list[str] | None, Option(metavar="A,B", help="That pass, such as 0,7.")] = None,
    values: options.Values = None,
    columns: options.Headings = None,
    date: options.Date = None,
    expiry_time: options.ExpiryTime = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    delimiter: options.Delimiter = None,
    sheet: options.SheetName = None,
    output: TableFile = None,
    plot: Picture = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Total a book's value and Greeks, and its profit in scenarios. Exits 1 if any row fails."""
    options.check_outputs(output, plot, overwrite)
    result = pde.risk(
        file, spot_moves=options.names(spot_moves), volatility_moves=options.names(volatility_moves),
        days=options.names(days), values=options.assignments(values) | ({"date": date} if date else {}),
        columns=options.assignments(columns, "--column"), expiry_time=expiry_time, threads=threads,
        scheduler=scheduler, decimal=decimal, date_order=date_order, encoding=encoding, delimiter=delimiter,
        sheet=sheet,
    )  # fmt: skip
    options.deliver(result, output, plot, overwrite)
    console.say_sources(result.sources)
    if json:
        console.print_json(result.to_dict())
    else:
        total = {"underlying": "total" + f", without {result.failed:,} rows" * bool(result.failed)}
        for table in (
            [*(result.underlyings if len(result.underlyings) > 1 else ()), {**total, **result.totals}],
            result,
            result.failures,
        ):
            if len(table):
                console.print_table(table)
                console.print_text("")
        console.print_text(f"Worst: {result.worst['profit']:,.8g} with {result.worst['name']}")
    if result.failed:
        raise Exit(1)
