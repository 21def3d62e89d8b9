"""What a statement holds, as numbers: each row's signed size, its spot and its volatility."""

import contextlib
from collections.abc import Mapping

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError, warn
from pde.batch.book import Book
from pde.batch.implied import invert, why_unsolved
from pde.books.bonds.recognition import bond_sheet
from pde.books.doubts import listed, several, warn_if_one_spot
from pde.books.layout import open_book
from pde.books.markets import warn_of_another_spot
from pde.books.rows import Chunk, Layout, none_for, reader
from pde.books.statement import Statement
from pde.books.symbols import Asset
from pde.books.vocabulary import POSITION, QUOTES
from pde.files.cells import Cell
from pde.files.frames import reopenable
from pde.files.tables import Dialect, Row, heading
from pde.market.market import Market

USUAL_MULTIPLIERS = {Asset.US_LISTED: 100.0, Asset.ON_COIN: 1.0, Asset.OPTION: 1.0, Asset.SHARES: 1.0}
SUSPECT_VOLATILITY = 1.5
VALUE_WITHIN = 0.25
"""A broker's value may come of another quote than the mark, and so differ from ours by this share."""


def open_statement(
    source: object,
    dialect: Dialect,
    given: Mapping[str, object],
    named: Mapping[str, object],
    expiry_time: object,
    market: Market | None,
) -> tuple[Statement, Layout]:
    table = reopenable(source)
    try:
        statement, layout = open_book(
            table, dialect, given, named, False, POSITION, expiry_time, market=market
        )
    except InputError:
        if sheet := bond_sheet(table, dialect, given, named):
            mend = "`pde book` gives each bond's yield, duration and convexity"
            raise sheet.refusal(
                f"it is a table of bonds, and this takes options and shares; {mend}"
            ) from None
        raise
    assert isinstance(statement, Statement)
    if market:
        _check_one_underlying(statement, layout, market)
    else:
        _settle_spots(statement, layout)
    _say_doubts(statement, layout)
    return statement, layout


def _check_one_underlying(statement: Statement, layout: Layout, market: Market) -> None:
    """A total would hide the rows that are valued on another's market."""
    if "underlying" in layout.columns and (names := several({*statement.options, *statement.share_prices})):
        mend = "give each its own file and market; or, if they are one, give them one name"
        raise statement.sheet.refusal(f"a market is of one underlying, but it holds {listed(names)}; {mend}")
    prices = sorted((price for found in statement.share_prices.values() for price in found), key=str)
    warn_of_another_spot(statement.sheet.name, prices, market)


def _settle_spots(statement: Statement, layout: Layout) -> None:
    prices = _agreed(statement.share_prices, layout)
    spots = prices | (_agreed(statement.spots, layout) if "spot" in layout.columns else {})
    if "spot" in layout.constants and "spot" not in layout.by_underlying:
        # One spot is meant for one stock, so among several it goes only to those with no price in the file.
        takers = statement.options or set(statement.share_prices)
        if len(set(map(heading, takers))) > 1:
            takers = {name for name in takers if heading(name) not in spots}
        takers |= {name for name in statement.share_prices if heading(name) not in spots}
        warn_if_one_spot(statement.sheet.name, takers)
        spot = reader("spot", layout)(layout.constants.pop("spot"))
        assert isinstance(spot, float)
        takers = {*takers, str(layout.constants["underlying"])}
        layout.by_underlying["spot"] = dict.fromkeys(map(heading, takers), spot)
    own = layout.by_underlying.get("spot", {})
    unset = prices.keys() - own.keys()
    priced = sorted(name for name in statement.share_prices if heading(name) in unset)
    if priced and "spot" not in layout.columns:
        statement.sources.setdefault("spot", "the price of the shares")
        instead = ", and not the spot given" if own else ""
        warn(f"{statement.sheet.name}: {checks.shown(priced)} take their shares' price as spot{instead}")
    layout.by_underlying["spot"] = spots | own


def _say_doubts(statement: Statement, layout: Layout) -> None:
    source = statement.sheet.name
    if len(currencies := statement.distinct["currency"]) > 1:
        listed = ", ".join(sorted(map(str, currencies)))
        warn(f"{source}: the totals add {listed} without converting them; read each underlying's instead")
    if "date" in layout.columns and "side" in layout.columns and len(statement.distinct["date"]) > 1:
        valued = f"each row is valued on its own {statement.sources['date']}"
        warn(f"{source}: {valued}; if those are the days of trades, give today's with --date")
    if Asset.US_LISTED in statement.assets and "exercise" not in statement.sources:
        mend = "most US options on stocks need --set exercise=american"
        warn(f"{source}: exercise is taken to be European; {mend}")


def _agreed(prices: Mapping[str, set[Cell]], layout: Layout) -> dict[str, float]:
    """Each underlying's price, where all its rows give the same. The prices of trades do not."""
    agreed = {}
    for name, found in prices.items():
        with contextlib.suppress(InputError):
            numbers = {abs(layout.conventions.number("spot", cell)) for cell in found}
            if name and len(numbers) == 1:
                agreed[heading(name)] = numbers.pop()
    return agreed


class Holdings(Chunk):
    """A chunk of a statement.

    Attributes:
        weights: For each row, how many shares it holds or has options on; negative if short.
        notes: By topic, what was assumed or is in doubt.
    """

    UNNEEDED = (*QUOTES, "value", "currency")
    MAY_BE_BLANK = ("spot", "volatility", "multiplier", "long", "short", "side")

    def __init__(self, rows: list[Row], layout: Layout, signed: bool) -> None:
        """`signed` says whether any quantity in the whole statement is negative."""
        super().__init__(rows, layout)
        self._lines = [line for line, _ in rows]
        self._assets = np.array(self.text[layout.columns["asset"]], dtype=str)
        self.notes: dict[str, str] = {}
        self._sort_out_problems(rows)
        for row in np.flatnonzero(np.isnan(self.numbers("spot"))).tolist():
            self.problems.setdefault(row, none_for("spot", self.values["underlying"][row]))
        self._fail(self._of(Asset.SHARES) & (self.numbers("spot") <= 0), "spot: give a number above 0")
        quantities = self._quantities(signed)
        multipliers = self._multipliers()
        self.weights = quantities * multipliers
        self._marks = self._marks_per_share(quantities, multipliers)

    def _of(self, asset: Asset) -> Array:
        return np.asarray(self._assets == asset)

    def _sort_out_problems(self, rows: list[Row]) -> None:
        """Shares need no option's terms, and a row of an unknown sort has a better reason to fail."""
        for row, asset in enumerate(self._assets.tolist()):
            if len(rows[row][1]) > len(self.layout.header):
                continue
            if asset == Asset.SHARES:
                self.problems.pop(row, None)
                for name in (*POSITION, "spot"):
                    if name not in self.UNNEEDED and row in self.faults.get(name, ()):
                        self.problems.setdefault(row, self.faults[name][row])
            elif asset not in list(Asset):
                self.problems[row] = asset

    def _quantities(self, signed: bool) -> Array:
        if "quantity" in self.values:
            quantities = self.numbers("quantity")
        else:
            long = self._optional("long")
            short = np.abs(self._optional("short"))
            self._fail(np.isnan(long) & np.isnan(short), "quantity: missing; correct it")
            quantities = np.nan_to_num(long) - np.nan_to_num(short)
        if "side" in self.values:
            sides = self.numbers("side")
            self._fail(np.isnan(sides) & (quantities > 0), "side: missing; write buy or sell")
            contrary = (sides > 0) & (quantities < 0)
            self._fail(contrary, "side: it is long, but the quantity is negative; correct one")
            if signed and ((sides < 0) & (quantities > 0)).any():
                self.notes["signs"] = "only some sales have a negative quantity; all are taken as short"
            return np.where(sides < 0, -np.abs(quantities), quantities)
        if not signed and "quantity" in self.values:
            owed = (self._optional("value") < 0) | (self._optional("price") < 0)
            fault = "it is positive, but the value is negative; if it is short, make its quantity negative"
            self._fail(owed & (quantities > 0), f"quantity: {fault}")
        return quantities

    def _multipliers(self) -> Array:
        """The row's own or the user's; or else its symbol's; or else the usual one for its sort."""
        shares = self._of(Asset.SHARES)
        multipliers = self.numbers("multiplier")
        if "multiplier" in self.layout.columns:
            self._fail(self._of(Asset.OPTION) & np.isnan(multipliers), "multiplier: missing; correct it")
            self._fail(shares & (multipliers > 1), "multiplier: shares have one of 1; is this a future?")
        multipliers[shares] = 1.0
        in_symbols = np.array([size or np.nan for size in self.text[self.layout.columns["size"]]], float)
        multipliers = np.where(np.isnan(multipliers), in_symbols, multipliers)
        self._fail(multipliers <= 0, "multiplier: give a number above 0")
        mend = "a `multiplier` column, --set multiplier=N or --set multiplier=ROOT:N gives"
        for asset in Asset:
            unknown = self._of(asset) & np.isnan(multipliers)
            if asset not in USUAL_MULTIPLIERS:
                self._fail(unknown, f"multiplier: {asset} has no usual one; {mend} it")
            elif unknown.any():
                multipliers[unknown] = USUAL_MULTIPLIERS[asset]
                # A plain book counts single options, unless it looks like a broker's.
                if asset != Asset.OPTION or not unknown.all() or self._counts_contracts():
                    taken = f"{asset} is taken to have a multiplier of {USUAL_MULTIPLIERS[asset]:g}"
                    self.notes[asset] = f"{taken}; {mend} another"
        return multipliers

    def _counts_contracts(self) -> bool:
        columns = self.layout.columns
        title = self.layout.header[columns["quantity"]] if "quantity" in columns else ""
        return heading(title) == "contracts" or bool(columns.keys() & {"side", "currency", *QUOTES})

    def _mark_titles(self) -> str:
        columns = self.layout.columns
        names = ("price",) if "price" in columns else ("last",) if "last" in columns else ("bid", "ask")
        titles = [repr(self.layout.header[columns[name]]) for name in names if name in columns]
        return " and ".join(titles) or "the price given"

    def _marks_per_share(self, quantities: Array, multipliers: Array) -> Array:
        """The broker's own value, where there is one, checks both the mark's unit and the multiplier."""
        marks = np.abs(self.quotes()[0])
        with np.errstate(all="ignore"):
            sizes = np.abs(self._optional("value") / (quantities * marks))
            misfit = np.abs(sizes / multipliers - 1)
        per_contract = (np.abs(sizes - 1) < VALUE_WITHIN) & (multipliers >= 2)
        odd = (misfit > VALUE_WITHIN) & ~per_contract & (sizes > 0) & (sizes < np.inf)
        if "percontract" in "".join(filter(str.isalpha, self._mark_titles().lower())):
            if ((misfit <= VALUE_WITHIN) & (multipliers >= 2)).any():
                self.notes["heading"] = f"the values show that {self._mark_titles()} is per share"
            else:
                per_contract = ~self._of(Asset.SHARES)
        if per_contract.any():
            self.notes["unit"] = f"the marks in {self._mark_titles()} are taken to be per contract"
        for row in np.flatnonzero(odd)[:1]:
            self.notes["size"] = (
                f"the value on line {self._lines[row]} is {sizes[row]:.4g} times its quantity and mark, but "
                f"its multiplier is {multipliers[row]:g}; check both, and the currency"
            )
        return np.where(per_contract, marks / multipliers, marks)

    def shares(self) -> Array:
        """The sound rows of shares."""
        return np.setdiff1d(np.flatnonzero(self._of(Asset.SHARES)), list(self.problems)).astype(int)

    def options(self) -> tuple[Array, Book]:
        """The sound rows of options, and their book."""
        unknown = np.isnan(self._optional("volatility"))
        self.values["volatility"] = np.nan_to_num(self._optional("volatility")).tolist()
        self._fail_what_is_unsupported(unknown)
        held = self.shares()
        at, book = self.book()
        for row in held.tolist():
            self.problems.pop(row, None)
        options = np.flatnonzero(~self._of(Asset.SHARES)[at])
        at, book = at[options], book.take(options)
        futures = self._of(Asset.ON_FUTURE)[at]
        if self._of(Asset.NONSTANDARD)[at].any():  # the root of a lesser future looks the same
            mend = "if it is on a future, give it the type `future option`"
            self.notes["stock"] = f"{Asset.NONSTANDARD} is taken to be on a stock or an index; {mend}"
        if futures.any() and not self.layout.market:
            self.notes["future"] = "the spot of an option on a future is taken to be that future's price"
            yields = np.where(futures, book["rate"], book["dividend_yield"])
            book = book.changed(future=futures, dividend_yield=yields)
        if (wanted := np.flatnonzero(unknown[at] & (book["expiry"] > 0))).size:
            book.contracts["volatility"][wanted] = self._implied(at[wanted], book.take(wanted))
        sound = np.flatnonzero(~np.isnan(book["volatility"]))
        return at[sound], book.take(sound)

    def _fail_what_is_unsupported(self, lacks_volatility: Array) -> None:
        market, on_future = self.layout.market, self._of(Asset.ON_FUTURE)
        if market and market.underlying != "future":
            self._fail(on_future, "market: this option is on a future; give the market `underlying: future`")
        to_imply = lacks_volatility & ~self._of(Asset.SHARES) & (self.numbers("years") > 0)
        mend = "give one in a column or with --set volatility"
        if self.layout.curves:
            self._fail(on_future, "rate: on a curve, a future needs a `market` with `underlying: future`")
            self._fail(to_imply, f"volatility: missing, and none is implied on a curve; {mend}")

    def _implied(self, at: Array, book: Book) -> Array:
        """NaN, and a problem, where the mark gives no volatility."""
        marks = self._marks[at]
        in_coins = self._of(Asset.ON_COIN)[at] & (marks < 1)
        is_barred = book["side"] != 0
        found = invert(book, np.where(in_coins | is_barred, np.nan, marks))
        volatilities = found["volatility"]
        for row in np.flatnonzero(np.isnan(volatilities)):
            if is_barred[row]:
                cause = "missing, and none is implied for an option with a barrier"
            elif np.isnan(marks[row]):
                cause = "missing, and there is no mark to imply it from"
            elif in_coins[row]:
                cause = f"the mark, {marks[row]:g}, may be in coins and not in the money of the spot"
            else:
                unsolved = why_unsolved(found[row], book["expiry"][row])
                cause = f"the mark, {marks[row]:g} a share, gives none ({unsolved})"
            mend = "give one in a column or with --set volatility"
            self.problems[int(at[row])] = f"volatility: {cause}; {mend}"
        if not np.isnan(volatilities).all():
            titles = self._mark_titles()
            self.notes["implied"] = f"missing volatilities are implied from {titles}, as today's prices"
        for row in np.flatnonzero(volatilities > SUSPECT_VOLATILITY)[:1]:
            mark = f"the mark on line {self._lines[at[row]]}"
            mend = "check the spot, and that marks are per share and not per contract"
            self.notes["high"] = f"{mark} implies a volatility of {volatilities[row]:.0%}; {mend}"
        return np.asarray(volatilities)
