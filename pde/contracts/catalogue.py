"""From the option that a user describes to the contract that the solver prices."""

import dataclasses
import functools
import math

import numpy as np

import payoffs
from payoffs.base import Claim
from payoffs.pairs import PairPayoff
from pde.base.checks import sign_of, years
from pde.base.errors import InputError, unsupported
from pde.contracts import exotics
from pde.contracts.contract import Contract, between
from pde.contracts.events import End, OnDate, Pay
from pde.contracts.option import levels_within, option_on, with_barrier
from pde.contracts.payments import PairPayment
from pde.contracts.profile import option_profile
from pde.contracts.sheets.certain import CertainSheet
from pde.contracts.sheets.contract import SheetContract
from pde.contracts.sheets.story import Story
from pde.terms.calendar import SAME_TIME
from pde.terms.option import Compound, Option
from pde.trades.averaging import Averaging
from pde.trades.requirements import CERTAIN_BELOW, GridRequirements, Points, Reach
from pde.trades.sheet import Sheet
from pde.trades.trade import Trade


@functools.singledispatch
def contract_for(claim: Claim, trade: Trade, reach: Reach) -> Contract:
    """`reach` says where the model lets the stock go. What lies beyond is left out of the contract."""
    raise InputError("option.payoff", f"{type(claim).__name__} is not supported; derive it from pde.Payoff")


def _plain(payoff: payoffs.Payoff, terms: Option, trade: Trade, reach: Reach, start: float = 0.0) -> Contract:
    profile = option_profile(payoff, trade.spot, reach)
    option = option_on(profile, terms, profile.bounds, not_before=start)
    if profile.requirements.discontinuous and option.floors and trade.dynamics.escrowed and trade.pays_cash:
        combination = "american exercise of a payoff that jumps, with escrowed dividends,"
        raise unsupported("option.exercise", combination, "use `dividend_model: spot`")
    return option


@contract_for.register
def _(claim: payoffs.Payoff, trade: Trade, reach: Reach) -> Contract:
    option = _plain(claim, trade.option, trade, reach)
    if (barrier := trade.option.barrier) is None:
        return option
    if barrier.is_hit_today(trade.spot):
        knocked_out = Contract([OnDate(0.0, Pay(barrier.rebate, then=End()))], is_settled=True)
        return option if barrier.knocks_in else knocked_out
    if levels := levels_within(reach, barrier):
        return with_barrier(option, barrier, levels)
    rebate = payoffs.Cash(barrier.rebate)
    return _plain(rebate, Option(rebate, trade.expiry), trade, reach) if barrier.knocks_in else option


@contract_for.register
def _(claim: PairPayoff, trade: Trade, reach: Reach) -> Contract:
    """A user's own function may jump, or be negative."""
    assert (second := trade.dynamics.second)
    is_hinge = type(claim) in (payoffs.Basket, payoffs.BestOf, payoffs.WorstOf)
    payment = PairPayment(claim, GridRequirements(discontinuous=not is_hinge))
    # Today's spots, and those two deviations away.
    moves = np.array([[0.0], [-2.0], [2.0]])
    firsts = trade.spot * np.exp(moves * min(reach.deviation, 1.0))
    seconds = second.spot * np.exp(moves.T * min(second.volatility * math.sqrt(trade.expiry), 1.0))
    paid = payment.amount(Points(0.0, firsts, 1.0, seconds))
    payment = PairPayment(claim, payment.requirements._replace(payoff_size=float(np.ptp(paid))))
    option = option_on(payment, trade.option, between(0.0 if is_hinge else -math.inf))
    if min(option.dates) <= SAME_TIME:
        return dataclasses.replace(option, bounds=between(float(paid[0, 0])))
    return option


@contract_for.register
@np.errstate(all="ignore")
def _(claim: Sheet, trade: Trade, reach: Reach) -> Contract:
    story = Story(claim, trade, reach)
    if story.reachable.first is None or reach.deviation < CERTAIN_BELOW:
        return CertainSheet(story)
    return SheetContract(story)


@contract_for.register
def _(claim: payoffs.Asian, trade: Trade, reach: Reach) -> Contract:
    return exotics.Asian(Averaging.of(claim), trade.expiry)


@contract_for.register
def _(claim: payoffs.Lookback, trade: Trade, reach: Reach) -> Contract:
    return exotics.Lookback(claim, trade.spot, trade.expiry, reach)


@contract_for.register
def _(claim: payoffs.Chooser, trade: Trade, reach: Reach) -> Contract:
    if (date := years(claim.choose_at)) >= trade.expiry - SAME_TIME:
        return _plain(payoffs.Straddle(claim.strike), trade.option, trade, reach)
    return exotics.Chooser(claim.strike, date, trade.expiry)


@contract_for.register
def _(claim: Compound, trade: Trade, reach: Reach) -> Contract:
    assert isinstance(payoff := claim.underlying.payoff, payoffs.Payoff)
    underlying = _plain(payoff, claim.underlying, trade, reach, start=trade.expiry)
    return exotics.Compound(underlying, sign_of(claim.kind), claim.strike, trade.expiry)


@contract_for.register
def _(claim: payoffs.ForwardStart, trade: Trade, reach: Reach) -> Contract:
    sign = sign_of(claim.kind)
    if (date := years(claim.starts_at)) >= trade.expiry - SAME_TIME:
        return _plain(max(sign * (1 - claim.moneyness), 0.0) * payoffs.Stock(), trade.option, trade, reach)
    market = trade.dynamics
    drift = (
        market.rate.integral(date) - market.dividend_yield.integral(date) - market.variance.integral(date) / 2
    )
    kept = math.prod(payout.kept for payout in trade.payouts if payout.time <= date + SAME_TIME)
    return exotics.ForwardStart(
        sign, claim.moneyness, date, trade.expiry, trade.spot * kept * math.exp(drift)
    )


@contract_for.register
def _(claim: payoffs.Shout, trade: Trade, reach: Reach) -> Contract:
    return exotics.Shout(sign_of(claim.kind), claim.strike, trade.spot, trade.expiry, reach)
