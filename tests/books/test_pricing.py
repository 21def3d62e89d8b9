import csv
import datetime as dt
import os
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pytest
import xarray

import pde
from benchmarks import books
from pde.books import layout as book_files
from tests.common import RUNS, refused, written

HEADER = "id,kind,spot,strike,expiry,rate,volatility,exercise\n"
CLEAN = HEADER + "a,put,1000,1050.5,0.4,0.05,0.25,american\nb,call,1000,950,1,0.05,0.3,european\n"


def expected():
    terms = [1050.5, 950], [0.4, 1], 0.05, [0.25, 0.3]
    return pde.price(["put", "call"], 1000, *terms, exercise=["american", "european"]).tolist()


def priced(text, encoding="utf-8", **options):
    return pde.price_book(written("book.csv", text, encoding), **options).columns


def rows_of(name):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "text, encoding",
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace(",", "\t").upper(), "utf-16"),
        (
            "Cartera\n\nTipo;S;Precio de ejercicio;Días;Tasa (%);Volatilidad;Estilo\n"
            "Venta;1.000,00;1.050,50;146;5;25 %;Americana\n\nCompra;1.000,00;950;365;5;30 %;Europea\n",
            "utf-8-sig",
        ),
        (
            "C/P,Spot,Strike,Expiration,Rate,Vol,Style,Date\n"
            'P,"$1,000","$1,050.50",5/31/2026,5%,25%,A,1/5/2026\nC,"$1,000",$950,1/5/2027,5%,30%,E,1/5/2026\n',
            "utf-8",
        ),
    ],
    ids=range(4),
)
def test_an_ordinary_book_gives_what_the_arrays_give(text, encoding):
    assert priced(text, encoding)["price"] == expected()


def test_a_workbook_with_dates_and_values_for_missing_columns():
    workbook = openpyxl.Workbook()
    workbook.active.append(["Type", "Strike", "Expiry", "Volatility", "Exercise"])
    workbook.active.append(["P", 1050.5, dt.date(2026, 5, 31), 0.25, "American"])
    workbook.active.append(["C", 950, dt.date(2027, 1, 5), 0.3, "European"])
    workbook.save("book.xlsx")
    pde.price_book("book.xlsx", "out.csv", values={"spot": 1000, "rate": "5%", "date": "2026-01-05"})
    assert [(row["Expiry"], float(row["price"])) for row in rows_of("out.csv")] == list(
        zip(["2026-05-31", "2027-01-05"], expected(), strict=True)
    )


def test_bad_rows_get_a_status_and_the_rest_are_priced():
    bad = ["c,put,1000,abc,1,0.05,0.2,a", "d,pot,1000,900,1,0.05,0.2,a", "e,put,1000,900,1,0.05,-0.2,a"]
    bad += ["f,put,1000,900,1,0.05,,a", "g,put,1,000,900,1,0.05,0.2,a"]
    result = pde.price_book(
        written("book.csv", HEADER + "\n".join(bad) + "\n" + CLEAN[len(HEADER) :]), "out.csv"
    )
    rows = rows_of("out.csv")
    assert (result.rows, result.failed) == (7, 5) and result.first_problem.startswith("line 2: strike")
    assert [row["id"] for row in rows] == list("cdefgab") and rows[0]["strike"] == "abc"
    assert [row["status"].split()[0] for row in rows] == [
        "strike:",
        "kind:",
        "volatility:",
        "volatility:",
        "line",
        "ok",
        "ok",
    ]
    assert [row["price"] for row in rows] == [""] * 5 + [str(price) for price in expected()]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)"])
def test_a_formula_is_written_as_text(text):
    pde.price_book(
        written(
            "book.csv",
            CLEAN.replace("id,", f"{text},").replace("\na,", f"\n{text},").replace("\nb,", "\n-7,"),
        ),
        "out.csv",
    )
    assert [row[f"'{text}"] for row in rows_of("out.csv")] == [f"'{text}", "-7"]


def test_chunks_and_threads_keep_the_order(monkeypatch):
    monkeypatch.setattr(book_files, "CHUNK_ROWS", 64)
    book = books.usual(500, seed=13)
    pandas.DataFrame(book).to_csv("book.csv")
    pde.price_book("book.csv", "out.h5", greeks=True, threads=3)
    with xarray.open_dataset("out.h5", engine="h5netcdf") as data:
        assert data.kind.values.tolist() == book["kind"].tolist()
        for name, column in pde.greeks(**book).items():
            assert np.array_equal(data[name], column, equal_nan=True), name


def test_dividends_in_a_column():
    found = priced(
        "kind,spot,strike,expiry,rate,volatility,dividends\nput,100,100,1,0.05,0.2,0.25:1 0.5:2%\n"
    )
    dividends = [(0.25, 1), {"time": 0.5, "fraction": 0.02}]
    assert found["price"] == [pde.price("put", 100, 100, 1, 0.05, 0.2, dividends=dividends)]


def test_implied_volatilities_with_a_reason_for_each_failure():
    quotes = (RUNS / "quotes.csv").read_text()
    table = pandas.read_csv(RUNS / "quotes.csv")
    found = priced(quotes, implied=True, greeks=True)
    terms = table[["kind", "spot", "strike", "expiry", "rate", "dividend_yield", "exercise"]]
    again = pde.greeks(**terms, volatility=found["implied_volatility"])
    assert (
        again["price"] == pytest.approx(table["price"], abs=3e-3) and found["vega"] == again["vega"].tolist()
    )
    low = priced(
        "kind,spot,strike,expiry,rate,exercise,price\nput,100,130,1,0.05,american,29\n", implied=True
    )
    assert low["status"] == ["too low: the price must be above 30 and below 130"]


def test_the_users_own_price_column_is_kept():
    with pytest.warns(pde.InputWarning, match="input_price"):
        assert priced(CLEAN.replace("id,", "price,"))["input_price"] == ["a", "b"]


@pytest.mark.parametrize(
    "text, output, message",
    [
        (CLEAN.replace("strike", "strikes"), "out.csv", "no strike column; is 'strikes' meant"),
        (CLEAN.replace("exercise", "exercize"), "out.csv", "'exercize' would be ignored"),
        (HEADER, "out.csv", "no rows"),
        (CLEAN, "book.csv", "the book itself"),
        (CLEAN, "out.txt", "unknown format"),
    ],
    ids=range(5),
)
def test_a_book_that_cannot_be_read_writes_nothing(text, output, message):
    with refused(message):
        pde.price_book(written("book.csv", text), output)
    assert os.listdir() == ["book.csv"] and Path("book.csv").read_text() == text


def test_a_quote_on_expiry_day_is_told_why_it_has_no_volatility():
    text = "kind,spot,strike,date,expiry,rate,price\ncall,100,105,2026-04-17,2026-04-17,0.04,0.05\n"
    (status,) = priced(text, implied=True)["status"]
    assert "at its expiry, where it is worth 0 at any volatility" in status and "--expiry-time" in status


@pytest.mark.parametrize("expiry, volatility", [(0, 0.2), (1, 0)])
def test_greeks_on_the_kink_of_a_certain_price_get_a_warning(expiry, volatility):
    terms = {"kind": "call", "spot": 100, "expiry": expiry, "rate": 0, "volatility": volatility}
    book = written("book.csv", "strike,quantity\n100,1\n99,1\n")
    for greeks in (
        lambda: pde.greeks(**terms, strike=[100, 99]),
        lambda: pde.price_book(book, values=terms, greeks=True),
        lambda: pde.risk(book, values=terms),
    ):
        with pytest.warns(pde.AccuracyWarning, match="^1 of the options stand at the strike"):
            greeks()
    assert pde.price_book(book, values=terms).columns["price"] == pytest.approx([0, 1])
