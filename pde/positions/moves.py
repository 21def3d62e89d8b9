"""A book and its market after a scenario. Each move holds still what its Greek holds still."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.base.checks import years as in_years
from pde.base.errors import InputError, silenced, unsupported
from pde.base.term_structure import TermStructure
from pde.batch.book import Book
from pde.market.dynamics import Dynamics
from pde.market.factors import Heston
from pde.market.stochastic_local import StochasticLocal
from pde.market.surface import Rows, Surface
from pde.market.volatility import CEV, Local, LocalVolatility, VolatilityModel
from pde.models.surface import report
from pde.models.surface.model import FittedSurface, fitted_surface
from pde.terms.calendar import SAME_TIME

SLIGHT_MISS = 1e-3
"""In volatility. A refit that misses a quote by less is not worth a warning."""


class Scenario(NamedTuple):
    spot_move: float
    volatility_move: float
    days: float

    def __str__(self) -> str:
        points = f"{100 * self.volatility_move:+.3g} points"
        return f"spot {self.spot_move:+.1%}, volatility {points}, after {self.days:g} days"

    @property
    def years(self) -> float:
        return self.days / 365


class Move(NamedTuple):
    """A scenario, with what it makes of a book's shared market.

    Attributes:
        misfit: The most that the fit to a moved surface misses a quote by, if it misses more than today's.
    """

    scenario: Scenario
    market: Dynamics | None = None
    misfit: float = 0.0

    def of(self, book: Book) -> Book:
        scenario = self.scenario
        payouts = book.payouts.copy()
        payouts["time"] -= scenario.years
        paid = np.append(0, np.cumsum(payouts["time"] <= 0))
        spot = book["spot"] * (1 + scenario.spot_move)
        shift = 0.0 if book.market and _has_volatility(book.market) else scenario.volatility_move
        return Book(book.contracts, payouts, self.market).changed(
            spot=spot,
            barrier=np.where(book.is_hit, spot, book["barrier"]),  # one that is hit today stays hit
            volatility=np.maximum(book["volatility"] + shift, 0.0),
            expiry=np.maximum(book["expiry"] - scenario.years, 0.0),
            first=book["first"] + paid[book["last"]] - paid[book["first"]],
        )


def move_for(market: Dynamics | None, scenario: Scenario) -> Move:
    return Move(scenario, _moved(market, scenario) if market and any(scenario) else market)


def refitted_move(contract: Book, scenario: Scenario) -> Move:
    """For one contract's market, which has a surface. Its new fit goes with it, to every chunk."""
    try:
        with silenced():
            today = fitted_surface(contract.dynamics(0))
            move = move_for(contract.market, scenario)
            assert move.market and isinstance(move.market.model, Surface)
            moved = fitted_surface(move.of(contract).dynamics(0))
            surface = dataclasses.replace(move.market.model, fit=moved.fit.saved)
    except InputError as error:
        raise InputError(error.field, f"with {scenario}: {error.problem}") from None
    misses = _misses(moved)
    is_worse = len(misses) > len(_misses(today)) and report.complaint(moved.quotes)
    misfit = float(misses.max()) if is_worse else 0.0
    return Move(scenario, dataclasses.replace(move.market, model=surface), misfit)


def _misses(surface: FittedSurface) -> Array:
    """In volatility, of the quotes that are not met."""
    misses = np.abs(report.not_met(surface.quotes)["moved"])
    return np.asarray(misses[misses > SLIGHT_MISS])


def _has_volatility(market: Dynamics) -> bool:
    """Rather than leave it to each contract."""
    return not market.is_lognormal or any(market.volatility.averages)


def _moved(market: Dynamics, scenario: Scenario) -> Dynamics:
    years, shift = scenario.years, scenario.volatility_move
    spot = market.spot * (1 + scenario.spot_move)
    model = market.model and _moved_model(market.model, market.spot, shift, years)
    volatility = market.volatility
    if model:
        volatility = TermStructure.flat(model.typical(spot, 1.0))
    elif _has_volatility(market):
        volatility = _raised(_rolled(market.variance, years), shift)
    is_quoted = isinstance(market.model, Surface) and (market.model.forwards or market.model.yields)
    aged = _held if is_quoted else _rolled
    return dataclasses.replace(
        market,
        spot=spot,
        rate=aged(market.rate, years),
        dividend_yield=aged(market.dividend_yield, years),
        volatility=volatility,
        payouts=tuple(paid._replace(time=paid.time - years) for paid in market.payouts if paid.time > years),
        model=model,
    )


def _rolled(curve: TermStructure, years: float) -> TermStructure:
    """Seen from so many years on, with every date keeping its forward."""
    if not years or len(curve.times) == 1:
        return curve
    times = np.array([time for time in curve.times if time > years + SAME_TIME] or [years + 1])
    averages = (curve.integral(times) - curve.integral(years)) / (times - years)
    return TermStructure(tuple((times - years).tolist()), tuple(averages.tolist()))


def _held(curve: TermStructure, years: float) -> TermStructure:
    """The same, with every date keeping its zero rate."""
    kept, times = _still_to_come(curve.times, years)
    return TermStructure(times, tuple(curve.averages[at] for at in kept))


def _still_to_come(times: Sequence[float], years: float) -> tuple[list[int], tuple[float, ...]]:
    """Their places, and their times from then. If all have passed, the last stays as far off as it was."""
    kept = [at for at, time in enumerate(times) if time > years + SAME_TIME]
    return (kept, tuple(times[at] - years for at in kept)) if kept else ([len(times) - 1], (times[-1],))


def _raised(variance: TermStructure, shift: float) -> TermStructure:
    """Its volatilities plus the shift, but with none below zero, and no forward variance either."""
    times = np.array(variance.times)
    levels = np.maximum(np.sqrt(np.maximum(variance.averages, 0.0)) + shift, 0.0)
    levels = np.sqrt(np.maximum.accumulate(levels**2 * times) / times)
    return TermStructure(variance.times, tuple(levels.tolist()))


def _moved_model(model: VolatilityModel, spot: float, shift: float, years: float) -> VolatilityModel:
    """`spot` is today's. A model's own `shifted` is for small amounts, and would rebound from zero."""
    if isinstance(model, Surface):
        return _aged_surface(model, years).shifted(shift, spot)
    if isinstance(model, Heston):
        return model.shifted(max(shift, -math.sqrt(model.v0)), spot)
    if isinstance(model, StochasticLocal):
        if model.leverage is None:
            mend = "give the `surface` itself as the volatility, or sweep one contract"
            raise unsupported("market.volatility", "a book's scenarios under a fitted leverage", mend)
        leverage = _moved_model(model.leverage, spot, 0.0, years)
        assert isinstance(leverage, LocalVolatility)
        return dataclasses.replace(model, leverage=leverage).shifted(max(shift, -math.sqrt(model.v0)), spot)
    if type(model) is CEV:
        return model.shifted(max(shift, -model.sigma * spot ** (model.beta - 1)), spot)
    if type(model) is Local:
        times = np.array([years, *(time for time in model.dates if time > years + SAME_TIME)])
        values = model(*np.meshgrid(model.spots, times))
        return Local(model.spots, (times - years).tolist(), np.maximum(values + shift, 0.0).tolist())
    if isinstance(model, LocalVolatility):
        return _MovedFunction(model, shift, years)
    return model.shifted(shift, spot)


def _aged_surface(surface: Surface, years: float) -> Surface:
    """Each strike and expiry keeps its quote. The market that they were quoted in is left behind."""
    kept, times = _still_to_come([in_years(time) for time in surface.times], years)

    def left(rows: Rows | None) -> Rows | None:
        return rows and [rows[at] for at in kept]

    return Surface(
        strikes=left(surface.strike_rows) or (),
        times=times,
        values=left(surface.values) or (),
        bids=left(surface.bids),
        asks=left(surface.asks),
    )


@dataclasses.dataclass(frozen=True)
class _MovedFunction(LocalVolatility):
    base: LocalVolatility
    shift: float
    years: float

    def __call__(self, spot: Array, time: Array) -> Array:
        values = self.base.unchecked(spot, time + self.years)
        # Where the user's function is at fault, it stays so, and is refused.
        return np.where(values >= 0, np.maximum(values + self.shift, 0.0), values)

    @property
    def dates(self) -> Sequence[float]:
        return [date - self.years for date in self.base.dates if date > self.years + SAME_TIME]

    @property
    def changes_with_time(self) -> bool:
        return self.base.changes_with_time
