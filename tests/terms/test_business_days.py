import datetime as dt
import subprocess
import sys

import pytest
import QuantLib as ql

import pde
from pde.terms.business_days import ROLLS, BusinessDays, checked_calendar
from tests.common import refused

PEERS = {
    "nyse": ql.UnitedStates(ql.UnitedStates.NYSE),
    "target": ql.TARGET(),
    "london": ql.UnitedKingdom(ql.UnitedKingdom.Exchange),
    "weekends": ql.WeekendsOnly(),
    "us-bonds": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "bmv": ql.Mexico(),
    "b3": ql.Brazil(ql.Brazil.Exchange),
}
PEER_ROLLS = dict(zip(ROLLS, (ql.Unadjusted, ql.Following, ql.ModifiedFollowing, ql.Preceding), strict=True))


@pytest.mark.parametrize("name", PEERS)
def test_rolls_and_lags_match_quantlib(name):
    ours, theirs = BusinessDays(name), PEERS[name]
    for day in (dt.date(2024, 1, 1) + dt.timedelta(days) for days in range(1500)):
        peer = ql.Date.from_date(day)
        for roll, rule in PEER_ROLLS.items():
            assert ours.rolled(day, roll) == theirs.adjust(peer, rule).to_date()
        for count in (2, -7):
            assert ours.after(day, count) == theirs.advance(peer, count, ql.Days).to_date()


def test_days_are_added_and_removed():
    own = checked_calendar(
        "", {"name": "NYSE", "add": ["2026-03-03"], "remove": ["2026-01-19", "2026-01-24"]}
    )
    days = [dt.date(2026, 3, 3), dt.date(2026, 1, 19), dt.date(2026, 1, 24), dt.date(2026, 2, 16)]
    assert list(map(own.is_open, days)) == [False, True, True, False]


@pytest.mark.parametrize(
    ("given", "day", "known"),
    [
        ("target", "1998-12-25", "1999 to"),
        ("nyse", "2130-12-25", "to 2100"),
        (["2026-12-25"], "2028-12-25", "2026 to"),
    ],
)
def test_a_year_that_a_calendar_does_not_know_is_warned_of(given, day, known):
    with pytest.warns(pde.InputWarning, match=known):
        assert checked_calendar("", given).is_open(dt.date.fromisoformat(day))


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ("narnia", "calendar: unknown name.*target"),
        (["soon"], "calendar.0: .*give a date"),
        ({"remove": ["2026-01-19"]}, "calendar.name: missing"),
        ({"name": "nyse", "add": ["2026-01-20"], "remove": ["2026-01-20"]}, "added too"),
    ],
)
def test_bad_calendars_are_refused(given, said):
    with refused(said):
        pde.Market(rate=0.04, calendar=given)


def test_holidays_is_loaded_only_when_a_day_is_asked_about():
    code = "import pde, sys; pde.Market(rate=0.04, calendar='nyse'); sys.exit('holidays' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
