"""What the words of a curve's table say: tenors, kinds of rate, units and conventions."""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple

from pde.base import spelling
from pde.terms.conventions import day_count_in

_PERIODS = {
    "d": "d|days?|dias?|tage?",
    "w": "w|wks?|weeks?|semanas?|wochen?",
    "m": "m|mos?|mths?|months?|mes(?:es)?|monate?",
    "y": "y|yrs?|years?|anos?|j|jahren?|jahr",
}
_ANY_PERIOD = "|".join(f"(?P<{unit}>{spellings})" for unit, spellings in _PERIODS.items())
_LENGTH = re.compile(rf"(?<![\d.,])(\d{{1,5}}(?:[.,]\d+)?)[ -]*(?:{_ANY_PERIOD})(?![a-z])")
_OVERNIGHT = re.compile(r"o/?n|overnight")
_SERIES_CODES = (
    (r"\bd?gs(?P<m>\d+)mo?\b|\bd?gs(?P<y>\d+)\b", "constant maturity, percent"),  # FRED
    (r"\bdtb(?P<w>\d+)wk\b|\bdtb(?P<y>\d+)yr\b|\bdtb(?P<m>\d+)\b", "bank discount, percent"),
    (r"\bdswp(?P<y>\d+)\b", "swap, semiannual 30/360, percent"),
    (
        r"\bbc (?P<m>\d+(?: 5)?)month\b|\bbc (?P<y>\d+)year\b",
        "constant maturity, percent",
    ),  # the Treasury's feed
    (r"\bsveny(?P<y>\d\d)\b", "zero, continuous, percent"),  # the Federal Reserve's fitted curve
    (r"\bsvenpy(?P<y>\d\d)\b", "par, semiannual, percent"),
    (r"\bsr (?=\d+[ym])(?:(?P<y>\d+)y)?(?:(?P<m>\d+)m)?\b", "spot rate, continuous, percent"),  # the ECB
    (r"\bpy (?=\d+[ym])(?:(?P<y>\d+)y)?(?:(?P<m>\d+)m)?\b", "par, percent"),
    (r"\bif (?=\d+[ym])(?:(?P<y>\d+)y)?(?:(?P<m>\d+)m)?\b", "forward"),
    (r"\bzst\.zi\..*\.r(?:(?P<y>\d\d)xx|(?P<tenths>\d{3})x)\.", "zero, annual, percent"),  # the Bundesbank
    (r"\bzar\.zi\..*\.r(?:(?P<y>\d\d)xx|(?P<tenths>\d{3})x)\.", "par, annual, percent"),
    (r"\bzc(?P<hundredths>\d{3,4})yr\b", "zero, continuous, decimals"),  # the Bank of Canada
)
"""Publishers' names for their series, and what each stands for in words."""
_MONTHS_IN = {"y": 12.0, "m": 1.0, "tenths": 1.2, "hundredths": 0.12}

KINDS = {
    "forward": r"forwards?|fwds?|fras?|futures?|basis swaps?|spreads?",
    "coupon equivalent": r"coupon equiv(alent)?|investment rate",
    "bill": r"bank discount|discount basis|discount yield",
    "discount": r"disc(ount)? ?factors?|dfs?|discount(?! rate| curve)|factor(es)? de descuento",
    "zero": r"zeros?|zc|zero ?(coupon|rates?)|zcrates?|spot (rates?|curve|yields?)|^spot|cero|nullkupon\w*",
    "deposit": r"deposits?|depos?|cash|money market|cetes",
    "swap": r"swaps?|ois|irs",
    "par": r"par|constant maturity|cmt",
}
"""The first that fits counts: a par swap rate is a swap's, and an OIS spot rate is a zero rate."""
UNITS = {
    "bp": r"bps?|basis points?",
    "percent": r"\S*%\S*|per ?cent(age)?|pct|prozent|porcentajes?|por ciento",
    "decimal": r"in decimals?|decimals?(?=\)|$)",
}
COMPOUNDINGS = {
    "continuous": r"continuous(ly)?|cont|cc|continua",
    "semiannual": r"semi(-| )?annual(ly)?|semi|s/a|semestral",
    "quarterly": r"quarterly|trimestral",
    "monthly": r"monthly compound\w*|compounded monthly",
    "simple": r"simple",
    "annual": r"annual(ly)?(?! rate| percent| yield)",
}
INDEX_DAY_COUNTS = {
    "act/360": r"sofr|estr|€str|ester|eonia|saron|fed funds|cetes|tiie",
    "act/365": r"sonia|corra|tonar?|aonia",
}
SIDES = {"mid": r"mid|middle", "bid": r"bid|compra|geld", "ask": r"ask|offer|venta|brief"}


class Tenor(NamedTuple):
    """A `length` as a quote takes it, such as `6m`, and the `rest` of the words that it was found in."""

    length: str
    rest: str


@functools.lru_cache(maxsize=4096)
def words(text: str) -> str:
    """In lower case, and spaced where a name was run together."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_", " ", spelling.unaccented(text))
    return " ".join(spaced.casefold().split())


def said(meanings: Mapping[str, str], *texts: str) -> str | None:
    """The meaning that the first text to give one gives."""
    return next((found[0] for text in texts if (found := all_said(meanings, text))), None)


def said_first(meanings: Mapping[str, str], *texts: str) -> str | None:
    """The same, by the earliest words of that text: a swap's fixed leg is named before its floating one."""
    for text in texts:
        if found := all_said(meanings, text):
            return min(found, key=lambda name: next(_whole(meanings[name]).finditer(words(text))).start())
    return None


def day_count_said(*texts: str) -> str | None:
    """As `said_first`. A bare act/act is ISDA's, as it is in a run file."""
    return next((found for text in texts if (found := day_count_in(words(text), "act/act"))), None)


def _whole(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")


def all_said(meanings: Mapping[str, str], text: str) -> list[str]:
    return [name for name, pattern in meanings.items() if holds(pattern, text)]


@functools.lru_cache(maxsize=20_000)
def holds(pattern: str, text: str) -> bool:
    return bool(_whole(pattern).search(words(text)))


def without(pattern: str, text: str) -> str:
    return " ".join(_whole(pattern).sub("", words(text)).split())


def in_months(months: float) -> str:
    return f"{months / 12:g}y" if months % 12 == 0 else f"{months:g}m"


@functools.lru_cache(maxsize=4096)
def tenor_in(text: str) -> Tenor | None:
    """Of `3M`, `1.5 Month`, `1Y6M`, `4 WEEKS BANK DISCOUNT` or `DGS10`."""
    plain = words(text)
    if len(plain) > 400 or plain.endswith("flags"):
        return None
    if _OVERNIGHT.fullmatch(plain):
        return Tenor("1d", "")
    for pattern, meaning in _SERIES_CODES:
        if code := re.search(pattern, plain):
            counts = {unit: float(n.replace(" ", ".")) for unit, n in code.groupdict().items() if n}
            months = round(sum(count * _MONTHS_IN.get(unit, 0) for unit, count in counts.items()), 6)
            return Tenor(f"{counts['w']:g}w" if "w" in counts else in_months(months), meaning)
    found = list(_LENGTH.finditer(plain))
    lengths = [(float(each[1].replace(",", ".")), str(each.lastgroup)) for each in found]
    rest = " ".join(_LENGTH.sub(" ", plain).split()).strip(" ,-:")
    if [unit for _, unit in lengths] == ["y", "m"] and found[1].start() - found[0].end() <= 1:
        return Tenor(in_months(12 * lengths[0][0] + lengths[1][0]), rest)
    if len(found) != 1:
        return None
    count, unit = lengths[0]
    # The Treasury heads its bills in weeks, and always quotes them in per cents.
    rest += ", percent" * (unit == "w" and rest.startswith(("bank discount", "coupon equivalent")))
    return Tenor(in_months(count * _MONTHS_IN[unit]) if unit in "my" else f"{count:g}{unit}", rest)
