"""An option in a market, with dates turned into years and the two checked against each other."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from payoffs import Asian, ForwardStart, Lookback, Payoff, Shout
from payoffs.pairs import PairPayoff
from pde.base import checks, parts
from pde.base.checks import years
from pde.base.errors import InputError, inside, unsupported, warn
from pde.market.dynamics import Dynamics, Payout
from pde.market.market import Market
from pde.terms.calendar import LONGEST_EXPIRY, SAME_TIME
from pde.terms.option import Compound, Option

LARGEST_DEVIATION = 15.0
LARGEST_GROWTH = 50.0


@dataclass(frozen=True)
class Trade:
    option: Option
    dynamics: Dynamics

    @property
    def spot(self) -> float:
        return self.dynamics.spot

    @property
    def expiry(self) -> float:
        return years(self.option.expiry)

    @property
    def horizon(self) -> float:
        """The last time that matters."""
        return _horizon(self.option)

    @property
    def payouts(self) -> list[Payout]:
        """Those until then."""
        return [payout for payout in self.dynamics.payouts if payout.time <= self.horizon + SAME_TIME]

    @property
    def pays_cash(self) -> bool:
        return any(payout.cash for payout in self.payouts)

    @property
    def deviation(self) -> float:
        """The typical standard deviation of the stock's logarithm at the horizon."""
        return math.sqrt(max(self.dynamics.variance.integral(self.horizon), 0.0))


def _horizon(option: Option) -> float:
    return years(option.payoff.underlying.expiry if isinstance(option.payoff, Compound) else option.expiry)


def trade_of(option: object, market: object) -> Trade:
    if not isinstance(option, Option):
        raise InputError("option", f"got {checks.shown(option)}; give a pde.Option")
    if not isinstance(market, Market):
        raise InputError("market", f"got {checks.shown(market)}; give a pde.Market")
    option = parts.with_years(option, market.years, "option")
    with inside("option"):
        _check_times(option)
    dynamics = market.dynamics(years(option.expiry))
    if dynamics.second and not isinstance(
        option.payoff, PairPayoff
    ):  # the first asset moves as it would alone
        dynamics = dataclasses.replace(dynamics, second=None)
    trade = Trade(option, dynamics)
    with inside("market"):
        _check_factors(trade)
    with inside("option"):
        _check_support(trade)
        _check_history(trade)
    with inside("market"):
        _check_market(trade)
    return trade


def _check_times(option: Option) -> None:
    expiry, payoff = checks.number("expiry", option.expiry, at_most=LONGEST_EXPIRY), option.payoff
    dated = {
        "exercise": option.exercise if option.style == "bermudan" else None,
        "exercise_from": option.exercise_from,
        "barrier.times": option.barrier and option.barrier.times,
        "payoff.fixings": getattr(payoff, "fixings", None),
        "payoff.starts_at": getattr(payoff, "starts_at", None),
        "payoff.choose_at": getattr(payoff, "choose_at", None),
    }
    for field, times in dated.items():
        if times is not None and (latest := np.asarray(times).max()) > expiry + SAME_TIME:
            raise InputError(field, f"{latest:g} is after the expiry; give {expiry:g} or less")
    if isinstance(payoff, Compound):
        with inside("payoff.underlying"):
            checks.number("expiry", payoff.underlying.expiry, above=expiry + SAME_TIME)
            _check_times(payoff.underlying)


def _check_factors(trade: Trade) -> None:
    dynamics = trade.dynamics
    if dynamics.jumps and dynamics.model and not dynamics.model.takes_jumps:
        raise unsupported("jumps", f"the {dynamics.model.label} model with jumps", "remove one of them")
    if not isinstance(trade.option.payoff, PairPayoff):
        return
    if dynamics.second is None:
        raise InputError(
            "second",
            "missing; this payoff is of two assets, so add `second: {spot, volatility, correlation}`",
        )
    others = {
        "volatility": dynamics.model and dynamics.model.label,
        "jumps": dynamics.jumps and "jumps",
        "dividends": trade.payouts and "discrete dividends",
    }
    for field, name in others.items():
        if name:
            raise unsupported(
                field,
                f"a second asset with {name}",
                "give both assets a plain volatility and a dividend_yield",
            )
    if (deviation := dynamics.second.volatility * math.sqrt(trade.horizon)) > LARGEST_DEVIATION:
        raise InputError("second.volatility", deviation_problem(deviation))


def _check_support(trade: Trade) -> None:
    option, payoff, dynamics = trade.option, trade.option.payoff, trade.dynamics
    if isinstance(payoff, Payoff):
        if option.barrier and option.barrier.times is None and dynamics.escrowed and trade.pays_cash:
            mend = "use `dividend_model: spot`, or list the barrier's times"
            raise unsupported("barrier", "a continuous barrier with escrowed dividends", mend)
        return
    named = f"the {getattr(payoff, 'name', 'two-asset')} payoff"
    if option.style != "european" and not isinstance(payoff, PairPayoff):
        raise unsupported("exercise", f"{option.style} exercise of {named}", "use european")
    if option.barrier:
        raise unsupported("barrier", f"a barrier on {named}", "remove the barrier")
    if isinstance(payoff, Asian | ForwardStart) and trade.pays_cash:
        raise unsupported("payoff", f"{named} with cash dividends", "give fractions or a dividend_yield")
    if isinstance(payoff, Lookback | Shout) and trade.payouts:
        raise unsupported("payoff", f"{named} with discrete dividends", "give a dividend_yield")
    if isinstance(payoff, Asian | Lookback | Shout | ForwardStart) and not dynamics.is_lognormal:
        model = f"under the {dynamics.model.label} model" if dynamics.model else "with jumps"
        raise unsupported(
            "payoff", f"{named} {model}", "give a number or a curve as the volatility, and no jumps"
        )
    if isinstance(payoff, Compound):
        inner = payoff.underlying
        if inner.barrier or not isinstance(inner.payoff, Payoff):
            what = "a barrier option" if inner.barrier else f"the {inner.payoff.name} payoff"
            raise unsupported(
                "payoff.underlying", f"a compound option on {what}", "give a function of the spot"
            )


def _check_history(trade: Trade) -> None:
    """What the option says of the past must fit the present."""
    payoff, barrier = trade.option.payoff, trade.option.barrier
    if isinstance(payoff, Lookback) and payoff.extreme is not None:
        word, side = ("maximum", 1) if payoff.watches_maximum else ("minimum", -1)
        if side * (payoff.extreme - trade.spot) < 0:
            problem = f"the {word} so far cannot be {payoff.extreme:g} with the spot at {trade.spot:g}"
            raise InputError("payoff.extreme", f"{problem}; include today's spot in it")
    if isinstance(payoff, Asian):
        begun = min(map(years, payoff.fixings or [payoff.starts_at or 0.0])) < -SAME_TIME
        if begun and payoff.average_so_far is None:
            raise InputError("payoff.average_so_far", "missing; the averaging began before today")
        if not begun and payoff.average_so_far is not None:
            raise InputError(
                "payoff.average_so_far", "it needs a past: list past fixings, or a past starts_at"
            )
    if barrier and barrier.is_hit(trade.spot) and not barrier.is_hit_today(trade.spot):
        warn("barrier: the spot is past it, but today is not one of its times, so it counts as not yet hit")


def _check_market(trade: Trade) -> None:
    dynamics, horizon = trade.dynamics, trade.horizon
    if (deviation := trade.deviation) > LARGEST_DEVIATION:
        raise InputError("volatility", deviation_problem(deviation))
    for field in ("rate", "dividend_yield"):
        if abs(growth := getattr(dynamics, field).integral(horizon)) > LARGEST_GROWTH:
            raise InputError(field, growth_problem(growth))
    if dynamics.escrowed and (escrow := dynamics.escrow(0.0, horizon)) >= trade.spot:
        raise InputError("dividends", escrow_problem(escrow, trade.spot))


def deviation_problem(deviation: float) -> str:
    limit = f"past the limit of {LARGEST_DEVIATION:g}"
    return f"volatility × √expiry is {deviation:.3g}, {limit}; for 20% write 0.2 or 20%"


def growth_problem(growth: float) -> str:
    return (
        f"times the expiry it is {growth:.3g}, past the limit of ±{LARGEST_GROWTH:g}; for 6% write 0.06 or 6%"
    )


def escrow_problem(escrow: float, spot: float) -> str:
    return (
        f"their present value, {escrow:.6g}, leaves nothing of the spot, {spot:g}, under the escrowed model; "
        "use `dividend_model: spot`"
    )
