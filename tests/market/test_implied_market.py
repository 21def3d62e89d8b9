"""What a market takes from its surface's table, and what is said when the two disagree."""

import datetime as dt
import math

import pytest

import pde
from pde.reference import black_scholes
from tests.common import holds, refused, written

YIELDS = {0.25: -0.01, 1.0: 0.03}


def table(forward=True):
    rows = [
        f"0.25,{100 * math.exp((0.04 - paid) * years)},100,{strike},{years},0.04,{paid},2026-03-04"
        for years, paid in YIELDS.items()
        for strike in (85, 100, 115)
    ]
    header = (
        f"implied_volatility,{'forward' if forward else 'other'},spot_used,strike_used,years_used,rate_used"
    )
    return pde.Surface(file=written("smile.csv", "\n".join([header + ",yield_used,date_used", *rows])))


def quoted(years):
    return black_scholes(pde.Option(pde.Call(100), years), pde.Market(100, 0.04, 0.25, YIELDS[years])).price


@pytest.mark.parametrize(
    "forward, given",
    [
        (True, {}),
        (False, {}),
        (True, {"spot": 100, "rate": "4%"}),
        (True, {"underlying": "currency"}),
        (True, {"dividends": [(0.1, 1), (0.6, 2)]}),
        (True, {"dividends": [(0.1, 1), (0.6, 2)], "dividend_model": "escrowed"}),
    ],
)
def test_each_expiry_keeps_its_own_forward(forward, given):
    market = pde.Market(volatility=table(forward), **given)
    assert market.date == dt.date(2026, 3, 4)
    for years in YIELDS:
        holds(pde.solve(pde.Option(pde.Call(100), years), market), quoted(years), slack=1e-4)


@pytest.mark.parametrize(
    "given, words",
    [
        (
            {"dividend_yield": 0},
            "market.dividend_yield: with it the forward to 1 years is 104.08.* is 101.00",
        ),
        ({"rate": 0.05}, "market.rate: it is 5.00% to .* the quotes' is 4.00%"),
        ({"spot": 101}, "market.spot: with it the forward"),
        ({"date": "2026-03-09"}, "quoted on 2026-03-04"),
    ],
)
def test_a_key_that_disagrees_is_used_and_warned_of(given, words):
    with pytest.warns(pde.InputWarning, match=words):
        market = pde.Market(volatility=table(), **given)
        price = pde.solve(pde.Option(pde.Call(100), "2027-03-04"), market).price
    assert abs(price - quoted(1.0)) > 0.05


def test_the_option_out_of_the_money_speaks_for_its_strike():
    rows = [
        "put,80,,,0.31,0",  # no bid
        "call,80,0.55,0.1,0.7,20",
        "put,90,0.25,0.24,0.26,0",
        "put,90,0.27,0.22,0.32,0",  # a wider one
        "call,95,0.23,0.2,0.26,5",  # alone
        "call,110,0.2,0.21,0.19,0",  # crossed
        "call,130,,,,0",
        "put,130,0.5,,,30",  # a mid alone
    ]
    header = "kind,strike,implied_volatility,bid_volatility,ask_volatility,lowest_price,years"
    with pytest.warns(pde.InputWarning, match="left out 1 of 8 rows"):
        surface = pde.Surface(file=written("smile.csv", "\n".join([header, *(row + ",1" for row in rows)])))
    assert surface.strikes == ((80, 90, 95, 110),)
    assert (surface.bids, surface.asks) == (((0, 0.24, 0.2, 0.21),), ((0.31, 0.26, 0.26, 0.19),))


def test_sides_in_another_unit_are_refused():
    with refused("not in the unit of their bids and asks"):
        pde.Surface(file=written("smile.csv", "strike,years,iv,bid iv,ask iv\n100,1,0.2,19,21\n"))


def test_a_matrix_by_moneyness_is_struck_at_the_spot():
    matrix = written("matrix.csv", "Tenor,90%,100%,110%\n6M,27%,25%,23.5%\n1Y,26.5%,25%,24%\n")
    market, put = pde.Market(50, 0.04, pde.Surface(file=matrix)), pde.Option(pde.Put(45), 1)
    holds(pde.solve(put, market), black_scholes(put, pde.Market(50, 0.04, 0.265)).price)
    with refused("moneyness: it takes the place of strikes"):
        pde.Surface([100], [1], [[0.2]], moneyness=[1])
