"""A curve from quotes, one maturity at a time, with flat forwards between the maturities.

Each quote says that some payments aᵢ at times tᵢ are worth nothing in all: Σ aᵢ·exp(−g(tᵢ)) = 0. The *growth*
g, which is minus the logarithm of the discount factor, is linear between maturities, so each quote in turn
leaves one unknown, and Brent's method finds it.
"""

import datetime as dt
import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError, inside
from pde.base.term_structure import TermStructure
from pde.market.curve_files.instrument_table import checked_quote
from pde.market.curve_files.options import CurveFile
from pde.market.curve_files.reading import read_quotes
from pde.terms.bond_flows import BondFlows
from pde.terms.bonds import Bond
from pde.terms.calendar import Calendar
from pde.terms.cash_flows import Flows, Periods
from pde.terms.instruments import FRA, Deposit, Instrument, Swap
from pde.terms.schedule import STUB

WIDEST_GROWTH = 60.0
"""The search for a discount factor goes this far, in its logarithm, from the one before."""
_TO_ROUNDING = {"xtol": 1e-16, "rtol": 1e-15, "maxiter": 500}
"""Brent's method goes on to the last digit, so that the quotes come back exactly."""


@dataclass(frozen=True)
class Quotes:
    """A curve that is bootstrapped so that it prices every quote back. It serves as any `rate`.

    Args:
        quotes: Each a `Deposit`, `FRA`, `Swap` or `Bond` with a `price`, in any order; or the path of a table
            of them, or of published rates that says their kind. The latest day is read; a market that is
            given the path itself reads its own date's, and takes options.

    Example:
        >>> quotes = pde.Quotes([pde.Deposit(0.5, "4%"), pde.Swap(end=5, rate="4.5%", frequency=1)])
        >>> pde.curve(pde.Market(rate=quotes))["discount"].round(4)
        array([0.9804, 0.8023])
    """

    quotes: Sequence[Instrument]
    day: dt.date | None = field(default=None, init=False, compare=False, repr=False)
    """That of a published table, which a market with no date takes."""

    def __post_init__(self) -> None:
        given: object = self.quotes
        if isinstance(given, str | os.PathLike):
            given, day = read_quotes(CurveFile(given))
            object.__setattr__(self, "day", day)
        object.__setattr__(self, "quotes", checks.each("quotes", given, checked_quote))


def net_flows(quote: Instrument, calendar: Calendar) -> Flows:
    """Payments that the quote says are worth nothing in all, for each unit of its size."""
    if isinstance(quote, Bond):
        flows = BondFlows(quote, calendar)
        flows.warn_of_missing_convention()
        return flows.flows.with_payment(flows.settles, -(flows.quoted or 0.0)).scaled(1 / quote.face)
    terms = quote.as_fra if isinstance(quote, Deposit) else quote
    assert isinstance(terms, FRA | Swap)
    return Periods.of(terms, calendar).paying(float(terms.rate)).scaled(-1.0)


def _growth_to_end(flows: Flows, times: Array, growths: Array) -> float | None:
    """The growth from today to the last payment that makes the flows worth nothing, if there is one.

    The curve so far discounts the payments up to its end, so the search need only go over the rest.
    """
    from scipy.optimize import brentq

    early = flows.times <= times[-1]
    known = flows.amounts[early] @ np.exp(-np.interp(flows.times[early], times, growths))
    amounts = flows.amounts[~early] * np.exp(-growths[-1])
    shares = (flows.times[~early] - times[-1]) / (flows.times[-1] - times[-1])

    def worth(further: float) -> float:
        return float(known + amounts @ np.exp(-further * shares))

    if not worth(-WIDEST_GROWTH) > 0 > worth(WIDEST_GROWTH):
        return None
    return float(growths[-1] + brentq(worth, -WIDEST_GROWTH, WIDEST_GROWTH, **_TO_ROUNDING))


@functools.lru_cache(maxsize=64)
def bootstrap(quotes: Quotes, calendar: Calendar) -> TermStructure:
    listed = []
    for index, quote in enumerate(quotes.quotes):
        with inside(f"quotes.{index}"):
            listed.append((net_flows(quote, calendar), index, quote))
    listed.sort(key=lambda entry: entry[0].times[-1])
    times = np.array([0.0, *(flows.times[-1] for flows, _, _ in listed)])
    growths = np.zeros_like(times)
    last = ""
    for knot, (flows, index, quote) in enumerate(listed, 1):
        named = f"the {quote.name} that ends in {times[knot]:.6g} years"
        if times[knot] - times[knot - 1] < STUB and last:
            raise InputError(f"quotes.{index}", f"{named} has the same maturity as {last}; keep one of them")
        growth = _growth_to_end(flows, times[:knot], growths[:knot])
        if growth is None:
            problem = f"no discount factor above zero meets {named}, given the earlier quotes"
            raise InputError(f"quotes.{index}", f"{problem}; check it")
        growths[knot] = growth
        last = f"quotes.{index}, a {quote.name}"
    return TermStructure(tuple(times[1:].tolist()), tuple((growths[1:] / times[1:]).tolist()))
