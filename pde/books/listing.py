"""A table as a vendor lays it out, seen as one row for each option with a column for each field."""

import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from pde.base import checks
from pde.books import captions, wording
from pde.books.directions import side_in
from pde.books.sides import SAMPLE, Sides, find_sides, marked, unnumbered
from pde.books.symbols import read_symbol
from pde.books.vocabulary import QUOTES
from pde.files import cells
from pde.files.cells import Cell
from pde.files.tables import Row, Sheet, heading

CONTRACT = ("kind", "expiry", "strike")
_SYMBOLS_TRIED = 20


class Listing:
    """A sheet's rows without captions or repeated headers, and with calls and puts on lines of their own.

    Attributes:
        header: The table's own headings, and then those of the fields that symbols or captions give.
        columns: The place of each field.
        sources: In words, where each field comes from.
        titled: What the title rows say.
        inferred: The fields that need no column, since others give them.
    """

    def __init__(self, sheet: Sheet, titles: Mapping[str, Sequence[str]], given: Collection[str]) -> None:
        """`given` names the fields that the user has a value for."""
        self.sheet = sheet
        self.titled = captions.in_titles(sheet.above)
        self._headings = {name: [heading(title) for title in known] for name, known in titles.items()}
        self.sides = self._find_sides()
        self.header = list(self.sides.header if self.sides else sheet.header)
        self._width = len(self.header)
        self._symbol: int | None = None
        self._derived: list[str] = []
        self._captioned: list[str] = []
        self.inferred: set[str] = set()
        self.sample = self._sampled(self._listed())
        self.columns = self._matched()
        self.sources = {name: repr(self.header[at]) for name, at in self.columns.items()}
        if self.sides:
            self.sources["kind"] = "the side of the table"
        self._check_kind_column()
        self._derive([name for name in CONTRACT if name not in self.columns and name not in given])
        if self._symbol is not None and "underlying" in titles and "underlying" not in given:
            self.columns.setdefault("underlying", self._symbol)

    def _find_sides(self) -> Sides | None:
        """By the quotes' usual headings; or else, if the table has none of those, by their words."""
        fields = [name for name in (*QUOTES, "volatility") if self._headings.get(name)]
        quotes = [title for name in fields for title in self._headings[name]]
        unmarked = [unnumbered(marked(title)[0]) for title in self.sheet.header]
        strikes = [*self._headings["strike"], *map(heading, wording.naming(["strike"], unmarked))]
        sides = find_sides(self.sheet, quotes, strikes)
        if sides or self.sheet.columns.keys() & fields:
            return sides
        return find_sides(self.sheet, list(map(heading, wording.naming(fields, unmarked))), strikes)

    def _sampled(self, rows: Iterator[Row]) -> list[list[Cell]]:
        return [row for _, row in itertools.islice(rows, SAMPLE)]

    def take(self, name: str, at: int) -> None:
        """Read this field from this column."""
        self.columns[name] = at
        self.sources[name] = repr(self.header[at])

    def drop(self, name: str) -> None:
        """Leave this field's column unread."""
        self.columns.pop(name, None)
        self.sources.pop(name, None)

    def _check_kind_column(self) -> None:
        """Compra and venta are a call and a put, but a purchase and a sale if the kind is elsewhere."""
        if (place := self.columns.get("kind")) is None or len(self._headings["kind"]) == 1:
            return
        words = {checks.plain(row[place]) for row in self.sample} - {""}
        if words <= {"c"} or not all(map(side_in, words)):
            return
        for at in range(self._width):
            if any(read_symbol(row[at]) for row in self.sample):
                self.drop("kind")
            elif any(checks.plain(row[at]) in ("call", "put") for row in self.sample):
                self.take("kind", at)

    def _matched(self) -> dict[str, int]:
        headings = [heading(title) for title in self.header]
        columns: dict[str, int] = {}
        readable: dict[str, Callable[[Cell], object]] = {
            "spot": cells.numbers_in,
            "quantity": lambda cell: cell != "" and not side_in(cell, codes=False),
            "kind": lambda cell: checks.plain(cell) in checks.KINDS,
            "expiry": lambda cell: not re.fullmatch(r"[^\W\d]{3,} \d\d?|-*", str(cell)),  # no year, or blank
        }
        for name, known in self._headings.items():
            places = [headings.index(title) for title in known if title in headings]
            if name in readable:  # `type` and `underlying` may hold something else
                fitting = [at for at in places if any(readable[name](row[at]) for row in self.sample)]
                places = fitting or [at for at in places if headings[at] == heading(name) or not self.sample]
            places = [at for at in places if at not in columns.values()]
            if places and headings.count(headings[places[0]]) > 1 and name not in ("last", "underlying"):
                raise self.sheet.headed_twice(self.header[places[0]])
            if places:
                columns[name] = places[0]
        return columns

    def _derive(self, missing: list[str]) -> None:
        """Give the missing fields columns, from the first column that is mostly symbols or from captions."""
        counts = (sum(bool(read_symbol(row[at])) for row in self.sample) for at in range(self._width))
        symbols = [at for at, count in enumerate(counts) if 2 * count > len(self.sample)] if missing else []
        if symbols:
            self._symbol = symbols[0]
            self._derived = missing
        elif missing:
            said = self.titled.keys() | {name for _, row in self.sheet.rows() for name in self._caption(row)}
            self._captioned = [name for name in missing if name in said]
        for name in (*self._derived, *self._captioned):
            self.columns[name] = len(self.header)
            self.header.append(name)
            self.sources[name] = f"the symbol in {self.header[symbols[0]]!r}" if symbols else "the captions"
        self.sample = self._sampled(self._listed())

    def symbol_column(self) -> int | None:
        """The first column that is mostly options' symbols, whether or not any field is read from it."""
        if self._symbol is not None:
            return self._symbol
        rows = self.sample[:_SYMBOLS_TRIED]
        counts = (sum(bool(read_symbol(row[at])) for row in rows) for at in range(self._width))
        return next((at for at, count in enumerate(counts) if 2 * count > len(rows)), None)

    def expire_by_symbols(self, symbols: int) -> None:
        """Give the expiry a new column, of the dates in this column of symbols."""
        self._symbol = symbols
        self._derived.append("expiry")
        self.columns["expiry"] = len(self.header)
        self.header.append("expiry_date" if "expiry" in self.header else "expiry")
        self.sources["expiry"] = f"the symbol in {self.header[symbols]!r}"
        self.sample = self._sampled(self._listed())

    def unused(self) -> list[str]:
        """The headings of the columns that no field is read from."""
        return [title for at, title in enumerate(self.header) if at not in self.columns.values()]

    def rivals(self, name: str) -> list[str]:
        """The headings of the unused columns that could also have been this one."""
        if self.columns[name] >= self._width:  # its own column could not be read
            return []
        return [title for title in self.unused() if heading(title) in self._headings[name]]

    def _caption(self, row: list[Cell]) -> dict[str, str]:
        """What a row says that only opens a section, such as `Puts` or `Expiry: 17 April 2026`."""
        if len(row) - row.count("") != 1 or len(self.sheet.header) < 3:
            return {}
        at, text = next((at, cells.as_text(cell)) for at, cell in enumerate(row) if cell != "")
        said = {"kind": captions.kind_in(text), "expiry": captions.date_in(text)}
        lone_kind = at == self.sheet.columns.get("kind") and text.lower() in ("call", "put")
        if lone_kind or read_symbol(text):
            return {}
        return {name: value for name, value in said.items() if value}

    def _options(self) -> Iterator[Row]:
        header = self.sheet.header
        section = dict(self.titled)
        width = len(header)
        repeated = [header, *([str(cell) for cell in row] for row in self.sheet.above[-1:])]
        for line, row in self.sheet.rows():
            if any(
                row[0] == other[0] and row[: len(other)] == other and not any(row[len(other) :])
                for other in repeated
            ):
                continue
            if said := self._caption(row):
                section |= said
                continue
            if self._captioned:
                row = [*row[:width], *(section.get(name, "") for name in self._captioned), *row[width:]]
            yield line, row

    def rows(self) -> Iterator[Row]:
        return self._listed()

    def _listed(self) -> Iterator[Row]:
        rows = self.sides.unfolded(self._options(), len(self.sheet.header)) if self.sides else self._options()
        for line, row in rows:
            if self._symbol is not None:
                symbol = read_symbol(row[self._symbol])
                end = self._width + len(self._captioned)
                row[end:end] = [getattr(symbol, name, "") for name in self._derived]
            yield line, row
