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
    """The right to buy the stock for `strike`, in the money of the spot: max(S − strike, 0).

    Example:
        >>> float(pde.Call(100)(np.array(110.0)))
        10.0
    """

    name = "call"
    sign = 1.0


@dataclass(frozen=True)
class Put(Hinge):
    """The right to sell the stock for `strike`, in the money of the spot: max(strike − S, 0).

    Example:
        >>> float(pde.Put(100)(np.array(90.0)))
        10.0
    """

    name = "put"
    sign = -1.0


@dataclass(frozen=True)
class Forward(Payoff):
    """The duty to buy the stock for `strike`: S − strike.

    Example:
        >>> float(pde.Forward(100)(np.array(90.0)))
        -10.0
    """

    name = "forward"
    kinks = ()
    strike: float

    def __post_init__(self) -> None:
        checks.settle(self, strike=checks.not_negative)

    def __call__(self, spot: Array) -> Array:
        return np.asarray(spot) - self.strike


@dataclass(frozen=True)
class Stock(Unstruck):
    """One share, to combine with other payoffs.

    Example:
        >>> float((pde.Stock() + pde.Put(100))(np.array(90.0)))
        100.0
    """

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
    """Pays `cash` if the spot is above `strike` (`kind` "call") or below it ("put").

    Example:
        >>> float(pde.CashOrNothing("call", 100, cash=5)(np.array(110.0)))
        5.0
    """

    name = "cash-or-nothing"
    cash: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, cash=checks.number)

    def __call__(self, spot: Array) -> Array:
        return np.where(self.pays(spot), self.cash, 0.0)


@dataclass(frozen=True)
class AssetOrNothing(Digital):
    """Pays one share if the spot is above `strike` (`kind` "call") or below it ("put").

    Example:
        >>> float(pde.AssetOrNothing("put", 100)(np.array(90.0)))
        90.0
    """

    name = "asset-or-nothing"

    def __call__(self, spot: Array) -> Array:
        return np.where(self.pays(spot), spot, 0.0)
