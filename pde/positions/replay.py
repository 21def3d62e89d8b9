"""An option along a history of closes, whose first row is today."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from pde.base import parts
from pde.base.arrays import Array
from pde.base.checks import Moment
from pde.base.errors import AccuracyWarning, warn
from pde.files.history import read_history
from pde.files.tables import Dialect
from pde.positions.following import EVENTS, Followed
from pde.pricing.runs import Run
from pde.terms.calendar import SAME_TIME, Calendar

DIALECT_KEYS = tuple(vars(Dialect()))
HISTORY_KEYS = ("column", "ticker", *DIALECT_KEYS)
DAY = 1 / 365
LONG_GAP = 3.5
LONG_WEEKEND = 5.5 * DAY
"""Closes get a warning if they are `LONG_GAP` times further apart than usual, and further than this."""


class Close(NamedTuple):
    date: str
    time: float
    spot: float
    price: float
    delta: float
    event: str

    def row(self, **figures: float) -> dict[str, object]:
        return {"date": self.date, "spot": self.spot, "price": self.price, **figures, "event": self.event}


class Replay(NamedTuple):
    """The closes end with the option, or if it is not `settled`, with the history."""

    followed: Followed
    closes: list[Close]
    settled: bool
    title: str


def replay(run: Run, along: object, keys: parts.Keys) -> Replay:
    """`keys` say how to read the history."""
    dialect = parts.construct("", Dialect, {name: keys[name] for name in DIALECT_KEYS if name in keys})
    dates, spots, _, table = read_history(along, dialect, keys.get("column"), keys.get("ticker"))
    if len(dates) < 2:
        raise table.refusal("it needs two or more dated closes; give it a `date` column")
    with run.located():
        option, own = run.option(), run.market()
    calendar = Calendar(dates[0], own.day_count)
    if calendar.years("option.expiry", option.expiry) <= 0:
        problem = f"it starts on {dates[0]}, and the option expires on {option.expiry}"
        raise table.refusal(f"{problem}; give earlier closes")
    if own.date and abs(calendar.years("market.date", own.date)) >= DAY:
        warn(f"{table.name}: today is its first row, {dates[0]}, and not the market's date, {own.date}")
    run = run.changed({"market.spot": spots[0], "market.date": dates[0]})
    times, count = _times(table.name, dates, calendar, option.expiry)
    with run.located():
        followed = Followed(run.option(), run.market(), run.settings())
    closes: list[Close] = []
    entered = np.zeros(1, dtype=bool)
    ended = False
    next_times = [*times[1:], times[-1] + 2 * SAME_TIME]
    for date, time, following, spot in zip(dates[:count], times, next_times, spots, strict=False):
        at_peak = _passed_a_peak(followed, closes[-1], time, spot, entered) if closes else np.nan
        marks = followed.marks(time, following, np.array([spot]), entered, at_peak=at_peak)
        if marks.off_grid:
            problem = f"a close, such as {spot:g}, is far outside what the model expects"
            warn(f"{table.name}: {problem}, so its value is rough", AccuracyWarning)
        price, delta = float(marks.value[0]), float(marks.delta[0])
        closes.append(Close(date.isoformat(), time, spot, price, delta, EVENTS[marks.event[0]]))
        if ended := bool(marks.ends[0]):
            break
    return Replay(followed, closes, ended, followed.solution._title)


def _times(source: str, dates: list[dt.date], calendar: Calendar, expiry: Moment) -> tuple[list[float], int]:
    """Each close's years, and how many fall within the option's life. One very near the expiry is at it."""
    end = calendar.years("option.expiry", expiry)
    times = np.array([calendar.years("date", date) for date in dates])
    gaps = np.diff(times)
    usual = float(np.median(gaps))
    # A bare date's close is the one at expiry on that day, whatever its hour.
    same_day = [type(date) is dt.date and str(expiry)[:10] == str(date) for date in dates]
    near = np.abs(times - end) <= min(usual, DAY) / 2 + SAME_TIME
    times[1:] = np.where(near | same_day, end, times)[1:]
    count = int(np.searchsorted(times, end + SAME_TIME))
    if count < len(dates):
        late = f"the closes from {dates[count]} on are after the expiry and are left out"
        if times[count - 1] != end:
            late += f", and none is on that day, so the option is valued on {dates[count - 1]}"
        warn(f"{source}: {late}")
    for row in np.flatnonzero(gaps[: count - 1] > max(LONG_GAP * usual, LONG_WEEKEND))[:3]:
        gap = f"there is no close between {dates[row]} and {dates[row + 1]}"
        warn(f"{source}: {gap}, so nothing is done in between")
    return times.tolist(), count


def _passed_a_peak(followed: Followed, last: Close, time: float, spot: float, entered: Array) -> Array:
    """A level between two closes was surely touched, unless a dividend dropped the stock past it."""
    for drop in reversed(followed.trade.payouts):
        if last.time + SAME_TIME < drop.time <= time + SAME_TIME:
            spot = (spot + drop.cash) / drop.kept
    return followed.exercised_at_a_peak(
        last.time,
        entered,
        lambda level: np.array([(last.spot - level) * (spot - level) <= 0]),
        np.array([last.spot]),
    )


def history_keys(keywords: dict[str, object]) -> parts.Keys:
    """Takes them out of the keywords."""
    return {name: value for name in HISTORY_KEYS if (value := keywords.pop(name, None)) is not None}
