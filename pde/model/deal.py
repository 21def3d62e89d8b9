"""An option in a market, with dates turned into years and the two checked against each other."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from payoffs import Asian, ForwardStart, Lookback, Payoff, Shout, checks
from payoffs.checks import InputError
from pde.errors import warn
from pde.model import parts
from pde.model.calendar import SAME_TIME
from pde.model.dynamics import Dynamics
from pde.model.market import Market
from pde.model.option import Compound, Option

LONGEST_EXPIRY = 200.0
LARGEST_DEVIATION = 15.0
LARGEST_GROWTH = 50.0


@dataclass(frozen=True)
class Deal:
    option: Option
    dynamics: Dynamics

    @property
    def spot(self) -> float:
        return float(self.dynamics.spot[0])

    @property
    def horizon(self) -> float:
        """The last time that matters."""
        payoff = self.option.payoff
        return payoff.underlying.expiry if isinstance(payoff, Compound) else self.option.expiry

    @property
    def drops(self) -> list[Any]:
        return [drop for drop in self.dynamics.drops if drop.time <= self.horizon + SAME_TIME]


def strike_deal(option: Option, market: Market) -> Deal:
    for field, value, wanted in (("option", option, Option), ("market", market, Market)):
        if not isinstance(value, wanted):
            raise InputError(field, f"got {checks.shown(value)}; give a pde.{wanted.__name__}")
    option = parts.with_years(option, market.years, "option")
    deal = Deal(option, market.dynamics(option.expiry))
    with checks.inside("option"):
        _check_times(option)
        _check_support(deal)
        _check_history(deal)
    with checks.inside("market"):
        _check_market(deal)
    return deal


def _check_times(option: Option) -> None:
    checks.number("expiry", option.expiry, at_most=LONGEST_EXPIRY)
    payoff = option.payoff
    dated = {
        "exercise": option.exercise if option.style == "bermudan" else None,
        "exercise_from": option.exercise_from,
        "barrier.times": option.barrier and option.barrier.times,
    } | {f"payoff.{field}": getattr(payoff, field, None) for field in ("fixings", "starts_at", "choose_at")}
    for field, times in dated.items():
        if times is not None and (latest := np.max(times)) > option.expiry + SAME_TIME:
            raise InputError(field, f"{latest:g} is after the expiry; give {option.expiry:g} or less")
    if isinstance(payoff, Compound):
        with checks.inside("payoff.underlying"):
            checks.number("expiry", payoff.underlying.expiry, above=option.expiry + SAME_TIME)
            _check_times(payoff.underlying)


def _check_support(deal: Deal) -> None:
    option, payoff = deal.option, deal.option.payoff
    cash = any(drop.cash for drop in deal.drops)

    def refuse(field: str, combination: str, mend: str) -> None:
        raise InputError(field, f"{combination} is not supported; {mend}")

    if isinstance(payoff, Payoff):
        if option.barrier and option.barrier.times is None and cash and deal.dynamics.escrowed:
            mend = "use `dividend_model: spot`, or list the barrier's times"
            refuse("barrier", "a continuous barrier with escrowed dividends", mend)
        return
    if option.style != "european":
        refuse("exercise", f"{option.style} exercise of the {payoff.name} payoff", "use european")
    if option.barrier:
        refuse("barrier", f"a barrier on the {payoff.name} payoff", "remove the barrier")
    if isinstance(payoff, Asian | ForwardStart) and cash:
        refuse(
            "payoff", f"the {payoff.name} payoff with cash dividends", "give fractions or a dividend_yield"
        )
    if isinstance(payoff, Lookback | Shout) and deal.drops:
        refuse("payoff", f"the {payoff.name} payoff with discrete dividends", "give a dividend_yield")
    if isinstance(payoff, Compound):
        inner = payoff.underlying
        if inner.barrier or not isinstance(inner.payoff, Payoff):
            what = "a barrier option" if inner.barrier else f"the {inner.payoff.name} payoff"
            refuse("payoff.underlying", f"a compound option on {what}", "give a function of the spot")


def _check_history(deal: Deal) -> None:
    """What the option says of the past must fit the present."""
    payoff, barrier = deal.option.payoff, deal.option.barrier
    if isinstance(payoff, Lookback) and payoff.extreme is not None:
        word, side = ("maximum", 1) if payoff.watches_maximum else ("minimum", -1)
        if side * (payoff.extreme - deal.spot) < 0:
            problem = f"the {word} so far cannot be {payoff.extreme:g} with the spot at {deal.spot:g}"
            raise InputError("payoff.extreme", f"{problem}; include today's spot in it")
    if isinstance(payoff, Asian):
        times: Any = payoff.fixings or payoff.starts_at or 0.0
        begun = np.min(times) < -SAME_TIME
        if begun and payoff.average_so_far is None:
            raise InputError("payoff.average_so_far", "missing; the averaging began before today")
        if not begun and payoff.average_so_far is not None:
            raise InputError(
                "payoff.average_so_far", "it needs a past: list past fixings, or a past starts_at"
            )
    if barrier and barrier.is_hit(deal.spot) and not barrier.is_hit_today(deal.spot):
        warn("barrier: the spot is past it, but today is not one of its times, so it counts as not yet hit")


def _check_market(deal: Deal) -> None:
    dynamics = deal.dynamics
    deviation = float(np.sqrt(dynamics.variance.integral(deal.horizon)))
    if deviation > LARGEST_DEVIATION:
        raise InputError("volatility", deviation_problem(deviation))
    for field in ("rate", "dividend_yield"):
        if abs(growth := float(getattr(dynamics, field).integral(deal.horizon))) > LARGEST_GROWTH:
            raise InputError(field, growth_problem(growth))
    if dynamics.escrowed:
        escrow = sum(drop.cash * np.exp(-dynamics.rate.integral(drop.time)) for drop in deal.drops)
        if escrow >= deal.spot:
            raise InputError("dividends", escrow_problem(escrow, deal.spot))


def deviation_problem(deviation: float) -> str:
    return (
        f"volatility × √expiry is {deviation:.3g}, past the limit of {LARGEST_DEVIATION:g}; "
        "for 20% write 0.2 or 20%"
    )


def growth_problem(growth: float) -> str:
    return (
        f"times the expiry it is {growth:.3g}, past the limit of ±{LARGEST_GROWTH:g}; for 6% write 0.06 or 6%"
    )


def escrow_problem(escrow: float, spot: float) -> str:
    return (
        f"their present value, {escrow:.6g}, leaves nothing of the spot, {spot:g}, under the escrowed model; "
        "use `dividend_model: spot`"
    )
