"""Time zones as people write them after a time of day."""

import datetime as dt
import re
import zoneinfo

_HOURS = {
    "UTC": 0, "GMT": 0, "UT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1,
    "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "SAST": 2, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AEST": 10,
    "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "ART": -3, "EDT": -4, "EST": -5, "CDT": -5, "MDT": -6,
    "MST": -7, "PDT": -7, "PST": -8,
}  # fmt: skip
"""Names with several meanings, such as CST and IST, are left out, and so refused."""
_REGIONS = {
    "ET": "America/New_York", "CT": "America/Chicago", "MT": "America/Denver", "PT": "America/Los_Angeles",
}  # fmt: skip
_TIME = r"\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp]\.?[Mm]\b\.?)?|\d ?[AaPp][Mm]\b|T\d{2,6}"
_OFFSET = r"(?:UTC|GMT)? ?(?P<sign>[+-])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?(?: \(.*\)| [A-Z]{3,4}\b)?"
_NAME = r"\[?(?P<name>[A-Z][a-z]+(?:/[\w+-]+)+|(?![AP]\.?M\b)[A-Z]{1,5}\b)\]?"
_ZONED = re.compile(rf"(?P<time>(?>{_TIME})) ?(?:{_OFFSET}|{_NAME})")


class UnknownZone(ValueError):
    pass


def split_zone(text: str) -> tuple[str, dt.tzinfo | None]:
    """The text without its zone, and the zone. `UTC-4` is four hours behind UTC, as everyone means it."""
    if not (found := _ZONED.search(text)):
        return text, None
    rest = text[: found.end("time")] + text[found.end() :]
    try:
        if found["sign"]:
            offset = dt.timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
            return rest, dt.timezone(offset if found["sign"] == "+" else -offset)
        if found["name"] in _HOURS:
            return rest, dt.timezone(dt.timedelta(hours=_HOURS[found["name"]]))
        if found["name"] in _REGIONS or "/" in found["name"]:
            return rest, zoneinfo.ZoneInfo(_REGIONS.get(found["name"], found["name"]))
    except (ValueError, OSError, zoneinfo.ZoneInfoNotFoundError):
        pass
    written = text[found.end("time") : found.end()].strip()
    raise UnknownZone(
        f"the time zone {written!r} is unknown or has several meanings; give an offset, such as -05:00"
    )
