"""What every payoff is, and the arithmetic that builds portfolios."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.errors import InputError, unsupported

SAME_TIME = 1e-9
"""Times closer than this many years (0.03 s) are one date."""
_SAMPLES = 8192
_BISECTIONS = 50
"""They narrow the gap between two samples to rounding."""


class Compatibility(NamedTuple):
    """What a claim can be combined with. Anything else is refused before it is priced.

    Attributes:
        dividends: "any"; "proportional", for no cash amounts; or "yield", for no discrete ones at all.
        models: "any"; or "lognormal", for a volatility that depends on time alone, and no jumps.
        assets: How many spots it depends on.
    """

    early_exercise: bool = False
    barrier: bool = False
    dividends: Literal["any", "proportional", "yield"] = "any"
    models: Literal["any", "lognormal"] = "any"
    assets: int = 1


class Claim:
    """Anything an option can pay. A subclass that sets `name` can be asked for by it in a run file.

    Every hook has a safe default, and a name that leaves the ordinary words free for a subclass's fields.
    The hooks are called once the market has turned all dates into years from today.
    """

    name: ClassVar[str]
    combines_with: ClassVar[Compatibility] = Compatibility()
    dated_fields: ClassVar[tuple[str, ...]] = ()
    """Those that hold a time, or a list of times, which must not be after the expiry."""

    def horizon_for(self, expiry: float) -> float:
        """The last time that matters to its value."""
        return expiry

    def scale_for(self, spot: float) -> float:
        """The amount that its default tolerance is a share of."""
        return spot

    def check_dates(self, expiry: float) -> None:
        """Raise `InputError` for a time of its own that does not fit the option's expiry."""
        for field in self.dated_fields:
            check_by_expiry(field, getattr(self, field), expiry)

    def check_terms(self, spot: float) -> None:
        """Raise `InputError` for terms that cannot be priced, such as a past that the spot contradicts."""

    def intrinsic_at(self, spots: Sequence[float]) -> float:
        """What it would pay if it ended now, with a spot for each asset."""
        return 0.0

    def with_strikes_raised(self, amount: float) -> "Claim":
        """The claim that dual delta compares this one with."""
        strike = getattr(self, "strike", None)
        return self if strike is None else dataclasses.replace(self, strike=strike + amount)  # type: ignore


def label_of(claim: Claim) -> str:
    """What a message calls it."""
    return getattr(claim, "name", "two-asset" if claim.combines_with.assets == 2 else type(claim).__name__)


def check_by_expiry(field: str, times: object, expiry: float) -> None:
    """`times` is a time in years, a list of them, or None."""
    if times is not None and (latest := np.asarray(times).max()) > expiry + SAME_TIME:
        raise InputError(field, f"{latest:g} is after the expiry; give {expiry:g} or less")


class Payoff(Claim, ABC):
    """A function of the spot at exercise."""

    combines_with = Compatibility(early_exercise=True, barrier=True)
    __array_ufunc__ = None  # so that a NumPy number times a payoff is a portfolio too

    @abstractmethod
    def __call__(self, spot: Array) -> Array:
        """What is paid at each spot."""

    @property
    def kinks(self) -> Sequence[float] | None:
        """The spots where the payoff bends or jumps. With None the solver searches for them."""
        return None

    def intrinsic_at(self, spots: Sequence[float]) -> float:
        return float(self(np.array(spots))[0])

    def with_strikes_raised(self, amount: float) -> "Payoff":
        if dataclasses.is_dataclass(self) and hasattr(self, "strike"):
            return super().with_strikes_raised(amount)
        kinks = None if self.kinks is None else [kink + amount for kink in self.kinks]
        return Function(lambda spot: self(np.where(spot > amount, spot - amount, spot)), kinks)

    def __add__(self, other: object) -> "Portfolio":
        other = Cash(float(other)) if isinstance(other, Real) else other
        return Portfolio(_legs(self) + _legs(as_payoff("legs", other)))

    __radd__ = __add__

    def __mul__(self, quantity: float) -> "Portfolio":
        quantity = checks.number("quantity", quantity)
        return Portfolio(tuple((quantity * held, payoff) for held, payoff in _legs(self)))

    __rmul__ = __mul__

    def __neg__(self) -> "Portfolio":
        return self * -1

    def __sub__(self, other: object) -> "Portfolio":
        return self + -(other if isinstance(other, Real) else as_payoff("legs", other))

    def __rsub__(self, other: object) -> "Portfolio":
        return -self + other


class Unstruck(Payoff):
    """A straight line with no strike."""

    kinks = ()

    def with_strikes_raised(self, amount: float) -> Payoff:
        return self


@dataclass(frozen=True)
class Cash(Unstruck):
    """A fixed `amount` of money. With a barrier it makes a touch or a no-touch option.

    Example:
        >>> float(pde.Cash(10)(np.array(90.0)))
        10.0
    """

    name = "cash"
    amount: float = 1.0

    def __post_init__(self) -> None:
        checks.settle(self, amount=checks.number)

    def __call__(self, spot: Array) -> Array:
        return np.full(np.shape(spot), self.amount)


class Function(Payoff):
    """Any Python `function` of an array of spots. `kinks` lists where it bends or jumps, so that the
    solver's scan cannot miss those.

    Example:
        >>> float(pde.Function(lambda spot: abs(spot - 100), kinks=[100])(np.array(90.0)))
        10.0
    """

    def __init__(self, function: Callable[[Array], ArrayLike], kinks: Sequence[float] | None = None) -> None:
        self.function = function
        self._kinks = None if kinks is None else checks.each("kinks", kinks, checks.positive, at_least=0)

    def __repr__(self) -> str:
        return f"Function({getattr(self.function, '__name__', type(self.function).__name__)})"

    @property
    def kinks(self) -> Sequence[float] | None:
        return self._kinks

    def __call__(self, spot: Array) -> Array:
        spots = np.array(spot, dtype=float).ravel()
        with np.errstate(all="ignore"):  # the solver refuses what is not finite, and names the spot
            try:
                paid = np.asarray(self.function(spots.copy()), dtype=float)
            except (TypeError, ValueError):
                paid = np.empty(0)
            if paid.shape != spots.shape:  # written for one number, as with max(spot - 40, 0)
                paid = np.array([checks.number("payoff", self.function(one)) for one in spots.tolist()])
        return paid.reshape(np.shape(spot))


class Combination(Payoff):
    """Payoffs held in given quantities and exercised as one contract."""

    legs: tuple[tuple[float, Payoff], ...]

    def __call__(self, spot: Array) -> Array:
        return np.asarray(sum(quantity * payoff(spot) for quantity, payoff in self.legs))

    @property
    def kinks(self) -> Sequence[float] | None:
        found = [payoff.kinks for _, payoff in self.legs]
        return None if None in found else sorted({kink for kinks in found for kink in kinks or ()})

    def with_strikes_raised(self, amount: float) -> "Portfolio":
        return Portfolio(tuple((held, payoff.with_strikes_raised(amount)) for held, payoff in self.legs))


@dataclass(frozen=True)
class Portfolio(Combination):
    """Payoffs that are exercised as one contract. `legs` are pairs of a quantity and a payoff; `+`, `-` and
    `*` build them too.

    Example:
        >>> float((2 * pde.Call(100) - pde.Call(110))(np.array(120.0)))
        30.0
    """

    name = "portfolio"
    legs: tuple[tuple[float, Payoff], ...]

    def __post_init__(self) -> None:
        checks.settle(self, legs=lambda field, legs: checks.each(field, legs, _leg))

    def as_keys(self) -> parts.Keys:
        return {
            "type": self.name,
            "legs": [parts.describe_keys(leg) | {"quantity": q} for q, leg in self.legs],
        }


def _leg(field: str, leg: object) -> tuple[float, Payoff]:
    """From a payoff, a pair of quantity and payoff, or a payoff's keys with a `quantity` among them."""
    quantity, payoff = parts.split(leg, "quantity", 1) if isinstance(leg, Mapping) else (1, leg)
    if isinstance(leg, tuple | list) and len(leg) == 2:
        quantity, payoff = leg
    return checks.number(f"{field}.quantity", quantity), as_payoff(field, as_claim(field, payoff))


def _legs(payoff: Payoff) -> tuple[tuple[float, Payoff], ...]:
    return payoff.legs if isinstance(payoff, Combination) else ((1.0, payoff),)


def as_claim(field: str, given: object) -> Claim:
    if isinstance(given, Claim | Mapping | str):
        return parts.part(field, Claim, given)
    return as_payoff(field, given)


def as_payoff(field: str, value: object) -> Payoff:
    if isinstance(value, Payoff):
        return value
    if isinstance(value, Claim):
        raise unsupported(field, f"{label_of(value)} in a portfolio", "price it alone and add the prices")
    if not callable(value) or isinstance(value, type):
        raise InputError(field, f"got {checks.shown(value)}; give a payoff, such as pde.Put(strike=40)")
    return Function(value)


def is_built_in(payoff: Payoff) -> bool:
    """Whether it is sure to be straight between the kinks that it declares."""
    if isinstance(payoff, Combination) and not all(is_built_in(leg) for _, leg in payoff.legs):
        return False
    return type(payoff).__module__.startswith("payoffs.") and not isinstance(payoff, Function)


def crossings(payoff: Payoff, level: float, lowest: float, highest: float) -> list[float]:
    """The spots at which a payoff passes a level, by sampling and then bisection."""
    spots = np.union1d(np.geomspace(lowest, highest, _SAMPLES), payoff.kinks or ())
    above = payoff(spots) > level
    cells = np.flatnonzero(np.diff(above))
    left, right = spots[cells], spots[cells + 1]
    for _ in range(_BISECTIONS if cells.size else 0):
        middle = (left + right) / 2
        same = (payoff(middle) > level) == above[cells]
        left, right = np.where(same, middle, left), np.where(same, right, middle)
    return [float(spot) for spot in right]
