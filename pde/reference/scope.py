"""What a reference needs of an option and its market, and how it says that it does not apply."""

from typing import NamedTuple

from payoffs.checks import InputError
from pde.model.deal import Deal


class NotApplicable(InputError):
    """This reference cannot price this option; the message says why."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise NotApplicable("", reason)


class Averages(NamedTuple):
    rate: float
    dividend_yield: float
    variance: float


def is_flat(deal: Deal) -> bool:
    dynamics = deal.dynamics
    return all(
        term.times[0] >= deal.horizon or len(term.times) == 1
        for term in (dynamics.rate, dynamics.dividend_yield, dynamics.volatility)
    )


def averages(deal: Deal) -> Averages:
    """Per year, over the option's life."""
    require(deal.horizon > 0, "no time is left")
    terms = (deal.dynamics.rate, deal.dynamics.dividend_yield, deal.dynamics.variance)
    found = Averages(*(float(term.integral(deal.horizon)) / deal.horizon for term in terms))
    require(found.variance > 0, "it needs some volatility")
    return found


def constants(deal: Deal) -> Averages:
    require(is_flat(deal), "it needs a constant rate, yield and volatility")
    require(not deal.drops, "it has no discrete dividends")
    return averages(deal)
