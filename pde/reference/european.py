"""Black, Scholes and Merton's formula, with curves, proportional dividends and escrowed cash dividends."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from payoffs import AssetOrNothing, Call, Cash, CashOrNothing, Forward, Put, Stock
from payoffs.base import Combination
from pde.base.checks import sign_of
from pde.market.market import Market
from pde.reference.scope import require, require_lognormal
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


def pieces(payoff: object, quantity: float = 1.0) -> Iterator[Piece]:
    kind = type(payoff)
    if isinstance(payoff, Combination):
        for held, leg in payoff.legs:
            yield from pieces(leg, quantity * held)
    elif isinstance(payoff, Call | Put | Forward) and kind in (Call, Put, Forward):
        sign, strike = (1.0, 0.0) if isinstance(payoff, Forward) else (payoff.sign, payoff.strike)
        yield Piece(sign, strike, sign * quantity, -sign * quantity * payoff.strike, -sign * quantity)
    elif isinstance(payoff, CashOrNothing | AssetOrNothing) and kind in (CashOrNothing, AssetOrNothing):
        stock, cash = (quantity, 0.0) if isinstance(payoff, AssetOrNothing) else (0.0, quantity * payoff.cash)
        yield Piece(sign_of(payoff.kind), payoff.strike, stock, cash)
    else:
        require(kind in (Stock, Cash), "it covers calls, puts, digitals, forwards and portfolios of them")
        yield Piece(1.0, 0.0, quantity if kind is Stock else 0.0, quantity * getattr(payoff, "amount", 0.0))


def expected(
    parts: Iterable[Piece], forward: float, chances: Callable[[float], tuple[float, float]]
) -> float:
    """The expected payoff, from the chances of ending above a strike with the stock and with cash
    as numeraire.
    """
    total = 0.0
    for sign, strike, stock, cash, _ in parts:
        in_stock, in_cash = (
            chance if sign > 0 else 1 - chance for chance in (chances(strike) if strike else (1.0, 1.0))
        )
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
    d1, density = d2 + deviation, math.exp(-(d2**2) / 2) / math.sqrt(2 * math.pi)
    # The piece is a multiple of a call or put, plus a cash digital for the jump at its strike.
    bend, jump = sign * stock * strike * density, sign * (stock * strike + cash) * density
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
    cash = [(drop.time, drop.cash * math.exp(-dynamics.rate.integral(drop.time))) for drop in trade.payouts]
    escrow = sum(value for _, value in cash)
    require(dynamics.escrowed or not escrow, "cash dividends under the spot model have no closed form")
    discount = math.exp(-dynamics.rate.integral(expiry))
    growth = (
        math.prod(drop.kept for drop in trade.payouts)
        * math.exp(-dynamics.dividend_yield.integral(expiry))
        / discount
    )
    forward, deviation = (spot - escrow) * growth, math.sqrt(dynamics.variance.integral(expiry))
    price, e_f, e_ff, e_s, e_fs, e_ss, dual_delta = (
        discount * np.sum([_expectation(piece, forward, deviation) for piece in parts], axis=0)
    ).tolist()
    # How the deviation answers a parallel shift of the quoted volatilities.
    slope = float(dynamics.volatility.integral(expiry)) / deviation if deviation else 0.0
    curve = (expiry - slope**2) / deviation if deviation else 0.0
    rate, dividend_yield, variance = (
        float(term.averages[0]) for term in (dynamics.rate, dynamics.dividend_yield, dynamics.variance)
    )
    delta, gamma = e_f * growth, e_ff * growth**2
    carry = (rate - dividend_yield) * (spot - escrow) + rate * escrow
    forward_by_rate = (
        0.0 if dynamics.future else expiry * forward + growth * sum(t * value for t, value in cash)
    )
    return ClosedForm(
        price=price,
        delta=delta,
        gamma=gamma,
        theta=rate * price - carry * delta - variance / 2 * (spot - escrow) ** 2 * gamma if expiry else 0.0,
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
    require(
        plain and option.style == "american" and trade.payouts,
        "it is for an American call with discrete dividends",
    )
    prices = []
    for paid, expiry in enumerate([*(drop.time for drop in trade.payouts), trade.horizon]):
        dynamics = dataclasses.replace(trade.dynamics, payouts=tuple(trade.payouts[:paid]), escrowed=True)
        shorter = Trade(Option(option.payoff, expiry), dynamics)
        escrow = sum(drop.cash * math.exp(-dynamics.rate.integral(drop.time)) for drop in dynamics.payouts)
        prices.append(formula(shorter).price if escrow < trade.spot else 0.0)
    return max(prices)
