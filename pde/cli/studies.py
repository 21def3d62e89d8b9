"""The commands refine, compare, calibrate, curve and tree."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import pde
from pde.base import checks
from pde.cli import console
from pde.cli.options import (
    Changes,
    Json,
    Overwrite,
    Picture,
    RunFile,
    TableFile,
    changed_run,
    check_outputs,
    deliver,
    names,
)
from pde.files import documents
from pde.files.results import Table
from pde.studies.curves import curve_run
from pde.terms.calendar import years_until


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
    output: TableFile = None,
    plot: Picture = None,
    changes: Changes = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Solve on finer and finer grids, and measure the order of convergence."""
    check_outputs(output, plot, overwrite)
    result = pde.refine(
        changed_run(file, changes), levels=levels, schemes=names(scheme), axis=axis, quantity=quantity
    )
    deliver(result, output, plot, overwrite)
    if json:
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
    tree: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="cox-ross-rubinstein, leisen-reimer, trinomial (the defaults), jarrow-rudd."
        ),
    ] = None,
    paths: Annotated[int, Option(help="Monte Carlo paths.")] = 200_000,
    seed: Annotated[int, Option(help="Monte Carlo seed.")] = 0,
    output: TableFile = None,
    plot: Picture = None,
    changes: Changes = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Set the solver beside closed forms, trees and Monte Carlo."""
    check_outputs(output, plot, overwrite)
    result = pde.compare(
        changed_run(file, changes), steps=names(steps), trees=names(tree), paths=paths, seed=seed
    )
    deliver(result, output, plot, overwrite)
    if json:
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
    file: Annotated[
        Path,
        Argument(
            metavar="QUOTES.csv",
            help="Implied volatilities, as `pde book --implied` writes.",
            show_default=False,
        ),
    ],
    model: Annotated[str, Option(help="heston, merton or bates.")] = "heston",
    spot: Annotated[str | None, Option(help="Default: the table's.")] = None,
    rate: Annotated[str | None, Option(help="Default: the table's.")] = None,
    dividend_yield: Annotated[str | None, Option(help="Default: the table's, or none.")] = None,
    date: Annotated[str | None, Option(help="Today, if the expiries are dates.")] = None,
    output: TableFile = None,
    plot: Picture = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Fit a model to implied volatilities, and print a market section to paste into a run file."""
    check_outputs(output, plot, overwrite)
    result = pde.calibrate(file, model, spot=spot, rate=rate, dividend_yield=dividend_yield, date=date)
    deliver(result, output, plot, overwrite)
    if json:
        console.print_json(result.to_dict())
        return
    console.print_text(
        f"# Misfit in volatility points: {result.misfit:.3g} (root mean square), {result.worst:.3g} at worst"
    )
    console.print_text(documents.dump({"market": result.section}).rstrip())


def curve(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE", help="A run file, or a table of quotes as CSV or .xlsx.", show_default=False
        ),
    ],
    compounding: Annotated[
        str, Option(help="continuous, simple, discount, annual, semiannual, quarterly or monthly.")
    ] = "continuous",
    times: Annotated[
        list[str] | None, Option(metavar="T,T", help="Years or dates (default: the curve's own).")
    ] = None,
    output: TableFile = None,
    plot: Picture = None,
    changes: Changes = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Print a market's discount factors, zero rates and forward rates."""
    check_outputs(output, plot, overwrite)
    result = pde.curve(changed_run(curve_run(file), changes), names(times), compounding)
    deliver(result, output, plot, overwrite)
    console.print_json(result.to_dict()) if json else console.print_table(result)


def tree(
    spot: Annotated[float, Option(help="Today's spot.", show_default=False)],
    periods: Annotated[int, Option(help="How many moves.", show_default=False)],
    rate: Annotated[
        str,
        Option(help="Interest per period, such as 2.5%; per year with --period-length.", show_default=False),
    ],
    up: Annotated[str | None, Option(help="The up factor, such as 1.1 or 3650/3600.")] = None,
    down: Annotated[str | None, Option(help="The down factor.")] = None,
    volatility: Annotated[
        str | None,
        Option(help="Sets the factors as Cox, Ross and Rubinstein do. Per year with --period-length."),
    ] = None,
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
    output: TableFile = None,
    plot: Picture = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """The classroom binomial tree: value, hedge and exercise at every node."""
    check_outputs(output, plot, overwrite)
    per_period = checks.number("rate", rate)
    length = 1.0
    if period_length is not None:
        given = checks.moment("period-length", period_length)
        length = checks.positive(
            "period-length",
            given if isinstance(given, float) else years_until("period-length", given, None, "act/365"),
        )
        per_period = math.expm1(checks.number("rate", per_period * length, at_most=50))
    if volatility is not None and up is None and down is None:
        move = checks.number("volatility", volatility, above=0, at_most=50) * math.sqrt(length)
        factors = math.exp(move), math.exp(-move)
    elif volatility is None and up is not None and down is not None:
        factors = _ratio("up", up), _ratio("down", down)
    else:
        raise pde.InputError("up", "give either --up and --down, or --volatility")
    name = checks.choice(
        "payoff", payoff, ("vanilla", "asian", "lookback", "cash-or-nothing", "asset-or-nothing")
    )
    claim = {"type": checks.kind("kind", kind)} if name == "vanilla" else {"type": name, "kind": kind}
    if len(level or ()) > 2 or (barrier is None and (level or rebate)):
        raise pde.InputError("barrier", "give --barrier with one --level, or with two for a double barrier")
    levels = dict(zip(("lower", "upper") if len(level or ()) == 2 else ("level",), level or (), strict=False))
    result = pde.reference.lattice(
        claim | {"strike": strike},
        spot,
        *factors,
        per_period,
        periods,
        exercise,
        barrier and {"type": barrier, "rebate": rebate, **levels},
    )
    table = Table([node._asdict() for node in result.nodes])
    if plot:
        result.plot(plot)
    if output:
        table.save(output, overwrite)
    figures = {"price": result.price, "delta": result.delta, "probability": result.probability}
    if json:
        console.print_json(figures | {"nodes": table.rows})
        return
    console.print_figures(figures)
    console.print_text("")
    console.print_table(row | {"exercise": "yes" if row["exercise"] else ""} for row in table)


def _ratio(field: str, text: str) -> float:
    top, slash, bottom = text.partition("/")
    return checks.positive(field, top) / (checks.positive(field, bottom) if slash else 1.0)
