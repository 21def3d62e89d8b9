"""The book of one usual contract, made without NumPy's overheads, for those who price in a loop.

Whatever is unusual or wrong is left to `columns.gather`, which also words the errors.
"""

import datetime as dt
import math
from collections.abc import Mapping

import numpy as np

from pde.base import checks
from pde.base.errors import InputError
from pde.batch.book import BOUNDS, CONTRACT, NO_PAYOUTS, PAYOUT, Book
from pde.market.dividends import DIVIDEND_MODELS, checked_schedule, payouts_of
from pde.market.dynamics import Payout
from pde.market.volatility import SUSPECT_ABOVE
from pde.terms.calendar import DAY_COUNTS, years_until
from pde.terms.settings import FINEST_TOLERANCE, RELATIVE_TOLERANCE
from pde.trades import trade

_KINDS, _STYLES = ("call", "put"), ("american", "european")
_NONE: tuple[Payout, ...] = ()


def _timed(
    expiry: object, dividends: object, date: object, day_count: str
) -> tuple[object, tuple[Payout, ...]]:
    """The expiry in years, and the dividends."""
    today = None if date is None else checks.date("date", date)

    def years(field: str, time: dt.date | dt.timedelta) -> float:
        return years_until(field, time, today, day_count)

    if isinstance(expiry, str | dt.date | dt.timedelta):
        moment = checks.any_moment("expiry", expiry)
        expiry = moment if isinstance(moment, float) else years("expiry", moment)
    return expiry, payouts_of(checked_schedule("dividends", dividends), years)


def single_contract(
    given: Mapping[str, object], dividends: object, dividend_model: str, date: object, day_count: str
) -> Book | None:
    """The arguments are `gather`'s. None unless they are one usual contract."""
    kind, exercise, tolerance = given["kind"], given["exercise"], given["tolerance"]
    if type(kind) is not str or type(exercise) is not str or kind not in _KINDS or exercise not in _STYLES:
        return None
    if dividend_model not in DIVIDEND_MODELS or day_count not in DAY_COUNTS:
        return None
    numbers, payouts = [given[name] for name in BOUNDS], _NONE
    if tolerance is None:
        numbers[-1] = 1.0
    if dividends is not None or date is not None or type(numbers[2]) not in checks.PLAIN_NUMBERS:
        if not isinstance(dividends, list | tuple | None):
            return None
        try:
            numbers[2], payouts = _timed(numbers[2], dividends, date, day_count)
        except InputError:  # which a schedule for each contract raises too
            return None
    plain = [float(x) for x in numbers if type(x) in checks.PLAIN_NUMBERS]  # type: ignore[arg-type]
    if len(plain) < len(numbers):
        return None
    spot, strike, expiry, rate, volatility, dividend_yield, allowed = plain
    allowed, escrowed = (
        RELATIVE_TOLERANCE * spot if tolerance is None else allowed,
        dividend_model == "escrowed",
    )
    usual = (
        0 < spot < 1e100
        and 0 < strike < 1e100
        and 0 <= expiry <= trade.LARGEST_GROWTH
        and abs(rate) + abs(dividend_yield) <= SUSPECT_ABOVE["rate"]
        and 0 <= volatility <= SUSPECT_ABOVE["volatility"]
        and volatility * volatility * expiry <= trade.LARGEST_DEVIATION**2
        and FINEST_TOLERANCE * spot <= allowed < 1e100
        and not (
            escrowed and sum(payout.cash for payout in payouts) * math.exp(abs(rate) * expiry) >= spot / 2
        )
    )
    if not usual:
        return None
    row = (
        checks.sign_of(kind),
        *plain[:-1],
        allowed,
        0,
        len(payouts),
        exercise == "american",
        escrowed,
        False,
    )
    return Book(np.array([row], CONTRACT), np.array(list(payouts), PAYOUT) if payouts else NO_PAYOUTS)
