"""Random options under SABR and stochastic local volatility, each with an independent price.

The two exact formulas for SABR are those of Antonov, Konikov and Spector (2013, 2015).
"""

import dataclasses

import numpy as np

import pde
from benchmarks.families import family, hinge, log_uniform, market_and_expiry
from benchmarks.models import heston_market
from pde.base.errors import silenced
from pde.reference import closed_form

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(300)
SHARES, WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2


def kernel(t, s):
    """G(t, s): the chance that Brownian motion on the hyperbolic plane is further than s away at time t."""
    width = t + 10 * np.sqrt(t)
    past = width * SHARES**2
    u = s[:, None] + past
    gap = 2 * np.sinh(s[:, None] + past / 2) * np.sinh(past / 2)
    integral = (u * np.exp(-(u**2) / (2 * t)) * np.sqrt(gap)) @ (2 * width * SHARES * WEIGHTS)
    return 2 * np.exp(-t / 8) / (t * np.sqrt(np.pi * t)) * integral


def _between(low, high):
    """Points and weights for an integrand with a root's singularity at each end."""
    angle = np.pi / 2 * SHARES
    return low + (high - low) * np.sin(angle) ** 2, (high - low) * np.sin(2 * angle) * np.pi / 2 * WEIGHTS


def uncorrelated_time_value(forward, strike, years, sabr):
    """With no correlation, and absorption at zero."""
    power, t = 1 - sabr.beta, sabr.nu**2 * years
    eta, own, other = 0.5 / power, forward**power / power, strike**power / power
    low, high = np.arcsinh(sabr.nu / sabr.alpha * np.array([abs(other - own), other + own]))
    far = low + t + 10 * np.sqrt(t)
    s, weights = _between(low, min(high, far))
    phi = 2 * np.arctan(
        np.sqrt((np.sinh(s) ** 2 - np.sinh(low) ** 2) / (np.sinh(high) ** 2 - np.sinh(s) ** 2))
    )
    total = weights @ (np.sin(eta * phi) / np.sinh(s) * kernel(t, s))
    s, weights = _between(high, high + far)
    ratio = np.sqrt((np.sinh(s) ** 2 - np.sinh(high) ** 2) / (np.sinh(s) ** 2 - np.sinh(low) ** 2))
    total += np.sin(eta * np.pi) * weights @ (((1 - ratio) / (1 + ratio)) ** eta / np.sinh(s) * kernel(t, s))
    return 2 / np.pi * np.sqrt(forward * strike) * total


def normal_time_value(forward, strike, years, sabr):
    """With a beta of 0, and a stock that may pass through zero."""
    scale, rho, t = sabr.alpha / sabr.nu, sabr.rho, sabr.nu**2 * years
    k = (strike - forward) / scale + rho
    low = np.arccosh((np.sqrt(k**2 + 1 - rho**2) - rho * k) / (1 - rho**2))
    s, weights = _between(low, low + t + 10 * np.sqrt(t))
    root = np.sqrt(np.maximum(np.sinh(s) ** 2 - (k - rho * np.cosh(s)) ** 2, 0.0))
    return scale / np.pi * weights @ (kernel(t, s) / np.sinh(s) * root)


def _on_a_future(random, sabr, expiry, time_value, doubt):
    deviation = min(sabr.volatility_at(100) * expiry**0.5, 0.6)
    strike, rate, sign = (
        100 * np.exp(deviation * random.uniform(-2, 2)),
        random.uniform(0, 0.06),
        random.choice([-1, 1]),
    )
    option = pde.Option((pde.Call if sign > 0 else pde.Put)(strike), expiry)
    value = max(sign * (100 - strike), 0) + time_value(100, strike, expiry, sabr)
    return option, pde.Market(100, rate, sabr, underlying="future"), np.exp(-rate * expiry) * value, doubt


@family
def sabr_uncorrelated(random, harsh):
    beta, volatility, nu, expiry = random.uniform([0, 0.1, 0.1, 0.1], [0.95, 0.5, 1, 3])
    if harsh:
        volatility, expiry = log_uniform(random, 0.02, 1.5), log_uniform(random, 0.01, 20)
        nu = log_uniform(random, 0.02, 3) / max(expiry, 0.2) ** 0.5
    sabr = pde.SABR(volatility * 100 ** (1 - beta), beta, nu, 0)
    return _on_a_future(random, sabr, expiry, uncorrelated_time_value, 1e-7)


@family
def sabr_correlated(random, harsh):
    """The volatility is so low that the stock does not reach zero."""
    expiry, rho = (
        log_uniform(random, 0.1, 10),
        random.choice([-0.95, 0.95]) if harsh else random.uniform(-0.8, 0.8),
    )
    deviation, spread = random.uniform([1, 0.1], [3, 0.6])
    sabr = pde.SABR(deviation / expiry**0.5, 0, spread / expiry**0.5, rho)
    return _on_a_future(random, sabr, expiry, normal_time_value, 1e-6)


@family
def sabr_as_cev(random, harsh):
    market, expiry = market_and_expiry(random, harsh, 0.05, 1.0)
    beta = random.uniform(0, 0.95)
    cev = dataclasses.replace(market, volatility=pde.CEV(market.volatility * 100 ** (1 - beta), beta))
    option = pde.Option(random.choice([pde.Call, pde.Put])(100 * np.exp(random.normal(0, 0.2))), expiry)
    sabr = pde.SABR(cev.volatility.sigma, beta, 0, random.uniform(-1, 1))
    return option, dataclasses.replace(market, volatility=sabr), closed_form(option, cev), 1e-7


@family
def given_leverage(random, harsh):
    """A constant leverage is Heston's model, scaled. With no xi, a power of the spot is CEV."""
    market, expiry = heston_market(random, harsh)
    heston, level = market.volatility, log_uniform(random, 0.4, 2.5)
    market = dataclasses.replace(market, volatility=heston.typical(100, expiry))
    option = pde.Option(hinge(random, market, expiry), expiry)
    v0, kappa, theta, xi, rho = dataclasses.astuple(heston)
    table = pde.Local([100], [1], [[level]])
    model = pde.StochasticLocal(v0 / level**2, kappa, theta / level**2, xi / level, rho, leverage=table)
    same = heston
    if random.random() < 0.3:
        beta, option = random.uniform(0, 1), pde.Option(pde.Put(random.uniform(70, 130)), expiry)
        same = pde.CEV(market.volatility * 100 ** (1 - beta), beta)
        model = pde.StochasticLocal(0.09, kappa, 0.09, 0, rho, leverage=pde.CEV(same.sigma / 0.3, beta))
    truth = closed_form(option, dataclasses.replace(market, volatility=same))
    return option, dataclasses.replace(market, volatility=model), truth, 1e-7


def smile_of(market, times=(0.25, 0.5, 1, 2)):
    """A market's own implied volatilities, by its formula."""
    strikes = [100 * np.exp(0.2 * time**0.5 * np.linspace(-2, 1.5, 9)) for time in times]
    terms = {"spot": 100, "rate": market.rate, "dividend_yield": market.dividend_yield}
    values = [
        pde.implied_volatility(
            [closed_form(pde.Option(pde.Put(strike), time), market) for strike in row],
            kind="put", strike=row, expiry=time, **terms,
        )
        for time, row in zip(times, strikes, strict=True)
    ]  # fmt: skip
    return pde.Surface(strikes, times, values)


@family
def fitted_leverage(random, harsh):
    """One Heston model, under a leverage, gives another's quotes back to two hundredths of a point;
    or else warns, and is as near as it reports.
    """
    rate, dividend_yield = random.uniform(0, 0.06, 2)
    quoted = pde.Heston(*random.uniform([0.03, 1, 0.03, 0.2, -0.7], [0.08, 3, 0.08, 0.6, 0]))
    market = pde.Market(100, rate, quoted, dividend_yield)
    surface, row, column = smile_of(market), random.integers(4), random.integers(9)
    own = random.uniform(
        [0.02, 0.5, 0.02, 0.1, -0.9 if harsh else -0.7], [0.1, 4, 0.1, 1.2 if harsh else 0.7, 0.3]
    )
    option = pde.Option(pde.Put(surface.strikes[row][column]), surface.times[row])
    levered = dataclasses.replace(market, volatility=pde.StochasticLocal(*own, surface=surface))
    with silenced():
        misfit = pde.solve(option, levered).misfit["misfit"][9 * row + column]
    # Its check has a quarter of the fit's own error, and so may see only three quarters of that.
    allowed = max(2e-4, 4 / 3 * abs(misfit))
    raised = closed_form(
        option, dataclasses.replace(market, volatility=surface.values[row][column] + allowed)
    )
    truth = closed_form(option, market)
    return option, levered, truth, raised - truth
