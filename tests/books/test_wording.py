"""Headings that are known by their words."""

import pandas
import pytest

import pde
from pde.books.wording import field_of
from tests.books.quotes import MARKET, implied, is_flat, quote, warned
from tests.common import refused

NAMES = {
    "spot": ["Price of Underlying", "currentStockPrice", "UNDERLYINGASSETPRICE", "Index Level"],
    "rate": ["Risk-Free Interest Rate", "rate_risk_free", "Annual Interest Rate (%)", "rf"],
    "price": ["market_price", "Price of the Option", "Option Premium (USD)", "Mid Quote"],
    "expiry": ["expiry_time", "Date of Expiration", "Days until Maturity", "time_to_expiration"],
    "strike": ["Price, Strike", "Option Exercise Price"],
    None: [
        "Bid Size", "Bid IV", "Price Change", "Theo Price", "Underlying Bid", "Strike Distance",
        "Open Interest", "Market Value", "Market Price (Theo)", "Forward Rate", "Last Trade Date",
        "Trading Days to Expiry", "Expiry Month", "Interest", "Bid Ask", "Call Price", "Option Vol",
        "Spot Rate", "",
    ],
}  # fmt: skip


@pytest.mark.parametrize("name", NAMES)
def test_what_the_words_name(name):
    assert {title: field_of(title) for title in NAMES[name]} == dict.fromkeys(NAMES[name], name)


@pytest.mark.parametrize(
    "expiry, cell",
    [("expiry_time", 46 / 365), ("daystomaturity", 46), ("Months_To_Expiry", 46 / 365 * 12)],
)
def test_a_table_with_no_usual_heading(expiry, cell):
    header = (
        f"Type of Option,Option Strike,{expiry},Theo Price,market_price,Price of Underlying,Risk-Free (%)"
    )
    row = f"call,100,{cell},1,{quote(46, 'call', 100, 0.02)},100,4,2%"
    text = f"Spot check\n{header},Annual Dividend Yield\n{row}"
    assert is_flat(implied(text, {}))
    frame = pde.price_book(pandas.read_csv("chain.csv", skiprows=1), implied=True)
    assert frame["implied_volatility"].tolist() == pytest.approx([0.3], abs=1e-5)


@pytest.mark.parametrize(
    "header", ["Call Market Price,Strike,Put Market Price", "Mkt Px,Option Strike,Mkt Px"]
)
def test_two_sides(header):
    rows = (f"{quote(46, 'call', k)},{k},{quote(46, 'put', k)}\n" for k in (95, 105))
    found = implied(f"{header}\n{''.join(rows)}", MARKET | {"expiry": "46d"})
    assert found.rows == 4 and is_flat(found)


def test_a_table_that_is_whole_under_its_usual_headings_keeps_its_answer():
    assert is_flat(implied(f"kind,strike,expiry,last,Market Price\ncall,100,46d,{quote(46)},100\n"))
    with warned("--column dividend_yield='Annual Dividend Yield'"):
        assert is_flat(implied(f"kind,strike,expiry,price,Annual Dividend Yield\nc,100,46d,{quote(46)},5%\n"))


def test_a_worded_date_is_read_rather_than_today():
    assert is_flat(
        implied(f"kind,strike,expiry,price,Date of Quote\nc,100,2026-04-17,{quote(46)},2026-03-02\n")
    )


def test_two_equal_candidates_are_refused():
    text = f"kind,strike,expiry,Market Price,Option Premium\ncall,100,46d,{quote(46)},1\n"
    with refused("'Market Price' and 'Option Premium' could each be the price.*--column price="):
        implied(text)
    assert is_flat(implied(text, columns={"price": "Market Price"}))


def test_a_column_whose_cells_do_not_fit_is_not_taken():
    with refused("no expiry column"):
        implied("kind,strike,Expiry Time,price\ncall,100,16:00,4\n")
