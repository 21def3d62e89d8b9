"""The book of one usual contract, made without NumPy's overheads, for those who price in a loop.

Whatever is unusual or wrong is left to `columns.gather`, which also words the errors and the warnings.
"""

import datetime as dt
import math
from collections.abc import Mapping

import numpy as np

from pde.base import checks
from pde.base.errors import InputError
from pde.batch.book import CONTRACT, NO_BARRIER, NO_PAYOUTS, PAYOUT, Book
from pde.market.dividends import DIVIDEND_MODELS, checked_schedule, payouts_of
from pde.market.dynamics import Payout
from pde.market.volatility import SUSPECT_ABOVE
from pde.terms.calendar import DAY_COUNTS, Calendar
from pde.terms.settings import RELATIVE_TOLERANCE
from pde.trades.limits import BOUNDS, interval, verdicts

_SIGNS = {"call": 1.0, "put": -1.0}
_STYLES = ("american", "european")
_ONE_TIME = (*checks.PLAIN_NUMBERS, str, dt.date, dt.timedelta)


def _usual(field: str) -> tuple[str, float, float]:
    """The field, and the interval in which it draws neither an error nor a warning."""
    least, most = interval(**BOUNDS[field])
    suspect = SUSPECT_ABOVE.get(field, math.inf)
    return field, max(least, -suspect), min(most, suspect)


_USUAL = [_usual(field) for field in BOUNDS]


def single_contract(
    given: Mapping[str, object], dividends: object, dividend_model: str, date: object, day_count: str
) -> Book | None:
    """The arguments are `gather`'s. None unless they are one usual contract."""
    kind, exercise = given["kind"], given["exercise"]
    if type(kind) is not str or type(exercise) is not str or kind not in _SIGNS or exercise not in _STYLES:
        return None
    if dividend_model not in DIVIDEND_MODELS or day_count not in DAY_COUNTS:
        return None
    payouts: tuple[Payout, ...] = ()
    if dividends is not None or date is not None or type(given["expiry"]) not in checks.PLAIN_NUMBERS:
        if not isinstance(dividends, list | tuple | None) or not isinstance(given["expiry"], _ONE_TIME):
            return None
        try:
            calendar = Calendar(None if date is None else checks.date("date", date), day_count)
            given = {**given, "expiry": calendar.years("", checks.any_moment("", given["expiry"]))}
            payouts = payouts_of(checked_schedule("dividends", dividends), calendar.years)
        except InputError:  # which a schedule for each contract raises too
            return None
    numbers: list[float] = []
    for field, least, most in _USUAL:
        number = given[field]
        if number is None and field == "tolerance":
            number = RELATIVE_TOLERANCE * numbers[0]
        if type(number) not in checks.PLAIN_NUMBERS or not least <= number <= most:  # type: ignore[operator]
            return None
        numbers.append(float(number))  # type: ignore[arg-type]
    spot, _, expiry, rate, volatility, dividend_yield, tolerance = numbers
    escrowed = dividend_model == "escrowed"
    # Well above the escrow's true value, which `gather` works out where the difference matters.
    escrow = 2 * sum(payout.cash for payout in payouts) * math.exp(abs(rate) * expiry) if escrowed else 0.0
    growths = rate * expiry, dividend_yield * expiry
    for _, broken, _, _ in verdicts(spot, volatility * math.sqrt(expiry), growths, escrow, tolerance):
        if broken:
            return None
    row = (
        _SIGNS[kind],
        *numbers,
        *NO_BARRIER,
        0,
        len(payouts),
        exercise == "american",
        escrowed,
        False,
        False,
    )
    return Book(np.array([row], CONTRACT), np.array(list(payouts), PAYOUT) if payouts else NO_PAYOUTS)
