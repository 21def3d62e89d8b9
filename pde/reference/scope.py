"""What a reference needs of an option and its market, and how it says that it does not apply.

A reference knows a claim or a model by its exact class, since a subclass may pay or move otherwise.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from payoffs.base import Payoff
from payoffs.pairs import PairPayoff
from pde.base.errors import InputError
from pde.market.volatility import LocalVolatility
from pde.trades.trade import Trade

T = TypeVar("T")
ABOVE_ZERO = 1e-200
"""Stands for a zero that is divided by, or whose logarithm is taken."""
_FUNCTIONS = (Payoff, PairPayoff, LocalVolatility)
"""These say all that they mean when they are called, so an entry for one serves its subclasses too."""


class NotApplicable(InputError):
    """This reference cannot price this option; the message says why."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise NotApplicable("", reason)


def entry_for(subject: object, catalogue: Mapping[type, T], reason: str, field: str = "") -> T:
    """The catalogue's entry for a claim or a model. `reason` says why there is none for an unrelated one."""
    own = type(subject)
    base = next((base for base in own.__mro__ if base in catalogue), None)
    if base is None:
        raise NotApplicable(field, reason)
    if base is not own and base not in _FUNCTIONS:
        raise NotApplicable(field, f"it knows {base.__name__}, but not its subclass {own.__name__}")
    return catalogue[base]


def discount_to(time: float, trade: Trade) -> float:
    return math.exp(-trade.dynamics.rate.integral(time))


class Averages(NamedTuple):
    rate: float
    dividend_yield: float
    variance: float


def require_lognormal(trade: Trade) -> None:
    require(trade.dynamics.is_lognormal, "it needs a lognormal stock")


def is_flat(trade: Trade) -> bool:
    terms = (trade.dynamics.rate, trade.dynamics.dividend_yield, trade.dynamics.volatility)
    return all(term.times[0] >= trade.horizon or len(term.times) == 1 for term in terms)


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
