"""An expiry that is a bare count, under a heading such as `T` that does not say whether of days or years."""

import datetime as dt
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import warn
from pde.base.spelling import DAY
from pde.books.listing import Listing
from pde.books.rows import Layout, reader
from pde.books.symbols import read_symbol
from pde.files import cells
from pde.files.cells import Cell
from pde.files.columns import DAYS_A_YEAR, is_count, units_in_a_year

MOST_YEARS = 30.0
MOST_WHOLE_YEARS_QUOTED = 5.0
MOST_WHOLE_YEARS_PRICED = 10.0
"""Past these a count is likelier to be of days. Listed options are shorter than those that people price."""
AGREE_WITHIN = 1.0
"""In days. A count may hold the time of day, or include the last day."""
AGREE_WITHIN_SHARE = 0.002
"""Of the life, for years of 365.25 days."""


class _Life(NamedTuple):
    bare: float
    days: float
    """To the symbol's date, from the valuation date or else from today."""

    def gap(self, days_a_unit: float) -> float:
        return self.days - self.bare * days_a_unit

    def agrees(self, days_a_unit: float) -> bool:
        return abs(self.gap(days_a_unit)) <= AGREE_WITHIN + AGREE_WITHIN_SHARE * abs(self.days)


def has_bare_counts(listing: Listing, layout: Layout) -> bool:
    at = layout.columns.get("expiry")
    if at is None or layout.expiry_unit or units_in_a_year(layout.header[at]):
        return False
    filled = {row[at] for row in listing.sample if not cells.is_blank(row[at])}
    return bool(filled) and all(map(is_count, filled))


def look_like_days(counts: Array, quoted: bool) -> bool:
    counts = counts[np.isfinite(counts)]
    most_whole = MOST_WHOLE_YEARS_QUOTED if quoted else MOST_WHOLE_YEARS_PRICED
    return bool((counts > (MOST_YEARS if (counts % 1).any() else most_whole)).any())


def taken_for_years(title: str) -> str:
    mend = f"say which by heading it '{title} (days)' or '{title} (years)'"
    return f"{title!r} is taken to count years, but may count days; {mend}"


def _day(date: dt.date) -> dt.date:
    return date.date() if isinstance(date, dt.datetime) else date


def _lives(rows: Iterable[list[Cell]], layout: Layout, symbols: int) -> list[_Life]:
    """One for each distinct count and valuation date."""
    count_at = layout.columns["expiry"]
    date_at = layout.columns.get("date")
    every_date = layout.constants.get("date", dt.date.today())
    read_date = reader("date", layout)
    distinct = {
        (row[count_at], every_date if date_at is None else row[date_at]): row[symbols] for row in rows
    }
    lives = []
    for (count, date), cell in distinct.items():
        if not (symbol := read_symbol(cell)):
            continue
        try:
            today = read_date(date)
            expiry = cells.date("expiry", symbol.expiry, layout.conventions.date_order)
            number = layout.conventions.number("expiry", count)
        except ValueError:  # the row fails later, with its reason
            continue
        assert isinstance(today, dt.date)
        lives.append(_Life(number, (_day(expiry) - _day(today)) / DAY))
    return lives


def _share_a_day(lives: list[_Life], days_a_unit: float) -> bool:
    """Whether several expiries, in this unit, all count from one day."""
    several = np.ptp([life.days for life in lives]) > 2 * AGREE_WITHIN
    return bool(several and np.ptp([life.gap(days_a_unit) for life in lives]) <= 2 * AGREE_WITHIN)


def settle_by_symbols(listing: Listing, layout: Layout, quoted: bool) -> bool:
    """Hold the bare counts against the symbols' dates. True if those dates have taken the counts' place."""
    if (symbols := listing.symbol_column()) is None:
        return False
    lives = _lives(listing.sample, layout, symbols)
    if all(life.bare % 1 == 0 and life.bare <= MOST_WHOLE_YEARS_QUOTED for life in lives):
        # The first rows of a chain may all expire today, which is 0 in either unit.
        lives = _lives((row for _, row in listing.rows()), layout, symbols)
    if not lives:
        return False
    title = layout.header[layout.columns["expiry"]]
    if not layout.dated:
        _settle_unit(listing, layout, lives, title)
        return False
    in_years = all(life.agrees(DAYS_A_YEAR) for life in lives)
    if in_years and layout.expiry_time is None:  # the count may hold the time of day, which a date lacks
        layout.expiry_unit = 1.0
        listing.sources["expiry"] += " in years, as the symbols confirm"
        return False
    listing.expire_by_symbols(symbols)
    listing.sources["expiry"] += f", and not the count in {title!r}"
    replaced = f"{listing.sheet.name}: the symbols' dates are used, and not the count in {title!r}"
    if not in_years and not all(life.agrees(1.0) for life in lives):
        mend = f"check the valuation date, or keep the count with --column expiry={title!r}"
        warn(f"{replaced}, which fits them neither as days nor as years; {mend}")
    elif not quoted:  # a price, unlike a volatility, does not fail when its life is far out
        warn(replaced)
    return True


def _settle_unit(listing: Listing, layout: Layout, lives: list[_Life], title: str) -> None:
    """With no valuation date the file may be of any day, so a symbol only hints at the count's unit."""
    counts = np.array([life.bare for life in lives])
    mend = "with --date, the symbols' dates are used"
    if _share_a_day(lives, DAYS_A_YEAR) or all(life.agrees(DAYS_A_YEAR) for life in lives):
        layout.expiry_unit = 1.0
    elif _share_a_day(lives, 1.0) or look_like_days(counts, True) or all(life.agrees(1.0) for life in lives):
        layout.expiry_unit = DAYS_A_YEAR
        listing.sources["expiry"] += " in days"
        warn(f"{listing.sheet.name}: {title!r} is taken to count days, and not years; {mend}")
    elif (counts >= 1).all() or not (counts % 1).any():
        layout.expiry_unit = 1.0
        warn(f"{listing.sheet.name}: {taken_for_years(title)}; {mend}")
