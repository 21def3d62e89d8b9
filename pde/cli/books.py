"""The commands volatility, book and sweep."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import pde
from pde.cli import console, options
from pde.cli.options import Changes, Json, Overwrite, Picture, Reading, RunFile, Scheduler, TableFile, Threads


def volatility(
    file: Annotated[Path, Argument(metavar="CLOSES.csv", help="Closing prices, as CSV or .xlsx.")],
    periods_per_year: Annotated[float, Option(help="252 for daily closes, 52 for weekly.")] = 252,
    window: Annotated[int | None, Option(help="Use only this many of the latest returns.")] = None,
    column: options.CloseColumn = None,
    ticker: options.Ticker = None,
    *,
    reading: Reading,
    json: Json = False,
) -> None:
    """Measure volatility from a history of closing prices."""
    choices = reading._asdict() | {"column": column, "ticker": ticker}
    found = pde.historical_volatility(file, periods_per_year, window, **choices)
    if json:
        console.print_json({name: value for name, value in vars(found).items() if name != "column"})
    else:
        estimate = f"{found.volatility:.2%} ± {found.standard_error:.2%}"
        console.print_text(f"volatility {estimate}, from {found.observations} returns")


def book(
    file: Annotated[Path, Argument(metavar="BOOK.csv", help="A row per option or bond, as CSV or .xlsx.")],
    output: TableFile = None,
    greeks: Annotated[bool, Option("--greeks", help="Add every Greek.")] = False,
    implied: Annotated[
        bool, Option("--implied", help="Read quotes, and add their implied volatilities.")
    ] = False,
    values: options.Values = None,
    columns: options.Headings = None,
    market: options.MarketFile = None,
    date: options.Date = None,
    expiry_time: options.ExpiryTime = None,
    forward: Annotated[
        str | None, Option(metavar="parity", help="Take each expiry's forward from its calls and puts.")
    ] = None,
    plot: Picture = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    *,
    reading: Reading,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Price a table of calls and puts, or of bonds. Exits 1 if any row fails; its status says why."""
    from pde.books.output import BookResult  # not at the top, so that `--help` stays quick

    result = pde.price_book(
        file,
        output or (None if json else sys.stdout),
        greeks=greeks,
        implied=implied,
        values=options.assignments(values) | ({"date": date} if date else {}),
        columns=options.assignments(columns, "--column"),
        market=market,
        forward=forward,
        expiry_time=expiry_time,
        plot=plot,
        threads=threads,
        scheduler=scheduler,
        overwrite=overwrite,
        keep=json,
        **reading._asdict(),
    )
    assert isinstance(result, BookResult)
    console.say_sources(result.sources)
    if json:
        console.print_json(result.columns)
    if output:
        console.say(f"wrote {result.rows:,} rows to {output}")
    if result.failed:
        failed = f"{result.failed:,} of {result.rows:,} rows failed"
        console.say(f"{failed}; the first is on {result.first_problem}")
        raise typer.Exit(1)


def sweep(
    file: RunFile,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="OUT.h5", help="Default: FILE.sweep.h5.")
    ] = None,
    all_greeks: Annotated[
        bool, Option("--all-greeks", help="Add vanna, volga, dual delta and elasticity.")
    ] = False,
    changes: Changes = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Solve a run over its `sweep` section. Run it again to resume. Exits 1 if any point fails."""
    run = options.changed_run(file, changes)
    result = pde.sweep(
        run, output, all_greeks=all_greeks, threads=threads, scheduler=scheduler, overwrite=overwrite
    )
    summary = {
        "file": str(result.path),
        "points": result.status.size,
        "failed": result.failed,
        "resumed": result.resumed,
    }
    console.print_json(summary | {"shape": result.status.shape}) if json else console.print_figures(summary)
    if result.failed:
        raise typer.Exit(1)
