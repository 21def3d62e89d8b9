"""Random contracts under jumps, Heston, two assets and Hull-White, each with an independent price."""

import dataclasses

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr

import pde
from benchmarks import books, peer, quadrature
from benchmarks.families import (
    barrier,
    by_formula,
    family,
    hinge,
    log_uniform,
    market_and_expiry,
    payoff,
    some_dates,
)
from pde.reference import NotApplicable


def some_jumps(random, harsh, expiry):
    if not harsh:
        return pde.Jumps(*random.uniform([0.1, -0.3, 0.05], [3, 0.1, 0.35]))
    intensity = min(log_uniform(random, 0.02, 50), 40 / expiry)
    size = min(1, 1.5 / (intensity * expiry) ** 0.5)
    return pde.Jumps(
        intensity,
        size * random.uniform(-0.9, 0.3),
        size * random.choice([0, random.uniform(0, 0.5)], p=[0.1, 0.9]),
    )


def with_jumps(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 0.05, 1.5)
    return dataclasses.replace(market, jumps=some_jumps(random, harsh, expiry)), expiry


@family
def merton(random, harsh):
    market, expiry = with_jumps(random, harsh)
    return by_formula(pde.Option(payoff(random, market, expiry), expiry), market)


@family
def merton_on_dates(random, harsh):
    market, expiry = with_jumps(random, False)
    paid, dates, jumps = (
        hinge(random, market, expiry),
        some_dates(random, expiry),
        dataclasses.astuple(market.jumps),
    )
    if harsh:
        option = pde.Option(paid, expiry, barrier=barrier(random, market, expiry, ["out"], dates))
        act = quadrature.knocked_out(option.barrier)
    else:
        option, act = pde.Option(paid, expiry, dates), quadrature.exercised(lambda spots, _: paid(spots))
    return (
        option,
        market,
        *quadrature.integrated(paid, expiry, market, dict.fromkeys(dates, act), 2**15, jumps),
    )


def heston_market(random, harsh):
    """Harsh ones break Feller's condition badly, with strong correlation, from a week to fifteen years."""
    rate, dividend_yield = random.uniform([0, 0], [0.08, 0.04])
    if not harsh:
        model, expiry = (
            pde.Heston(*random.uniform([0.01, 0.5, 0.02, 0.1, -0.9], [0.16, 5, 0.12, 1, 0.3])),
            int(random.integers(30, 730)) / 365,
        )
    else:
        v0, rho = (
            random.choice([0, log_uniform(random, 0.004, 0.5)], p=[0.15, 0.85]),
            random.choice([-0.95, 0.95, random.uniform(-0.95, 0.95)]),
        )
        model = pde.Heston(
            v0,
            log_uniform(random, 0.2, 10),
            log_uniform(random, 0.01, 0.25),
            log_uniform(random, 0.05, 1.5),
            rho,
        )
        expiry = round(log_uniform(random, 7, 15 * 365)) / 365
    return pde.Market(100, rate, model, dividend_yield), expiry


def _under_heston(random, harsh, jumps):
    while True:
        market, expiry = heston_market(random, harsh)
        paid = hinge(
            random, dataclasses.replace(market, volatility=market.volatility.typical(100, expiry)), expiry
        )
        try:
            return by_formula(
                pde.Option(paid, expiry),
                dataclasses.replace(market, jumps=some_jumps(random, False, expiry) if jumps else None),
            )
        except NotApplicable:
            continue


@family
def heston(random, harsh):
    return _under_heston(random, harsh, False)


@family
def bates(random, harsh):
    return _under_heston(random, harsh, True)


@family
def heston_barrier(random, harsh):
    """With no carry and no correlation, the stock is Black-Scholes on a random clock, so a barrier
    is a mirror.
    """
    market, expiry = heston_market(random, harsh)
    market = pde.Market(100, market.rate, dataclasses.replace(market.volatility, rho=0), market.rate)
    deviation = min(market.volatility.typical(100, expiry) * expiry**0.5, 0.4)
    level, strike = 100 * np.exp(deviation * random.uniform([0.2, -1.5], [1.5, 0.1]))
    alive = pde.Call(strike) - pde.Call(level) - pde.CashOrNothing("call", level, level - strike)
    mirror = strike / level * (pde.Put(level**2 / strike) - pde.Put(level)) - pde.CashOrNothing(
        "put", level, level - strike
    )
    try:
        truth = by_formula(pde.Option(alive - mirror, expiry), market)[2]
    except NotApplicable:
        return heston_barrier(random, harsh)
    return pde.Option(pde.Call(strike), expiry, barrier=pde.Barrier("up-and-out", level)), market, truth, 1e-7


def _american(row):
    return peer.priced(
        {name: np.array([value]) for name, value in row.items()}, peer.integral("highPrecision")
    )[0][0]


@family
def heston_american(random, harsh):
    """With a variance that stays put it is Black-Scholes, on a grid that does not know it."""
    (row,) = books.rows(books.usual(1, random.integers(2**32)))
    option, market = books.as_objects(row)
    model = pde.Heston(row["volatility"] ** 2, 0 if harsh else 2, row["volatility"] ** 2, 0, -0.5)
    return option, dataclasses.replace(market, volatility=model), _american(row), 1e-5


def pair_market(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 0.02, 1.5)
    volatility = min(log_uniform(random, 0.02, 1), 1.5 / expiry**0.5) if harsh else random.uniform(0.1, 0.5)
    correlation = (
        random.choice([-1, 1, 0.99, random.uniform(-1, 1)], p=[0.05, 0.05, 0.1, 0.8])
        if harsh
        else random.uniform(-0.9, 0.9)
    )
    second = pde.SecondAsset(
        100 * np.exp(min(market.volatility * expiry**0.5, 0.25) * random.uniform(-1, 1)),
        volatility,
        random.uniform(0, 0.06),
        correlation,
    )
    return dataclasses.replace(market, second=second), expiry


def by_conditioning(paid, expiry, market):
    """Given the first asset, the payoff is straight between its kinks in the second, which is lognormal."""
    second, root = market.second, expiry**0.5
    deviation, shared = market.volatility * root, second.correlation * second.volatility * root
    rest = max(second.volatility**2 * expiry - shared**2, 1e-18) ** 0.5

    def given(z):
        first = market.spot * np.exp(
            (market.rate - market.dividend_yield) * expiry + deviation * z - deviation**2 / 2
        )
        forward = second.spot * np.exp(
            (market.rate - second.dividend_yield) * expiry + shared * z - shared**2 / 2
        )
        kinks = (
            [(paid.strike - paid.weights[0] * first) / paid.weights[1]]
            if isinstance(paid, pde.Basket)
            else [first, paid.strike]
        )
        kinks = np.unique([kink for kink in kinks if kink > 0])
        knots = np.concatenate(([0], kinks, [2 * kinks.max(initial=1)]))
        values = paid(first, knots)
        slopes, d1 = np.diff(values) / np.diff(knots), np.log(forward / kinks) / rest + rest / 2
        mean = (
            values[0] + slopes[0] * forward + np.diff(slopes) @ (forward * ndtr(d1) - kinks * ndtr(d1 - rest))
        )
        return mean * np.exp(-z * z / 2 - market.rate * expiry) / (2 * np.pi) ** 0.5

    value, doubt = quad(given, -10, 11, points=np.arange(-5, 6.0), epsabs=1e-7, limit=300, full_output=True)[
        :2
    ]
    return value, doubt + 2e-6


@family
def two_assets(random, harsh):
    market, expiry = pair_market(random, harsh)
    kind, strike = random.choice(["call", "put"]), hinge(random, market, expiry).strike
    choices = (
        pde.Basket(kind, strike, [0.5, 0.5]),
        pde.Basket(kind, strike - 100, [1, -1]),
        pde.BestOf(kind, strike),
        pde.WorstOf(kind, strike),
    )
    paid = choices[random.integers(4)]
    return pde.Option(paid, expiry), market, *by_conditioning(paid, expiry, market)


@family
def american_exchange(random, harsh):
    """With the second asset as the numeraire it is an American call."""
    market, expiry = pair_market(random, False)
    second = (
        dataclasses.replace(market.second, correlation=random.choice([-0.95, 0.95]))
        if harsh
        else market.second
    )
    volatility = (
        market.volatility**2
        + second.volatility**2
        - 2 * second.correlation * market.volatility * second.volatility
    ) ** 0.5
    row = {
        "kind": "call",
        "spot": 100,
        "strike": second.spot,
        "expiry": expiry,
        "rate": second.dividend_yield,
    }
    truth = _american(
        row | {"dividend_yield": market.dividend_yield, "volatility": volatility, "exercise": "american"}
    )
    return (
        pde.Option(pde.Basket("call", 0, [1, -1]), expiry, "american"),
        dataclasses.replace(market, second=second),
        truth,
        1e-5,
    )


@family
def cap_or_swaption(random, harsh):
    curve = pde.Curve([0.3, 2, 7, 30], random.uniform(-0.01, 0.08) + random.normal(0, 0.005, 4))
    model = pde.HullWhite(random.uniform(0.01, 0.25), random.uniform(0.005, 0.02))
    start = random.uniform(0.5, 10)
    if harsh:
        model = pde.HullWhite(random.choice([0, -0.02, 0.03, 0.3, 2]), log_uniform(random, 1e-5, 0.025))
        start = log_uniform(random, 1 / 365, 20)
    terms = {
        "rate": curve.values[2] + random.normal(0, model.volatility),
        "start": start,
        "end": start + random.uniform(0.5, 20),
        "frequency": random.choice([1, 2, 4]),
    }
    choices = (
        pde.Cap(**terms),
        pde.Floor(**terms),
        pde.Swaption(side="payer", **terms),
        pde.Swaption(side="receiver", **terms),
    )
    contract, market = choices[random.integers(4)], pde.Market(rate=curve, short_rate=model)
    return contract, market, pde.compare(contract, market, steps=[1])[0]["price"], 1e-10


@family
def many_jumps(random, harsh):
    market, expiry = market_and_expiry(random, False)
    intensity = log_uniform(random, 3, 400 if harsh else 60)
    size, angle = random.uniform(0.05, 0.8) / intensity**0.5, random.uniform(-1.5, 1.5)
    jumps = pde.Jumps(intensity, size * np.sin(angle), size * np.cos(angle))
    option = pde.Option(payoff(random, market, expiry), expiry)
    return by_formula(option, dataclasses.replace(market, jumps=jumps))


@family
def local_event(random, harsh):
    """A volatility of time alone, with a short event on top of seasons, has Black-Scholes prices."""
    market, expiry = market_and_expiry(random, False)
    centre, width = random.uniform(0.05, 0.95), log_uniform(random, 5e-4, 0.03)
    height, seasons, swing = log_uniform(random, 0.1, 10), log_uniform(random, 0.2, 8), random.uniform(0, 0.6)

    def volatility(spot, time):
        apart = (time / expiry - centre) / width
        event = np.abs(apart) < 1 if harsh else np.exp(-(apart**2) / 2)
        return market.volatility * (1 + swing * np.sin(2 * np.pi * seasons * time / expiry) + height * event)

    edges = centre + width * np.array([-6, -1, 1, 6])
    variance, _ = quad(
        lambda life: volatility(0, life * expiry) ** 2, 0, 1, points=edges.clip(0, 1), limit=200
    )
    option = pde.Option(payoff(random, market, expiry), expiry)
    _, _, truth, doubt = by_formula(option, dataclasses.replace(market, volatility=variance**0.5))
    return option, dataclasses.replace(market, volatility=volatility), truth, doubt
