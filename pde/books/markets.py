"""One market, or curves of rates, in place of a table's own columns."""

import dataclasses
import datetime as dt
import os
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from pde.base import checks
from pde.base.errors import InputError, silenced, unsupported, warn
from pde.base.parts import construct
from pde.batch.book import CONTRACT, Book
from pde.batch.markets import checked_market, on_market
from pde.books.listing import Listing
from pde.books.wording import meaning
from pde.files import disk
from pde.files.cells import Cell, numbers_in
from pde.market.implied_market import later_that_day
from pde.market.market import Market
from pde.market.rates import Curve
from pde.market.surface import Surface
from pde.models.surface.model import fitted_surface
from pde.pricing.runs import read_run

GivenMarket = Market | Mapping[str, object] | disk.PathLike
OF_A_MARKET = (
    "spot", "rate", "volatility", "dividend_yield", "forward", "dividends", "dividend_model", "date",
    "day_count",
)  # fmt: skip
"""The fields whose place a market takes."""
SAME_SPOT = 0.01
"""A table's own spot that is further than this share from the market's may be another underlying's."""


def read_market(given: GivenMarket, for_options: bool = True) -> Market:
    """From itself, its keys or a run file. Any surface is fitted here, once for all the workers."""

    def checked(market: object) -> Market:
        return (
            _fitted(checked_market("market", market)) if for_options else construct("market", Market, market)
        )

    if isinstance(given, Market | Mapping):
        return checked(given)
    if not isinstance(given, str | os.PathLike):
        raise InputError("market", f"got {checks.shown(given)}; give a pde.Market, its keys or a run file")
    run = read_run(given)
    if run.sections.get("solver"):
        mend = "; --set tolerance=VALUE sets a book's" * for_options
        warn(f"{run.source}: only its market is read, and not `solver`{mend}")
    market = run.market()
    with run.located():
        return checked(market)


def one_contract_on(market: Market) -> Book:
    """It stands for any book, where only the market matters."""
    contracts = np.zeros(1, CONTRACT)
    contracts["expiry"] = 1.0
    return on_market(contracts, market)


def _fitted(market: Market) -> Market:
    if not isinstance(market.volatility, Surface):
        return market
    with silenced():
        dynamics = one_contract_on(market).dynamics(0)
    surface = fitted_surface(dynamics)
    surface.warn()
    with silenced():  # the market has given its own warnings already
        saved = dataclasses.replace(market.volatility, fit=surface.fit.saved)
        return dataclasses.replace(market, volatility=saved)


def curves_among(given: Mapping[str, object]) -> dict[str, Curve]:
    if isinstance(given.get("volatility"), Curve):
        raise unsupported("volatility", "a curve among a book's values", "give it in a `market`")
    return {name: curve for name in ("rate", "dividend_yield") if isinstance(curve := given.get(name), Curve)}


def give_way(listing: Listing, market: Market, chosen: Collection[str]) -> dict[str, object]:
    """Drop the columns whose place the market takes, and return the values that stand in for them.

    Args:
        chosen: The fields that the user gave a value or named a column for.
    """
    if twice := [name for name in OF_A_MARKET if name in chosen]:
        raise InputError(twice[0], "the `market` takes its place; give one or the other")
    places = {listing.columns[name] for name in OF_A_MARKET if name in listing.columns}
    worded = [title for title in listing.unused() if (meaning(title) or ("",))[0] in OF_A_MARKET]
    ignored = [repr(title) for title in (*(listing.header[at] for at in sorted(places)), *worded)]
    ignored += [f"the {name} in the title" for name in OF_A_MARKET if listing.titled.pop(name, None)]
    if ignored:
        reason = "these are ignored, since the market takes their place"
        warn(f"{listing.sheet.name}: {reason}: {', '.join(ignored)}")
    if (at := listing.columns.get("spot")) is not None:
        warn_of_another_spot(listing.sheet.name, (row[at] for _, row in listing.rows()), market)
    for name in OF_A_MARKET:
        listing.drop(name)
    listing.inferred |= set(OF_A_MARKET)
    listing.sources["market"] = f"a spot of {market.spot:g}" + f" on {market.date}" * bool(market.date)
    values = {"spot": market.spot, "rate": 0.0, "volatility": 0.0, "day_count": market.day_count}
    return values | ({"date": market.date} if market.date else {})


def warn_of_another_spot(source: str, spots: Iterable[Cell], market: Market) -> None:
    assert market.spot
    for cell in spots:
        gaps = [abs(abs(number) / market.spot - 1) for number in numbers_in(cell).values()]
        if gaps and min(gaps) > SAME_SPOT:
            found = f"it has a spot of {cell}, but every row is valued at the market's, {market.spot:g}"
            warn(f"{source}: {found}; are they all on the market's underlying?")
            return


def check_expiries(source: str, expiries: Iterable[object], market: Market, are_timed: bool) -> None:
    """Dates need the market's own, and may need a time of day to meet its surface's expiries."""
    dates = sorted((expiry for expiry in expiries if isinstance(expiry, dt.date)), key=str)
    if dates and not market.date:
        raise InputError("market.date", f"missing, and {source} has an expiry of {dates[0]}; add `date: ...`")
    if are_timed or not (market.date and isinstance(market.volatility, Surface)):
        return
    for date in dates:
        if type(date) is dt.date and (time := later_that_day(market.volatility, market.date, date)):
            found = f"{date} means the start of that day, but the market's quotes expire at {time}"
            warn(f"{source}: {found}; add --expiry-time {time}")
            return
