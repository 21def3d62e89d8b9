"""A surface's keys, from a table with a row for each quote, such as `pde book --implied` writes."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

from pde.base import checks
from pde.base.checks import Moment
from pde.base.errors import InputError, warn
from pde.base.parts import Keys
from pde.files import disk
from pde.files.columns import DAYS, read_small
from pde.files.tables import Sheet
from pde.market.dividends import keys_in_pair
from pde.terms.calendar import year_fraction

LONGEST_SNAPSHOT = 0.75 / 365
"""In years."""
SAME_SPOT = 0.02
"""The spots of one snapshot differ by less than this share."""
_EXPIRY_DATES = ("expiry", "expiry date", "expiration", "expiration date", "maturity")
_TITLES = {
    "strike": ("strike used", "strike", "strike price", "exercise price", "k"),
    "expiry": ("years used", "years", *_EXPIRY_DATES, "time", "t", *DAYS),
    "volatility": ("implied volatility", "volatility", "iv", "implied vol", "sigma", "vol"),
    "bid": ("bid volatility", "bid implied volatility", "bid vol", "bid iv", "iv bid", "vol bid"),
    "ask": ("ask volatility", "ask implied volatility", "ask vol", "ask iv", "iv ask", "vol ask"),
    "intrinsic": ("lowest price",),
    "kind": ("kind", "option type", "type"),
    "date": ("date used", "date", "valuation date", "quote date"),
    "spot": ("spot used", "spot"),
    "rates": ("rate used", "rate"),
    "yields": ("yield used", "dividend yield"),
    "forwards": ("forward",),
    "dividends": ("dividends used",),
    "dividend_model": ("dividend model used",),
    "exercise": ("exercise used",),
}
_OF_A_BOOK = {"bid": "bid_volatility", "ask": "ask_volatility", "date": "date_used"}
_MINUTES_A_YEAR = 365 * 24 * 60
_WORDS = ("dividends", "dividend_model", "exercise")
Row = dict[str, object]


class _Quote(NamedTuple):
    """Volatilities, of which the bid is zero if there is none."""

    value: float
    bid: float
    ask: float


class _Option(NamedTuple):
    in_the_money: float
    """Only its order counts, among the options of one strike."""
    quote: _Quote | None


def read_table(path: disk.PathLike) -> Keys:
    needed = ("strike", "expiry")
    sheet, rows = read_small(path, _TITLES, needed, ("expiry", "date"), ("kind", *_WORDS), _vendors_own)
    if "volatility" not in sheet.columns and not {"bid", "ask"} <= sheet.columns.keys():
        mend = "add it, rename the one that is meant, or find it from prices with `pde book --implied`"
        raise sheet.refusal(f"there is no volatility column; {mend}")
    today = _today(sheet, [row for _, row in rows])
    options: dict[Moment, dict[float, list[_Option]]] = defaultdict(lambda: defaultdict(list))
    rows_at: dict[Moment, list[Row]] = defaultdict(list)
    first_seen: dict[int, float] = {}
    unquoted = 0
    for line, row in rows:
        try:
            quote = _quote(row)
            expiry = _expiry(row, today) if quote or {"strike", "expiry", "intrinsic"} <= row.keys() else None
            unquoted += not (quote and expiry)
            if expiry:
                strike = checks.positive("strike", row.get("strike"))
                if isinstance(expiry, float):  # times that differ by rounding are one
                    expiry = first_seen.setdefault(round(expiry * _MINUTES_A_YEAR), expiry)
                options[expiry][strike].append(_Option(_in_the_money(row, strike), quote))
                rows_at[expiry].append(row)
        except InputError as error:
            raise sheet.refusal(str(error), line) from None
    smiles = {time: smile for time, by_strike in options.items() if (smile := _smile(by_strike))}
    if not smiles:
        raise sheet.refusal("it holds no volatilities")
    if len({type(expiry) for expiry in smiles}) > 1:
        raise sheet.refusal("its expiries are written in several ways; give all as years, or all as dates")
    if unquoted:
        warn(f"{sheet.name}: left out {unquoted:,} of {len(rows):,} rows, with no volatility or no time")
    # They are all of one type. Dates are sorted as text, since only some may have a time zone.
    times = sorted(smiles, key=lambda time: str(time) if isinstance(time, dt.date) else time)
    _warn_if_days(sheet, times)
    keys: Keys = {"date": today, "times": times, "strikes": [list(smiles[time]) for time in times]}
    keys |= _volatilities(sheet, [list(smiles[time].values()) for time in times])
    return keys | _market(sheet, [rows_at[time] for time in times])


def _vendors_own(sheet: Sheet) -> list[str]:
    """A book's output also holds the vendor's columns, which are in other units or on another clock."""
    if "years_used" not in sheet.header:
        return []
    return [name for name, title in _OF_A_BOOK.items() if title not in sheet.header]


def _quote(row: Row) -> _Quote | None:
    value = checks.positive("volatility", row["volatility"]) if "volatility" in row else 0.0
    bid = checks.not_negative("bid", row.get("bid", 0.0))
    ask = checks.not_negative("ask", row.get("ask", 0.0))
    if ask:
        return _Quote((value or (bid + ask) / 2) if bid else ask, bid, ask)
    return _Quote(value, value, value) if value and not bid else None


def _today(sheet: Sheet, rows: Sequence[Row]) -> dt.date | None:
    """The last moment at which any was quoted."""
    dates = sorted({date for row in rows if isinstance(date := row.get("date"), dt.date)}, key=str)
    if dates and year_fraction(dates[0], dates[-1]) > LONGEST_SNAPSHOT:
        raise sheet.refusal(f"it was quoted from {dates[0]} to {dates[-1]}; keep the rows of one day")
    return dates[-1] if dates else None


def _expiry(row: Row, today: dt.date | None) -> Moment:
    """From `today`, so that quotes which were taken minutes apart share their expiries."""
    expiry = checks.moment("expiry", row.get("expiry"))
    if today and isinstance(expiry, dt.date):
        return max(year_fraction(today, expiry), 0.0)
    if today and isinstance(expiry, float) and len({row.get("date", today), today}) > 1:
        return max(expiry - year_fraction(row["date"], today), 0.0)
    return expiry


def _warn_if_days(sheet: Sheet, times: Sequence[Moment]) -> None:
    title = sheet.header[sheet.columns["expiry"]]
    if "year" not in title.lower() and all(
        isinstance(time, float) and time >= 7 and not time % 1 for time in times
    ):
        warn(f"{sheet.name}: {title!r} is read as years, from {times[0]:g}; if it is days, head it `days`")


def _in_the_money(row: Row, strike: float) -> float:
    if "intrinsic" in row:
        return checks.number("lowest_price", row["intrinsic"])
    kind = checks.KINDS.get(checks.plain(row.get("kind")))
    forward = row.get("forwards", row.get("spot"))
    return checks.sign_of(kind) * (forward - strike) if kind and isinstance(forward, float) else 0.0


def _smile(by_strike: dict[float, list[_Option]]) -> dict[float, _Quote]:
    return {strike: quote for strike in sorted(by_strike) if (quote := _chosen(by_strike[strike]))}


def _chosen(options: list[_Option]) -> _Quote | None:
    """The option out of the money speaks for its strike. The other's mid is nearly all intrinsic value, so
    it stands in only with its spread. A crossed quote keeps its place, so that it is listed."""
    least = min(option.in_the_money for option in options)
    quotes = [quote for in_the_money, quote in options if quote and in_the_money == least]
    quotes = quotes or [quote for _, quote in options if quote and quote.bid < quote.ask]
    if len(quotes) < 2:
        return quotes[0] if quotes else None
    if spread := [quote for quote in quotes if quote.bid < quote.ask]:
        return min(spread, key=lambda quote: quote.ask - quote.bid)
    return _Quote(*map(fmean, zip(*quotes, strict=True)))


def _volatilities(sheet: Sheet, smiles: Sequence[Sequence[_Quote]]) -> Keys:
    keys: Keys = {"values": [[quote.value for quote in smile] for smile in smiles]}
    spread = [quote for smile in smiles for quote in smile if quote.bid != quote.ask]
    if not spread:
        return keys
    if not 1 / 3 < median(quote.ask / quote.value for quote in spread) < 3:
        raise sheet.refusal(
            "its volatilities are not in the unit of their bids and asks; give all as decimals"
        )
    keys["bids"] = [[quote.bid for quote in smile] for smile in smiles]
    keys["asks"] = [[quote.ask for quote in smile] for smile in smiles]
    return keys


def _market(sheet: Sheet, expiries: Sequence[Sequence[Row]]) -> Keys:
    """What the table says of the market in which it was quoted."""

    def numbers(name: str, rows: Sequence[Row]) -> list[float]:
        return [value for row in rows if isinstance(value := row.get(name), float)]

    keys: Keys = {}
    for name in ("rates", "yields", "forwards"):
        if all(by_expiry := [numbers(name, rows) for rows in expiries]):
            keys[name] = [median(values) for values in by_expiry]
    if "forwards" in keys:
        keys.pop("yields", None)
    every = [row for rows in expiries for row in rows]
    if (spots := numbers("spot", every)) and max(spots) - min(spots) < SAME_SPOT * min(spots):
        keys["spot"] = median(spots)
    elif spots:
        mend = "keep the rows of one underlying on one day"
        warn(f"{sheet.name}: its spots run from {min(spots):g} to {max(spots):g}; {mend}")
    words = {name: sorted({str(row[name]) for row in every if name in row}, key=len) for name in _WORDS}
    keys |= {name: found[-1] for name, found in words.items() if found}
    if "dividends" in keys:
        keys["dividends"] = [keys_in_pair(pair) for pair in str(keys["dividends"]).split()]
    return keys
