"""An implied surface: a local volatility fitted to quotes, and again whenever the market moves."""

import dataclasses
import functools

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import warn
from pde.files.stored import Tables
from pde.market.dynamics import Dynamics
from pde.market.surface import Surface
from pde.models.local_features import LocalFeatures
from pde.models.local_volatility import LocalModel
from pde.models.surface_fit import FAR, MOVED, Fit, fit
from pde.terms.calendar import SAME_TIME

_remembered_fit = functools.lru_cache(maxsize=8)(fit)


class SurfaceModel(LocalModel):
    density = 3

    def __init__(self, dynamics: Dynamics, horizon: float, fitted: Fit | None = None) -> None:
        super().__init__(dynamics, horizon)
        assert isinstance(dynamics.model, Surface)
        self.surface = dynamics.model
        # Only escrowed dividends make the fit depend on the contract.
        market = dataclasses.replace(dynamics, volatility=dynamics.rate)
        self._fit = fitted or _remembered_fit(market, horizon if dynamics.escrowed else 0.0)
        if not fitted:
            self._report()

    @property
    def function(self) -> Fit:
        return self._fit

    @functools.cached_property
    def features(self) -> LocalFeatures:
        return LocalFeatures(dates=np.array([date for date in self._fit.dates if date < self.horizon]))

    def shifted(self, volatility: float = 0.0, rate: float = 0.0) -> "SurfaceModel":
        dynamics = self.dynamics.shifted(volatility, rate)
        return SurfaceModel(dynamics, self.horizon, fit(dynamics, self.horizon, self._fit))

    def refitted(self, move: float) -> "SurfaceModel":
        moved = dataclasses.replace(self.dynamics, spot=self.dynamics.spot + move)
        return SurfaceModel(self.dynamics, self.horizon, fit(moved, self.horizon, self._fit))

    def may_fall(self, amount: float) -> bool:
        return min(map(min, self.surface.values)) > 2 * amount

    @functools.cached_property
    def _quotes(self) -> dict[str, Array]:
        quoted, fitted = np.concatenate(self.surface.values), np.concatenate(self._fit.fitted)
        expiry = np.concatenate([np.full(len(quotes.k), quotes.time) for quotes in self._fit.quotes])
        strike = np.concatenate(self.surface.strike_rows)
        return {
            "expiry": expiry,
            "strike": strike,
            "quoted": quoted,
            "fitted": fitted,
            "moved": fitted - quoted,
        }

    def _report(self) -> None:
        expiry, strike, quoted, _, moved = self._quotes.values()
        log_moneyness = np.concatenate([quotes.k for quotes in self._fit.quotes])
        near = np.abs(log_moneyness) < FAR * quoted * np.sqrt(expiry)
        if (rows := np.flatnonzero(near & (np.abs(moved) > MOVED))).size:
            worst = rows[np.argsort(-np.abs(moved[rows]))[:3]]
            listed = ", ".join(
                f"{100 * moved[row]:+.2f} at strike {strike[row]:g} and {expiry[row]:.3g} years"
                for row in worst
            )
            warn(
                f"volatility: {len(rows)} of {len(moved)} quotes were moved, as they allow arbitrage or "
                "need an extreme local volatility; "
                f"the most, in volatility points: {listed}. `solution.fit` or `pde run` lists them all"
            )

    def tables(self) -> Tables:
        moved = np.abs(self._quotes["moved"]) > MOVED
        listed = {"moved_quotes": {name: column[moved] for name, column in self._quotes.items()}}
        return {**super().tables(), "quotes": self._quotes, **(listed if moved.any() else {})}

    @property
    def _shown_times(self) -> Array:
        """Just before each expiry, where the volatility jumps."""
        return np.array(self._fit.dates) * (1 - SAME_TIME)
