"""Curves as they are published. Every number here is made up."""

import datetime as dt
import json
import math
import re
from pathlib import Path

import openpyxl
import pytest
import QuantLib as ql

import pde
from tests.common import RUNS, refused, written

DAY = dt.date(2026, 3, 16)
PAR = RUNS / "treasury-par-yields.csv"


def read(text, times=None, **options):
    """The discount factors, and what was said of the reading."""
    with pytest.warns(pde.InputWarning) as said:
        factors = pde.curve(written("curve.csv", text), times, **options)["discount"]
    assert len(said) == 1
    return list(factors), str(said[0].message)


def market_of(rate, **keys):
    with pytest.warns(pde.InputWarning, match="read"):
        return pde.Market(rate=rate, **keys)


def close(values):
    return pytest.approx(values, abs=1e-12)


def test_the_treasurys_par_yields_meet_quantlibs_curve():
    today = ql.Date(16, 3, 2026)
    ql.Settings.instance().evaluationDate = today
    none, helpers = ql.NullCalendar(), []
    for months, rate in ((1, 3.9), (2, 3.88), (3, 3.86), (4, 3.84)):
        terms = (ql.Period(months, ql.Months), 0, none, ql.Unadjusted, False, ql.Actual365Fixed())
        helpers.append(ql.DepositRateHelper(rate / 100, *terms))
    yields = {6: 3.8, 12: 3.7, 24: 3.62, 36: 3.65, 60: 3.78, 84: 3.95, 120: 4.15, 240: 4.6, 360: 4.7}
    for months, rate in yields.items():
        dates = ql.MakeSchedule(today, today + ql.Period(months, ql.Months), ql.Period("6M"), calendar=none)
        terms = (0, 100, dates, [rate / 100], ql.ActualActual(ql.ActualActual.ISMA), ql.Unadjusted)
        helpers.append(ql.FixedRateBondHelper(ql.QuoteHandle(ql.SimpleQuote(100)), *terms))
    reference = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
    times = [0.2, 0.5, 1, 4, 10, 29]
    market = market_of({"file": PAR, "rates": "par"})
    assert market.date == DAY
    assert pde.curve(market, times)["discount"] == pytest.approx(
        list(map(reference.discount, times)), abs=1e-10
    )


def test_the_command_says_how_it_read_and_keeps_the_json_clean(command):
    done = command("curve", PAR, "--rates", "par", "--date", "2026-03-12", "--json")
    assert json.loads(done.out)["rows"][0]["discount"] == close(1 / (1 + 0.0391 * 31 / 365))
    (said,) = done.err.splitlines()
    for words in (
        "of 2026-03-12",
        "par yields",
        "2 a year (assumed; --frequency)",
        "per cents",
        "for '1.5m'",
    ):
        assert words in said


def test_bills_by_bank_discount_or_by_coupon_equivalent():
    text = (
        "Date,4 WEEKS BANK DISCOUNT,COUPON EQUIVALENT,52 WEEKS BANK DISCOUNT,COUPON EQUIVALENT\n"
        "03/02/2026,0.04,0.05,0.08,0.09\n03/03/2026,0.05,0.06,0.09,0.10\n"
    )
    factors, said = read(text)
    assert factors == close([1 - 0.0005 * 28 / 360, 1 - 0.0009 * 364 / 360])
    assert "of 2026-03-03" in said and "month-first (assumed" in said
    assert read(text, rates="discount")[0] == factors
    assert read(text, column="4 WEEKS BANK DISCOUNT")[0] == factors[:1]
    long_bill = 1 / (1.0005 * (1 + 0.001 * (364 - 182.5) / 365))
    assert read(text, column="coupon equivalent")[0] == close([1 / (1 + 0.0006 * 28 / 365), long_bill])


ZEROS = [math.exp(-0.03), math.exp(-0.035 * 731 / 365)]
UNDATED_ZEROS = [math.exp(-0.03), math.exp(-0.07)]
SWAPS = [1 / 1.04, (1 - 0.05 / 1.04) / 1.05]
PARS = [1 / 1.02, 1.02**-2]
BUND = "BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.R{}XX.R.A.A._Z._Z.A"
ECB = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM."
LAYOUTS = {
    "fred": ("observation_date,DGS6MO,DGS1,DFF\n2026-03-13,3,3,3\n2026-03-16,4,4,3\n2026-03-17,.,,3\n", PARS),
    "titled": (
        "Daily Par Yield Curve Rates\n\nDate,6 Mo,1 Yr,5 Yr\n03/16/2026,4,4,N/A\nSource: made up\n",
        PARS,
    ),
    "federal reserve": (
        '"Series Description","Yield at 6-month constant maturity","Yield at 1-year constant maturity"\n'
        '"Unit:","Percent:_Per_Year","Percent:_Per_Year"\n"Multiplier:","1","1"\n2026-03-16,4,4\n',
        PARS,
    ),
    "ecb": (
        f"KEY,FREQ,TIME_PERIOD,OBS_VALUE,DECIMALS\n{ECB}SR_1Y,B,2026-03-16,3,6\n{ECB}SR_2Y,B,2026-03-16,3.5,6\n"
        f"{ECB}IF_1Y,B,2026-03-16,9,6\n{ECB}PY_2Y,B,2026-03-16,9,6\n{ECB}SR_1Y,B,2026-03-13,9,6\n"
        f"{ECB}BETA0,B,2026-03-16,1.2,6\n",
        ZEROS,
    ),
    "bundesbank": (
        f";{BUND.format('01')};{BUND.format('01')}_FLAGS;{BUND.format('02')}\nEinheit;Prozent;;Prozent\n"
        "Stand vom;17.03.2026 12:00;;17.03.2026 12:00\n2026-03-15;.;Kein Wert;.\n2026-03-16;0,3;;0,35\n",
        [1 / 1.003, 1.0035 ** (-731 / 365)],
    ),
    "england": (
        "UK nominal spot curve\nMaturity\nyears:,1,2\n#VALUE!\n16 Mar 26,3,3.5\n17 Mar 26,,\n",
        UNDATED_ZEROS,
    ),
    "banxico": (
        "Banco de México\nTítulo,Cetes a 28 días,Cetes a 91 días\nUnidad,Porcentajes,Porcentajes\n"
        "Fecha,SF1,SF2\n16/03/2026,7,7.2\n",
        [1 / (1 + 0.07 * 28 / 360), 1 / (1 + 0.072 * 91 / 360)],
    ),
    "zeros in years": ("Expiry,ZCRate\n1,0.03\n2,0.035\n", UNDATED_ZEROS),
    "zeros in months": ("Laufzeit (months);Zero rate (%)\n12;3,000\n24;3,500\n", UNDATED_ZEROS),
    "zeros in days": ("Plazo (días)\tTasa cero\n365\t3%\n730\t3.5%\n", UNDATED_ZEROS),
    "zeros by date": ("As of 16 March 2026\nMaturity,Zero\n2027-03-16,3\n2028-03-16,3.5\n", ZEROS),
    "zeros in basis points": ("Tenor,Zero (bp)\n1Y,300\n2Y,350\n", UNDATED_ZEROS),
    "a row for each series": ("Tenor,1Y,2Y\nForward,3,4\nZero,3,3.5\n", UNDATED_ZEROS),
    "a column for each day": ("Zero rates\nTenor,2026-03-16,2026-03-13\n1Y,3,9\n2Y,3.5,9\n", ZEROS),
    "a day on each row": ("Date,Tenor,Zero\n2026-03-13,1Y,9\n2026-03-16,1Y,3\n2026-03-16,2Y,3.5\n", ZEROS),
    "stamped": ("Exported,2026-03-16\nTenor,Zero\n1Y,3\n2Y,3.5\n", UNDATED_ZEROS),
    "no header": ("Zero curve\n1Y,3\n2Y,3.5\n", UNDATED_ZEROS),
    "factors by date": (
        "Date,Discount Factor\n2026-03-16,1\n2027-03-16,0.97\n2028-03-16,0.93\n",
        [0.97, 0.93],
    ),
    "factors before zeros": ("Term,Zero rate (%),DF\n1Y,3,0.97\n2Y,3.6,0.93\n", [0.97, 0.93]),
    "bid and ask": ("Swap rates\nTenor,Bid,Ask,Change\n1Y,3.9,4.1,0.1\n2Y,4.9,5.1,-0.2\n", SWAPS),
    "mid": ("Tenor,Product,Bid,Mid,Ask\n1Y,OIS,3,4,4.1\n2Y,OIS,3,5,5.1\n", SWAPS),
    "types": ("Type,Tenor,Rate\nDeposit,12M,4\nFRA,3x6,9\nSwap,2Y,5\n", SWAPS),
    "types in per cents": ("Instrument,Tenor,Rate,Frequency\nDeposit,12M,4,\nSwap,2Y,5,1\n", SWAPS),
    "periods apart": ("Term,Unit,Swap\n12,MO,4\n2,YR,5\n", SWAPS),
    "an index's tenor": ("Maturity,Swap v 3M,Change in 1D\n1Y,4,1\n2Y,5,1\n", SWAPS),
    "dates across": ("Maturity,2026-03-16,2027-03-16\nDiscount factor,1,0.97\n", [0.97]),
    "sections": ("Term,Rate\nDeposits\n1Y,4\nSwaps\n2Y,5\n", SWAPS),
    "tickers": ("Ticker,Description,Last\nA1,1 year swap,4\nA2,2 year swap,5\n", SWAPS),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout(layout):
    text, factors = LAYOUTS[layout]
    assert read(text)[0] == close(factors)


def test_conventions_come_from_the_user_or_the_table_or_are_assumed():
    sofr = "SOFR OIS 2026-03-16\nTenor,Mid\n1Y,4\n"
    factors, said = read(sofr)
    assert factors == close([1 / (1 + 0.04 * 365 / 360)])
    assert "act/360 (assumed; --day-count)" in said
    assert read(sofr + "6M,4\n", day_count="30/360", frequency=2)[0] == close(PARS)
    assert read("Tenor,Swap,Freq,Basis\n6M,4,S,30/360\n1Y,4,2,30/360\n", date=DAY)[0] == close(PARS)
    assert read("Tenor,Zero (annually compounded)\n2Y,4\n")[0] == close([1.04**-2])
    simple = read("Days,Zero\n180,4\n", zero_compounding="simple", day_count="act/360")
    assert simple[0] == close([1 / 1.02]) and "assumed" not in simple[1]


def test_sofr_swaps_with_a_spot_lag_meet_quantlibs_curve():
    today, none = ql.Date(16, 3, 2026), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today
    rates = {"1W": 3.7, "6M": 3.6, "18M": 3.5, "5Y": 3.8}
    index = ql.OvernightIndex("overnight", 0, ql.USDCurrency(), none, ql.Actual360())
    helpers = [ql.OISRateHelper(2, ql.Period(tenor), rate / 100, index) for tenor, rate in rates.items()]
    reference = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
    table = written(
        "sofr.csv", "Tenor,SOFR OIS\n" + "".join(f"{key},{rate}\n" for key, rate in rates.items())
    )
    market = market_of({"file": table, "settlement_days": 2}, date=DAY, calendar="weekends")
    times = [0.01, 0.4, 1, 4.9]
    assert pde.curve(market, times)["discount"] == pytest.approx(
        list(map(reference.discount, times)), abs=1e-10
    )


def test_the_options_choose_among_curves():
    text = "Tenor,USD zero,EUR zero,DF\n1Y,4,3,0.5\n2Y,4,3.5,0.4\n"
    assert read(text, column="eur")[0] == close(UNDATED_ZEROS)
    rows = "Ccy,Tenor,Bid,Ask\nUSD,1Y,1,2\nEUR,1Y,4,6\n"
    assert read(rows, rates="swap", column="EUR bid")[0] == close([1 / 1.04])
    assert read("Tenor,Zero,DF\n1Y,3,0.5\n", rates="zero")[0] == close(ZEROS[:1])
    assert read("Tenor,Zero\n1Y,0.25\n", unit="percent")[0] == close([math.exp(-0.0025)])


def test_other_days_settle_the_unit():
    factors, _ = read("Date,1Y,2Y\n2020-01-15,1.5,1.6\n2021-01-15,0.1,0.12\n", rates="zero")
    assert factors[0] == close(math.exp(-0.001))


def test_a_worksheet_is_chosen_by_name_and_its_name_states_the_kind():
    book = openpyxl.Workbook()
    for name, rates in (("2. fwd curve", [9, 9]), ("4. spot curve", [3, 3.5])):
        sheet = book.create_sheet(name)
        for row in (["years:", 1, 2], [dt.datetime(2026, 3, 16), *rates]):
            sheet.append(row)
    book.save("curves.xlsx")
    assert pde.curve(market_of({"file": "curves.xlsx", "sheet": "4. spot curve"}))["discount"] == close(
        UNDATED_ZEROS
    )
    with refused("forward rates.*--sheet"):
        pde.curve("curves.xlsx", sheet="2. fwd curve")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Date,1 Mo,1 Yr\n3/16/2026,4,4\n", {}, r"what kind .* --rates \(in a run file, `rates:`"),
        ("Tenor,Zero\n1Y,0.25\n", {}, "0.25% or 25%; give --unit"),
        ("Date,1 Mo,1 Yr\n3/16/2021,0.02,0.07\n", {"rates": "par"}, "0.07% or 7%"),
        ("Tenor,Zero\n1Y,425\n", {}, "425 basis points"),
        ("Tenor,Zero\n3,4\n6,4\n12,4\n", {}, "days, months or years"),
        ("Tenor,USD,EUR\n1Y,4,3\n", {"rates": "zero"}, "several curves, 'USD', 'EUR'; .* --column"),
        ("Tenor,USD rate,EUR rate\n1Y,4,\n2Y,,3\n", {"rates": "zero"}, "several curves"),
        ("Tenor,Zero\n1Y,4\n", {"column": "mid"}, "no rates are headed 'mid'; choose from 'Zero'"),
        ("Tenor,Zero\n1Y,4\n12M,5\n", {}, "curve.csv:3: .*1y is quoted here and on line 2"),
        ("Tenor,Zero\n1Y,4\n2Y,4.x\n", {}, "curve.csv:3: .*'4.x' is not a number"),
        ("Tenor,Zero\n1Y,4\n2Q,4\n", {}, "curve.csv:3: .*'2Q' is no maturity"),
        ("Tenor,Zero\n1Y,4,5\n", {}, "more cells than the header"),
        ("Maturity,Zero\n2027-03-16,4\n", {}, "which day it is of; give --date"),
        ("Maturity,Zero\n2025-03-16,4\n", {"date": DAY}, "before 2026-03-16"),
        ("Date,DGS1\n2026-03-13,4\n", {"date": DAY}, "no quotes for 2026-03-16; .* such as 2026-03-13"),
        ("Date,DGS1\n2026-03-13,4\n2026-03-32,4\n", {}, "curve.csv:3: .*date"),
        ("Date,DGS1\n02/03/2026,4\n", {}, "--date-order"),
        ("Tenor,Rate\n3M,0.04\n", {"rates": "discount"}, "no likely discount factor.*--rates bill"),
        ("Tenor,Zero\n1Y,4\n", {"frequency": 2}, "frequency: zero rates take none"),
        ("Tenor,Zero\n1Y,4\n", {"rate": "par"}, "did you mean 'rates'"),
        ("type,end,rate,price\nbond,1,4%,100\n", {"rates": "par"}, "rates: a table of instruments"),
        ("Tenor,OIS,,Tenor,IRS\n1Y,3,,2Y,4\n", {"column": "IRS"}, "side by side"),
        ("Tenor,Zero\n30Y,-1e5\n", {"unit": "decimal"}, "check it, and its unit"),
        ("Date,99999Y\n2026-03-16,4\n", {"rates": "zero"}, "limit of 200 years"),
        ("a,b\n1,2\n", {}, "no curve is found"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(text, options, message):
    with refused(message):
        pde.curve(written("curve.csv", text), **options)


def test_a_markets_date_picks_the_row():
    rate = {"file": PAR, "rates": "par"}
    assert market_of(rate, date="2026-03-13").rate.quotes[0].rate == 0.0391
    with refused("no quotes for 2026-03-17, the market's date"):
        pde.Market(rate=rate, date="2026-03-17")
    later = market_of(rate | {"date": DAY}, date="2026-03-17")
    assert (later.date, later.rate.quotes[0].rate) == (dt.date(2026, 3, 17), 0.039)


def test_quotes_reads_a_published_table_too():
    with pytest.warns(pde.InputWarning):
        quotes = pde.Quotes(written("zeros.csv", LAYOUTS["a day on each row"][0]))
    assert pde.curve(pde.Market(rate=quotes))["discount"] == close(ZEROS)


def test_a_table_of_instruments_has_columns_for_conventions():
    table = written("quotes.csv", "type,end,rate,day count,settlement days\ndeposit,6m,4%,act/360,0\n")
    market = pde.Market(rate=table, date=DAY)
    assert pde.curve(market)["discount"] == close([1 / (1 + 0.04 * 184 / 360)])


def test_a_run_prices_a_dated_bond_and_reopens_without_the_file(command):
    Path("desk").mkdir()
    table = Path(written("desk/yields.csv", "Date,1 Yr,5 Yr\n3/13/2026,3,3\n3/16/2026,4,4\n"))
    bond = "{type: bond, maturity: 2031-03-16, coupon: 4%, frequency: 2, day_count: act/act-icma}"
    run = written("desk/run.yaml", f"market:\n  rate: yields.csv\ncontract: {bond}\n")
    assert "`rates:`" in command("run", run).err
    done = command("run", run, "--set", "market.rate.rates=par", "-o", "bond.h5", "--json")
    assert json.loads(done.out)["price"] == pytest.approx(100, abs=1e-9)
    assert done.err.count("read 2 maturities") == 1
    table.unlink()
    assert pde.run("bond.h5").price == pytest.approx(100, abs=1e-9)


def test_a_sweep_keeps_the_files_day_or_reads_each_dates_row():
    contract = {"type": "bond", "maturity": "2026-04-16", "day_count": "act/365"}
    run = {"market": {"rate": {"file": PAR, "rates": "par"}}, "contract": contract}
    with pytest.warns(pde.InputWarning):
        by_face = pde.sweep(run, over={"contract.face": [1, 2]}, threads=1).values["price"]
    assert by_face == close([1 / (1 + 0.039 * 31 / 365), 2 / (1 + 0.039 * 31 / 365)])
    with pytest.warns(pde.InputWarning):
        by_date = pde.sweep(run, over={"market.date": ["2026-03-13", "2026-03-16"]}, threads=1)
    with pytest.warns(pde.InputWarning):
        earlier = pde.run(run | {"market": run["market"] | {"date": "2026-03-13"}})
    assert by_date.values["price"] == close([earlier.price, 100 * by_face[0]])


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("Act/Act (ICMA)", "act/act-icma"),
        ("Actual/Actual ISMA", "act/act-icma"),
        ("Act/Act (ISDA)", "act/act"),
        ("Act/Act", "act/act"),
        ("30/360 US", "30/360-us"),
        ("30/360 USD", "30/360"),
        ("30/360 US vs Act/360", "30/360-us"),
    ],
)
def test_a_heading_names_its_day_count_in_full(words, name):
    rows, day = "\n6M,4%\n2Y,4.5%\n", dt.date(2027, 2, 28)
    factors, said = read(f"Tenor,Swap {words}{rows}", date=day)
    assert factors == read(f"Tenor,Swap{rows}", date=day, day_count=name)[0]
    assert re.search(rf"{name}(?!-)", said)


def test_zero_rates_by_icmas_rule_count_the_periods_of_their_compounding():
    factors, _ = read("Tenor,Zero semiannual Act/Act (ICMA)\n3M,4%\n2Y,4%\n", date=DAY)
    assert factors == close([1.02 ** -(92 / 182), 1.02**-4])


@pytest.mark.parametrize(
    "text",
    [
        "Business Days,Zero Rate\n21,10.5\n252,11.6\n504,11.9\n",
        "Vértices (dias úteis);Taxa\n21;10,5\n252;11,6\n504;11,9\n",
        "DU,Taxa\n21,10.5\n252,11.6\n504,11.9\n",
        "Prazo (DU),Taxa\n21,10.5\n252,11.6\n504,11.9\n",
        "Tenor,Taxa\n21 dias úteis,10.5\n252 dias úteis,11.6\n504 dias úteis,11.9\n",
        "Business days,21,252,504\nzero,10.5,11.6,11.9\n",
    ],
)
def test_business_days_are_years_of_252_compounded_annually(text):
    factors, said = read(text, [1 / 12, 1, 2], rates="zero")
    assert factors == close([1.105 ** (-1 / 12), 1 / 1.116, 1.119**-2])
    assert "business days/252" in said and "annual compounding (assumed" in said


@pytest.mark.parametrize(("title", "cell"), [("Dias corridos", "33"), ("Maturity", "2026-04-18")])
def test_business_days_accrue_to_the_calendar_day_beside_them(title, cell):
    factors, _ = read(f"DU,{title},Zero rate\n21,{cell},10.5\n", [33 / 365], date=DAY)
    assert factors == close([1.105 ** (-1 / 12)])


@pytest.mark.parametrize("options", [{"rates": "swap"}, {"rates": "zero", "day_count": "act/360"}])
def test_business_days_are_refused_where_calendar_days_accrue(options):
    with refused("business days"):
        pde.curve(written("curve.csv", "Business Days,Rate\n21,10.5\n252,11.6\n"), **options)
