"""Statements in brokers' layouts. The positions are made up, and their marks come from one volatility."""

import json
import math

import pytest

import pde
from pde.reference import black_scholes
from tests.common import refused, written

OCC = "XYZ   260417C00105000"
CALL = black_scholes(pde.Option(pde.Call(105), 44 / 365), pde.Market(100, 0.04, 0.25))
MARK = f"{CALL.price:.6f}"
MARKET = ("spot=100", "volatility=25%")


@pytest.fixture
def risk(command):
    def run(text, *values):
        given = [word for value in ("rate=4%", *values) for word in ("--set", value)]
        done = command("risk", written("held.csv", text), "--date", "2026-03-04", "--json", *given)
        return done, json.loads(done.out or "{}")

    return run


def holds(found, calls, shares=0):
    """So many calls on one share, and so many shares."""
    assert found["totals"]["value"] == pytest.approx(calls * CALL.price + 100 * shares, abs=1e-3 * abs(calls))
    assert found["totals"]["delta"] == pytest.approx(calls * CALL.delta + shares, abs=1e-3 * abs(calls))


@pytest.mark.parametrize(
    "title, buy, sell",
    [
        ("Transaction", "Buy", "Sell"),
        ("B/S", "B", "S"),
        ("Side", "BOT", "SLD"),
        ("Position", "Long", "Short"),
        ("Action", "BUY_TO_OPEN", "SellToOpen"),
        ("Trans Code", "BTO", "STO"),
        ("Tipo", "Compra", "Venta"),
        ("C/V", "C", "V"),
        ("Geschäftsart", "Kauf", "Verkauf"),
        ("Strategy", "Long Call", "Short Call"),
    ],
)
@pytest.mark.parametrize("sold", ["3", "-3"])
def test_a_sale_is_short_under_any_heading(risk, title, buy, sell, sold):
    done, found = risk(f"{title},Qty,Symbol\n{buy},2,{OCC}\n{sell},{sold},{OCC}\n", *MARKET)
    holds(found, -100)
    assert done.code == 0 and "multiplier of 100" in done.err and "looks like" not in done.err


@pytest.mark.parametrize(
    "text",
    [
        f"Symbol,Qty\n{OCC},(1)\n",
        f"Symbol,Qty\n{OCC},1-\n",
        f"Symbol,Long Qty,Short Qty\n{OCC},2,\n{OCC},--,3\n",
        f"Symbol,Long,Short\n{OCC},2,-3\n",
        f"Symbol,Quantity,Term\n{OCC},2,Short\n{OCC},-3,Long\n",
        "Description,Quantity\nSold 1 XYZ Apr 17 2026 105 Call @ 1.7,1\n",
        "Tipo,Clase,Strike,Vencimiento,Cantidad\nVenta,Call,105,2026-04-17,100\n",
        f"Symbol,Side,Status,Total Qty,Qty\n{OCC},Sell,Filled,1,1\n{OCC},Buy,Cancelled,5,5\n",
    ],
    ids=range(8),
)
def test_other_ways_to_write_one_short_call(risk, text):
    done, found = risk(text, *MARKET)
    holds(found, -100)
    assert done.code == 0


STATEMENTS = {
    "a title, cash and a total": f"""\
"Positions for account Individual ...123 as of 04:15 PM ET, 2026/03/04"

Symbol,Description,Qty (Quantity),Price,Price Chng %,Mkt Val (Market Value),Security Type
XYZ,XYZ CORP,100,$100.00,1%,"$10,000.00",Equity
XYZ 04/17/2026 105.00 C,CALL XYZ CORP $105 EXP 04/17/26,-1,${MARK},2%,-$173.63,Option
SWVXX,VALUE ADVANTAGE,300,$1.00,0%,$300.00,Cash and Money Market
Cash & Cash Investments,--,--,--,--,$415.60,Cash and Money Market
Account Total,--,--,--,--,"$10,541.97",--
""",
    "types of account, and a footer": f"""\
Account,Symbol,Description,Quantity,Last Price,Current Value,Type
Z1,SPAXX**,HELD IN MONEY MARKET,,,$500.00,Cash
Z1,XYZ,XYZ CORP,60,$100.00,$6000.00,Cash
Z1,XYZ,XYZ CORP,40,$100.00,$4000.00,Margin
Z1, -XYZ260417C105,XYZ APR 17 2026 $105 CALL,-1,${MARK},($173.63),Margin
Z1,Pending Activity,,,,$25.00,

"Date downloaded 03/04/2026 4:00 PM ET"
""",
    "tagged tables with lots": "Statement,Header,Field Name,Field Value\n"
    + "Summary,Header,Asset Category,Symbol,Quantity,Close Price\n"
    + "Summary,Data,Stocks,XYZ,7,90\n" * 70
    + f"""\
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Close Price,Value
Open Positions,Data,Summary,Stocks,USD,XYZ,100,1,100,10000
Open Positions,Data,Lot,Stocks,USD,XYZ,100,,100,10000
Open Positions,Total,,Stocks,USD,,,,,10000
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Close Price,Value
Open Positions,Data,Summary,Equity and Index Options,USD,XYZ 17APR26 105 C,-1,100,{MARK},-173.63
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity
Trades,Data,Order,Stocks,USD,XYZ,2026-03-02,100
""",
    "groups under a ticker": f"""\
Instrument,Qty,Days,Trade Price,Mark
XYZ,+100,,90,100
100 (Weeklys) 17 APR 26 105 CALL,-1,44,2.05,{MARK}
""",
    "shares under their company's name": f"""\
Instrument,Qty,Days,Trade Price,Mark
XYZ,,,,
XYZ CORP COM,+100,,90,100
100 17 APR 26 105 CALL,-1,44,2.05,{MARK}
OVERALL P/L YTD,$5.00
""",
    "terms in columns": f"""\
Symbol,Type,Quantity,Exp Date,Strike Price,Call/Put,Underlying Last Price,Bid,Ask
{OCC},Equity Option,-1,2026-04-17,105,Call,100,{CALL.price - 0.1},{CALL.price + 0.1}
XYZ,Equity,100,,0,,,,
""",
    "marks per contract": f"""\
Symbol,Qty #,Last Price $,Value $
XYZ Apr 17 '26 $105 Call,-1,{100 * CALL.price},-173.63
XYZ,100,100,10000
CASH,,,50
TOTAL,99,,9876.37
""",
    "trades and transfers": f"""\
Date,Instrument,Description,Trans Code,Quantity,Price
3/2/2026,XYZ,XYZ 4/17/2026 Call $105.00,STO,1,${MARK}
3/2/2026,XYZ,Xyz Corp,Buy,100,$100.00
2/27/2026,,ACH Deposit,ACH,,
""",
}


def test_lots_are_left_out_for_their_own_reason(risk):
    rows = f"SUMMARY,{OCC},-3\nLOT,{OCC},-1\nLOT,{OCC},-2\n,Total,\n"
    done, found = risk(f"LevelOfDetail,Symbol,Quantity\n{rows}", *MARKET)
    holds(found, -300)
    lots, others = (line for line in done.err.splitlines() if "left out" in line)
    assert "lots that another row sums" in lots and "line 3" in lots and "line 4" in lots
    assert others.endswith("hold no options or shares, and are left out: line 5, 'Total'")


@pytest.mark.parametrize("name", STATEMENTS)
def test_a_covered_call_gives_its_own_spot_and_volatility(risk, name):
    done, found = risk(STATEMENTS[name])
    holds(found, -100, shares=100)
    assert done.code == 0 and "volatilities are implied from" in done.err
    assert [row["underlying"] for row in found["underlyings"]] == ["XYZ"]
    moved = black_scholes(pde.Option(pde.Call(105), 44 / 365), pde.Market(80, 0.04, 0.2))
    assert found["scenarios"][0]["profit"] == pytest.approx(100 * (CALL.price - moved.price) - 2000, abs=0.2)


@pytest.mark.parametrize(
    "text, said",
    [
        (f"Symbol,Side,Qty\n{OCC},Buy,-1\n", "the quantity is negative"),
        (f"Symbol,Side,Qty\n{OCC},Assigned,1\n", "'Assigned' is neither a purchase nor a sale"),
        (f"Symbol,Side,Qty\n{OCC},Sell,1\n{OCC},,1\n", "side: missing"),
        (f"Symbol,Qty,Type\n{OCC},1,Option\nXYZ,,Stock\n", "quantity: missing"),
        (f"Symbol,Qty,Market Value\n{OCC},1,-173\n", "the value is negative"),
        ("Symbol,Qty\nXYZ1  260417C00105000,1\n", "adjusted or non-US option has no usual one"),
        ("Symbol,Qty,Currency\nXYZ 17APR26 105 C,1,GBP\n", "adjusted or non-US option has no usual one"),
        ("Symbol,Qty\n./CLM6 LOK6 260417C105,1\n", "option on a future has no usual one"),
        (f"Symbol,Qty,Type\n{OCC},1,Option\nES,1,Future\n", "'ES' is not read as a call, a put or shares"),
        (f"Symbol,Name,Qty\n{OCC},,1\nXYZ,XYZ Apr 105 Call,1\n", "'XYZ' is not read as a call"),
        ("Symbol,Qty\nXYZ 05/06/2026 105 C,1\n", "--date-order"),
        (f"Symbol,Qty\n{OCC},1\nSymbol,P/L\nXYZ,50\n", "a second table"),
        (f"Symbol,Qty\nXYZ,100\nSymbol,Qty,Mark\n{OCC},1,2\n", "a second table"),
        ("Ticker,Way,K1,Qty\nXYZ,up,105,1\n", "no kind or strike or expiry column"),
    ],
    ids=range(14),
)
def test_what_cannot_be_known_fails_with_its_cause(risk, text, said):
    done, _ = risk(text, *MARKET)
    assert done.code and said in done.err


@pytest.mark.parametrize(
    "text, said",
    [
        (f"Symbol,Qty,Way\n{OCC},1,S\n", "'Way' looks like a side"),
        (f"Symbol,Qty,Side,Leg\n{OCC},1,Buy,Short\n", "'Leg' looks like a side, but 'Side'"),
        (f"Symbol,Qty,Is Short\n{OCC},1,1\n", "'Is Short' looks like a side"),
        (f"Symbol,Qty,Side\n{OCC},-1,Salg\n", "'Side' looks like a side"),
        (f"Symbol,Qty,Side\n{OCC},-1,Sell\n{OCC},2,Sell\n", "only some sales"),
        (f"Symbol,Qty,Mark,Value\n{OCC},1,2,20\n", "is 10 times its quantity and mark"),
        (f"Symbol,Qty,Mult,Ccy\n{OCC},1,100,USD\n{OCC},1,100,CAD\n", "add CAD, USD without converting"),
        ("Type,Strike,Expiry,Contracts\ncall,105,1,1\n", "multiplier of 1;"),
        (f"Symbol,Qty\n{OCC},1\nABC260417C00105000,1\n", "one spot is used for ABC, XYZ"),
        (f"Symbol,Qty,Order Status\n{OCC},1,Parked\n", "status ['Parked'] count as held"),
        ("Type,Strike,Expiry,Qty,Currency\ncall,105,1,1,EUR\n", "multiplier of 1;"),
        ("Symbol,Qty,Mult\nCLF1 17APR26 105 C,1,100\n", "taken to be on a stock"),
    ],
    ids=range(12),
)
def test_a_doubt_is_said(risk, text, said):
    done, _ = risk(text, *MARKET)
    assert done.code == 0 and said in done.err


@pytest.mark.parametrize(
    "symbol, mark, said",
    [(OCC, 173, "too high"), (OCC, 30, "implies a volatility of"), ("ETH-17APR26-105-C", 0.02, "in coins")],
)
def test_a_mark_in_another_unit_is_pointed_out(risk, symbol, mark, said):
    assert said in risk(f"Symbol,Qty,Mark\n{symbol},1,{mark}\n", "spot=100")[0].err


def test_a_stated_multiplier_goes_before_the_usual_one_and_never_to_shares(risk):
    holds(risk(f"Symbol,Qty\nXYZ APR2026 105 C [{OCC} 10],1\n", *MARKET)[1], 10)
    holds(risk(f"Symbol,Qty\n{OCC},1\nXYZ,3\n", *MARKET, "multiplier=50")[1], 50, shares=3)
    holds(risk(f"Symbol,Qty\n{OCC},1\nXYZ7260417C105,1\n", *MARKET, "multiplier=XYZ7:10")[1], 110)
    holds(risk("Symbol,Qty\nETH-17APR26-105-C,2\n", *MARKET)[1], 2)


@pytest.mark.parametrize("symbol", ["./CLM6 LOK6 260417C105", "ESM6 17APR26 105 C", "CLZ26 260417C105"])
def test_a_future_does_not_grow(risk, symbol):
    _, found = risk(f"Symbol,Qty\n{symbol},1\n", *MARKET, "multiplier=1000")
    black = black_scholes(pde.Option(pde.Call(105), 44 / 365), pde.Market(100, 0.04, 0.25, 0.04)).price
    assert found["totals"]["value"] == pytest.approx(1000 * black, abs=1)
    assert found["totals"]["rho"] == pytest.approx(-44 / 365 * 1000 * black, rel=1e-2)


@pytest.mark.parametrize("status", ["Expired", "Queued", "Submitted", "Replaced", "Pending Cancel"])
def test_an_order_that_was_not_filled_is_left_out(risk, status):
    rows = f"{OCC},1,Filled\n{OCC},5,{status}\n/ESM6,,\n50 17 APR 26 105 CALL,2,{status}\n"
    done, found = risk("Symbol,Qty,Status\n" + rows, *MARKET)
    holds(found, 100)
    assert "left out: line 3" in done.err and "count as held" not in done.err


def test_the_quote_is_chosen_once_for_the_file(risk):
    text = f"Symbol,Qty,Mark,Last\n{OCC},1,{MARK},{MARK}\n{OCC},1,,{MARK}\n"
    done, _ = risk(text, "spot=100")
    assert done.code == 1 and "no mark to imply it from" in done.err


def test_the_value_overrules_a_heading_that_says_per_contract(risk):
    done, found = risk(f"Symbol,Qty,Mark Per Contract,Value\n{OCC},1,{MARK},173.63\n", "spot=100")
    holds(found, 100)
    assert "is per share" in done.err
    holds(risk(f"Symbol,Qty,Mark Per Contract\n{OCC},1,{100 * CALL.price}\n", "spot=100")[1], 100)


@pytest.mark.parametrize("title", ["Days", "Exp"])
def test_the_date_in_a_symbol_goes_before_a_count(risk, title):
    holds(risk(f"Symbol,Qty,{title}\n{OCC},1,30\n", *MARKET)[1], 100)


def test_each_underlying_has_its_own_spot(risk):
    text = f"Symbol,Qty,Mark\n{OCC},1,\nABC260417C00052500,2,\n"
    holds_both = pytest.approx(200 * CALL.price, abs=0.3)
    assert risk(text, "spot=XYZ:100,ABC:50", "volatility=25%")[1]["totals"]["value"] == holds_both
    assert "there is none for ABC" in risk(text, "spot=XYZ:100", "volatility=25%")[0].err
    done, found = risk(text + "ABC,1,50\nDEF,-2,25\n", *MARKET)
    assert found["totals"]["value"] == holds_both and "one spot" not in done.err
    assert "['ABC', 'DEF'] take their shares' price as spot, and not the spot given" in done.err


def test_a_book_too_has_a_spot_for_each_underlying():
    book = written("book.csv", f"Contract,Style\n{OCC},E\nABC260417C00052500,E\nDEF260417C00052500,E\n")
    given = {"rate": 0.04, "volatility": 0.25, "date": "2026-03-04"}
    with pytest.warns(pde.InputWarning, match="one spot is used for ABC, DEF, XYZ"):
        pde.price_book(book, values=given | {"spot": 100})
    found = pde.price_book(book, values=given | {"spot": {"XYZ": 100, "ABC": 50}}).columns
    assert found["price"] == pytest.approx([CALL.price, CALL.price / 2, math.nan], abs=1e-3, nan_ok=True)
    assert found["status"][2].startswith("spot: there is none for DEF")


def test_an_ambiguous_date_in_a_title_is_refused_with_its_flag():
    book = written("held.csv", f"Position Statement on 3/4/26 11:49:04\nSymbol,Qty\n{OCC},1\n")
    with refused("--date-order"):
        pde.risk(book, values={"spot": 100, "rate": 0.04, "volatility": 0.25})
