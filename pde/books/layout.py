"""A table of options, opened and laid out so that it can be read a chunk at a time."""

import contextlib
import datetime as dt
import difflib
import math
import re
from collections.abc import Collection, Iterator, Mapping
from statistics import median

from pde.base import checks, parts, spelling
from pde.base.errors import inside, unsupported, warn
from pde.batch.markets import of_curves
from pde.books import counts, markets, wording
from pde.books.brokers import MARKS
from pde.books.forwards import settle_forward
from pde.books.listing import Listing
from pde.books.roots import root_column, roots_time_every_row
from pde.books.rows import Layout, reader, sample_of
from pde.books.sides import marked
from pde.books.statement import Statement
from pde.books.symbols import read_symbol
from pde.books.vocabulary import (
    BARRIER,
    BY_UNDERLYING,
    DEFAULTS,
    EXOTIC,
    EXOTIC_BESIDE_A_BARRIER,
    IN_THOUSANDTHS,
    NUMBERS,
    OPTIONAL,
    POSITION,
    QUOTE_DATES,
    QUOTES,
    TITLES,
)
from pde.books.worded_columns import read_worded_columns
from pde.files.cells import Cell, is_blank
from pde.files.columns import Conventions, settle
from pde.files.frames import frame_sheet
from pde.files.tables import LONGEST_HEADING, Dialect, Row, Sheet, heading
from pde.market.market import Market
from pde.market.rates import Curve
from pde.terms.calendar import Calendar

CHUNK_ROWS = 10_000
CHUNK_CHARACTERS = 20_000_000
THOUSANDTHS_ABOVE = 30
"""A ratio of strike to spot about half-way, in its logarithm, from 1 to 1000."""
_MAY_HAVE_RIVALS = ("last", "underlying", "side", "value", "currency")
"""Tables often have several columns that would do for these, so the choice gets no warning."""


def open_book(
    source: object,
    dialect: Dialect,
    given: Mapping[str, object],
    named: Mapping[str, object],
    implied: bool,
    position: Collection[str] = (),
    expiry_time: object = None,
    parity: bool = False,
    market: Market | None = None,
) -> tuple[Listing, Layout]:
    """Find the table's columns and conventions, and refuse what would spoil every row.

    Args:
        given: Values for the columns that the table lacks.
        named: The headings of columns that have none of the usual ones.
        position: Which of the fields of a position to read. With a quantity, the table is a `Statement`.
        parity: Whether the forwards are to come from the quotes, and not from a column.
        market: In place of the columns that it has keys for.
    """
    held = "quantity" in position
    unread = {"volatility"} if implied else set(QUOTES)
    titles = {
        name: known
        for name, known in (TITLES | MARKS if held else TITLES).items()
        if (name != "forward" if held else name in position or name not in (*unread, *POSITION))
    }
    titles["date"] += QUOTE_DATES if implied else ()
    given = parts.keyed(given, titles)
    with inside("column"):
        named = parts.keyed(named, titles)
    if (curves := markets.curves_among(given)) and implied:
        raise unsupported(next(iter(curves)), "implied volatility on a curve", "give each row its zero rate")
    given |= dict.fromkeys(curves, 0.0)
    titles = _with_named(titles, named)
    sheet = _sheet(source, titles, dialect, bool(given or named or market))
    listing = (Statement if held else Listing)(sheet, titles, given)
    of_market = markets.give_way(listing, market, {*given, *named}) if market else {}
    if not held:
        settled = {*named, *(markets.OF_A_MARKET if market else ())}
        read_worded_columns(listing, [name for name in titles if titles[name] and name not in settled], given)
    constants = _constants(listing, given, named) | of_market
    _check_barriers(listing, constants, implied)
    on_forward = settle_forward(listing, constants, {*given, *named}, implied, parity)
    by_underlying = {
        name: each for name in BY_UNDERLYING if (each := _for_each_underlying(name, constants.get(name)))
    }
    constants |= dict.fromkeys(by_underlying, math.nan)
    _check_absent(listing, titles, constants)
    _warn_of_doubts(listing, is_barred="barrier" in (*listing.columns, *constants))
    columns = listing.columns
    titled = constants.keys() - given - of_market.keys()
    title_dates = [str(constants[name]) for name in ("expiry", "date") if name in titled]
    layout = Layout(
        listing.header,
        columns,
        {name: value for name, value in DEFAULTS.items() if name in titles} | constants,
        _conventions(listing, title_dates),
        expiry_time=None if expiry_time is None else checks.time_of_day("expiry_time", expiry_time),
        by_underlying=by_underlying,
        on_forward=on_forward,
        dated="date" in columns or "date" in constants,
        market=market,
    )
    for name, value in constants.items():
        try:
            reader(name, layout)(value)  # a bad value is refused once, and not on every row
        except spelling.Ambiguous as error:
            raise sheet.refusal(str(error)) from None
    if not held and "underlying" in columns and _names_each_option(listing, layout):
        listing.drop("underlying")
    bare = not held and "expiry" not in named and counts.has_bare_counts(listing, layout)
    if bare and counts.settle_by_symbols(listing, layout, implied):
        layout.conventions = _conventions(listing, title_dates)
    if not held and (parity or layout.expiry_time is not None or _is_timed(listing, layout)):
        layout.roots = root_column(listing)
    _settle_dates(listing, layout)
    if curves:
        _settle_curves(listing, layout, curves)
    if _in_thousandths(listing, layout):
        layout.strike_unit = 1000.0
        listing.sources["strike"] += " in thousandths"
    return listing, layout


def _check_barriers(listing: Listing, constants: parts.Keys, implied: bool) -> None:
    places = [listing.columns[name] for name in BARRIER[:2] if name in listing.columns]
    given = [name for name in BARRIER if name in constants]
    if implied and (given or (places and any(_has_barrier(row, places) for _, row in listing.rows()))):
        raise unsupported("barrier", "implied volatility with a barrier", "remove the rows that have one")
    absent = [name for name in BARRIER[:2] if name not in (*listing.columns, *constants)]
    if given and absent:
        mend = f"add a column, or --set {absent[0]}=VALUE"
        raise listing.sheet.refusal(f"the {given[0]} is given, but there is no {absent[0]}; {mend}")


def _has_barrier(row: list[Cell], places: list[int]) -> bool:
    return any(not is_blank(row[at]) and row[at] not in (0, "0") for at in places)


def _settle_curves(listing: Listing, layout: Layout, curves: Mapping[str, Curve]) -> None:
    """They are seen from the first date that can be read."""
    if layout.has("forward"):
        raise unsupported("forward", "a forward beside a curve", "give a spot and a dividend_yield")

    def first(name: str) -> object:
        at = layout.columns.get(name)
        for cell in [layout.constants[name]] if at is None else (row[at] for row in listing.sample):
            with contextlib.suppress(ValueError):
                return reader(name, layout)(cell)
        return DEFAULTS.get(name)

    today = first("date")
    calendar = Calendar(today if isinstance(today, dt.date) else None, str(first("day_count")))
    layout.curves = of_curves(curves, calendar if layout.dated else calendar._replace(today=None))
    layout.curves_calendar = calendar
    listing.sources |= dict.fromkeys(curves, "the curve given")


def _conventions(listing: Listing, title_dates: list[str]) -> Conventions:
    columns = listing.columns
    numbers = [columns[name] for name in (*NUMBERS, "expiry") if name in columns]
    dates = [columns[name] for name in ("expiry", "date") if name in columns]
    return settle(listing.sheet, lambda: chunks(listing), numbers, dates, title_dates)


def _with_named(titles: Mapping[str, tuple[str, ...]], named: parts.Keys) -> dict[str, tuple[str, ...]]:
    """A heading that the user names is its field's only one, and no other field's."""
    chosen = {heading(title) for title in named.values()}
    left = {name: tuple(t for t in known if heading(t) not in chosen) for name, known in titles.items()}
    if named.keys() & set(QUOTES):  # the user's choice goes ahead of a better kind of quote
        left |= dict.fromkeys(QUOTES[: min(QUOTES.index(name) for name in named if name in QUOTES)], ())
    return left | {name: (str(title),) for name, title in named.items()}


def _sheet(source: object, titles: Mapping[str, tuple[str, ...]], dialect: Dialect, lenient: bool) -> Sheet:
    def fits(found: set[str]) -> bool:
        return len(found) >= (1 if lenient else 2)

    quotes = {heading(title) for name in QUOTES for title in TITLES[name]}

    def key(cell: Cell) -> str:
        rest, kind = marked(str(cell)[:LONGEST_HEADING])
        return heading(rest if kind and heading(rest) in quotes else cell)

    def guess(cell: Cell) -> str | None:
        return wording.field_of(str(cell)) or wording.field_of(marked(str(cell)[:LONGEST_HEADING])[0])

    return frame_sheet(source, titles, dialect) or Sheet(source, titles, fits, dialect, key=key, guess=guess)


def _for_each_underlying(name: str, given: object) -> dict[str, float]:
    """From a mapping, or text such as `XYZ:100,ABC:50`; empty for one value."""
    if isinstance(given, str) and ":" in given:
        pairs = re.split(r"[\s,;]+(?=[^\s,;:]+:)", given.strip())
        given = dict(pair.rpartition(":")[::2] for pair in pairs)
    if not isinstance(given, Mapping):
        return {}
    return {heading(key): checks.number(f"{name}.{key}", value) for key, value in given.items()}


def _names_each_option(listing: Listing, layout: Layout) -> bool:
    """Whether the column taken for the underlying rather holds symbols of an unknown form."""
    at = layout.columns["underlying"]
    if listing.sides and at > len(listing.sides.shared):  # each side has its own
        return not any(read_symbol(row[at]) for row in listing.sample)
    coded = {name for name in sample_of(listing, layout, "underlying") if re.search(r"\d", str(name))}
    return len(coded) > len(listing.sample) / 2


def _constants(listing: Listing, given: parts.Keys, named: parts.Keys) -> parts.Keys:
    """The user's values, and those that only the title rows give."""
    for name, title in named.items():
        if name not in listing.columns or name in given or heading(title) not in map(heading, listing.header):
            hint = checks.suggestion(title, filter(None, listing.header))
            fault = "it is also given a value" if name in given else hint
            raise listing.sheet.refusal(f"the column {title!r} cannot be used for the {name}; {fault}")
    for name in given.keys() & listing.columns.keys():
        title = listing.header[listing.columns.pop(name)]
        trade_date = name == "date" and "side" in listing.columns
        if heading(title) == heading(name) and not trade_date:
            raise listing.sheet.refusal(f"{name} is both a column and a value for every row; remove one")
        warn(f"{listing.sheet.name}: the column {title!r} is ignored, since the {name} is given")
    settled = {*listing.columns, *given, "kind"}
    titled = {name: value for name, value in listing.titled.items() if name not in settled}
    listing.sources |= {name: f"{value} in the title" for name, value in titled.items()}
    listing.sources |= {name: f"{value} as given" for name, value in given.items()}
    return {**titled, **given}


def _check_absent(listing: Listing, titles: Collection[str], constants: parts.Keys) -> None:
    found = listing.columns.keys() | constants.keys() | listing.inferred
    spare = {heading(title): title for title in listing.unused()}
    if "last" in found and ("price" in found or {"bid", "ask"} <= found):
        listing.drop("last")
    if "last" in found or {"bid", "ask"} <= found or isinstance(listing, Statement):
        found.add("price")
    missing = []
    hints = []
    for name in (name for name in titles if name not in found):
        close = difflib.get_close_matches(heading(name), spare, n=1, cutoff=0.85)
        if name not in OPTIONAL:
            missing.append(name)
            hints += [f"is {spare[title]!r} meant? " for title in close]
        elif close and name in DEFAULTS and name not in POSITION:
            mend = f"did you mean {name!r}? If not, add --set {name}=VALUE"
            raise listing.sheet.refusal(f"the column {spare[close[0]]!r} would be ignored; {mend}")
    if missing:
        name = missing[0]
        mend = f"give every row one with --set {name}=VALUE, or name it with --column {name}=HEADING"
        raise listing.sheet.refusal(f"there is no {' or '.join(missing)} column; {''.join(hints)}{mend}")


def _warn_of_doubts(listing: Listing, is_barred: bool) -> None:
    source = listing.sheet.name
    header = listing.header
    for name, at in listing.columns.items():
        dates_a_quote = heading(header[at]) in map(heading, QUOTE_DATES)
        if name not in _MAY_HAVE_RIVALS and not dates_a_quote and (rivals := listing.rivals(name)):
            taken = f"{header[at]!r} is taken for the {name}, and not {rivals[0]!r}"
            warn(f"{source}: {taken}; --column chooses another")
    signs = (EXOTIC, EXOTIC_BESIDE_A_BARRIER) if is_barred else (EXOTIC,)
    if exotic := [title for title in listing.unused() if any(sign.search(heading(title)) for sign in signs)]:
        contract = (
            "call or put with at most one barrier, always watched" if is_barred else "plain call or put"
        )
        others = f" (as are {checks.shown(exotic[1:])})" * (len(exotic) > 1)
        ignored = f"the column {exotic[0]!r} is ignored{others}, and each row is priced as a {contract}"
        warn(f"{source}: {ignored}; price other contracts with `pde run`")
    if "volatility" in listing.columns and heading(title := header[listing.columns["volatility"]]) == "vol":
        found = (row[listing.columns["volatility"]] for row in listing.sample)
        if "%" not in title and all(re.fullmatch(r"\d+", str(cell)) for cell in found):
            warn(f"{source}: {title!r} is taken for the volatility, but looks like a volume")


def _is_timed(listing: Listing, layout: Layout) -> bool:
    """Whether the quotes have a time of day."""
    return layout.dated and any(isinstance(date, dt.datetime) for date in sample_of(listing, layout, "date"))


def _settle_dates(listing: Listing, layout: Layout) -> None:
    source = listing.sheet.name
    expiries = sample_of(listing, layout, "expiry")
    if layout.market:
        are_timed = layout.expiry_time is not None or roots_time_every_row(listing, layout)
        markets.check_expiries(source, expiries, layout.market, are_timed)
    if not layout.dated:
        layout.constants["date"] = today = dt.date.today()
        if any(isinstance(expiry, dt.date) for expiry in expiries):
            warn(f"{source}: dates are counted from today, {today}; a `date` column or --date changes that")
    untimed = layout.expiry_time is None and any(type(expiry) is dt.date for expiry in expiries)
    if untimed and _is_timed(listing, layout) and not roots_time_every_row(listing, layout):
        problem = "the quotes have a time of day, but the expiries have none and so fall at 00:00"
        warn(f"{source}: {problem}; --expiry-time 16:00 sets one")


def _in_thousandths(listing: Listing, layout: Layout) -> bool:
    """Some copies of such files are already divided, so the spot has the last word."""
    if "strike" not in layout.columns or not IN_THOUSANDTHS & set(map(heading, listing.header)):
        return False
    strikes, spots = (
        [value for value in sample_of(listing, layout, name) if isinstance(value, float)]
        for name in ("strike", "spot")
    )
    return bool(strikes and spots) and median(strikes) > THOUSANDTHS_ABOVE * median(spots)


def chunks(listing: Listing) -> Iterator[list[Row]]:
    rows = []
    characters = 0
    for row in listing.rows():
        rows.append(row)
        characters += sum(len(cell) for cell in row[1] if isinstance(cell, str))
        if len(rows) == CHUNK_ROWS or characters > CHUNK_CHARACTERS:
            yield rows
            rows = []
            characters = 0
    if rows:
        yield rows
