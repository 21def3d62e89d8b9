"""Option chains in vendors' layouts. The quotes are made up, from one volatility."""

import datetime as dt
import io
import itertools
import sys

import numpy as np
import openpyxl
import pandas
import polars
import pytest

import pde
from tests.common import refused, written

STRIKES, YEARS = (90, 100, 110), 46 / 365
GIVEN = {"rate": 0.04, "spot": 100, "date": "2026-03-02"}


def quote(kind, strike, dividend_yield=0.0, exercise="european"):
    return float(pde.price(kind, 100, strike, YEARS, 0.04, 0.3, dividend_yield, exercise, tolerance=1e-5))


def sides(kind, strike):
    return f"{quote(kind, strike) - 0.05:.6f},{quote(kind, strike) + 0.05:.6f}"


def long(line):
    return "".join(line(kind, strike) + "\n" for strike, kind in itertools.product(STRIKES, ("call", "put")))


def wide(line):
    return "".join(line(sides("call", strike), strike, sides("put", strike)) + "\n" for strike in STRIKES)


def sections(caption):
    rows = {kind: "".join(f"{k},{sides(kind, k)}\n" for k in STRIKES) for kind in ("call", "put")}
    return "".join(f"{caption(kind)}\nStrike,Bid,Ask\n{rows[kind]}" for kind in rows)


LAYOUTS = {
    "OCC symbols": "contractSymbol,lastPrice,bid,ask\n"
    + long(lambda kind, k: f"XYZ   260417{kind[0].upper()}{k * 1000:08},9,{sides(kind, k)}"),
    "Deribit symbols": "instrument_name,best_bid_price,best_ask_price\n"
    + long(lambda kind, k: f"XYZ-17APR26-{k}-{kind[0].upper()},{sides(kind, k)}"),
    "thousandths": "exdate,cp_flag,strike_price,best_bid,best_offer\n"
    + long(lambda kind, k: f"20260417,{kind[0]},{k}000,{sides(kind, k)}"),
    "already divided": "exdate,flag,strike_price,best_bid,best_offer\n"
    + long(lambda kind, k: f"20260417,{kind[0]},{k},{sides(kind, k)}"),
    "last only": "optionType,Type,expirationDate,strikePrice,LTP\n".replace(",Type", ",Series")
    + long(lambda kind, k: f"{kind},W,1776384000,{k},{quote(kind, k)}"),
    "repeated": "Expiration,Calls,Bid,Ask,Strike,Puts,Bid,Ask\n"
    + wide("Fri Apr 17 2026,x,{},{},y,{}".format),
    "puts first, unmarked": "Expiry,Bid,Ask,Strike,Bid.1,Ask.1\n"
    + wide(lambda call, k, put: f"2026-04-17,{put},{k},{call}"),
    "suffixes": "expiry,bid_call,ask_call,strike,bid_put,ask_put\n" + wide("2026-04-17,{},{},{}".format),
    "prefixes": "[EXPIRE_DATE],[C_BID],[C_ASK],[STRIKE],[P_BID],[P_ASK]\n"
    + wide("2026-04-17,{},{},{}".format),
    "camelCase": "Expiry: 17-Apr-2026\nCallBid,CallAsk,Strike,PutBid,PutAsk\n" + wide("{},{},{}".format),
    "captions with the year": 'Exp. Date,Bid,Ask,Strike,Bid,Ask\n"April 17, 2026"\n'
    + wide("Apr 17,{},{},{}".format),
    "older symbols": "Calls,Bid,Ask,Puts,Bid,Ask\n"
    + wide("26 Apr {1} (XYZ2617D{1}),{0},26 Apr {1} (XYZ2617P{1}-E),{2}".format),
    "sections": sections(lambda kind: f'"{kind.title()}s for April 17, 2026"'),
}


def implied(text, **options):
    return pde.price_book(written("chain.csv", text), implied=True, **{"values": GIVEN} | options)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_volatility_and_feeds_a_surface(name):
    found = implied(LAYOUTS[name], output="implied.csv", keep=True).columns
    assert found["implied_volatility"] == pytest.approx([0.3] * 6, abs=1e-5)
    if "bid_volatility" in found:
        assert max(found["bid_volatility"]) < 0.299 and min(found["ask_volatility"]) > 0.301
    surface = pde.Surface(file="implied.csv")
    assert surface.strikes == (STRIKES,) and surface.times == pytest.approx([YEARS])


@pytest.mark.parametrize(
    "title",
    [
        'XYZ Index,Last: 100.00,Change: -1.25\n"Date: March 2, 2026",Bid: 99',
        "Underlying Index: XYZ 50 100.00 As on 02-Mar-2026",
        "Spot,100\nValuation date,2026-03-02",
    ],
)
def test_title_rows_give_the_spot_and_date_unless_a_flag_does(title):
    text = f"{title}\n{LAYOUTS['repeated']}"
    assert implied(text, values={"rate": 0.04}).columns["implied_volatility"] == pytest.approx(
        [0.3] * 6, abs=1e-5
    )
    assert implied(text, values={"rate": 0.04, "spot": 100.1}).sources["spot"] == "100.1 as given"


def test_each_bad_quote_gets_its_status_and_a_price_column_wins():
    rows = ["0,1", "-,1", "2,1", "1,"]
    text = "kind,expiry,strike,bid,ask\n" + "".join(f"call,1,110,{row}\n" for row in rows)
    statuses = [status.split(": ")[1] for status in implied(text).columns["status"]]
    assert statuses == [
        "the bid is zero",
        "the bid is missing",
        "the bid is above the ask",
        "the ask is missing",
    ]
    priced = f"kind,expiry,strike,bid,ask,price\ncall,46d,110,-,1,{quote('call', 110)}\n"
    assert implied(priced).columns["implied_volatility"] == pytest.approx([0.3])


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_parity_finds_the_forward_in_spite_of_a_stale_quote(exercise):
    rows = [[kind, k, quote(kind, k, 0.09, exercise)] for k in range(90, 112, 3) for kind in ("call", "put")]
    rows[6][2] += 0.5
    book = pandas.DataFrame(rows, columns=["kind", "strike", "mid"]).assign(expiry=YEARS, exercise=exercise)
    found = pde.price_book(book, implied=True, values=GIVEN, forward="parity").drop(6)
    assert found["forward"].tolist() == pytest.approx([100 * np.exp(-0.05 * YEARS)] * 15, abs=2e-3)
    assert found["implied_volatility"].tolist() == pytest.approx([0.3] * 15, abs=5e-4)
    with pytest.warns(pde.InputWarning, match="rows failed"):
        calls = pde.price_book(book[::2], implied=True, values=GIVEN, forward="parity")
    assert calls["status"].str.startswith("no forward").all()


@pytest.mark.parametrize("symbol", ["XYZ260417{0[0]}{1}", "XYZ 26APR {1} {0}"])
def test_an_options_own_symbol_does_not_part_it_from_its_pair(symbol):
    text = "symbol,kind,strike,expiry,bid,ask\n" + long(
        lambda kind, k: f"{symbol.format(kind, k)},{kind},{k},46d,{sides(kind, k)}"
    )
    assert implied(text, forward="parity").columns["yield_used"] == pytest.approx([0] * 6, abs=1e-5)


def test_the_time_of_expiry():
    text = "kind,strike,date,expiry,price\ncall,100,2026-03-20 10:00 -04:00,2026-03-20,0.3145905560\n"
    given = {"spot": 100, "rate": 0.04}
    for time in ("16:00", "4 PM", "20:00 UTC"):
        assert implied(text, values=given, expiry_time=time).columns["implied_volatility"] == pytest.approx(
            [0.3]
        )
    with pytest.warns(pde.InputWarning, match="--expiry-time 16:00"):
        assert (
            "2026-03-20 is before the valuation date, 2026-03-20 10:00"
            in implied(text, values=given).first_problem
        )
    with refused("expiry_time: got 'noon'"):
        implied(text, values=given, expiry_time="noon")


def test_named_columns_and_one_error_for_all_that_are_missing(command):
    written("own.csv", f"way,ends,strike,fair,price\ncall,46d,100,{quote('call', 100)},1\n")
    assert "no kind or spot or expiry or rate column" in command("book", "own.csv", "--implied").err
    named = ["--column", "price=fair", "--column", "kind=way", "--column", "expiry=ends"]
    done = command("book", "own.csv", "--implied", "--set", "spot=100", "--set", "rate=4%", *named)
    assert "price: 'fair'" in done.err and done.err.count("\n") == 1
    assert pandas.read_csv(io.StringIO(done.out))["implied_volatility"][0] == pytest.approx(0.3)
    assert "did you mean 'fair'" in command("book", "own.csv", "--implied", "--column", "price=fare").err


def test_quotes_in_coins_are_pointed_out():
    text = "instrument,mark_price\n" + long(
        lambda kind, k: f"BTC-17APR26-{k + 1}-{kind[0]},{quote(kind, k) / 100}"
    )
    with pytest.warns(pde.InputWarning, match="not in coins"):
        assert implied(text).failed == 3


def test_a_dataframe_comes_back_with_its_index_and_types():
    book = pandas.DataFrame(
        {"kind": ["put", "call"], "strike": [100, 90], "expiry": pandas.to_datetime(["2026-04-17"] * 2)},
        index=pandas.Index([7, 7], name="trade"),
    ).assign(dividends=[[(0.1, 1.0)], []], volatility=0.3)
    found = pde.price_book(book, values=GIVEN, greeks=True)
    pandas.testing.assert_frame_equal(found[book.columns], book)
    assert found["price"].iloc[0] == pde.price("put", 100, 100, YEARS, 0.04, 0.3, dividends=[(0.1, 1)])
    chain = pde.price_book(pandas.read_csv(io.StringIO(LAYOUTS["repeated"])), implied=True, values=GIVEN)
    assert chain.index.tolist() == [0, 0, 1, 1, 2, 2] and chain["kind"].tolist() == ["call", "put"] * 3


def test_a_polars_frame_comes_back_as_one():
    book = polars.DataFrame(
        {
            "kind": ["put", "call"],
            "strike": [100, None],
            "expiry": [dt.date(2026, 4, 17)] * 2,
            "dividends": [[[0.1, 1.0]], []],
        }
    )
    given = GIVEN | {"volatility": 0.3}
    with pytest.warns(pde.InputWarning, match="1 of 2 rows failed"):
        found = pde.price_book(book, values=given)
    price = pde.price("put", 100, 100, YEARS, 0.04, 0.3, dividends=[(0.1, 1)])
    assert found.select(book.columns).equals(book) and found["price"].to_list() == [price, None]
    assert pde.risk(book.lazy().head(1), values=given | {"quantity": 2}).totals["value"] == 2 * price
    chain = pde.price_book(polars.read_csv(LAYOUTS["suffixes"].encode()), implied=True, values=GIVEN)
    assert chain["implied_volatility"].to_list() == pytest.approx([0.3] * 6, abs=1e-5)


def test_a_workbook_keeps_text_as_text_and_only_ours_is_replaced():
    written("book.csv", "id,kind,strike,expiry,volatility\n=1+1,put,100,1,0.3\n007,put,100,1,0.3\n")
    for _ in range(2):
        pde.price_book("book.csv", "out.xlsx", values=GIVEN)
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [("=1+1", "s"), ("007", "s")]
    assert sheet["F2"].value == pytest.approx(pde.price("put", 100, 100, 1, 0.04, 0.3), rel=1e-14)
    openpyxl.Workbook().save("mine.xlsx")
    with refused("overwrite"):
        pde.price_book("book.csv", "mine.xlsx", values=GIVEN)


def test_a_book_on_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(LAYOUTS["suffixes"].encode())))
    assert pde.price_book("-", implied=True, values=GIVEN).rows == 6
