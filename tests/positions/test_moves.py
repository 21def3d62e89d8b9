"""Scenarios against `pde.solve` on markets that are moved by hand."""

import dataclasses
import json
import math

import pytest

import pde
from pde.base.errors import InputWarning
from tests.common import refused, written

DAYS, YEARS = 73, 0.2
BOOK = "kind,strike,expiry,quantity\nput,95,1,1\n"
FLAT = {"spot": 100, "rate": 0.05, "volatility": 0.2}
STRIKES = [70, 85, 100, 115, 130]
SMILE = [0.26, 0.24, 0.22, 0.21, 0.205]


def profit(book, spot=0.0, volatility=0.0, days=0, **options):
    moves = {"spot_moves": spot, "volatility_moves": volatility, "days": days}
    return pde.risk(written("book.csv", book), **moves, **options)["profit"][0]


def put(market, expiry=1.0, barrier=None):
    return pde.solve(pde.Option(pde.Put(95), expiry, barrier=barrier), market).price


def smiles(times, shifts, **more):
    return pde.Surface(STRIKES, times, [[value + shift for value in SMILE] for shift in shifts], **more)


def falling(spot, time):
    return 0.15 + 0.1 * math.e**-time + 0 * spot


def heston(v0):
    return pde.Heston(v0, 2, 0.05, 0.4, -0.6)


CASES = {
    "curves and dividends": (
        0.03,
        pde.Market(100, pde.Curve([0.1, 0.5, 1], [0.01, 0.05, 0.04]), 0.2, dividends=[(0.1, 1), (0.6, 2)]),
        pde.Market(90, pde.Curve([0.3, 0.8], [0.06, 0.033 / 0.8]), 0.23, dividends=[(0.4, 2)]),
    ),
    "a curve of volatilities": (
        -0.05,
        pde.Market(100, 0.05, pde.Curve([0.2, 1], [0.4, 0.3])),
        pde.Market(90, 0.05, math.sqrt((0.09 - 0.032) / 0.8) - 0.05),
    ),
    "cev": (0.03, pde.Market(100, 0.05, pde.CEV(2, 0.5)), pde.Market(90, 0.05, pde.CEV(2.3, 0.5))),
    "cev down to zero": (-0.5, pde.Market(100, 0.05, pde.CEV(2, 0.5)), pde.Market(90, 0.05, 0.0)),
    "a table": (
        -0.05,
        pde.Market(100, 0.05, pde.Local([80, 120], [0.1, 0.3], [[0.5, 0.4], [0.3, 0.2]])),
        pde.Market(90, 0.05, pde.Local([80, 120], [0, 0.1], [[0.35, 0.25], [0.25, 0.15]])),
    ),
    "a function": (
        0.03,
        pde.Market(100, 0.05, falling),
        pde.Market(90, 0.05, lambda spot, time: falling(spot, time + YEARS) + 0.03),
    ),
    "a surface": (
        0.03,
        pde.Market(100, 0.05, smiles([0.1, 0.5, 1], [0.02, 0.01, 0])),
        pde.Market(90, 0.05, smiles([0.3, 0.8], [0.04, 0.03])),
    ),
    "a surface with its own market": (
        0.0,
        pde.Market(volatility=smiles([0.5, 1], [0, 0], spot=100, rates=[0.02, 0.05], yields=[0.03, 0.01])),
        pde.Market(
            90,
            pde.Curve([0.3, 0.8], [0.02, 0.05]),
            smiles([0.3, 0.8], [0, 0]),
            pde.Curve([0.3, 0.8], [0.03, 0.01]),
        ),
    ),
    "a surface that has all expired": (
        0.0,
        pde.Market(100, 0.05, smiles([0.15], [0])),
        pde.Market(90, 0.05, smiles([0.15], [0])),
    ),
    "heston down to zero": (-0.3, pde.Market(100, 0.05, heston(0.04)), pde.Market(90, 0.05, heston(0.0))),
    "jumps": (
        -0.05,
        pde.Market(100, 0.05, 0.2, jumps=pde.Jumps(0.5, -0.1, 0.1)),
        pde.Market(90, 0.05, 0.15, jumps=pde.Jumps(0.5, -0.1, 0.1)),
    ),
}


@pytest.mark.parametrize("shift, today, moved", CASES.values(), ids=CASES)
def test_a_market_moves(shift, today, moved):
    expected = put(moved, 1 - YEARS) - put(today)
    assert profit(BOOK, -0.1, shift, DAYS, market=today) == pytest.approx(expected, abs=3e-3)


def test_a_curve_among_the_values_moves_too():
    values = FLAT | {"rate": pde.Curve([0.2, 1], [0.01, 0.05])}
    expected = put(pde.Market(100, 0.06, 0.25), 0.8) - put(pde.Market(**values))
    assert profit(BOOK, 0, 0.05, DAYS, values=values) == pytest.approx(expected, abs=2e-3)


def test_a_move_knocks_out_or_in_and_what_is_hit_stays_hit():
    def barred(barrier, *moves):
        book = "kind,strike,expiry,quantity,barrier_type,barrier,rebate\nput,95,1,1,{},{},{}\n"
        return profit(book.format(barrier.type, barrier.level, barrier.rebate), *moves, values=FLAT)

    today = pde.Market(**FLAT)
    lower, higher = (dataclasses.replace(today, spot=spot) for spot in (80, 120))
    out, into = pde.Barrier("down-and-out", 85, 2), pde.Barrier("down-and-in", 85, 2)
    assert barred(out, -0.2) == pytest.approx(2 - put(today, 1, out), abs=2e-3)
    assert barred(into, -0.2) == pytest.approx(put(lower) - put(today, 1, into), abs=2e-3)
    assert barred(into, -0.1, 0, 400) == pytest.approx(2 - put(today, 1, into), abs=2e-3)
    assert barred(pde.Barrier("down-and-out", 105, 2), 0.2) == 0
    assert barred(pde.Barrier("down-and-in", 105), 0.2) == pytest.approx(put(higher) - put(today), abs=2e-3)


@pytest.mark.parametrize(
    "barrier, rate, words",
    [("80,DO", 0.05, "with a barrier"), (",", pde.Curve([1, 2], [0, 0.1]), "on a curve")],
)
def test_no_volatility_is_implied_as_if_the_option_were_plain(barrier, rate, words):
    book = f"kind,strike,expiry,quantity,mark,barrier,barrier_type\nput,95,1,1,2,{barrier}\n"
    with refused(f"volatility: missing, and none is implied .*{words}"):
        profit(book, values={"spot": 100, "rate": rate, "multiplier": 1})


def test_only_the_markets_underlying_is_valued_on_it(command):
    book = "symbol,type,quantity,mark\nXYZ270115P00095000,option,2,1\nXYZ,stock,10,100\n"
    run = written("run.yaml", "market: {spot: 100, rate: 5%, volatility: 20%, date: 2026-01-15}\n")
    done = command("risk", written("book.csv", book), "--market", run, "--json")
    expected = 200 * put(pde.Market(**FLAT)) + 1000
    assert json.loads(done.out)["totals"]["value"] == pytest.approx(expected, abs=0.3)
    with refused("a market is of one underlying, but it holds ABC, XYZ"):
        profit(book + "ABC,stock,10,100\n", market=run)
    with pytest.warns(InputWarning, match="a spot of 42, but every row is valued at the market's, 100"):
        profit("symbol,type,quantity,mark,kind,strike,expiry\nABC,stock,10,42,,,\n", market=run)


def test_a_move_that_leaves_arbitrage_in_the_quotes_is_warned_of():
    market = pde.Market(100, 0.05, smiles([0.5, 1], [0.08, 0]))
    with pytest.warns(InputWarning, match="in 1 of 1 scenarios the fit misses more quotes than today's"):
        profit(BOOK, 0, -0.12, market=market)
