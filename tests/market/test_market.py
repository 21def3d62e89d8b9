import datetime as dt
import math

import pytest

import pde
from tests.common import CALL, MARKET, refused


@pytest.mark.parametrize(
    "start, end, day_count, years",
    [
        ("2026-01-05", "2026-07-05", "act/365", 181 / 365),
        ("2026-01-05", "2026-07-05", "Actual/360", 181 / 360),
        ("2027-07-01", "2028-07-01", "act/act", 184 / 365 + 182 / 366),
        ("2026-01-31", "2026-07-31", "30/360", 0.5),
        ("2026-01-15", "2026-03-31", "30/360", 76 / 360),
        ("2026-01-05 10:00", "2026-01-05 16:00", "act/365", 0.25 / 365),
        ("2026-01-05 10:00+01:00", "2026-01-05 16:00-05:00", "act/360", 0.5 / 360),
    ],
)
def test_day_counts(start, end, day_count, years):
    assert pde.year_fraction(start, end, day_count) == pytest.approx(years, rel=1e-12)


@pytest.mark.parametrize(
    "compounding, growth",
    [
        ("continuous", math.exp(0.05)),
        ("simple", 1.05),
        ("discount", 1 / 0.95),
        ("annual", 1.1**0.5),
        ("semiannual", 1.05),
        ("quarterly", 1.025**2),
        ("monthly", (1 + 0.1 / 12) ** 6),
    ],
)
def test_ten_per_cent_for_half_a_year(compounding, growth):
    continuous = pde.convert_rate("10%", compounding, term=0.5)
    assert math.exp(continuous / 2) == pytest.approx(growth)
    assert pde.convert_rate(continuous, "continuous", compounding, term=0.5) == pytest.approx(0.1)
    bond = pde.solve(pde.Option(pde.Cash(1), 0.5), pde.Market(100, pde.Rate(0.1, compounding), 0.2))
    assert bond.price == pytest.approx(1 / growth, rel=1e-12)


def test_dates_give_the_price_that_their_years_give():
    def price(expiry, exercise, dividend, **today):
        market = pde.Market(100, 0.05, 0.25, dividends=[dividend | {"amount": 2}], **today)
        return pde.solve(pde.Option(pde.Put(100), expiry, [exercise]), market).price

    dated = price(dt.date(2026, 12, 31), "2026-04-05", {"date": "2026-07-04"}, date="2026-01-05")
    assert dated == price(360 / 365, 90 / 365, {"time": 180 / 365})


@pytest.mark.parametrize(
    "change, message",
    [
        ({"spot": 0}, "spot: got 0; give a number above 0"),
        ({"volatility": -0.2}, "volatility: got -0.2; give 0 or more"),
        ({"rate": math.nan}, "rate: got nan; give a finite number"),
        ({"volatility": {"times": [0.5, 1], "values": [0.4, 0.2]}}, "total variance falls.*above 0.282843"),
        ({"rate": {"times": [1, 0.5], "values": [0.04, 0.02]}}, "rate.times.*rising"),
        ({"rate": {"times": [1, 2], "values": [0.04]}}, "rate.values: got 1 for 2 times"),
        ({"rate": {"value": 0.04, "compounding": "simpel"}}, "did you mean 'simple'"),
        ({"dividends": [{"time": 0.5}]}, "dividends.0.amount"),
        ({"dividends": [{"time": 0.5, "fraction": 3}]}, "3%"),
        ({"dividends": [{"date": "2026-06-19", "amount": 1}]}, "give the market a `date`"),
        ({"dividends": [(0.5, 200)], "dividend_model": "escrowed"}, "leaves nothing of the spot"),
        ({"underlying": "future", "dividend_yield": 0.02}, "a future has no yield"),
        ({"foreign_rate": 0.01, "dividend_yield": 0.02}, "give only one"),
    ],
)
def test_bad_markets_are_refused(change, message):
    with refused(message):
        pde.solve(CALL, pde.Market(**{"spot": 100, "rate": 0.05, "volatility": 0.2} | change))


def test_a_volatility_of_twenty_is_probably_per_cent():
    with pytest.warns(pde.InputWarning, match="If you meant 20%, write 0.2"):
        pde.Market(100, 0.05, 20)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"expiry": -1}, "expiry.*in the past"),
        ({"expiry": 500}, "expiry.*200 or less"),
        ({"exercise": "amercan"}, "did you mean 'american'"),
        ({"exercise": "bermudan"}, "list the times"),
        ({"exercise": [0.5, 2]}, "exercise: 2 is after the expiry"),
        ({"exercise_from": 0.5}, "applies to American exercise"),
        ({"barrier": {"type": "double-out", "level": 90}}, "takes lower and upper"),
        ({"payoff": pde.Lookback("put", extreme=90)}, "maximum so far cannot be 90"),
        ({"payoff": pde.Asian("put", 100, [-0.5, 1])}, "average_so_far: missing"),
    ],
)
def test_bad_options_are_refused(change, message):
    with refused(message):
        pde.solve(pde.Option(**{"payoff": pde.Put(100), "expiry": 1} | change), MARKET)
