"""An option in a market, with dates turned into years and the two checked against each other."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from payoffs import Asian, ForwardStart, Lookback, Payoff, Shout
from pde.base import checks, parts
from pde.base.errors import InputError, inside, warn
from pde.market.calendar import SAME_TIME
from pde.market.dynamics import Dynamics
from pde.market.market import Market
from pde.market.option import Compound, Option

LONGEST_EXPIRY = 200.0
LARGEST_DEVIATION = 15.0
LARGEST_GROWTH = 50.0


@dataclass(frozen=True)
class Trade:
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
    def payouts(self) -> list[Any]:
        return [drop for drop in self.dynamics.payouts if drop.time <= self.horizon + SAME_TIME]


def trade_of(option: Option, market: Market) -> Trade:
    for field, value, wanted in (("option", option, Option), ("market", market, Market)):
        if not isinstance(value, wanted):
            raise InputError(field, f"got {checks.shown(value)}; give a pde.{wanted.__name__}")
    option = parts.with_years(option, market.years, "option")
    trade = Trade(option, market.dynamics(option.expiry))
    with inside("option"):
        _check_times(option)
        _check_support(trade)
        _check_history(trade)
    with inside("market"):
        _check_market(trade)
    return trade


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
        with inside("payoff.underlying"):
            checks.number("expiry", payoff.underlying.expiry, above=option.expiry + SAME_TIME)
            _check_times(payoff.underlying)


def _check_support(trade: Trade) -> None:
    option, payoff = trade.option, trade.option.payoff
    cash = any(drop.cash for drop in trade.payouts)

    def refuse(field: str, combination: str, mend: str) -> None:
        raise InputError(field, f"{combination} is not supported; {mend}")

    if isinstance(payoff, Payoff):
        if option.barrier and option.barrier.times is None and cash and trade.dynamics.escrowed:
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
    if isinstance(payoff, Lookback | Shout) and trade.payouts:
        refuse("payoff", f"the {payoff.name} payoff with discrete dividends", "give a dividend_yield")
    if isinstance(payoff, Compound):
        inner = payoff.underlying
        if inner.barrier or not isinstance(inner.payoff, Payoff):
            what = "a barrier option" if inner.barrier else f"the {inner.payoff.name} payoff"
            refuse("payoff.underlying", f"a compound option on {what}", "give a function of the spot")


def _check_history(trade: Trade) -> None:
    """What the option says of the past must fit the present."""
    payoff, barrier = trade.option.payoff, trade.option.barrier
    if isinstance(payoff, Lookback) and payoff.extreme is not None:
        word, side = ("maximum", 1) if payoff.watches_maximum else ("minimum", -1)
        if side * (payoff.extreme - trade.spot) < 0:
            problem = f"the {word} so far cannot be {payoff.extreme:g} with the spot at {trade.spot:g}"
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
    if barrier and barrier.is_hit(trade.spot) and not barrier.is_hit_today(trade.spot):
        warn("barrier: the spot is past it, but today is not one of its times, so it counts as not yet hit")


def _check_market(trade: Trade) -> None:
    dynamics = trade.dynamics
    deviation = float(np.sqrt(dynamics.variance.integral(trade.horizon)))
    if deviation > LARGEST_DEVIATION:
        raise InputError("volatility", deviation_problem(deviation))
    for field in ("rate", "dividend_yield"):
        if abs(growth := float(getattr(dynamics, field).integral(trade.horizon))) > LARGEST_GROWTH:
            raise InputError(field, growth_problem(growth))
    if dynamics.escrowed:
        escrow = sum(drop.cash * np.exp(-dynamics.rate.integral(drop.time)) for drop in trade.payouts)
        if escrow >= trade.spot:
            raise InputError("dividends", escrow_problem(escrow, trade.spot))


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
