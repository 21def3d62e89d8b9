"""What a reference needs of an option and its market, and how it says that it does not apply."""

from typing import NamedTuple

from pde.base.errors import InputError
from pde.trades.trade import Trade


class NotApplicable(InputError):
    """This reference cannot price this option; the message says why."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise NotApplicable("", reason)


class Averages(NamedTuple):
    rate: float
    dividend_yield: float
    variance: float


def require_lognormal(trade: Trade) -> None:
    require(trade.dynamics.is_lognormal, "it needs a lognormal stock")


def is_flat(trade: Trade) -> bool:
    dynamics = trade.dynamics
    return all(
        term.times[0] >= trade.horizon or len(term.times) == 1
        for term in (dynamics.rate, dynamics.dividend_yield, dynamics.volatility)
    )


def averages(trade: Trade) -> Averages:
    """Per year, over the option's life."""
    require_lognormal(trade)
    require(trade.horizon > 0, "no time is left")
    terms = (trade.dynamics.rate, trade.dynamics.dividend_yield, trade.dynamics.variance)
    found = Averages(*(float(term.integral(trade.horizon)) / trade.horizon for term in terms))
    require(found.variance > 0, "it needs some volatility")
    return found


def constants(trade: Trade) -> Averages:
    require(is_flat(trade), "it needs a constant rate, yield and volatility")
    require(not trade.payouts, "it has no discrete dividends")
    return averages(trade)
