"""A table of bonds, laid out so that it can be read a chunk at a time."""

import datetime as dt
import itertools
import re
from collections.abc import Iterator, Mapping

from pde.base import checks, parts
from pde.base.errors import InputError, inside, warn
from pde.books.bonds.rows import Layout
from pde.books.bonds.units import IN_WORDS, UNITS, Tally, Unit, face_scale, without_scale
from pde.books.bonds.vocabulary import (
    AS_OF,
    CLASSES,
    DATE_FIELDS,
    FEATURES,
    FLAGS,
    NAMES,
    NONE,
    NUMBER_FIELDS,
    OTHER_MEANINGS,
    QUANTITIES,
    RATE_FIELDS,
    RIGHTS,
    TITLES,
)
from pde.books.captions import date_in
from pde.files import cells
from pde.files.cells import Cell
from pde.files.columns import is_count, settle
from pde.files.frames import FrameSheet
from pde.files.tables import Row, Sheet, heading
from pde.market.market import Market
from pde.terms.business_days import day_of

CHUNK_ROWS = 500
UNIT_KEYS = {f"{name}_unit": name for name in RATE_FIELDS}


class BondTable:
    """Finds the columns and their units, and refuses what would spoil every row.

    Attributes:
        sources: In words, where each field comes from.
        text_lines: The count of lines that hold only a caption or a footnote, and the first of them.
    """

    def __init__(
        self, sheet: Sheet, given: Mapping[str, object], named: Mapping[str, object], market: Market | None
    ) -> None:
        self.sheet = sheet
        self.text_lines = (0, 0)
        self._dropped: set[int | None] = set()
        values = parts.keyed(given, [*TITLES, *UNIT_KEYS])
        units = {
            name: Unit(checks.choice(key, values.pop(key), UNITS))
            for key, name in UNIT_KEYS.items()
            if key in values
        }
        with inside("column"):
            named = parts.keyed(named, TITLES)
        self.layout = layout = Layout(sheet.header, self._columns(values, named), {}, market, units)
        layout.constants = {name: _as_cell(name, value) for name, value in values.items()}
        for at, title in enumerate(map(heading, sheet.header)):
            if NAMES.search(title) or CLASSES.search(title):
                layout.describing[at] = bool(NAMES.search(title))
            elif title in ("ticker", "bbgticker", "bloombergticker", "symbol"):
                layout.tickers.append(at)
        self._choose_columns(named)
        self._warn_of_features()
        self.sources = {name: repr(sheet.header[at]) for name, at in layout.columns.items()}
        self.sources |= {name: f"{value} as given" for name, value in values.items()}
        self._settle_conventions()
        with sheet.located():
            self._settle_units()
            self._settle_face(named)
            for name in layout.constants:
                layout.read(name, [])  # a bad value is refused once, and not on every row
        self._settle_date()

    def _columns(self, given: Mapping[str, object], named: Mapping[str, object]) -> dict[str, int]:
        sheet, header = self.sheet, self.sheet.header
        columns = {}
        for name, title in named.items():
            alike = [at for at, own in enumerate(header) if heading(own) == heading(title)]
            if not alike or name in given:
                fault = (
                    "it is also given a value" if alike else checks.suggestion(title, filter(None, header))
                )
                raise sheet.refusal(f"the column {title!r} cannot be used for the {name}; {fault}")
            columns[name] = header.index(str(title)) if title in header else alike[0]
        for name in (name for name in TITLES if name not in named):
            places = [at for at in self._places(name) if at not in columns.values()]
            if not places:
                continue
            title = header[places[0]]
            if name in given:
                if heading(title) == heading(name):
                    raise sheet.refusal(f"{name} is both a column and a value for every row; remove one")
                warn(f"{sheet.name}: the column {title!r} is ignored, since the {name} is given")
            elif sum(heading(header[at]) == heading(title) for at in places) > 1:
                raise sheet.headed_twice(title)
            else:
                columns[name] = places[0]
                if name == "price" and len(places) > 1 and heading(title) != "cleanprice":
                    taken = f"{title!r} is taken for the price, and not {header[places[1]]!r}"
                    warn(f"{sheet.name}: {taken}; --column chooses another")
        return columns

    def _places(self, name: str) -> list[int]:
        """Of the columns that may be this field's, the best first."""
        other = OTHER_MEANINGS.get(name)
        return [
            at
            for known in map(heading, TITLES[name])
            for at, title in enumerate(self.sheet.header)
            if heading(without_scale(title) if name == "face" else title) == known
            and not (other and other.search(title))
        ]

    def _choose_columns(self, named: Mapping[str, object]) -> None:
        """Leave out those that have no use, and refuse a table that lacks what it needs."""
        layout, sheet = self.layout, self.sheet
        chosen = {*named, *layout.constants}
        if "yield" in chosen and "price" not in chosen:
            layout.columns.pop("price", None)
        if {"price", "yield"} <= layout.constants.keys():
            raise InputError("yield", "it takes the place of `price`; remove one")
        if not layout.market:
            if "spread" in chosen:
                raise InputError("spread", "it is added to a market's curve; add --market, or remove it")
            layout.columns.pop("spread", None)
        if not (layout.has("price") or layout.has("yield") or layout.market):
            mend = "name one with --column price=HEADING, or price the bonds on a curve with --market"
            raise sheet.refusal(f"there is no clean price or yield column; {mend}")
        for right in RIGHTS:
            self._drop_half_a_right(right, "date", "price", "100")
            self._drop_half_a_right(right, "price", "date", "YYYY-MM-DD")

    def _drop_half_a_right(self, right: str, part: str, other: str, example: str) -> None:
        layout, name = self.layout, f"{right}_{part}"
        if layout.has(name) and not layout.has(f"{right}_{other}"):
            if any(not cells.is_blank(layout.cell(name, row)) for _, row in self.rows()):
                ignored = f"the {right} {part}s are ignored, since there is no {right} {other}"
                warn(f"{self.sheet.name}: {ignored}; add a column, or --set {right}_{other}={example}")
            self._dropped.add(layout.columns.pop(name, None))
            layout.constants.pop(name, None)

    def _unread(self) -> list[int]:
        taken = {*self.layout.columns.values(), *self._dropped}
        return [at for at in range(len(self.sheet.header)) if at not in taken]

    def _is_filled(self, at: int) -> bool:
        """With anything but a blank or a no."""
        column = (row[at] for _, row in self.rows())
        return any(not cells.is_blank(cell) and str(cell).lower() not in NONE for cell in column)

    def _warn_of_features(self) -> None:
        header = self.sheet.header
        patterns = [FEATURES, *(FLAGS[right] for right in RIGHTS if not self.layout.has(f"{right}_date"))]
        titles = [
            repr(header[at])
            for at in self._unread()
            if any(pattern.search(_words(header[at])) for pattern in patterns) and self._is_filled(at)
        ]
        if titles:
            warn(
                f"{self.sheet.name}: these columns are ignored, though they may change the numbers: "
                f"{', '.join(titles)}; each row has a fixed coupon, one repayment, and at most one call and "
                "one put. `pde run` prices schedules of calls and repayments, and convertibles"
            )

    def _settle_face(self, named: Mapping[str, object]) -> None:
        layout, sheet = self.layout, self.sheet
        if not layout.has("face"):
            return
        title = layout.title("face")
        layout.face_scale = face_scale(title)
        if layout.face_scale != 1:
            self.sources["face"] += f" times {layout.face_scale:,.0f}"
        if "factor" in layout.columns and re.search("current|factored", title, re.IGNORECASE):
            layout.is_factored = True
            self.sources["factor"] += ", which the face already includes"
        counts = [sheet.header[at] for at in self._unread() if QUANTITIES.search(heading(sheet.header[at]))]
        if counts and not ("face" in named or layout.has("quantity")):
            warn(
                f"{sheet.name}: {self.sources['face']} is taken for the whole face held, and {counts[0]!r} "
                f"is ignored; if that counts bonds of this face, add --column quantity={counts[0]!r}; or "
                "name the face held with --column face=HEADING"
            )

    def _title_date(self) -> str | None:
        for row in self.sheet.above:
            line = " ".join(cells.as_text(cell) for cell in row if cell != "")
            if (label := AS_OF.search(line)) and (date := date_in(line[label.end() :].lstrip(": "))):
                return date
        return None

    def _settle_conventions(self) -> None:
        layout = self.layout
        titled = None if layout.has("date") else self._title_date()
        numbers, dates = (
            [layout.columns[name] for name in names if name in layout.columns]
            for names in ((*NUMBER_FIELDS, "maturity"), DATE_FIELDS)
        )
        layout.conventions = settle(self.sheet, self.chunks, numbers, dates, [titled] if titled else [])
        if titled:
            with self.sheet.located():
                layout.constants["date"] = date = cells.date("date", titled, layout.conventions.date_order)
            self.sources["date"] = f"{date} in the title"

    def _settle_units(self) -> None:
        layout = self.layout
        tallies = {name: Tally() for name in RATE_FIELDS if layout.has(name) and name not in layout.units}
        needs_yields = False
        for rows in self.chunks():
            needs_yields = needs_yields or any(layout.is_quoted_by_yield(row) for _, row in rows)
            for name, tally in tallies.items():
                tally.note((layout.cell(name, row) for _, row in rows), layout.decimal(name))
        if not needs_yields and layout.has("yield") and layout.has("price"):
            tallies.pop("yield", None)
            self.sources["yield"] += " only as a check"
        for name, tally in tallies.items():
            if unit := tally.unit(name, layout.title(name), layout.units.get("coupon")):
                layout.units[name] = unit
                if unit.is_inferred and isinstance(self.sheet, FrameSheet):  # whose answer has no `sources`
                    mend = f"values={{'{name}_unit': '{unit.name}'}} confirms it"
                    warn(f"{self.sheet.name}: each {name} is read in {IN_WORDS[unit.name]}; {mend}")
        for name in layout.units.keys() & self.sources.keys():
            self.sources[name] += f" in {IN_WORDS[layout.units[name].name]}"

    def _settle_date(self) -> None:
        layout, market = self.layout, self.layout.market
        if market and market.date:
            today, own = day_of(market.date), layout.constants.get("date")
            if isinstance(own, dt.date) and day_of(own) != today:
                mend = f"change the market's, or add --date {today}"
                raise self.sheet.refusal(f"the date is {own}, but the market's is {today}; {mend}")
            if not layout.has("date"):
                layout.constants["date"] = today
                self.sources["date"] = f"{today}, the market's"
        if layout.has("date"):
            return
        for _, row in self.rows():
            if not is_count(cell := layout.cell("maturity", row)) and cells.dates_in(cell):
                mend = "give it with --date YYYY-MM-DD, or in a `date` column"
                raise self.sheet.refusal(f"the maturities are dates, but there is no valuation date; {mend}")

    def rows(self) -> Iterator[Row]:
        """Without repeated headers, captions and footnotes."""
        header, count, first = self.sheet.header, 0, 0
        has_text = len(header) > 2 and not isinstance(self.sheet, FrameSheet)
        for line, row in self.sheet.rows():
            is_alone = has_text and len(row) - row.count("") == 1
            if is_alone and not (cells.numbers_in(row[0]) or row[0] == ""):
                count, first = count + 1, first or line
            elif row != header:
                yield line, row
        self.text_lines = count, first

    def chunks(self) -> Iterator[list[Row]]:
        rows = self.rows()
        while chunk := list(itertools.islice(rows, CHUNK_ROWS)):
            yield chunk


def _words(title: str) -> str:
    """In lower case, and spaced where a name was run together."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", title).lower().strip()


def _as_cell(name: str, value: object) -> Cell:
    """A value that is given for every row. The file's own order of dates does not apply to it."""
    if name in DATE_FIELDS and name != "maturity":
        return checks.date(name, value)
    return value if isinstance(value, dt.date | float) else str(value)
