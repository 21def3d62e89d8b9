"""One contract takes a shorter way, which must lead where the way of arrays does."""

import datetime as dt

import numpy as np
import pytest

import pde
from pde.batch import columns
from tests.common import refused

TERMS = {"kind": "put", "spot": 100, "strike": 104, "expiry": 1, "rate": 0.05, "volatility": 0.25}
TODAY, PAYDAY = dt.date(2026, 1, 5), dt.date(2026, 3, 31)


@pytest.mark.parametrize(
    "change",
    [
        {"dividends": [(0.75, 1), [0.25, 0.5], (0.25, np.float64(0.2)), (-0.1, 3), (2, 1), (0.5, 0)]},
        {"dividends": [("3m", "0.5"), pde.Dividend(0.5, fraction=0.02), {"time": 0.7, "amount": 1}]},
        {"dividends": ((0.25, 2), (0.75, 2)), "dividend_model": "escrowed"},
        {"dividends": [], "expiry": "90d", "day_count": "act/360"},
        {
            "dividends": [(PAYDAY, 1), ("2026-06-30", 1)],
            "date": TODAY,
            "expiry": "2026-09-18",
            "day_count": "30/360",
        },
        {"date": "2026-01-05 10:00 -05:00", "expiry": "2026-01-09 16:00 America/New_York"},
        {"date": TODAY, "expiry": dt.timedelta(45), "day_count": "act/act"},
    ],
)
def test_it_gives_what_an_array_gives(change, monkeypatch):
    terms = TERMS | {"exercise": "american"} | change
    on_an_array = pde.price(**terms | {"strike": [104]})[0]
    monkeypatch.delattr(columns, "_column")
    assert pde.price(**terms) == on_an_array


@pytest.mark.parametrize(
    "change, message",
    [
        ({"dividends": [(0.5, -1)]}, "dividends.0.amount: got -1"),
        ({"dividends": [(np.nan, 1)]}, "dividends.0.time: got nan"),
        ({"dividends": [(0.5, True)]}, "dividends.0.amount"),
        ({"dividends": [(PAYDAY, 1)]}, "dividends.0.time: got the date"),
        ({"dividends": [(0.5, 120)], "dividend_model": "escrowed"}, "dividends: "),
        ({"date": PAYDAY, "expiry": TODAY}, "expiry: got -"),
        ({"date": "03/04/2026"}, "date: '03/04/2026' may be"),
        ({"day_count": "act/366"}, "day_count: unknown"),
    ],
)
def test_bad_input_is_named(change, message):
    with refused(message):
        pde.price(**TERMS | change)


def test_a_list_of_schedules_or_of_dates_is_still_an_array():
    assert pde.price(**TERMS, dividends=[[(0.25, 1), (0.5, 1)], [(0.25, 2), (0.5, 2)]]).shape == (2,)
    assert pde.price(**TERMS, dividends=[None, []]).shape == (2,)
    assert pde.price(**TERMS, dividends=[[{"time": 0.5, "amount": 1}]]).shape == (1,)
    assert pde.price(**TERMS, dividends=[[pde.Dividend(0.25, 1), pde.Dividend(0.5, 1)]]).shape == (1,)
    assert pde.price(**TERMS, dividends=[np.array([(0.25, 1), (0.5, 1)])]).shape == (1,)
    assert pde.price(**TERMS, date=[TODAY]).shape == (1,)
