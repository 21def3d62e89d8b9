"""Calls, puts, forwards, the stock and the digitals."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from payoffs.base import Payoff, Unstruck
from pde.base import checks
from pde.base.arrays import Array


@dataclass(frozen=True)
class Hinge(Payoff):
    """A call (sign 1) or a put (sign -1)."""

    sign: ClassVar[float]
    strike: float

    def __post_init__(self) -> None:
        checks.settle(self, strike=checks.positive)

    def __call__(self, spot: Array) -> Array:
        return np.asarray(np.maximum(self.sign * np.subtract(spot, self.strike, dtype=float), 0.0))

    @property
    def kinks(self) -> tuple[float]:
        return (self.strike,)


@dataclass(frozen=True)
class Call(Hinge):
    name = "call"
    sign = 1.0


@dataclass(frozen=True)
class Put(Hinge):
    name = "put"
    sign = -1.0


@dataclass(frozen=True)
class Forward(Payoff):
    name = "forward"
    kinks = ()
    strike: float

    def __post_init__(self) -> None:
        checks.settle(self, strike=checks.not_negative)

    def __call__(self, spot: Array) -> Array:
        return np.asarray(spot) - self.strike


@dataclass(frozen=True)
class Stock(Unstruck):
    name = "stock"

    def __call__(self, spot: Array) -> Array:
        return np.array(spot, dtype=float)


@dataclass(frozen=True)
class Digital(Payoff):
    """Pays strictly above the strike (a call) or strictly below it (a put)."""

    kind: str
    strike: float

    def __post_init__(self) -> None:
        checks.settle(self, kind=checks.kind, strike=checks.positive)

    @property
    def kinks(self) -> tuple[float]:
        return (self.strike,)

    def pays(self, spot: Array) -> Array:
        return checks.sign_of(self.kind) * (np.asarray(spot) - self.strike) > 0


@dataclass(frozen=True)
class CashOrNothing(Digital):
    name = "cash-or-nothing"
    cash: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, cash=checks.number)

    def __call__(self, spot: Array) -> Array:
        return np.where(self.pays(spot), self.cash, 0.0)


@dataclass(frozen=True)
class AssetOrNothing(Digital):
    name = "asset-or-nothing"

    def __call__(self, spot: Array) -> Array:
        return np.where(self.pays(spot), spot, 0.0)
