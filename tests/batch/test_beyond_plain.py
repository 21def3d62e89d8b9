"""Books with barriers, on curves and on a market."""

import dataclasses

import numpy as np
import pandas
import pytest

import pde
from benchmarks import arrays, books, calibrate
from pde.reference import closed_form
from pde.results.greeks import GREEKS
from pde.solver import limit
from pde.terms.settings import Settings
from pde.trades.trade import trade_of
from tests.common import MARKET, refused

CURVE = pde.Curve([0.25, 1, 3], [0.03, 0.045, 0.04])
TABLE = pde.Local([70, 100, 140], [0.3, 1.5], [[0.34, 0.25, 0.22], [0.3, 0.24, 0.23]])
SMILE = pde.Surface([80, 100, 120], [0.4, 1.5], [[0.29, 0.25, 0.23], [0.27, 0.245, 0.23]])
MARKETS = {
    "curves": pde.Market(100, CURVE, pde.Curve([0.5, 2], [0.3, 0.26]), pde.Curve([0.5, 2], [0.0, 0.02])),
    "dividends": pde.Market(100, CURVE, 0.25, dividends=[(0.2, 1), {"time": 0.7, "fraction": 0.02}]),
    "simple rate": pde.Market(100, pde.Rate(0.08, "simple"), 0.25),
    "future": pde.Market(100, CURVE, 0.25, underlying="future"),
    "table": pde.Market(100, CURVE, TABLE, dividends=[(0.2, 1)]),
    "surface": pde.Market(100, 0.04, SMILE, 0.01),
    "function": pde.Market(
        100, 0.04, lambda spot, time: 0.25 + 0.05 * np.sin(4 * time) * np.tanh(spot / 100 - 1)
    ),
}
TERMS = {
    "kind": ["put", "call", "put", "call", "put", "put"],
    "strike": [105, 95, 100, 100, 110, 95],
    "expiry": [0.9, 1.3, 0.6, 1.0, 0.8, 0.4],
    "exercise": ["american", "european", "european", "european", "american", "american"],
    "barrier_type": [None, None, "down-and-out", "up-and-in", "up-and-out", "down-and-in"],
    "barrier": [None, None, 80, 120, 125, 85],
    "rebate": [0, 0, 2, 1, 0, 1],
}


def options():
    for kind, strike, expiry, exercise, name, level, rebate in zip(*TERMS.values(), strict=True):
        yield pde.Option(
            {"type": kind, "strike": strike}, expiry, exercise, name and pde.Barrier(name, level, rebate)
        )


@pytest.mark.parametrize("name", arrays.BOOKS)
def test_a_slice_of_each_calibration_holds(name):
    tally = calibrate.book_tally(name, 25, 7, harsh="table" not in name)
    assert tally.worst <= 1 and tally.covered == 1 and not tally.warned.any()


@pytest.mark.parametrize("name", MARKETS)
def test_prices_and_greeks_are_the_general_solvers(name):
    rows = slice(None) if name in ("curves", "dividends") else slice(3)
    found = pde.greeks(
        **{key: column[rows] for key, column in TERMS.items()}, market=MARKETS[name], with_error=True
    )
    for row, option in enumerate(list(options())[rows]):
        general = limit.result_for(trade_of(option, MARKETS[name]), Settings())
        assert abs(found["price"][row] - general.price) <= found["error"][row] + general.error_of("price")
        for greek in GREEKS[:-1]:
            allowed = 2 * general.error_of(greek) + found.get(f"{greek}_error", np.zeros(6))[row]
            assert abs(found[greek][row] - general.figure(greek)) <= allowed, (row, greek)


def test_a_barriers_greeks_are_the_differences_of_its_formula():
    book = books.barriers(40, 3)
    found = pde.greeks(**book)

    def formula(**moves):
        moved = book | {name: book[name] + move for name, move in moves.items()}
        return np.array([closed_form(*books.as_objects(row)) for row in books.rows(moved)])

    for greek, name in {"delta": "spot", "vega": "volatility", "rho": "rate", "dual_delta": "strike"}.items():
        slope = (formula(**{name: 1e-5}) - formula(**{name: -1e-5})) / 2e-5
        assert found[greek] == pytest.approx(slope, rel=3e-3, abs=2e-4 * np.abs(slope).max()), greek


@pytest.mark.parametrize("name", ["dividends", "table"])
def test_a_price_depends_on_neither_the_other_rows_nor_the_threads(name):
    book = {key: books.usual(40, 1)[key] for key in ("kind", "strike", "expiry", "exercise")}
    whole = pde.price(**book, market=MARKETS[name], threads=2)
    assert np.array_equal(
        pde.price(**books.part(book, slice(5, 17)), market=MARKETS[name], threads=1), whole[5:17]
    )


def test_a_model_with_two_factors_takes_the_general_solver():
    market = dataclasses.replace(MARKET, volatility=pde.Heston(0.04, 2, 0.05, 0.4, -0.5))
    exact = [closed_form(pde.Option(pde.Call(strike), 0.5), market) for strike in (90, 110)]
    assert pde.price("call", strike=[90, 110], expiry="6m", market=market) == pytest.approx(exact, abs=1e-3)


def test_a_curve_as_the_rate_gives_each_european_its_zero_rate():
    dated = pde.Curve(["2026-07-01", "2028-01-01"], ["3%", "5%"])
    found = pde.price("call", [90, 110], 100, "2028-01-01", dated, [0.2, 0.3], date="2026-01-01")
    assert found == pytest.approx(
        pde.price("call", [90, 110], 100, 2, 0.05, [0.2, 0.3], tolerance=1e-5), abs=1e-3
    )


def test_barriers_that_are_hit_expired_or_absent():
    kinds = pandas.Series(["DO", "down-and-in", "Up & In", "up-out", None, "up-and-out"])
    levels, expiries = [100, 105, 130, 130, np.nan, 130], [1, 1, 0, 0, 1, 1]
    found = pde.greeks(
        "call",
        100,
        90,
        expiries,
        0.05,
        [0.2] * 5 + [0],
        barrier=levels,
        barrier_type=kinds,
        rebate=[2, 2, 2, 2, 0, 2],
    )
    plain = pde.price("call", 100, 90, 1, 0.05, 0.2)
    assert found["price"] == pytest.approx([2, plain, 2, 10, plain, 100 - 90 * np.exp(-0.05)], abs=1e-9)
    assert found["delta"][[0, 2, 3]].tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    "more, words",
    [
        ({"barrier": 90}, "barrier_type: missing; choose from: down-and-out"),
        ({"barrier_type": ["down-and-out", None], "barrier": [None, None]}, r"barrier\[0\]: missing"),
        ({"rebate": 1}, "rebate: it needs a barrier"),
        ({"barrier_type": "out", "barrier": 90}, "barrier_type: unknown name 'out'"),
        ({"barrier_type": "double-out", "barrier": 90}, "a double barrier in a book is not supported"),
        ({"barrier_type": "down-and-out", "barrier": [90, -1]}, r"barrier\[1\]: got -1"),
        (
            {"barrier_type": "DO", "barrier": 90, "dividends": [(0.5, 1)], "dividend_model": "escrowed"},
            "escrowed",
        ),
        ({"market": MARKET}, "spot: the `market` takes its place"),
        ({"rate": CURVE, "date": ["2026-01-01", "2026-01-02"]}, "give one date"),
        ({"volatility": None}, "volatility: missing; give it, or a `market`"),
    ],
)
def test_what_is_unclear_is_refused(more, words):
    with refused(words):
        pde.price(
            **{"kind": "call", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.2}
            | more
        )
