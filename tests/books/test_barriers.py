import numpy as np
import pandas
import pytest

import pde
from pde.base.errors import InputWarning
from pde.reference import closed_form
from tests.common import refused, written

GIVEN = {"spot": 100, "expiry": 1, "rate": 0.05, "volatility": 0.2}
MARKET = pde.Market(100, 0.05, 0.2)


def priced(text, values=None, **options):
    return pde.price_book(written("book.csv", text), values=GIVEN | (values or {}), **options).columns


def exact(payoff, *barrier):
    return closed_form(pde.Option(payoff, 1, barrier=pde.Barrier(*barrier) if barrier else None), MARKET)


def test_barriers_under_other_headings_and_blanks_for_none():
    rows = "call,100,130,Up-and-Out,2\nput,100,85,DI,\nput,100,,,\nput,100,N/A,-,0\n"
    found = priced("kind,strike,Barrier Level,Knock Type,Rebate\n" + rows)
    barred = [exact(pde.Call(100), "up-and-out", 130, 2), exact(pde.Put(100), "down-and-in", 85)]
    assert found["price"] == pytest.approx([*barred, *[exact(pde.Put(100))] * 2], abs=1e-3)


def test_an_american_barrier_with_dividends_and_greeks():
    book = "kind,strike,barrier,barrier_type,exercise,dividends\nput,100,120,up-and-out,american,0.5:2\n"
    option = pde.Option(pde.Put(100), 1, "american", pde.Barrier("up-and-out", 120))
    solution = pde.solve(option, pde.Market(100, 0.05, 0.2, dividends=[(0.5, 2)]))
    found = priced(book, greeks=True)
    assert [found["price"][0], found["delta"][0]] == pytest.approx([solution.price, solution.delta], abs=1e-3)


def test_a_bad_barrier_fails_only_its_row():
    faults = {
        "90,,": "barrier_type: missing",
        ",down-and-out,": "barrier: missing",
        "90,sideways,": "barrier_type: ",
        "90,double-out,": "barrier_type: a double barrier",
        "low,down-and-out,": "barrier: 'low' is not a number",
        "90%,down-and-out,": "barrier: got 90% as a per cent",
        "-90,down-and-out,": "barrier: got -90",
        "90,down-and-out,-1": "rebate: got -1",
        ",,1": "rebate: it needs a barrier",
        "90,down-and-out,": "ok",
    }
    found = priced(
        "kind,strike,barrier,barrier_type,rebate\n" + "".join(f"put,100,{row}\n" for row in faults)
    )
    for status, start in zip(found["status"], faults.values(), strict=True):
        assert status.startswith(start)
    assert np.isnan(found["price"][:-1]).all()


def test_a_value_for_every_row_goes_to_those_with_a_barrier():
    frame = pandas.DataFrame({"kind": "call", "strike": 100, "barrier": [130, None]})
    found = pde.price_book(frame, values=GIVEN | {"barrier_type": "up-and-out", "rebate": 2})
    expected = [exact(pde.Call(100), "up-and-out", 130, 2), exact(pde.Call(100))]
    assert found["price"].tolist() == pytest.approx(expected, abs=1e-3)


def test_a_barrier_is_never_dropped_in_silence():
    assert priced("kind,strike,barrier\nput,100,90\n")["status"][0].startswith("barrier_type: missing")
    with refused("there is no barrier_type"):
        priced("kind,strike\nput,100\n", {"barrier": 90})
    with refused("barrier: implied volatility with a barrier"):
        quotes = written("quotes.csv", "kind,strike,price,barrier\nput,100,5,\nput,100,1,90\n")
        pde.price_book(quotes, implied=True, values={"spot": 100, "expiry": 1, "rate": 0})
    with pytest.warns(InputWarning, match="'barrier dates' is ignored .*'monitoring'.* always watched"):
        priced("kind,strike,barrier,barrier_type,barrier dates,monitoring\nput,100,90,DO,0.5,daily\n")
    with pytest.warns(InputWarning, match="a barrier of 0.8 stands beside a spot of 100"):
        priced("kind,strike,barrier,barrier_type\nput,100,0.8,DO\n")
