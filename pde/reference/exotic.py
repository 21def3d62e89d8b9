"""Closed forms for barriers, lookbacks, choosers and forward starts; and which formula prices what."""

import math
from collections.abc import Callable, Iterable
from types import NoneType

import numpy as np
from scipy.integrate import quad
from scipy.special import log_ndtr

from payoffs import Basket, Call, Chooser, ForwardStart, Lookback, Payoff, Put
from payoffs.base import label_of
from pde.base import checks
from pde.base.arrays import Array
from pde.market.factors import Heston
from pde.market.market import Market
from pde.market.volatility import CEV
from pde.reference.cev import cev_price
from pde.reference.european import Piece, formula, normal, pieces
from pde.reference.pairs import ONLY_EXCHANGES, margrabe
from pde.reference.scope import Averages, constants, entry_for, require
from pde.reference.transforms import transform_price
from pde.terms.option import Barrier, Option
from pde.trades.trade import Trade, trade_of

_UNIT = (Piece(1.0, 0.0, 0.0, 1.0),)
_IMAGE_DEVIATIONS = 10
"""Images further than this from a double barrier's corridor add only rounding."""
_NO_CARRY = 1e-7
"""Below this the lookback's formula divides rounding by the carry, and its limit at zero is used."""


def closed_form(option: Option, market: Market) -> float:
    """The price by whichever formula covers this European option."""
    trade = trade_of(option, market)
    require(option.style == "european", f"there is none for {option.style} exercise")
    claim, model = trade.option.payoff, trade.dynamics.model
    if trade.dynamics.second:
        return entry_for(claim, _ON_TWO_ASSETS, ONLY_EXCHANGES)(claim, trade)
    if trade.dynamics.is_lognormal:
        reason = f"there is none here for the {label_of(claim)} payoff"
        return entry_for(claim, _ON_A_LOGNORMAL_STOCK, reason)(claim, trade)
    price = entry_for(model, _UNDER_OTHER_MODELS, "it needs a lognormal stock")
    at_expiry = isinstance(claim, Payoff) and not option.barrier
    require(at_expiry, "under this model there is one only for a payoff at expiry")
    return price(model, trade)


def _european(payoff: Payoff, expiry: float, trade: Trade) -> float:
    return formula(Trade(Option(payoff, expiry), trade.dynamics)).price


def _payoff(payoff: Payoff, trade: Trade) -> float:
    return _barrier(trade.option.barrier, trade) if trade.option.barrier else formula(trade).price


def _chooser(claim: Chooser, trade: Trade) -> float:
    """By parity, a call plus a put that ends at the choice (Rubinstein 1991)."""
    rate, dividend_yield, _ = constants(trade)
    date = checks.years(claim.choose_at)
    left = max(trade.expiry - date, 0.0)
    put = _european(Put(claim.strike * math.exp((dividend_yield - rate) * left)), date, trade)
    return _european(Call(claim.strike), trade.expiry, trade) + math.exp(-dividend_yield * left) * put


def _forward_start(claim: ForwardStart, trade: Trade) -> float:
    """At its start it is worth a fixed number of shares (Rubinstein 1991)."""
    date = checks.years(claim.starts_at)
    shares_kept = math.exp(-constants(trade).dividend_yield * date)
    payoff = (Call if claim.kind == "call" else Put)(claim.moneyness * trade.spot)
    return shares_kept * _european(payoff, max(trade.expiry - date, 0.0), trade)


def _log_chance(low: Array, high: Array) -> Array:
    """log P(low < Z < high), accurate far out in either tail."""
    low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
    with np.errstate(divide="ignore"):
        return np.asarray(log_ndtr(high) + np.log1p(-np.exp(log_ndtr(low) - log_ndtr(high))))


def _surviving(parts: Iterable[Piece], barrier: Barrier, spot: float, time: float, market: Averages) -> float:
    """The expected payoff on paths that never hit, by the method of images.

    The density of x = ln(S / spot) on those paths is a sum of normal ones. They start at the reflections x₀
    of zero in the barriers, with alternating signs and the weights exp(drift·x₀ / variance). One barrier
    gives Reiner and Rubinstein's (1991) formulas, and two give Kunitomo and Ikeda's (1992) series.
    """
    lower, upper = (math.log(level / spot) if level > 0 else -math.inf for level in barrier.corridor)
    drift = market.rate - market.dividend_yield - market.variance / 2
    deviation = math.sqrt(market.variance * time)
    shifts: Array = np.zeros(1)
    if math.isfinite(upper - lower):
        period = 2 * (upper - lower)
        reach = math.ceil(_IMAGE_DEVIATIONS * deviation / period) + 2
        shifts = period * np.arange(-reach, reach + 1)
    starts = np.concatenate((shifts, 2 * (lower if math.isfinite(lower) else upper) + shifts))
    signs = np.repeat([1, -1], len(shifts))
    log_weights = drift * starts / market.variance
    means = starts + drift * time
    total = 0.0
    for piece in parts:
        strike = math.log(piece.strike / spot) if piece.strike else -math.inf
        low, high = (max(lower, strike), upper) if piece.sign > 0 else (lower, min(upper, strike))
        if low < high:
            low_z, high_z = (low - means) / deviation, (high - means) / deviation
            log_stock = means + deviation**2 / 2 + _log_chance(low_z - deviation, high_z - deviation)
            stock = spot * np.exp(log_weights + log_stock)
            cash = np.exp(log_weights + _log_chance(low_z, high_z))
            total += signs @ (piece.stock * stock + piece.cash * cash)
    return float(total)


def _barrier(barrier: Barrier, trade: Trade) -> float:
    """A knock-in is the plain option less the knock-out."""
    vanilla = formula(trade).price
    require(barrier.times is None, "there is none for a barrier watched on dates")
    market = constants(trade)
    if barrier.is_hit(trade.spot):
        return vanilla if barrier.knocks_in else barrier.rebate

    def unless_hit(parts: Iterable[Piece], time: float) -> float:
        return math.exp(-market.rate * time) * _surviving(parts, barrier, trade.spot, time, market)

    def interest(log_time: float) -> float:
        return market.rate * math.exp(log_time) * unless_hit(_UNIT, math.exp(log_time))

    knock_out = unless_hit(pieces(trade.option.payoff), trade.expiry)
    no_touch = unless_hit(_UNIT, trade.expiry)
    if barrier.knocks_in:
        return vanilla - knock_out + barrier.rebate * no_touch
    if not barrier.rebate:
        return knock_out
    # A unit paid at the hit is a unit now, less its interest until then, less the unit kept if none comes.
    # The integral is over the logarithm of time, since a near barrier is hit almost at once.
    end = math.log(trade.expiry)
    earned = quad(interest, end - 25, end, points=end - np.array([0.3, 1, 3, 8]), epsabs=1e-11, limit=200)[0]
    return knock_out + barrier.rebate * (1 - no_touch - earned)


def _lookback(claim: Lookback, trade: Trade) -> float:
    """Goldman, Sosin and Gatto (1979); Conze and Viswanathan (1991).

    It pays what is `locked` in already, a plain option `beyond` the level to beat, and a `reflected` term for
    the paths that pass that level and come back.
    """
    spot, expiry = trade.spot, trade.expiry
    rate, dividend_yield, variance = constants(trade)
    side = 1.0 if claim.watches_maximum else -1.0
    level = side * max(side * (claim.extreme or spot), side * (claim.strike or spot))
    deviation = math.sqrt(variance * expiry)
    forward = spot * math.exp((rate - dividend_yield) * expiry)
    d1 = math.log(forward / level) / deviation + deviation / 2
    beyond = side * (forward * normal(side * d1) - level * normal(side * (d1 - deviation)))
    power = 2 * (rate - dividend_yield) / variance
    if abs(power * deviation) < _NO_CARRY:
        density = math.exp(-(d1**2) / 2) / math.sqrt(2 * math.pi)
        reflected = spot * deviation * (density + side * d1 * normal(side * d1))
    else:
        image = spot * math.exp(power * math.log(level / spot) + log_ndtr(side * (d1 - power * deviation)))
        reflected = side * (forward * normal(side * d1) - image) / power
    locked = side * (level - (forward if claim.strike is None else claim.strike))
    return math.exp(-rate * expiry) * (locked + beyond + reflected)


_Formulas = dict[type, Callable[..., float]]
"""Each takes an object of its class, and the trade."""
_ON_TWO_ASSETS: _Formulas = {Basket: margrabe}
_ON_A_LOGNORMAL_STOCK: _Formulas = {
    Payoff: _payoff,
    Lookback: _lookback,
    Chooser: _chooser,
    ForwardStart: _forward_start,
}
_UNDER_OTHER_MODELS: _Formulas = {NoneType: transform_price, Heston: transform_price, CEV: cev_price}
"""No model of volatility, here, means jumps alone."""
