"""Payoffs of two assets."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from payoffs.base import Claim, Compatibility
from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError


class PairPayoff(Claim, ABC):
    """A function of two spots at exercise."""

    combines_with = Compatibility(early_exercise=True, assets=2)

    @abstractmethod
    def __call__(self, first: Array, second: Array) -> Array:
        """What is paid at each pair of spots, which come as arrays of one shape."""

    def intrinsic_at(self, spots: Sequence[float]) -> float:
        return float(self(np.array(spots[:1]), np.array(spots[1:]))[0])


@dataclass(frozen=True)
class _Struck(PairPayoff):
    kind: str
    strike: float

    def __post_init__(self) -> None:
        checks.settle(self, kind=checks.kind, strike=checks.number)

    def _on(self, level: Array) -> Array:
        return np.maximum(checks.sign_of(self.kind) * (level - self.strike), 0.0)


@dataclass(frozen=True)
class Basket(_Struck):
    """A call or a put on a weighted sum of two assets.

    Args:
        kind: "call" or "put".
        strike: In money. It may be zero or negative.
        weights: Units of each asset. A spread is `[1, -1]`.

    Example:
        >>> float(pde.Basket("call", 5, weights=[1, -1])(100.0, 90.0))
        5.0
    """

    name = "basket"
    weights: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, weights=lambda field, given: checks.each(field, given, checks.number))
        if len(self.weights) != 2:
            raise InputError("weights", f"got {len(self.weights)}; give two, one for each asset")

    def __call__(self, first: Array, second: Array) -> Array:
        return self._on(self.weights[0] * first + self.weights[1] * second)


@dataclass(frozen=True)
class BestOf(_Struck):
    """A call or a put (`kind`) on the dearer of two assets, at a `strike` in money.

    Example:
        >>> float(pde.BestOf("call", 95)(100.0, 90.0))
        5.0
    """

    name = "best-of"

    def __call__(self, first: Array, second: Array) -> Array:
        return self._on(np.maximum(first, second))


@dataclass(frozen=True)
class WorstOf(_Struck):
    """A call or a put (`kind`) on the cheaper of two assets, at a `strike` in money.

    Example:
        >>> float(pde.WorstOf("put", 95)(100.0, 90.0))
        5.0
    """

    name = "worst-of"

    def __call__(self, first: Array, second: Array) -> Array:
        return self._on(np.minimum(first, second))


class PairFunction(PairPayoff):
    """Any Python function of two arrays of spots."""

    def __init__(self, function: Callable[[Array, Array], ArrayLike]) -> None:
        self.function = function

    def __call__(self, first: Array, second: Array) -> Array:
        try:
            return np.broadcast_to(np.asarray(self.function(first, second), dtype=float), np.shape(first))
        except (TypeError, ValueError) as error:
            problem = f"it must take two arrays of spots, and give one number for each pair ({error})"
            raise InputError("option.payoff", problem) from error


def takes_two(function: object) -> bool:
    if isinstance(function, np.ufunc):
        return function.nin == 2
    if isinstance(function, Claim | type) or not callable(function):
        return False
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False
    return sum(one.default is one.empty and one.kind <= one.POSITIONAL_OR_KEYWORD for one in parameters) == 2
