"""Expiries that are bare counts, and the valuation date."""

import pytest

import pde
from pde.books import layout
from tests.books.quotes import MARKET, implied, is_flat, quote, warned
from tests.common import refused, written

DATED = MARKET | {"date": "2026-03-02"}
SYMBOLS = {
    0: "XYZ260302C00100000",
    2: "XYZ260304C00100000",
    5: "XYZ260307C00100000",
    46: "XYZ260417C00100000",
}


def chain(title, counts):
    rows = (f"{SYMBOLS[days]},{count},{quote(days)}\n" for days, count in counts.items())
    return f"symbol,{title},price\n{''.join(rows)}"


@pytest.mark.parametrize("title", ["T", "ttm", "timetoMaturity", "expiry"])
@pytest.mark.parametrize("counts", [{46: 46}, {2: 2}, {2: 2.6, 46: 46.6}])
def test_a_symbols_date_beats_a_count_of_days(title, counts):
    found = implied(chain(title, counts), DATED)
    assert is_flat(found)
    assert found.sources["expiry"] == f"the symbol in 'symbol', and not the count in {title!r}"


def test_options_that_expire_today_do_not_settle_the_unit():
    text = chain("T", {46: 46}).replace("\n", "\n" + f"{SYMBOLS[0]},0,1\n" * 250, 1)
    assert implied(text, DATED).columns["years_used"][-1] == pytest.approx(46 / 365)


def test_a_count_is_kept_if_the_symbol_confirms_it_or_it_has_a_unit_or_is_named():
    assert implied(chain("T", {46: 0.127}), DATED).columns["years_used"] == [0.127]
    assert implied(chain("days", {46: 50}), DATED).columns["years_used"] == [50 / 365]
    assert implied(chain("years", {46: 0.2}), DATED).columns["years_used"] == [0.2]
    assert implied(chain("T", {46: 0.2}), DATED, columns={"expiry": "T"}).columns["years_used"] == [0.2]


def test_a_count_that_fits_neither_unit_is_pointed_out():
    with warned("neither as days nor as years"):
        assert is_flat(implied(chain("T", {46: 34}), DATED))


@pytest.mark.parametrize("counts", [{46: 46}, {2: 2, 5: 5}])
def test_with_no_valuation_date_symbols_hint_at_days(counts):
    with warned("'T' is taken to count days.*--date"):
        found = implied(chain("T", counts))
    assert is_flat(found) and "date_used" not in found.columns


def test_with_no_valuation_date_years_stay_years():
    assert is_flat(implied(chain("T", {46: 46 / 365})))
    with warned("may count days"):
        assert implied(chain("T", {2: 2}), MARKET | {"rate": 0}).columns["years_used"] == [2]


def test_a_count_like_days_with_no_symbol_is_still_years_but_not_in_silence():
    text = "kind,strike,T,price\ncall,100,{},60\n"
    with warned(r"'T \(days\)'"):
        assert implied(text.format(14)).columns["years_used"] == [14]
    assert implied(text.format(2)).columns["years_used"] == [2]
    assert implied(text.format(14).replace("T", "T (years)")).columns["years_used"] == [14]


def test_a_priced_book_is_told_that_its_count_is_replaced():
    book = written("book.csv", f"symbol,T,volatility\n{SYMBOLS[46]},46,0.3\n")
    with warned("not the count in 'T'"):
        assert pde.price_book(book, values=DATED).columns["price"] == pytest.approx([quote(46)], abs=1e-3)


def test_an_ambiguous_date_in_a_title_is_refused_unless_the_table_settles_it(monkeypatch):
    text = f"Quotes on 3/2/26 00:00:00\nkind,strike,expiry,price\ncall,100,17 APR 26,{quote(46)}\n"
    with refused("--date-order"):
        implied(text)
    assert is_flat(implied(text, date_order="month-first"))
    monkeypatch.setattr(layout, "CHUNK_ROWS", 1)
    assert is_flat(implied(f"{text}call,100,4/17/26,{quote(46)}\n"))


def test_a_date_in_a_title_settles_the_tables():
    assert is_flat(implied(f"Date: 3/16/26\nkind,strike,expiry,price\ncall,100,5/1/26,{quote(46)}\n"))


@pytest.mark.parametrize(
    "date, used", [("2 March 2026", "2026-03-02"), ("2026-03-02 15:30 EST", "2026-03-02T15:30:00-05:00")]
)
def test_the_date_used_is_given_wherever_the_other_inputs_are(date, used):
    text = (
        "kind,strike,expiry,bid,ask\ncall,100,46d,4,5\ncall,100,46d,0,5\ncall,100,46d,5,4\ncall,x,46d,4,5\n"
    )
    found = implied(text, MARKET | {"date": date}).columns
    assert list(found)[-3:] == ["yield_used", "date_used", "status"]
    assert found["date_used"] == [used] * 3 + [""] and min(found["ask_volatility"][:3]) > 0
    assert implied(f"Date: {date}\n{text}").columns["date_used"][0] == used
    assert "date_used" not in implied(text).columns
