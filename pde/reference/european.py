"""Black and Scholes's (1973) and Merton's (1973) formula, with curves and with dividends.

A payoff is cut into pieces that pay a·S + b beyond a strike K. For a forward F and a deviation s of ln S,
each is expected to pay a·F·N(±d1) + b·N(±d2), where d2 = ln(F/K)/s − s/2 and d1 = d2 + s.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from payoffs import AssetOrNothing, Call, Cash, CashOrNothing, Forward, Put, Stock
from payoffs.base import Combination
from pde.base.checks import sign_of
from pde.market.market import Market
from pde.reference.scope import discount_to, require, require_lognormal
from pde.terms.option import Option
from pde.trades.trade import Trade, trade_of


class ClosedForm(NamedTuple):
    price: float
    delta: float
    gamma: float
    theta: float
    vega: float
    rho: float
    vanna: float
    volga: float
    dual_delta: float
    elasticity: float


class Piece(NamedTuple):
    """Pays stock * S + cash beyond the strike, on the side `sign`; a strike of 0 means everywhere."""

    sign: float
    strike: float
    stock: float
    cash: float
    cash_per_strike: float = 0.0


_PIECES: dict[type, Callable[..., Piece]] = {
    Call: lambda call: Piece(1.0, call.strike, 1.0, -call.strike, -1.0),
    Put: lambda put: Piece(-1.0, put.strike, -1.0, put.strike, 1.0),
    Forward: lambda forward: Piece(1.0, 0.0, 1.0, -forward.strike, -1.0),
    CashOrNothing: lambda digital: Piece(sign_of(digital.kind), digital.strike, 0.0, digital.cash),
    AssetOrNothing: lambda digital: Piece(sign_of(digital.kind), digital.strike, 1.0, 0.0),
    Stock: lambda _: Piece(1.0, 0.0, 1.0, 0.0),
    Cash: lambda cash: Piece(1.0, 0.0, 0.0, cash.amount),
}
"""By exact class."""


def pieces(payoff: object, quantity: float = 1.0) -> Iterator[Piece]:
    if isinstance(payoff, Combination) and type(payoff).__call__ is Combination.__call__:
        for held, leg in payoff.legs:
            yield from pieces(leg, quantity * held)
    else:
        require(type(payoff) in _PIECES, "it covers calls, puts, digitals, forwards and portfolios of them")
        sign, strike, *amounts = _PIECES[type(payoff)](payoff)
        yield Piece(sign, strike, *(quantity * amount for amount in amounts))


class Carry(NamedTuple):
    """From today to the expiry. The `forward` is `growth` times the spot less the `escrow`."""

    discount: float
    escrow: float
    growth: float
    forward: float

    @classmethod
    def of(cls, trade: Trade) -> "Carry":
        escrow = escrow_of(trade)
        no_drop = trade.dynamics.escrowed or not escrow
        require(no_drop, "cash dividends under the spot model have no closed form")
        discount = discount_to(trade.expiry, trade)
        kept = math.prod(drop.kept for drop in trade.payouts)
        growth = kept * math.exp(-trade.dynamics.dividend_yield.integral(trade.expiry)) / discount
        return cls(discount, escrow, growth, (trade.spot - escrow) * growth)


def escrow_of(trade: Trade) -> float:
    """Today's value of the cash dividends."""
    return sum(drop.cash * discount_to(drop.time, trade) for drop in trade.payouts)


def expected(parts: Iterable[Piece], forward: float, chances: Callable[[float], Sequence[float]]) -> float:
    """From the `chances` of ending above a strike: with the stock as the numeraire, and with cash."""
    total = 0.0
    for sign, strike, stock, cash, _ in parts:
        above = chances(strike) if strike else (1.0, 1.0)
        in_stock, in_cash = (chance if sign > 0 else 1 - chance for chance in above)
        total += stock * forward * in_stock + cash * in_cash
    return total


def normal(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


def _expectation(piece: Piece, forward: float, deviation: float) -> list[float]:
    """The expected payoff E, then E_F, E_FF, E_s, E_Fs, E_ss and E_K, for forward F and deviation s."""
    sign, strike, stock, cash, cash_per_strike = piece
    if strike == 0 or deviation == 0:
        pays = float(strike == 0 or sign * (forward - strike) > 0)
        return [pays * (stock * forward + cash), pays * stock, 0, 0, 0, 0, pays * cash_per_strike]
    d2 = math.log(forward / strike) / deviation - deviation / 2
    d1 = d2 + deviation
    density = math.exp(-(d2**2) / 2) / math.sqrt(2 * math.pi)
    # The piece is a multiple of a call or put, plus a cash digital for the jump at its strike.
    bend = sign * stock * strike * density
    jump = sign * (stock * strike + cash) * density
    e_s = bend - jump * d1 / deviation
    return [
        stock * forward * normal(sign * d1) + cash * normal(sign * d2),
        stock * normal(sign * d1) + jump / (forward * deviation),
        e_s / (forward**2 * deviation),
        e_s,
        (-bend * d2 + jump * (d1 * d2 - 1) / deviation) / (forward * deviation),
        bend * d1 * d2 / deviation + jump * (d1 + d2 - d1**2 * d2) / deviation**2,
        cash_per_strike * normal(sign * d2) - jump / (strike * deviation),
    ]


def formula(trade: Trade) -> ClosedForm:
    """The trade's payoff at expiry, whatever its exercise."""
    dynamics, expiry, spot = trade.dynamics, trade.expiry, trade.spot
    require_lognormal(trade)
    parts = list(pieces(trade.option.payoff))
    discount, escrow, growth, forward = Carry.of(trade)
    deviation = math.sqrt(dynamics.variance.integral(expiry))
    expectations = np.sum([_expectation(piece, forward, deviation) for piece in parts], axis=0)
    price, e_f, e_ff, e_s, e_fs, e_ss, dual_delta = (discount * expectations).tolist()
    # How the deviation answers a parallel shift of the quoted volatilities.
    slope = float(dynamics.volatility.integral(expiry)) / deviation if deviation else 0.0
    curve = (expiry - slope**2) / deviation if deviation else 0.0
    delta, gamma = e_f * growth, e_ff * growth**2
    # Theta comes from the pricing equation itself, with today's coefficients.
    terms = (dynamics.rate, dynamics.dividend_yield, dynamics.variance)
    rate, dividend_yield, variance = (float(term.averages[0]) for term in terms)
    drift = (rate - dividend_yield) * (spot - escrow) + rate * escrow
    escrow_by_rate = -sum(drop.time * drop.cash * discount_to(drop.time, trade) for drop in trade.payouts)
    forward_by_rate = 0.0 if dynamics.future else expiry * forward - growth * escrow_by_rate
    return ClosedForm(
        price=price,
        delta=delta,
        gamma=gamma,
        theta=rate * price - drift * delta - variance / 2 * (spot - escrow) ** 2 * gamma if expiry else 0.0,
        vega=e_s * slope,
        rho=e_f * forward_by_rate - expiry * price,
        vanna=e_fs * growth * slope,
        volga=e_ss * slope**2 + e_s * curve,
        dual_delta=dual_delta,
        elasticity=delta * spot / price if price else math.nan,
    )


def black_scholes(option: Option, market: Market) -> ClosedForm:
    """The price and every Greek of a European call, put, digital, forward or portfolio of them."""
    require(option.style == "european", f"it does not cover {option.style} exercise")
    require(option.barrier is None, "it does not cover barriers")
    return formula(trade_of(option, market))


def black_approximation(option: Option, market: Market) -> float:
    """An American call as the dearest of the European calls that end at expiry or just before a dividend."""
    trade = trade_of(option, market)
    plain = type(option.payoff) is Call and option.barrier is None and not trade.option.exercise_from
    applies = plain and option.style == "american" and trade.payouts
    require(applies, "it is for an American call with discrete dividends")
    prices = []
    for paid, expiry in enumerate([*(drop.time for drop in trade.payouts), trade.horizon]):
        dynamics = dataclasses.replace(trade.dynamics, payouts=tuple(trade.payouts[:paid]), escrowed=True)
        shorter = Trade(Option(option.payoff, expiry), dynamics)
        prices.append(formula(shorter).price if escrow_of(shorter) < trade.spot else 0.0)
    return max(prices)
