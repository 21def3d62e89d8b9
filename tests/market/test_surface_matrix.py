import datetime as dt

import openpyxl
import pandas as pd
import pytest

import pde
from pde.market.surface_matrix import read_matrix
from tests.common import refused

VALUES = [[0.27, 0.25, 0.235], [0.265, 0.25, 0.24]]
STRIKES = {"times": [0.5, 1.0], "values": VALUES, "strikes": [[90, 100, 110]] * 2}
MONEYNESS = {"times": [0.5, 1.0], "values": VALUES, "moneyness": [[0.9, 1.0, 1.1]] * 2}
TODAY = dt.date(2026, 3, 4)
DATES = [dt.date(2026, 9, 4), dt.date(2027, 3, 19)]


def by_time(header, first="6M", second="1Y"):
    return f"{header}\n{first},27,25,23.5\n{second},26.5,25,24\n"


def by_strike(header, labels=(90, 100, 110)):
    return "{}\n{},0.27,0.265\n{},0.25,0.25\n{},0.235,0.24\n".format(header, *labels)


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "matrix.csv").write_text(text, encoding="utf-8")
        return read_matrix(tmp_path / "matrix.csv")

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        "Surface;;\nStrike;0,5;1\n90;27,0;26,5\n100;25;25\n110;23,5;24\n\nSource: our desk\n",
        "\t1Y\t6M\n110\t24%\t23.5%\n100\t25%\t25%\n90\t26.5%\t27%\n",
        by_strike(",0.5,1"),
        by_strike("K\\T,0.5,1"),
        by_strike("Months,6,12"),
        by_strike("Strike\\Months,6,12"),
        by_strike("Delta Air Lines\nStrike,6 months,1 year"),
        by_strike(",Maturity (days)\nStrike,182.5,365"),
        by_time(",90,100,110", 0.5, 1),
        by_time("Strike,90,100,110", 0.5, 1),
        by_time("Expiry/Strike,90,100,110", 0.5, 1),
        by_time("Days,90,100,110", 182.5, 365),
        by_time("Vol (%),$90,$100,$110"),
        by_time(",Tenor,90,100,110", "0,6M", "1,1Y"),
        by_time(",,Strike\n,,90,100,110", ",6M", ",1Y"),
        by_time("Tenor,Expiry,90,100,110", "6M,2026-09-04", "1Y,2027-03-19"),
    ],
)
def test_strikes(read, text):
    assert read(text) == STRIKES


@pytest.mark.parametrize(
    "text",
    [
        by_time("Tenor,90%,100%,110%"),
        by_time("Tenor,90%,ATM,110%"),
        by_time("Tenor,90%,100%,110%\n,45,50,55"),
        by_time(",ATM-10%,ATM,ATM + 10%"),
        by_time(",-10%,0%,+10%", 0.5, 1),
        by_time("Volatility by moneyness\nTenor,90,100,110"),
        by_time(",Strike (% of spot)\nTenor,90,100,110"),
        by_strike("Moneyness (%),0.5,1"),
        by_strike("Moneyness,0.5,1", (0.9, 1, 1.1)),
        by_strike("K/S,6M,1Y", (0.9, 1, 1.1)),
    ],
)
def test_moneyness(read, text):
    assert read(text) == MONEYNESS


def test_bare_numbers_near_one_are_strikes(read):
    assert read(by_strike(",0.5,1", (0.9, 1, 1.1)))["strikes"] == [[0.9, 1, 1.1]] * 2


@pytest.mark.parametrize("values", ["vol", ["vol"]])
@pytest.mark.parametrize("axes", [("expiry", "strike"), ("strike", "expiry")])
def test_pivot_tables(read, values, axes):
    quotes = [
        {"expiry": time, "strike": strike, "vol": value}
        for time, row in zip((0.5, 1), VALUES, strict=True)
        for strike, value in zip((90, 100, 110), row, strict=True)
    ]
    assert read(pd.DataFrame(quotes).pivot(index=axes[0], columns=axes[1], values=values).to_csv()) == STRIKES


def test_tenors_are_sorted_and_blanks_left_out(read):
    keys = read("Tenor,90,100\n18M,0.2,n/a\n1W,,0.3\n2Y,,\nON,0.5,0.4\n")
    assert keys["times"] == [dt.timedelta(1), dt.timedelta(7), 1.5]
    assert keys["strikes"] == [[90, 100], [100], [90]]
    assert keys["values"] == [[0.5, 0.4], [0.3], [0.2]]


@pytest.mark.parametrize(
    "dates",
    ["04/09/2026,19/03/2027", "9/4/2026,3/19/2027", "4-Sep-26,19-Mar-27", "20260904,20270319", "46269,46465"],
)
def test_dates(read, dates):
    assert read(by_strike(f"Strike,{dates}"))["times"] == DATES


@pytest.mark.parametrize(
    "text",
    [
        by_time(
            "XYZ as of 4 March 2026\nSpot: 99.5\nTenor,Exp Date,ImpFwd,90,100,110",
            "6M,2026-09-04,101",
            "1Y,2027-03-19,102",
        ),
        by_time(
            "Date,Spot,Expiry,Fwd,90,100,110",
            "2026-03-04,99.5,2026-09-04,101",
            "2026-03-04,99.5,2027-03-19,102",
        ),
        by_strike("Spot,99.5,Date,04/03/2026\nStrike,04/09/2026,19/03/2027\nForward,101,102"),
        by_strike("XYZ 2026-03-04\nStrike,2026-09-04,2027-03-19") + "Fwd,101,102\nSpot,99.5\n",
    ],
)
def test_the_market_that_it_was_quoted_in(read, text):
    keys = read(text)
    assert keys == STRIKES | {"times": DATES, "spot": 99.5, "date": TODAY, "forwards": [101, 102]}
    assert pde.Surface(**keys).spot == 99.5


@pytest.mark.parametrize(
    "title", ["SPX spot 5,432.10", "Spot: 5 432.10", "Spot,5432.1,5432.1", "Spot=$5432.1."]
)
def test_a_spot_in_the_thousands(read, title):
    assert read(by_strike(f"{title}\nStrike,6M,1Y"))["spot"] == 5432.1


def test_an_unclear_date_is_left_out_with_a_warning(read):
    with pytest.warns(pde.InputWarning, match="2026-03-04 or 2026-04-03"):
        assert read(by_strike("As of 04/03/2026\nStrike,6M,1Y")) == STRIKES


def test_forward_moneyness_becomes_strikes(read):
    keys = read(by_time("Forward moneyness\nTenor,Fwd,50%,100%,150%", "6M,102", "1Y,104"))
    assert keys["strikes"] == [[51, 102, 153], [52, 104, 156]]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    rows = [["As of", TODAY], [], [None, 0.9, 1, 1.1], [DATES[0], *VALUES[0]], [DATES[1], *VALUES[1]]]
    for row in rows:
        book.active.append([None, *row])
    for row in book.active["C3:E5"]:
        for cell in row:
            cell.number_format = "0.0%"
    book.save(tmp_path / "matrix.xlsx")
    assert read_matrix(tmp_path / "matrix.xlsx") == MONEYNESS | {"times": DATES, "date": TODAY}


@pytest.mark.parametrize(
    "text",
    [
        "",
        "just some words\n",
        "a,b,c\n90,0.5,0.27\n100,0.5,0.25\n",
        "Spot,100\nstrike,when,vol\n90,0.5,0.27\n100,0.5,0.25\n",
        "name,a,b,c\nXYZ,90,0.5,0.27\nXYZ,100,0.5,0.25\n",
        "a,b,c\n,0.5,0.27\n100,0.5,0.25\n",
        "Date,Close\n2026-03-04,100\n2026-03-05,101\n",
    ],
)
def test_other_tables_are_not_matrices(read, text):
    assert read(text) is None


@pytest.mark.parametrize(
    "text, message",
    [
        (by_strike(",1,2", (1, 2, 3)), ":1: it is not plain which axis"),
        (by_strike(",30,60"), "not plain which axis"),
        (by_strike("Days,30,60"), "not plain which axis"),
        (by_strike("Strike,30,60"), "expiry 30 may not be in years"),
        (by_time("Tenor,25DP,ATM,25DC"), "by deltas"),
        (by_time("Tenor,ATM,25D RR,25D BF"), "by deltas"),
        (by_time("Tenor,10D,25D,50D"), "one is deltas"),
        (by_time("Tenor,25%,50%,75%"), "looks like deltas"),
        (by_strike("Delta,6M,1Y", (25, 50, 75)), "by deltas"),
        (by_strike("ln(K/F),6M,1Y", (-0.1, 0, 0.1)), "by log-moneyness"),
        (by_time("Tenor,-0.1,0,0.1"), "may be log-moneyness"),
        (by_strike("K/F,6M,1Y", (0.9, 1, 1.1)), "forward moneyness needs a Forward"),
        (by_time("Tenor,90,ATM,110"), "mixes strikes with moneyness"),
        (by_time("Tenor,90,100,100.0"), ":1: '100.0' repeats '100'"),
        (by_time("Tenor,90,100,110", "12M"), ":3: '1Y' repeats '12M'"),
        (by_time("Tenor,90,100,110", "6M", "2027-03-19"), ":3: .* mixes dates"),
        (by_time("Tenor,90,100,110", "0D"), ":2: .* not after today"),
        (by_time("Tenor,90,100,110", "6M", "1X"), ":3: '1x' is not an expiry"),
        (by_time("Tenor,90,100,110", "6X", "1Y"), ":2: '6x' is not an expiry"),
        (by_time("Tenor,90,100,110", "", "1Y"), ":2: '' is not an expiry"),
        (by_time("Tenor,Fwd,#DIV/0!,110"), ":1: '#DIV/0!' is not an expiry or a strike"),
        (by_time("Tenor,90,1OO,110"), ":1: '1OO' is not an expiry or a strike"),
        (by_time("Tenor,9O,100,110"), ":1: '9O' is not an expiry or a strike"),
        (by_time("Tenor,90,100"), ":2: '23.5' has no heading"),
        (by_time("Tenor,90,100,110") * 2, ":4: 'tenor' is not an expiry"),
        (by_strike("Strike,04/09/2026,04/03/2027"), "may be 2026-09-04 or 2026-04-09"),
        (by_strike("Call prices\nStrike,6M,1Y"), "prices"),
        ("Tenor,90,100\n6M,27,25\n1Y,0.26,25\n", ":3: .*'0.26' may be a decimal or a per cent"),
        ("Tenor,90,100\n6M,2.1,1.9\n", "may be a decimal or a per cent"),
        ("Tenor,90,100\n6M,0.2,0\n", ":2: volatility"),
        ("Tenor,90,100\n6M,0.2,-0.2\n", ":2: volatility"),
        ("Tenor,90,100\n6M,0.2,high\n", ":2: volatility: 'high' is not a number"),
    ],
)
def test_refusals(read, text, message):
    with refused(message):
        read(text)


@pytest.mark.parametrize("days, strikes, message", [(201, 2, "200 expiries"), (600, 450, "250,000 values")])
def test_limits(read, days, strikes, message):
    header = "Days," + ",".join(f"{strike + 50}%" for strike in range(strikes))
    with refused(message):
        read("\n".join([header, *(f"{day + 1}" + ",0.2" * strikes for day in range(days))]))
