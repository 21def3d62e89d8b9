"""The market: spot, rates, volatility and dividends."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pde.base import checks, parts
from pde.base.errors import InputError, inside, unsupported, warn
from pde.base.term_structure import TermStructure
from pde.files.history import volatility_from
from pde.market import implied_market
from pde.market.bootstrap import Quotes, bootstrap
from pde.market.curve_files.options import RATE_FIELDS, CurveFile, file_keys
from pde.market.curve_files.reading import read_quotes
from pde.market.dividends import DIVIDEND_MODELS, Dividend, checked_dividends, payouts_of
from pde.market.dynamics import Dynamics
from pde.market.factors import Heston, SecondAsset
from pde.market.jump_laws import JumpLaw, checked_law
from pde.market.rates import Curve, Rate, convert_rate
from pde.market.sabr import SABR
from pde.market.stochastic_local import StochasticLocal, surface_in, with_surface
from pde.market.surface import Surface
from pde.market.volatility import CEV, Local, LocalVolatility, VolatilityModel, warn_if_per_cent
from pde.terms.business_days import BusinessDays, checked_calendar
from pde.terms.calendar import Calendar, checked_day_count
from pde.terms.instruments import HullWhite, short_rate_model

MODELS = (CEV, Local, Surface, Heston, SABR, StochasticLocal)
"""The built-in models of volatility. A class is known by its name once it is imported."""
Quoted = float | Rate | Curve | Quotes
_DIVIDEND_MODEL = checks.one_of(*DIVIDEND_MODELS)
_UNDERLYING = checks.one_of("stock", "currency", "future")
_VARIANCE_ROUNDING = 1e-14
"""A total variance that falls by less than this is level."""


class _LeftOut(float):
    """A default of zero that can be told from a zero that was given."""


def _check_unit(field: str, given: object, size: float | Sequence[float]) -> None:
    """Warn of what looks like a per cent, unless it was written as one."""
    if type(given) is float or "%" not in str(given):
        warn_if_per_cent(field, size)


def _rate(field: str, given: object) -> Quoted:
    if isinstance(given, Quotes) or parts.has_key(given, "quotes"):
        return parts.construct(field, Quotes, given)
    if isinstance(given, Curve) or parts.has_key(given, "times", "values"):
        curve = parts.construct(field, Curve, given)
        _check_unit(field, given, curve.values)
        return curve
    if isinstance(given, Rate | Mapping):
        rate = parts.construct(field, Rate, given)
        _check_unit(field, given, rate.value)
        return rate
    _check_unit(field, given, number := checks.number(field, given))
    return number


def _volatility(field: str, given: object) -> float | Curve | VolatilityModel:
    if isinstance(given, VolatilityModel) or parts.has_key(given, "type"):
        return parts.part(field, VolatilityModel, given)
    if callable(given):
        return LocalVolatility(given)
    if parts.has_key(given, "history"):
        return volatility_from(field, given)
    if not isinstance(given, Curve | Mapping):
        _check_unit(field, given, number := checks.not_negative(field, given))
        return number
    curve = parts.construct(field, Curve, given)
    checks.each(f"{field}.values", curve.values, checks.not_negative)
    if curve.compounding:
        raise InputError(f"{field}.compounding", "a volatility has no compounding; remove it")
    if all(isinstance(time, float) for time in curve.times):
        _check_total_variance(curve)
    _check_unit(field, given, curve.values)
    return curve


def _check_total_variance(curve: Curve) -> None:
    """σ²·T must not fall as T grows, or a calendar spread would have a negative price."""
    times = [checks.years(time) for time in curve.times]
    total = np.square(curve.values) * times
    for index in np.flatnonzero(np.diff(total) < -_VARIANCE_ROUNDING)[:1] + 1:
        least = np.sqrt(total[index - 1] / times[index])
        raise InputError(
            f"volatility.values.{index}",
            f"total variance falls from {total[index - 1]:.4g} to {total[index]:.4g} at time "
            f"{times[index]:g}, which is an arbitrage; raise {curve.values[index]:g} above {least:.6g}",
        )


@dataclass(frozen=True)
class Market:
    """Today's prices and rates, and the model of how they move.

    Rates are continuously compounded decimals a year, unless a `Rate` or a `Curve` says otherwise. Any
    number may also be text, such as "6%", and any part may be a mapping, as in a run file. Under a `Surface`
    of quotes, any of the spot, the rate, the yield and the date that is left out is the quotes' own.

    Args:
        spot: Today's price of the stock, currency or future. Instruments on rates need neither it nor
            `volatility`.
        rate: The interest rate: a number, a `Rate`, a `Curve`, or `Quotes` to bootstrap; or the path of a
            curve's table, alone or as `{"file": path, "rates": "par"}` with any options of `pde.curve`.
        volatility: A decimal a year, a `Curve` of implied volatilities, or a model such as `CEV`.
        dividend_yield: In any form of `rate`.
        dividends: Each a `Dividend`, or a pair of a time and an amount.
        dividend_model: "spot", where the stock drops by each amount, or "escrowed".
        date: Today. With it, any time here or in the contract may be a date.
        day_count: "act/365", "act/360", "act/364", "act/act", "30/360", "30/360-us" or "30e/360".
        foreign_rate: For a currency, in place of `dividend_yield`.
        underlying: "stock", "currency" or "future". With "future", a `second` asset is one too.
        short_rate: How rates move, for caps, swaptions and callable bonds: a `HullWhite`.
        jumps: The stock's: Merton's `Jumps`, `Kou`, or any other `JumpLaw`.
        second: A `SecondAsset`, for options on two.
        calendar: Its business days: a name such as "nyse" or "target", or a list of holidays.

    Example:
        >>> market = pde.Market(spot=36, rate=0.06, volatility=0.2)
    """

    spot: float | None = None
    rate: Quoted | None = None
    volatility: float | Curve | VolatilityModel | None = None
    dividend_yield: Quoted = _LeftOut()
    dividends: Sequence[Dividend] = ()
    dividend_model: str = "spot"
    date: dt.date | None = None
    day_count: str = "act/365"
    foreign_rate: Quoted | None = None
    underlying: str = "stock"
    short_rate: HullWhite | None = None
    jumps: JumpLaw | None = None
    second: SecondAsset | None = None
    calendar: BusinessDays | None = None

    def __post_init__(self) -> None:
        checks.settle(self, volatility=checks.optional(_volatility))
        lacks_yield = isinstance(self.dividend_yield, _LeftOut) and self.foreign_rate is None
        if surface := surface_in(self.volatility):
            self._take_from(surface)
        self._require("rate")
        self._read_curve_files()
        if self.spot is not None or self.volatility is not None:
            self._require("spot", "volatility")
        checks.settle(
            self,
            spot=checks.optional(checks.positive),
            rate=_rate,
            dividend_yield=_rate,
            foreign_rate=checks.optional(_rate),
            dividends=checked_dividends,
            dividend_model=_DIVIDEND_MODEL,
            date=checks.optional(checks.date),
            day_count=checked_day_count,
            calendar=checks.optional(checked_calendar),
            underlying=_UNDERLYING,
            short_rate=checks.optional(short_rate_model),
            jumps=checks.optional(checked_law),
            second=checks.optional(lambda field, given: parts.construct(field, SecondAsset, given)),
        )
        if surface:
            self._settle_surface(surface, lacks_yield and self.underlying != "future")
        if self.foreign_rate is not None and self.dividend_yield != 0:
            raise InputError("foreign_rate", "it takes the place of dividend_yield; give only one of them")
        if self.underlying == "currency" and self.foreign_rate is None:
            raise InputError("foreign_rate", "missing; a currency needs the rate that it earns")
        if self.underlying == "future" and (self.dividend_yield != 0 or self.foreign_rate or self.dividends):
            raise InputError("underlying", "a future has no yield, foreign rate or dividends; remove them")
        if self.underlying == "future" and self.second and self.second.dividend_yield:
            problem = "`underlying: future` makes both assets futures, which have none; remove it"
            raise InputError("second.dividend_yield", problem)

    def _take_from(self, surface: Surface) -> None:
        """The spot, the rate, the date and the dividends, where they are left out."""
        rate = surface.rates and implied_market.as_rate(surface, np.array(surface.rates))
        for field, quoted in (("spot", surface.spot), ("rate", rate), ("date", surface.date)):
            if getattr(self, field) is None:
                object.__setattr__(self, field, quoted)
        if surface.dividends and isinstance(self.dividends, tuple | list) and not self.dividends:
            object.__setattr__(self, "dividends", surface.dividends)
            object.__setattr__(self, "dividend_model", surface.dividend_model or self.dividend_model)

    def _read_curve_files(self) -> None:
        """The date picks a file's row. If it is left out, it is the file's latest day."""
        for field in RATE_FIELDS:
            if isinstance(rate := getattr(self, field), Quotes):
                object.__setattr__(self, "date", self.date or rate.day)
            elif keys := file_keys(rate):
                today = checks.optional(checks.date)("date", self.date)
                file = parts.construct(field, CurveFile, keys)
                with inside(field):
                    quotes, day = read_quotes(file, today)
                object.__setattr__(self, field, Quotes(quotes))
                object.__setattr__(self, "date", today or day)

    def _settle_surface(self, surface: Surface, lacks_yield: bool) -> None:
        """Give it strikes, and the market the yield that meets its forwards."""
        assert self.spot
        object.__setattr__(self, "volatility", with_surface(self.volatility, surface.struck(self.spot)))
        for fault in implied_market.calendar_faults(surface, calendar_of(self)):
            warn(fault)
        if lacks_yield and (surface.forwards or surface.yields):
            dynamics = self._dynamics(self.years("times", surface.times[-1]))
            in_years = surface_in(dynamics.model)
            assert in_years
            yields = implied_market.implied_yields(in_years, dynamics)
            assert yields is not None
            earned = "foreign_rate" if self.underlying == "currency" else "dividend_yield"
            object.__setattr__(self, earned, implied_market.as_rate(surface, yields))

    def _require(self, *fields: str) -> None:
        for field in fields:
            if getattr(self, field) is None:
                raise InputError(field, f"missing; add `{field}: ...`")

    def curve(self, life: float) -> TermStructure:
        """The interest rate as continuous zero rates. A lone simple quote covers `life` years."""
        with inside("market"):
            return self._term("rate", life)

    def years(self, field: str, date: checks.Moment) -> float:
        """From today to a date, by the day count. `field` names it in any error."""
        years = calendar_of(self).years(field, date)
        surface = surface_in(self.volatility) if type(date) is dt.date else None
        if surface and (time := implied_market.later_that_day(surface, self.date, date)):  # type: ignore[arg-type]
            warn(
                f"{field}: {date} means the start of that day, but its quotes expire at {time}; add that time"
            )
        return years

    def dynamics(self, life: float) -> Dynamics:
        """As the solver takes it, for a contract with `life` years to run."""
        with inside("market"):
            self._require("spot", "volatility")
            if self.short_rate:
                raise unsupported("short_rate", "an option on a stock under a model of rates", "remove it")
            return self._dynamics(life)

    @cached_property
    def _volatility_in_years(self) -> float | Curve | VolatilityModel | None:
        """Kept, since a surface can be large."""
        return parts.with_years(self.volatility, self.years, "volatility")

    def _dynamics(self, life: float) -> Dynamics:
        assert self.spot
        future = self.underlying == "future"
        earned = "rate" if future else "dividend_yield" if self.foreign_rate is None else "foreign_rate"
        volatility = self._volatility_in_years
        if isinstance(volatility, Curve):
            _check_total_variance(volatility)
        rate, dividend_yield = self._term("rate", life), self._term(earned, life)
        payouts = payouts_of(self.dividends, self.years)
        if isinstance(volatility, VolatilityModel):
            model, level = volatility, TermStructure.flat(volatility.typical(self.spot, life))
        else:
            model, level = None, self._term("volatility", life)
        escrowed = self.dividend_model == "escrowed"
        jumps = self.jumps if self.jumps and self.jumps.variance else None
        return Dynamics(
            self.spot, rate, dividend_yield, level, payouts, escrowed, future, model, jumps, self.second
        )

    def _term(self, field: str, life: float) -> TermStructure:
        if isinstance(quote := getattr(self, field), float):
            return TermStructure.flat(quote)
        if isinstance(quote, Quotes):
            with inside(field):
                return bootstrap(quote, calendar_of(self))
        quote = parts.with_years(quote, self.years, field)
        times, values = (quote.times, quote.values) if isinstance(quote, Curve) else ([life], [quote.value])
        try:
            rates = {
                time: convert_rate(value, quote.compounding or "continuous", term=time)
                for time, value in zip(map(checks.years, times), values, strict=True)
            }
        except InputError as error:
            raise InputError(field, error.problem) from None
        if len(rates) == 1:
            return TermStructure.flat(*rates.values())
        rates.pop(0.0, None)  # an average over no time says nothing
        return TermStructure(tuple(rates), tuple(rates.values()))


def calendar_of(market: Market) -> Calendar:
    return Calendar(market.date, market.day_count, market.calendar)
