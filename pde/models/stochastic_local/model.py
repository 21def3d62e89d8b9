"""Heston's factor under a leverage, which is given or is fitted once for each market."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import AccuracyWarning, InputError, warn
from pde.files.stored import Tables
from pde.market.dynamics import Dynamics
from pde.market.factors import Heston
from pde.market.quote_table import Columns
from pde.market.stochastic_local import StochasticLocal
from pde.market.volatility import LocalVolatility
from pde.models.heston import HestonModel
from pde.models.local_features import LocalFeatures, features_of
from pde.models.local_volatility import FURTHEST, OUTWARD, tabled, walked_out
from pde.models.plan import Plan
from pde.models.random_volatility import Factor
from pde.models.stochastic_local import misfit
from pde.models.stochastic_local.density import SpreadingNodes
from pde.models.stochastic_local.leverage import (
    FittedLeverage,
    fitted_leverage,
    fitted_until,
    steps_for,
)
from pde.models.stock import StockModel
from pde.models.surface.fit import FittedVolatility
from pde.models.surface.model import FittedSurface, SurfaceModel
from pde.terms.calendar import SAME_TIME
from pde.terms.settings import Settings
from pde.trades.requirements import GridRequirements
from pde.trades.timeline import Timeline

FINENESSES, CHECK_FINER = (1, 2), 2
"""Of the grids that a fit tries in turn; and how many times finer than each is the one that checks it."""
FIT_COLUMNS = 4
"""At a fineness of 1, it has so many times the columns of the solver's coarsest grid."""
SAMPLED_TIMES = 8


def _keys(dynamics: Dynamics) -> StochasticLocal:
    assert isinstance(dynamics.model, StochasticLocal)
    return dynamics.model


def stochastic_local_model(dynamics: Dynamics, horizon: float) -> StockModel:
    return (FittedLeverageModel if _keys(dynamics).surface else LeverageModel)(dynamics, horizon)


class LeverageModel(HestonModel):
    base: "LeverageModel"

    @property
    def heston(self) -> Heston:
        return _keys(self.dynamics).heston

    @cached_property
    def leverage(self) -> LocalVolatility:  # type: ignore[override]
        leverage = _keys(self.dynamics).leverage
        assert leverage
        return leverage

    @cached_property
    def features(self) -> LocalFeatures:
        return features_of(self.leverage, self.sized, self.horizon)

    @property
    def dates(self) -> Iterable[float]:
        return self.base.features.dates.tolist()

    @property
    def is_steady(self) -> bool:
        return super().is_steady and not self.leverage.changes_with_time

    @cached_property
    def sized(self) -> Dynamics:
        return dataclasses.replace(self.dynamics, volatility=self.base.dynamics.volatility)

    def extent(
        self, timeline: Timeline, frames: Array, deviations: float, powers: Sequence[float], negligible: float
    ) -> tuple[float, float]:
        """Walking out from the forward, ∫dx/L goes as far as x itself does under Heston's model."""
        ends = list(StockModel.extent(self, timeline, frames, deviations, powers, negligible))
        times = self.horizon * (np.arange(SAMPLED_TIMES)[:, None] + 0.5) / SAMPLED_TIMES
        carry = self.dynamics.rate.integral(times) - self.dynamics.dividend_yield.integral(times)
        for side, (sign, power) in enumerate(zip((-1, 1), powers, strict=True)):
            spots = self.dynamics.spot * np.exp(carry + sign * OUTWARD)
            with np.errstate(all="ignore"):  # where it is not defined, the mesh will say so
                level = np.nan_to_num(
                    np.sqrt(np.mean(self.leverage.unchecked(spots, times) ** 2, axis=0)), nan=np.inf
                )
            reach = walked_out(level, self.chernoff_reach(sign, power, deviations))
            ends[side] += sign * max(reach - deviations * timeline.deviation, 0.0)
        return max(ends[0], min(-FURTHEST, math.log(negligible / timeline.spot))), ends[1]

    def tables(self) -> Tables:
        times = self.horizon * np.array([0.1, 0.3, 0.6, 1 - SAME_TIME])
        return {"leverage": tabled(self, self.leverage, times, "leverage")}


class _FromToday(HestonModel):
    """A fitted leverage divides by the variance, so today's matters however small it is."""

    @property
    def _dense_below(self) -> float:
        return min(super()._dense_below, self.heston.v0)


class _MarketFit:
    """A market's leverage up to the `end`, on the first grid that gives its quotes back, or the last."""

    def __init__(self, surface: FittedSurface, heston: Heston, end: float) -> None:
        fit = surface.fit
        self._smiles, self._end = fit.smiles, end
        model = _FromToday(dataclasses.replace(fit.forwards.dynamics, model=heston), end)

        def factor_at(fineness: int) -> Factor:
            return model.factor(FIT_COLUMNS * model.base_columns * fineness + 1)

        # Past the last quote nothing can show that a coarse grid will do.
        for fineness in FINENESSES if end <= fit.expiries[-1] else FINENESSES[-1:]:
            self._fineness = fineness
            self._factor = factor_at(fineness)
            self.leverage = self.fitted_to(fit.volatility, 0.0, end)
            finer = CHECK_FINER * self._fineness
            self.misfit: Columns = misfit.misfit(fit, self.leverage, factor_at(finer), finer)
            self.complaint = misfit.complaint(self.misfit)
            if not self.complaint:
                break

    def fitted_to(self, local: FittedVolatility, start: float, until: float) -> FittedLeverage:
        """On the same grid whatever the market, so that its error cancels in a Greek."""
        steps = steps_for(local, start, self._end, self._fineness)
        needed = 1 + sum(step.middle < until for step in steps)
        nodes = SpreadingNodes(self._smiles, self._fineness, start)
        return fitted_leverage(local, self._factor, nodes, steps[:needed])


_remembered = functools.lru_cache(maxsize=8)(_MarketFit)


class FittedLeverageModel(LeverageModel, _FromToday):
    """Its Greeks hold the quotes, as a surface's do. So a moved market has its leverage fitted again."""

    density = SurfaceModel.density  # of nodes
    base: "FittedLeverageModel"
    _start = 0.0
    """When the moved market's density is all at one point."""

    @cached_property
    def local(self) -> SurfaceModel:
        """The same market under its local volatility alone."""
        return SurfaceModel(
            dataclasses.replace(self.dynamics, model=_keys(self.dynamics).surface), self.horizon
        )

    @cached_property
    def _fit(self) -> _MarketFit:
        return self.fit_now()

    def fit_now(self) -> _MarketFit:
        """It warns of any misfit, even if the fit is remembered."""
        surface = self.local.surface
        fit = _remembered(surface, self.heston, fitted_until(surface.fit.expiries[-1], self.horizon))
        if misfit.has_failed(fit.misfit) or not np.isfinite(fit.leverage.log_means).all():
            mend = "raise v0, kappa or theta, or bring xi or rho nearer to zero"
            raise InputError(
                "market.volatility", f"no leverage was found that gives the surface back; {mend}"
            )
        if fit.complaint:
            warn(fit.complaint, AccuracyWarning)
        return fit

    @cached_property
    def leverage(self) -> FittedLeverage:  # type: ignore[override]
        fit = self.base._fit
        if self.base is self:
            return fit.leverage
        return fit.fitted_to(self.local.function, self._start, self.horizon)

    @cached_property
    def features(self) -> LocalFeatures:
        return self.local.features

    def _following(self, local: SurfaceModel, start: float = 0.0) -> "FittedLeverageModel":
        model = FittedLeverageModel(
            dataclasses.replace(local.dynamics, model=self.dynamics.model), self.horizon, self.base
        )
        model.local, model._start = local, start
        return model

    def shifted(self, volatility: float = 0.0, rate: float = 0.0) -> "FittedLeverageModel":
        return self._following(self.local.shifted(volatility, rate))

    def refitted(self, move: float, years: float) -> "FittedLeverageModel":
        return self._following(self.local.refitted(move, years), years)

    @property
    def refit_move(self) -> float:
        return self.local.refit_move

    def may_fall(self, amount: float) -> bool:
        return self.local.may_fall(amount)

    def warn_of_exercise(self) -> None:
        self.local.warn_of_exercise()

    def plan(self, timeline: Timeline, needs: GridRequirements, settings: Settings, tolerance: float) -> Plan:
        return self.local.narrowed(super().plan(timeline, needs, settings, tolerance))

    def tables(self) -> Tables:
        return {**self.local.tables(), **super().tables(), "misfit": self._fit.misfit}
