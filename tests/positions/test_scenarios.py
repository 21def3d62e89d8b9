import json

import pytest

import pde
from pde.reference import black_scholes
from tests.common import refused, written

BOOK = """underlying,kind,spot,strike,expiry,rate,volatility,dividends,dividend model,quantity,multiplier
A,call,100,105,0.5,0.04,0.2,0.01:1 0.3:1,escrowed,-3,100
B,put,50,48,0.01,0.04,0.4,,,2,10
"""


def exact(spot=0, volatility=0, days=0):
    dividends = [(time - days / 365, 1) for time in (0.01, 0.3)]
    first = pde.Market(
        100 * (1 + spot), 0.04, 0.2 + volatility, dividends=dividends, dividend_model="escrowed"
    )
    call = black_scholes(pde.Option(pde.Call(105), 0.5 - days / 365), first)
    if days:
        return -300 * call.price + 20 * max(48 - 50 * (1 + spot), 0), call
    return -300 * call.price + 20 * black_scholes(
        pde.Option(pde.Put(48), 0.01), pde.Market(50 * (1 + spot), 0.04, 0.4 + volatility)
    ).price, call


def test_totals_and_scenarios_against_the_closed_forms():
    risk = pde.risk(written("book.csv", BOOK))
    assert abs(risk.totals["value"] - exact()[0]) <= risk.totals["error"]
    assert risk.underlyings[0]["vega"] == pytest.approx(-300 * exact()[1].vega, rel=1e-3)
    for *moves, profit in (row.values() for row in risk):
        assert profit == pytest.approx(exact(*moves)[0] - exact()[0], abs=0.6)
    assert risk.worst["name"] == "spot +20.0%, volatility +10 points, after 7 days"


def test_a_row_that_fails_is_never_left_out_in_silence(command):
    done = command("risk", written("book.csv", BOOK + "B,put,50,48,1,0.04,0.4,,,,10\n"), "--json")
    assert done.code == 1 and "1 of 3 rows failed and are left out of every total" in done.err
    assert json.loads(done.out)["failures"] == [{"line": 4, "problem": "quantity: missing; correct it"}]
    with refused("no quantity column"):
        pde.risk(written("book.csv", BOOK.replace("quantity", "n")))
