"""Closed forms for continuous barriers, lookbacks, choosers and forward starts."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.integrate import quad
from scipy.special import log_ndtr

from payoffs import Call, Chooser, ForwardStart, Lookback, Payoff, Put
from pde.base import checks
from pde.market.factors import Heston
from pde.market.market import Market
from pde.market.volatility import CEV
from pde.reference.european import Piece, formula, normal, pieces
from pde.reference.pairs import margrabe
from pde.reference.scope import Averages, constants, require
from pde.reference.transforms import transform_price
from pde.terms.option import Option
from pde.trades.trade import Trade, trade_of

_UNIT = (Piece(1.0, 0.0, 0.0, 1.0),)


def closed_form(option: Option, market: Market) -> float:
    """The price by whichever formula covers this European option."""
    trade = trade_of(option, market)
    require(option.style == "european", f"there is none for {option.style} exercise")
    claim = trade.option.payoff
    if trade.dynamics.second:
        return margrabe(trade)
    if trade.dynamics.jumps or isinstance(trade.dynamics.model, Heston):
        require(
            isinstance(claim, Payoff) and not option.barrier,
            "under this model there is one only for a payoff at expiry",
        )
        return transform_price(trade)
    if isinstance(model := trade.dynamics.model, CEV):
        require(
            isinstance(claim, Payoff) and not option.barrier,
            "under this model there is one only for a payoff at expiry",
        )
        from pde.reference.cev import cev_price  # whose part of SciPy is slow to import

        return cev_price(trade, model)
    if isinstance(claim, Payoff):
        return _barrier(trade) if option.barrier else formula(trade).price
    require(
        isinstance(claim, Lookback | Chooser | ForwardStart),
        f"there is none here for the {claim.name} payoff",
    )
    market_constants = constants(trade)
    if isinstance(claim, Lookback):
        return _lookback(claim, trade.spot, trade.horizon, market_constants)
    (rate, dividend_yield, _), expiry = market_constants, trade.horizon

    def vanilla(payoff: Payoff, time: float) -> float:
        return formula(Trade(Option(payoff, time), trade.dynamics)).price

    assert isinstance(claim, Chooser | ForwardStart)
    date = checks.years(claim.choose_at if isinstance(claim, Chooser) else claim.starts_at)
    left = max(expiry - date, 0.0)
    if isinstance(claim, Chooser):  # by parity, a call plus a put that ends at the choice (Rubinstein 1991)
        put = vanilla(Put(claim.strike * math.exp((dividend_yield - rate) * left)), date)
        return vanilla(Call(claim.strike), expiry) + math.exp(-dividend_yield * left) * put
    payoff = (Call if claim.kind == "call" else Put)(claim.moneyness * trade.spot)
    return math.exp(-dividend_yield * date) * vanilla(payoff, left)


def _log_chance(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """log P(low < Z < high), accurate far out in either tail."""
    low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
    with np.errstate(divide="ignore"):
        return np.asarray(log_ndtr(high) + np.log1p(-np.exp(log_ndtr(low) - log_ndtr(high))))


def _surviving(parts: Iterable[Piece], trade: Trade, time: float, market: Averages) -> float:
    """The expected payoff on paths that never hit, by the method of images."""
    assert trade.option.barrier
    lower, upper = (
        math.log(level / trade.spot) if level > 0 else -math.inf for level in trade.option.barrier.corridor
    )
    drift, deviation = (
        market.rate - market.dividend_yield - market.variance / 2,
        math.sqrt(market.variance * time),
    )
    if math.isfinite(upper - lower):
        reach = math.ceil(5 * deviation / (upper - lower)) + 2
        shifts = 2 * (upper - lower) * np.arange(-reach, reach + 1)
    else:
        shifts = np.zeros(1)
    starts = np.concatenate((shifts, 2 * (lower if math.isfinite(lower) else upper) + shifts))
    signs, log_weights = np.repeat([1, -1], len(shifts)), drift * starts / market.variance
    means, total = starts + drift * time, 0.0
    for piece in parts:
        strike = math.log(piece.strike / trade.spot) if piece.strike else -math.inf
        low, high = (max(lower, strike), upper) if piece.sign > 0 else (lower, min(upper, strike))
        if low < high:
            low_z, high_z = (low - means) / deviation, (high - means) / deviation
            stock = np.exp(
                log_weights + means + deviation**2 / 2 + _log_chance(low_z - deviation, high_z - deviation)
            )
            total += signs @ (
                piece.stock * trade.spot * stock
                + piece.cash * np.exp(log_weights + _log_chance(low_z, high_z))
            )
    return float(total)


def _barrier(trade: Trade) -> float:
    barrier, expiry, vanilla = trade.option.barrier, trade.horizon, formula(trade).price
    assert barrier
    require(barrier.times is None, "there is none for a barrier watched on dates")
    market = constants(trade)
    if barrier.is_hit(trade.spot):
        return vanilla if barrier.knocks_in else barrier.rebate
    discount = math.exp(-market.rate * expiry)
    knock_out = discount * _surviving(pieces(trade.option.payoff), trade, expiry, market)
    no_touch = discount * _surviving(_UNIT, trade, expiry, market)
    if barrier.knocks_in or not barrier.rebate:
        return vanilla - knock_out + barrier.rebate * no_touch if barrier.knocks_in else knock_out

    def interest(log_time: float) -> float:
        time = math.exp(log_time)
        return market.rate * time * math.exp(-market.rate * time) * _surviving(_UNIT, trade, time, market)

    # A unit paid at the hit is a unit now, less its interest until then, less the unit kept if none comes.
    start, end = math.log(expiry) - 25, math.log(expiry)
    earned = quad(interest, start, end, points=end - np.array([0.3, 1, 3, 8]), epsabs=1e-11, limit=200)[0]
    return knock_out + barrier.rebate * (1 - no_touch - earned)


def _lookback(claim: Lookback, spot: float, expiry: float, market: Averages) -> float:
    """Goldman, Sosin and Gatto 1979; Conze and Viswanathan 1991."""
    side = 1.0 if claim.watches_maximum else -1.0
    level = side * max(side * (claim.extreme or spot), side * (claim.strike or spot))
    deviation, carry = math.sqrt(market.variance * expiry), market.rate - market.dividend_yield
    forward, moneyness = spot * math.exp(carry * expiry), math.log(spot / level)
    d1 = (moneyness + carry * expiry) / deviation + deviation / 2
    beyond = side * (forward * normal(side * d1) - level * normal(side * (d1 - deviation)))
    power = 2 * carry / market.variance
    if abs(power * deviation) < 1e-7:  # the formula's limit at zero carry
        reflected = (
            spot
            * deviation
            * (math.exp(-(d1**2) / 2) / math.sqrt(2 * math.pi) + side * d1 * normal(side * d1))
        )
    else:
        image = spot * math.exp(-power * moneyness + log_ndtr(side * (d1 - power * deviation)))
        reflected = side * (forward * normal(side * d1) - image) / power
    locked = side * (level - (forward if claim.strike is None else claim.strike))
    return math.exp(-market.rate * expiry) * (locked + beyond + reflected)
