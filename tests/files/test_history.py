import datetime as dt
import warnings

import numpy as np
import openpyxl
import pytest

import pde
from tests.common import RUNS, refused, written

DAYS = [dt.date(2025, 1, 6) + dt.timedelta(days) for days in range(40) if days % 7 < 5]
CLOSES = (1200 * np.exp(np.cumsum(np.random.default_rng(5).normal(0, 0.02, len(DAYS))))).round(2).tolist()
VOLATILITY = np.diff(np.log(CLOSES)).std(ddof=1) * np.sqrt(252)
EUROPEAN = str.maketrans(",.", ".,")


def table(header, row, order=1, end="\n"):
    return (
        end.join([header, *[row(day, close) for day, close in zip(DAYS, CLOSES, strict=True)][::order]]) + end
    )


CLEAN = table("date,close", "{},{}".format)


def measured(text, encoding="utf-8", **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = pde.historical_volatility(written("closes.csv", text, encoding), **options)
    return found.volatility, " ".join(str(warning.message) for warning in said)


def test_the_gonzalez_call():
    found = pde.historical_volatility(RUNS / "perez_companc.csv")
    assert f"{found.volatility:.2%}" == "24.79%"
    assert found.standard_error == found.volatility / np.sqrt(2 * found.observations)
    assert round(pde.run(RUNS / "gonzalez_call.yaml").price, 3) == 0.184


@pytest.mark.parametrize(
    "text, encoding, announced",
    [
        (CLEAN, "utf-8", ""),
        (CLEAN, "utf-8-sig", ""),
        (table("DATE\tCLOSE", "{:%m/%d/%Y}\t{}".format, end="\r\n"), "utf-16", ""),
        (table("Date,Close", '"{:%b %d, %Y}","${:,}"'.format, order=-1), "utf-8", ""),
        (
            "Cotización\n\n"
            + table("Fecha;Último", lambda d, c: f"{d:%d/%m/%Y};{c:,} €".translate(EUROPEAN)),
            "cp1252",
            "1252",
        ),
        (table("fecha,cierre", lambda d, c: f"{d.day}-{('ene', 'feb')[d.month - 1]}-2025,{c}"), "utf-8", ""),
        (table("Date,Open,Close,Adj Close,Volume", "{0},1,2,{1},300".format), "utf-8", "adjusted close"),
        (CLEAN.replace("\n", "\n\n") + "2025-02-17,null\nAverage,1234\n", "utf-8", "left out 2 rows"),
        (CLEAN + CLEAN.splitlines()[-1], "utf-8", "repeating another"),
        (table("close", "{1}".format), "utf-8", "no dates"),
    ],
    ids=range(10),
)
def test_an_ordinary_file_gives_what_a_clean_one_gives(text, encoding, announced):
    volatility, said = measured(text, encoding)
    assert volatility == pytest.approx(VOLATILITY, rel=1e-12)
    assert announced in said and bool(said) == bool(announced)


def test_a_workbook():
    workbook = openpyxl.Workbook()
    for row in [["Closing prices"], [], ["Date", "Close"], *zip(DAYS, CLOSES, strict=True)]:
        workbook.active.append(row)
    workbook.save("closes.xlsx")
    assert pde.historical_volatility("closes.xlsx").volatility == pytest.approx(VOLATILITY)


def test_the_window_takes_the_latest_returns_whichever_way_the_file_runs():
    volatility, _ = measured(table("date,close", "{},{}".format, order=-1), window=10, periods_per_year=365)
    assert volatility == pytest.approx(np.diff(np.log(CLOSES[-11:])).std(ddof=1) * np.sqrt(365))


@pytest.mark.parametrize(
    "text, flag, settled",
    [
        (
            "date,close\n01/02/2025,10\n02/01/2025,11\n03/02/2025,13\n",
            "--date-order",
            {"date_order": "day-first"},
        ),
        (
            "date;close\n2025-01-06;998\n2025-01-07;1,002\n2025-01-08;1,010\n",
            "--decimal",
            {"decimal": "point"},
        ),
        (
            "date,bid,ask\n2025-01-06,10,11\n2025-01-07,11,12\n2025-01-08,10,11\n",
            "--column",
            {"column": "ask"},
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(text, flag, settled):
    with refused(flag):
        measured(text)
    assert 0 < measured(text, **settled)[0] < 5


@pytest.mark.parametrize(
    "text, message",
    [
        (CLEAN + "2025-02-17,12x4\n", "closes.csv:32: close: '12x4' is not a number"),
        (CLEAN + "2025-02-17,-4\n", "closes.csv:32: close: got -4"),
        (CLEAN + "2025-02-17,1,234.5\n", "more cells than the header"),
        (CLEAN + "2025-01-06,7\n", "another price on line 2"),
        ("date,close\n2025-01-06,7\n", "0 returns"),
        ("", "it is empty"),
    ],
    ids=range(6),
)
def test_a_bad_history_is_refused_by_line(text, message):
    with refused(message):
        measured(text)


def test_a_missing_history_is_named_by_its_key():
    with refused("volatility.history: absent.csv: no such file"):
        pde.Market(100, 0.05, {"history": "absent.csv"})


PRICES = [100, 101, 99.5, 102, 101.2]


def lines(header, line):
    return header + "".join(line(row, DAYS[row], PRICES[row]) + "\n" for row in range(5))


@pytest.mark.parametrize(
    "text, options",
    [
        (lines("timestamp,close\n", lambda row, day, p: f"{1767571200 + 86400 * row},{p}"), {}),
        (lines("timestamp,close\n", lambda row, day, p: f"{1767571200000 + 86400000 * row},{p}"), {}),
        (
            lines("Date,Price\n", lambda row, day, p: f"{['Jan', 'Feb', 'Mar', 'Apr', 'May'][row]} 2018,{p}"),
            {"periods_per_year": 12},
        ),
        (lines("Month,Price\n", lambda row, day, p: f"2018-0{row + 1},{p}"), {"periods_per_year": 12}),
        (lines("", lambda row, day, p: f"{day},16:00,1,{p},9"), {"column": "4"}),
        (lines("date,symbol,close\n", lambda row, day, p: f"{day},B,7\n{day},A,{p}"), {"ticker": "a"}),
        (lines("Date,B,A\n", lambda row, day, p: f"{day},7,{p}"), {"ticker": "A"}),
        (
            lines("Price,Close,Close\nTicker,B,A\nDate,,\n", lambda row, day, p: f"{day},7,{p}"),
            {"ticker": "A"},
        ),
    ],
    ids=range(8),
)
@pytest.mark.filterwarnings("ignore:.*left out 2 rows")
def test_other_ways_to_date_and_to_choose_the_closes(text, options):
    found = pde.historical_volatility(written("closes.csv", text), **options)
    truth = np.diff(np.log(PRICES)).std(ddof=1) * options.get("periods_per_year", 252) ** 0.5
    assert found.volatility == pytest.approx(truth)
    if "ticker" in options:
        with refused("--ticker|--column"):
            pde.historical_volatility("closes.csv")
