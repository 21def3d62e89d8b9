"""Stochastic local volatility, as checked data."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

from pde.base import checks, parts
from pde.base.errors import InputError
from pde.market.factors import Heston
from pde.market.surface import Surface
from pde.market.volatility import LocalVolatility, VolatilityModel

_OF_HESTON = [field.name for field in dataclasses.fields(Heston)]


def _surface(field: str, given: object) -> Surface:
    return parts.construct_named(field, Surface, Surface.name, given)


def _leverage(field: str, given: object) -> LocalVolatility:
    if callable(given) and not isinstance(given, LocalVolatility):
        return LocalVolatility(given)
    return parts.part(field, LocalVolatility, given)


@dataclass(frozen=True)
class StochasticLocal(VolatilityModel):
    """Heston's variance v under a leverage L: dS/S = (r − q)·dt + L(S, t)·√v·dW.

    Its first five arguments are `Heston`'s. It takes one of the other two.

    Args:
        surface: L is fitted so that this `Surface` comes back. A `Market` takes from it what it lacks.
        leverage: L itself, in any form of a local volatility: a `Local` table, a `CEV` or a function.

    Example:
        >>> smile = pde.Surface([80, 100, 120], [0.5, 1], [[0.26, 0.2, 0.19], [0.24, 0.2, 0.19]])
        >>> model = pde.StochasticLocal(v0=0.04, kappa=2, theta=0.04, xi=0.4, rho=-0.6, surface=smile)
    """

    name = "slv"
    factors = 2
    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float
    surface: Surface | None = None
    leverage: LocalVolatility | None = None

    def __post_init__(self) -> None:
        checks.settle(self, surface=checks.optional(_surface), leverage=checks.optional(_leverage))
        for field in _OF_HESTON:
            object.__setattr__(self, field, getattr(self.heston, field))
        if (self.surface is None) == (self.leverage is None):
            raise InputError(
                "surface", "give either a `surface` to fit the leverage to, or the `leverage` itself"
            )
        if self.surface and not (self.v0 and self.kappa * self.theta):
            field = next(name for name in _OF_HESTON if not getattr(self, name))
            raise InputError(
                field, "no leverage can fit a surface once the variance stays at zero; give more than 0"
            )

    @cached_property
    def heston(self) -> Heston:
        return Heston(*(getattr(self, field) for field in _OF_HESTON))

    @property
    def second_factor(self) -> float:
        return self.v0

    def typical(self, spot: float, life: float) -> float:
        if self.leverage:
            return self.leverage.typical(spot, life) * self.heston.typical(spot, life)
        assert self.surface
        return self.surface.typical(spot, life)

    def shifted(self, amount: float, spot: float) -> "StochasticLocal":
        """Vega is for every quote of its surface; or with a given leverage, for √v0."""
        if self.surface:
            return dataclasses.replace(self, surface=self.surface.shifted(amount, spot))
        return dataclasses.replace(self, v0=self.heston.shifted(amount, spot).v0)


def surface_in(volatility: object) -> Surface | None:
    """The quotes that a market's volatility is fitted to, if it is."""
    if isinstance(volatility, StochasticLocal):
        return volatility.surface
    return volatility if isinstance(volatility, Surface) else None


def with_surface(volatility: object, surface: Surface) -> VolatilityModel:
    """The same model, fitted to other quotes."""
    if isinstance(volatility, StochasticLocal):
        return (
            volatility if surface is volatility.surface else dataclasses.replace(volatility, surface=surface)
        )
    return surface
