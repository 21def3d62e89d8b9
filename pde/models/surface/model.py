"""An implied surface as the solver's model: a local volatility, fitted once, that follows the market."""

import dataclasses
import functools

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import warn
from pde.base.term_structure import TermStructure
from pde.files.stored import Tables
from pde.market.dynamics import Dynamics
from pde.market.implied_market import disagreements
from pde.market.quote_table import Columns
from pde.market.surface import Surface
from pde.models.local_features import LocalFeatures
from pde.models.local_volatility import LocalModel
from pde.models.plan import Plan
from pde.models.surface import report
from pde.models.surface.fit import Fit, FittedVolatility
from pde.models.surface.following import Follower, aged
from pde.terms.calendar import SAME_TIME
from pde.terms.settings import Settings
from pde.trades.requirements import GridRequirements
from pde.trades.timeline import Timeline

FIRST_CORE, MOST_NARROWING = 2.0, 30.0
"""The grid's dense region is so many of the first expiry's deviations wide, but no more than this factor
narrower than usual."""
REFIT = 0.02
"""In those deviations: the move of the spot after which it is fitted again, for delta and gamma."""


class FittedSurface:
    """A market's fit, with what is said of it."""

    def __init__(self, dynamics: Dynamics, horizon: float) -> None:
        self.fit = Fit(dynamics, horizon)
        self.quotes: Columns = report.quotes(self.fit)
        self.warnings = [*disagreements(dynamics, self.fit.every_smile), report.complaint(self.quotes)]

    def warn(self) -> None:
        for warning in filter(None, self.warnings):
            warn(warning)


_ANY_CONTRACTS = TermStructure.flat(1.0)
"""In place of the typical volatility, which differs by contract and which no fit reads."""
_remembered = functools.lru_cache(maxsize=8)(FittedSurface)


def fitted_surface(dynamics: Dynamics, horizon: float = 0.0) -> FittedSurface:
    """It is the same for every contract, but for which escrowed dividends fall before the horizon."""
    escrowed = (
        paid.time for paid in dynamics.payouts if dynamics.escrowed and paid.time <= horizon + SAME_TIME
    )
    return _remembered(dataclasses.replace(dynamics, volatility=_ANY_CONTRACTS), max(escrowed, default=0.0))


class SurfaceModel(LocalModel):
    density = 3
    is_straight_between_dates = True
    base: "SurfaceModel"
    _shift = 0.0
    """Of its quotes from the base's."""

    @functools.cached_property
    def surface(self) -> FittedSurface:
        surface = fitted_surface(self.dynamics, self.horizon)
        surface.warn()
        return surface

    @functools.cached_property
    def function(self) -> FittedVolatility:  # type: ignore[override]
        return self.surface.fit.volatility

    @functools.cached_property
    def features(self) -> LocalFeatures:
        return LocalFeatures(dates=np.array([date for date in self.function.dates if date < self.horizon]))

    @functools.cached_property
    def _follower(self) -> Follower:
        return Follower(self.surface.fit, self.horizon)

    def _followed(
        self, dynamics: Dynamics, shift: float, move: float = 0.0, years: float = 0.0
    ) -> "SurfaceModel":
        model = SurfaceModel(dynamics, self.horizon, self.base)
        moved = dataclasses.replace(dynamics, spot=dynamics.spot + move)
        model.function = self.base._follower.followed(moved, shift, years)
        model._shift = shift
        return model

    def plan(self, timeline: Timeline, needs: GridRequirements, settings: Settings, tolerance: float) -> Plan:
        return self.narrowed(super().plan(timeline, needs, settings, tolerance))

    def narrowed(self, plan: Plan) -> Plan:
        """Gamma depends on the first slice, whose features are as narrow as its own deviation."""
        core = max(FIRST_CORE * self._first_deviation, plan.core / MOST_NARROWING)
        return dataclasses.replace(plan, core=min(plan.core, core))

    @property
    def _first_deviation(self) -> float:
        return self.base.surface.fit.smiles[0].deviation

    @property
    def refit_move(self) -> float:
        return REFIT * self.dynamics.spot * min(self._first_deviation, self.reach.deviation, 0.5)

    def shifted(self, volatility: float = 0.0, rate: float = 0.0) -> "SurfaceModel":
        return self._followed(self.dynamics.shifted(volatility, rate), volatility)

    def refitted(self, move: float, years: float) -> "SurfaceModel":
        return self._followed(aged(self.dynamics, years), self._shift, move, years)

    def warn_of_exercise(self) -> None:
        assert isinstance(surface := self.dynamics.model, Surface)
        if surface.exercise == "american":
            warn(
                "volatility: its quotes had their premium for early exercise taken off under Black-Scholes. "
                "Under a skew that premium differs, so an American option can be priced outside its own quote"
            )

    def may_fall(self, amount: float) -> bool:
        """Lower quotes take about twice the amount times their level off the local variance."""
        lowest = min(float(np.exp(one.coefficients.min())) for one in self.function.slices)
        return lowest**2 > 2 * amount * self.dynamics.volatility.averages[0]

    def tables(self) -> Tables:
        quotes = self.surface.quotes
        missed = report.not_met(quotes)
        listed = {"moved_quotes": missed} if len(missed["status"]) else {}
        return {**super().tables(), "quotes": quotes, "smiles": report.curves(self.surface.fit), **listed}

    @property
    def _shown_times(self) -> Array:
        """Just before each expiry, where the volatility jumps."""
        return np.array(self.function.dates) * (1 - SAME_TIME)
