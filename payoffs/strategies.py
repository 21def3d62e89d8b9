"""Named portfolios."""

from abc import abstractmethod
from dataclasses import dataclass

from payoffs.base import Combination, Payoff
from payoffs.vanilla import Call, Put, Stock
from pde.base import checks
from pde.base.errors import InputError


class _Strategy(Combination):
    def __post_init__(self) -> None:
        self._check()
        object.__setattr__(self, "legs", (1 * self._position()).legs)

    @abstractmethod
    def _check(self) -> None:
        """Settle its fields."""

    @abstractmethod
    def _position(self) -> Payoff:
        """The payoffs that it is made of."""


@dataclass(frozen=True)
class _AtOneStrike(_Strategy):
    strike: float

    def _check(self) -> None:
        checks.settle(self, strike=checks.positive)


@dataclass(frozen=True)
class _AtTwoStrikes(_Strategy):
    lower: float
    upper: float

    def _check(self) -> None:
        checks.settle(self, lower=checks.positive, upper=checks.positive)
        if self.lower >= self.upper:
            raise InputError("lower", f"got {self.lower:g}; give a strike below upper, {self.upper:g}")


@dataclass(frozen=True)
class _OfOneKind(_AtTwoStrikes):
    kind: str = "call"

    def _check(self) -> None:
        super()._check()
        checks.settle(self, kind=checks.kind)

    def _at(self, strike: float) -> Payoff:
        return Call(strike) if self.kind == "call" else Put(strike)


@dataclass(frozen=True)
class BullSpread(_OfOneKind):
    """Long an option struck at `lower` and short one at `upper`, both of one `kind`.

    Example:
        >>> float(pde.BullSpread(100, 120)(np.array(130.0)))
        20.0
    """

    name = "bull-spread"

    def _position(self) -> Payoff:
        return self._at(self.lower) - self._at(self.upper)


@dataclass(frozen=True)
class BearSpread(_OfOneKind):
    """Short an option struck at `lower` and long one at `upper`, both of one `kind`.

    Example:
        >>> float(pde.BearSpread(100, 120)(np.array(90.0)))
        20.0
    """

    name = "bear-spread"
    kind: str = "put"

    def _position(self) -> Payoff:
        return self._at(self.upper) - self._at(self.lower)


@dataclass(frozen=True)
class Butterfly(_OfOneKind):
    """Long options of one `kind` struck at `lower` and `upper`, and short two half-way between.

    Example:
        >>> float(pde.Butterfly(90, 110)(np.array(100.0)))
        10.0
    """

    name = "butterfly"

    def _position(self) -> Payoff:
        return self._at(self.lower) - 2 * self._at((self.lower + self.upper) / 2) + self._at(self.upper)


@dataclass(frozen=True)
class Strangle(_AtTwoStrikes):
    """A put struck at `lower` and a call struck at `upper`.

    Example:
        >>> float(pde.Strangle(90, 110)(np.array(80.0)))
        10.0
    """

    name = "strangle"

    def _position(self) -> Payoff:
        return Put(self.lower) + Call(self.upper)


@dataclass(frozen=True)
class Straddle(_AtOneStrike):
    """A call and a put at one `strike`.

    Example:
        >>> float(pde.Straddle(100)(np.array(90.0)))
        10.0
    """

    name = "straddle"

    def _position(self) -> Payoff:
        return Put(self.strike) + Call(self.strike)


@dataclass(frozen=True)
class Strip(_AtOneStrike):
    """A call and two puts at one `strike`.

    Example:
        >>> float(pde.Strip(100)(np.array(90.0)))
        20.0
    """

    name = "strip"

    def _position(self) -> Payoff:
        return 2 * Put(self.strike) + Call(self.strike)


@dataclass(frozen=True)
class Strap(_AtOneStrike):
    """Two calls and a put at one `strike`.

    Example:
        >>> float(pde.Strap(100)(np.array(110.0)))
        20.0
    """

    name = "strap"

    def _position(self) -> Payoff:
        return Put(self.strike) + 2 * Call(self.strike)


@dataclass(frozen=True)
class CoveredCall(_AtOneStrike):
    """A share, and a written call at `strike`.

    Example:
        >>> float(pde.CoveredCall(100)(np.array(110.0)))
        100.0
    """

    name = "covered-call"

    def _position(self) -> Payoff:
        return Stock() - Call(self.strike)


@dataclass(frozen=True)
class ProtectivePut(_AtOneStrike):
    """A share, and a put at `strike`.

    Example:
        >>> float(pde.ProtectivePut(100)(np.array(90.0)))
        100.0
    """

    name = "protective-put"

    def _position(self) -> Payoff:
        return Stock() + Put(self.strike)
