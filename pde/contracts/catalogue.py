"""From the option that a user describes to the contract that the solver prices."""

import functools
import math

import payoffs
from payoffs.base import Claim
from pde.base.checks import sign_of, years
from pde.base.errors import InputError, unsupported
from pde.contracts.averaging import Asian
from pde.contracts.barriers import Corridor, KnockedOut, KnockIn, KnockOut
from pde.contracts.choices import Chooser, Compound, ForwardStart
from pde.contracts.extremes import Lookback, Shout
from pde.contracts.option import Contract, Exercise
from pde.contracts.profile import PayoffProfile, profile_of
from pde.terms import option as options
from pde.terms.calendar import SAME_TIME
from pde.trades.requirements import ALWAYS, Reach, Window
from pde.trades.trade import Trade

_EUROPEAN = Exercise()


@functools.singledispatch
def contract_for(claim: Claim, trade: Trade, reach: Reach) -> Contract | Asian:
    """`reach` says where the model lets the stock go. What lies beyond is left out of the contract."""
    raise InputError("option.payoff", f"{type(claim).__name__} is not supported; derive it from pde.Payoff")


def _plain(payoff: payoffs.Payoff, exercise: Exercise, trade: Trade, reach: Reach) -> Contract:
    shape = profile_of(payoff, trade.spot, reach)
    if shape.needs.jumps and exercise.start is not None and trade.dynamics.escrowed and trade.pays_cash:
        combination = "american exercise of a payoff that jumps, with escrowed dividends,"
        raise unsupported("option.exercise", combination, "use `dividend_model: spot`")
    return Contract(shape, exercise)


@contract_for.register
def _(claim: payoffs.Payoff, trade: Trade, reach: Reach) -> Contract:
    vanilla, barrier = _plain(claim, Exercise.of(trade.option), trade, reach), trade.option.barrier
    if barrier is None:
        return vanilla
    if barrier.is_hit_today(trade.spot):
        return vanilla if barrier.knocks_in else KnockedOut(vanilla.shape, _EUROPEAN, barrier.rebate)
    times = None if barrier.times is None else tuple(sorted(map(years, barrier.times)))
    lower, upper = barrier.corridor
    below = None if lower <= reach.lowest else ALWAYS if times else reach.window(lower)
    above = None if upper >= reach.highest else ALWAYS if times else reach.window(upper)
    windows = below or ALWAYS, above or ALWAYS
    corridor = Corridor(lower if below else None, upper if above else None, barrier.rebate, times, windows)
    if not corridor.levels:
        return _plain(payoffs.Cash(barrier.rebate), _EUROPEAN, trade, reach) if barrier.knocks_in else vanilla
    if barrier.knocks_in:
        return KnockIn(vanilla.shape, _EUROPEAN, corridor, vanilla)
    return KnockOut(vanilla.shape, vanilla.exercise, corridor)


@contract_for.register
def _(claim: payoffs.Asian, trade: Trade, reach: Reach) -> Asian:
    fixings, start = tuple(map(years, claim.fixings or ())), years(claim.starts_at or 0.0)
    return Asian(sign_of(claim.kind), claim.strike, fixings, start, claim.average_so_far or 0.0)


@contract_for.register
def _(claim: payoffs.Lookback, trade: Trade, reach: Reach) -> Contract:
    side = 1.0 if claim.watches_maximum else -1.0
    extreme = side * max(side * level for level in (claim.extreme or trade.spot, claim.strike or trade.spot))
    window = (
        reach.window(extreme) if reach.lowest < extreme < reach.highest and extreme != trade.spot else None
    )
    window = ALWAYS if extreme == trade.spot else window and Window(window.start, math.inf)
    return Lookback(PayoffProfile.of_hinge(side, extreme), _EUROPEAN, side, extreme, claim.strike, window)


@contract_for.register
def _(claim: payoffs.Chooser, trade: Trade, reach: Reach) -> Contract:
    if (date := years(claim.choose_at)) >= trade.horizon - SAME_TIME:
        return _plain(payoffs.Straddle(claim.strike), _EUROPEAN, trade, reach)
    call = Contract(PayoffProfile.of_hinge(1, claim.strike), _EUROPEAN)
    return Chooser(PayoffProfile.of_hinge(-1, claim.strike), _EUROPEAN, date, call)


@contract_for.register
def _(claim: options.Compound, trade: Trade, reach: Reach) -> Contract:
    assert isinstance(payoff := claim.underlying.payoff, payoffs.Payoff)
    inner = _plain(payoff, Exercise.of(claim.underlying, not_before=trade.expiry), trade, reach)
    return Compound(inner.shape, inner.exercise, trade.expiry, sign_of(claim.kind), claim.strike)


@contract_for.register
def _(claim: payoffs.ForwardStart, trade: Trade, reach: Reach) -> Contract:
    sign, date = sign_of(claim.kind), years(claim.starts_at)
    if date >= trade.horizon - SAME_TIME:
        return _plain(max(sign * (1 - claim.moneyness), 0.0) * payoffs.Stock(), _EUROPEAN, trade, reach)
    return ForwardStart(
        PayoffProfile.of_hinge(sign, claim.moneyness * trade.spot), _EUROPEAN, date, claim.moneyness
    )


@contract_for.register
def _(claim: payoffs.Shout, trade: Trade, reach: Reach) -> Contract:
    sign, spot, strike = sign_of(claim.kind), trade.spot, claim.strike
    apart = reach.lowest < strike < reach.highest and abs(strike / spot - 1) > 1e-3 * reach.deviation
    at_the_money = Contract(PayoffProfile.of_hinge(sign, spot), _EUROPEAN)
    return Shout(
        PayoffProfile.of_hinge(sign, strike), _EUROPEAN, at_the_money, (spot, strike) if apart else (spot,)
    )
