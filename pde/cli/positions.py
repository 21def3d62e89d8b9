"""The commands hedge, margin and risk."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import pde
from pde.cli import console, options
from pde.cli.options import Changes, Reading, Report, RunFile
from pde.files.results import Drawn, Table

_ALONG = "Dated closes, as CSV or .xlsx. The first row is today."
Moves = Annotated[list[str] | None, Option(metavar="A,B", help="Such as --spot-moves=-10%,0,10%.")]


def _deliver(result: Drawn, report: Report) -> None:
    report.write(result)
    if report.json:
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
    *,
    reading: Reading,
    report: Report,
    changes: Changes = None,
) -> None:
    """Hedge a run's position: today, along a history, or over simulated paths."""
    report.check()
    result = pde.hedge(
        options.changed_run(file, changes), neutral=neutral, along=along, paths=paths, rebalances=rebalances,
        seed=seed, real_volatility=real_volatility, drift=drift, costs=costs, column=column, ticker=ticker,
        **reading._asdict(),
    )  # fmt: skip
    _deliver(result, report)


def margin(
    file: RunFile,
    along: Annotated[Path, Option(metavar="CLOSES.csv", help=_ALONG)],
    covered: Annotated[bool, Option("--covered", help="The stock is held on margin against it.")] = False,
    column: options.CloseColumn = None,
    ticker: options.Ticker = None,
    *,
    reading: Reading,
    report: Report,
    changes: Changes = None,
) -> None:
    """Follow a written call's or put's margin account, by a textbook's rules."""
    report.check()
    run = options.changed_run(file, changes)
    result = pde.margin(run, along=along, covered=covered, column=column, ticker=ticker, **reading._asdict())
    _deliver(result, report)


def risk(
    file: Annotated[Path, Argument(metavar="BOOK.csv", help="A book with a quantity column.")],
    spot_moves: Moves = None,
    volatility_moves: Annotated[
        list[str] | None, Option(metavar="A,B", help="Added, such as 0,5%,10%.")
    ] = None,
    days: Annotated[list[str] | None, Option(metavar="A,B", help="That pass, such as 0,7.")] = None,
    values: options.Values = None,
    columns: options.Headings = None,
    market: options.MarketFile = None,
    date: options.Date = None,
    expiry_time: options.ExpiryTime = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    *,
    reading: Reading,
    report: Report,
) -> None:
    """Total a book's value and Greeks, and its profit in scenarios. Exits 1 if any row fails."""
    report.check()
    result = pde.risk(
        file, spot_moves=options.names(spot_moves), volatility_moves=options.names(volatility_moves),
        days=options.names(days), values=options.assignments(values) | ({"date": date} if date else {}),
        columns=options.assignments(columns, "--column"), market=market, expiry_time=expiry_time,
        threads=threads, scheduler=scheduler, **reading._asdict(),
    )  # fmt: skip
    report.write(result)
    console.say_sources(result.sources)
    if report.json:
        console.print_json(result.to_dict())
    else:
        total = {"underlying": "total" + f", without {result.failed:,} rows" * bool(result.failed)}
        underlyings = result.underlyings.rows if len(result.underlyings) > 1 else []
        totals = Table([*underlyings, {**total, **result.totals}])
        for table in filter(len, (totals, result, result.failures)):
            console.print_table(table)
            console.print_text("")
        console.print_text(f"Worst: {result.worst['profit']:,.8g} with {result.worst['name']}")
    if result.failed:
        raise Exit(1)
