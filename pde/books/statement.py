"""A broker's statement, seen as one row for each position, which says what it holds."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from pde.base import checks
from pde.base.errors import warn
from pde.books import brokers
from pde.books.directions import SideFinder
from pde.books.listing import CONTRACT, Listing
from pde.books.symbols import Asset, Symbol, read_symbol, underlying_in
from pde.files import cells
from pde.files.cells import Cell, rough_number
from pde.files.tables import Row, Sheet, heading

ADDED = ("asset", "size", "underlying")
"""The last cells of a row: an `Asset` or else why it has none, the multiplier in its symbol, and its name."""
MOST_LISTED = 5
_QUANTITIES = ("quantity", "long", "short")


class Entry(NamedTuple):
    """A row and what it holds. With neither an asset nor a problem, it is no position."""

    line: int
    row: list[Cell]
    symbol: Symbol | None
    underlying: str
    asset: Asset | None
    problem: str


def _is_nil(cell: Cell) -> bool:
    return cell == "" or 0 in cells.numbers_in(cell).values()


def _is_count(cell: Cell) -> bool:
    """A whole number too small for a date. It may be of days or years, and from any day."""
    return bool(re.fullmatch(r"-?\d{1,4}(\.0)?", str(cell)))


def _first(row: list[Cell]) -> str:
    return next((str(cell) for cell in row if cell != ""), "")


def _has_option_words(row: list[Cell]) -> bool:
    return any(brokers.OPTION_WORDS.search(str(cell)) for cell in row if " " in str(cell))


def _is_tagged_position(row: list[Cell]) -> bool:
    return heading(row[0]).endswith(brokers.OPEN_POSITIONS)


class Statement(Listing):
    """A listing of positions, with what only the whole of it can say.

    Attributes:
        signed: Whether any quantity is negative.
        assets: The sorts of thing that it holds.
        distinct: The different cells in its columns of currencies and of dates.
        options: The underlyings of the options.
        spots: For each underlying, the distinct cells in the column of spots.
        share_prices: For each stock, the distinct prices of its shares.
    """

    def __init__(self, sheet: Sheet, titles: Mapping[str, Sequence[str]], given: Collection[str]) -> None:
        self._tagged = sheet.header[1:2] == ["Header"]
        if self._tagged and not sheet.seek_header(_is_tagged_position):
            raise sheet.refusal("it has no table of Open Positions; export the statement with one")
        super().__init__(sheet, titles, given)
        self._given = given
        self._own = {name: at for name, at in self.columns.items() if at < self._width}
        self._keys = [heading(title) for title in self.header[: self._width]]
        self._name_titles = [*self._headings["underlying"], *brokers.NAMES]
        self._names = [at for at in self._headed(self._name_titles) if at != self._own.get("spot")]
        self._types = [at for at, key in enumerate(self._keys) if brokers.TYPES.fullmatch(key)]
        self._statuses = [at for at, key in enumerate(self._keys) if brokers.STATUS.fullmatch(key)]
        self._spare = [at for at in range(self._width) if at not in self._own.values()]
        plain = [at for at in self._spare if not brokers.REMARKS.search(self._keys[at])]
        self._symbols = list(dict.fromkeys([*self._names, *plain]))
        self._listed_width = len(self.header)
        self._missing: list[str] = []
        self.options: set[str] = set()
        self.spots: dict[str, set[Cell]] = defaultdict(set)
        self.share_prices: dict[str, set[Cell]] = defaultdict(set)
        self.assets: set[Asset] = set()
        self.distinct: dict[str, set[Cell]] = {"currency": set(), "date": set()}
        for row in sheet.above:
            self._refuse_if_header(row, self._headings["quantity"])
        self._settle_quantity()
        self._survey()
        for name in (*self._missing, *ADDED):
            if name != "underlying" or name not in given:
                self.columns[name] = len(self.header)
            self.header.append(name)
        self.sample = self._sampled(self.rows())

    def _headed(self, titles: Sequence[str]) -> list[int]:
        """The columns with these headings, the best first."""
        return [at for title in map(heading, titles) for at, key in enumerate(self._keys) if key == title]

    def rivals(self, name: str) -> list[str]:
        used = {self.header[at] for at in (*self._names, *self._types)}
        return [title for title in super().rivals(name) if title not in used]

    def _settle_quantity(self) -> None:
        apart = [name for name in ("long", "short") if name in self.columns]
        if "quantity" not in self.columns:
            self.inferred |= {"quantity"} if apart else set()
            return
        for name in apart:
            net = self.sources["quantity"]
            warn(f"{self.sheet.name}: {self.sources[name]} is ignored, and {net} is taken to be net of it")
            self.drop(name)

    def _survey(self) -> None:
        """One pass over the rows, for what only the whole statement can say."""
        headed = [at for at in self._headed(self._headings["side"]) if at != self._own.get("kind")]
        places = [at for at in {*self._spare, *self._names} if not brokers.NOT_SIDES.search(self._keys[at])]
        sides = SideFinder(self.header, sorted(places), headed)
        left_out: dict[str, list[str]] = defaultdict(list)
        statuses: set[str] = set()
        for line, row, symbol, name, asset, problem in self._classified():
            if not (asset or problem):
                reason = "are lots that another row sums, or orders that were not filled"
                reason = reason if self._is_not_held(row) else "hold no options or shares"
                left_out[reason].append(f"line {line}, {checks.shown(self._label(row) or _first(row))}")
                continue
            statuses.update(str(row[at]) for at in self._statuses)
            if symbol and _is_count(self._cell(row, "expiry")):
                self.sources["expiry"] = "the symbols"
            sides.note(row, rough_number(self._cell(row, "quantity")) < 0, self._names)
            if symbol or (asset == Asset.SHARES and self._said(row, brokers.SHARES)):
                self._missing = [field for field in CONTRACT if field not in (*self.columns, *self._given)]
            self._note(row, name, asset)
        for reason, lines in left_out.items():
            listed = "; ".join(lines[:MOST_LISTED]) + "; and more" * (len(lines) > MOST_LISTED)
            warn(f"{self.sheet.name}: these rows {reason}, and are left out: {listed}")
        if unknown := sorted(status for status in statuses if not brokers.HELD.fullmatch(heading(status))):
            mend = "remove any that are orders and were not filled"
            warn(f"{self.sheet.name}: rows with the status {checks.shown(unknown)} count as held; {mend}")
        self._settle_sources(sides)

    def _note(self, row: list[Cell], underlying: str, asset: Asset | None) -> None:
        if asset:
            self.assets.add(asset)
        for field, seen in self.distinct.items():
            seen |= {self._cell(row, field)} - {""}
        if rough_number(spot := self._cell(row, "spot")) > 0:
            self.spots[underlying].add(spot)
        if asset == Asset.SHARES:
            quotes = (self._cell(row, field) for field in ("price", "last"))
            self.share_prices[underlying].update([quote for quote in quotes if rough_number(quote)][:1])
        elif asset:
            self.options.add(underlying)

    def _settle_sources(self, sides: SideFinder) -> None:
        self.signed = sides.signed
        if self.assets - {Asset.OPTION, Asset.SHARES}:
            self.sources |= {field: "the symbols" for field in CONTRACT if field not in self._own}
        elif Asset.OPTION in self.assets:
            self.sources.setdefault("multiplier", "1")
        self.drop("side")
        if (side := sides.choose(self.sheet.name)) is not None:
            self.columns["side"] = side
            self.sources["side"] = repr(self.header[side])
        if any(self.share_prices.values()):
            self.inferred.add("spot")
        quoted = self.columns.keys() & {"price", "last"} or self.columns.keys() >= {"bid", "ask"}
        if quoted or not self.options:
            self.inferred.add("volatility")

    def _cell(self, row: list[Cell], field: str) -> Cell:
        """Empty if it is blank, or has no column of its own."""
        cell = row[self._own[field]] if field in self._own else ""
        return "" if cells.is_blank(cell) else cell

    def _said(self, row: list[Cell], sort: re.Pattern[str]) -> bool:
        """Whether a column of types gives the row this sort."""
        return any(sort.fullmatch(heading(row[at])) for at in self._types)

    def _name(self, row: list[Cell], symbol: Symbol | None, by_label: bool) -> str:
        """The underlying's: its own column's ticker, or else the root of the option's symbol."""
        own = underlying_in(self._cell(row, "underlying")) or (self._label(row) if by_label else "")
        ticker = brokers.TICKER.fullmatch(own)
        # Neither an adjusted option nor one on a future may take the spot of a stock with that ticker.
        if symbol and (not ticker or symbol.asset in (Asset.NONSTANDARD, Asset.ON_FUTURE)):
            return symbol.underlying or own
        return ticker["ticker"] if ticker else own

    def _label(self, row: list[Cell]) -> str:
        return next((str(row[at]) for at in self._names if not cells.is_blank(row[at])), "")

    def _option(self, row: list[Cell], symbol: Symbol | None) -> Asset:
        if self._said(row, brokers.ON_FUTURES) or self._label(row).startswith(("/", "./")):
            return Asset.ON_FUTURE
        if not symbol:
            return Asset.OPTION
        abroad = heading(self._cell(row, "currency")) not in ("", "usd")
        return Asset.NONSTANDARD if abroad and symbol.asset == Asset.US_LISTED else symbol.asset

    def _asset(self, row: list[Cell], symbol: Symbol | None) -> tuple[Asset | None, str]:
        """The `asset` and the `problem` of an `Entry`."""
        kind = checks.KINDS.get(checks.plain(self._cell(row, "kind")))
        if symbol and kind and kind != symbol.kind:
            return None, f"its symbol is a {symbol.kind}'s, but its kind is {kind}; correct one"
        if symbol or kind:
            return self._option(row, symbol), ""
        label = self._label(row) or _first(row)
        shares = self._said(row, brokers.SHARES)
        if self._said(row, brokers.CASH) or (brokers.NO_POSITION.fullmatch(label) and not shares):
            return None, ""
        if rough_number(self._cell(row, "strike")) or ("strike" in self._given and not shares):
            return self._option(row, None), ""
        if not _has_option_words(row):
            if self._is_uncounted(row) and not (shares and brokers.TICKER.fullmatch(label)):
                return None, ""
            if shares or self._is_bare_ticker(row):
                return Asset.SHARES, ""
        mend = "give an option its kind, strike and expiry in columns, or shares the type `stock`"
        problem = f"{checks.shown(label)} is not read as a call, a put or shares"
        return None, f"{problem}; {mend}, or remove the row"

    def _is_not_held(self, row: list[Cell]) -> bool:
        return any(brokers.NOT_HELD.fullmatch(heading(row[at])) for at in self._statuses)

    def _is_uncounted(self, row: list[Cell]) -> bool:
        """With no quantity, or with money in its place, as under a statement's last position."""
        counts = [self._cell(row, field) for field in _QUANTITIES if field in self._own]
        return bool(counts) and all(_is_nil(count) or "$" in str(count) for count in counts)

    def _is_bare_ticker(self, row: list[Cell]) -> bool:
        ticker = brokers.TICKER.fullmatch(self._label(row))
        return bool(ticker) and _is_nil(self._cell(row, "expiry")) and not self._said(row, brokers.UNPRICED)

    def _is_company(self, row: list[Cell]) -> bool:
        """Whether the row may be that of shares, under their company's name and with nothing else to tell."""
        counted = cells.numbers_in(self._cell(row, "quantity"))
        plain = len(self._names) == 1 and not self._types and _is_nil(self._cell(row, "expiry"))
        other = _has_option_words(row) or brokers.NO_POSITION.fullmatch(self._label(row))
        return bool(counted) and plain and not other

    def _refuse_if_header(self, row: list[Cell], titles: Sequence[str], line: int | None = None) -> None:
        """The rows of another table would be lost, or read under the wrong headings."""
        keys = {heading(cell) for cell in row if cell != ""}
        if len(keys) > 1 and keys & set(map(heading, titles)) and not any(map(cells.numbers_in, row)):
            mend = "keep the positions in one table, under one header"
            raise self.sheet.refusal(f"a second table is headed {checks.shown(row)}; {mend}", line)

    def _classified(self) -> Iterator[Entry]:
        """A ticker *heads* a *group* of rows that do not repeat it. If it holds nothing, it *opens* one:

        XYZ,                        heads and opens the group XYZ
        XYZ CORP COM,+100           its shares, since the group has just been opened
        100 17 APR 26 105 CALL,-1   has no root, and so takes the group's
        """
        group = ""
        opened = False
        for line, row in self._listed():
            # A repeated header may differ in its tag, as long and short positions may have one each.
            repeated = row[1 : self._width] == self.sheet.header[1:]
            if self._tagged and (repeated or not _is_tagged_position(row)):
                continue
            symbol = next(filter(None, (read_symbol(row[at]) for at in self._symbols)), None)
            asset, problem = self._asset(row, symbol)
            if not asset:
                self._refuse_if_header(row, [*self._headings["quantity"], *self._name_titles], line)
            name = self._name(row, symbol, by_label=not problem and asset in (Asset.SHARES, None))
            label = self._label(row)
            heads = not symbol and bool(brokers.TICKER.fullmatch(label) or label.startswith("/"))
            if heads:
                group = label
            elif symbol and not name:
                name = group
                asset = Asset.ON_FUTURE if asset and group.startswith("/") else asset
            elif opened and not asset and self._is_company(row):
                name = group
                asset = Asset.SHARES
                problem = ""
            opened = heads and not (asset or problem)
            if self._is_not_held(row):
                yield Entry(line, row, symbol, name, None, "")
            else:
                yield Entry(line, row, symbol, name, asset, problem)

    def rows(self) -> Iterator[Row]:
        width = self._listed_width
        for line, row, symbol, name, asset, problem in self._classified():
            if not (asset or problem):
                continue
            size = symbol.multiplier if symbol and symbol.multiplier else ""
            row[width:width] = [*[""] * len(self._missing), asset or problem, size, name]
            for field in CONTRACT if symbol else ():
                cell = self._cell(row, field)
                if field in self.columns and (cell == "" or (field == "expiry" and _is_count(cell))):
                    row[self.columns[field]] = getattr(symbol, field)
            yield line, row
