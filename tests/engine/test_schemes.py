import re

import numpy as np
import pytest

import pde
from tests.common import CALL, MARKET, PUT, PUT_MARKET, PUT_PRICE, refused

EXACT = pde.reference.black_scholes(CALL, MARKET)
SCHEMES = [pde.Explicit(), pde.Implicit(), pde.Theta(0.75), pde.CrankNicolson(), pde.BDF2(), pde.TRBDF2()]


def observed_order(prices):
    first, second = np.diff(prices)
    return np.log2(first / second)


@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_each_scheme_has_the_order_in_time_that_it_declares(scheme):
    least = 400 if scheme.explicitness else 40
    prices = [
        pde.solve(CALL, MARKET, scheme=scheme, space_steps=200, time_steps=least * k).price for k in (1, 2, 4)
    ]
    assert observed_order(prices) == pytest.approx(scheme.order, abs=0.06)


@pytest.mark.parametrize("grid", ["uniform", "concentrated", pde.Concentrated([90])], ids=str)
@pytest.mark.parametrize("payoff", [pde.Call(103), pde.CashOrNothing("put", 103)], ids=repr)
def test_the_order_in_space_is_two_wherever_the_kink_falls(grid, payoff):
    option = pde.Option(payoff, 1)
    prices = [
        pde.solve(option, MARKET, grid=grid, space_steps=n, time_steps=200).price for n in (400, 800, 1600)
    ]
    assert observed_order(prices) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_every_scheme_meets_the_tolerance(scheme):
    solution = pde.solve(PUT, PUT_MARKET, scheme=scheme, tolerance=1e-3)
    assert abs(solution.price - PUT_PRICE) <= solution.error <= 1e-3


def test_a_given_grid_is_not_extrapolated_and_its_error_is_told():
    solution = pde.solve(CALL, MARKET, scheme="implicit", space_steps=100, time_steps=10)
    missed = abs(solution.price - EXACT.price)
    assert (solution.space_steps, solution.time_steps) == (100, 10)
    assert solution.grid.value.shape == (11, 101)
    assert 0.05 < missed <= solution.error < 1.5 * missed


def test_a_tolerance_that_a_given_grid_misses_is_reported():
    with pytest.warns(pde.AccuracyWarning, match="tolerance 1e-05 was not met"):
        pde.solve(CALL, MARKET, space_steps=20, time_steps=5, tolerance=1e-5)


def test_an_unstable_explicit_grid_is_refused_with_the_count_that_would_do():
    with refused("time_steps: 50 is unstable") as refusal:
        pde.solve(CALL, MARKET, scheme="explicit", space_steps=200, time_steps=50)
    enough = int(re.search(r"time_steps=(\d+)", str(refusal.value))[1])
    solution = pde.solve(CALL, MARKET, scheme="explicit", space_steps=200)
    assert solution.time_steps == enough
    assert solution.price == pytest.approx(EXACT.price, abs=0.01)
    with refused("unstable"):
        pde.solve(CALL, MARKET, scheme="explicit", space_steps=200, time_steps=enough - 1)


def test_an_unstable_grid_blows_up_when_asked_and_says_so_in_its_error():
    solution = pde.solve(CALL, MARKET, scheme="explicit", space_steps=200, time_steps=50, allow_unstable=True)
    assert solution.error >= abs(solution.price - EXACT.price) > 1e6


def turns_of_gamma(solution):
    spots, values = solution.grid.spot[0], solution.grid.value[0]
    gamma = 2 * np.diff(np.diff(values) / np.diff(spots)) / (spots[2:] - spots[:-2])
    changes = np.diff(gamma)
    return np.count_nonzero(np.diff(np.sign(changes[np.abs(changes) > 1e-4 * gamma.max()])))


def test_crank_nicolson_rings_only_without_its_damped_start():
    def turns(rannacher):
        scheme = pde.CrankNicolson(rannacher)
        return turns_of_gamma(pde.solve(CALL, MARKET, scheme=scheme, space_steps=400, time_steps=20))

    assert turns(True) == 1 < turns(False)


@pytest.mark.parametrize("scheme", ["auto", "crank-nicolson", "tr-bdf2", "implicit"])
def test_an_american_gamma_has_one_peak(scheme):
    assert turns_of_gamma(pde.solve(PUT, PUT_MARKET, scheme=scheme, space_steps=400, time_steps=200)) == 1


def test_the_classic_transform_agrees_in_a_mild_market_and_fails_at_low_volatility():
    def missed(transform, market):
        solution = pde.solve(
            CALL, market, scheme="crank-nicolson", transform=transform, space_steps=400, time_steps=200
        )
        distance = abs(solution.price - pde.reference.closed_form(CALL, market))
        assert distance <= solution.error
        return distance

    calm = pde.Market(100, 0.4, 0.05)
    assert missed("classic", MARKET) < 1e-3
    assert missed("moving", calm) < 1e-6 < 0.1 < missed("classic", calm)
    with refused("classic overflows.*use moving"):
        missed("classic", pde.Market(100, 0.05, 0.001))


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"sheme": "implicit"}, "did you mean 'scheme'"),
        ({"scheme": "crank-nicholson"}, "did you mean 'crank-nicolson'"),
        ({"scheme": {"type": "theta", "theta": 2}}, "scheme.theta.*1 or less"),
        ({"space_steps": 10**9}, "space_steps.*100,000 or less"),
        ({"space_steps": 100_000, "time_steps": 100_000}, "past the limit"),
        ({"time_steps": 2.5}, "whole number"),
        ({"tolerance": 1e-15}, "rounding does not allow"),
        ({"grid": [110, 120, 130, 140, 150]}, "leave out the spot"),
        ({"grid": [80, 90, 120, 110, 150]}, "must rise"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with refused(message):
        pde.solve(CALL, MARKET, **settings)
