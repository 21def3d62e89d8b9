"""Tables that could be misread: each is read rightly, or refused with its cause."""

import datetime as dt
import tracemalloc

import numpy as np
import openpyxl
import pytest

import pde
from tests.common import refused, written

HEADER = "kind,spot,strike,expiry,rate,volatility,note\n"
CALL_ROW, CALL_PRICE = "call,100,100,1,0.05,0.2,", 10.450584


def workbook(*sheets, active=0):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.active = active
    return book


def priced(book):
    book.save("book.xlsx")
    return pde.price_book("book.xlsx").columns


@pytest.mark.parametrize(
    "notes, message",
    [(['"5 lots', "x", "y"], "never closed"), (['"5 lots', "x", '3"', "y"], "not closed until line 4")],
)
def test_a_stray_quote_swallows_no_rows(notes, message):
    with refused(f"book.csv:2: a quote opens here and is {message}"):
        pde.price_book(written("book.csv", HEADER + "".join(f"{CALL_ROW}{note}\n" for note in notes)))


def test_a_stray_quote_in_a_history_is_refused():
    with refused("closes.csv:3: a quote opens here"):
        pde.historical_volatility(written("closes.csv", 'close\n10\n"11\n12\n13"\n14\n15\n'))


def test_a_note_of_several_lines_is_one_cell():
    result = pde.price_book(written("book.csv", f'{HEADER}{CALL_ROW}"one, 2\nand 3"\n{CALL_ROW}x\n'))
    assert result.columns["note"] == ["one, 2\nand 3", "x"]


def test_an_endless_line_is_refused_in_little_memory():
    written("book.csv", HEADER + "1," * 10_000_000)
    tracemalloc.start()
    with refused("book.csv:2: .*past the limit"):
        pde.price_book("book.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("title", ["rate (%)", "rate"])
@pytest.mark.parametrize("value, style", [(0.05, "0.00%"), (5, '0.0"%"')])
def test_a_per_cent_cell_is_divided_once(title, value, style):
    book = workbook(
        [["kind", "spot", "strike", "expiry", title, "vol (%)"], ["call", 100, 100, 1, value, 20]]
    )
    book.active["E2"].number_format = style
    assert priced(book)["price"] == pytest.approx([CALL_PRICE], abs=1e-3)


def test_a_formula_with_no_stored_value_is_not_a_blank():
    titles = [*HEADER.split(",")[:6], "yield"]
    rows = [["call", 100, 100, 1, 0.05, 0.2, cell] for cell in ("=0.01*3", None)]
    found = priced(workbook([titles, *rows]))
    assert "formula with no stored value" in found["status"][0] and found["status"][1] == "ok"


def test_the_active_sheet_wins_and_a_hidden_one_is_passed_over():
    sheets = [[HEADER.split(",")[:6], ["call", 100, strike, 1, 0.05, 0.2]] for strike in (80, 90, 100)]
    book = workbook(*sheets, active=2)
    book.worksheets[0].sheet_state = "hidden"
    with pytest.warns(pde.InputWarning, match="several sheets"):
        assert priced(book)["strike"] == [100]
    book.worksheets[1].sheet_state = "hidden"
    assert priced(book)["strike"] == [100]
    assert pde.price_book("book.xlsx", sheet=book.sheetnames[0]).columns["strike"] == [80]


@pytest.mark.parametrize(
    "titles, cells, message",
    [
        ("Vol,IV", "2,0.2", "'IV' is taken for the volatility, and not 'Vol'"),
        ("volatility,Averaging Days", "0.2,90", "'Averaging Days' is ignored"),
        ("volatility,maturity", "0.2,2", "'expiry' is taken for the expiry, and not 'maturity'"),
    ],
)
def test_a_doubtful_column_is_announced(titles, cells, message):
    written("book.csv", f"type,spot,strike,expiry,rate,{titles}\ncall,100,100,1,0.05,{cells}\n")
    with pytest.warns(pde.InputWarning, match=message):
        assert pde.price_book("book.csv").columns["price"] == pytest.approx([CALL_PRICE], abs=1e-3)


@pytest.mark.parametrize(
    "text, message",
    [
        ("type,spot,strike,expiry,rate,Vol\ncall,100,100,1,0.05,2\n", "looks like a volume"),
        ("type,spot,strike,expiry,rate,sigma\ncall,100,101000,1,0.05,0.2\n", "strike of 101000"),
    ],
)
def test_doubtful_numbers_are_announced(text, message):
    with pytest.warns(pde.InputWarning, match=message):
        pde.price_book(written("book.csv", text))


@pytest.mark.parametrize("title", ["Expiry (trading days)", "Days (business)", "Plazo (días hábiles)"])
def test_a_year_has_252_trading_days(title):
    written("book.csv", f"type,spot,strike,{title},rate,volatility\ncall,100,100,252,0.05,0.2\n")
    assert pde.price_book("book.csv").columns["price"] == pytest.approx([CALL_PRICE], abs=1e-3)


def test_a_market_that_never_closes_has_a_longer_year():
    days = [dt.date(2026, 1, 1) + dt.timedelta(k) for k in range(20)]
    written("closes.csv", "date,close\n" + "".join(f"{day},{100 + day.day % 3}\n" for day in days))
    with pytest.warns(pde.InputWarning, match="seven days a week.*365"):
        pde.historical_volatility("closes.csv")
    assert pde.historical_volatility("closes.csv", 365).observations == 19


def test_the_hour_that_a_clock_change_repeats_is_two_hours():
    times, closes = ["00:00-04:00", "01:00-04:00", "01:00-05:00", "02:00-05:00"], [100, 101, 99, 102]
    rows = "".join(f"2026-11-01 {time},{close}\n" for time, close in zip(times, closes, strict=True))
    found = pde.historical_volatility(written("closes.csv", f"date,close\n{rows}"), 8760)
    assert found.volatility == pytest.approx(np.diff(np.log(closes)).std(ddof=1) * 8760**0.5)
