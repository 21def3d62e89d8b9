import dataclasses

import numpy as np
import pytest
import QuantLib as ql

import pde
from benchmarks.sabr import uncorrelated_time_value
from pde.reference import closed_form, monte_carlo
from tests.common import CALL, MARKET, holds, matches_in_every_greek, refused

SABR = pde.SABR(2.5, 0.5, 0.6, -0.5)


@pytest.mark.parametrize(
    ("spot", "sabr", "strike", "expiry", "published", "within"),
    [
        (0.5, pde.SABR(0.5, 0.5, 0.4, 0), 0.5, 2, 0.193836689, 1e-8),
        (0.07, pde.SABR(0.4, 0.5, 0.8, -0.6), 0.07, 10, 0.046585753, 5e-6),
    ],
)
def test_benchop_slv(spot, sabr, strike, expiry, published, within):
    holds(pde.solve(pde.Option(pde.Call(strike), expiry), pde.Market(spot, 0, sabr)), published, within)


def test_a_volatility_that_has_fallen_far_can_still_come_back():
    sabr = pde.SABR(2, 0.5, 3, 0)
    solution = pde.solve(pde.Option(pde.Put(100), 10), pde.Market(100, 0, sabr))
    holds(solution, uncorrelated_time_value(100, 100, 10, sabr), 1e-5)


def test_with_no_nu_and_a_beta_of_one_it_is_black_scholes():
    market = dataclasses.replace(MARKET, volatility=pde.SABR(0.25, 1, 0, -0.5))
    matches_in_every_greek(pde.solve(CALL, market), pde.reference.black_scholes(CALL, MARKET))


def test_greeks_are_differences_of_the_exact_formula():
    def exact(spot=100.0, alpha=2.5, years=2.0):
        return max(spot - 90, 0) + uncorrelated_time_value(spot, 90, years, pde.SABR(alpha, 0.5, 0.6, 0))

    solution = pde.solve(pde.Option(pde.Call(90), 2), pde.Market(100, 0, pde.SABR(2.5, 0.5, 0.6, 0)))
    assert (solution.delta, solution.gamma, solution.theta, solution.vega) == pytest.approx(
        (
            (exact(100.1) - exact(99.9)) / 0.2,
            (exact(100.1) - 2 * exact() + exact(99.9)) / 0.01,
            (exact(years=1.999) - exact(years=2.001)) / 0.002,
            (exact(alpha=2.501) - exact(alpha=2.499)) / 0.0002,
        ),
        rel=1e-3,
    )


def test_an_american_with_carry_and_a_dividend_is_cev_s_as_nu_goes():
    put, market = pde.Option(pde.Put(100), 1, "american"), dataclasses.replace(MARKET, dividends=[(0.4, 2)])
    cev = pde.solve(put, dataclasses.replace(market, volatility=pde.CEV(2.5, 0.5)), tolerance=1e-4)
    holds(
        pde.solve(put, dataclasses.replace(market, volatility=pde.SABR(2.5, 0.5, 0, 0))), cev.price, cev.error
    )


@pytest.mark.parametrize("sabr", [SABR, pde.SABR(40, 0, 1.2, -0.9), pde.SABR(0.2, 1, 0.8, -0.4)])
def test_simulation_agrees(sabr):
    option, market = pde.Option(pde.Put(85), 3), dataclasses.replace(MARKET, volatility=sabr)
    price, noise = monte_carlo(option, market, paths=20_000)
    assert abs(pde.solve(option, market).price - price) < 3.5 * noise


def test_compare_names_hagan_s_expansion_as_an_approximation():
    market = pde.Market(100, 0.03, SABR, underlying="future")
    rows = pde.compare(pde.Option(pde.Put(80), 0.5), market, paths=2000)
    assert list(rows["method"]) == ["hagan-approximation", "monte-carlo"]
    volatility = ql.sabrVolatility(80, 100, 0.5, *dataclasses.astuple(SABR))
    assert rows[0]["price"] == pytest.approx(
        closed_form(pde.Option(pde.Put(80), 0.5), dataclasses.replace(market, volatility=volatility))
    )
    assert 1e-4 < abs(rows[0]["difference"]) < 0.02


def test_the_stored_plane_is_by_alpha(tmp_path):
    solution = pde.solve(CALL, pde.Market(100, 0, SABR))
    solution.save(tmp_path / "sabr.h5")
    plane = pde.load(tmp_path / "sabr.h5").grid.plane
    assert plane.name == "alpha" and np.isclose(plane.second, 2.5).any()


def test_what_does_not_combine_is_refused():
    with refused("no martingale, is not supported"):
        pde.solve(CALL, pde.Market(100, 0, pde.SABR(0.2, 1, 0.5, 0.3)))
    with refused("the sabr model with jumps is not supported"):
        pde.solve(CALL, pde.Market(100, 0, SABR, jumps=pde.Jumps(1, 0, 0.1)))
