"""The arguments of `pde.price` as people have them."""

import datetime as dt

import numpy as np
import pandas
import polars
import pytest

import pde
from benchmarks import books
from tests.common import refused

TERMS = {"kind": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.25}


def price(**change):
    return pde.price(**TERMS | change)


def test_columns_with_different_indexes_are_not_paired_by_position():
    strikes = pandas.Series([90, 110], index=["a", "b"])
    with refused("volatility: its index differs from that of strike"):
        price(strike=strikes, volatility=pandas.Series([0.3, 0.2], index=["b", "a"]))


@pytest.mark.parametrize("field", ["kind", "strike", "expiry", "exercise", "date"])
def test_a_missing_value_is_named_or_skipped(field):
    terms = TERMS | {"exercise": "american", "date": "2026-01-05"}
    column = {field: pandas.Series([terms[field], pandas.NA], dtype=object)}
    with refused(rf"{field}\[1\]"):
        pde.price(**terms | column)
    first, second = pde.price(**terms | column, skip_missing=True)
    assert first == pde.price(**terms) and np.isnan(second)


def test_implied_volatilities_can_be_priced_again():
    terms = {name: value for name, value in TERMS.items() if name != "volatility"}
    found = pde.implied_volatility(pandas.Series([8, None, 200], dtype="Float64"), **terms)
    assert price(volatility=found, skip_missing=True) == pytest.approx(
        [8, np.nan, np.nan], abs=1e-3, nan_ok=True
    )


def test_a_zoned_polars_column_keeps_its_zone():
    expiries = polars.Series([dt.datetime(2026, 6, 19, 16)]).dt.replace_time_zone("America/New_York")
    assert price(expiry=expiries, date="2026-06-19 10:00 -04:00") == pytest.approx([price(expiry=0.25 / 365)])


@pytest.mark.parametrize(
    "length, years",
    [
        (np.timedelta64(1, "D"), 1 / 365),
        (np.timedelta64(36 * 3600 * 10**9, "ns"), 1.5 / 365),
        (pandas.Timedelta(days=30), 30 / 365),
        (dt.timedelta(days=30), 30 / 365),
        ("30d", 30 / 365),
        ("2 weeks", 14 / 365),
        ("6m", 0.5),
        ("1/12", 1 / 12),
    ],
)
def test_lengths_of_time(length, years):
    assert price(expiry=length) == price(expiry=[length])[0] == pytest.approx(price(expiry=years))
    market = pde.Market(100, 0.05, 0.25)
    assert pde.solve(pde.Option(pde.Put(100), length), market).price == pytest.approx(
        price(expiry=years), abs=1e-3
    )


def test_a_length_of_time_follows_the_day_count_and_is_no_other_number():
    assert price(expiry="90d", day_count="act/360") == price(expiry=0.25)
    with refused("rate: got"):
        price(rate=np.timedelta64(1, "D"))


def test_each_contract_may_have_its_own_dividends_and_date():
    book = books.usual(40, seed=2) | {"expiry": np.full(40, "2027-06-18")}
    dates = [dt.date(2026, 1, 5) + dt.timedelta(7 * k) for k in range(40)]
    schedules = [
        None
        if k % 9 == 0
        else [(dt.date(2026, 3, 1) + dt.timedelta(k + 91 * q), k / 30) for q in range(k % 7)]
        for k in range(40)
    ]
    together = pde.greeks(**book, dividends=pandas.Series(schedules), date=dates)
    for k, row in enumerate(books.rows(book)):
        alone = pde.greeks(**row, dividends=schedules[k], date=dates[k])
        assert [together[name][k] for name in alone] == pytest.approx(
            list(alone.values()), rel=1e-6, abs=1e-6
        )
    quotes = {name: column for name, column in book.items() if name != "volatility"}
    found = pde.implied_volatility(together["price"], **quotes, dividends=schedules, date=dates)
    assert found[together["vega"] > 5] == pytest.approx(book["volatility"][together["vega"] > 5], abs=3e-4)
    with refused(r"dividends\[1\].0.amount"):
        price(strike=[90, 100], dividends=[[(0.5, 1)], [(0.5, -1)]])
