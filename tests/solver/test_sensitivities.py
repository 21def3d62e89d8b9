"""Greeks and their errors, above all next to the exercise boundary."""

import numpy as np
import pytest

import pde
from benchmarks import books, calibrate, peer, quadrature
from pde.results.greeks import GREEKS
from pde.solver import shifts
from tests.common import CALL, MARKET, PUT, PUT_MARKET


def american_put(spot, strike, expiry, rate, volatility, dividend_yield=0.0):
    return pde.solve(
        pde.Option(pde.Put(strike), expiry, "american"), pde.Market(spot, rate, volatility, dividend_yield)
    )


def test_the_errors_hold_against_quantlib_and_are_small():
    for greek, covered, median in calibrate.greek_tallies(books.usual(40, seed=3)):
        assert covered >= 0.99 and median < 0.002, greek


@pytest.mark.parametrize(
    "settings", [{}, {"scheme": "implicit", "space_steps": 60, "time_steps": 20}], ids=["default", "given"]
)
def test_the_errors_hold_against_closed_forms(settings):
    random, misses = np.random.default_rng(4), []
    for _ in range(25):
        strike, expiry = random.uniform(75, 130), random.uniform(0.05, 3)
        payoff = [pde.Put(strike), pde.CashOrNothing("call", strike, 10), -pde.Straddle(strike)][
            random.integers(3)
        ]
        option = pde.Option(payoff, expiry)
        solution, exact = pde.solve(option, MARKET, **settings), pde.reference.black_scholes(option, MARKET)
        assert list(solution.errors) == ["price", "delta", "gamma", "theta", "vega", "rho"]
        figures = solution.to_dict()
        misses += [
            name for name in GREEKS if abs(figures[name] - getattr(exact, name)) > figures[f"{name}_error"]
        ]
    assert len(misses) <= 2, misses


def test_across_the_boundary_a_puts_greeks_keep_their_signs():
    strikes, expiries = np.linspace(100.5, 135, 700)[:, None], np.array([0.01, 0.25, 2])
    found = pde.greeks("put", 100, strikes, expiries, 0.024, [0.59, 0.2, 0.1], exercise="american")
    assert found["theta"].max() <= 0 <= found["gamma"].min() and found["delta"].min() >= -1
    exercised = found["gamma"] == 0
    assert exercised.any(axis=0).all() and not any(
        found[name][exercised].any() for name in ("vega", "rho", "volga")
    )
    assert found["vega"][~exercised].min() > 0 > found["rho"][~exercised].max()


def test_next_to_the_boundary():
    """The values are from two solvers of the boundary's integral equation, which agree."""
    assert pde.greeks("put", 100, 118.2, 0.01, 0.024, 0.59, exercise="american")["theta"] == pytest.approx(
        0, abs=0.02
    )
    assert american_put(82.57, 100, 0.25, 0.05, 0.25).volga == 0
    assert american_put(82.87, 100, 0.25, 0.05, 0.25).volga == pytest.approx(149.66, rel=0.03)
    barely = american_put(100, 107.533, 0.03292, 0.03689, 0.1294, 0.03787)
    assert (barely.vega, barely.rho) == pytest.approx((0.002223, -0.02029), rel=0.1)
    assert abs(barely.vega - 0.002223) <= barely.errors["vega"]


def test_volga_on_arrays_against_quantlib():
    book = books.part(books.usual(600, seed=5), np.r_[:50, 96, 248, 249, 360])
    found, volatility = pde.greeks(**book), book["volatility"]
    down, middle, up = (
        peer.priced(book | {"volatility": volatility * k}, peer.integral("highPrecision"))[0]
        for k in (0.99, 1, 1.01)
    )
    truth, clear = (up - 2 * middle + down) / (0.01 * volatility) ** 2, found["vega"] > 2
    assert (np.abs(found["volga"] - truth) <= 0.05 * (np.abs(truth) + found["vega"] / (10 * volatility)))[
        clear
    ].all()
    assert pde.greeks("put", 100, 102, 0.25, 0.05, 0.25, exercise="american")["volga"] == pytest.approx(
        2.096, abs=0.2
    )


def test_no_greek_is_thrown_by_a_jump_in_a_grids_price(monkeypatch):
    """A wider shift meets more jumps. Left alone, some of these Greeks would be tens of per cent off."""
    book = books.usual(3000, seed=5) | {"dividend_yield": np.zeros(3000)}
    paid = [
        [tuple(map(float, item.split(":"))) for item in row.split()] for row in books.schedules(3000, 250, 5)
    ]
    usual = pde.greeks(**book, dividends=paid)
    monkeypatch.setattr(shifts, "QUICK_SMALL", shifts.SMALL)
    monkeypatch.setattr(shifts, "QUICK_JUMP", shifts.JUMP)
    wider, clear = pde.greeks(**book, dividends=paid), usual["vega"] > 2
    for name in ("vega", "rho", "dual_delta"):
        assert wider[name][clear] == pytest.approx(usual[name][clear], rel=0.03), name


@pytest.mark.parametrize("kind, strike", [("put", 77.2), ("put", 108), ("call", 95)])
def test_greeks_with_dividends_against_quadrature(kind, strike):
    paid, sign = [(0.02 + quarter / 4, 1.09) for quarter in range(4)], 1 if kind == "call" else -1

    def price(volatility=0.24, rate=0.06, strike=strike):
        def payoff(spots, _=None):
            return np.maximum(sign * (spots - strike), 0)

        market = pde.Market(100, rate, volatility, dividends=paid)
        return quadrature.at_any_time(payoff, payoff, 0.9, market, count=24)[0]

    found = pde.greeks(kind, 100, [strike] * 5, 0.9, 0.06, 0.24, exercise="american", dividends=paid)
    down, middle, up = (price(volatility=0.24 + k * 0.008) for k in (-1, 0, 1))
    assert found["vega"] == pytest.approx((up - down) / 0.016, rel=2e-3)
    assert found["volga"] == pytest.approx((up - 2 * middle + down) / 0.008**2, rel=0.03, abs=0.4)
    assert found["rho"] == pytest.approx((price(rate=0.061) - price(rate=0.059)) / 0.002, rel=2e-3)
    assert found["dual_delta"] == pytest.approx(
        price(strike=strike + 0.5) - price(strike=strike - 0.5), rel=2e-3
    )


def test_errors_are_stored_and_come_on_arrays_only_when_asked():
    pde.solve(PUT, PUT_MARKET).save("put.h5")
    assert pde.load("put.h5").errors == pde.solve(PUT, PUT_MARKET).errors
    terms = ("call", 100, [100, 100], [1, 0], 0.05, 0.25, 0.02)
    with pytest.warns(pde.AccuracyWarning, match="stand at the strike"):
        assert "delta_error" not in pde.greeks(*terms)
        found = pde.greeks(*terms, with_error=True)
    assert (
        abs(found["vega"][0] - pde.reference.black_scholes(CALL, MARKET).vega)
        <= found["vega_error"][0]
        < 0.05
    )
