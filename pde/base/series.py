"""Times that repeat, as a user writes them. `terms.dates` lists them."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

from pde.base import checks, parts
from pde.base.checks import Moment
from pde.base.errors import InputError

BUSINESS_DAY = "business-day"


def _step(field: str, given: object) -> Moment | str:
    if checks.plain(given).removesuffix("s") == checks.plain(BUSINESS_DAY):
        return BUSINESS_DAY
    try:
        step = checks.any_moment(field, given)
    except InputError:
        step = 0.0
    if (
        isinstance(step, dt.date)
        or not (step.total_seconds() if isinstance(step, dt.timedelta) else step) > 0
    ):
        mend = f"give a length of time, such as 3m, 1w or 0.25; or {BUSINESS_DAY}"
        raise InputError(field, f"got {checks.shown(given)}; {mend}")
    return step


@dataclass(frozen=True)
class Series:
    """Evenly spaced times, or each business day. Among dates, whole months are calendar months.

    Attributes:
        to: The last. An option's may be left out, and is then its expiry.
        from_: The first. The default is one step from today.
    """

    every: Moment | str
    to: Moment | None = None
    from_: Moment | None = None

    def __post_init__(self) -> None:
        moment = checks.optional(checks.any_moment)
        checks.settle(self, every=_step, to=moment)
        object.__setattr__(self, "from_", moment("from", self.from_))


Times = Series | tuple[Moment, ...]


def in_years(times: Times | None) -> list[float]:
    """Times that a market has already listed and turned into years."""
    assert not isinstance(times, Series), times
    return [checks.years(time) for time in times or ()]


def listed_or_repeating(check: checks.Check[Moment]) -> checks.Check[Times]:
    """For a list, each of whose times passes the check, or a mapping with `every`."""

    def checked(field: str, given: object) -> Times:
        if isinstance(given, Mapping | Series):
            return parts.construct(field, Series, given)
        return checks.each(field, given, check)

    return checked
