"""The dates of swaps, of a curve's quotes, and of anything else that repeats."""

import datetime as dt

import numpy as np
import pytest
import QuantLib as ql

import pde
from tests.common import refused
from tests.terms.test_bond_flows import DAY_COUNTS, awkward_day
from tests.terms.test_business_days import PEER_ROLLS, PEERS

TODAY = dt.date(2026, 3, 27)
MARKET = pde.Market(100, 0.04, 0.25, date=TODAY, calendar="nyse")


def test_swaps_accrue_between_quantlib_s_rolled_dates():
    random = np.random.default_rng(5)
    for _ in range(400):
        name, roll = str(random.choice(["nyse", "target", "london"])), str(random.choice(list(PEER_ROLLS)))
        today, lag = PEERS[name].adjust(awkward_day(random, 2026, 2028)), int(random.integers(3))
        years, frequency = int(random.integers(1, 12)), int(random.choice([1, 2, 4]))
        day_count = str(random.choice(["act/360", "30e/360", "30/360-us", "act/365"]))
        start, rule = PEERS[name].advance(today, lag, ql.Days), PEER_ROLLS[roll]
        end = start + ql.Period(years, ql.Years)
        days = list(
            ql.Schedule(
                start, end, ql.Period(frequency), PEERS[name], rule, rule, ql.DateGeneration.Backward, False
            )
        )
        swap = pde.Swap(
            side="payer", rate=0.04, end=f"{years}Y", frequency=frequency, day_count=day_count, roll=roll,
            settlement_days=lag, end_of_month=False,
        )  # fmt: skip
        if (start.month(), start.dayOfMonth()) == (2, 29):
            continue  # QuantLib counts back from the 28th
        solution = pde.solve(swap, pde.Market(rate=0.03, date=today.to_date(), calendar=name))
        accruals = list(map(DAY_COUNTS[day_count].yearFraction, days, days[1:]))
        discounts = np.exp(-0.03 * np.array([day - today for day in days]) / 365)
        assert solution.cash_flows["accrual"] == pytest.approx(accruals, abs=1e-12), (swap, today)
        assert solution.par_rate == pytest.approx((discounts[0] - discounts[-1]) / (accruals @ discounts[1:]))


def days_of(contract, today):
    table = pde.solve(contract, pde.Market(rate=0.04, date=today, calendar="target")).cash_flows
    return [str(dt.date.fromisoformat(today) + dt.timedelta(round(365 * time))) for time in table["time"]]


def test_periods_keep_to_month_ends_only_under_a_day_count_of_their_own():
    terms = {"side": "payer", "rate": 0.04, "start": "2026-04-30", "end": "2027-04-30", "frequency": 2}
    assert days_of(pde.Swap(**terms), "2026-04-01")[0] == "2026-10-30"
    assert days_of(pde.Swap(**terms, day_count="act/360"), "2026-04-01")[0] == "2026-10-31"
    by_tenor = {"side": "payer", "rate": 0.04, "end": "3m", "frequency": 4, "day_count": "act/360"}
    assert days_of(pde.Swap(**by_tenor), "2026-01-30") == ["2026-04-30"]
    assert days_of(pde.Swap(**by_tenor, end_of_month=True), "2026-04-30") == ["2026-07-31"]


def test_a_tenor_that_ends_in_february_has_whole_periods():
    swap = pde.Swap(side="payer", rate=0.04, end="18m", frequency=2, day_count="act/act-icma")
    assert pde.solve(swap, pde.Market(rate=0.04, date="2027-08-30")).cash_flows["accrual"] == pytest.approx(
        [0.5] * 3
    )


def test_a_period_runs_until_its_rolled_end():
    terms = {"side": "payer", "rate": 0.04, "start": "2025-01-03", "end": "2027-01-03", "frequency": 1}
    swap = pde.Swap(**terms, roll="following", last_fixing=0.03)
    assert days_of(swap, "2026-01-04") == ["2026-01-05", "2027-01-04"]
    assert days_of(swap, "2026-01-05") == ["2027-01-04"]


def test_a_tenor_is_calendar_months_and_stays_one_in_a_file(tmp_path):
    def market(end):
        return pde.Market(
            rate=pde.Quotes([pde.Swap(end=end, rate=0.035, frequency=1)]),
            date="2024-03-05",
            day_count="act/360",
        )

    swap = pde.Swap(side="payer", rate=0.035, end="2054-03-05", frequency=1)
    assert abs(pde.solve(swap, market(30.0)).price) > 1e-3
    assert (solution := pde.solve(swap, market("30Y"))).price == pytest.approx(0, abs=1e-10)
    solution.save(tmp_path / "swap.h5")
    assert pde.solve(swap, pde.load(tmp_path / "swap.h5").market).price == solution.price


def test_a_tenor_stays_years_beside_years_and_with_periods_that_are_not_months():
    market = pde.Market(rate=0.04, date=TODAY)
    for terms in ({"start": 1, "frequency": 1}, {"frequency": 13}):
        tenor, years = (pde.Swap(side="payer", rate=0.03, end=end, **terms) for end in ("5y", 5))
        assert pde.solve(tenor, market).price == pde.solve(years, market).price


def test_a_deposit_accrues_by_its_own_day_count_from_settlement():
    deposit = pde.Deposit("1m", 0.05, day_count="act/360", settlement_days=2, roll="modified-following")
    table = pde.curve(
        pde.Market(rate=pde.Quotes([deposit]), date="2026-04-28", calendar="target"), ["2d", "31d"]
    )
    assert table["discount"][0] / table["discount"][1] == pytest.approx(1 + 0.05 * 29 / 360)
    undated = pde.curve(pde.Market(rate=pde.Quotes([pde.Deposit("28d", 0.05, day_count="act/360")])))
    assert 1 / undated["discount"][0] == pytest.approx(1 + 0.05 * 28 / 360)


def test_a_swaption_is_exercised_on_its_rolled_start():
    market = pde.Market(rate=0.04, date=TODAY, calendar="target", short_rate=pde.HullWhite(0.03, 0.01))
    terms = {"side": "payer", "rate": 0.04, "frequency": 1, "day_count": "30e/360"}
    rolled = pde.Swaption(start="1y", end="2y", roll="following", **terms)
    dated = pde.Swaption(start="2027-03-30", end="2028-03-27", **terms)
    assert pde.solve(rolled, market).price == pde.solve(dated, market).price


def test_business_days_with_no_calendar_are_warned_of():
    swap = pde.Swap(side="payer", rate=0.04, end="2y", frequency=1, settlement_days=2)
    with pytest.warns(pde.InputWarning, match="calendar: none is given"):
        pde.solve(swap, pde.Market(rate=0.04, date=TODAY))
    with refused("contract.settlement_days: it needs today's date"):
        pde.solve(swap, pde.Market(rate=0.04))


OPEN_DAYS = [
    day.to_date() for day in PEERS["nyse"].businessDayList(ql.Date(28, 3, 2026), ql.Date(17, 4, 2026))
]
DAILY = {"every": "business-day"}


@pytest.mark.parametrize(
    "option",
    [
        lambda times: pde.Option(
            pde.Call(100), "2026-04-17", barrier=pde.Barrier("up-and-out", 106, times=times)
        ),
        lambda times: pde.Option(pde.Asian("call", 100, fixings=times), "2026-04-17"),
        lambda times: pde.Option(pde.Put(105), "2026-04-17", exercise=times),
        lambda times: pde.Option(
            pde.Compound("call", 2, pde.Option(pde.Put(105), "2026-04-17", times)), "2026-03-28"
        ),
    ],
)
def test_an_option_s_dates_may_be_each_business_day(option):
    assert dt.date(2026, 4, 3) not in OPEN_DAYS
    solution = pde.solve(option(DAILY), MARKET)
    assert solution.price == pde.solve(option(OPEN_DAYS), MARKET).price


def paid_on(times, **rules):
    sheet = pde.TermSheet([{"times": times, "pay": "spot"}], **rules)
    days = pde.solve(sheet, MARKET).tables["dates"]["time"]
    return [TODAY + dt.timedelta(round(365 * time)) for time in days]


def test_a_sheet_s_dates_follow_its_rules():
    assert paid_on(DAILY | {"to": "2026-04-17"}) == OPEN_DAYS
    assert dt.date(2026, 4, 3) in paid_on(DAILY | {"to": "2026-04-17"}, calendar="weekends")
    monthly = {"every": "1m", "from": "2026-04-30", "to": "2026-07-31"}
    found = paid_on(monthly, end_of_month=True, roll="modified-following")
    assert [day.day for day in found] == [30, 29, 30, 31]
    assert paid_on({"every": "3m", "to": "6m"}, roll="following") == [
        dt.date(2026, 6, 29),
        dt.date(2026, 9, 28),
    ]
    with refused("roll: it moves dates"):
        paid_on([0.5], roll="following")


def test_an_autocallable_is_watched_on_each_business_day():
    note = pde.Autocallable(times=["2026-04-17"], coupon=0, barrier=0.95, watched="business-day")
    knock = {"times": [TODAY, *OPEN_DAYS], "when": "spot <= 95", "set": {"hit": 1}}
    sheet = pde.TermSheet(
        [knock, {"times": ["2026-04-17"], "pay": "min(spot, 100) if hit else 100"}], {"hit": 0}
    )
    assert pde.solve(note, MARKET).price == pytest.approx(pde.solve(sheet, MARKET).price, abs=1e-3)


def test_business_days_need_a_date():
    with refused("option.exercise.every: business-day needs today's date"):
        pde.solve(pde.Option(pde.Put(100), 1, DAILY), pde.Market(100, 0.04, 0.2))
