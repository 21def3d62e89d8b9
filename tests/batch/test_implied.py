import numpy as np
import pytest

import pde
from benchmarks import books

TERMS = {"kind": "put", "spot": 100, "strike": 130, "expiry": 1, "rate": 0.05}


@pytest.mark.parametrize(
    "size, terms",
    [
        (1000, {"exercise": "european"}),
        (1000, {}),
        (150, {"dividends": [(0.2, 1), (0.7, 1.5)]}),
        (150, {"dividends": [(0.2, 1), (0.7, 1.5)], "exercise": "european"}),
        (150, {"dividends": [(0.2, 1), {"time": 0.7, "fraction": 0.02}], "dividend_model": "escrowed"}),
    ],
)
def test_the_volatility_is_recovered_wherever_there_is_time_value(size, terms):
    book = books.usual(size, seed=12) | terms
    prices, volatility = pde.price(**book, tolerance=2e-4), book.pop("volatility")
    found = pde.implied_volatility(prices, **book, details=True)
    clear = prices - found.lowest > 0.25
    assert clear.mean() > 0.8 and (found.status[clear] == "ok").all()
    assert found.volatility[clear] == pytest.approx(volatility[clear], abs=5e-4)
    assert (np.isnan(found.volatility) == (found.status != "ok")).all()
    assert np.nanmax(np.abs(found.volatility - volatility)) < 0.02


def test_quotes_with_no_answer_say_why():
    found = pde.implied_volatility([29, 30, 35, 131, np.nan], **TERMS, exercise="american", details=True)
    assert found.status.tolist() == ["too low", "indeterminate", "ok", "too high", "missing"]
    assert np.isnan(found.volatility).tolist() == [True, True, False, True, True]
    assert set(found.lowest) == {30} and set(found.highest) == {130}


def test_a_european_quote_may_lie_below_intrinsic_value():
    volatility = pde.implied_volatility(26, **TERMS)
    assert isinstance(volatility, float)
    assert pde.price(**TERMS, volatility=volatility) == pytest.approx(26, abs=1e-3)
