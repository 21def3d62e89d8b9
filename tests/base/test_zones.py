import datetime as dt
import zoneinfo

import numpy as np
import pytest

import pde
from tests.common import DEPENDENCIES, refused


@pytest.mark.parametrize(
    "text, hours",
    [
        ("19 Jun 2026 10:00 -04:00", 14),
        ("2026-06-19 10:00 UTC-4", 14),
        ("19/06/2026 10:00 GMT+5:30", 4.5),
        ("June 19, 2026, 4:15 PM EST", 21.25),
        ("2026-06-19 10:00 CET", 9),
        ("Fri Jun 19 10:00:00 EDT 2026", 14),
        ("Fri Jun 19 2026 10:00:00 GMT-0400 (Eastern Daylight Time)", 14),
        ("2026-06-19 10:00 America/New_York", 14),
        ("2026-06-19 4 PM ET", 20),
        ("2026-06-19T10:00:00.000Z", 10),
        ("2026-06-19T00:00-02", 2),
    ],
)
def test_a_zone_counts(text, hours):
    assert pde.year_fraction("2026-06-19 00:00 UTC", text) * 365 * 24 == pytest.approx(hours)


@pytest.mark.parametrize("zone", ["CST", "IST", "XYZ", "Europe/Atlantis", "+25:00"])
def test_an_unclear_zone_is_refused(zone):
    with refused("time zone .* give an offset"):
        pde.year_fraction("2026-06-19 00:00 UTC", f"2026-06-19 10:00 {zone}")


def test_thirty_360_never_runs_backwards():
    moments = [dt.datetime(2026, 1, 29) + dt.timedelta(hours=7 * k) for k in range(20)]
    spans = np.array([[pde.year_fraction(start, end, "30/360") for end in moments] for start in moments])
    assert (np.triu(spans) >= 0).all() and (np.tril(spans) <= 0).all()
    assert pde.year_fraction("2026-01-30 16:00", "2026-01-31 10:00", "30/360") == 0.75 / 360


def test_zones_need_no_database_on_the_system():
    assert any(name.startswith("tzdata") for name in DEPENDENCIES)
    zoneinfo.reset_tzpath([])
    zoneinfo.ZoneInfo.clear_cache()
    try:
        years = pde.year_fraction("2026-06-19 00:00 UTC", "2026-06-19 4 PM ET")
    finally:
        zoneinfo.reset_tzpath()
    assert years * 365 * 24 == pytest.approx(20)
