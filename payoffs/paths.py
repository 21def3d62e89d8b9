"""Claims that depend on the stock's path, or on a choice made along it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from payoffs.base import SAME_TIME, Claim, Compatibility
from pde.base import checks
from pde.base.arrays import Array
from pde.base.checks import Moment
from pde.base.errors import InputError
from pde.base.series import Times, in_years, listed_or_repeating


def in_the_money(kind: str, strike: float | None, level: Array | float, spot: Array | float) -> Array:
    """The `level` is an average or an extreme. With no fixed strike, it is itself the strike."""
    return np.maximum(checks.sign_of(kind) * (spot - level if strike is None else level - strike), 0.0)


@dataclass(frozen=True)
class Asian(Claim):
    """A call or a put on the stock's arithmetic average.

    Args:
        kind: "call" or "put".
        strike: In money. Without one, the average is the strike.
        fixings: Years from today, or dates; past ones too. They may repeat, as a `Barrier`'s times do.
            Without them the average is continuous.
        starts_at: When a continuous average starts. It may be past.
        average_so_far: The average over whatever is past.

    Example:
        >>> option = pde.Option(pde.Asian("call", 100, fixings=[0.5, 1]), expiry=1)
    """

    name = "asian"
    combines_with = Compatibility(dividends="proportional", models="lognormal")
    dated_fields = ("fixings", "starts_at")
    kind: str
    strike: float | None = None
    fixings: Times | None = None
    starts_at: Moment | None = None
    average_so_far: float | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            kind=checks.kind,
            strike=checks.optional(checks.positive),
            fixings=checks.optional(listed_or_repeating(checks.any_moment)),
            starts_at=checks.optional(checks.any_moment),
            average_so_far=checks.optional(checks.positive),
        )
        if self.fixings is not None and self.starts_at is not None:
            raise InputError("starts_at", "applies to a continuous average; remove it or remove fixings")

    def check_terms(self, spot: float) -> None:
        begun = min(in_years(self.fixings), default=checks.years(self.starts_at or 0.0)) < -SAME_TIME
        if begun and self.average_so_far is None:
            raise InputError("average_so_far", "missing; the averaging began before today")
        if not begun and self.average_so_far is not None:
            raise InputError("average_so_far", "it needs a past: list past fixings, or a past starts_at")

    def intrinsic_at(self, spots: Sequence[float]) -> float:
        return float(in_the_money(self.kind, self.strike, self.average_so_far or spots[0], spots[0]))


@dataclass(frozen=True)
class Lookback(Claim):
    """A call or a put on the stock's extreme, watched continuously.

    Args:
        kind: "call" or "put".
        strike: In money. Without one, the extreme is the strike.
        extreme: The minimum or maximum so far. The default is the spot.

    Example:
        >>> option = pde.Option(pde.Lookback("put"), expiry=1)
    """

    name = "lookback"
    combines_with = Compatibility(dividends="yield", models="lognormal")
    kind: str
    strike: float | None = None
    extreme: float | None = None

    def __post_init__(self) -> None:
        level = checks.optional(checks.positive)
        checks.settle(self, kind=checks.kind, strike=level, extreme=level)

    @property
    def watches_maximum(self) -> bool:
        return (self.kind == "call") == (self.strike is not None)

    def check_terms(self, spot: float) -> None:
        word, side = ("maximum", 1) if self.watches_maximum else ("minimum", -1)
        if self.extreme is not None and side * (self.extreme - spot) < 0:
            problem = f"the {word} so far cannot be {self.extreme:g} with the spot at {spot:g}"
            raise InputError("extreme", f"{problem}; include today's spot in it")

    def intrinsic_at(self, spots: Sequence[float]) -> float:
        return float(in_the_money(self.kind, self.strike, self.extreme or spots[0], spots[0]))


@dataclass(frozen=True)
class Chooser(Claim):
    """Becomes a call or a put at `strike`, as the holder prefers at the time `choose_at`.

    Example:
        >>> option = pde.Option(pde.Chooser(100, choose_at=0.25), expiry=1)
    """

    name = "chooser"
    dated_fields = ("choose_at",)
    strike: float
    choose_at: Moment

    def __post_init__(self) -> None:
        checks.settle(self, strike=checks.positive, choose_at=checks.moment)

    def intrinsic_at(self, spots: Sequence[float]) -> float:
        return abs(spots[0] - self.strike)


@dataclass(frozen=True)
class ForwardStart(Claim):
    """A call or a put (`kind`) whose strike is set at the time `starts_at`, to `moneyness` times the spot.

    Example:
        >>> option = pde.Option(pde.ForwardStart("call", starts_at=0.25), expiry=1)
    """

    name = "forward-start"
    combines_with = Compatibility(dividends="proportional", models="lognormal")
    dated_fields = ("starts_at",)
    kind: str
    starts_at: Moment
    moneyness: float = 1.0

    def __post_init__(self) -> None:
        checks.settle(self, kind=checks.kind, starts_at=checks.moment, moneyness=checks.positive)


@dataclass(frozen=True)
class Shout(Claim):
    """A call or a put whose holder may once lock in the intrinsic value, and keep any further gain.

    Example:
        >>> option = pde.Option(pde.Shout("call", strike=100), expiry=1)
    """

    name = "shout"
    combines_with = Compatibility(dividends="yield", models="lognormal")
    kind: str
    strike: float

    def __post_init__(self) -> None:
        checks.settle(self, kind=checks.kind, strike=checks.positive)

    def intrinsic_at(self, spots: Sequence[float]) -> float:
        return max(checks.sign_of(self.kind) * (spots[0] - self.strike), 0.0)
