"""Named portfolios."""

from dataclasses import dataclass

from payoffs.base import Combination, Payoff
from payoffs.vanilla import Call, Put, Stock
from pde.base import checks
from pde.base.errors import InputError


class _Strategy(Combination):
    def __post_init__(self) -> None:
        self._check()
        object.__setattr__(self, "legs", (1 * self._position()).legs)

    def _check(self) -> None:
        raise NotImplementedError

    def _position(self) -> Payoff:
        raise NotImplementedError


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
    name = "bull-spread"

    def _position(self) -> Payoff:
        return self._at(self.lower) - self._at(self.upper)


@dataclass(frozen=True)
class BearSpread(_OfOneKind):
    name = "bear-spread"
    kind: str = "put"

    def _position(self) -> Payoff:
        return self._at(self.upper) - self._at(self.lower)


@dataclass(frozen=True)
class Butterfly(_OfOneKind):
    """Long the two wings, short two options half-way between them."""

    name = "butterfly"

    def _position(self) -> Payoff:
        return self._at(self.lower) - 2 * self._at((self.lower + self.upper) / 2) + self._at(self.upper)


@dataclass(frozen=True)
class Strangle(_AtTwoStrikes):
    name = "strangle"

    def _position(self) -> Payoff:
        return Put(self.lower) + Call(self.upper)


@dataclass(frozen=True)
class Straddle(_AtOneStrike):
    name = "straddle"

    def _position(self) -> Payoff:
        return Put(self.strike) + Call(self.strike)


@dataclass(frozen=True)
class Strip(_AtOneStrike):
    name = "strip"

    def _position(self) -> Payoff:
        return 2 * Put(self.strike) + Call(self.strike)


@dataclass(frozen=True)
class Strap(_AtOneStrike):
    name = "strap"

    def _position(self) -> Payoff:
        return Put(self.strike) + 2 * Call(self.strike)


@dataclass(frozen=True)
class CoveredCall(_AtOneStrike):
    name = "covered-call"

    def _position(self) -> Payoff:
        return Stock() - Call(self.strike)


@dataclass(frozen=True)
class ProtectivePut(_AtOneStrike):
    name = "protective-put"

    def _position(self) -> Payoff:
        return Stock() + Put(self.strike)
