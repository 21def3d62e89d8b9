"""The commands price and implied, which need no file."""

import datetime as dt
from typing import Annotated

from typer import Exit, Option

import pde
from pde.base import checks
from pde.cli import console
from pde.cli.options import Json, Picture
from pde.market.dividends import keys_in_pair
from pde.pricing.runs import read_run
from pde.terms.calendar import Calendar

Kind = Annotated[str, Option(help="call or put.")]
Spot = Annotated[str, Option(help="Today's price of the stock.")]
Strike = Annotated[str, Option()]
Expiry = Annotated[str, Option(help="Years, a date, or such as 6m or 30d.")]
Rate = Annotated[str, Option(help="Continuously compounded, such as 6%.")]
Yield = Annotated[str, Option(help="Continuously compounded.")]
Exercise = Annotated[str, Option(help="european or american.")]
Dividends = Annotated[list[str] | None, Option("--dividend", metavar="TIME:AMOUNT", help="May be repeated.")]
Today = Annotated[str | None, Option(help="The date that other dates are counted from (default: today).")]


def _dividends(given: list[str] | None) -> list[dict[str, str]]:
    return [keys_in_pair(pair) for pair in given or ()]


def _today(date: str | None, expiry: str, dividends: list[str] | None) -> str | None:
    times = [expiry, *(entry["time"] for entry in _dividends(dividends))]
    if date is None and any(
        isinstance(checks.any_moment("dividend" if index else "expiry", time), dt.date)
        for index, time in enumerate(times)
    ):
        date = dt.date.today().isoformat()
        console.say(f"dates are counted from today, {date}; --date changes that")
    return date


def price(
    kind: Kind,
    spot: Spot,
    strike: Strike,
    expiry: Expiry,
    rate: Rate,
    volatility: Annotated[str, Option(help="A year, such as 20%.")],
    dividend_yield: Yield = "0",
    exercise: Exercise = "european",
    dividends: Dividends = None,
    date: Today = None,
    tolerance: Annotated[str | None, Option(help="The error allowed (default: 1e-5 × spot).")] = None,
    scheme: Annotated[str | None, Option(metavar="NAME", help="Such as crank-nicolson.")] = None,
    plot: Picture = None,
    json: Json = False,
) -> None:
    """Price one call or put, with its error and its Greeks."""
    market = {"spot": spot, "rate": rate, "volatility": volatility, "dividend_yield": dividend_yield}
    run = {
        "market": market | {"dividends": _dividends(dividends), "date": _today(date, expiry, dividends)},
        "option": {
            "payoff": {"type": checks.kind("kind", kind), "strike": strike},
            "expiry": expiry,
            "exercise": exercise,
        },
        "solver": {"tolerance": tolerance, "scheme": scheme},
        "output": {"plot": plot},
    }
    described = read_run(run)
    console.print_solution(described.solve_and_write(described.output()), json)


def implied(
    price: Annotated[str, Option(help="The option's quote.")],
    kind: Kind,
    spot: Spot,
    strike: Strike,
    expiry: Expiry,
    rate: Rate,
    dividend_yield: Yield = "0",
    exercise: Exercise = "european",
    dividends: Dividends = None,
    date: Today = None,
    json: Json = False,
) -> None:
    """The volatility that gives one call's or put's price. Exits 1 if none does."""
    terms = (checks.number("price", price), kind, spot, strike, expiry, rate, dividend_yield, exercise)
    date = _today(date, expiry, dividends)
    found = pde.implied_volatility(*terms, dividends=_dividends(dividends), date=date, details=True)
    volatility, status, lowest, highest, error = (figure.item() for figure in found)
    figures = {"implied_volatility": volatility, "error": error}
    figures |= {"lowest_price": lowest, "highest_price": highest, "status": status}
    if json:
        console.print_json(figures | {"volatility": volatility})
    else:
        console.print_figures(figures)
    if status != "ok":
        calendar = Calendar(checks.date("date", date) if date else None, "act/365")
        if calendar.years("expiry", checks.moment("expiry", expiry)) == 0:
            worth = f"the option is at its expiry, where it is worth {lowest:.8g} at any volatility"
            console.say(f"{status}: {worth}; if it has hours left, give them as in --expiry 0.25d")
        raise Exit(1)
