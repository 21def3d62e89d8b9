import dataclasses
import tracemalloc

import numpy as np
import pandas
import pytest

import pde
from benchmarks import books, peer
from pde.batch.problem import BookProblem
from pde.pricing import options
from pde.results.greeks import GREEKS
from pde.solver.problem import GridProblem
from pde.terms.settings import Settings
from pde.trades.trade import trade_of
from tests.common import PUT, PUT_MARKET, refused

TERMS = {"spot": 100, "expiry": 1, "rate": 0.05, "volatility": 0.25}


@pytest.fixture(scope="module")
def priced_by_quantlib():
    book = books.usual(600, seed=7)
    return book, peer.priced(book, peer.integral("highPrecision"))[0]


@pytest.mark.parametrize("tolerance", [4e-3, 1e-3, 1e-4])
def test_the_error_estimate_holds_against_quantlib(priced_by_quantlib, tolerance):
    book, truth = priced_by_quantlib
    prices, errors = pde.price(**book, tolerance=tolerance, with_error=True)
    assert np.abs(prices - truth).max() <= tolerance
    assert errors.max() <= tolerance
    assert np.mean(np.abs(prices - truth) <= errors) >= 0.98


def test_the_error_estimate_holds_on_a_harsh_book():
    book = books.harsh(400, seed=7)
    truth = pde.price(**book, tolerance=2e-5)
    prices, errors = pde.price(**book, with_error=True)
    assert np.abs(prices - truth).max() <= 1e-3
    assert np.mean(np.abs(prices - truth) <= errors) >= 0.98


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_the_error_estimate_holds_on_harsh_europeans(tolerance):
    book = books.harsh(1500, seed=8) | {"exercise": np.full(1500, "european")}
    truth = [pde.reference.closed_form(*books.as_objects(row)) for row in books.rows(book)]
    prices, errors = pde.price(**book, tolerance=tolerance, with_error=True)
    assert np.abs(prices - truth).max() <= tolerance
    assert np.mean(np.abs(prices - truth) <= errors) >= 0.98


def test_a_price_depends_on_neither_the_threads_nor_the_other_contracts(monkeypatch):
    book = books.harsh(700, seed=9)
    prices = pde.price(**book, threads=1)
    assert np.array_equal(prices, pde.price(**book, threads=3))
    assert np.array_equal(prices[::-37], pde.price(**books.part(book, slice(None, None, -37))))
    monkeypatch.setattr("pde.batch.evaluation.LARGEST_SHARE", 300)
    for threads in (1, 2, 4):  # in turn; a thread for each share; and with a helper for each
        assert np.array_equal(prices, pde.price(**book, threads=threads))


@pytest.mark.parametrize("model", ["spot", "escrowed"])
@pytest.mark.parametrize("exercise", ["american", "european"])
def test_the_books_kernels_give_what_any_contracts_march_gives(exercise, model):
    for index, row in enumerate(books.rows(books.harsh(60, seed=15) | {"exercise": np.full(60, exercise)})):
        option, market = books.as_objects(row)
        times = row["expiry"] * np.linspace(0, 1, index % 10 + 1)[1:]
        dividends = [
            pde.Dividend(time, *((2, None) if k % 3 else (None, 0.01))) for k, time in enumerate(times)
        ]
        trade = trade_of(option, dataclasses.replace(market, dividends=dividends, dividend_model=model))
        compiled, general = (
            options.result_for(trade, Settings()).problem,
            options.problem_for(trade, Settings()),
        )
        assert isinstance(compiled, BookProblem) and isinstance(general, GridProblem)
        first, second = (problem.read(np.array([0]), np.array([2]))[0, :6] for problem in (compiled, general))
        assert first == pytest.approx(second, rel=1e-7, abs=1e-7), row


def test_parity_symmetry_and_bounds():
    book = books.usual(500, seed=10)
    spot, strike, expiry = book["spot"], book["strike"], book["expiry"]
    call, put, american_call, american_put = (
        pde.price(**book | {"kind": kind, "exercise": exercise})
        for exercise in ("european", "american")
        for kind in ("call", "put")
    )
    forward = spot * np.exp(-book["dividend_yield"] * expiry) - strike * np.exp(-book["rate"] * expiry)
    assert call - put == pytest.approx(forward, abs=2e-3)
    assert (american_put >= np.maximum(put - 2e-3, strike - spot)).all() and (american_put < strike).all()
    assert (american_call >= np.maximum(call - 2e-3, spot - strike)).all() and (put >= 0).all()
    mirrored = pde.price(
        "put", strike, spot, expiry, book["dividend_yield"], book["volatility"], book["rate"], "american"
    )
    assert american_call == pytest.approx(mirrored, abs=2.3e-3)


def test_american_prices_are_monotone_and_convex():
    strikes, expiries, volatilities = np.ix_(np.arange(70, 140, 2.5), [0.1, 0.5, 2], [0.1, 0.2, 0.5])
    prices = pde.price("put", 100, strikes, expiries, 0.05, volatilities, exercise="american", tolerance=1e-4)
    assert prices.shape == (28, 3, 3)
    assert min(np.diff(prices, axis=axis).min() for axis in range(3)) > -2e-4
    assert np.diff(prices, 2, axis=0).min() > -4e-4


@pytest.mark.parametrize("dividends", [None, [(0.3, 1.5), (0.8, 1.5)]])
def test_greeks_on_arrays_match_single_solves(dividends):
    book = books.usual(12, seed=11)
    found = pde.greeks(**book, dividends=dividends, tolerance=2e-4)
    for index, row in enumerate(books.rows(book)):
        option, market = books.as_objects(row)
        market = pde.Market(100, market.rate, market.volatility, market.dividend_yield, dividends)
        solution = pde.solve(option, market, tolerance=2e-4)
        for name in ("price", *GREEKS):
            rough = {"volga": (0.1, 1.0), "vanna": (0.02, 5e-3)}.get(name, (5e-3, 1e-3))
            assert found[name][index] == pytest.approx(getattr(solution, name), *rough), (index, name)


def test_scalars_mixed_styles_pandas_and_nothing():
    assert isinstance(pde.price("put", strike=100, **TERMS), float)
    assert pde.price("put", strike=[], **TERMS).shape == (0,)
    frame = pandas.DataFrame(
        {"kind": ["P", "Call"], "strike": [110, 90], "exercise": ["american", "european"]}
    )
    each = [pde.price("put", strike=110, exercise="american", **TERMS), pde.price("call", strike=90, **TERMS)]
    assert pde.price(**frame, **TERMS).tolist() == each


def test_limits_among_ordinary_contracts():
    prices = pde.price(
        "put", 100, 110, [0, 1, 1], 0.05, [0.2, 0, 0], exercise=["american", "american", "european"]
    )
    assert prices == pytest.approx([10, 10, 110 * np.exp(-0.05) - 100])


def test_expiries_as_dates():
    dates = pandas.to_datetime(["2026-07-04", "2027-01-05"])
    dated = pde.price("put", 100, 100, dates, 0.05, 0.25, date="2026-01-05")
    assert dated.tolist() == pde.price("put", 100, 100, [180 / 365, 1], 0.05, 0.25).tolist()


@pytest.mark.parametrize(
    "change, message",
    [
        ({"strike": [100, np.nan]}, r"strike\[1\]: got nan"),
        ({"volatility": [[0.2, -0.2]]}, r"volatility\[0, 1\]: got -0.2"),
        ({"kind": ["put", "pit"]}, r"kind\[1\].*did you mean 'put'"),
        ({"strike": [1, 2, 3], "spot": [1, 2]}, "do not broadcast"),
        ({"strike": np.ones((10_000, 1)), "spot": np.ones(10_000)}, "past the limit"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_arrays_are_refused_by_place(change, message):
    with refused(message):
        pde.price(**TERMS | {"kind": "put", "strike": 100} | change)


def test_a_price_needs_memory_for_rows_and_not_for_the_grid():
    pde.solve(PUT, PUT_MARKET)
    tracemalloc.start()
    pde.solve(PUT, PUT_MARKET, space_steps=3000, time_steps=3000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3000 * 3000 / 10
