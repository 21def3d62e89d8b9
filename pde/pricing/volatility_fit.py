"""The volatility of Hull and White's model that gives quoted caps and European swaptions back.

The fit uses the model's closed forms, so it adds only rounding to a price and is the same on every grid.
"""

import copy
import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError, inside
from pde.base.term_structure import TermStructure
from pde.contracts.rates import RateContract, rate_contract
from pde.pricing.quoted_volatility import QuotedOptions
from pde.terms.calendar import SAME_TIME, Calendar
from pde.terms.instruments import HullWhite, Swaption, quoted_volatilities

LEAST_TIME_VALUE = 1e-30
"""Of the notional: about eleven deviations from the money, and well within the closed forms' reach."""
LARGEST_DEVIATION = 12.0
"""Of a bond's logarithm. The search gives up there, which is past what any grid takes."""
MOST_ROUNDS = 200
EXACT, CLOSE = 1e-13, 1e-6
"""Relative steps of the volatility. The fit ends at the first, or if rounding stalls it below the second."""
Fit = tuple[float, dict[str, Array]]
"""The volatility, and a table of how well each quote is given back. A cap's `expiry` is its last fixing."""


class Quote:
    """A cap or a European swaption at the volatility that its terms give."""

    def __init__(self, contract: RateContract, curve: TermStructure) -> None:
        given = quoted_volatilities(contract.terms)
        if len(given) > 1:
            raise InputError("normal_volatility", "it takes the place of black_volatility; give only one")
        [(self.convention, self.level)] = given.items()
        self.key = f"{self.convention}_volatility"
        self.contract = contract
        self.curve = curve
        self.options = QuotedOptions(contract, curve)
        self.time_value = self.options.time_value(self.convention, self.level)
        if math.isnan(self.time_value):
            raise InputError(
                self.key, "Black's needs a positive strike and forward rates; give a normal_volatility"
            )

    @property
    def has_time_value(self) -> bool:
        return self.time_value > LEAST_TIME_VALUE * self.contract.terms.size

    def in_the_model(self, convention: str, reversion: float, volatility: float) -> float:
        """The volatility that it would be quoted at: zero with no time value, and NaN with too much."""
        from pde.reference import short_rate  # here, since it loads SciPy's slow parts

        model = short_rate.ShortRate(self.curve, reversion, volatility)
        decisions = self.contract.decisions
        deviations = (model.bond_deviations(time, flows.times).max() for time, _, flows in decisions)
        if not all(deviation < LARGEST_DEVIATION for deviation in deviations):
            return math.nan
        time_value = short_rate.time_value(decisions, model)
        if time_value <= self.options.time_value(convention, 0.0):
            return 0.0
        return self.options.volatility(convention, time_value)


def _fitted(quotes: Sequence[Quote], reversion: float) -> float:
    """Rescaled until no multiple of its normal volatilities fits the quoted ones better; or NaN.

    They are only nearly in proportion to the model's volatility, so this is only nearly least squares.
    """
    targets = np.array([quote.options.volatility("normal", quote.time_value) for quote in quotes])
    volatility = float(targets.mean())
    last_step = math.inf
    for _ in range(MOST_ROUNDS):
        found = np.array([quote.in_the_model("normal", reversion, volatility) for quote in quotes])
        if not np.isfinite(found).all():
            break
        factor = float(found @ targets / (found @ found)) if found.any() else 2.0
        step = abs(factor - 1)
        if step < EXACT or last_step <= step < CLOSE:
            return volatility
        volatility *= factor
        last_step = step
    return math.nan


def fitted_to_own_quote(contract: RateContract, curve: TermStructure, reversion: float) -> float:
    with inside("contract"):
        quote = Quote(contract.as_quoted(), curve)
        if not quote.has_time_value:
            if contract.is_bermudan and contract.decisions[-1].time > SAME_TIME:
                raise InputError(
                    quote.key,
                    "it gives the European at the first date no time value, so no volatility can be fitted; "
                    "remove it, and give short_rate a volatility or quotes",
                )
            return 0.0
        if math.isnan(volatility := _fitted([quote], reversion)):
            raise InputError(quote.key, f"no volatility of the model fits {quote.level:g}; check its units")
    return volatility


def fitted_to_quotes(model: HullWhite, curve: TermStructure, calendar: Calendar) -> Fit:
    """Each result gets a table of its own, since its user may change it."""
    return copy.deepcopy(_shared_fit(model, curve, calendar))


@functools.lru_cache(maxsize=16)
def _shared_fit(model: HullWhite, curve: TermStructure, calendar: Calendar) -> Fit:
    quotes = []
    for index, terms in enumerate(model.quotes):
        with inside(f"market.short_rate.quotes.{index}"):
            if isinstance(terms, Swaption):  # both sides have one volatility
                terms = dataclasses.replace(terms, side="payer")
            quote = Quote(rate_contract(terms, calendar, curve), curve)
            if not quote.has_time_value:
                raise InputError(quote.key, "it gives no time value; remove this quote")
        quotes.append(quote)
    if math.isnan(volatility := _fitted(quotes, model.reversion)):
        raise InputError("market.short_rate.quotes", "no volatility fits them; check their units")
    fitted = [quote.in_the_model(quote.convention, model.reversion, volatility) for quote in quotes]
    return volatility, {
        "contract": np.array([quote.contract.terms.name for quote in quotes]),
        "expiry": np.array([quote.contract.decisions[-1].time for quote in quotes]),
        "convention": np.array([quote.convention for quote in quotes]),
        "quoted": np.array([quote.level for quote in quotes]),
        "fitted": np.array(fitted),
    }
