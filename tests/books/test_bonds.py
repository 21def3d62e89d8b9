import datetime as dt
import io
import math
import sys
import warnings

import pytest

import pde
from pde.books.bonds import cells, layout
from tests.common import RUNS, refused, written

TREASURY = {"date": "2026-03-02", "convention": "us-treasury"}
FUND = """\
Made-up Bond Fund
Inception Date,"Jul 22, 2002"
Fund Holdings as of,"Mar 02, 2026"

Name,Asset Class,Par Value,Price,Duration,YTM (%),Maturity,Coupon (%),Accrual Date
FIRSTCASH INC,Fixed Income,"2,000,000.00",100.00,4.1,5.00,"Mar 02, 2031",5.00,"Mar 02, 2021"
TREASURY (CPI) NOTE,Fixed Income,"1,000.00",98.00,4.1,1.9,"Jan 15, 2031",1.50,"Jan 15, 2021"
USD CASH,Cash,"1,000.00",100.00,0,0,-,0.00,-
ODD CORP,Fixed Income,"1,000.00",100.00,4.1,7.00,"Mar 02, 2031",4.13,"Jan 12, 2026"
\u00a0
"Holdings are subject to change, and are no advice."
"""


def priced(text, values=TREASURY, **options):
    """The result, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = pde.price_book(written("bonds.csv", text), values=values, **options)
    return result, "\n".join(str(warning.message) for warning in said)


def coupons_read(coupons, title="coupon", **values):
    """Half a period into the year, the accrued interest is a quarter of the coupon."""
    text = f"{title},maturity,price\n" + "".join(f"{coupon},2030-01-15,99\n" for coupon in coupons)
    result, _ = priced(text, {"date": "2026-04-15", "convention": "us-corporate", **values})
    return [4 * accrued for accrued in result.columns["accrued"]]


def test_a_par_bond_has_the_figures_of_hand_arithmetic():
    result, said = priced("coupon,maturity,clean price,par\n6,2027-03-02,100,-5000\n")
    first, second = 3 / 1.03, 103 / 1.03**2
    duration = (0.5 * first + second) / 100
    expected = {
        "accrued": 0, "price": 100, "yield_to_maturity": 0.06, "duration": duration, "value": -5000,
        "modified_duration": duration / 1.03, "convexity": (0.5 * first + 1.5 * second) / 100 / 1.03**2,
    }  # fmt: skip
    assert {name: result.columns[name][0] for name in expected} == pytest.approx(expected, abs=1e-12)
    assert not said


def test_the_example_agrees_with_quantlib():
    ql = pytest.importorskip("QuantLib")
    found = priced((RUNS / "bonds.csv").read_text(), {})[0].columns
    today = ql.Date(2, 3, 2026)
    for row, coupon in enumerate([0.0425, 0.0475, 0, 0.06125, 0.005, 0.026]):
        end = ql.DateParser.parseISO(found["maturity"][row])
        frequency = 1 if found["convention"][row] == "bund" else 2
        rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, True
        schedule = ql.Schedule(ql.Date(1, 1, 2020), end, ql.Period(frequency), *rules)
        is_corporate = found["convention"][row] == "us-corporate"
        days = ql.Thirty360(ql.Thirty360.USA) if is_corporate else ql.ActualActual(ql.ActualActual.ISMA)
        bond = ql.FixedRateBond(0, 100, schedule, [coupon], days)
        rate = ql.InterestRate(found["yield_to_maturity"][row], days, ql.Compounded, frequency)
        expected = {
            "accrued": bond.accruedAmount(today),
            "clean_price": ql.BondFunctions.cleanPrice(bond, rate, today),
            "modified_duration": ql.BondFunctions.duration(bond, rate, ql.Duration.Modified, today),
            "convexity": ql.BondFunctions.convexity(bond, rate, today),
        }
        assert {name: found[name][row] for name in expected} == pytest.approx(expected, abs=1e-9)


def test_a_funds_holdings_are_read_and_each_doubt_is_said_once(monkeypatch):
    monkeypatch.setattr(layout, "CHUNK_ROWS", 2)
    result, said = priced(FUND, {})
    assert result.sources["date"] == "2026-03-02 in the title"
    assert result.columns["yield_to_maturity"][0] == pytest.approx(0.05)
    assert result.columns["value"][0] == pytest.approx(2e6)
    assert (result.rows, result.failed) == (4, 2)
    assert "inflation-linked" in result.columns["status"][1] and "cash" in result.columns["status"][2]
    for doubt in ("--set convention", "--set frequency", "own yield", "eighth", "irregular", "only text"):
        assert said.count(doubt) == 1


def test_the_treasurys_list_has_rates_for_coupons():
    result, _ = priced(
        "CUSIP,SECURITY TYPE,RATE,MATURITY DATE,CALL DATE,BUY,SELL,END OF DAY\n"
        "A,MARKET BASED BILL,0.000%,06/25/2026,,0,98.8,98.85\n"
        "B,TIPS,0.125%,07/15/2030,,0,95,95\n"
        "C,MARKET BASED FRN,3.9%,01/31/2027,,0,100,100\n"
    )
    assert result.columns["yield_to_maturity"][0] == pytest.approx((100 / 98.85 - 1) * 2 * 182 / 115)
    assert result.failed == 2


def test_a_gilts_name_gives_its_coupon_and_it_goes_ex_dividend():
    text = "Gilt Name,Redemption Date,Clean Price\n4¼% Treasury Gilt 2036,07-Mar-2036,98\n"
    result, _ = priced(text, TREASURY | {"convention": "uk-gilt"})
    assert result.columns["accrued"] == pytest.approx([-2.125 * 5 / 181])


@pytest.mark.parametrize(
    ("text", "ticks"),
    [("99-16", 16), ("99-16+", 16.5), ("99-162", 16.25), ("99'08 3/4", 8.75), ("99 1/2", 16)],
)
def test_prices_in_thirty_seconds(text, ticks):
    assert cells.price("price", text, ".") == 99 + ticks / 32


@pytest.mark.parametrize(
    ("coupons", "per_cents"),
    [
        ([4.25, 0.125, 0], [4.25, 0.125, 0]),
        ([0.0425, 0.125], [4.25, 12.5]),
        ([0.5], [0.5]),
        ([0.125], [0.125]),
        (["4 1/4", "0.05%", "1/8"], [4.25, 0.05, 0.125]),
        ([4, 5, 0.05], [4, 5, math.nan]),
    ],
)
def test_a_column_of_coupons_has_one_unit(coupons, per_cents):
    assert coupons_read(coupons) == pytest.approx(per_cents, nan_ok=True)


@pytest.mark.parametrize(("coupons", "title"), [([0.12], "cpn"), ([4, 0.04], "cpn"), ([0.04], "Coupon (%)")])
def test_a_unit_in_doubt_is_refused_until_it_is_given(coupons, title):
    with refused("--set coupon_unit"):
        coupons_read(coupons, title)
    assert coupons_read(coupons, title, coupon_unit="percent") == pytest.approx(coupons)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("A,5,2026-03-02,99", "matured"),
        ("A,5,Perpetual,99", "perpetual"),
        ("A,5,9999-12-31,99", "perpetual"),
        ("A FRN,5,2030-01-15,99", "floating"),
        ("A,,2030-01-15,99", "coupon: missing"),
        ("A,425,2030-01-15,99", "coupon: got 425%"),
        ("A,5,2030-01-15,", "price: missing"),
        ("A,5,2030-01-15,995", "per 100"),
        ("A,5,2030-01-15,99-40", "not a number"),
        ("A,5,2030-01-15,99,5", "more cells"),
    ],
)
def test_a_bad_row_gets_a_reason_and_no_number(row, reason):
    found = priced(f"name,coupon,maturity,price\n{row}\nB,5,2030-01-15,99\n")[0].columns
    assert reason in found["status"][0] and found["status"][1] == "ok"
    assert math.isnan(found["price"][0]) and found["name"][0] == row.partition(",")[0]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ("price\n5,2030-01-15,99", {"values": {}}, "--date"),
        ("price\n5,2030-01-15,99", {"implied": True}, "--implied does not apply"),
        ("price\n5,2030-01-15,99", {"values": TREASURY | {"spread": "1%"}}, "--market"),
        ("price\n5,2030-01-15,99", {"market": {"rate": 0.04, "date": "2026-03-03"}}, "the market's is"),
        ("Price (dirty)\n5,2030-01-15,99", {}, "no clean price"),
        ("yield\n5,2030-01-15,0.05", {}, "--set yield_unit"),
    ],
)
def test_what_would_spoil_every_row_is_refused(columns, options, message):
    with refused(message):
        priced(f"coupon,maturity,{columns}\n", **options)


def test_a_table_with_both_decimal_marks_still_has_its_units_settled():
    found = priced("coupon;maturity;yield\n4.75;2030-01-15;4,9\n")[0].columns
    assert found["yield_to_maturity"] == pytest.approx([0.049])


def test_a_choice_among_prices_is_said():
    assert "and not 'Last'" in priced("coupon,maturity,Last,Mid\n5,2030-01-15,98,99\n")[1]


def test_a_call_gives_the_yield_to_worst():
    text = "coupon,maturity,price,call date,call price\n6,2036-03-02,102,2026-09-02,100\n"
    assert priced(text)[0].columns["yield_to_worst"] == pytest.approx([2 * (103 / 102 - 1)])


def test_a_market_gives_spreads_and_prices_rows_with_no_quote():
    text = "coupon,maturity,price,spread (bp)\n0,2027-03-02,95,\n0,2027-03-02,,100\n"
    found = priced(text, market={"rate": 0.04})[0].columns
    assert found["curve_price"] == pytest.approx([100 * math.exp(-0.04), 100 * math.exp(-0.05)])
    assert found["oas"][0] == pytest.approx(-math.log(0.95) - 0.04)
    assert found["price"] == [95, found["curve_price"][1]]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_gives_a_frame(library):
    columns = {"coupon": [0.05], "maturity": [dt.date(2031, 3, 2)], "ytm": [0.05]}
    with pytest.warns(pde.InputWarning, match="is read in decimals"):
        found = pde.price_book(pytest.importorskip(library).DataFrame(columns), values=TREASURY)
    assert list(found["clean_price"]) == pytest.approx([100])


def test_options_with_a_coupon_column_are_still_options():
    text = "kind,Strike Level,maturity,coupon,spot,rate,volatility\ncall,100,1,5,100,0.05,0.2\n"
    assert priced(text, {})[0].columns["price"] == pytest.approx([10.4506], abs=1e-3)


def test_the_commands(command, monkeypatch):
    for _ in range(2):  # the second replaces the output of the first
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((RUNS / "bonds.csv").read_bytes())))
        done = command("book", "-", "-o", "out.csv")
        assert done.code == 0 and "'coupon' in per cents" in done.err
    assert "table of bonds" in command("risk", RUNS / "bonds.csv").err


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("Act/Act", "act/act-icma"),
        ("Actual/Actual (ISMA)", "act/act-icma"),
        ("ACT/ACT ISDA", "act/act"),
        ("Act/365 (F)", "act/365"),
        ("30/360 US", "30/360-us"),
        ("30E/360", "30e/360"),
    ],
)
def test_a_day_count_is_read_in_words(words, name):
    assert cells.day_count("day_count", words) == name


@pytest.mark.parametrize("words", ["Act/Act AFB", "30E/360 ISDA"])
def test_a_day_count_that_only_begins_as_one_of_ours_is_refused(words):
    with pytest.raises(pde.InputError, match="unknown name"):
        cells.day_count("day_count", words)


@pytest.mark.parametrize("market", [None, {"rate": 0.04}])
@pytest.mark.parametrize(
    ("titles", "plain", "doubtful", "words"),
    [
        ("settlement days", "0", ["1", "2"], "every weekday is a business day"),
        ("settlement days,calendar", "1,nyse", ["1,byma", "2,byma"], "no holidays for a year"),
        (
            "issued,first coupon",
            "2024-01-15,2024-07-15",
            ["2024-01-15,2024-06-01", "2024-01-15,2024-05-01"],
            "the last one is short",
        ),
    ],
)
def test_a_doubt_about_dates_is_said_once_for_all_its_rows(titles, plain, doubtful, words, market):
    rows = "".join(f"4%,2030-01-15,99,{terms}\n" for terms in (plain, *doubtful))
    values = {"date": "2025-03-03", "day_count": "30/360", "frequency": 2}
    _, said = priced(f"coupon,maturity,clean price,{titles}\n{rows}", values, market=market)
    (line,) = said.splitlines()
    assert words in line
    assert "on 2 of 3 rows, from line 3" in line


HULL_WHITE = {"rate": 0.04, "short_rate": {"type": "hull-white", "reversion": 0.03, "volatility": 0.01}}


def held(titles, row, **options):
    """The figures of a bond at par on a coupon's date, and the warnings."""
    result, said = priced(f"coupon,maturity,clean price,{titles}\n5,2031-03-02,100,{row}\n", **options)
    return {name: column[0] for name, column in result.columns.items()}, said


def test_a_put_is_priced():
    text = "Coupon,Maturity,Price,Put Date,Put Price\n2,2040-02-15,99,2026-02-15,100\n"
    found = priced(text, {"date": "2024-07-29"}, market=HULL_WHITE)[0].columns
    assert found["curve_price"] == pytest.approx([97.95], abs=0.01)


@pytest.mark.parametrize(
    ("titles", "row", "words"),
    [
        ("Put Date", "2027-03-02", "no put price"),
        ("Call Price", "100", "no call date"),
        ("Put Date,Put Price", ",100", "has no date"),
        (
            "Sinking Fund,Step-Up,MakeWhole,Reset Date",
            "Y,N,25,2027-01-01",
            "'Sinking Fund', 'MakeWhole', 'Reset",
        ),
        ("Index Ratio,Conversion Price,Call Schedule,Callable", "1.2,30,x,Y", "'Call Schedule', 'Callable'"),
        ("Quantity,Par Value", "25,1000", "--column quantity='Quantity'"),
    ],
)
def test_a_column_that_is_ignored_but_matters_is_said_once(titles, row, words):
    (line,) = held(titles, row)[1].splitlines()
    assert words in line


def test_columns_that_change_nothing_are_passed_over():
    assert not held("Amortized Cost,Sinkable,Callable,Convexity,Yield to Call", "99,N,No,3,4")[1]


@pytest.mark.parametrize(
    ("titles", "row", "value"),
    [
        ("Par (000s)", "250", 250e3),
        ("Par ($000)", "(250)", -250e3),
        ("Face in thousands", "250", 250e3),
        ("Face (USD mm)", "2.5", 2.5e6),
        ("Nominal mn", "2.5", 2.5e6),
        ("Par (USD)", "250", 250),
        ("Face,Factor", "1000,0.4", 400),
        ("Face,Factor (%)", "1000,40", 400),
        ("Face,Factor", "1000,", 1000),
        ("Face (current),Factor", "400,0.4", 400),
        ("Face,Factor", "1000,40", math.nan),
    ],
)
def test_the_face_held_has_its_scale_and_its_factor(titles, row, value):
    assert held(titles, row)[0]["value"] == pytest.approx(value, nan_ok=True)


def test_a_scale_in_doubt_is_refused():
    with refused("thousands or in millions"):
        held("Par (M)", "250")


def test_a_quantity_that_is_named_counts_bonds():
    found, said = held("Quantity,Par Value", "25,1000", columns={"quantity": "Quantity"})
    assert found["value"] == pytest.approx(25_000) and not said


@pytest.mark.parametrize("values", [{}, {"convention": "us-treasury"}])
def test_a_settlement_date_is_used_unless_it_has_passed(values):
    rows = "".join(f"5,2026-02-15,99,{day}\n" for day in ("2024-09-03", "2023-05-02", "2024-08-31"))
    result, said = priced(f"Coupon,Maturity,Price,Settlement Date\n{rows}", {"date": "2024-08-28"} | values)
    assert result.columns["accrued"][:2] == pytest.approx([2.5 * 19 / 184, 2.5 * 13 / 184])
    assert result.columns["yield_to_maturity"][0] == pytest.approx(0.057269, abs=1e-6)
    assert "business days" in result.columns["status"][2]
    assert "has passed on 1 of 3 rows" in said and "no calendar" not in said


def test_a_past_call_date_means_callable_now_unless_it_is_the_next():
    found, said = held("Call Date,Call Price", "2025-01-01,99")
    assert found["yield_to_worst"] == pytest.approx((-1 + 2.5 * 30 / 184) / 100 * 2 * 184 / 30)
    assert "callable at any time" in said
    for titles in ("Next Call Date,Call Price", "Put Date,Put Price"):
        assert "has passed" in held(titles, "2025-01-01,99")[0]["status"]


@pytest.mark.parametrize(
    ("status", "names"),
    [
        ("inflation", ["UKTI 1 1/4 11/22/55", "DBRI 0.1 04/15/33", "OBLI 0.1 04/15/26", "OATei 0.1 2031"]),
        ("inflation", ["OATi 0.1 2032", "BTPei 0.4 2030", "OAT€i 0.1 2031", "UKTI"]),
        ("floating", ["TF 0 07/31/26", "JPM Float 04/22/27", "BAC Var 01/23/35", "TF"]),
        ("ok", ["TF Bank 5 2031", "VAR ENERGI 5 2031", "Float Glass 5 2031", "Departement du Var 5 2031"]),
        ("ok", ["UKT 5 03/02/31", "OBL 5 03/02/31", "OAT 5 2031", "TFC 5 03/02/31", "F 5 03/02/31"]),
    ],
)
@pytest.mark.parametrize("title", ["Name", "Ticker"])
def test_bloombergs_names_of_linkers_and_floaters_are_told_from_issuers(title, status, names):
    for name in names:
        assert status in held(title, name)[0]["status"], name
