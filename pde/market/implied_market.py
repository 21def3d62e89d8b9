"""The market that a surface was quoted in: it fills what a `Market` leaves out, and checks the rest."""

import dataclasses
import datetime as dt
from collections.abc import Iterator

import numpy as np

from pde.base.arrays import Array
from pde.base.term_structure import TermStructure
from pde.market.dividends import payouts_of
from pde.market.dynamics import Dynamics
from pde.market.forwards import forwards_to
from pde.market.rates import Curve
from pde.market.smiles import Smile
from pde.market.surface import Surface
from pde.terms.calendar import Calendar, year_fraction

SAME_RATE = 5e-4
SAME_VOLATILITY = 5e-4
"""In volatility: a forward that moves the quotes at the money by less, or by less than their half-spread,
agrees with them."""
_ROUNDS = 30
"""Each leaves about the dividends' share of the spot of the last one's error in a forward."""


def as_rate(surface: Surface, values: Array) -> float | Curve:
    """Zero rates at the surface's times: one number if they are all the same."""
    return float(values[0]) if np.ptp(values) < 1e-12 else Curve(tuple(surface.times), tuple(values.tolist()))


def implied_yields(surface: Surface, dynamics: Dynamics) -> Array | None:
    """The zero yields that give each expiry its quoted forward, with these rates and dividends.

    They are for the spot that it was quoted at, so that another spot moves every forward with it.
    """
    times = np.array(surface.times)
    if surface.forwards is None:
        if surface.yields is None:
            return None
        other_rate = dynamics.rate.integral(times) / times - surface.rates if surface.rates else 0.0
        return np.asarray(np.array(surface.yields) + other_rate)
    quoted = dataclasses.replace(dynamics, spot=surface.spot or dynamics.spot)
    yields = np.zeros(len(times))
    for _ in range(_ROUNDS if dynamics.payouts else 1):
        forwards = forwards_to(_with_yields(quoted, times, yields), times)
        yields += np.log(forwards / surface.forwards) / times
    return yields


def _with_yields(dynamics: Dynamics, times: Array, yields: Array) -> Dynamics:
    return dataclasses.replace(dynamics, dividend_yield=TermStructure(tuple(times), tuple(yields.tolist())))


def disagreements(dynamics: Dynamics, smiles: list[Smile]) -> Iterator[str]:
    """Where the market's own keys are not what its surface was quoted at."""
    assert isinstance(surface := dynamics.model, Surface)
    times = np.array([smile.time for smile in smiles])
    if surface.rates:
        own = dynamics.rate.integral(times) / times
        if (gaps := np.abs(own - surface.rates)).max() > SAME_RATE:
            at = int(gaps.argmax())
            found = (
                f"it is {own[at]:.2%} to {times[at]:.3g} years, but the quotes' is {surface.rates[at]:.2%}"
            )
            yield f"market.rate: {found}; leave it out to use theirs"
    if (yields := implied_yields(surface, dynamics)) is None:
        return
    quoted = dataclasses.replace(_with_yields(dynamics, times, yields), spot=surface.spot or dynamics.spot)
    if surface.dividends:
        quoted = dataclasses.replace(quoted, payouts=payouts_of(surface.dividends, Calendar().years))
    forwards = forwards_to(quoted, times)
    excess = [_move(smile, forward) for smile, forward in zip(smiles, forwards, strict=True)]
    if max(excess) > 1:
        at = int(np.argmax(excess))
        field = "underlying" if dynamics.future else "dividend_yield or foreign_rate"
        field = field if quoted.payouts == dynamics.payouts else "dividends"
        field = field if np.isclose(quoted.spot, dynamics.spot, rtol=1e-5) else "spot"
        found = f"the forward to {times[at]:.3g} years is {smiles[at].forward:.6g}"
        theirs = f"the quotes' is {forwards[at]:.6g}, so their prices will not come back"
        yield f"market.{field}: with it {found}, but {theirs}; leave it out to use theirs"


def _move(smile: Smile, forward: float) -> float:
    """What the difference of the forwards does to the quote at the money, over what would not show.

    There delta is about 1/2, and vega about 0.4 × forward × √time.
    """
    points = abs(smile.forward / forward - 1) / (0.8 * smile.time**0.5)
    return float(points / max(np.interp(0.0, smile.k, smile.half_spread), SAME_VOLATILITY))


def calendar_faults(surface: Surface, calendar: Calendar) -> Iterator[str]:
    """Where the market's clock is not the one that the quotes' years are on."""
    if surface.date is None or calendar.today is None:
        return
    if str(surface.date)[:10] != calendar.today.isoformat()[:10]:
        yield f"date: it is {calendar.today}, but the surface was quoted on {surface.date}; is it old?"
    if calendar.day_count != "act/365" and isinstance(surface.times[0], float):
        found = f"under {calendar.day_count} a date is not at the years that it has among the quotes"
        yield f"day_count: {found}, unless they were read with it too; leave it out"


def later_that_day(surface: Surface, today: dt.date, day: dt.date) -> str | None:
    """The time of day of the last expiry that is quoted on a day, if that is after its start."""
    start = year_fraction(today, day)
    hours = [(time - start) * 365 * 24 for time in surface.times if isinstance(time, float)]
    minutes = round(60 * max((hour for hour in hours if hour < 23.99), default=0.0))
    return f"{minutes // 60:02}:{minutes % 60:02}" if minutes > 0 and surface.date else None
