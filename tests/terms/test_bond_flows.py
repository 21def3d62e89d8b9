"""Schedules, accrued interest and yields, against QuantLib and published figures."""

import dataclasses
import datetime as dt
import math

import numpy as np
import pytest
import QuantLib as ql

import pde
from pde.market.market import calendar_of
from pde.terms.bond_flows import BondFlows
from tests.common import refused
from tests.terms.test_business_days import PEER_ROLLS, PEERS

DAY_COUNTS = {
    "act/act-icma": ql.ActualActual(ql.ActualActual.ISMA),
    "30/360-us": ql.Thirty360(ql.Thirty360.USA),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "act/360": ql.Actual360(),
    "act/365": ql.Actual365Fixed(),
    "act/act": ql.ActualActual(ql.ActualActual.ISDA),
}


def awkward_day(random, first_year, last_year):
    """Half are among a month's last days, and many of those in February."""
    year, month = (
        int(random.integers(first_year, last_year + 1)),
        int(random.choice([*range(1, 13), 2, 2, 8])),
    )
    end = ql.Date.endOfMonth(ql.Date(1, month, year))
    return end - int(random.choice([0, 0, 1, 2]) if random.random() < 0.5 else random.integers(28))


def random_bond(random):
    today, maturity = awkward_day(random, 2023, 2028), awkward_day(random, 2030, 2045)
    frequency, day_count = int(random.choice([1, 2, 2, 4])), str(random.choice(list(DAY_COUNTS)))
    name, lag = str(random.choice(["nyse", "target", "london"])), int(random.integers(4))
    today = PEERS[name].adjust(today)
    issued = today - int(random.choice([random.integers(80), random.integers(2000)]))
    at_ends, ex_days = ql.Date.isEndOfMonth(maturity), int(random.choice([0, 0, 7]))
    roll = str(random.choice(["none", "none", "following", "modified-following"]))
    rest = (
        ql.Period(frequency),
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        at_ends,
    )
    schedule, first = ql.Schedule(issued, maturity, *rest), None
    # QuantLib counts a stub's regular periods back from its end, so it loses a 30th before a
    # February, and in a long stub a month's end.
    is_safe = at_ends or maturity.dayOfMonth() < 29
    if not is_safe and day_count == "act/act-icma":
        issued -= 800
        schedule = ql.Schedule(issued, maturity, *rest)
    elif random.random() < 0.3 and not (at_ends and day_count == "act/act-icma"):
        first = schedule[2]
        schedule = ql.Schedule(issued, maturity, *rest, first)
    coupon, price = round(random.uniform(0.005, 0.1), 4), round(random.uniform(70, 130), 3)
    ours = pde.Bond(
        maturity.to_date(), coupon, frequency, price=price, day_count=day_count, calendar=name,
        settlement_days=lag, roll=roll, issued=issued.to_date(), first_coupon=first and first.to_date(),
        ex_coupon_days=ex_days,
    )  # fmt: skip
    return ours, today, schedule


def peer_of(bond, schedule, roll):
    # Its ex-coupon date is the first day without the coupon, and ours the last day with it.
    calendar, ex_period = PEERS[bond.calendar.name], ql.Period(max(bond.ex_coupon_days - 1, 0), ql.Days)
    return ql.FixedRateBond(
        bond.settlement_days, 100.0, schedule, [bond.coupon], DAY_COUNTS[bond.day_count],
        PEER_ROLLS[roll], 100.0, schedule[0], calendar, ex_period, calendar,
    )  # fmt: skip


def test_thousands_of_bonds_match_quantlib():
    random, saved = np.random.default_rng(24), ql.Settings.instance().evaluationDate
    for _ in range(2500):
        bond, today, schedule = random_bond(random)
        ql.Settings.instance().evaluationDate = today
        ours = BondFlows(bond, calendar_of(pde.Market(rate=0.04, date=today.to_date())))
        peer = peer_of(bond, schedule, "none")
        settlement = peer.settlementDate()
        assert ours.settlement == settlement.to_date()
        if bond.roll == "modified-following" and ours.accrued < 0 and not bond.ex_coupon_days:
            continue  # it settles on the day of a coupon that was paid early
        assert ours.accrued == pytest.approx(peer.accruedAmount(), abs=1e-11), bond
        quote, basis = ql.BondPrice(bond.price, ql.BondPrice.Clean), DAY_COUNTS[bond.day_count]
        found = peer.bondYield(quote, basis, ql.Compounded, bond.frequency, settlement, 1e-13, 200)
        assert ours.other_quote()["quoted_yield"] == pytest.approx(found, abs=1e-10), bond
        rate, risk = (
            ql.InterestRate(found, basis, ql.Compounded, bond.frequency),
            ours.to_maturity.risk(found),
        )
        assert risk["modified_duration"] == pytest.approx(ql.BondFunctions.duration(peer, rate), rel=1e-9)
        assert risk["convexity"] == pytest.approx(ql.BondFunctions.convexity(peer, rate), rel=1e-9)
        paid = [flow.date() for flow in peer_of(bond, schedule, bond.roll).cashflows()][:-1]
        days = [day - today for day in paid[-len(ours.flows.times) :]]
        assert 365 * ours.flows.times == pytest.approx(days, abs=1e-9)
    ql.Settings.instance().evaluationDate = saved


def solved(today, maturity, coupon, convention, **terms):
    bond = pde.Bond(maturity, coupon, convention=convention, **terms)
    return pde.solve(bond, pde.Market(rate=0.04, date=today))


@pytest.mark.parametrize(
    ("today", "maturity", "coupon", "convention", "accrued"),
    [
        ("2024-08-29", "2031-06-30", 0.0425, "us-treasury", 4.25 / 2 * 60 / 184),
        ("2025-10-15", "2030-02-28", 0.06, "us-corporate", 6 * 45 / 360),
        ("2013-05-29", "2021-06-07", 0.08, "uk-gilt", 4 * 173 / 182),
        ("2013-05-30", "2021-06-07", 0.08, "uk-gilt", -4 * 8 / 182),
        ("2024-06-12", "2029-11-15", 0.021, "bund", 2.1 * 210 / 366),
    ],
)
def test_each_market_accrues_by_its_own_rule_and_pays_equal_coupons(
    today, maturity, coupon, convention, accrued
):
    solution = solved(today, maturity, coupon, convention)
    assert solution.accrued == pytest.approx(accrued, abs=1e-12)
    assert solution.cash_flows["coupon"] == pytest.approx(100 * coupon / solution.contract.frequency)


def test_the_last_period_s_yield_is_simple_but_for_a_gilt():
    dirty, years = 99.9 + 3 * 166 / 184, 18 / 184 / 2
    treasury, gilt = (
        solved("2020-12-30", "2021-01-17", 0.06, name, price=99.9) for name in ("us-treasury", "uk-gilt")
    )
    assert treasury.quoted_yield == pytest.approx((103 / dirty - 1) / years)
    assert gilt.quoted_yield == pytest.approx(2 * ((103 / dirty) ** (0.5 / years) - 1))


def test_a_yield_gives_the_price_that_gives_it_back():
    by_yield = solved("2026-03-10", "2036-02-15", 0.04, "us-treasury", yield_="4.5%", settlement_days=1)
    by_price = solved(
        "2026-03-10", "2036-02-15", 0.04, "us-treasury", price=by_yield.quoted_price, settlement_days=1
    )
    assert by_price.quoted_yield == pytest.approx(0.045, abs=1e-13)
    assert by_price.oas == pytest.approx(by_yield.oas, abs=1e-13)


def test_a_price_is_paid_at_settlement():
    solution = solved(
        "2026-07-02", "2027-07-06", 0.0, "us-treasury", settlement_days=1
    )  # the 3rd is a holiday
    assert solution.price == pytest.approx(100 * math.exp(-0.04))
    assert solution.dv01 == pytest.approx(solution.price * math.expm1(-1e-4))
    assert solution.cash_flows["value"].sum() == pytest.approx(solution.price)


def test_a_bond_that_is_not_yet_issued_settles_then():
    solution = solved("2026-02-05", "2028-02-15", 0.04, "us-treasury", issued="2026-02-15", price=100)
    assert (solution.accrued, solution.quoted_yield) == (0, pytest.approx(0.04))


def test_periods_follow_a_first_coupon_that_the_maturity_does_not():
    with pytest.warns(pde.InputWarning, match="the last one is short"):
        solution = solved(
            "2026-01-20", "2027-03-01", 0.06, "us-treasury", issued="2026-01-15", first_coupon="2026-07-15"
        )
    assert solution.cash_flows["coupon"] == pytest.approx([3, 3, 3 * 45 / 181])
    on_30ths = solved(
        "2026-01-20", "2028-06-30", 0.06, "us-treasury", issued="2025-06-30", first_coupon="2025-12-30"
    )
    assert on_30ths.accrued == pytest.approx(3 * 21 / 182)


def test_a_time_of_day_and_the_market_s_day_count_change_no_accrual():
    bond = pde.Bond("2031-01-31", 0.05, convention="us-treasury", price=99)
    usual = pde.solve(bond, pde.Market(rate=0.04, date="2026-01-30"))
    for market in ({"date": "2026-01-30 15:30"}, {"date": "2026-01-30", "day_count": "30/360"}):
        other = pde.solve(bond, pde.Market(rate=0.04, **market))
        assert (other.accrued, other.quoted_yield) == pytest.approx((usual.accrued, usual.quoted_yield))


def test_a_dated_bond_with_no_rules_keeps_its_price_and_is_told_once():
    bond, market = pde.Bond("2031-06-30", 0.0425, 2, price=100), pde.Market(rate=0.04, date="2024-08-29")
    with pytest.warns(pde.InputWarning, match="`convention`.*`day_count`") as said:
        figures = pde.solve(bond, market).to_dict()
    assert (len(said), figures["accrued"]) == (1, pytest.approx(4.25 * 60 / 365))


def test_a_curve_prices_its_own_bonds_back():
    rules = {"convention": "uk-gilt", "settlement_days": 1}
    bonds = [
        pde.Bond("2027-06-07", 0.04, price=99.5, **rules),
        pde.Bond("2034-01-31", 0.045, yield_=0.05, **rules),
    ]
    market = pde.Market(rate=pde.Quotes(bonds), date="2026-06-02")
    first, second = (pde.solve(bond, market) for bond in bonds)
    assert (first.clean_price, second.yield_to_maturity) == pytest.approx((99.5, 0.05))


def test_a_convertible_that_is_never_converted_is_its_bond():
    terms = {
        "maturity": "2029-02-28",
        "coupon": 0.05,
        "convention": "uk-gilt",
        "roll": "following",
        "yield_": 0.03,
    }
    market = pde.Market(100, 0.04, 0.2, date="2026-08-25")
    bond, convertible = (
        pde.solve(pde.Bond(**terms), market),
        pde.solve(pde.Convertible(conversion_ratio=1e-6, **terms), market),
    )
    assert convertible.price == pytest.approx(bond.price, abs=convertible.error)
    assert (convertible.accrued, convertible.quoted_price) == (bond.accrued, bond.quoted_price)
    assert bond.accrued < 0


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"maturity": 5}, "contract.convention: it applies to a contract with dates"),
        ({"price": 99, "yield_": 0.04}, "yield: it takes the place"),
        ({"first_coupon": "2026-07-01"}, "issued: missing"),
        ({"issued": "2031-01-01"}, "issued: .* not before the maturity"),
        ({"issued": "2026-01-01", "first_coupon": "2025-07-01"}, "first_coupon: "),
        ({"maturity": "2026-01-06", "settlement_days": 2}, "maturity: .* not after settlement"),
        ({"spread": 125}, "125 basis points is 0.0125"),
        ({"convention": "gilts of old"}, "uk-gilt"),
        ({"calls": [{"time": 1, "price": 100, "trigger": 1.2}]}, "only a convertible"),
    ],
)
def test_terms_that_cannot_hold_are_refused(changes, said):
    bond = pde.Bond("2030-01-01", 0.04, convention="bund")
    with refused(said):
        pde.solve(dataclasses.replace(bond, **changes), pde.Market(rate=0.04, date=dt.date(2026, 1, 5)))
