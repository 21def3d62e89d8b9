"""A chunk of a table of options as columns of values. A bad cell spoils only its own row."""

import contextlib
import datetime as dt
import functools
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar, cast

import numpy as np

from pde.base import checks, spelling
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.batch.book import BOUNDS, CONTRACT, Book, packed
from pde.batch.columns import read_barrier_type, read_sign, read_style, set_barriers
from pde.batch.markets import on_market
from pde.books.directions import read_side
from pde.books.listing import Listing
from pde.books.settlement import Root, expiry_instant, gives_the_morning, in_the_morning, root_in
from pde.books.symbols import underlying_in
from pde.books.vocabulary import BARRIER, DEFAULTS, QUOTES, TITLES
from pde.files import cells
from pde.files.cells import Cell
from pde.files.columns import Conventions, is_count
from pde.files.tables import Row, heading
from pde.market.dividends import (
    DIVIDEND_MODELS,
    CashDividend,
    Schedule,
    checked_dividends,
    keys_in_pair,
    payouts_of,
)
from pde.market.dynamics import Dynamics, Payout
from pde.market.market import Market, calendar_of
from pde.terms.calendar import Calendar, checked_day_count, years_until
from pde.terms.settings import RELATIVE_TOLERANCE

_PLAIN_PAIRS = re.compile(r"(?:\d{1,3}(?:\.\d+)?:\d{1,9}(?:\.\d+)?(?: |$)){1,1000}")
_SPOT_BAND = 0.1
"""Spots within one band of this width, in their logarithm, are taken to be of one underlying."""
_BAND_EDGE = 1.0371
"""Where a band starts. Any number will do that keeps the edges away from round prices."""
Item = TypeVar("Item", bound=Hashable)
Expiry = tuple[object, object, float, int, bool]
"""The options that share a forward: their underlying, date, years to run, rough spot and morning expiry."""


@dataclass
class Layout:
    """All that is needed to read any chunk of the table, on any machine.

    Attributes:
        by_underlying: For some fields, each underlying's value, for the rows that have none of their own.
        yields: The dividend yield that parity gives each expiry, if that was asked for.
        expiry_unit: How many of the expiry column's counts make a year, if its symbols have shown that.
        roots: The column that holds the options' roots, if their times of expiry matter.
        on_forward: Whether the forward stands for the spot.
        dated: Whether the valuation date was given, and is not just today.
        market: It takes the place of each row's spot, rates, volatility, dividends and date.
        curves: Of the rate or the yield, which are added to each row's own.
        curves_calendar: The date and the day count that those are seen from.
    """

    header: list[str]
    columns: dict[str, int]
    constants: dict[str, object]
    conventions: Conventions = field(default_factory=Conventions)
    strike_unit: float = 1.0
    expiry_time: dt.time | None = None
    yields: dict[Expiry, float] | None = None
    by_underlying: dict[str, dict[str, float]] = field(default_factory=dict)
    expiry_unit: float | None = None
    roots: int | None = None
    on_forward: bool = False
    dated: bool = False
    market: Market | None = None
    curves: Dynamics | None = None
    curves_calendar: Calendar | None = None

    def has(self, name: str) -> bool:
        return name in self.columns or name in self.constants


def reader(name: str, layout: Layout) -> Callable[[object], object]:
    """From a cell, or the value given for every row, to the field's value."""
    own = name in layout.columns
    conventions = layout.conventions
    title = layout.header[layout.columns[name]] if own else ""
    unit = layout.strike_unit if name == "strike" else 1.0

    def number(cell: Cell) -> object:
        if own:
            return conventions.number(name, cell, title) / unit
        return cell if cell != cell else checks.number(name, cell)

    def money(cell: Cell) -> object:
        if cell is None or cells.is_blank(cell):
            return np.nan
        if "%" in f"{title}{cell}":
            raise InputError(name, f"got {cell} as a per cent; give it in the money of the spot")
        return number(cell)

    def expiry(cell: Cell) -> object:
        if own and layout.expiry_unit and is_count(cell):
            return conventions.number(name, cell) / layout.expiry_unit
        if own or isinstance(cell, str):
            return conventions.moment(name, cell, title)
        return checks.any_moment(name, cell)

    readers: dict[str, Callable[[Cell], object]] = {
        "kind": lambda cell: read_sign(name, cell),
        "exercise": lambda cell: read_style(name, cell),
        "expiry": expiry,
        "barrier_type": lambda cell: 0.0 if cells.is_blank(cell) else read_barrier_type(name, cell),
        "barrier": money,
        "rebate": money,
        "date": lambda cell: cells.date(name, cell, conventions.date_order),
        "day_count": lambda cell: checked_day_count(name, cell),
        "dividend_model": lambda cell: checks.choice(name, cell, DIVIDEND_MODELS),
        "dividends": lambda cell: _dividends(str(cell)),
        "underlying": underlying_in,
        "side": lambda cell: read_side(name, cell),
        "currency": str,
    }
    return cast(Callable[[object], object], readers.get(name, number))


def sample_of(listing: Listing, layout: Layout, name: str) -> list[object]:
    """The field's first values, as far as they can be read."""
    found = []
    read = reader(name, layout)
    at = layout.columns.get(name)
    for cell in [layout.constants.get(name)] if at is None else {row[at] for row in listing.sample}:
        with contextlib.suppress(ValueError):
            found.append(read(cell))
    return found


def none_for(name: str, underlying: object) -> str:
    if not underlying:
        return f"{name}: missing; correct it"
    mend = f"give each its own, as in --set {name}={underlying}:VALUE,..."
    return f"{name}: there is none for {underlying}; {mend}"


def _dividends(cell: str) -> Schedule:
    """Pairs such as `0.25:0.75 2027-03-01:2%`."""
    if _PLAIN_PAIRS.fullmatch(cell):
        numbers = map(float, cell.replace(":", " ").split())
        return tuple(map(CashDividend, numbers, numbers))
    entries = [keys_in_pair(pair) for pair in re.split(r"[\s;]+", cell) if pair not in ("", "0")]
    if not all(entry["time"] for entry in entries):
        mend = "give time:amount pairs, such as 0.25:0.75 0.5:0.75"
        raise InputError("dividends", f"got {checks.shown(cell)}; {mend}")
    return checked_dividends("dividends", entries)


class Chunk:
    """Rows as columns of values, with the first problem of each row that has any.

    Attributes:
        faults: Under each field, the rows in which it cannot be read, and why.
        overlong: The rows with more cells than the header, whose values may stand in the wrong columns.
        timing_roots: The roots that set the time of some row's expiry.
    """

    UNNEEDED: tuple[str, ...] = ("bid", "ask")
    """A fault in one of these does not fail its row."""
    MAY_BE_BLANK: tuple[str, ...] = ()

    def __init__(self, rows: list[Row], layout: Layout) -> None:
        self.layout = layout
        self.size = len(rows)
        width = len(layout.header)
        self.problems = {
            row: f"line {line} has more cells than the header; quote numbers that hold commas"
            for row, (line, found) in enumerate(rows)
            if len(found) > width
        }
        self.text: list[list[Cell]] = list(map(list, zip(*(found for _, found in rows), strict=False)))
        self.overlong = list(self.problems)
        for row in self.overlong:  # the surplus stays in the last column, so that nothing is lost
            self.text[width - 1][row] = ",".join(map(str, rows[row][1][width - 1 :]))
        self.faults: dict[str, dict[int, str]] = {}
        present = layout.columns.keys() | layout.constants.keys()
        self.values = {name: self._read(name) for name in TITLES if name in present}
        self._fill_by_underlying()
        self._clocks = list(zip(self.values["date"], self.values["day_count"], strict=True))
        self._roots = self._read_roots()
        self.timing_roots: set[Root] = set()
        lives = list(zip(self.values["expiry"], self._clocks, self._roots, strict=True))
        self.values["years"] = self._each("years", lives, lambda life: self._life(*life))

    def _each(self, name: str, items: Sequence[Item], read: Callable[[Item], object]) -> list[object]:
        """`read` once for each distinct item; None where it fails."""
        known: dict[Item, object] = {}
        faults = {}
        for item in set(items):
            try:
                known[item] = read(item)
            except (InputError, spelling.Ambiguous) as error:
                known[item] = None
                faults[item] = str(error)
        if faults:
            self.faults[name] = {row: faults[item] for row, item in enumerate(items) if item in faults}
            if name not in self.UNNEEDED:
                self.problems = self.faults[name] | self.problems
        return [known[item] for item in items]

    def _read(self, name: str) -> list[object]:
        layout = self.layout
        read = reader(name, layout)
        if name not in layout.columns:
            return [read(layout.constants[name])] * self.size
        optional = name in DEFAULTS and name != "exercise"
        default = reader(name, Layout([], {}, {}))(DEFAULTS[name]) if optional else None

        def value(cell: Cell) -> object:
            cells.refuse_formula(name, cell)
            if name in self.MAY_BE_BLANK and cells.is_blank(cell):
                return None
            return default if optional and cell == "" else read(cell)

        return self._each(name, self.text[layout.columns[name]], value)

    def _read_roots(self) -> list[Root | None]:
        if self.layout.roots is None:
            return [None] * self.size
        return list(map(root_in, self.text[self.layout.roots]))

    def _fill_by_underlying(self) -> None:
        for name, known in self.layout.by_underlying.items():
            column = self.values.setdefault(name, [None] * self.size)
            for row, underlying in enumerate(self.values["underlying"]):
                if column[row] is None or column[row] != column[row]:
                    column[row] = known.get(heading(underlying))
                if column[row] is None and name not in self.MAY_BE_BLANK:
                    self.problems.setdefault(row, none_for(name, underlying))

    def _fail(self, where: Array, problem: str) -> None:
        """A row keeps its first problem."""
        self.problems = dict.fromkeys(np.flatnonzero(where).tolist(), problem) | self.problems

    def numbers(self, name: str) -> Array:
        return np.array(self.values.get(name, np.zeros(self.size)), dtype=float)

    def _optional(self, name: str) -> Array:
        """NaN where there is none."""
        return self.numbers(name) if name in self.values else np.full(self.size, np.nan)

    def quotes(self) -> tuple[Array, dict[int, str]]:
        """Each row's price, or else its mid, or else its last trade; and why some have none."""
        if "price" in self.values:
            return self.numbers("price"), {}
        if not {"bid", "ask"} <= self.values.keys():
            last = self.numbers(QUOTES[-1])
            untraded = dict.fromkeys(np.flatnonzero(last <= 0).tolist(), "no quote: the last price is zero")
            return np.where(last > 0, last, np.nan), untraded
        bid, ask = self.numbers("bid"), self.numbers("ask")
        faults = {"crossed quote: the bid is above the ask": bid > ask}
        for side, quote in (("ask", ask), ("bid", bid)):
            faults[f"no quote: the {side} is zero"] = quote <= 0
            faults[f"no quote: the {side} is missing"] = np.isnan(quote)
        reasons = {row: reason for reason, where in faults.items() for row in np.flatnonzero(where).tolist()}
        return np.where((bid > 0) & (ask >= bid), (bid + ask) / 2, np.nan), reasons

    def expiries(self) -> list[Expiry]:
        with np.errstate(all="ignore"):
            bands = np.log(self.numbers("spot") / _BAND_EDGE) / _SPOT_BAND
        rough = np.nan_to_num(bands, posinf=0, neginf=0).astype(int).tolist()
        underlying = self.values.get("underlying", [""] * self.size)
        years = self.numbers("years").tolist()
        rooted = zip(self._roots, self.values["expiry"], strict=True)
        mornings = [root is not None and in_the_morning(root, expiry) for root, expiry in rooted]
        return list(zip(underlying, self.values["date"], years, rough, mornings, strict=True))

    def _years(self, time: object, clock: tuple[object, object]) -> float:
        """NaN for a date in a row whose own date or day count could not be read."""
        today, day_count = clock
        if isinstance(time, dt.date | dt.timedelta) and self.layout.market:
            return calendar_of(self.layout.market).years("expiry", time)
        if isinstance(time, dt.date | dt.timedelta) and isinstance(today, dt.date) and day_count:
            return years_until("expiry", time, today, str(day_count))
        return time if isinstance(time, float) else np.nan

    def _life(self, expiry: object, clock: tuple[object, object], root: Root | None) -> float:
        by_root = False
        if type(expiry) is dt.date:
            time = self.layout.expiry_time
            morning = root is not None and in_the_morning(root, expiry) and not gives_the_morning(time)
            expiry = expiry_instant(expiry, root, clock[0], time)
            if root and isinstance(expiry, dt.datetime) and (by_root := morning or time is None):
                self.timing_roots.add(Root(root.name, morning))
        if (years := self._years(expiry, clock)) < 0 and isinstance(expiry, dt.date):
            hint = "; --expiry-time sets its time of day" if years > -1 / 360 and not by_root else ""
            raise InputError("expiry", f"{expiry} is before the valuation date, {clock[0]}{hint}")
        return years

    def _payouts(self) -> tuple[Array, Array, Array]:
        """Every distinct schedule, and where each row's starts and ends."""
        schedules: list[Sequence[Payout]] = [()]
        known: dict[tuple[int, object], int] = {}
        which = np.zeros(self.size, dtype=int)
        for row, (dividends, clock) in enumerate(zip(self.values["dividends"], self._clocks, strict=True)):
            if isinstance(dividends, tuple) and dividends and row not in self.problems:
                if (key := (id(dividends), clock)) not in known:
                    known[key] = len(schedules)
                    schedules.append(payouts_of(dividends, functools.partial(self._dated, clock)))
                which[row] = known[key]
        payouts, starts = packed(schedules)
        return payouts, starts[which], starts[which + 1]

    def _dated(self, clock: tuple[object, object], field: str, time: object) -> float:
        return self._years(time, clock)

    def _yields_of_forwards(self, contracts: Array) -> Array:
        forwards = self.numbers("forward")
        self._fail(forwards <= 0, "forward: give a number above 0")
        years = contracts["expiry"]
        with np.errstate(all="ignore"):
            growth = np.where(years > 0, np.log(forwards / contracts["spot"]) / years, 0.0)
        # A spot that is out of bounds is refused by its own name.
        return np.asarray(contracts["rate"] - np.nan_to_num(growth, posinf=0, neginf=0))

    def _set_barriers(self, contracts: Array) -> None:
        """A value given for every row is only for those that have a barrier, if a column says which do."""
        found = {name: self._optional(name) for name in BARRIER}
        if telling := [np.nan_to_num(found[name]) for name in BARRIER[:2] if name in self.layout.columns]:
            for name in found.keys() - self.layout.columns.keys():
                found[name][~np.any(telling, axis=0)] = np.nan
        types, levels, rebates = found.values()
        for name, row, problem in set_barriers(contracts, np.nan_to_num(types), levels, rebates):
            self.problems.setdefault(row, f"{name}: {problem}")

    def _on_market(self, contracts: Array, market: Market) -> Book:
        """A simple or a discount rate may leave no money over some lives, which fails only their rows."""
        with contextlib.suppress(InputError):
            return on_market(contracts, market)
        lives = contracts["expiry"]
        for life in np.unique(lives[lives > 0]).tolist():
            try:
                market.dynamics(life)
            except InputError as error:
                self._fail(lives == life, f"expiry: over {life:g} years, {error}")
        lives[list(self.problems)] = 0.0
        return on_market(contracts, market)

    def book(self) -> tuple[Array, Book]:
        """The sound rows, and their book."""
        contracts = np.zeros(self.size, CONTRACT)
        payouts, contracts["first"], contracts["last"] = self._payouts()
        for name in BOUNDS:
            contracts[name] = self.numbers("years" if name == "expiry" else name)
        usual = RELATIVE_TOLERANCE * contracts["spot"]
        np.copyto(contracts["tolerance"], usual, where=np.isnan(contracts["tolerance"]))
        contracts["sign"] = self.numbers("kind")
        contracts["american"] = self.numbers("exercise") > 0
        contracts["escrowed"] = [model == "escrowed" for model in self.values["dividend_model"]]
        if (yields := self.layout.yields) is not None:
            contracts["dividend_yield"] = [yields.get(expiry, np.nan) for expiry in self.expiries()]
            problem = "no forward: this expiry has no strike with both a call and a put quoted"
            self._fail(np.isnan(contracts["dividend_yield"]), problem)
        elif "forward" in self.values:
            contracts["dividend_yield"] = self._yields_of_forwards(contracts)
        contracts["future"] = self.layout.on_forward
        if any(map(self.layout.has, BARRIER)):
            self._set_barriers(contracts)
        if seen_from := self.layout.curves_calendar:
            problem = f"a curve is seen from one day, {seen_from.today} by {seen_from.day_count}"
            others = np.array([clock != (seen_from.today, seen_from.day_count) for clock in self._clocks])
            self._fail(others, f"date: {problem}; give every row that date and day count")
        market = self.layout.market
        book = self._on_market(contracts, market) if market else Book(contracts, payouts, self.layout.curves)
        for name, row, problem in book.faults():
            self.problems.setdefault(row, f"{name}: {problem}")
        sound = np.setdiff1d(np.arange(self.size), list(self.problems)).astype(int)
        return sound, book.take(sound)
