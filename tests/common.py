"""Contracts and checks that many tests share."""

import dataclasses
import tomllib
from pathlib import Path

import pytest

import pde
from pde.results.greeks import GREEKS

ROOT = Path(__file__).parent.parent
RUNS = ROOT / "runs"
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]

MARKET = pde.Market(spot=100, rate=0.05, volatility=0.25, dividend_yield=0.02)
CALL = pde.Option(pde.Call(100), expiry=1)

PUT = pde.Option(pde.Put(40), expiry=1, exercise="american")
PUT_MARKET = pde.Market(spot=36, rate=0.06, volatility=0.2)
PUT_PRICE = 4.486674
PUT_RUN = """\
market:
  spot: 36
  rate: 0.06
  volatility: 0.2
option:
  payoff: {type: put, strike: 40}
  expiry: 1
  exercise: american
"""


def holds(solution, truth, slack=0.0):
    """The product's promise: within the estimate, which is within the default tolerance."""
    assert abs(solution.price - truth) <= solution.error + slack
    assert solution.error <= 1e-5 * solution.market.spot


def matches_in_every_greek(solution, exact):
    holds(solution, exact.price)
    for name in GREEKS:
        # Volga passes through zero near the money, so vega sets its scale.
        near_zero = 1e-5 + 1e-3 * abs(exact.vega) * (name == "volga")
        assert getattr(solution, name) == pytest.approx(getattr(exact, name), rel=1e-3, abs=near_zero), name


def refused(pattern):
    return pytest.raises(pde.InputError, match=pattern)


def written(name, text, encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return Path(name)


def random_market(random, **more):
    rate, dividend_yield, volatility = random.uniform([-0.01, 0, 0.1], [0.1, 0.06, 0.6])
    return pde.Market(100, rate, volatility, dividend_yield, **more)


def matches_differences(option, market, with_volatility, price=pde.reference.closed_form):
    """Each of five Greeks is within its error of the differences of an independent price."""
    moves = {
        "delta": lambda move: price(option, dataclasses.replace(market, spot=market.spot + move)),
        "theta": lambda move: price(dataclasses.replace(option, expiry=option.expiry - move), market),
        "vega": lambda move: price(option, with_volatility(market, move)),
        "rho": lambda move: price(option, dataclasses.replace(market, rate=market.rate + move)),
    }
    truths = {name: (moved(1e-4) - moved(-1e-4)) / 2e-4 for name, moved in moves.items()}
    truths["gamma"] = (moves["delta"](0.1) - 2 * moves["delta"](0) + moves["delta"](-0.1)) / 0.01
    solution = pde.solve(option, market)
    for name, truth in truths.items():
        assert abs(getattr(solution, name) - truth) <= solution.errors[name] <= 0.01 * abs(truth), name
    return solution
