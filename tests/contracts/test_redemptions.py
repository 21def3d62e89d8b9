"""Callable and puttable bonds: windows, spreads, yields to worst and effective risk."""

import dataclasses
import datetime as dt
import math

import numpy as np
import pytest

import pde
from benchmarks.bonds import at_any_moment
from tests.common import refused

CURVE = pde.Curve([1, 3, 10], [0.03, 0.04, 0.045])
MARKET = pde.Market(rate=CURVE, short_rate=pde.HullWhite(0.08, 0.011))
CALLS = [{"from": 1, "to": 3, "price": 102}, {"from": 3, "to": 6, "price": 100}]
CALLABLE = pde.Bond(6, 0.05, 1, calls=CALLS)
ON_DATES = pde.Bond(6, 0.05, 1, calls=[(2, 102), (4, 100)])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"face": 1000, "spread": 0.01},
        {"calls": [], "puts": [{"from": 0, "to": 4, "price": 99}], "coupon": 0.04},
        {"puts": [{"from": 2, "to": 4, "price": 98}]},
    ],
)
def test_a_window_is_the_limit_of_ever_more_dates(changes):
    bond = dataclasses.replace(CALLABLE, **changes)
    solution, (truth, doubt) = pde.solve(bond, MARKET), at_any_moment(bond, MARKET)
    assert abs(solution.price - truth) <= solution.error + doubt
    assert max(solution.error, doubt) <= 1e-6 * bond.face


def test_a_window_of_no_length_is_a_date():
    windows = [
        {"from": 2, "to": 2, "price": 102},
        {"time": 4, "price": 100},
        {"from": 5, "to": 6, "price": 200},
    ]
    found = pde.solve(dataclasses.replace(ON_DATES, calls=windows), MARKET)
    assert found.price == pytest.approx(pde.solve(ON_DATES, MARKET).price, abs=found.error + 1e-5)


@pytest.mark.parametrize(("name", "best"), [("calls", min), ("puts", max)])
def test_with_no_volatility_the_best_moment_is_taken(name, best):
    curve, times = pde.Curve([1.3, 5], [0.045, 0.052]), np.linspace(0.2, 3.999, 400_001)
    market = pde.Market(rate=curve, short_rate=pde.HullWhite(0.1, 0))
    bond = pde.Bond(4, 0.056 if name == "puts" else 0.05, 1, **{name: [{"from": 0.2, "price": 100}]})
    discounts, coupons = (np.exp(-market.curve(4).integral(at)) for at in (times, np.arange(1.0, 5)))
    earned = np.append(0, np.cumsum(coupons))[times.astype(int)] + discounts * (times % 1)
    held = 100 * (coupons[-1] + bond.coupon * coupons.sum())
    assert pde.solve(bond, market).price == pytest.approx(
        best(held, *100 * (discounts + bond.coupon * earned)), abs=1e-5
    )


def test_a_bond_that_is_called_at_once_is_worth_its_call_price_and_has_no_spread_above_it():
    bond = pde.Bond(5.5, 0.12, 1, calls=[{"to": 5, "price": 101}], price=103)
    solution = pde.solve(bond, MARKET)
    assert (solution.clean_price, solution.dv01) == pytest.approx((101, 0), abs=1e-8)
    with pytest.warns(pde.InputWarning, match="no spread gives this quote"):
        assert math.isnan(solution.oas)


def test_a_dated_window_agrees_with_a_tree_and_with_daily_dates():
    market = dataclasses.replace(MARKET, date="2026-03-10")
    terms = {"convention": "us-corporate", "settlement_days": 1, "amortization": [("2027-02-15", 30)]}
    bond = pde.Bond(
        "2028-02-15", 0.045, calls=[{"from": "2026-11-01", "to": "2027-06-01", "price": 99.8}], **terms
    )
    days = [(dt.date(2026, 11, 1) + dt.timedelta(count), 99.8) for count in range(213)]
    solution, daily = pde.solve(bond, market), pde.solve(dataclasses.replace(bond, calls=days), market)
    assert solution.price == pytest.approx(
        daily.price, abs=0.012
    )  # a day's interest, which 30/360 skips at times
    assert pde.compare(bond, market, steps=[1500])[0]["price"] == pytest.approx(solution.price, abs=5e-4)


@pytest.mark.parametrize("bond", [pde.Bond(6, 0.05, 1), ON_DATES, CALLABLE])
def test_the_spread_of_a_price_gives_that_price(bond):
    at_a_spread = pde.solve(dataclasses.replace(bond, spread=0.0125), MARKET)
    higher = dataclasses.replace(MARKET, rate=pde.Curve(CURVE.times, np.add(CURVE.values, 0.0125)))
    assert at_a_spread.price == pytest.approx(pde.solve(bond, higher).price, abs=1e-10)
    quoted = pde.solve(dataclasses.replace(bond, price=at_a_spread.clean_price, spread=0.003), MARKET)
    assert quoted.oas == pytest.approx(0.0125, abs=5e-7)
    assert quoted.effective_duration == pytest.approx(at_a_spread.effective_duration, rel=1e-4)


def test_a_spread_leaves_the_fit_of_the_volatility_alone():
    quote = pde.Swaption(rate="atm", start=2, end=6, frequency=1, black_volatility=0.25)
    market = pde.Market(rate=CURVE, short_rate=pde.HullWhite(0.08, quotes=[quote]))
    plain, risky = (pde.solve(dataclasses.replace(ON_DATES, spread=spread), market) for spread in (0, 0.03))
    assert plain.model_volatility == risky.model_volatility


def test_effective_risk_of_a_zero_and_of_a_callable():
    zero = pde.solve(pde.Bond(7), MARKET)
    assert (zero.effective_duration, zero.effective_convexity) == pytest.approx((7, 49), rel=1e-6)
    down, middle, up = (
        at_any_moment(dataclasses.replace(CALLABLE, spread=shift), MARKET)[0] for shift in (-1e-3, 0, 1e-3)
    )
    solution = pde.solve(CALLABLE, MARKET)
    assert solution.effective_duration == pytest.approx((down - up) / 2e-3 / middle, rel=1e-4)
    assert solution.effective_convexity == pytest.approx((down - 2 * middle + up) / 1e-6 / middle, abs=0.3)


def test_each_call_has_the_yield_of_a_bond_that_ends_then(tmp_path):
    market = dataclasses.replace(MARKET, date="2026-03-10")
    rights = {
        "calls": [("2028-02-15", 102), {"from": "2030-02-15", "to": "2030-11-01", "price": 100}],
        "puts": [("2027-02-15", 90)],
    }
    pde.solve(pde.Bond("2034-02-15", 0.06, convention="us-corporate", price=106, **rights), market).save(
        tmp_path / "a.h5"
    )
    solution = pde.load(tmp_path / "a.h5")
    assert list(solution.yields["right"]) == ["put", "call", "call", "call", "call", "maturity"]
    growth = 1 + solution.yields["quoted_yield"][1] / 2
    assert np.array([3, 3, 3, 105]) @ growth ** -(155 / 180 + np.arange(4)) == pytest.approx(106 + 25 / 60)
    growth = 1 + solution.yields["quoted_yield"][4] / 2
    periods = 155 / 180 + np.append(np.arange(9), 8 + 76 / 180)
    assert np.array([*[3] * 9, 100 + 76 / 60]) @ growth**-periods == pytest.approx(106 + 25 / 60)
    assert (
        solution.quoted_yield_to_worst
        == solution.yields["quoted_yield"][1]
        > solution.yields["quoted_yield"][0]
    )
    assert solution.yields["yield"][-1] == solution.yield_to_maturity > solution.yield_to_worst


def test_the_boundary_of_a_window_is_where_the_value_meets_the_price():
    solution = pde.solve(CALLABLE, MARKET)
    table = solution.tables["exercise"]
    assert list(table["time"]) == [1, 2, 3, 4, 5]
    edge = table["short_rate"][3]
    assert solution.value(edge - 0.001, 4.0001) == pytest.approx(100, abs=2e-3)
    assert solution.value(edge + 0.003, 4.0001) < 99.99


def test_a_put_above_an_open_call_is_refused():
    with refused("contract.puts.0.price: 101 is above that date's call price, 100"):
        pde.solve(dataclasses.replace(CALLABLE, puts=[{"from": 2, "to": 3.5, "price": 101}]), MARKET)


FLAT = pde.Market(rate=0.04, date="2024-08-28", short_rate=pde.HullWhite(0.03, 0.01))


def corporate(price, coupon=0.06, **terms):
    return pde.Bond("2034-02-15", coupon, convention="us-corporate", price=price, **terms)


@pytest.mark.parametrize("volatility", [0, 0.01])
@pytest.mark.parametrize(("name", "days"), [("calls", 0), ("calls", 2), ("puts", 0)])
def test_a_quote_at_what_a_right_pays_today_has_no_spread(name, days, volatility):
    bond = corporate(100, settlement_days=days, **{name: [{"from": "2024-01-01", "price": 100}]})
    solution = pde.solve(bond, dataclasses.replace(FLAT, short_rate=pde.HullWhite(0.03, volatility)))
    with pytest.warns(pde.InputWarning, match="does not move with the spread"):
        assert math.isnan(solution.oas)


@pytest.mark.parametrize(("end", "days"), [("2034-02-15", 29), ("2024-09-10", 12)])
def test_an_open_window_has_its_first_yield_after_thirty_days_or_at_its_end(end, days):
    solution = pde.solve(corporate(101, calls=[{"from": "2024-01-01", "to": end, "price": 100}]), FLAT)
    growth = (100 + (13 + days) / 60) / (101 + 13 / 60)  # days are by 30/360
    assert solution.quoted_yield_to_worst == pytest.approx((growth - 1) * 360 / days)
