import dataclasses
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pde
from benchmarks import peer
from tests.common import CALL, holds, matches_in_every_greek

PLAIN = pde.Market(100, 0.05, 0.25)
AMERICAN_CALL = pde.Option(pde.Call(100), 1, "american")


def paying(*dividends, model="spot"):
    return dataclasses.replace(PLAIN, dividends=dividends, dividend_model=model)


@pytest.mark.parametrize(
    "market",
    [
        pde.Market(
            100,
            pde.Curve([0.25, 2], [0.02, 0.05]),
            pde.Curve([0.5, 0.7], [0.35, 0.31]),
            pde.Curve([0.6], [0.01]),
        ),
        pde.Market(100, 0.08, 0.12, foreign_rate=pde.Rate("4%", "simple")),
        pde.Market(100, 0.05, 0.3, underlying="future"),
        paying((0.3, 2), (0.8, 3), model="escrowed"),
        paying({"time": 0.3, "fraction": "4%"}),
    ],
    ids=["curves", "currency", "future", "escrowed", "proportional"],
)
def test_price_and_greeks_match_the_closed_form(market):
    solution, exact = pde.solve(CALL, market), pde.reference.black_scholes(CALL, market)
    matches_in_every_greek(solution, exact)


def test_curves_are_flat_in_forwards_and_linear_in_variance():
    curves = pde.Market(100, pde.Curve([0.5, 1.5], [0.02, 0.06]), pde.Curve([0.5, 1.5], [0.2, 0.3]))
    flat = pde.Market(100, (0.01 + 0.09) / 2, math.sqrt((0.02 + 0.135) / 2))
    holds(pde.solve(CALL, curves), pde.reference.closed_form(CALL, flat))


@pytest.mark.parametrize("amount", [3, 60, 150])
@pytest.mark.parametrize(
    "option", [CALL, pde.Option(pde.Put(100), 1), AMERICAN_CALL], ids=["call", "put", "american"]
)
def test_one_cash_dividend_against_quadrature(option, amount):
    def just_before(z):
        spot = 100 * math.exp((0.05 - 0.25**2 / 2) * 0.4 + 0.25 * math.sqrt(0.4) * z)
        after = pde.Market(max(spot - amount, 1e-12), 0.05, 0.25)
        held = pde.reference.closed_form(pde.Option(option.payoff, 0.6), after)
        return norm.pdf(z) * (max(held, spot - 100) if option is AMERICAN_CALL else held)

    truth = math.exp(-0.02) * quad(just_before, -8, 8, epsabs=1e-7, limit=200)[0]
    holds(pde.solve(option, paying((0.4, amount))), truth, slack=1e-6)


def test_an_american_put_with_dividends_against_quantlib():
    dividends = [(73 / 365, 2.0), (255 / 365, 2.0)]
    row = {"kind": "put", "strike": 100.0, "expiry": 1.0, "exercise": "american"}
    row |= {"spot": 100.0, "rate": 0.05, "dividend_yield": 0.0, "volatility": 0.25}
    theirs = peer.instrument(row)
    theirs.setPricingEngine(peer.finite_differences(4000, 1200, dividends)(peer.process(row), row))
    holds(pde.solve(pde.Option(pde.Put(100), 1, "american"), paying(*dividends)), theirs.NPV(), slack=3e-4)


@pytest.mark.parametrize("model", ["spot", "escrowed"])
@pytest.mark.parametrize("payoff", [pde.Put(105), pde.Call(95)], ids=repr)
def test_american_dividends_against_the_tree(payoff, model):
    option, market = pde.Option(payoff, 1, "american"), paying((0.25, 3), (0.75, 3), model=model)
    tree = np.mean([pde.reference.tree(option, market, steps) for steps in (6000, 6004)])
    holds(pde.solve(option, market), tree, slack=1.5e-3)


@pytest.mark.parametrize("model", ["spot", "escrowed"])
@pytest.mark.parametrize("dividend", [(0, 5), (-0.1, 5), (1.01, 5), (0.5, 0)])
def test_dividends_that_do_not_count(dividend, model):
    assert (
        pde.solve(AMERICAN_CALL, paying(dividend, model=model)).price == pde.solve(AMERICAN_CALL, PLAIN).price
    )


def test_a_dividend_at_expiry_raises_the_strike_unless_the_holder_exercises_first():
    market = paying((1, 5))
    holds(pde.solve(CALL, market), pde.reference.closed_form(pde.Option(pde.Call(105), 1), PLAIN))
    holds(pde.solve(AMERICAN_CALL, market), pde.reference.closed_form(CALL, PLAIN))


def test_blacks_approximation_stops_before_a_large_dividend():
    market = paying((0.9, 8))
    approximation = pde.reference.black_approximation(AMERICAN_CALL, market)
    assert approximation < pde.solve(AMERICAN_CALL, market).price < 1.02 * approximation
    assert approximation == pytest.approx(pde.reference.closed_form(pde.Option(pde.Call(100), 0.9), PLAIN))


def test_a_put_has_one_boundary_which_vanishes_before_each_dividend():
    market = pde.Market(100, 0.098, 0.465, dividends=[(0.08 + k / 4, 0.75) for k in range(4)])
    solution = pde.solve(pde.Option(pde.Put(83.9), 1.02, "american"), market)
    time, boundary = solution.grid.time, solution.exercise_boundary
    assert boundary.shape == time.shape
    assert np.isnan(boundary[(time > 0.25) & (time < 0.33)]).all()
    assert (boundary[(time > 0.34) & (time < 0.45)] > 40).all()


def test_a_stretch_with_no_volatility():
    market = pde.Market(100, 0.05, pde.Curve([0.25, 1], [0.4, 0.2]))
    holds(pde.solve(CALL, market), pde.reference.closed_form(CALL, pde.Market(100, 0.05, 0.2)))
