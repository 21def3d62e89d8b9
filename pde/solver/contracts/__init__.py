"""Each kind of option as a problem for the solver."""

import dataclasses
import functools
from typing import Any

import numpy as np

import payoffs
from pde.base.checks import sign_of
from pde.base.errors import InputError
from pde.market import option as options
from pde.market.calendar import SAME_TIME
from pde.market.trade import Trade
from pde.solver.contracts.asian import Asian
from pde.solver.contracts.averaging import Averaging
from pde.solver.contracts.barriers import Corridor, KnockedOut, KnockIn, KnockOut
from pde.solver.contracts.base import Contract
from pde.solver.contracts.choices import Chooser, Compound, ForwardStart
from pde.solver.contracts.holding import Holding
from pde.solver.contracts.layout import reachable
from pde.solver.contracts.lookback import Lookback
from pde.solver.contracts.rights import Rights
from pde.solver.contracts.shout import Shout
from pde.solver.contracts.terms import Terms, study
from pde.solver.timeline import cut


@functools.singledispatch
def contract_for(claim: Any, trade: Trade) -> Contract:
    raise InputError("option.payoff", f"{type(claim).__name__} is not supported; derive it from pde.Payoff")


def _hinge(kind: str, strike: float) -> Terms:
    return Terms(payoffs.Call(strike) if kind == "call" else payoffs.Put(strike))


def _reach(trade: Trade) -> tuple[float, float, float]:
    timeline = cut(trade.dynamics, np.array([trade.horizon]))
    return *reachable(timeline), float(timeline.deviation[0])


def _holding(payoff: payoffs.Payoff, rights: Rights, trade: Trade) -> Holding:
    if type(payoff) in (payoffs.Call, payoffs.Put):
        return Holding(Terms(payoff), rights)
    lowest, highest, deviation = _reach(trade)
    terms = study(payoff, lowest, trade.spot, highest, deviation)
    if (
        terms.jumps
        and rights.start is not None
        and trade.dynamics.escrowed
        and any(d.cash for d in trade.payouts)
    ):
        problem = "american exercise of a payoff that jumps, with escrowed dividends, is not supported"
        raise InputError("option.exercise", f"{problem}; use `dividend_model: spot`")
    return Holding(terms, rights)


@contract_for.register
def _(claim: payoffs.Payoff, trade: Trade) -> Contract:
    vanilla, barrier = _holding(claim, Rights.of(trade.option), trade), trade.option.barrier
    if barrier is None:
        return vanilla
    times = barrier.times and tuple(sorted(barrier.times))
    if barrier.is_hit_today(trade.spot):
        return vanilla if barrier.knocks_in else KnockedOut(vanilla.terms, Rights(), barrier.rebate)
    (lower, upper), (lowest, highest, _) = barrier.corridor, _reach(trade)
    corridor = Corridor(
        lower if lower > lowest else None, upper if upper < highest else None, barrier.rebate, times
    )
    if not corridor.levels:
        return _holding(payoffs.Cash(barrier.rebate), Rights(), trade) if barrier.knocks_in else vanilla
    if barrier.knocks_in:
        return KnockIn(vanilla.terms, Rights(), corridor, vanilla)
    return KnockOut(vanilla.terms, vanilla.rights, corridor)


@contract_for.register
def _(claim: payoffs.Asian, trade: Trade) -> Contract:
    schedule: Any = claim.fixings or (), claim.starts_at or 0.0
    return Asian(sign_of(claim.kind), claim.strike, Averaging(*schedule, claim.average_so_far or 0.0))  # type: ignore


@contract_for.register
def _(claim: payoffs.Lookback, trade: Trade) -> Contract:
    side = 1.0 if claim.watches_maximum else -1.0
    extreme = side * max(side * level for level in (claim.extreme or trade.spot, claim.strike or trade.spot))
    return Lookback(Terms(payoffs.Stock()), Rights(), side, extreme, claim.strike)


@contract_for.register
def _(claim: payoffs.Chooser, trade: Trade) -> Contract:
    date: Any = claim.choose_at
    if date >= trade.horizon - SAME_TIME:
        return _holding(payoffs.Straddle(claim.strike), Rights(), trade)
    return Chooser(
        _hinge("put", claim.strike), Rights(), date, Holding(_hinge("call", claim.strike), Rights())
    )


@contract_for.register
def _(claim: options.Compound, trade: Trade) -> Contract:
    date = trade.option.expiry
    inner = _holding(claim.underlying.payoff, Rights.of(claim.underlying, not_before=date), trade)
    return Compound(
        dataclasses.replace(inner.terms, signed=False), inner.rights, date, sign_of(claim.kind), claim.strike
    )


@contract_for.register
def _(claim: payoffs.ForwardStart, trade: Trade) -> Contract:
    date: Any = claim.starts_at
    if date >= trade.horizon - SAME_TIME:
        return _holding(
            max(sign_of(claim.kind) * (1 - claim.moneyness), 0.0) * payoffs.Stock(), Rights(), trade
        )
    return ForwardStart(_hinge(claim.kind, claim.moneyness * trade.spot), Rights(), date, claim.moneyness)


@contract_for.register
def _(claim: payoffs.Shout, trade: Trade) -> Contract:
    return Shout(
        _hinge(claim.kind, claim.strike), Rights(), Holding(_hinge(claim.kind, trade.spot), Rights())
    )
