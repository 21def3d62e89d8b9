"""Numbers and dates as people type them."""

import datetime as dt
import functools
import re
import unicodedata

from dateutil import parser

from pde.base import zones

DAY = dt.timedelta(days=1)
_MINUS = str.maketrans({"−": "-", "–": "-"})
_CODES = "USD|EUR|GBP|MXN|ARS|BRL|CLP|COP|PEN|CAD|AUD|CHF|JPY|CNY|INR|SEK|NOK|DKK"
_CURRENCY = re.compile(rf"(?:US|U\$S|MX|AR|[RCA])?\$|[€£¥₹]|(?<![A-Z])(?:{_CODES})(?![A-Z])", re.IGNORECASE)
_GROUPED = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:(?:[{other} '’]\d{{3}})+|(?:{other}\d\d)+{other}\d{{3}}))"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in ((".", ","), (",", r"\."))
}
_AS_PROGRAMS_WRITE = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
"""Most numbers in a large file. With three decimals, the point could separate thousands."""
_SPANISH_MONTHS = (
    "ene enero", "feb febrero", "mar marzo", "abr abril", "may mayo", "jun junio", "jul julio",
    "ago agosto", "sep set septiembre setiembre", "oct octubre", "nov noviembre", "dic diciembre",
)  # fmt: skip
_SPANISH_DAYS = (
    "lun lunes", "martes", "mie miercoles", "jue jueves", "vie viernes", "sab sabado", "dom domingo",
)  # fmt: skip
DATE_ORDERS = ("day-first", "month-first")
_MOST_UNITS = 1e6
"""In a length of time, so that it fits a `timedelta`."""
_YEAR_FIRST = re.compile(r"\d{4}[-/. ]|\d{8}$")


class Ambiguous(ValueError):
    """Text with two readings."""


class Tenor(float):
    """Years that were written as whole months, such as `6m` or `30Y`. A contract on rates counts those."""

    @property
    def months(self) -> int:
        return round(12 * self)


def unaccented(text: str) -> str:
    return "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))


def number_readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that fits it."""
    if _AS_PROGRAMS_WRITE.fullmatch(text):
        return {".": float(text)}
    text = _CURRENCY.sub("", unicodedata.normalize("NFKC", text).translate(_MINUS)).strip().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    per_cent = text.endswith("%")
    text = re.sub(r"^([+-])\s+", r"\1", text.removesuffix("%").strip())
    readings = {}
    for mark, pattern in _GROUPED.items():
        if pattern.fullmatch(text) and re.match(r"[^eE]*\d", text):
            digits = re.sub(rf"[^\d{mark}eE+-]", "", text).replace(mark, ".")
            mantissa, _, exponent = digits.lower().partition("e")
            # Shifting the exponent makes 24.79% the very same float as 0.2479.
            readings[mark] = float(f"{mantissa}e{int(exponent or 0) - 2 * per_cent}")
    return readings


def read_number(text: str) -> float:
    """One number with no neighbours to tell its convention: a lone point is a decimal point."""
    readings = number_readings(text)
    if not readings:
        return float(text)
    if "," in text and len(set(readings.values())) > 1 and "%" not in text:
        raise Ambiguous(f"{text!r} may be {readings['.']:g} or {readings[',']:g}; write the one you mean")
    return readings["," if "," in text and "," in readings else "."]


def looks_like_date(text: str) -> bool:
    pattern = r"\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}(\D|$)|\d[-/. ]*[^\W\d]{2,}.*\d"
    pattern += r"|^(?:[^\W\d]{3,}\W+){1,2}\d+\w*\W+\d"
    return bool(re.search(pattern, text.strip())) and not number_readings(text)


def read_length_of_time(text: str) -> float | dt.timedelta | None:
    """Years from `1/12`, `6m` or `2y`; days from `30d` or `2w`, which a day count turns into years."""
    text = text.strip().lower()
    amount = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e-?\d{1,2})?) ?"
    if (ratio := re.fullmatch(rf"{amount}/ ?(\d{{1,3}}(?:\.\d+)?)", text)) and float(ratio[2]):
        return float(ratio[1]) / float(ratio[2])
    found = re.fullmatch(rf"{amount}(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)", text)
    if not found or abs(count := float(found[1])) > _MOST_UNITS:
        return None
    unit = found[2][0]
    return count if unit == "y" else count / 12 if unit == "m" else DAY * count * (7 if unit == "w" else 1)


class _Bilingual(parser.parserinfo):
    def __init__(self) -> None:
        self.JUMP = [*self.JUMP, "de", "del"]
        for name, spanish in (("MONTHS", _SPANISH_MONTHS), ("WEEKDAYS", _SPANISH_DAYS)):
            pairs = zip(getattr(self, name), spanish, strict=True)
            setattr(self, name, [(*english, *more.split()) for english, more in pairs])
        super().__init__()


_DATE_PARSER = parser.parser(_Bilingual())


def _no_zone(name: str | None, offset: int | None) -> None:
    """The parser drops or reverses some zones, so any that is left for it makes the text no date."""
    if name or offset is not None:
        raise ValueError(name)


def date_readings(text: str) -> dict[str, dt.date]:
    """The date in `text` under each order, `day-first` or `month-first`, that fits it."""
    try:
        text, zone = zones.split_zone(" ".join(unaccented(text).translate(_MINUS).split()).removeprefix("'"))
    except zones.UnknownZone:
        return {}
    year_first = bool(_YEAR_FIRST.match(text))
    leading = re.search(r"(?<![\d:])(\d{1,2})([-/. ]) ?\d{1,2}\2 ?\d", text)
    readings: dict[str, dt.date] = {}
    for order in DATE_ORDERS:
        day_first = order == "day-first" and not year_first
        try:
            # The parser fills missing parts from its default, so two defaults expose a partial date.
            first, second = (
                _DATE_PARSER.parse(text, default=default, dayfirst=day_first, tzinfos=_no_zone)
                for default in (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 3))
            )
        except (ValueError, OverflowError):
            continue
        # The parser also swaps day and month, unasked, to make a date fit.
        part = first.day if order == "day-first" else first.month
        if first == second and (year_first or not leading or int(leading[1]) == part):
            timed = zone or first.time() != dt.time()
            readings[order] = first.replace(tzinfo=zone) if timed else first.date()
    return readings


@functools.lru_cache(maxsize=4096)
def read_date(text: str) -> dt.date:
    zones.split_zone(text)
    dates = sorted(set(date_readings(text).values()))
    if len(dates) > 1:
        raise Ambiguous(f"{text!r} may be {dates[0]} or {dates[1]}; write the one you mean, year first")
    if not dates:
        raise ValueError(f"{text!r} is not a date")
    return dates[0]
