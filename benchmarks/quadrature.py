"""Prices by repeated integration against the stock's exact distribution. Nothing here solves an equation."""

import numpy as np
from scipy.signal import fftconvolve
from scipy.stats import norm, poisson


def _kernel(step, time, rate, dividend_yield, volatility, jumps):
    """The discounted chance of each move in the logarithm, on a lattice with this step."""
    intensity, mean, deviation = jumps
    counts = np.arange(poisson.isf(1e-13, intensity * time) + 1 if intensity else 1)[:, None]
    drift = rate - dividend_yield - volatility**2 / 2 - intensity * np.expm1(mean + deviation**2 / 2)
    centres, spreads = drift * time + counts * mean, np.sqrt(volatility**2 * time + counts * deviation**2)
    chances = poisson.pmf(counts, intensity * time)
    reach = (
        int(
            (np.abs(centres) + (np.sqrt(2 * np.log(chances / 1e-15).clip(1)) + spreads) * spreads).max()
            / step
        )
        + 2
    )
    moves = step * np.arange(-reach, reach + 1)
    return np.exp(-rate * time) * step * (chances * norm.pdf(moves, centres, spreads)).sum(axis=0)


def _averaged(paid, x, spot):
    """Over each cell, so that a jump or a kink counts in proportion wherever it falls."""
    offsets = (x[1] - x[0]) * (np.arange(64) - 31.5) / 64
    return np.mean([paid(spot * np.exp(x + offset)) for offset in offsets], axis=0)


def rolled_back(payoff, expiry, market, dates, nodes, jumps=(0.0, 0.0, 0.0)):
    """`dates` maps times to functions from (spots, values, time) to the values just before."""
    spot, rate, volatility = market.spot, market.rate, market.volatility
    spread = np.sqrt((volatility**2 + jumps[0] * (jumps[1] ** 2 + jumps[2] ** 2)) * expiry)
    reach = (
        6.5 * spread + spread**2 + abs(rate - market.dividend_yield) * expiry + 3 * (abs(jumps[1]) + jumps[2])
    )
    eaten = 1 - sum(dividend.amount for dividend in market.dividends) / spot * np.exp(reach)
    lowest = -reach + np.log(max(eaten, 1e-4))
    step = (reach - lowest) / nodes
    x = step * np.arange(int(lowest / step), int(reach / step) + 1)
    spots, values, later, kernels = spot * np.exp(x), _averaged(payoff, x, spot), expiry, {}
    paid = {dividend.time: dividend.amount for dividend in market.dividends if dividend.time < expiry}
    for time in sorted({0.0, *dates, *paid} - {expiry}, reverse=True):
        if (length := round(later - time, 12)) not in kernels:
            kernels[length] = _kernel(step, later - time, rate, market.dividend_yield, volatility, jumps)
        beyond = np.exp(step * np.arange(1, len(kernels[length]) // 2 + 1))
        slopes = [
            (values[far] - values[end]) / (spots[far] - spots[end])
            for end, far in ((0, nodes // 50), (-1, -nodes // 50))
        ]
        padded = (
            values[0] + slopes[0] * spots[0] * (1 / beyond[::-1] - 1),
            values,
            values[-1] + slopes[1] * spots[-1] * (beyond - 1),
        )
        values, later = fftconvolve(np.concatenate(padded), kernels[length][::-1], "valid"), time
        if time in dates:
            values = dates[time](spots, values, time)
        if time in paid:
            ruined = values[0] - (values[1] - values[0]) / (spots[1] - spots[0]) * spots[0]
            values = np.interp(spots - paid[time], np.append(0, spots), np.append(ruined, values))
            if getattr(dates.get(time), "before_dividends", False):
                values = dates[time](spots, values, time)
    return values[np.abs(x).argmin()]


def integrated(payoff, expiry, market, dates=(), nodes=2**14, jumps=(0.0, 0.0, 0.0)):
    """The price, extrapolated from two lattices, and a doubt about it."""
    coarse, fine = (rolled_back(payoff, expiry, market, dict(dates), n, jumps) for n in (nodes, 2 * nodes))
    return fine + (fine - coarse) / 3, abs(fine - coarse) + 2e-7 * market.spot


def exercised(paid, before_dividends=False):
    def choose(spots, values, time):
        return np.maximum(values, paid(spots, time))

    choose.before_dividends = before_dividends
    return choose


def knocked_out(barrier):
    def knock(spots, values, time):
        step, (lower, upper) = np.log(spots[1] / spots[0]), np.log(np.clip(barrier.corridor, 1e-300, 1e300))
        alive = np.clip((np.log(spots) - lower) / step + 0.5, 0, 1) * np.clip(
            (upper - np.log(spots)) / step + 0.5, 0, 1
        )
        return alive * values + (1 - alive) * barrier.rebate

    return knock


def at_any_time(payoff, paid, expiry, market, count=48, jumps=(0.0, 0.0, 0.0)):
    """Exercise on ever more dates, which closes in as 1 / count and then as count**-1.5."""
    ends = np.array([0, *(dividend.time for dividend in market.dividends if dividend.time < expiry), expiry])
    counts, choose, prices = np.ceil(count * np.diff(ends) / expiry).astype(int), exercised(paid, True), []
    for more in (1, 2, 4, 8):
        times = np.concatenate(
            [
                np.linspace(*pair, more * n, endpoint=False)
                for *pair, n in zip(ends, ends[1:], counts, strict=False)
            ]
        )
        dates = dict.fromkeys(times.tolist(), choose)
        prices.append(rolled_back(payoff, expiry, market, dates, 2**13, jumps))
        if more == 1:
            in_space = (rolled_back(payoff, expiry, market, dates, 2**15, jumps) - prices[0]) * 16 / 15
    at_once = np.allclose(prices, paid(np.array([market.spot]), 0.0), rtol=0, atol=1e-9)
    if at_once and count < 500:  # which may be best only for want of later dates
        return at_any_time(payoff, paid, expiry, market, 12 * count, jumps)
    once = 2 * np.array(prices[1:]) - prices[:-1]
    twice = once[1:] + np.diff(once) / (2**1.5 - 1)
    return twice[1] + in_space, 2 * abs(twice[1] - twice[0]) + abs(once[2] - once[1]) + abs(
        in_space
    ) / 2 + 2e-7 * market.spot
