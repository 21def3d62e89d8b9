"""What a market takes from its surface's table, and what is said when the two disagree."""

import datetime as dt
import math

import pandas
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
            "market.dividend_yield.*: with it the forward to 1 years is 104.08.* is 101.00",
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


@pytest.mark.parametrize("model", ["spot", "escrowed"])
def test_a_chains_own_dividends_and_exercise_reach_the_market(model):
    terms = {"spot": 100, "rate": 0.04, "dividend_model": model, "exercise": "american"}
    strikes, dividends = [90, 100, 110], [(0.2, 1.5), {"time": 0.7, "fraction": 0.02}]
    prices = pde.price("call", strike=strikes, expiry=1, volatility=0.25, dividends=dividends, **terms)
    chain = pandas.DataFrame({"kind": "call", "strike": strikes, "expiry": 1, "price": prices})
    pde.price_book(chain, "smile.csv", implied=True, values=terms | {"dividends": "0.2:1.5 0.7:2%"})
    market = pde.Market(volatility=pde.Surface(file="smile.csv"))
    with pytest.warns(pde.InputWarning, match="can be priced outside its own quote"):
        assert pde.solve(pde.Option(pde.Call(100), 1, "american"), market).price == pytest.approx(
            prices[1], abs=5e-3
        )


def test_a_bare_date_before_the_quotes_time_of_day_is_warned_of():
    surface = pde.Surface([100], [1 / 365, 0.5], [[0.2], [0.2]], date="2026-03-04 16:00")
    with pytest.warns(pde.InputWarning, match="start of that day, but its quotes expire at 16:00"):
        pde.solve(pde.Option(pde.Call(100), "2026-03-05"), pde.Market(100, 0, surface))
    with pytest.warns(pde.InputWarning, match="day_count: under act/360"):
        pde.Market(100, 0, surface, day_count="act/360")


def test_quotes_taken_minutes_apart_share_an_expiry_and_days_apart_are_refused():
    text = "strike,expiry,iv,date\n90,2026-07-01,0.2,2026-03-04 15:50\n100,2026-07-01,0.2,2026-03-0{} 16:00\n"
    assert len(pde.Surface(file=written("smile.csv", text.format(4))).times) == 1
    with refused("keep the rows of one day"):
        pde.Surface(file=written("smile.csv", text.format(5)))


def test_strikes_in_another_unit_are_refused_and_days_as_years_warned_of():
    with refused("nowhere near the forward.*moneyness"):
        pde.solve(
            pde.Option(pde.Call(100), 1), pde.Market(100, 0, pde.Surface([0.9, 1.1], [1], [[0.2, 0.2]]))
        )
    with pytest.warns(pde.InputWarning, match="head it `days`"):
        pde.Surface(file=written("smile.csv", "strike,expiry,iv\n100,30,0.2\n100,180,0.2\n"))
