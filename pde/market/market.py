"""The market: spot, rates, volatility and dividends."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pde.base import checks, parts
from pde.base.checks import Moment
from pde.base.errors import InputError, inside, warn
from pde.files.history import volatility_from
from pde.market.calendar import SAME_TIME, checked_day_count, years_until
from pde.market.dynamics import Dynamics, Payout, TermStructure
from pde.market.rates import Curve, Rate, convert_rate

SUSPECT_ABOVE = {"volatility": 5.0, "rate": 1.0, "dividend_yield": 1.0, "foreign_rate": 1.0}
DIVIDEND_MODELS = ("spot", "escrowed")


def warn_if_per_cent(field: str, values: Any) -> None:
    if np.size(values) and (largest := float(np.max(np.abs(values)))) > SUSPECT_ABOVE[field]:
        warn(f"{field}: {largest:g} means {largest:.0%}. If you meant {largest:g}%, write {largest / 100:g}")


@dataclass(frozen=True)
class Dividend:
    """An `amount` of cash or a `fraction` of the spot, going ex at a `time` or on a `date`."""

    time: Moment | None = None
    amount: float | None = None
    fraction: float | None = None
    date: dt.date | None = None

    def __post_init__(self) -> None:
        if (self.time is None) == (self.date is None):
            raise InputError("time", "give either a time or a date for each dividend")
        if (self.amount is None) == (self.fraction is None):
            raise InputError("amount", "give either an amount or a fraction for each dividend")
        size = checks.optional(checks.not_negative)
        when = checks.optional(checks.any_moment)
        checks.settle(self, time=when, date=when, amount=size, fraction=size)
        if (self.fraction or 0) >= 1:
            raise InputError("fraction", f"got {self.fraction:g}; give less than 1, such as 0.03 or 3%")


def checked_dividends(field: str, given: Any) -> tuple[Dividend, ...]:
    return checks.each(field, () if given is None else given, _dividend, at_least=0)


def _dividend(field: str, given: Any) -> Dividend:
    pair = isinstance(given, tuple | list) and len(given) == 2
    return parts.construct(field, Dividend, {"time": given[0], "amount": given[1]} if pair else given)


def payouts_of(dividends: Iterable[Any]) -> tuple[Payout, ...]:
    """The dividends after today, with those of one date joined in the order given."""
    timed = [(entry.time if entry.date is None else entry.date, entry) for entry in dividends]
    payouts: list[Payout] = []
    for time, dividend in sorted(timed, key=lambda pair: pair[0]):
        kept, cash = 1 - (dividend.fraction or 0.0), dividend.amount or 0.0
        if time <= 0 or (kept == 1 and cash == 0):
            continue
        if payouts and time - payouts[-1].time <= SAME_TIME:
            earlier = payouts.pop()
            time, kept, cash = earlier.time, earlier.kept * kept, earlier.cash * kept + cash
        payouts.append(Payout(time, kept, cash))
    return tuple(payouts)


def _rate(field: str, given: Any) -> float | Rate | Curve:
    result: float | Rate | Curve
    if isinstance(given, Curve) or parts.has_key(given, "times", "values"):
        result = parts.construct(field, Curve, given)
    elif isinstance(given, Rate | Mapping):
        result = parts.construct(field, Rate, given)
    else:
        result = checks.number(field, given)
    if "%" not in str(given):
        warn_if_per_cent(field, getattr(result, "values", getattr(result, "value", result)))
    return result


def _volatility(field: str, given: Any) -> float | Curve:
    result: float | Curve
    if parts.has_key(given, "history"):
        return volatility_from(field, given)
    if isinstance(given, Curve | Mapping):
        result = curve = parts.construct(field, Curve, given)
        checks.each(f"{field}.values", curve.values, checks.not_negative)
        if curve.compounding:
            raise InputError(f"{field}.compounding", "a volatility has no compounding; remove it")
        if all(isinstance(time, float) for time in curve.times):
            _check_total_variance(curve)
    else:
        result = checks.not_negative(field, given)
    if "%" not in str(given):
        warn_if_per_cent(field, getattr(result, "values", result))
    return result


def _check_total_variance(curve: Any) -> None:
    total = np.square(curve.values) * curve.times
    for index in np.flatnonzero(np.diff(total) < -1e-14)[:1] + 1:
        least = np.sqrt(total[index - 1] / curve.times[index])
        raise InputError(
            f"volatility.values.{index}",
            f"total variance falls from {total[index - 1]:.4g} to {total[index]:.4g} at time "
            f"{curve.times[index]:g}, which is an arbitrage; raise {curve.values[index]:g} above {least:.6g}",
        )


@dataclass(frozen=True)
class Market:
    """Rates are continuously compounded decimals unless given as a `Rate` or a `Curve` that says otherwise.

    For a currency give `foreign_rate`; for a futures price give `underlying="future"`.
    With `date`, any time here or in the option may be a date.
    """

    spot: float
    rate: Any
    volatility: Any
    dividend_yield: Any = 0.0
    dividends: Any = ()
    dividend_model: str = "spot"
    date: Any = None
    day_count: str = "act/365"
    foreign_rate: Any = None
    underlying: str = "stock"

    def __post_init__(self) -> None:
        checks.settle(
            self,
            spot=checks.positive,
            rate=_rate,
            volatility=_volatility,
            dividend_yield=_rate,
            foreign_rate=checks.optional(_rate),
            dividends=checked_dividends,
            dividend_model=lambda field, name: checks.choice(field, name, DIVIDEND_MODELS),
            date=checks.optional(checks.date),
            day_count=checked_day_count,
            underlying=lambda field, name: checks.choice(field, name, ("stock", "currency", "future")),
        )
        if self.foreign_rate is not None and self.dividend_yield != 0:
            raise InputError("foreign_rate", "it takes the place of dividend_yield; give only one of them")
        if self.underlying == "currency" and self.foreign_rate is None:
            raise InputError("foreign_rate", "missing; a currency needs the rate that it earns")
        if self.underlying == "future" and (self.dividend_yield != 0 or self.foreign_rate or self.dividends):
            raise InputError("underlying", "a future has no yield, foreign rate or dividends; remove them")

    def years(self, field: str, date: dt.date | dt.timedelta) -> float:
        return years_until(field, date, self.date, self.day_count)

    def dynamics(self, life: float) -> Dynamics:
        """As plain arrays, for an option with `life` years to run."""
        with inside("market"):
            future = self.underlying == "future"
            earned = "rate" if future else "dividend_yield" if self.foreign_rate is None else "foreign_rate"
            volatility = parts.with_years(self.volatility, self.years, "volatility")
            if isinstance(volatility, Curve):
                _check_total_variance(volatility)
            return Dynamics(
                np.array([self.spot]),
                self._term("rate", life),
                self._term(earned, life),
                self._term("volatility", life),
                payouts_of(parts.with_years(self.dividends, self.years, "dividends")),
                self.dividend_model == "escrowed",
                future,
            )

    def _term(self, field: str, life: float) -> TermStructure:
        quote = parts.with_years(getattr(self, field), self.years, field)
        if isinstance(quote, float):
            return TermStructure.flat(np.array([quote]))
        points = (
            zip(quote.times, quote.values, strict=True) if isinstance(quote, Curve) else [(life, quote.value)]
        )
        try:
            rates = {t: convert_rate(value, quote.compounding or "continuous", term=t) for t, value in points}  # type: ignore
        except InputError as error:
            raise InputError(field, error.problem) from None
        if len(rates) == 1:
            return TermStructure.flat(np.array([*rates.values()]))
        rates.pop(0.0, None)  # an average over no time says nothing
        return TermStructure(tuple(rates), np.array([*rates.values()])[:, None])  # type: ignore
