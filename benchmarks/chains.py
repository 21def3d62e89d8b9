"""Made-up option chains whose true local volatility is known.

The stock over its forward is a mixture of two shifted lognormals, each a martingale. Its prices are then sums
of Black's, and its local variance is the two parts' own, weighted by their densities (Brigo and Mercurio
2002). Neither shares anything with the solver.
"""

import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas
from scipy.special import ndtr

import pde

SPOT, RATE = 4000.0, 0.04
DAYS = np.array([*range(2, 31), *range(35, 92, 7), *range(120, 370, 30), 450, 550, 730, 1095])
STALE_SHARE, CROSSED_SHARE = 0.01, 0.002


class Mixture(NamedTuple):
    weights: tuple = (0.7, 0.3)
    shifts: tuple = (-1.0, 0.0)
    volatilities: tuple = (0.065, 0.28)

    def parts(self, moneyness, years):
        for weight, shift, volatility in zip(*self, strict=True):
            deviation = volatility * np.sqrt(years)
            d2 = np.log((1 - shift) / (moneyness - shift)) / deviation - deviation / 2
            yield weight, shift, volatility, deviation, d2

    def time_value(self, moneyness, years):
        """Undiscounted, over the forward."""
        sign = np.where(moneyness < 1, -1.0, 1.0)
        return sum(
            weight
            * sign
            * ((1 - shift) * ndtr(sign * (d2 + deviation)) - (moneyness - shift) * ndtr(sign * d2))
            for weight, shift, _, deviation, d2 in self.parts(moneyness, years)
        )

    def local_volatility(self, spot, years):
        years = np.maximum(years, 1e-6)
        moneyness = spot / forward(years)
        logs, variances = [], []
        for weight, shift, volatility, deviation, d2 in self.parts(moneyness, years):
            logs.append(np.log(weight / deviation / (moneyness - shift)) - d2**2 / 2)
            variances.append((volatility * (moneyness - shift) / moneyness) ** 2)
        densities = np.exp(logs - np.max(logs, axis=0))
        return np.sqrt((densities * variances).sum(axis=0) / densities.sum(axis=0))

    def market(self):
        return pde.Market(SPOT, RATE, pde.LocalVolatility(self.local_volatility), YIELDS)


YIELDS = pde.Curve([0.25, 1.0], [0.005, 0.02])


def forward(years):
    paid = np.where(years < 0.25, 0.005 * years, 0.00125 + 0.025 * (years - 0.25))
    return SPOT * np.exp(RATE * years - paid)


def chain(seed, days=DAYS, strikes=160, truth=Mixture()):  # noqa: B008
    """Calls and puts in ticks of 0.05, with zero bids far out. `fault` marks the stale and the crossed."""
    random = np.random.default_rng(seed)
    tables = []
    for years in np.asarray(days) / 365:
        spread_out = np.sinh(np.linspace(-2.2, 1.7, strikes)) * 0.2 * np.sqrt(years + 0.01)
        strike = np.unique((SPOT * np.exp(spread_out) / 5).round() * 5)
        moneyness = strike / forward(years)
        worth = forward(years) * np.exp(-RATE * years)
        time_value = worth * truth.time_value(moneyness, years)
        for kind, sign in (("call", 1), ("put", -1)):
            price = time_value + worth * np.maximum(sign * (1 - moneyness), 0.0)
            half = (0.03 + 0.004 * price) * random.uniform(0.7, 1.6, len(strike))
            centre = price + half * random.uniform(-0.5, 0.5, len(strike))
            draw = np.where(time_value > 2, random.random(len(strike)), 1.0)
            is_stale, is_crossed = draw < STALE_SHARE, (draw > 1 - CROSSED_SHARE) & (draw < 1)
            centre += (
                is_stale * random.choice([-1, 1], len(strike)) * random.uniform(8, 15, len(strike)) * half
            )
            bid, ask = np.maximum(np.floor((centre - half) * 20), 0) / 20, np.ceil((centre + half) * 20) / 20
            quotes = {"bid": np.where(is_crossed, ask, bid), "ask": np.where(is_crossed, bid, ask)}
            fault = np.where(is_stale, "stale", np.where(is_crossed, "crossed", ""))
            tables.append(
                pandas.DataFrame({"kind": kind, "strike": strike, "expiry": years, **quotes, "fault": fault})
            )
    return pandas.concat(tables, ignore_index=True)


def implied(quotes, path):
    """Writes the chain's volatilities, as `pde book --implied --forward parity` would."""
    return pde.price_book(quotes, path, implied=True, forward="parity", values={"spot": SPOT, "rate": RATE})


if __name__ == "__main__":  # draws the fit of a small chain, for the docs
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        implied(chain(3, [7, 30, 182, 365], 45), path := Path(folder, "smile.csv"))
        pde.calibrate(path, "surface").plot(sys.argv[1])
