"""An option in a market, with dates turned into years and the two checked against each other.

Each claim says what it combines with, and checks its own dates and terms: see `payoffs.base.Claim`.
"""

import dataclasses
import math
from dataclasses import dataclass

from payoffs.base import label_of
from pde.base import checks, parts
from pde.base.checks import years
from pde.base.errors import InputError, inside, unsupported, warn
from pde.market.dynamics import Dynamics, Payout
from pde.market.market import Market, calendar_of
from pde.terms.calendar import SAME_TIME
from pde.terms.option import Option, check_dates, with_series_listed
from pde.trades.limits import LARGEST_DEVIATION, deviation_problem, verdicts


@dataclass(frozen=True)
class Trade:
    option: Option
    dynamics: Dynamics

    @property
    def spot(self) -> float:
        return self.dynamics.spot

    @property
    def scale(self) -> float:
        """The amount that tolerances are shares of."""
        return self.option.payoff.scale_for(self.spot)

    @property
    def expiry(self) -> float:
        return years(self.option.expiry)

    @property
    def horizon(self) -> float:
        """The last time that matters."""
        return self.option.payoff.horizon_for(self.expiry)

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


def trade_of(option: object, market: object) -> Trade:
    if not isinstance(option, Option):
        raise InputError("option", f"got {checks.shown(option)}; give a pde.Option")
    if not isinstance(market, Market):
        raise InputError("market", f"got {checks.shown(market)}; give a pde.Market")
    with inside("option"):
        option = with_series_listed(option, calendar_of(market))
    option = parts.with_years(option, market.years, "option")
    with inside("option"):
        check_dates(option)
    dynamics = market.dynamics(years(option.expiry))
    if dynamics.second and option.payoff.combines_with.assets == 1:
        dynamics = dataclasses.replace(dynamics, second=None)  # the first asset moves as it would alone
    trade = Trade(option, dynamics)
    with inside("market"):
        _check_factors(trade)
    with inside("option"):
        _check_compatibility(trade)
    with inside("option.payoff"):
        option.payoff.check_terms(trade.spot)
    if option.barrier and option.barrier.is_hit(trade.spot) and not option.barrier.is_hit_today(trade.spot):
        warn("barrier: the spot is past it, but today is not one of its times, so it counts as not yet hit")
    with inside("market"):
        _check_limits(trade)
    return trade


def check_jumps(dynamics: Dynamics) -> None:
    if dynamics.jumps and dynamics.model and not dynamics.model.takes_jumps:
        raise unsupported("jumps", f"the {dynamics.model.label} model with jumps", "remove one of them")


def _check_factors(trade: Trade) -> None:
    dynamics = trade.dynamics
    check_jumps(dynamics)
    if trade.option.payoff.combines_with.assets == 1:
        return
    if dynamics.second is None:
        mend = "add `second: {spot, volatility, correlation}`"
        raise InputError("second", f"missing; this payoff is of two assets, so {mend}")
    others = {
        "volatility": dynamics.model and dynamics.model.label,
        "jumps": dynamics.jumps and "jumps",
        "dividends": trade.payouts and "discrete dividends",
    }
    for field, name in others.items():
        if name:
            mend = "give both assets a plain volatility and a dividend_yield"
            raise unsupported(field, f"a second asset with {name}", mend)
    if (deviation := dynamics.second.volatility * math.sqrt(trade.horizon)) > LARGEST_DEVIATION:
        raise InputError("second.volatility", deviation_problem(deviation))


def _check_compatibility(trade: Trade) -> None:
    option, dynamics = trade.option, trade.dynamics
    allowed = option.payoff.combines_with
    named = f"the {label_of(option.payoff)} payoff"
    if option.style != "european" and not allowed.early_exercise:
        raise unsupported("exercise", f"{option.style} exercise of {named}", "use european")
    if option.barrier and not allowed.barrier:
        raise unsupported("barrier", f"a barrier on {named}", "remove the barrier")
    if option.barrier and option.barrier.times is None and dynamics.escrowed and trade.pays_cash:
        mend = "use `dividend_model: spot`, or list the barrier's times"
        raise unsupported("barrier", "a continuous barrier with escrowed dividends", mend)
    if allowed.dividends == "proportional" and trade.pays_cash:
        raise unsupported("payoff", f"{named} with cash dividends", "give fractions or a dividend_yield")
    if allowed.dividends == "yield" and trade.payouts:
        raise unsupported("payoff", f"{named} with discrete dividends", "give a dividend_yield")
    if allowed.models == "lognormal" and not dynamics.is_lognormal:
        model = f"under the {dynamics.model.label} model" if dynamics.model else "with jumps"
        mend = "give a number or a curve as the volatility, and no jumps"
        raise unsupported("payoff", f"{named} {model}", mend)


def _check_limits(trade: Trade) -> None:
    dynamics, horizon = trade.dynamics, trade.horizon
    growths = dynamics.rate.integral(horizon), dynamics.dividend_yield.integral(horizon)
    escrow = dynamics.escrow(0.0, horizon)
    for field, broken, problem, figures in verdicts(trade.spot, trade.deviation, growths, escrow, math.inf):
        if broken:
            raise InputError(field, problem(*figures))
