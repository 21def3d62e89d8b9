"""An option along a history of closes, whose first row is today."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from pde.base import parts
from pde.base.arrays import Array
from pde.base.errors import AccuracyWarning, warn
from pde.files.history import read_history
from pde.files.tables import Dialect
from pde.positions.following import EVENTS, Followed
from pde.pricing.runs import Run
from pde.results.titles import title_of
from pde.terms.calendar import SAME_TIME
from pde.terms.cash_flows import Calendar

HISTORY_KEYS = ("column", "ticker", *vars(Dialect()))
DAY = 1 / 365


class Close(NamedTuple):
    date: str
    time: float
    spot: float
    price: float
    delta: float
    event: str


class Replay(NamedTuple):
    """The closes end with the option, or if it is not `settled`, with the history."""

    followed: Followed
    closes: list[Close]
    settled: bool
    title: str


def replay(run: Run, along: object, keys: parts.Keys) -> Replay:
    """`keys` say how to read the history."""
    dialect = parts.construct(
        "", Dialect, {name: value for name, value in keys.items() if name not in HISTORY_KEYS[:2]}
    )
    dates, spots, _, table = read_history(along, dialect, keys.get("column"), keys.get("ticker"))
    if len(dates) < 2:
        raise table.refusal("it needs two or more dated closes; give it a `date` column")
    with run.located():
        option, own = run.option(), run.market()
    calendar = Calendar(dates[0], own.day_count)
    if (expiry := calendar.years("option.expiry", option.expiry)) <= 0:
        raise table.refusal(
            f"it starts on {dates[0]}, and the option expires on {option.expiry}; give earlier closes"
        )
    if own.date and abs(calendar.years("market.date", own.date)) >= DAY:
        warn(f"{table.name}: today is its first row, {dates[0]}, and not the market's date, {own.date}")
    run = run.changed({"market.spot": spots[0], "market.date": dates[0]})
    times = np.array([calendar.years("date", date) for date in dates])
    gaps = np.diff(times)
    usual = float(np.median(gaps))
    # A bare date's close is the one at expiry on that day, whatever its hour.
    same_day = [
        type(date) is dt.date and isinstance(option.expiry, dt.date) and str(option.expiry)[:10] == str(date)
        for date in dates
    ]
    times[1:] = np.where(
        (np.abs(times - expiry) <= min(usual, DAY) / 2 + SAME_TIME) | same_day, expiry, times
    )[1:]
    count = int(np.searchsorted(times, expiry + SAME_TIME))
    if count < len(dates):
        unsettled = (
            ""
            if times[count - 1] == expiry
            else f", and none is on that day, so the option is valued on {dates[count - 1]}"
        )
        warn(
            f"{table.name}: the closes from {dates[count]} on are after the expiry and are left "
            f"out{unsettled}"
        )
    for row in np.flatnonzero(gaps[: count - 1] > max(3.5 * usual, 5.5 * DAY))[:3]:
        warn(
            f"{table.name}: there is no close between {dates[row]} and {dates[row + 1]}, so nothing is "
            "done in between"
        )
    with run.located():
        followed = Followed(run.option(), run.market(), run.settings())
    closes: list[Close] = []
    entered, ended = np.zeros(1, dtype=bool), False
    for date, time, following, spot in zip(
        dates[:count], times.tolist(), [*times[1:].tolist(), times[-1] + 2 * SAME_TIME], spots, strict=False
    ):
        at_peak = _passed_a_peak(followed, closes[-1], time, spot, entered) if closes else np.nan
        marks = followed.marks(time, following, np.array([spot]), entered, at_peak=at_peak)
        if marks.off_grid:
            warn(
                f"{table.name}: a close, such as {spot:g}, is far outside what the model expects, so its "
                "value is rough",
                AccuracyWarning,
            )
        closes.append(
            Close(
                date.isoformat(),
                time,
                spot,
                float(marks.value[0]),
                float(marks.delta[0]),
                EVENTS[marks.event[0]],
            )
        )
        if ended := bool(marks.ends[0]):
            break
    return Replay(followed, closes, ended, title_of(followed.solution._source.keys()))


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
