"""Claims that depend on the stock's path, or on a choice made along it."""

from dataclasses import dataclass

from payoffs.base import Claim
from pde.base import checks
from pde.base.checks import Moment
from pde.base.errors import InputError


@dataclass(frozen=True)
class Asian(Claim):
    """A call or a put on the stock's arithmetic average.

    Args:
        kind: "call" or "put".
        strike: In money. Without one, the average is the strike.
        fixings: Years from today, or dates; past ones too. Without them the average is continuous.
        starts_at: When a continuous average starts. It may be past.
        average_so_far: The average over whatever is past.

    Example:
        >>> option = pde.Option(pde.Asian("call", 100, fixings=[0.5, 1]), expiry=1)
    """

    name = "asian"
    kind: str
    strike: float | None = None
    fixings: tuple[Moment, ...] | None = None
    starts_at: Moment | None = None
    average_so_far: float | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            kind=checks.kind,
            strike=checks.optional(checks.positive),
            fixings=checks.optional(lambda field, times: checks.each(field, times, checks.any_moment)),
            starts_at=checks.optional(checks.any_moment),
            average_so_far=checks.optional(checks.positive),
        )
        if self.fixings is not None and self.starts_at is not None:
            raise InputError("starts_at", "applies to a continuous average; remove it or remove fixings")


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
    kind: str
    strike: float | None = None
    extreme: float | None = None

    def __post_init__(self) -> None:
        level = checks.optional(checks.positive)
        checks.settle(self, kind=checks.kind, strike=level, extreme=level)

    @property
    def watches_maximum(self) -> bool:
        return (self.kind == "call") == (self.strike is not None)


@dataclass(frozen=True)
class Chooser(Claim):
    """Becomes a call or a put at `strike`, as the holder prefers at the time `choose_at`.

    Example:
        >>> option = pde.Option(pde.Chooser(100, choose_at=0.25), expiry=1)
    """

    name = "chooser"
    strike: float
    choose_at: Moment

    def __post_init__(self) -> None:
        checks.settle(self, strike=checks.positive, choose_at=checks.moment)


@dataclass(frozen=True)
class ForwardStart(Claim):
    """A call or a put (`kind`) whose strike is set at the time `starts_at`, to `moneyness` times the spot.

    Example:
        >>> option = pde.Option(pde.ForwardStart("call", starts_at=0.25), expiry=1)
    """

    name = "forward-start"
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
    kind: str
    strike: float

    def __post_init__(self) -> None:
        checks.settle(self, kind=checks.kind, strike=checks.positive)
