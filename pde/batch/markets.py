"""A book on one market that all its contracts share: a whole `Market`, or only curves of rates."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.errors import InputError, inside
from pde.base.term_structure import TermStructure
from pde.batch.book import Book, packed
from pde.market.dynamics import Dynamics
from pde.market.market import Market
from pde.market.rates import Curve, Rate
from pde.terms.calendar import Calendar
from pde.trades.trade import check_jumps

_NONE = TermStructure.flat(0.0)


def checked_market(field: str, given: object) -> Market:
    """One on which calls and puts can be priced."""
    if not isinstance(given, Market | Mapping):
        raise InputError(field, f"got {checks.shown(given)}; give a pde.Market")
    market = parts.construct(field, Market, given)
    dynamics = market.dynamics(1.0)
    with inside(field):
        check_jumps(dynamics)
    return market


def on_market(contracts: Array, market: Market) -> Book:
    """The contracts have their own terms and expiries in years. The market gives the rest."""
    dynamics = dataclasses.replace(market.dynamics(1.0), second=None)
    payouts, _ = packed([dynamics.payouts])
    book = Book(contracts, payouts).changed(
        spot=dynamics.spot, first=0, last=len(payouts), escrowed=dynamics.escrowed, future=dynamics.future
    )
    terms = {name: getattr(dynamics, name) for name in ("rate", "dividend_yield", "volatility")}
    flat = [name for name, term in terms.items() if len(term.times) == 1]
    own: dict[str, Array | float] = dict.fromkeys(terms, 0.0)
    if dynamics.is_lognormal:
        own |= {name: terms.pop(name).averages[0] for name in flat}
    # A simple or a discount rate covers each option's own life.
    if any(isinstance(rate, Rate) for rate in (market.rate, market.dividend_yield, market.foreign_rate)):
        lives, which = np.unique(np.nan_to_num(book["expiry"]).clip(0), return_inverse=True)
        each = [market.dynamics(life) for life in lives.tolist()]
        for name in set(flat) - {"volatility"}:
            own[name] = np.array([getattr(one, name).averages[0] for one in each])[which]
            terms.pop(name, None)
    rate, dividend_yield, volatility = (terms.get(name, _NONE) for name in own)
    shared = dataclasses.replace(dynamics, rate=rate, dividend_yield=dividend_yield, volatility=volatility)
    return Book(book.changed(**own).contracts, payouts, shared if terms else None)


def of_curves(curves: Mapping[str, Curve], calendar: Calendar) -> Dynamics:
    """A market of a `rate` or a `dividend_yield` or both, and nothing else."""
    terms = {}
    for name, curve in curves.items():
        try:
            terms[name] = Market(rate=curve, date=calendar.today, day_count=calendar.day_count).curve(1.0)
        except InputError as error:
            raise InputError(name + error.field.partition("rate")[2], error.problem) from None
    return Dynamics(math.nan, terms.get("rate", _NONE), terms.get("dividend_yield", _NONE), _NONE)
