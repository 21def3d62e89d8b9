"""Made-up quotes, all from one volatility."""

import pytest

import pde
from tests.common import written

VOLATILITY = 0.3
MARKET = {"spot": 100, "rate": 0.04}


def quote(days, kind="call", strike=100, dividend_yield=0.0):
    return float(pde.price(kind, 100, strike, days / 365, 0.04, VOLATILITY, dividend_yield, tolerance=1e-6))


def implied(text, values=MARKET, **options):
    return pde.price_book(written("chain.csv", text), implied=True, values=values, **options)


def is_flat(result):
    return result.columns["implied_volatility"] == pytest.approx([VOLATILITY] * result.rows, abs=1e-5)


def warned(pattern):
    return pytest.warns(pde.InputWarning, match=pattern)
