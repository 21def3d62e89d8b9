import math

import numpy as np
import pytest

import pde
from tests.common import CALL, MARKET, holds, matches_in_every_greek, random_market, refused

PAYOFFS = [
    pde.Call(105),
    pde.Put(92),
    pde.Forward(100),
    pde.Stock(),
    pde.CashOrNothing("call", 104, cash=10),
    pde.AssetOrNothing("put", 97),
    pde.Butterfly(85, 115),
    pde.Call(110) - 2 * pde.Put(90),
]


@pytest.mark.parametrize("payoff", PAYOFFS, ids=repr)
def test_price_and_every_greek_match_the_closed_form(payoff):
    option = pde.Option(payoff, 0.8)
    solution, exact = pde.solve(option, MARKET), pde.reference.black_scholes(option, MARKET)
    matches_in_every_greek(solution, exact)


@pytest.mark.parametrize(
    "expiry, rate, volatility",
    [(1 / 8760, 0.05, 0.2), (1, 0.05, 0.001), (1, 0.4, 0.05), (30, 0.05, 1.5), (100, -0.02, 0.1), (1, 0, 4)],
)
@pytest.mark.parametrize("payoff", [pde.Call(100), pde.Put(130)], ids=repr)
def test_extreme_markets(payoff, expiry, rate, volatility):
    option, market = pde.Option(payoff, expiry), pde.Market(100, rate, volatility)
    holds(pde.solve(option, market), pde.reference.closed_form(option, market))


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_price_scales_with_the_currency(scale):
    scaled = pde.solve(pde.Option(pde.Call(100 * scale), 1), pde.Market(100 * scale, 0.05, 0.25, 0.02))
    holds(scaled, scale * pde.reference.closed_form(CALL, MARKET))


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6])
def test_random_portfolios_are_within_their_error(tolerance):
    random = np.random.default_rng(1)
    for _ in range(40):
        low, high, step = random.uniform(60, 150, 3)
        payoff = pde.Put(low) - random.normal() * pde.Call(high) + pde.CashOrNothing("call", step, 5)
        option, market = pde.Option(payoff, random.uniform(0.02, 4)), random_market(random)
        solution = pde.solve(option, market, tolerance=tolerance)
        assert abs(solution.price - pde.reference.closed_form(option, market)) <= solution.error <= tolerance


@pytest.mark.parametrize("power", [-1, 0.5, 2, 3])
def test_a_power_of_the_spot(power):
    growth = power * 0.03 + power * (power - 1) * 0.25**2 / 2 - 0.05
    solution = pde.solve(pde.Option(lambda spot: 100 * (spot / 100) ** power, 1), MARKET)
    holds(solution, 100 * math.exp(growth))


def test_a_function_with_undeclared_kinks_prices_as_the_portfolio_that_it_equals():
    function = pde.Option(lambda spot: np.where(spot > 111.1, 7.0, np.maximum(93.3 - spot, 0)), 1)
    portfolio = pde.Option(pde.Put(93.3) + pde.CashOrNothing("call", 111.1, 7), 1)
    holds(pde.solve(function, MARKET), pde.reference.closed_form(portfolio, MARKET))


def test_a_function_that_is_not_finite_is_refused_with_the_spot():
    with refused("not finite at a spot of"):
        pde.solve(pde.Option(lambda spot: np.log(spot - 90), 1), MARKET)


def test_values_anywhere_on_the_grid():
    solution, spots = pde.solve(CALL, MARKET), [83.0, 100.0, 121.5]
    for time in (0, 0.37, 0.9):
        later = pde.Option(CALL.payoff, 1 - time)
        exact = [pde.reference.closed_form(later, pde.Market(spot, 0.05, 0.25, 0.02)) for spot in spots]
        assert solution.value(spot=spots, time=time) == pytest.approx(exact, abs=2e-3)
    with refused("spot: 1e\\+06 is off the solved grid"):
        solution.value(spot=1e6)
    with refused("time: 2 is off the solved grid"):
        solution.value(time=2)


def test_no_time_left():
    solution = pde.solve(pde.Option(pde.Put(110), 0, "american"), MARKET)
    assert (solution.price, solution.time_value, solution.gamma, solution.vega) == (10, 0, 0, 0)
    assert solution.delta == pytest.approx(-1)


def test_no_volatility():
    solution = pde.solve(CALL, pde.Market(100, 0.05, 0))
    assert solution.price == pytest.approx(100 - 100 * math.exp(-0.05))
    assert (solution.delta, solution.rho) == pytest.approx((1, 100 * math.exp(-0.05)))


def test_no_volatility_can_make_exercise_best_part_way():
    time = math.log(0.05 / 0.1) / (0.05 - 0.1)
    solution = pde.solve(pde.Option(pde.Put(100), 30, "american"), pde.Market(100, 0.05, 0, 0.1))
    assert solution.price == pytest.approx(100 * (math.exp(-0.05 * time) - math.exp(-0.1 * time)))


def test_gamma_on_the_strike_at_expiry_has_no_value_and_says_so():
    solution = pde.solve(pde.Option(pde.Call(100), 0), MARKET)
    with pytest.warns(pde.AccuracyWarning, match="gamma has no finite value"):
        assert np.isnan(solution.gamma) and solution.delta == pytest.approx(0.5)
