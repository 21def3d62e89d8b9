"""Calls and puts on arrays: arrays in, arrays out, by NumPy broadcasting."""

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import AccuracyWarning, warn
from pde.batch.book import Book
from pde.batch.columns import Gathered, gather
from pde.batch.evaluation import Columns, evaluate, in_shares, single_price
from pde.trades.requirements import CERTAIN_BELOW


def count_on_the_strike(book: Book, gamma: Array) -> int:
    """How many contracts are certain to end at their strike, where the price has a kink."""
    certain = book.deviation < CERTAIN_BELOW
    expired_there = (book["expiry"] == 0) & (book["spot"] == book["strike"])
    return int((expired_there | certain & np.isnan(gamma)).sum())


def warn_if_on_the_strike(count: int) -> None:
    if count:
        warn(
            f"{count:,} of the options stand at the strike with no time or volatility left; delta jumps "
            "there and gamma has no finite value, so do not rely on either",
            AccuracyWarning,
        )


def _columns(given: Gathered, threads: int | None, greeks: bool = False, errors: bool = False) -> Columns:
    book = given.book
    columns = in_shares(lambda rows: evaluate(book.take(rows), greeks, errors), len(book), threads)
    if (short := np.flatnonzero(~(columns["error"] <= book["tolerance"]))).size:
        count = f"{len(short):,} of {len(book):,} contracts, from number {given.place_of(short[0])} on"
        worst = f"errors may reach {columns['error'][short].max():.3g}"
        warn(f"tolerance was not met within the grid limits for {count}: {worst}", AccuracyWarning)
    if greeks:
        warn_if_on_the_strike(count_on_the_strike(book, columns["gamma"]))
    return {name: given.spread(column) for name, column in columns.items()}


def price(
    kind: object,
    spot: object = None,
    strike: object = None,
    expiry: object = None,
    rate: object = None,
    volatility: object = None,
    dividend_yield: object = 0.0,
    exercise: object = "european",
    tolerance: object = None,
    threads: int | None = None,
    *,
    barrier: object = None,
    barrier_type: object = None,
    rebate: object = 0.0,
    market: object = None,
    dividends: object = None,
    dividend_model: str = "spot",
    date: object = None,
    day_count: str = "act/365",
    with_error: bool = False,
    skip_missing: bool = False,
) -> Array | tuple[Array, Array]:
    """Price calls and puts, with or without a barrier.

    The first nine arguments, the barrier's three and `date` may each be one value, a list, an array, or a
    pandas or polars column. They broadcast as in NumPy.

    Args:
        kind: "call" or "put".
        spot: Today's price of the stock.
        strike: In the money of the spot.
        expiry: Years from today; or a date, a timedelta, or text such as "6m" or "30d".
        rate: A continuously compounded decimal a year; or one `Curve` for all.
        volatility: A decimal a year.
        dividend_yield: As `rate`.
        exercise: "european" or "american".
        tolerance: The error allowed in each price. The default is 1e-5 × spot.
        threads: How many cores to use. The default is all, and the results do not depend on it.
        barrier: The level of a barrier that is watched at every moment; NaN or None where there is none.
        barrier_type: "down-and-out", "down-and-in", "up-and-out" or "up-and-in".
        rebate: As for `Barrier`.
        market: One `Market`, with any model, in place of the spot, the rates, the volatility, the dividends
            and the date.
        dividends: One schedule for all the contracts, or a list with a schedule for each. A schedule is a
            list in which each is a `Dividend`, or a pair of a time and an amount.
        dividend_model: "spot" or "escrowed".
        date: The valuation date, from which other dates are counted.
        day_count: As for `Market`.
        with_error: Whether to return the estimated errors too.
        skip_missing: Whether a contract with a NaN or a missing value gives NaN, instead of an error.

    Returns:
        The prices, in the broadcast shape; with `with_error`, the prices and their errors.

    Example:
        >>> pde.price("put", 36, [38, 40], 1, 0.06, 0.2, exercise="american").round(2)
        array([3.15, 4.49])
        >>> skew = pde.Market(100, 0.05, pde.CEV(sigma=2.5, beta=0.5))
        >>> pde.price("call", strike=[95, 105], expiry=1, market=skew).round(2)
        array([15.16,  9.89])
    """
    columns = {
        "kind": kind, "spot": spot, "strike": strike, "expiry": expiry, "rate": rate,
        "volatility": volatility, "dividend_yield": dividend_yield, "exercise": exercise,
        "tolerance": tolerance,
    }  # fmt: skip
    barriers = barrier_type, barrier, rebate
    given = gather(columns, dividends, dividend_model, date, day_count, skip_missing, barriers, market)
    if not given.shape and given.rows is None and threads in (None, 1):
        value, error = single_price(given.book)
        if error <= given.book["tolerance"].item():
            number = np.float64(value)
            return (number, np.float64(error)) if with_error else number  # type: ignore[return-value]
    found = _columns(given, threads)
    return (found["price"], found["error"]) if with_error else found["price"]


def greeks(
    kind: object,
    spot: object = None,
    strike: object = None,
    expiry: object = None,
    rate: object = None,
    volatility: object = None,
    dividend_yield: object = 0.0,
    exercise: object = "european",
    tolerance: object = None,
    threads: int | None = None,
    *,
    barrier: object = None,
    barrier_type: object = None,
    rebate: object = 0.0,
    market: object = None,
    dividends: object = None,
    dividend_model: str = "spot",
    date: object = None,
    day_count: str = "act/365",
    with_error: bool = False,
    skip_missing: bool = False,
) -> dict[str, Array]:
    """Price calls and puts, with every Greek. The arguments are those of `price`.

    Returns:
        Arrays named `price`, `error`, and as the Greeks of a `Solution`, in the same units. `with_error`
        adds `delta_error`, `gamma_error`, `theta_error`, `vega_error` and `rho_error`, and solves on
        finer grids where the Greeks need them.

    Example:
        >>> pde.greeks("put", 36, [38, 40], 1, 0.06, 0.2, exercise="american")["delta"].round(2)
        array([-0.54, -0.7 ])
    """
    columns = {
        "kind": kind, "spot": spot, "strike": strike, "expiry": expiry, "rate": rate,
        "volatility": volatility, "dividend_yield": dividend_yield, "exercise": exercise,
        "tolerance": tolerance,
    }  # fmt: skip
    barriers = barrier_type, barrier, rebate
    given = gather(columns, dividends, dividend_model, date, day_count, skip_missing, barriers, market)
    return _columns(given, threads, greeks=True, errors=with_error)
