"""Kinds of contract that a finer solve of our own would get just as wrong."""

import dataclasses

import numpy as np
import pytest

import pde
from benchmarks import books, calibrate, quadrature
from benchmarks.families import FAMILIES
from pde.base import progress
from pde.batch.problem import BookProblem
from pde.reference import closed_form
from pde.solver.marched import within_bounds
from tests.common import MARKET, PUT, PUT_MARKET, holds, refused

SLOW_REFERENCES = (
    "heston_american",
    "american_with_dividends",
    "american_strategy",
    "shout",
    "bond_with_a_window",
    "fitted_leverage",
    "sheet_by_simulation",
)
TWO_FACTORS = ("heston", "bates", "heston_barrier", "merton_on_dates", "american_exchange")


@pytest.mark.parametrize("harsh", [False, True], ids=["usual", "harsh"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_slice_of_the_calibration(family, harsh):
    tally = calibrate.tally_of(family, 2 if family in (*TWO_FACTORS, *SLOW_REFERENCES) else 10, 7, harsh)
    assert tally.holds and not tally.warned.any()


@pytest.mark.parametrize("volatility, expiry", [(0.5, 30), (1.2, 5), (2, 30)])
@pytest.mark.parametrize("barrier", [None, pde.Barrier("up-and-out", 300)], ids=["plain", "knock-out"])
@pytest.mark.parametrize(
    "payoff", [-pde.Put(100), pde.Forward(600), pde.Cash(-10)], ids=["put", "forward", "cash"]
)
def test_what_is_worth_less_than_nothing_is_not_clamped(payoff, barrier, volatility, expiry):
    option, market = pde.Option(payoff, expiry, barrier=barrier), pde.Market(100, 0.05, volatility)
    holds(pde.solve(option, market), closed_form(option, market), 1e-9)


@pytest.mark.parametrize(
    "spot, rate, volatility, amount, strike, years, truth",
    [(10, 0, 0.3, 0.25, 10, 11, 8.833612), (100, 0.02, 0.25, 1.5, 80, 20, 43.93512)],
)
def test_dividends_that_add_up_to_more_than_the_stock(spot, rate, volatility, amount, strike, years, truth):
    dividends = [(0.125 + quarter / 4, amount) for quarter in range(4 * years)]
    market, put = pde.Market(spot, rate, volatility, dividends=dividends), pde.Option(pde.Put(strike), years)
    assert quadrature.integrated(put.payoff, years, market)[0] == pytest.approx(truth, abs=1e-6 * spot)
    holds(pde.solve(put, market), truth, 1e-7 * spot)
    for settings in ({"space_steps": 2000}, {"scheme": "crank-nicolson"}, {"transform": "fixed"}):
        assert pde.solve(put, market, **settings).price == pytest.approx(truth, abs=2e-5 * spot)
    assert truth < pde.solve(dataclasses.replace(put, exercise="american"), market).price < strike


def test_a_price_that_is_an_arbitrage_is_never_returned(monkeypatch):
    read = BookProblem.read
    monkeypatch.setattr(BookProblem, "read", lambda *arguments: read(*arguments) * 1e6)
    monkeypatch.setattr(
        "pde.engine.ladder.settle", lambda grids, lanes, *rest: rest[-1].fill(1e-4) or lanes[:0]
    )
    with refused("no arbitrage allows"):
        pde.solve(PUT, PUT_MARKET)
    with pytest.warns(pde.AccuracyWarning, match="errors may reach inf"):
        assert np.isnan(pde.price("put", 36, 40, 1, 0.06, 0.2))
    assert within_bounds(-1e-5, 1e-4, 0.0, 40.0) == 0


@pytest.mark.parametrize("volatility", [1e-8, 1e-6, 1e-5, 1e-4, 1e-3])
def test_a_barrier_that_the_drift_is_sure_to_pass(volatility):
    market = pde.Market(100, 0.01, volatility, 0.04)
    knock_in = pde.solve(pde.Option(pde.Put(105), 1, barrier=pde.Barrier("down-and-in", 99)), market)
    holds(knock_in, 105 * np.exp(-0.01) - 100 * np.exp(-0.04), 1e-9)
    assert (knock_in.delta, knock_in.gamma) == pytest.approx((-np.exp(-0.04), 0), abs=1e-3)
    assert knock_in.space_steps * knock_in.time_steps < 1e6
    knock_out = pde.solve(pde.Option(pde.Put(105), 1, barrier=pde.Barrier("down-and-out", 99, 10)), market)
    holds(knock_out, 10 * 0.99 ** (1 / 3), 1e-5)


def test_no_volatility_leaves_vega_only_where_the_stock_stays_at_the_money():
    assert pde.solve(pde.Option(pde.Put(100), 0.5, "american"), pde.Market(100, 0.05, 0, 0.02)).vega == 0
    at_the_money = pde.solve(pde.Option(pde.Put(100), 0.5), pde.Market(100, 0, 0))
    assert at_the_money.vega == pytest.approx(100 * (0.25 / np.pi) ** 0.5, rel=1e-4)


@pytest.mark.parametrize(
    "work",
    [
        lambda: pde.solve(PUT, PUT_MARKET, exercise_method="psor", space_steps=4000, time_steps=4000),
        lambda: pde.solve(pde.Option(pde.Put(100), 1, np.linspace(0, 1, 10_000)), MARKET),
        lambda: pde.solve(
            pde.Option(sum((-1) ** k * pde.Call(50 + k / 2) for k in range(200)), 1, "american"), MARKET
        ),
        lambda: pde.price(**books.usual(100, 1), tolerance=1e-7, dividends=[(0.01, 1)]),
    ],
    ids=["psor", "dates", "kinks", "book"],
)
def test_long_work_reports_often_and_so_can_be_stopped(work):
    reports = []

    def listen(task, fraction):
        reports.append(fraction)
        if len(reports) == 3:
            raise KeyboardInterrupt

    with progress.listening(listen), pytest.raises(KeyboardInterrupt):
        work()
    assert min(reports) < 0.5
