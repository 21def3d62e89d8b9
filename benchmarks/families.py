"""Random contracts of every family, each with a price that shares nothing with the solver.

A family takes a random generator and whether to be harsh. It gives a contract, its market, the reference's
price and a doubt about that price.
"""

import dataclasses

import numpy as np
import QuantLib as ql
from scipy.special import ndtr

import pde
from benchmarks import peer, quadrature
from pde.reference import closed_form

FAMILIES = {}


def family(draw):
    FAMILIES[draw.__name__] = draw
    return draw


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def market_and_expiry(random, harsh, least=0.01, widest=8.0):
    """Harsh markets have volatility from `least` to 200%, a day to thirty years, and rates of either sign."""
    if not harsh:
        rate, dividend_yield, volatility = random.uniform([0.001, 0, 0.1], [0.1, 0.06, 0.6])
        return pde.Market(100, rate, volatility, dividend_yield), int(random.integers(7, 1096)) / 365
    expiry = round(log_uniform(random, 1, 30 * 365)) / 365
    volatility = min(log_uniform(random, least, 2), widest / expiry**0.5)
    return pde.Market(100, random.uniform(-0.03, 0.15), volatility, random.uniform(-0.04, 0.12)), expiry


def level(random, market, expiry):
    """Within reach of the stock: on its way to the forward, or beside that."""
    carry = (market.rate - market.dividend_yield) * expiry
    return 100 * float(
        np.exp(
            carry * random.choice([0, random.random(), 1])
            + min(market.volatility * expiry**0.5, 0.5) * random.uniform(-2, 2)
        )
    )


def hinge(random, market, expiry):
    return (pde.Call, pde.Put)[random.integers(2)](level(random, market, expiry))


def payoff(random, market, expiry):
    """Long or short."""
    lower, upper = sorted(level(random, market, expiry) for _ in range(2))
    kind = str(random.choice(["call", "put"]))
    choices = [
        pde.Call(lower), pde.Put(upper), pde.Forward(upper), pde.Cash(10), pde.Butterfly(lower, upper),
        pde.CashOrNothing(kind, lower, 10), 0.2 * pde.AssetOrNothing(kind, upper),
        pde.Call(upper) - pde.Put(lower),
    ]  # fmt: skip
    chosen = choices[random.integers(len(choices))]
    return -chosen if random.random() < 0.5 else chosen


def barrier(random, market, expiry, kinds=("in", "out"), times=None):
    first, second = (level(random, market, expiry) for _ in range(2))
    kind, rebate = random.choice(kinds), random.choice([0.0, 2.0])
    if (first - 100) * (second - 100) < 0:
        return pde.Barrier(f"double-{kind}", None, rebate, min(first, second), max(first, second), times)
    return pde.Barrier(f"{'up' if first > 100 else 'down'}-and-{kind}", first, rebate, times=times)


def some_dates(random, expiry):
    count = int(random.choice([1, 3, 12, 50]))
    even = expiry * np.arange(1, count + 1) / (count + 1)
    return (even + random.choice([0, 0.9]) * expiry / (count + 1) * random.uniform(-0.5, 0.5, count)).tolist()


def with_dividends(random, market, expiry, harsh):
    """Quarterly; harsh ones are large enough to eat the stock."""
    times = np.arange(random.integers(1, 92), round(expiry * 365), 91) / 365
    amount = random.uniform(0.1, 4 if harsh else 1.5)
    return dataclasses.replace(market, dividend_yield=0.0, dividends=[(time, amount) for time in times])


def by_formula(option, market):
    truth = closed_form(option, market)
    return option, market, truth, 1e-9 * (abs(truth) + market.spot)


@family
def european(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 1e-7)
    return by_formula(pde.Option(payoff(random, market, expiry), expiry), market)


@family
def continuous_barrier(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 1e-6, 4.0)
    chosen = barrier(random, market, expiry)
    if market.volatility < 0.01:  # where the formula's integral for a rebate cannot be trusted
        chosen = dataclasses.replace(chosen, rebate=chosen.rebate * chosen.knocks_in)
    return by_formula(pde.Option(payoff(random, market, expiry), expiry, barrier=chosen), market)


@family
def lookback_chooser_or_forward_start(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 1e-4, 3.0)
    kind, strike, date = (
        str(random.choice(["call", "put"])),
        level(random, market, expiry),
        expiry * random.random(),
    )
    claims = [
        pde.Lookback(kind),
        pde.Lookback(kind, strike),
        pde.Chooser(strike, date),
        pde.ForwardStart(kind, date, strike / 100),
    ]
    return by_formula(pde.Option(claims[random.integers(4)], expiry), market)


@family
def bermudan(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 0.03, 1.5)
    paid, dates = hinge(random, market, expiry), some_dates(random, expiry)
    paid = paid if random.random() < 0.6 else pde.Straddle(paid.strike) - random.choice([0, 30])
    choose = quadrature.exercised(lambda spots, _: paid(spots))
    return (
        pde.Option(paid, expiry, dates),
        market,
        *quadrature.integrated(paid, expiry, market, dict.fromkeys(dates, choose)),
    )


@family
def barrier_on_dates(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 0.03, 1.5)
    paid, watched = (
        payoff(random, market, expiry),
        barrier(random, market, expiry, ["out"], some_dates(random, expiry)),
    )
    dates = dict.fromkeys(watched.times, quadrature.knocked_out(watched))
    return (
        pde.Option(paid, expiry, barrier=watched),
        market,
        *quadrature.integrated(paid, expiry, market, dates),
    )


@family
def compound(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 0.03, 1.5)
    inner, sign = pde.Option(hinge(random, market, expiry), expiry), random.choice([1, -1])
    strike, date = (
        closed_form(inner, market) * random.uniform(0.3, 1.5) + 0.01,
        expiry * random.uniform(0.05, 0.95),
    )
    dates = {date: lambda spots, values, _: np.maximum(sign * (values - strike), 0)}
    option = pde.Option(pde.Compound("call" if sign > 0 else "put", strike, inner), date)
    return option, market, *quadrature.integrated(inner.payoff, expiry, market, dates)


@family
def european_with_dividends(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 0.05, 1.5)
    paid, market = payoff(random, market, expiry), with_dividends(random, market, expiry, harsh)
    return pde.Option(paid, expiry), market, *quadrature.integrated(paid, expiry, market)


@family
def american_with_dividends(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 0.1, 1.2)
    expiry = min(expiry, 6.0)
    paid, market = hinge(random, market, expiry), with_dividends(random, market, expiry, harsh)
    return (
        pde.Option(paid, expiry, "american"),
        market,
        *quadrature.at_any_time(paid, lambda spots, _: paid(spots), expiry, market),
    )


@family
def american_strategy(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 0.1, 1.2)
    lower, upper = sorted(level(random, market, expiry) for _ in range(2))
    paid = [pde.Strangle(lower, upper), pde.Straddle(lower) - 20, pde.Forward(upper)][random.integers(3)]
    return (
        pde.Option(paid, expiry, "american"),
        market,
        *quadrature.at_any_time(paid, lambda spots, _: paid(spots), expiry, market),
    )


@family
def shout(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 0.1, 1.2)
    paid = hinge(random, market, expiry)

    def shouted(spots, time):
        left, sign = expiry - time, paid.sign
        cash, share, deviation = (
            np.exp(-market.rate * left),
            np.exp(-market.dividend_yield * left),
            market.volatility * left**0.5,
        )
        d1 = np.log(share / cash) / deviation + deviation / 2
        fresh = sign * (share * ndtr(sign * d1) - cash * ndtr(sign * (d1 - deviation)))
        return sign * cash * (spots - paid.strike) + spots * fresh

    return (
        pde.Option(pde.Shout(paid.name, paid.strike), expiry),
        market,
        *quadrature.at_any_time(paid, shouted, expiry, market),
    )


@family
def asian(random, harsh):
    """Against QuantLib's quadrature, by the method of Choi 2018."""
    market, expiry = market_and_expiry(random, harsh, 0.03, 1.2)
    days = np.unique(np.linspace(0, round(expiry * 365), random.integers(3, 7))[1:].round().clip(1))
    paid = hinge(random, market, expiry)
    row = vars(market) | {"kind": paid.name, "strike": paid.strike, "expiry": expiry, "exercise": "european"}
    theirs = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, 0.0, 0, [peer.day(day / 365) for day in days], *peer.terms(row)
    )
    theirs.setPricingEngine(ql.ChoiAsianEngine(peer.process(row), 40.0))
    return pde.Option(pde.Asian(paid.name, paid.strike, days / 365), expiry), market, theirs.NPV(), 2e-6


@family
def cev(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 0.03, 1.5)
    beta = random.uniform(-1 if harsh else 0.1, 0.95) if random.random() < 0.85 else random.uniform(1.05, 1.3)
    model = pde.CEV(market.volatility * 100 ** (1 - beta), beta)
    return by_formula(
        pde.Option(payoff(random, market, expiry), expiry), dataclasses.replace(market, volatility=model)
    )
