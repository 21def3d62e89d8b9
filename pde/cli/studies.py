"""The commands refine, compare, calibrate, curve and tree."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import pde
from pde.base import checks
from pde.cli import console
from pde.cli.options import Changes, Reading, Report, RunFile, changed_run, names
from pde.files import documents
from pde.files.results import Table
from pde.studies.curves import curve_run
from pde.terms.calendar import Calendar

LARGEST_EXPONENT = 50
"""Of a tree's growth or move in one period, so that its exponential cannot overflow."""
_TREES = "cox-ross-rubinstein, leisen-reimer, trinomial (the defaults), jarrow-rudd."
_QUOTES = "Implied volatilities, as `pde book --implied` writes."
_RATES = "What a table's rates are: par, zero, swap, discount (factors), deposit or bill."
_COMPOUNDINGS = (
    "Of the rates printed: continuous, simple, discount, annual, semiannual, quarterly or monthly."
)
_TREE_VOLATILITY = "Sets the factors as Cox, Ross and Rubinstein do. Per year with --period-length."
_TREE_PAYOFFS = ("vanilla", "asian", "lookback", "cash-or-nothing", "asset-or-nothing")


def refine(
    file: RunFile,
    levels: Annotated[int | None, Option(help="How many grids (default: 5).")] = None,
    scheme: Annotated[
        list[str] | None, Option(metavar="NAME", help="Repeat it, or use commas, for several.")
    ] = None,
    axis: Annotated[str | None, Option(help="What to refine: both (the default), space or time.")] = None,
    quantity: Annotated[
        str | None, Option("--quantity", "--greek", help="price (the default) or a Greek.")
    ] = None,
    *,
    report: Report,
    changes: Changes = None,
) -> None:
    """Solve on finer and finer grids, and measure the order of convergence."""
    report.check()
    run = changed_run(file, changes)
    result = pde.refine(run, levels=levels, schemes=names(scheme), axis=axis, quantity=quantity)
    report.write(result)
    if report.json:
        console.print_json(result.to_dict())
        return
    for index, (label, (order, extrapolated, warning)) in enumerate(result.verdicts.items()):
        console.print_text("\n" * bool(index) + label)
        console.print_table(row | {"variant": None} for row in result if row["variant"] == label)
        how = f"at the observed order {order:.2f}" if order else "with nothing left to change"
        console.print_text(warning or f"Richardson value {how}: {extrapolated:.9g}")
    if result.exact is not None:
        console.print_text(f"\nClosed form: {result.exact:.9g}")


def compare(
    file: RunFile,
    steps: Annotated[
        list[str] | None, Option(metavar="N,N", help="The trees' steps (default: 100,1000).")
    ] = None,
    tree: Annotated[list[str] | None, Option(metavar="NAME", help=_TREES)] = None,
    paths: Annotated[int, Option(help="Monte Carlo paths.")] = 200_000,
    seed: Annotated[int, Option(help="Monte Carlo seed.")] = 0,
    *,
    report: Report,
    changes: Changes = None,
) -> None:
    """Set the solver beside closed forms, trees and Monte Carlo."""
    report.check()
    run = changed_run(file, changes)
    result = pde.compare(run, steps=names(steps), trees=names(tree), paths=paths, seed=seed)
    report.write(result)
    if report.json:
        console.print_json(result.to_dict())
        return
    console.print_text(f"Solver: {result.price:.8g} ± {result.error:.1e} in {result.seconds:.4f} s")
    for table in filter(len, (result, result.greeks, result.checks)):
        console.print_text("")
        console.print_table(table)
    if result.skipped:
        console.print_text("\nNot applicable:")
    for method, reason in result.skipped.items():
        console.print_text(f"  {method}: {reason}")


def calibrate(
    file: Annotated[Path, Argument(metavar="QUOTES.csv", help=_QUOTES)],
    model: Annotated[str, Option(help="heston, merton, kou, bates or surface.")] = "heston",
    spot: Annotated[str | None, Option(help="Default: the table's.")] = None,
    rate: Annotated[str | None, Option(help="Default: the table's.")] = None,
    dividend_yield: Annotated[str | None, Option(help="Default: the table's, or none.")] = None,
    date: Annotated[str | None, Option(help="Today, if the expiries are dates.")] = None,
    *,
    report: Report,
) -> None:
    """Fit a model to implied volatilities, and print a market section to paste into a run file."""
    report.check()
    result = pde.calibrate(file, model, spot=spot, rate=rate, dividend_yield=dividend_yield, date=date)
    report.write(result)
    if report.json:
        console.print_json(result.to_dict())
        return
    # Comments, so that the whole can be pasted into a run file.
    for line in (result.summary, *_by_expiry(result.expiries, result.has_spreads)):
        console.print_text(f"# {line}".rstrip())
    console.print_text(documents.dump({"market": result.section}).rstrip())


def _by_expiry(expiries: Table, has_spreads: bool) -> list[str]:
    layout = "{:>8} {:>6} {:>6} {:>7}  {:<20} {}"
    lines = [layout.format("years", "quotes", "inside" * has_spreads, "misfit", "strikes fitted", "left out")]
    for row in expiries:
        is_fitted = row["inside"] == row["inside"]
        inside = "{inside:.0%}".format_map(row) * (is_fitted and has_spreads)
        misfit = "{misfit:.3f}".format_map(row) * (row["misfit"] == row["misfit"])
        strikes = "{lowest_strike:g} to {highest_strike:g}".format_map(row) * is_fitted
        lines.append(
            layout.format(f"{row['expiry']:.4f}", row["quotes"], inside, misfit, strikes, row["left_out"])
        )
    return lines


def curve(
    file: Annotated[Path, Argument(metavar="FILE", help="A run file, or a curve's table as CSV or .xlsx.")],
    compounding: Annotated[str, Option(help=_COMPOUNDINGS)] = "continuous",
    times: Annotated[
        list[str] | None, Option(metavar="T,T", help="Years or dates (default: the curve's own).")
    ] = None,
    rates: Annotated[str | None, Option(help=_RATES)] = None,
    date: Annotated[str | None, Option(help="The day to read (default: the table's latest).")] = None,
    column: Annotated[str | None, Option(help="The heading of the rates, of a table with several.")] = None,
    unit: Annotated[str | None, Option(help="Of the table's rates: percent, decimal or bp.")] = None,
    zero_compounding: Annotated[str | None, Option(help="Of the table's zero rates, such as annual.")] = None,
    frequency: Annotated[int | None, Option(help="Payments a year, of its swaps or par yields.")] = None,
    day_count: Annotated[str | None, Option(help="Of the table's rates, such as act/360.")] = None,
    settlement_days: Annotated[int | None, Option(help="The spot lag of its swaps and deposits.")] = None,
    *,
    reading: Reading,
    report: Report,
    changes: Changes = None,
) -> None:
    """Print a market's discount factors, zero rates and forward rates."""
    report.check()
    result = pde.curve(
        changed_run(curve_run(file), changes),
        names(times),
        compounding,
        rates=rates,
        date=date,
        column=column,
        unit=unit,
        zero_compounding=zero_compounding,
        frequency=frequency,
        day_count=day_count,
        settlement_days=settlement_days,
        **reading._asdict(),
    )
    report.write(result)
    console.print_json(result.to_dict()) if report.json else console.print_table(result)


def tree(
    spot: Annotated[float, Option(help="Today's spot.")],
    periods: Annotated[int, Option(help="How many moves.")],
    rate: Annotated[str, Option(help="Interest per period, such as 2.5%; per year with --period-length.")],
    up: Annotated[str | None, Option(help="The up factor, such as 1.1 or 3650/3600.")] = None,
    down: Annotated[str | None, Option(help="The down factor.")] = None,
    volatility: Annotated[str | None, Option(help=_TREE_VOLATILITY)] = None,
    strike: Annotated[float | None, Option(help="Leave out for a floating Asian or lookback.")] = None,
    kind: Annotated[str, Option(help="call or put.")] = "call",
    payoff: Annotated[
        str, Option(help="vanilla, asian, lookback, cash-or-nothing or asset-or-nothing.")
    ] = "vanilla",
    exercise: Annotated[str, Option(help="european or american.")] = "european",
    barrier: Annotated[str | None, Option(help="Such as down-and-out.")] = None,
    level: Annotated[
        list[float] | None, Option(help="The barrier's level; twice for a double barrier.")
    ] = None,
    rebate: float = 0.0,
    period_length: Annotated[
        str | None, Option(help="In years, such as 1/12. The rate is then annual and continuous.")
    ] = None,
    *,
    report: Report,
) -> None:
    """The classroom binomial tree: value, hedge and exercise at every node."""
    report.check()
    per_period = checks.number("rate", rate)
    length = 1.0
    if period_length is not None:
        given = checks.moment("period-length", period_length)
        length = checks.positive("period-length", Calendar().years("period-length", given))
        per_period = math.expm1(checks.number("rate", per_period * length, at_most=LARGEST_EXPONENT))
    factors = _factors(up, down, volatility, length)
    name = checks.choice("payoff", payoff, _TREE_PAYOFFS)
    claim = {"type": checks.kind("kind", kind)} if name == "vanilla" else {"type": name, "kind": kind}
    barrier_keys = _barrier(barrier, level or [], rebate)
    result = pde.reference.lattice(
        claim | {"strike": strike}, spot, *factors, per_period, periods, exercise, barrier_keys
    )
    table = Table([node._asdict() for node in result.nodes])
    if report.plot:
        result.plot(report.plot)
    if report.output:
        table.save(report.output, report.overwrite)
    figures = {"price": result.price, "delta": result.delta, "probability": result.probability}
    if report.json:
        console.print_json(figures | {"nodes": table.rows})
        return
    console.print_figures(figures)
    console.print_text("")
    console.print_table(row | {"exercise": "yes" if row["exercise"] else ""} for row in table)


def _factors(up: str | None, down: str | None, volatility: str | None, years: float) -> tuple[float, float]:
    if volatility is not None and up is None and down is None:
        move = checks.number("volatility", volatility, above=0, at_most=LARGEST_EXPONENT) * math.sqrt(years)
        return math.exp(move), math.exp(-move)
    if volatility is None and up is not None and down is not None:
        return _ratio("up", up), _ratio("down", down)
    raise pde.InputError("up", "give either --up and --down, or --volatility")


def _barrier(name: str | None, levels: list[float], rebate: float) -> object:
    if len(levels) > 2 or (name is None and (levels or rebate)):
        raise pde.InputError("barrier", "give --barrier with one --level, or with two for a double barrier")
    keys = ("lower", "upper") if len(levels) == 2 else ("level",)
    return name and {"type": name, "rebate": rebate, **dict(zip(keys, levels, strict=False))}


def _ratio(field: str, text: str) -> float:
    top, slash, bottom = text.partition("/")
    return checks.positive(field, top) / (checks.positive(field, bottom) if slash else 1.0)
