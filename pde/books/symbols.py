"""The contract that an option's symbol or description names. The forms are data, for any vendor."""

import datetime as dt
import functools
import re
from enum import StrEnum
from typing import NamedTuple

from pde.base import checks
from pde.books.settlement import AFTERNOON_TWINS
from pde.files.cells import Cell

LONGEST_SYMBOL = 200


class Asset(StrEnum):
    """What a row holds, as far as that bears on its multiplier and its model."""

    OPTION = "an option"
    US_LISTED = "a US listed option"
    NONSTANDARD = "an adjusted or non-US option"
    ON_FUTURE = "an option on a future"
    ON_COIN = "an option on a coin"
    SHARES = "shares"


class Symbol(NamedTuple):
    underlying: str
    """Empty where a statement names it once, above a group of rows."""
    kind: str
    expiry: str
    """As a cell: a date such as 05/06/2026 is left for the whole table to settle."""
    strike: float
    multiplier: float | None
    asset: Asset


_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FUTURES_MONTHS = "fghjkmnquvxz"
_PIECES = {
    "ROOT": r"(?P<root>[A-Z][A-Z0-9._/]{0,9}?)",
    "STRIKE": r"\$?(?P<strike>(?:\d{1,7}|\d{1,3},\d{3})(?:[.D]\d+)?)",
    "KIND": r"(?P<kind>[CP]|CALLS?|PUTS?)",
    "YYMMDD": r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    "DAY": r"(?P<day>\d\d?)",
    "MONTH": rf"(?P<month>{'|'.join(_MONTHS)})[A-Z]{{0,6}}",
    "YEAR": r"'?(?:20)?(?P<year>\d\d)",
    "SIZE": r"(?P<multiplier>\d+)",
    "TRADED": r"(?:(?:BUY|SELL|BOUGHT|SOLD|BOT|SLD|LONG|SHORT)(?: TO OPEN| TO CLOSE)? (?:[+-]?\d+ )?)?",
    "REMARK": r"(?: Equity| Index| [@(].*)?",
}
_CODES = (
    (Asset.ON_FUTURE, r"\.(?P<root>/[A-Z0-9]+?[A-Z]\d) ?[A-Z0-9]+ ?{YYMMDD}{KIND}{STRIKE}"),  # tastytrade
    (  # OCC, alone or within a description
        Asset.US_LISTED,
        r"(?:.*?[ :.(\[-])??{ROOT}[ -]*{YYMMDD}{KIND}(?P<thousandths>\d{{8}})(?: {SIZE}\].*|\W.*)?",
    ),
    (Asset.US_LISTED, r".*\({ROOT}(?P<year>\d\d){DAY}(?P<cboe_month>[A-X]){STRIKE}(?:-\w+)?\)"),  # older Cboe
    (Asset.US_LISTED, r"{ROOT}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d){KIND}{STRIKE}"),  # TD Ameritrade
    (Asset.US_LISTED, r"(?:.*?[ (\[])??[.-]?{ROOT} ?{YYMMDD}{KIND}{STRIKE}(?:[ )\]].*)?"),  # OCC's short form
    (  # Saxo
        Asset.US_LISTED,
        r"{ROOT}/{DAY}(?P<futures_month>[FGHJKMNQUVXZ])(?P<year>\d\d){KIND}{STRIKE}:(?:xcbf|(?P<abroad>\w+))",
    ),
    (Asset.ON_COIN, r"{ROOT}(?:-[A-Z]+)?-{DAY}{MONTH}{YEAR}-{STRIKE}-{KIND}(?:-[A-Z]+)?"),  # Deribit
    (Asset.ON_COIN, r"{ROOT}(?:-[A-Z]+)?-{YYMMDD}-{STRIKE}-{KIND}(?:-[A-Z]+)?"),
)
_DATES = (
    "{DAY}[ -]?{MONTH}[ -]?{YEAR}",
    "{MONTH}[ -]?{DAY}(?:,? |-|(?=')){YEAR}",
    r"(?P<numeric>\d\d?[/.]\d\d?[/.](?:20)?\d\d)",
    r"{YEAR}[-/]?(?P<month>\d\d)[-/]?(?P<day>\d\d)",
)
_DESCRIPTIONS = (
    "{TRADED}{ROOT}(?: US)? DATE {STRIKE} ?{KIND}{REMARK}",  # Interactive Brokers, Schwab, E*TRADE
    "{TRADED}{ROOT}(?: US)? DATE {KIND} ?{STRIKE}{REMARK}",  # Robinhood, Bloomberg
    "{TRADED}{ROOT} {STRIKE} ?{KIND} DATE{REMARK}",
    "{TRADED}{ROOT} {KIND} ?{STRIKE} DATE{REMARK}",
    "{TRADED}{ROOT} {KIND} DATE {STRIKE}{REMARK}",
    "{TRADED}{KIND} {ROOT} DATE {STRIKE}{REMARK}",
    r"{TRADED}(?:{ROOT} )?{SIZE} (?:\(\w+\) )?DATE {STRIKE} {KIND}{REMARK}",  # thinkorswim
    r"(?:.* )?{KIND} \({ROOT}\) .*?\bDATE {STRIKE} \({SIZE} SHS\).*",  # Fidelity
)
_SAME_INDEX = AFTERNOON_TWINS | {"VIXW": "VIX"}
"""Weekly options have a root of their own."""
_NONSTANDARD_ROOT = re.compile(
    r".*\d|NANOS|O?DAX|OESX|SX5E|O?SMI|CAC|FTSE|UKX|IBEX|MIBO|XJO|HSI|HHI|NKY|KOSPI|\w*NIFTY|SENSEX", re.I
)
"""A digit ends the root of an adjusted or a mini option, or of one on a future; the rest are indices."""
_FUTURES_ROOT = re.compile(
    r"(M?(ES|NQ|YM|CL|GC|BT)|RTY|M2K|NG|RB|HO|BZ|SI|HG|PL|Z[BCFLMNSTW]|UB|LE|HE|6[A-Z]|SR3|BTC|VX|KC|SB)"
    rf"[{_FUTURES_MONTHS.upper()}](\d\d|[03-9])"
)
"""A product, a month and a year. The form alone would also fit adjusted options, such as XOM1 and CLF2."""


@functools.cache
def _patterns() -> list[tuple[Asset, re.Pattern[str]]]:
    worded = [(Asset.US_LISTED, form.replace("DATE", date)) for form in _DESCRIPTIONS for date in _DATES]
    return [(asset, re.compile(form.format(**_PIECES), re.IGNORECASE)) for asset, form in (*_CODES, *worded)]


def _expiry(parts: dict[str, str]) -> str:
    if "numeric" in parts:
        return parts["numeric"]
    if "cboe_month" in parts:
        month = (ord(parts["cboe_month"].lower()) - ord("a")) % 12 + 1
    elif "futures_month" in parts:
        month = _FUTURES_MONTHS.index(parts["futures_month"].lower()) + 1
    else:
        month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.index(parts["month"].lower()) + 1
    year = dt.datetime.strptime(parts["year"], "%y").year
    return dt.date(year, month, int(parts["day"])).isoformat()


def _symbol(asset: Asset, parts: dict[str, str]) -> Symbol:
    root = parts.get("root", "")
    if "cboe_month" in parts:  # A to L are the calls' months, and M to X the puts'
        parts["kind"] = "call" if parts["cboe_month"].upper() <= "L" else "put"
    if "thousandths" in parts:
        strike = int(parts["thousandths"]) / 1000
    else:
        strike = float(parts["strike"].upper().replace("D", ".").replace(",", ""))
    if _FUTURES_ROOT.fullmatch(root.upper()):
        asset = Asset.ON_FUTURE
    elif asset == Asset.US_LISTED and ("abroad" in parts or _NONSTANDARD_ROOT.fullmatch(root)):
        asset = Asset.NONSTANDARD
    multiplier = float(parts["multiplier"]) if "multiplier" in parts else None
    kind = checks.kind("kind", parts["kind"])
    return Symbol(_SAME_INDEX.get(root, root), kind, _expiry(parts), strike, multiplier, asset)


def read_symbol(cell: Cell) -> Symbol | None:
    """None unless the cell names one option."""
    return _read(cell) if isinstance(cell, str) and 8 < len(cell) < LONGEST_SYMBOL else None


@functools.lru_cache(maxsize=50_000)  # a whole index chain, which parity reads twice
def _read(text: str) -> Symbol | None:
    several = len(set(re.findall(r"\d{6}[CP]\d+", text))) > 1  # the legs of a spread
    if several or not re.search("[CPcp(]", text):
        return None
    words = " ".join(text.removeprefix("'").split())
    for asset, pattern in _patterns():
        if found := pattern.fullmatch(words):
            try:
                return _symbol(asset, {name: part for name, part in found.groupdict().items() if part})
            except ValueError:  # no such date
                continue
    return None


def underlying_in(cell: Cell) -> str:
    """Of an option's symbol; any other cell is itself the name."""
    symbol = read_symbol(cell)
    return symbol.underlying if symbol else _SAME_INDEX.get(str(cell), str(cell))
