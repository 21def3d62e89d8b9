"""Calls and puts on arrays: arrays in, arrays out, by NumPy broadcasting."""

from typing import Any

import numpy as np

from pde.base.errors import AccuracyWarning, warn
from pde.market.book import gather
from pde.solver.batch import evaluate, in_shares

COLUMNS = (
    "kind",
    "spot",
    "strike",
    "expiry",
    "rate",
    "volatility",
    "dividend_yield",
    "exercise",
    "tolerance",
)


def _columns(given: dict[str, Any], with_greeks: bool) -> dict[str, Any]:
    settings = (given[name] for name in ("dividends", "dividend_model", "date", "day_count"))
    book, _, shape = gather({name: given[name] for name in COLUMNS}, *settings)
    columns = in_shares(lambda rows: evaluate(book.take(rows), with_greeks), len(book), given["threads"])
    if (short := np.flatnonzero(~(columns["error"] <= book.tolerance))).size:
        worst = columns["error"][short].max()
        count = f"{len(short):,} of {len(book):,} contracts, from number {short[0]} on"
        warn(
            f"tolerance was not met within the grid limits for {count}: errors may reach {worst:.3g}",
            AccuracyWarning,
        )
    return {name: column.reshape(shape)[()] for name, column in columns.items()}


def price(
    kind: Any,
    spot: Any,
    strike: Any,
    expiry: Any,
    rate: Any,
    volatility: Any,
    dividend_yield: Any = 0.0,
    exercise: Any = "european",
    tolerance: Any = None,
    threads: int | None = None,
    *,
    dividends: Any = None,
    dividend_model: str = "spot",
    date: Any = None,
    day_count: str = "act/365",
    with_error: bool = False,
) -> Any:
    """Prices, each within its `tolerance` (default: 1e-5 × spot); `with_error` adds their estimated errors.

    `dividends` is one schedule for all the contracts. With `date`, expiries and dividends may be dates.
    """
    columns = _columns(locals(), with_greeks=False)
    return (columns["price"], columns["error"]) if with_error else columns["price"]


def greeks(
    kind: Any,
    spot: Any,
    strike: Any,
    expiry: Any,
    rate: Any,
    volatility: Any,
    dividend_yield: Any = 0.0,
    exercise: Any = "european",
    tolerance: Any = None,
    threads: int | None = None,
    *,
    dividends: Any = None,
    dividend_model: str = "spot",
    date: Any = None,
    day_count: str = "act/365",
) -> dict[str, Any]:
    """As `price`, but a dict of arrays: the price, its error and every Greek."""
    return _columns(locals(), with_greeks=True)
