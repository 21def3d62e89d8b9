import math

import numpy as np
import pytest

import pde
from tests.common import MARKET, PUT, PUT_MARKET, PUT_PRICE, holds, random_market, refused

TWO_BOUNDARIES = pde.Option(pde.Put(100), 2, "american"), pde.Market(100, -0.01, 0.1, -0.04)


def on_a_tree(option, market):
    """Averaging two neighbouring counts takes out most of the tree's oscillation."""
    return np.mean([pde.reference.tree(option, market, steps) for steps in (8000, 8001)])


def test_the_main_example():
    solution = pde.solve(PUT, PUT_MARKET)
    holds(solution, PUT_PRICE, slack=1e-6)
    assert (solution.intrinsic_value, solution.time_value) == (4, solution.price - 4)


@pytest.mark.parametrize(
    "method, order",
    [("projection", 1), ("psor", 2), ("brennan-schwartz", 2), ("policy-iteration", 2), ("smooth-pasting", 2)],
)
def test_each_method_has_its_order_in_time(method, order):
    coarse, middle, fine = (
        pde.solve(PUT, PUT_MARKET, exercise_method=method, space_steps=800, time_steps=steps).price
        for steps in (40, 80, 160)
    )
    assert math.log2((middle - coarse) / (fine - middle)) == pytest.approx(order, abs=0.2)


def test_three_methods_solve_the_same_complementarity_problem():
    first, *others = (
        pde.solve(PUT, PUT_MARKET, exercise_method=method, space_steps=120, time_steps=60).price
        for method in ("psor", "brennan-schwartz", "policy-iteration")
    )
    assert others == pytest.approx([first, first], abs=1e-8)


@pytest.mark.parametrize(
    "option, market",
    [
        TWO_BOUNDARIES,
        (pde.Option(pde.Call(90), 1, "american"), pde.Market(100, -0.03, 0.2)),
        (pde.Option(pde.Strangle(90, 110), 1, "american"), pde.Market(100, 0.05, 0.25, 0.06)),
        (pde.Option(lambda spot: np.maximum(110 - spot, 0) ** 2 / 20, 1, "american"), MARKET),
        (pde.Option(pde.Put(110), 1, [0.25, 0.5, 0.75]), MARKET),
        (pde.Option(pde.Put(130), 1, "american", exercise_from=0.5), MARKET),
    ],
    ids=["negative rates", "negative-rate call", "strangle", "function", "bermudan", "from a date"],
)
def test_against_a_fine_tree(option, market):
    holds(pde.solve(option, market), on_a_tree(option, market), slack=5e-4)


def test_a_sweep_is_refused_where_it_would_be_wrong():
    with refused("brennan-schwartz needs one exercise region.*use policy-iteration"):
        pde.solve(*TWO_BOUNDARIES, exercise_method="brennan-schwartz")


def test_a_long_put_is_the_perpetual_one():
    power = 2 * 0.1 / 0.2**2
    boundary = 100 * power / (1 + power)
    solution = pde.solve(pde.Option(pde.Put(100), 150, "american"), pde.Market(100, 0.1, 0.2))
    holds(solution, (100 - boundary) * (boundary / 100) ** power)
    assert solution.exercise_boundary[0] == pytest.approx(boundary, rel=2e-3)


def test_an_american_digital_is_a_one_touch():
    digital = pde.solve(pde.Option(pde.CashOrNothing("call", 117, 10), 1, "american"), MARKET)
    touch = pde.Option(pde.Cash(0), 1, barrier=pde.Barrier("up-and-out", 117, rebate=10))
    holds(digital, pde.reference.closed_form(touch, MARKET))


def test_the_boundary_rises_to_the_strike_and_parts_holding_from_exercise():
    solution = pde.solve(PUT, PUT_MARKET)
    boundary = solution.exercise_boundary
    assert boundary.shape == solution.grid.time.shape
    assert np.diff(boundary).min() > -0.02 and boundary[-1] == pytest.approx(40)
    below, above = (pde.solve(PUT, pde.Market(boundary[0] * k, 0.06, 0.2)) for k in (0.995, 1.005))
    assert below.time_value == 0 < above.time_value
    assert (below.delta, below.gamma, below.theta, below.vega) == (-1, 0, 0, 0)


def test_two_regions_give_two_boundaries_and_european_exercise_none():
    option, market = TWO_BOUNDARIES
    lower, upper = pde.solve(option, pde.Market(50, -0.01, 0.2, -0.04)).exercise_boundary[-2]
    assert (lower, upper) == pytest.approx((100 * 0.01 / 0.04, 100), rel=0.06)
    assert pde.solve(pde.Option(option.payoff, 1), market).exercise_boundary is None


def test_american_greeks_match_differences_of_accurate_prices():
    def price(spot=0.0, volatility=0.0, rate=0.0, time=0.0, strike=0.0):
        option = pde.Option(pde.Put(40 + strike), 1 - time, "american")
        return pde.solve(option, pde.Market(36 + spot, 0.06 + rate, 0.2 + volatility), tolerance=2e-6).price

    def slope(name, step, **held):
        return (price(**{name: step}, **held) - price(**{name: -step}, **held)) / (2 * step)

    def bend(name, step):
        return (price(**{name: step}) - 2 * price() + price(**{name: -step})) / step**2

    solution = pde.solve(PUT, PUT_MARKET)
    first = slope("spot", 0.1), slope("time", 0.01), slope("volatility", 0.002), slope("rate", 0.001)
    assert (solution.delta, solution.theta, solution.vega, solution.rho) == pytest.approx(first, rel=2e-3)
    assert (solution.gamma, solution.dual_delta) == pytest.approx(
        (bend("spot", 0.2), slope("strike", 0.1)), rel=2e-3
    )
    vanna = (slope("spot", 0.1, volatility=0.002) - slope("spot", 0.1, volatility=-0.002)) / 0.004
    assert (solution.vanna, solution.volga) == pytest.approx((vanna, bend("volatility", 0.005)), rel=2e-2)


def test_european_at_most_bermudan_at_most_american():
    random = np.random.default_rng(2)
    for _ in range(30):
        payoff = random.choice([pde.Put, pde.Call, pde.Straddle])(random.uniform(75, 130))
        market, expiry = random_market(random), random.uniform(0.1, 3)
        dates = np.sort(random.uniform(0, expiry, 6))
        ladder = [
            pde.solve(pde.Option(payoff, expiry, exercise), market)
            for exercise in ("european", dates[::3], dates, "american")
        ]
        for fewer, more in zip(ladder, ladder[1:], strict=False):
            assert fewer.price <= more.price + fewer.error + more.error
