"""Cells as the bond markets write them: 32nds, fractions, and the names of frequencies and day counts."""

import re
import unicodedata

from pde.base import checks
from pde.base.errors import InputError
from pde.base.spelling import Ambiguous
from pde.books.bonds.vocabulary import FLOATING_COUPON, FREQUENCIES, NOT_FIXED, TICKERS
from pde.files import cells
from pde.files.cells import Cell
from pde.terms.conventions import ICMA, checked_accrual, day_count_in

PLAUSIBLE_PRICES = (1.5, 400.0)
"""Outside these, a price is far likelier to be per 1 or per 1,000 of face than per 100."""
_FRACTION = re.compile(r"(?:(\d{1,3})[ -]+)?(\d{1,3})/(2|4|8|16|32|64|128|256) ?%?")
_THIRTY_SECONDS = re.compile(r"(\d{1,3})[-':]([0-2]\d|3[01])(?:(\+)|([0-7])| +([1-7]/[248]))?")
_FREQUENCY_OF = {word: count for count, words in FREQUENCIES.items() for word in words}
_IN_A_NAME = {kind: re.compile(rf"\b(?:{words})\b", re.I) for kind, (words, _) in NOT_FIXED.items()}
_IN_A_CLASS = {kind: re.compile(rf"\b(?:{'|'.join(words)})\b", re.I) for kind, words in NOT_FIXED.items()}
_TICKERS = {kind: re.compile(rf"(?:{words})(?: +[\d.]|$)", re.I) for kind, words in TICKERS.items()}


def _spelt_out(cell: Cell) -> str:
    """With `4¼` as `4 1/4`."""
    spaced = re.sub(" ?([¼-¾⅛-⅞])", r" \1", str(cell))
    return unicodedata.normalize("NFKC", spaced).replace("⁄", "/").strip()


def number_or_none(cell: Cell, decimal: str | None) -> float | None:
    """As a row would read it, even in a table that shows both decimal marks."""
    try:
        return cells.number("", cell, decimal)
    except (InputError, Ambiguous):
        return None


def fraction(cell: Cell) -> float | None:
    """Of `4 1/4` or `4¼%`, the 4.25."""
    found = _FRACTION.fullmatch(_spelt_out(cell)) if isinstance(cell, str) else None
    if not found or int(found[2]) >= int(found[3]):
        return None
    return int(found[1] or 0) + int(found[2]) / int(found[3])


def coupon_in(name: Cell) -> Cell:
    """What a name such as `4¼% Treasury Gilt 2032` begins with."""
    coupon, sign, _ = str(name).partition("%")
    return coupon.strip() + sign


def price(field: str, cell: Cell, decimal: str | None) -> float:
    """Per 100. In `99-162` the last digit counts eighths of a 32nd, and in `99-16+` the sign is a half."""
    if ticks := _THIRTY_SECONDS.fullmatch(_spelt_out(cell)):
        whole, count, half, eighths, part = ticks.groups()
        extra = 0.5 if half else int(eighths) / 8 if eighths else fraction(part or "") or 0.0
        found = int(whole) + (int(count) + extra) / 32
    else:
        found = fraction(cell) or cells.number(field, cell, decimal) * (100 if "%" in str(cell) else 1)
    if not PLAUSIBLE_PRICES[0] < found < PLAUSIBLE_PRICES[1]:
        raise InputError(field, f"got {found:g}; give a clean price per 100 of face, such as 99.5")
    return found


def frequency(field: str, cell: Cell) -> int:
    """Zero stands for none, as lists give it for a bond with no coupon."""
    if not cells.numbers_in(cell):
        return _FREQUENCY_OF[checks.choice(field, str(cell), _FREQUENCY_OF)]
    return checks.count(field, cell, 0, 12)


def day_count(field: str, cell: Cell) -> str:
    """Of a bond, a bare act/act means ICMA's rule."""
    name = re.sub(r"[\s()_-]", "", str(cell).lower())
    return day_count_in(name, ICMA, whole=True) or checked_accrual(field, name)


def not_fixed_by_ticker(cell: Cell) -> str | None:
    """Of a name in Bloomberg's style, such as `UKTI 1 1/4 11/22/55`."""
    name = _spelt_out(cell)
    if FLOATING_COUPON.search(name):
        return "a floating-rate note"
    return next((kind for kind, ticker in _TICKERS.items() if ticker.match(name)), None)


def not_fixed(cell: Cell, is_a_name: bool) -> str | None:
    """What the cell shows its row to be, if that is no fixed-coupon bond."""
    patterns = _IN_A_NAME if is_a_name else _IN_A_CLASS
    found = next((kind for kind, words in patterns.items() if words.search(str(cell))), None)
    return found or not_fixed_by_ticker(cell)
