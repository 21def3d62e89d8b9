import datetime as dt
import json
from pathlib import Path

import pytest

import pde
from pde.base.errors import InputWarning
from pde.base.workers import workers
from pde.books import chunking
from pde.books import layout as book_files
from pde.files.tables import Dialect
from pde.models.surface.fit import Fit
from pde.models.surface.model import _remembered
from tests.common import refused, written

BOOK = "kind,strike,expiry,barrier,barrier_type\ncall,100,0.5,,\nput,95,1,120,up-and-out\n"
OPTIONS = pde.Option(pde.Call(100), 0.5), pde.Option(pde.Put(95), 1, barrier=pde.Barrier("up-and-out", 120))
CURVE = pde.Curve([0.25, 2], [0.02, 0.06])
HESTON = pde.Market(100, 0.03, pde.Heston(0.04, 2, 0.05, 0.4, -0.6))
FLAT = {"spot": 100, "rate": 0.05, "volatility": 0.2}


def priced(text=BOOK, **options):
    return pde.price_book(written("book.csv", text), **options).columns


def solved(market, options=OPTIONS):
    return pytest.approx([pde.solve(option, market).price for option in options], abs=2e-3)


@pytest.mark.parametrize(
    "market",
    [
        pde.Market(100, pde.Rate(0.05, "simple"), 0.2, dividends=[(0.3, 2)]),
        pde.Market(100, CURVE, pde.Curve([0.5, 1], [0.3, 0.25]), underlying="future"),
        pde.Market(100, CURVE, pde.CEV(2.5, 0.5)),
        HESTON,
    ],
)
def test_a_market_prices_as_solve_does(market):
    assert priced(market=market)["price"] == solved(market)


def test_curves_as_values_are_seen_from_one_day():
    values = FLAT | {"rate": CURVE, "dividend_yield": pde.Curve([0.5, 1], [0.03, 0.01])}
    assert priced(values=values)["price"] == solved(pde.Market(**values))
    two_days = "kind,strike,expiry,date\ncall,100,1,2026-01-05\ncall,100,1,2026-01-06\n"
    first, second = priced(two_days, values=values)["status"]
    assert first == "ok" and second.startswith("date: a curve is seen from one day, 2026-01-05")


def test_a_run_file_gives_the_date_and_the_day_count_and_has_its_own_folder(command):
    Path("desk").mkdir()
    written("desk/smile.csv", "expiry,80,100,120\n6M,0.25,0.2,0.19\n1Y,0.24,0.21,0.2\n")
    keys = "spot: 100, rate: 4%, date: 2026-01-05, day_count: act/360"
    written("desk/run.yaml", f"market: {{{keys}, volatility: {{type: surface, file: smile.csv}}}}\n")
    book = written(
        "book.csv", "ticker,kind,strike,expiry,spot,IV\nA,put,90,2026-10-05,100,1\nB,put,9,1,50,1\n"
    )
    done = command("book", book, "--market", "desk/run.yaml", "--json")
    market = pde.Market(
        100, 0.04, pde.Surface(file="desk/smile.csv"), date=dt.date(2026, 1, 5), day_count="act/360"
    )
    assert json.loads(done.out)["price"][:1] == solved(market, [pde.Option(pde.Put(90), "2026-10-05")])
    for said in ("takes their place: 'spot', 'IV'", "a spot of 50", "one market is used for A, B"):
        assert said in done.err


def test_a_surface_is_fitted_once_and_warns_once(monkeypatch):
    searches = []
    search = Fit._searched
    monkeypatch.setattr(Fit, "_searched", lambda fit: searches.append(fit) or search(fit))
    monkeypatch.setattr(book_files, "CHUNK_ROWS", 2)
    monkeypatch.setattr(
        "pde.models.surface.model._remembered", _remembered.__wrapped__
    )  # as in new processes
    surface = pde.Surface([80, 100, 120], [1], [[0.25, 0.2, 0.19]], rates=[0.01], exercise="american")
    book = "kind,strike,expiry,exercise\n" + "put,100,1,american\n" * 6
    with pytest.warns(InputWarning) as said:
        assert priced(book, market=pde.Market(100, 0.05, surface), threads=2)["status"] == ["ok"] * 6
    assert len(searches) == 1
    assert [str(one.message).partition(":")[0] for one in said] == ["market.rate", "volatility"]


@pytest.mark.parametrize(
    "options, words",
    [
        ({"market": FLAT, "implied": True}, "market: implied volatility on a market"),
        ({"values": {"rate": CURVE}, "implied": True}, "rate: implied volatility on a curve"),
        ({"values": FLAT | {"volatility": CURVE}}, "volatility: .* give it in a `market`"),
        ({"market": FLAT, "values": {"date": "2026-01-05"}}, "date: the `market` takes its place"),
        ({"market": FLAT, "plot": "smile.png"}, "plot: "),
        ({"market": FLAT}, "market.date: missing"),
        ({"market": {"rate": 0.05}}, "market.spot: missing"),
        ({"market": 5}, "market: got 5"),
    ],
)
def test_refusals(options, words):
    with refused(words):
        priced("kind,strike,expiry\ncall,100,2030-01-18\n", **options)


@pytest.mark.parametrize(
    "market, sizes", [(HESTON, [32] * 18 + [24]), (pde.Market(100, 0, pde.CEV(2, 0.5)), [501, 99])]
)
def test_a_chunk_holds_few_rows_that_take_the_general_solver(market, sizes):
    header, _, rows = BOOK.partition("\n")
    book = written("book.csv", f"{header}\n{rows * 300}")
    listing, layout = book_files.open_book(book, Dialect(), {}, {}, False, market=market)
    with workers(1) as pool:
        assert list(map(len, chunking.worker_chunks(listing, layout, pool)[0])) == sizes


def test_a_life_that_a_discount_rate_cannot_cover_fails_only_its_row():
    market = pde.Market(100, pde.Rate(0.05, "discount"), 0.2)
    found = priced("kind,strike,expiry\ncall,100,0.5\ncall,100,30\n", market=market)
    assert found["price"][:1] == solved(market, OPTIONS[:1])
    assert found["status"][1].startswith("expiry: over 30 years, market.rate")
