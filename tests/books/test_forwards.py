"""A table's own forward."""

import math

import pytest

import pde
from tests.books.quotes import MARKET, implied, is_flat, quote, warned
from tests.common import refused, written

FORWARD = 100 * math.exp(0.04 - 0.07)


def chain(title="Forward", forward=FORWARD, more="", cells=""):
    call, put = (quote(365, kind, 95, 0.07) for kind in ("call", "put"))
    return f"Expiry,Strike,Call,Put,{title}{more}\n1,95,{call},{put},{forward}{cells}\n"


@pytest.mark.parametrize("title", ["Forward", "forward", "fwd_price", "Underlying Forward Price"])
def test_the_forward_sets_the_yield(title):
    found = implied(chain(title))
    assert is_flat(found) and found.sources["forward"] == repr(title)
    assert found.columns["yield_used"] == pytest.approx([0.07] * 2)
    assert found.columns["forward"] == pytest.approx([FORWARD] * 2)


def test_parity_overrides_it():
    found = implied(chain(forward=103), forward="parity")
    assert is_flat(found) and "forward" not in found.sources


def test_with_no_spot_it_is_blacks_model():
    for found in (
        implied(chain(), {"rate": 0.04}),
        implied(chain(forward=98), {"rate": 0.04}, forward="parity"),
    ):
        assert is_flat(found) and found.columns["forward"] == pytest.approx([FORWARD] * 2)
    with refused("dividends need a spot"):
        implied(chain(), {"rate": 0.04, "dividends": "0.5:1"})


def test_a_conflict_is_named():
    with warned("the dividend_yield, 'q', is ignored"):
        assert is_flat(implied(chain(more=",q", cells=",0.01")))
    with warned("'Forward', is ignored, since the dividend_yield is given"):
        assert is_flat(implied(chain(forward=103), MARKET | {"dividend_yield": 0.07}))
    with warned("'Forward', is ignored, since there are dividends"):
        assert implied(chain(more=",dividends", cells=",0.5:7")).columns["yield_used"] == [0, 0]
    assert is_flat(implied(chain(more=",dividends", cells=",")))


def test_what_is_no_forward_price():
    with warned("no forward price"):
        assert implied(chain(forward=0.35)).columns["yield_used"] == [0, 0]
    assert implied(chain(forward="")).columns["yield_used"] == [0, 0]
    text = "kind,strike,expiry,price,forward\n" + "".join(f"c,100,1,12,{f}\n" for f in (100, 100, "", -1))
    assert [status.split(";")[0] for status in implied(text).columns["status"][2:]] == [
        "forward: missing",
        "forward: give a number above 0",
    ]


def test_a_priced_book_uses_its_forward_only_when_asked():
    book = written("book.csv", f"kind,strike,expiry,volatility,forward\ncall,95,1,0.3,{FORWARD}\n")
    with warned("--column forward='forward'"):
        ignored = pde.price_book(book, values=MARKET)
    asked = pde.price_book(book, values=MARKET, columns={"forward": "forward"})
    assert ignored.columns["price"] == pytest.approx([quote(365, strike=95)], abs=1e-3)
    assert asked.columns["price"] == pytest.approx([quote(365, "call", 95, 0.07)], abs=1e-3)
