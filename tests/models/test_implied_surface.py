import dataclasses

import numpy as np
import pytest

import pde
from pde.reference import black_scholes
from tests.common import CALL, RUNS, holds, refused, written

TIMES = [0.1, 0.5, 1.5]
STRIKES = [np.arange(88, 113, 4.0), np.arange(70, 140, 7.5), np.array([55, 80, 100, 115, 160.0])]


def smile(strike, time):
    """Gatheral and Jacquier's SSVI, with parameters that they show to be free of arbitrage."""
    k, total = np.log(strike / 100) - 0.03 * time, 0.04 * time
    slope = 0.9 / np.sqrt(total * (1 + total))
    return np.sqrt(total / 2 * (1 - 0.6 * slope * k + np.sqrt((slope * k - 0.6) ** 2 + 0.64)) / time)


VALUES = [smile(strikes, time) for strikes, time in zip(STRIKES, TIMES, strict=True)]
SMILING = pde.Market(100, 0.04, pde.Surface(STRIKES, TIMES, VALUES), 0.01)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"dividends": [(0.3, 2), (1.0, 2)]},
        {"dividends": [(0.3, 2), (1.0, 2)], "dividend_model": "escrowed"},
    ],
    ids=["plain", "cash", "escrowed"],
)
def test_quotes_come_back_within_a_hundredth_of_a_point(more):
    market = dataclasses.replace(SMILING, **more)
    for strikes, time, values in zip(STRIKES, TIMES, VALUES, strict=True):
        for strike, value in list(zip(strikes, values, strict=True))[::2]:
            kind = "put" if strike < 100 else "call"
            price = pde.solve(
                pde.Option({"type": kind, "strike": strike}, time), market, tolerance=1e-4
            ).price
            assert pde.implied_volatility(
                price, kind, 100, strike, time, 0.04, 0.01, **more
            ) == pytest.approx(value, abs=1e-4)


def test_greeks_hold_the_quotes_still():
    put = pde.Option(pde.Put(92.5), 0.5)
    solution, exact = (
        pde.solve(put, SMILING),
        black_scholes(put, dataclasses.replace(SMILING, volatility=smile(92.5, 0.5))),
    )
    figures = solution.to_dict()
    for name in ("delta", "gamma", "theta", "vega", "rho", "vanna", "volga"):
        assert figures[name] == pytest.approx(getattr(exact, name), rel=2e-2 if name == "volga" else 5e-3), (
            name
        )
        assert abs(figures[name] - getattr(exact, name)) <= figures[f"{name}_error"], name


@pytest.mark.parametrize("row, column, move", [(1, 4, 0.03), (2, 2, -0.1)], ids=["butterfly", "calendar"])
def test_an_arbitrage_is_moved_and_reported(row, column, move):
    values = [values.copy() for values in VALUES]
    values[row][column] += move
    market = dataclasses.replace(SMILING, volatility=pde.Surface(STRIKES, TIMES, values))
    with pytest.warns(pde.InputWarning, match="quotes were moved.*volatility points"):
        solution = pde.solve(pde.Option(pde.Put(100), 1, "american"), market)
    fit = solution.fit
    [stale] = [quote for quote in fit if quote["status"] == "stale"]
    assert solution.error <= 1e-3 and stale["strike"] == STRIKES[row][column]
    assert stale["fitted"] == pytest.approx(VALUES[row][column], abs=3e-3)
    assert not np.any(np.abs(fit["moved"][fit["expiry"] == 0.1]) > 1e-4)
    for time in TIMES:
        strikes, volatilities = (fit[name][fit["expiry"] == time] for name in ("strike", "fitted"))
        calls = pde.price("call", 100, strikes, time, 0.04, volatilities, 0.01, tolerance=1e-6)
        assert np.diff(np.diff(calls) / np.diff(strikes)).min() > -1e-4
    solution.save("put.h5")
    stored = pde.load("put.h5")
    assert stored.fit.rows == fit.rows
    local = stored.plot("fit.png", "volatility").axes[1]
    assert min(line.get_ydata().min() for line in local.lines) > 0


def test_a_books_implied_volatilities_are_a_surface():
    pde.price_book(RUNS / "quotes.csv", "implied.csv", implied=True)
    written(
        "run.yaml",
        "market: {spot: 100, volatility: {type: surface, file: implied.csv}}\noption: {payoff: "
        "{type: call, strike: 100}, expiry: 1}",
    )
    solution = pde.run("run.yaml")
    assert len(solution.fit) == 27 and solution.market.volatility.file is None
    study = pde.compare(solution.option, solution.market, paths=20_000)
    assert abs(study[-1]["difference"]) < 3 * study[-1]["standard_error"]


def test_bad_surfaces_are_refused_by_place():
    with refused("strikes: got 2 rows for 3 times"):
        pde.Surface(STRIKES[:2], TIMES, VALUES)
    with refused("quotes.csv:3: volatility: got -0.2"):
        pde.Surface(file=written("quotes.csv", "strike,expiry,volatility\n90,1,0.2\n100,1,-0.2\n"))
    with refused("lookback payoff under the surface model is not supported"):
        pde.solve(dataclasses.replace(CALL, payoff=pde.Lookback("call")), SMILING)


@pytest.mark.parametrize(
    "times", [[1, 1.1], [1, 1.003], np.arange(1, 13) / 12], ids=["close", "a day", "monthly"]
)
def test_close_expiries_leave_a_flat_surface_flat(times):
    flat = pde.Market(100, 0.03, 0.2)
    market = dataclasses.replace(
        flat, volatility=pde.Surface([90, 100, 110], times, [[0.2] * 3] * len(times))
    )
    for strike in (75, 92.5, 130):
        put = pde.Option(pde.Put(strike), 1)
        holds(pde.solve(put, market), black_scholes(put, flat).price)
